//! Claims on chargers. The ledger gives each charger to one robot at a time.

use baton_model::{Point, RobotId};

/// A robot's claim on a charger, or its wait for one.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Claim {
    /// The charger's name, and where it is.
    pub charger: Option<(String, Point)>,
    /// Whether the robot takes no work meanwhile.
    pub is_needed: bool,
}

/// A robot claims a charger, waits for one, or goes back to work.
#[derive(Debug, Clone, PartialEq)]
pub struct Charge {
    pub(crate) robot: RobotId,
    /// How often its claim had changed before.
    pub(crate) after: u64,
    pub(crate) claim: Option<Claim>,
    /// The robot that loses that charger.
    pub(crate) from: Option<RobotId>,
}
