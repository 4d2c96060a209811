//! Who does what next: which robot gets a task, whose turn it is at an endpoint, and who makes room.
//!
//! Every agent and desk works these out for itself, from its own copy of the ledger. They may
//! disagree for a moment. That costs time and nothing else, since the ledger admits one answer.

mod assign;
mod closures;
mod parking;
#[cfg(test)]
mod tests;
mod turns;

use baton_model::{Infrastructure, Point, RobotId};

pub(crate) use self::turns::Wait;
use crate::ledger::{Health, Member, State};

/// Whatever knows how the robots are doing.
pub(crate) trait Healths {
    fn health(&self, robot: &RobotId) -> Health;
}

/// The fleet, as one agent knows it.
#[derive(Clone, Copy)]
pub(crate) struct Outlook<'a> {
    pub site: &'a Infrastructure,
    pub state: &'a State,
    pub healths: &'a dyn Healths,
}

impl Outlook<'_> {
    fn health(self, robot: &RobotId) -> Health {
        let is_paused = self.state.members.get(robot).is_none_or(|member| member.paused);
        if is_paused { Health::Out } else { self.healths.health(robot) }
    }

    /// Whether a robot can be counted on to act soon.
    fn will_act(self, robot: &RobotId) -> bool {
        matches!(self.health(robot), Health::Fit | Health::Unknown)
    }

    /// Whether two robots could not rest at these places at once.
    fn overlap(self, one: (&Member, Point), other: (&Member, Point)) -> bool {
        // Just under the gap, which the endpoints of a valid site may have exactly.
        let gap = one.0.body.reach() + other.0.body.reach() + self.site.clearance() - 1e-6;
        one.1.distance(other.1) < gap
    }
}
