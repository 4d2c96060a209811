//! What is kept of a recording's lines while it is read.

use std::{collections::BTreeMap, io::BufRead, sync::Arc};

use baton_model::{
    RobotId, Scenario, TaskId,
    recording::{self, Annotation, Line, Progress, Reader, Redirect},
};

use super::{
    Cause,
    motion::{Motion, Sample},
};

#[derive(Default)]
pub struct RobotLines {
    pub motion: Motion,
    /// Each change of what holds it up.
    pub waits: Vec<(f64, Option<Arc<Cause>>)>,
    /// Whether it charges, at each reading of its battery.
    pub charging: Vec<(f64, bool)>,
}

#[derive(Default)]
pub struct TaskLines {
    pub steps: Vec<recording::Task>,
    /// Each of these is the latest of its kind.
    pub redirect: Option<Redirect>,
    pub progress: Option<Progress>,
    /// When a robot began to wait with this task in hand.
    pub waited: Option<(f64, RobotId)>,
}

pub struct Gathered {
    pub robots: BTreeMap<RobotId, RobotLines>,
    pub tasks: BTreeMap<TaskId, TaskLines>,
    /// Each site, and when it took effect.
    pub sites: Vec<(f64, Arc<Scenario>)>,
    pub has_causes: bool,
    /// The times of the first and the last line that is no annotation.
    pub begin: f64,
    latest: f64,
}

fn keep_later<T: Clone>(kept: &mut Option<T>, new: &T, time: impl Fn(&T) -> f64) {
    if kept.as_ref().is_none_or(|kept| time(kept) <= time(new)) {
        *kept = Some(new.clone());
    }
}

impl Gathered {
    pub fn new(scenario: &Scenario) -> Self {
        let robots = scenario.robots().iter().map(|robot| {
            let motion = Motion::at_start(robot.start);
            (robot.id.clone(), RobotLines { motion, ..RobotLines::default() })
        });
        let (robots, sites) =
            (robots.collect(), vec![(f64::NEG_INFINITY, scenario.clone().into())]);
        Self { robots, tasks: BTreeMap::new(), sites, has_causes: false, begin: 0.0, latest: 0.0 }
    }

    /// It fails if the moves of a robot do not come in order of time.
    pub fn take(&mut self, line: &Line) -> Result<(), String> {
        let time = line.time();
        if let Line::Annotation(annotation) = line {
            self.annotate(annotation);
            return Ok(());
        }
        (self.begin, self.latest) = (self.begin.min(time), self.latest.max(time));
        match line {
            Line::Pose(pose) => {
                let (position, heading, error) =
                    (pose.position, pose.heading, pose.error.unwrap_or(0.0));
                self.motion(&pose.robot, time)?.pose(Sample { time, position, heading, error });
            }
            Line::Place(place) => self.motion(&place.robot, time)?.place(time, place.position),
            Line::Lift(lift) => self.motion(&lift.robot, time)?.lift(time),
            Line::Battery(it) => self.robot(&it.robot).charging.push((time, it.charging)),
            Line::Task(step) => self.task(&step.id).steps.push(step.clone()),
            Line::Redirect(it) => keep_later(&mut self.task(&it.id).redirect, it, |it| it.time),
            Line::Site(site) => self.sites.push((time, site.scenario.clone())),
            _ => {}
        }
        Ok(())
    }

    fn annotate(&mut self, annotation: &Annotation) {
        self.has_causes = true;
        match annotation {
            Annotation::Wait(wait) => {
                self.robot(&wait.robot).waits.push((wait.time, Cause::of(wait).map(Arc::new)));
                if let Some(task) = &wait.task {
                    let waited = (wait.time, wait.robot.clone());
                    keep_later(&mut self.task(task).waited, &waited, |it| it.0);
                }
            }
            Annotation::Progress(it) => {
                keep_later(&mut self.task(&it.id).progress, it, |it| it.time)
            }
            _ => {}
        }
    }

    fn robot(&mut self, id: &RobotId) -> &mut RobotLines {
        self.robots.entry(id.clone()).or_default()
    }

    fn task(&mut self, id: &TaskId) -> &mut TaskLines {
        self.tasks.entry(id.clone()).or_default()
    }

    fn motion(&mut self, id: &RobotId, time: f64) -> Result<&mut Motion, String> {
        let motion = &mut self.robot(id).motion;
        let is_in_order = motion.advance(time);
        is_in_order.then_some(motion).ok_or_else(|| format!("the poses of {id} are out of order"))
    }

    /// The end of the run. A file that is cut short ends where `baton verify` has it end.
    pub fn known_until(&self, reader: &Reader<impl BufRead>) -> f64 {
        if !reader.is_cut_short() {
            return reader.end().map_or(self.latest, |end| end.max(self.latest));
        }
        let posed = self.robots.values().filter_map(|robot| robot.motion.known_until());
        let posed = posed.fold(self.latest, f64::min).max(self.begin);
        reader.checkpoint().map_or(posed, |time| posed.max(time.min(self.latest)))
    }

    pub fn sort(&mut self) {
        self.sites.sort_by(|a, b| a.0.total_cmp(&b.0));
        for task in self.tasks.values_mut() {
            task.steps.sort_by(|a, b| a.time.total_cmp(&b.time));
        }
        for robot in self.robots.values_mut() {
            robot.waits.sort_by(|a, b| a.0.total_cmp(&b.0));
            robot.charging.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
    }
}
