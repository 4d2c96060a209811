//! A fleet of interchangeable robots under decentralized CAPT, in virtual time.

mod chaos;
mod fleet;
#[cfg(test)]
mod tests;

use std::io::Write;

use baton_capt::Report;
use baton_model::{RobotId, Scenario, swarm::Rules};
use baton_sim_world::{Summary, WorldError};

use self::fleet::Fleet;
use crate::{Injected, Options};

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

/// Runs a fleet until it rests on the scenario's goals, or is stuck. `rules` are made from
/// `scenario`.
pub fn run(
    scenario: &Scenario,
    rules: Rules,
    options: Options,
    recording: Option<Box<dyn Write + Send>>,
) -> Result<Outcome, WorldError> {
    let mut fleet = Fleet::new(scenario, rules, options, recording)?;
    fleet.settle();
    fleet.finish()
}
