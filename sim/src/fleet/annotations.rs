//! Tells the recording what the fleet says of its robots and tasks. It only looks, so a run goes the
//! same way with a recording and without.

use baton_agent::simulation;
use baton_model::TaskId;

use super::{Fleet, MOST_OWN_COPIES};

/// Seconds between two looks at the robots, which report about once a second.
const LOOK_EVERY: f64 = 0.25;
/// The same in a large fleet, where a look costs more.
const LOOK_AT_MANY_EVERY: f64 = 1.0;

impl Fleet {
    pub(super) fn annotate_waits(&mut self) {
        let now = self.schedule.now();
        let Some(annotator) = self.annotator.as_mut().filter(|_| now >= self.annotate_at) else {
            return;
        };
        let is_large = self.computers.len() > MOST_OWN_COPIES;
        self.annotate_at = now + if is_large { LOOK_AT_MANY_EVERY } else { LOOK_EVERY };
        let clock = self.computers[self.keepers.last_leader()].clock.read(now);
        let robots = simulation::robot_statuses(&self.keepers.book, &self.site, [clock, now]);
        annotator.robots(now, &robots).into_iter().for_each(|line| self.world.annotate(line));
    }

    pub(super) fn annotate_task(&mut self, id: &TaskId) {
        let Some(annotator) = &mut self.annotator else { return };
        let task = simulation::task_history(self.keepers.book.state(), &self.site, id);
        let line = task.and_then(|task| annotator.task(self.schedule.now(), &task, |time| time));
        line.into_iter().for_each(|line| self.world.annotate(line));
    }

    pub(super) fn annotate_open_tasks(&mut self) {
        Vec::from_iter(self.open.keys().cloned()).iter().for_each(|id| self.annotate_task(id));
        let lines = self.annotator.iter_mut().flat_map(|annotator| annotator.finish());
        lines.for_each(|line| self.world.annotate(line));
    }
}
