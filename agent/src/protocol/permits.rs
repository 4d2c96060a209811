//! The permit: how far along its plan the robot may drive, and how far it has come.

use baton_model::{Path, RobotState};

use crate::ledger::{Member, Plan, Progress};

/// A driver that sums the legs of a path in its own way may fall this short of its length.
pub(super) const ROUNDING: f64 = 1e-9;
/// How far a report may go beyond the permit.
pub(super) const OVERRUN: f64 = 0.001;
/// A permit leaves at least this much of its path, or none.
const LAST_STRETCH: f64 = 1e-6;

/// On one plan the distance never falls, and the permit only when the robot gives it back.
#[derive(Debug, Clone, Default)]
pub(super) struct Permits {
    progress: Progress,
    /// Whether the robot has reported to this incarnation at all.
    has_heard: bool,
    /// How often the robot has given its permit back. It obeys only commands that say so.
    pub returned: u64,
}

impl Permits {
    pub fn progress(&self) -> Progress {
        self.progress
    }

    pub fn has_heard(&self) -> bool {
        self.has_heard
    }

    /// Takes up the robot's plan, if that is new.
    pub fn follow(&mut self, member: &Member) {
        if let Some(plan) = member.trip().filter(|plan| plan.id != self.progress.plan) {
            let kept = Some(self.progress).filter(|old| plan.offset_of(old.plan).is_some());
            let since = member.unbroken_since();
            self.progress = Progress { plan: plan.id, since, ..kept.unwrap_or_default() };
        }
    }

    /// An agent that knows every permit of a plan knows better than a report that exceeds them.
    /// Only the robot knows what an earlier incarnation permitted, so its first word counts.
    pub fn correct(&mut self, report: &mut RobotState, member: &Member) {
        let knows_all = std::mem::replace(&mut self.has_heard, true) || member.can_give_way();
        let Progress { plan, distance, permit, .. } = self.progress;
        // The earlier incarnation's word that it has arrived may have got into the ledger meanwhile.
        if !knows_all && report.plan == plan && member.trip().is_none() {
            self.progress.permit = permit.max(report.permit);
        }
        // A robot that waits at a gate may report a permit that is beyond it by a rounding error.
        if let Some(trip) = member.trip().filter(|trip| !knows_all && trip.id == report.plan) {
            let gate = trip.behind.onward(report.permit - Path::ROUNDING).next();
            report.permit = gate.map_or(report.permit, |it| it.gate.stop.min(report.permit));
        }
        if !knows_all || report.plan != plan {
            report.progress = report.progress.min(report.permit);
            return;
        }
        if report.progress > permit + OVERRUN {
            let fault = format!("progress of {} m, on a permit of {permit} m", report.progress);
            (report.progress, report.fault) = (distance, Some(fault));
        }
        (report.progress, report.permit) = (report.progress.min(permit), report.permit.min(permit));
    }

    /// Takes a report on the present plan. Returns whether the robot has come further.
    pub fn take(&mut self, report: &RobotState, plan: &Plan, is_in_place: bool) -> bool {
        let length = plan.stop();
        let distance = if report.progress < length - ROUNDING { report.progress } else { length };
        self.progress.permit = self.progress.permit.max(report.permit.min(length));
        // Others must not be let onto floor on the word of a robot that is somewhere else.
        let is_further = is_in_place && distance > self.progress.distance;
        if is_further {
            self.progress.distance = distance;
        }
        is_further
    }

    /// Takes back what the robot has given up. The commands that are still on their way are void.
    pub fn take_back(&mut self, report: &RobotState) {
        let is_new =
            std::mem::replace(&mut self.returned, report.permits_returned) != self.returned;
        if is_new && report.plan == self.progress.plan {
            self.progress.permit = report.permit.max(self.progress.distance);
        }
    }

    /// Raises the permit towards a limit, on a path of this length.
    pub fn raise(&mut self, limit: f64, length: f64) {
        // A stop just short of the end would pass for arrival, while the robot waits for the rest.
        let permit = if limit < length { limit.min(length - LAST_STRETCH) } else { limit };
        self.progress.permit = self.progress.permit.max(permit);
    }
}
