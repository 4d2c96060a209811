//! Turns what a fleet says of its robots and tasks into the lines of a recording. It does no I/O.

use std::collections::BTreeMap;

use baton_model::{
    Release, RobotId, TaskId,
    recording::{Annotation, Progress, StopProgress, Wait},
};
use baton_proto::api::{self, WaitCause};

use crate::json::word;

/// Remembers what a recording holds already, so that only news is written.
#[derive(Debug, Default)]
pub struct Annotator {
    waits: BTreeMap<RobotId, Wait>,
    /// The open tasks that have a line, each with what it has come to since.
    open: BTreeMap<TaskId, Option<Progress>>,
}

/// Milliseconds are exact enough, and keep the lines short.
fn rounded(time: f64) -> f64 {
    (time * 1000.0).round() / 1000.0
}

impl Annotator {
    /// A line for each robot whose wait has begun, changed or ended. `now` is the recording's time.
    pub fn robots(&mut self, now: f64, robots: &[api::RobotStatus]) -> Vec<Annotation> {
        let (now, mut before, mut lines) =
            (rounded(now), std::mem::take(&mut self.waits), Vec::new());
        for mut wait in robots.iter().filter_map(|robot| wait_of(now, robot)) {
            match before.remove(&wait.robot) {
                Some(known) if is_same(&known, &mut wait) => {}
                _ => lines.push(Annotation::Wait(wait.clone())),
            }
            self.waits.insert(wait.robot.clone(), wait);
        }
        lines.extend(before.into_keys().map(|robot| Annotation::Wait(Wait::over(now, robot))));
        lines
    }

    /// A task gets a line when it is first seen, and one when it ends. `clock` turns the ledger's
    /// times into the recording's.
    pub fn task(
        &mut self,
        now: f64,
        task: &api::Task,
        clock: impl Fn(f64) -> f64,
    ) -> Option<Annotation> {
        let progress = progress_of(rounded(now), task, clock).filter(|_| !task.unreleased)?;
        if task.has_ended() {
            self.open.remove(&progress.id);
        } else if let Some(unwritten) = self.open.get_mut(&progress.id) {
            *unwritten = Some(progress);
            return None;
        } else {
            self.open.insert(progress.id.clone(), None);
        }
        Some(Annotation::Progress(progress))
    }

    /// The lines that say how far the open tasks have come when the recording ends.
    pub fn finish(&mut self) -> Vec<Annotation> {
        self.open.values_mut().filter_map(Option::take).map(Annotation::Progress).collect()
    }
}

fn is_same(known: &Wait, new: &mut Wait) -> bool {
    let now = std::mem::replace(&mut new.time, known.time);
    let is_same = known == new;
    new.time = now;
    is_same
}

fn wait_of(now: f64, robot: &api::RobotStatus) -> Option<Wait> {
    let shown = robot.wait.as_ref()?;
    let mut wait = Wait::over(now, robot.id.parse().ok()?);
    (wait.cause, wait.place) = (Some(word(shown.cause().as_str_name())), shown.place.clone());
    wait.waiting_for = robot.waiting_for.iter().filter_map(|id| id.parse().ok()).collect();
    wait.waiting_for.sort();
    wait.waiting_for.dedup();
    wait.task = robot.task.parse().ok();
    // The other reasons only put the cause into words, and some count seconds.
    if matches!(shown.cause(), WaitCause::Blocked | WaitCause::Action | WaitCause::Fault) {
        wait.reason.clone_from(&robot.reason);
    }
    Some(wait)
}

fn progress_of(now: f64, task: &api::Task, clock: impl Fn(f64) -> f64) -> Option<Progress> {
    // A ledger at the first feature level keeps no times.
    let (times, sent) = task.times.as_ref().and_then(|times| Some((times, times.sent?)))?;
    let at = |time: Option<f64>| time.map(|time| rounded(clock(time)));
    let mut progress = Progress::new(now, task.id.parse().ok()?);
    progress.robot = task.robot.parse().ok();
    progress.due = match task.due.parse() {
        Ok(Release::After(seconds)) => Some(rounded(clock(sent) + seconds)),
        Ok(Release::At(time)) => at(Some(time)),
        _ => None,
    };
    (progress.assigned, progress.ended) = (at(times.assigned), at(times.ended));
    for shown in &times.stops {
        let mut stop = StopProgress::default();
        stop.endpoint.clone_from(&shown.endpoint);
        [stop.set_out, stop.arrived, stop.left] =
            [shown.set_out, shown.arrived, shown.left].map(at);
        progress.stops.push(stop);
    }
    Some(progress)
}
