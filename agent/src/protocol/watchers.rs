//! The robots that wait for this one's progress, and telling them of it.

use std::collections::BTreeMap;

use baton_model::{PlanId, RobotId};

use super::{Effects, Say};
use crate::ledger::Progress;

#[derive(Debug, Clone)]
struct Watch {
    plan: PlanId,
    /// The rising distances that the watcher has yet to hear of.
    points: Vec<f64>,
    answered: bool,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Watchers(BTreeMap<RobotId, Watch>);

impl Watchers {
    pub fn add(&mut self, robot: RobotId, plan: PlanId, points: Vec<f64>) {
        self.0.insert(robot, Watch { plan, points, answered: false });
    }

    /// Answers new requests, and tells each watcher whose next point is passed.
    pub fn tell(&mut self, progress: Progress, effects: &mut Effects) {
        self.0.retain(|robot, watch| {
            let reached = (progress.plan, progress.distance);
            let passed = watch.points.partition_point(|&point| (watch.plan, point) <= reached);
            watch.points.drain(..passed);
            if !std::mem::replace(&mut watch.answered, true) || passed > 0 {
                effects.send(robot, Say::Progress(progress));
            }
            !watch.points.is_empty()
        });
    }

    /// The points within its permit at which the robot should report.
    pub fn points(&self, progress: Progress) -> Vec<f64> {
        let watches = self.0.values().filter(|watch| watch.plan == progress.plan);
        let mut points: Vec<f64> = watches
            .flat_map(|watch| watch.points.iter().take_while(|&&point| point < progress.permit))
            .copied()
            .collect();
        points.sort_by(f64::total_cmp);
        points
    }
}
