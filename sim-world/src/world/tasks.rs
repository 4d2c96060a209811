//! The lives of tasks as the world sees them, in memory that does not grow with the run.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use baton_model::{
    Point, RobotId, Route, TaskId,
    recording::{Line, Task, TaskState},
};

use super::{
    delays::{Delays, Trip},
    recorder::Recorder,
};
use crate::{
    Summary,
    summary::{Mean, NEAR_GOAL},
};

/// A task that runs again after this many others have ended is left to `verify` to find.
const ENDED_KEPT: usize = 10_000;
const FAULTY_KEPT: usize = 1000;

/// How a task began.
#[derive(Debug, Clone)]
pub(super) struct Issue {
    pub time: f64,
    pub goal: Point,
    /// Where each robot that might do it stood.
    pub origins: Vec<(RobotId, Point)>,
}

enum End {
    Done,
    Cancelled,
    Failed(Option<Box<Issue>>),
}

pub(super) struct Tasks {
    open: BTreeMap<TaskId, Issue>,
    ended: BTreeMap<TaskId, End>,
    ended_order: VecDeque<TaskId>,
    doubled: BTreeSet<TaskId>,
    astray: BTreeSet<TaskId>,
    issued: u64,
    done: u64,
    failed: u64,
    cancelled: u64,
    duration: Mean,
    pub delays: Delays,
}

fn blame(faulty: &mut BTreeSet<TaskId>, id: &TaskId) {
    if faulty.len() < FAULTY_KEPT {
        faulty.insert(id.clone());
    }
}

impl Tasks {
    pub fn new(delays: Delays) -> Self {
        Self {
            open: BTreeMap::new(),
            ended: BTreeMap::new(),
            ended_order: VecDeque::new(),
            doubled: BTreeSet::new(),
            astray: BTreeSet::new(),
            issued: 0,
            done: 0,
            failed: 0,
            cancelled: 0,
            duration: Mean::default(),
            delays,
        }
    }

    pub fn issue(&mut self, id: &TaskId, robot: &RobotId, issue: Issue, recorder: &mut Recorder) {
        if self.open.contains_key(id) || self.ended.contains_key(id) {
            return;
        }
        let (time, goal) = (issue.time, issue.goal.into());
        recorder.write(|| Line::Task(Task::issued(time, id.clone(), robot.clone(), goal)));
        self.open.insert(id.clone(), issue);
        self.issued += 1;
    }

    pub fn fail(&mut self, id: TaskId, robot: RobotId, now: f64, recorder: &mut Recorder) {
        if self.ended.contains_key(&id) {
            return;
        }
        recorder.write(|| Line::Task(Task::ended(now, id.clone(), robot, TaskState::Failed)));
        self.failed += 1;
        let issue = self.open.remove(&id);
        self.end(id, End::Failed(issue.map(Box::new)));
    }

    pub fn cancel(&mut self, id: TaskId, robot: RobotId, now: f64, recorder: &mut Recorder) {
        if self.open.remove(&id).is_some() {
            recorder
                .write(|| Line::Task(Task::ended(now, id.clone(), robot, TaskState::Cancelled)));
            self.cancelled += 1;
            self.end(id, End::Cancelled);
        }
    }

    /// A robot took on a route. `issue` stands in for a note that has not come.
    pub fn begin(&mut self, id: &TaskId, robot: &RobotId, issue: Issue, recorder: &mut Recorder) {
        if matches!(self.ended.get(id), Some(End::Done)) {
            blame(&mut self.doubled, id);
        }
        self.reopen(id);
        self.issue(id, robot, issue, recorder);
    }

    /// What a body does counts for more than a note that its task failed.
    fn reopen(&mut self, id: &TaskId) {
        if matches!(self.ended.get(id), Some(End::Failed(_)))
            && let Some(End::Failed(issue)) = self.ended.remove(id)
        {
            self.failed -= 1;
            self.open.extend(issue.map(|issue| (id.clone(), *issue)));
        }
    }

    /// A robot came to rest at the end of a route.
    pub fn complete(
        &mut self,
        route: &Route,
        (robot, max_speed): (&RobotId, f64),
        time: f64,
        recorder: &mut Recorder,
    ) {
        let (Some(id), to) = (&route.task, route.path.end()) else { return };
        if matches!(self.ended.get(id), Some(End::Cancelled)) {
            return;
        }
        recorder
            .write(|| Line::Task(Task::ended(time, id.clone(), robot.clone(), TaskState::Done)));
        self.reopen(id);
        let Some(issue) = self.open.remove(id) else {
            return blame(&mut self.doubled, id);
        };
        if issue.goal.distance(to) > NEAR_GOAL {
            blame(&mut self.astray, id);
        }
        let origin = issue.origins.iter().find(|(candidate, _)| candidate == robot);
        let (from, duration) = (origin.map_or(route.path.start(), |it| it.1), time - issue.time);
        self.done += 1;
        self.duration.add(duration);
        self.delays.add(Trip { from, to, max_speed, duration });
        self.end(id.clone(), End::Done);
    }

    fn end(&mut self, id: TaskId, end: End) {
        if self.ended_order.len() == ENDED_KEPT
            && let Some(oldest) = self.ended_order.pop_front()
        {
            self.ended.remove(&oldest);
        }
        self.ended_order.push_back(id.clone());
        self.ended.insert(id, end);
    }

    pub fn summarize(&self, summary: &mut Summary) {
        summary.tasks_issued = self.issued;
        summary.tasks_done = self.done;
        summary.tasks_failed = self.failed;
        summary.tasks_cancelled = self.cancelled;
        summary.unfinished = self.open.keys().cloned().collect();
        summary.doubled = self.doubled.iter().cloned().collect();
        summary.astray = self.astray.iter().cloned().collect();
        summary.mean_task_time = self.duration.value();
        summary.mean_delay = self.delays.mean();
    }
}
