//! A whole Baton fleet in one process, in virtual time.
//!
//! The agents' own state machines and the world's own kinematics run against a seeded network,
//! seeded clocks and a ledger in memory. One seed replays a run, with all of its faults.

mod audit;
#[cfg(test)]
mod base_tests;
pub mod capt;
mod chaos;
mod clock;
mod computer;
mod faults;
mod fleet;
mod floor;
mod keepers;
mod network;
#[cfg(test)]
mod network_tests;
mod operator;
mod outcome;
mod remodel;
#[cfg(test)]
mod revision_tests;
mod schedule;
#[cfg(test)]
mod shift_tests;
mod shove;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod work_tests;

use std::{io::Write, sync::Arc};

use baton_agent::ledger::Order;
use baton_coordinator::{Annotator, Workload};
use baton_model::{Infrastructure, Scenario};
use baton_sim_world::{World, WorldError};

pub use faults::{Faults, Injected, Orders, UnknownFault};
use fleet::Fleet;
#[doc(hidden)]
pub use fleet::Scripted;
pub use outcome::{Options, Outcome, Traffic};

/// Runs a workload to its end, or until the fleet is stuck. `site` is made from `scenario`.
pub fn run(
    scenario: &Scenario,
    site: &Arc<Infrastructure>,
    workload: Workload,
    options: Options,
    recording: Option<Box<dyn Write + Send>>,
) -> Result<Outcome, WorldError> {
    run_with_orders(scenario, site, (workload, Vec::new()), options, recording)
}

/// As [`run`], with orders that are all sent at the start. Each stop is confirmed on arrival.
pub fn run_with_orders(
    scenario: &Scenario,
    site: &Arc<Infrastructure>,
    work: (Workload, Vec<Order>),
    options: Options,
    recording: Option<Box<dyn Write + Send>>,
) -> Result<Outcome, WorldError> {
    fleet(scenario, site, work, options, recording)?.run()
}

fn fleet(
    scenario: &Scenario,
    site: &Arc<Infrastructure>,
    work: (Workload, Vec<Order>),
    options: Options,
    recording: Option<Box<dyn Write + Send>>,
) -> Result<Fleet, WorldError> {
    let mut world_options = baton_sim_world::Options::default();
    world_options.stalls = options.faults.stalls.then_some(options.seed);
    world_options.imperfect = options.faults.imperfect.then_some(options.seed);
    world_options.infrastructure = Some(site.clone());
    world_options.confirmed_ends = true;
    let annotator = recording.is_some().then(Annotator::default);
    let mut world = World::new(scenario, world_options, recording)?;
    if site.robots().len() > fleet::MOST_OWN_COPIES {
        world.measure_delays_aside();
    }
    let mut fleet = Fleet::new((scenario.clone(), site.clone()), world, work, options);
    fleet.annotator = annotator;
    Ok(fleet)
}
