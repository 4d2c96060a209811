//! Floor that robots keep out of.

use baton_model::{Area, PlanId, RobotId};

use super::numbering::committed_before;

/// An area that an operator has closed, or a robot has found blocked.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Closure {
    pub area: Area,
    /// The stamp of its closing. It is 0 at feature level 1, where no plan is revised for it.
    pub stamp: u64,
    pub sighting: Option<Sighting>,
}

/// Who found a blockage, and for how many seconds others avoid it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Sighting {
    pub robot: RobotId,
    pub lasts: f64,
}

impl Closure {
    /// Whether a plan was made without knowing of it. A later plan touches it only on its way out.
    pub fn came_after(&self, plan: PlanId) -> bool {
        committed_before(plan, self.stamp)
    }

    pub fn was_found_by(&self, robot: &RobotId) -> bool {
        self.sighting.as_ref().is_some_and(|sighting| sighting.robot == *robot)
    }
}
