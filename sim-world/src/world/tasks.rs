//! The lives of tasks as the world sees them, in memory that does not grow with the run.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use baton_model::{
    Body, Point, RobotId, Route, TaskId,
    recording::{Line, Redirect, Task, TaskState},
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

/// Where a body was, and since when.
#[derive(Debug, Clone)]
pub(super) struct Stand {
    pub robot: RobotId,
    pub body: Body,
    pub position: Point,
    pub since: f64,
}

impl Stand {
    fn is_on(&self, goal: Point) -> bool {
        self.position.distance(goal) <= NEAR_GOAL + self.body.tracking_error()
    }
}

/// How a task began.
#[derive(Debug, Clone)]
pub(super) struct Issue {
    pub time: f64,
    pub goal: Point,
    /// Where each robot that might do it stood.
    pub origins: Vec<Stand>,
}

/// A robot came to the end of a task's route.
struct Arrival {
    stand: Stand,
    /// The route's first and last point.
    ends: [Point; 2],
}

struct Open {
    issue: Issue,
    /// Where notes end tasks, one that is known only by its route is not recorded. It may have
    /// been cancelled before this world started, and then no note will come.
    is_recorded: bool,
    has_begun: bool,
    /// The robot that last took its route, unless that trip has been given up since, or that body may
    /// have been moved from outside.
    undisturbed: Option<RobotId>,
    /// Whether a trip was given up whose route had yet to reach the robot.
    is_next_given_up: bool,
    arrival: Option<Arrival>,
    /// The bodies that were moved off its goal since a robot last took its route.
    moved_off: BTreeMap<RobotId, Stand>,
    /// The robot that is said to have done it, while its own reports are still on their way.
    awaited: Option<RobotId>,
}

enum End {
    Done,
    Cancelled,
    Failed(Option<Box<Open>>),
}

pub(super) struct Tasks {
    /// Whether only a note ends a task. Otherwise an arrival does too.
    confirmed_ends: bool,
    open: BTreeMap<TaskId, Open>,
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
    pub fn new(delays: Delays, confirmed_ends: bool) -> Self {
        Self {
            confirmed_ends,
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
        let goal = issue.goal;
        if let Some(open) = self.enter(id, issue).filter(|open| !open.is_recorded) {
            open.issue.goal = goal;
        }
        self.record_issue(id, robot, recorder);
    }

    /// The task, unless it has ended. What was first known of it stands.
    fn enter(&mut self, id: &TaskId, issue: Issue) -> Option<&mut Open> {
        let new = || Open {
            issue,
            is_recorded: false,
            has_begun: false,
            undisturbed: None,
            is_next_given_up: false,
            arrival: None,
            moved_off: BTreeMap::new(),
            awaited: None,
        };
        (!self.ended.contains_key(id)).then(|| self.open.entry(id.clone()).or_insert_with(new))
    }

    fn record_issue(&mut self, id: &TaskId, robot: &RobotId, recorder: &mut Recorder) {
        if let Some(open) = self.open.get_mut(id).filter(|open| !open.is_recorded) {
            let (time, goal) = (open.issue.time, open.issue.goal.into());
            recorder.write(|| Line::Task(Task::issued(time, id.clone(), robot.clone(), goal)));
            open.is_recorded = true;
            self.issued += 1;
        }
    }

    pub fn fail(&mut self, id: TaskId, robot: RobotId, now: f64, recorder: &mut Recorder) {
        if self.ended.contains_key(&id) {
            return;
        }
        self.record_issue(&id, &robot, recorder);
        recorder.write(|| Line::Task(Task::ended(now, id.clone(), robot, TaskState::Failed)));
        self.failed += 1;
        let open = self.open.remove(&id);
        self.end(id, End::Failed(open.map(Box::new)));
    }

    pub fn cancel(&mut self, id: TaskId, robot: RobotId, now: f64, recorder: &mut Recorder) {
        self.record_issue(&id, &robot, recorder);
        if self.open.remove(&id).is_some() {
            recorder
                .write(|| Line::Task(Task::ended(now, id.clone(), robot, TaskState::Cancelled)));
            self.cancelled += 1;
            self.end(id, End::Cancelled);
        }
    }

    pub fn redirect(&mut self, id: &TaskId, goal: Point, now: f64, recorder: &mut Recorder) {
        let Some(open) = self.open.get_mut(id) else { return };
        open.is_next_given_up = open.undisturbed.take().is_none();
        if std::mem::replace(&mut open.issue.goal, goal) != goal && open.is_recorded {
            recorder.write(|| Line::Redirect(Redirect::new(now, id.clone(), goal.into())));
        }
    }

    /// A robot took on a route. `issue` stands in for a note that has not come.
    pub fn begin(
        &mut self,
        id: &TaskId,
        (robot, route): (&RobotId, &Route),
        issue: Issue,
        recorder: &mut Recorder,
    ) {
        // A trip that was given up at the last moment still ends on its goal. The next route may come
        // before the note of that.
        let has_run = |open: &Open| {
            open.arrival.as_ref().is_some_and(|arrival| arrival.ends[1] == route.path.end())
                && open.undisturbed.is_some()
                && route.path.length() > 0.0
        };
        if matches!(self.ended.get(id), Some(End::Done)) || self.open.get(id).is_some_and(has_run) {
            blame(&mut self.doubled, id);
        }
        if route.revision.is_some() && !self.confirmed_ends {
            self.redirect(id, issue.goal, issue.time, recorder);
        }
        self.reopen(id);
        if let Some(open) = self.enter(id, issue) {
            let driver = (!std::mem::take(&mut open.is_next_given_up)).then(|| robot.clone());
            (open.has_begun, open.undisturbed, open.arrival) = (true, driver, None);
            open.moved_off.clear();
        }
        if !self.confirmed_ends {
            self.record_issue(id, robot, recorder);
        }
    }

    /// A body may have been moved from outside, so its robot may rightly drive to its goal again.
    pub fn disturb(&mut self, robot: &RobotId) {
        for open in self.open.values_mut() {
            open.undisturbed.take_if(|driver| driver == robot);
        }
    }

    /// A body is about to be moved from where it rests. If that is a task's goal, it has been there, even
    /// if it came by a route that did not name the task, as before a redirect.
    pub fn note_rest(&mut self, stand: &Stand) {
        for open in self.open.values_mut().filter(|it| stand.is_on(it.issue.goal)) {
            open.moved_off.insert(stand.robot.clone(), stand.clone());
        }
    }

    /// Where arrivals end tasks, what a body does counts for more than a note that its task failed.
    fn reopen(&mut self, id: &TaskId) {
        if !self.confirmed_ends
            && matches!(self.ended.get(id), Some(End::Failed(_)))
            && let Some(End::Failed(open)) = self.ended.remove(id)
        {
            self.failed -= 1;
            self.open.extend(open.map(|open| (id.clone(), *open)));
        }
    }

    /// A robot came to rest at the end of a route.
    pub fn arrive(&mut self, route: &Route, stand: Stand, recorder: &mut Recorder) {
        let Some(id) = &route.task else { return };
        let arrival = Arrival { stand, ends: [route.path.start(), route.path.end()] };
        self.reopen(id);
        match self.open.get_mut(id) {
            Some(open) if self.confirmed_ends => {
                open.arrival = Some(arrival);
                if let Some(robot) = open.awaited.take() {
                    self.confirm(id, &robot, None, false, recorder);
                }
            }
            Some(open) => {
                let is_on_goal = open.issue.goal.distance(route.path.end()) <= NEAR_GOAL;
                self.complete(id, &arrival, is_on_goal, recorder);
            }
            None if self.confirmed_ends || matches!(self.ended.get(id), Some(End::Cancelled)) => {}
            None => {
                recorder.write(|| done_line(id, &arrival.stand));
                blame(&mut self.doubled, id);
            }
        }
    }

    /// The fleet says that a task is done. Its robot is `present` unless it is off the floor. With
    /// `may_lag`, the world may have yet to hear of the arrival, and waits for it.
    pub fn confirm(
        &mut self,
        id: &TaskId,
        robot: &RobotId,
        present: Option<Stand>,
        may_lag: bool,
        recorder: &mut Recorder,
    ) {
        self.record_issue(id, robot, recorder);
        let Some(open) = self.open.get_mut(id).filter(|_| self.confirmed_ends) else { return };
        let Issue { time, goal, origins } = &open.issue;
        let seen = open.arrival.take_if(|arrival| arrival.stand.robot == *robot);
        // A body that ended its route beside the goal may have been there before, or been put there since.
        let stands = Vec::from_iter(present.into_iter().chain(open.moved_off.get(robot).cloned()));
        let was_there = stands.iter().any(|stand| stand.is_on(*goal));
        let seen = seen.filter(|arrival| arrival.stand.is_on(*goal) || !was_there);
        let is_lagging = may_lag && seen.is_none();
        // A world that has restarted saw no arrival, but has seen the robot stand on the goal.
        let best = seen.or_else(|| {
            let origin = origins.iter().find(|it| it.robot == *robot && !open.has_begun).cloned();
            let stand = stands.into_iter().chain(origin).min_by_key(|it| !it.is_on(*goal))?;
            let stand = Stand { since: stand.since.max(*time), ..stand };
            Some(Arrival { ends: [stand.position; 2], stand })
        });
        match best.map(|arrival| (arrival.stand.is_on(*goal), arrival)) {
            Some((false, _)) if is_lagging => open.awaited = Some(robot.clone()),
            Some((is_on_goal, arrival)) => self.complete(id, &arrival, is_on_goal, recorder),
            // No such body has been on the floor, so the task stays unfinished.
            None => {}
        }
    }

    /// No more reports of this body will come.
    pub fn stop_awaiting(&mut self, last: &Stand, recorder: &mut Recorder) {
        let waiting = self.open.iter().filter(|it| it.1.awaited.as_ref() == Some(&last.robot));
        for id in waiting.map(|(id, _)| id.clone()).collect::<Vec<_>>() {
            self.confirm(&id, &last.robot, Some(last.clone()), false, recorder);
        }
    }

    fn complete(&mut self, id: &TaskId, at: &Arrival, is_on_goal: bool, recorder: &mut Recorder) {
        let Some(Open { issue, .. }) = self.open.remove(id) else { return };
        let Arrival { stand, ends: [start, to] } = at;
        recorder.write(|| done_line(id, stand));
        if !is_on_goal {
            blame(&mut self.astray, id);
        }
        let origin = issue.origins.iter().find(|origin| origin.robot == stand.robot);
        let (from, duration) = (origin.map_or(*start, |it| it.position), stand.since - issue.time);
        self.done += 1;
        self.duration.add(duration);
        self.delays.add(Trip { from, to: *to, max_speed: stand.body.max_speed(), duration });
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
        let recorded = self.open.iter().filter(|(_, open)| open.is_recorded);
        summary.unfinished = recorded.map(|(id, _)| id.clone()).collect();
        summary.doubled = self.doubled.iter().cloned().collect();
        summary.astray = self.astray.iter().cloned().collect();
        summary.mean_task_time = self.duration.value();
        summary.mean_delay = self.delays.mean();
    }
}

fn done_line(id: &TaskId, stand: &Stand) -> Line {
    Line::Task(Task::ended(stand.since, id.clone(), stand.robot.clone(), TaskState::Done))
}
