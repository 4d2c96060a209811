//! A fleet of interchangeable robots under decentralized CAPT, in virtual time.

mod chaos;
mod fleet;
mod outcome;
#[cfg(test)]
mod tests;

use std::io::Write;

use baton_model::{Scenario, swarm::Rules};
use baton_sim_world::WorldError;

use self::fleet::Fleet;
pub use self::outcome::Outcome;
use crate::outcome::Options;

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
