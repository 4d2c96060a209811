//! What a run of interchangeable robots comes to.

use baton_capt::Report;
use baton_model::RobotId;
use baton_sim_world::Summary;

use crate::faults::Injected;

/// What came of a run.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// What the world saw.
    pub summary: Summary,
    /// The faults that were injected, apart from the world's own.
    pub injected: Injected,
    /// Each agent's last report, in the scenario's order.
    pub reports: Vec<(RobotId, Report)>,
    /// What went wrong that the world cannot see, in words.
    pub failures: Vec<String>,
}
