//! Who goes first where two plans share floor.

use std::sync::Arc;

use baton_model::{PlanId, RobotId};

/// The waiting robot may not pass `stop` until the leading robot has reported `until`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Gate {
    /// A distance along the waiting plan.
    pub stop: f64,
    /// A distance along the leading plan.
    pub until: f64,
}

/// Where one plan waits for another. One is named here, and the other by the context.
#[derive(Debug, Clone, PartialEq)]
pub struct Precedence {
    /// The other plan's robot.
    pub robot: RobotId,
    /// The other plan.
    pub plan: PlanId,
    /// At least one, rising in both distances.
    pub gates: Arc<[Gate]>,
}
