//! A real base stops a little short. Within its tracking error of the end of its permit, it is there.
//!
//! That holds at a gate as at a goal: a follower may wait for the very point at which the leader waits.
//! The floor that is kept for a robot at that point covers the difference.

use baton_model::{PlanId, RobotState};

use crate::ledger::{Member, Plan};

/// Seconds for which the robot of a driver that does not say so must have stood.
const STANDS_FOR: f64 = 0.5;
/// It stands if it gains no more than it drives in so many seconds. Noise adds a little to progress.
const CREEP: f64 = 0.01;
/// After so many seconds it is judged as being there, even if its position says otherwise. It is then
/// astray, and starts afresh, which is better than waiting for ever.
const GIVES_UP_AFTER: f64 = 5.0;

#[derive(Debug, Clone, Default)]
pub(super) struct Settling(Option<Stand>);

/// Since when the robot has been near the end of one permit without getting further.
#[derive(Debug, Clone, Copy)]
struct Stand {
    permit: (PlanId, f64),
    progress: f64,
    since: f64,
}

impl Settling {
    /// Whether another report may show the robot to be at the end of its permit.
    pub fn is_near(&self) -> bool {
        self.0.is_some()
    }

    /// Raises the progress of a report on the ledger's plan to its permit, if the robot rests there.
    pub fn round_up(&mut self, report: &mut RobotState, member: &Member, now: f64) {
        let short = report.permit - report.progress;
        let is_near = short > 0.0 && member.body.tracking_error() > 0.0 && member.tolerates(short);
        let plan = member.trip().filter(|plan| plan.id == report.plan);
        let Some(plan) = plan.filter(|_| is_near && report.at_permit != Some(false)) else {
            self.0 = None;
            return;
        };
        let (permit, creep) = ((plan.id, report.permit), CREEP * member.body.max_speed());
        self.0.take_if(|it| it.permit != permit || report.progress > it.progress + creep);
        let stand = self.0.get_or_insert(Stand { permit, progress: report.progress, since: now });
        let stood = now - stand.since - pause(report, member, plan);
        let is_there =
            member.tolerates(plan.path.position_at(report.permit).distance(report.position));
        if is_there && (report.at_permit.is_some() || stood >= STANDS_FOR)
            || stood >= GIVES_UP_AFTER
        {
            report.progress = report.permit;
        }
    }
}

/// For how many seconds the robot may stand before it drives the last bit.
fn pause(report: &RobotState, member: &Member, plan: &Plan) -> f64 {
    let distances = plan.path.distances();
    let first =
        distances.partition_point(|&it| it < report.progress - member.body.tracking_error());
    let mut near = (first..distances.len()).take_while(|&it| distances[it] < report.permit);
    let turns = near.any(|it| it == 0 || plan.path.corner_at(it).is_some());
    member.body.settings().latency + if turns { member.body.longest_turn() } else { 0.0 }
}
