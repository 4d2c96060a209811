//! The fleet as one agent knows it, on which all dispatching is done.

use baton_model::{Infrastructure, Point, RobotId};

use crate::ledger::{Board, Health, Member, State};

/// Whatever knows how the robots are doing.
pub(crate) trait HealthSource {
    fn health(&self, robot: &RobotId) -> Health;

    /// The robots that leave this one no way to where it should go.
    fn blockers(&self, robot: &RobotId) -> &[RobotId];

    /// How far the robot is known to have driven its plan.
    fn driven(&self, robot: &RobotId, member: &Member) -> f64;
}

impl HealthSource for Board {
    fn health(&self, robot: &RobotId) -> Health {
        self.health_of(self.posting(robot))
    }

    fn blockers(&self, robot: &RobotId) -> &[RobotId] {
        self.posting(robot).map_or(&[], |posting| posting.report.blockers())
    }

    fn driven(&self, robot: &RobotId, member: &Member) -> f64 {
        self.stretch(robot, member)[0]
    }
}

/// The fleet, as one agent knows it.
#[derive(Clone, Copy)]
pub(crate) struct Dispatch<'a> {
    pub site: &'a Infrastructure,
    pub state: &'a State,
    pub health_source: &'a dyn HealthSource,
}

impl Dispatch<'_> {
    pub(super) fn health(self, robot: &RobotId) -> Health {
        let is_withdrawn = self.state.members().get(robot).is_none_or(Member::is_withdrawn);
        if is_withdrawn { Health::Out } else { self.health_source.health(robot) }
    }

    /// Whether a robot can be counted on to act soon.
    pub(super) fn will_act(self, robot: &RobotId) -> bool {
        matches!(self.health(robot), Health::Fit | Health::Unknown)
    }

    /// Whether a robot could not rest at a place, with something of this reach at another.
    pub(super) fn overlap(self, one: (&Member, Point), other: (f64, Point)) -> bool {
        // Just under the gap, which the endpoints of a valid site may have exactly.
        let gap = one.0.body.reach() + other.0 + self.site.clearance() - 1e-6;
        one.1.distance(other.1) < gap
    }
}
