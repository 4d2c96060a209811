//! The robots that wait for this one's progress, and telling them of it.

use std::collections::BTreeMap;

use baton_model::{PlanId, RobotId};

use super::{effects::Effects, message::Payload};
use crate::ledger::Progress;

#[derive(Debug, Clone)]
struct Request {
    plan: PlanId,
    /// The rising distances that the follower has yet to hear of.
    points: Vec<f64>,
    answered: bool,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Followers(BTreeMap<RobotId, Request>);

impl Followers {
    pub fn add(&mut self, robot: RobotId, plan: PlanId, points: Vec<f64>) {
        self.0.insert(robot, Request { plan, points, answered: false });
    }

    /// Answers new requests, and tells each follower whose next point is passed.
    pub fn tell(&mut self, progress: Progress, effects: &mut Effects) {
        self.0.retain(|robot, request| {
            let reached = (progress.plan, progress.distance);
            let passed = request.points.partition_point(|&point| (request.plan, point) <= reached);
            request.points.drain(..passed);
            if !std::mem::replace(&mut request.answered, true) || passed > 0 {
                effects.send(robot, Payload::Progress(progress));
            }
            !request.points.is_empty()
        });
    }

    /// The points within its permit at which the robot should report.
    pub fn points(&self, progress: Progress) -> Vec<f64> {
        let requests = self.0.values().filter(|request| request.plan == progress.plan);
        let mut points: Vec<f64> = requests
            .flat_map(|request| request.points.iter().take_while(|&&point| point < progress.permit))
            .copied()
            .collect();
        points.sort_by(f64::total_cmp);
        points
    }
}
