//! How things stand after some lines of a recording, which is what the next file must begin with.

use std::{
    collections::BTreeMap,
    f64::consts::{PI, TAU},
    sync::Arc,
};

use baton_model::{
    Body, RobotId, Scenario, TaskId,
    recording::{Annotation, Line, Pose, Progress, Task, TaskState},
};

/// `verify` gives robots so many seconds to slow down after a site change, and a header cannot say that.
const SLOWS_WITHIN: f64 = 10.0;

/// What a line is about, if it holds until the next such line.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Device(String),
    Battery(RobotId),
    Wait(RobotId),
}

pub(super) struct Standing {
    site: Arc<Scenario>,
    site_changed: Option<f64>,
    /// The bodies on the floor, each with its latest pose.
    bodies: BTreeMap<RobotId, (Body, Pose)>,
    states: BTreeMap<Subject, Line>,
    open: BTreeMap<TaskId, Task>,
    progress: BTreeMap<TaskId, Progress>,
}

impl Standing {
    pub fn new(site: Scenario) -> Self {
        let bodies = site.robots().iter().filter_map(|robot| {
            Some((robot.id.clone(), (robot.body()?, Pose::new(0.0, robot.id.clone(), robot.start))))
        });
        let (bodies, (states, open, progress)) = (bodies.collect(), Default::default());
        Self { site: site.into(), site_changed: None, bodies, states, open, progress }
    }

    pub fn take(&mut self, line: Line) {
        let subject = match &line {
            Line::Door(it) => Subject::Device(it.name.clone()),
            Line::Cabin(it) => Subject::Device(it.name.clone()),
            Line::Battery(it) => Subject::Battery(it.robot.clone()),
            Line::Annotation(Annotation::Wait(it)) => Subject::Wait(it.robot.clone()),
            _ => return self.follow(line),
        };
        self.states.insert(subject, line);
    }

    fn follow(&mut self, line: Line) {
        match line {
            Line::Pose(pose) => {
                let known = self.bodies.get_mut(&pose.robot).filter(|it| it.1.time <= pose.time);
                if let Some((_, latest)) = known {
                    *latest = pose;
                }
            }
            Line::Place(it) => {
                let pose = Pose::new(it.time, it.robot.clone(), it.position.into());
                let body = Body::new(it.radius, it.max_speed, it.tracking_error).ok();
                self.bodies.extend(body.map(|body| (it.robot, (body, pose))));
            }
            Line::Lift(it) => drop(self.bodies.remove(&it.robot)),
            Line::Site(it) => {
                for robot in it.scenario.robots() {
                    if let Some((known, body)) = self.bodies.get_mut(&robot.id).zip(robot.body()) {
                        known.0 = body;
                    }
                }
                (self.site, self.site_changed) = (it.scenario, Some(it.time));
            }
            Line::Task(it) if it.state == TaskState::Issued => {
                self.open.insert(it.id.clone(), it);
            }
            Line::Task(it) => drop(self.open.remove(&it.id)),
            Line::Redirect(it) => {
                self.open.entry(it.id).and_modify(|task| task.goal = Some(it.goal));
            }
            Line::Annotation(Annotation::Progress(it)) => {
                self.progress.insert(it.id.clone(), it);
            }
            _ => {}
        }
    }

    /// Where each body is at `time`, given the lines after that.
    pub fn poses_at<'a>(&self, time: f64, later: impl Iterator<Item = &'a Line>) -> Vec<Pose> {
        let mut next = BTreeMap::<&RobotId, &Line>::new();
        for line in later {
            let robot = match line {
                Line::Pose(it) => &it.robot,
                Line::Lift(it) => &it.robot,
                _ => continue,
            };
            let first = next.entry(robot).or_insert(line);
            if line.time() < first.time() {
                *first = line;
            }
        }
        let pose = |(_, last): &(Body, Pose)| match next.get(&last.robot) {
            Some(Line::Pose(next)) => between(last, next, time),
            _ => between(last, last, time),
        };
        self.bodies.values().map(pose).collect()
    }

    /// The header's scenario for a file that begins at `time` with these poses, if one can begin then.
    pub fn scenario_at(&self, time: f64, poses: &[Pose]) -> Option<Scenario> {
        if self.site_changed.is_some_and(|changed| time < changed + SLOWS_WITHIN) {
            return None;
        }
        let bodies = self.bodies.values().zip(poses);
        let bodies = bodies.map(|((body, _), at)| (at.robot.clone(), *body, at.position.floor()));
        self.site.with_bodies(bodies).ok()
    }

    /// The lines that a new file repeats, but for the poses. It forgets what has ended.
    pub fn carry_over(&mut self) -> Vec<Line> {
        self.progress.retain(|id, _| self.open.contains_key(id));
        self.states.retain(|subject, _| match subject {
            Subject::Device(_) => true,
            Subject::Battery(robot) | Subject::Wait(robot) => self.bodies.contains_key(robot),
        });
        let mut tasks = Vec::from_iter(self.open.values().cloned());
        tasks.sort_by(|a, b| a.time.total_cmp(&b.time));
        let progress = self.progress.values().cloned().map(Annotation::Progress);
        let tasks = tasks.into_iter().map(Line::Task).chain(progress.map(Line::Annotation));
        self.states.values().cloned().chain(tasks).collect()
    }
}

/// As the format has it: straight, at constant speed, and turning the shorter way round.
fn between(from: &Pose, to: &Pose, time: f64) -> Pose {
    let share = if to.time > from.time { (time - from.time) / (to.time - from.time) } else { 0.0 };
    let (start, end) = (from.position.floor(), to.position.floor());
    let turn = |heading: f64| to.heading.map_or(0.0, |to| (to - heading + PI).rem_euclid(TAU) - PI);
    let mut pose = Pose::new(time, from.robot.clone(), (start + (end - start) * share).into());
    pose.error = from.error.into_iter().chain(to.error).reduce(f64::max);
    pose.facing(from.heading.map(|heading| heading + turn(heading) * share))
}
