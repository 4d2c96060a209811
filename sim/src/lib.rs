//! A whole Baton fleet in one process, in virtual time.
//!
//! The agents' own state machines and the world's own kinematics run against a seeded network,
//! seeded clocks and a ledger in memory. One seed replays a run, with all of its faults.

pub mod capt;
mod chaos;
mod clock;
mod faults;
mod fleet;
mod keepers;
mod network;
mod schedule;
#[cfg(test)]
mod tests;

use std::{io::Write, sync::Arc};

use baton_agent::{
    ledger::{Order, Searches},
    protocol::Witness,
};
use baton_coordinator::Workload;
use baton_model::{Infrastructure, Scenario};
use baton_sim_world::{Summary, World, WorldError};

pub use faults::{Faults, Injected, UnknownFault};
use fleet::Fleet;

/// Seconds in which nothing moves or is sent, after the last fault, before a run is given up.
const GIVE_UP_AFTER: f64 = 120.0;

/// How a run goes.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Options {
    /// Decides every delay and fault.
    pub seed: u64,
    /// The kinds of fault to inject.
    pub faults: Faults,
    /// One-way seconds that are added between computers. It is for fleets with tasks, as are the rest.
    pub latency: f64,
    /// The share of messages between computers that is lost, from start to end.
    pub loss: f64,
    /// Is shown each search for a plan.
    pub witness: Option<Witness>,
}

/// What the agents sent.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Traffic {
    /// Messages to other agents.
    pub messages: u64,
    /// Reads of the ledger, and appends.
    pub ledger_calls: u64,
    /// Plans that were committed.
    pub plans: u64,
    /// When the first of those was, and the last.
    pub committing: [f64; 2],
}

impl Traffic {
    fn count_plan(&mut self, now: f64) {
        self.committing = [if self.plans == 0 { now } else { self.committing[0] }, now];
        self.plans += 1;
    }
}

/// What came of a run.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// What the world saw.
    pub summary: Summary,
    /// The faults that were injected, apart from the world's own.
    pub injected: Injected,
    /// What the agents' searches for plans cost.
    pub searches: Searches,
    /// What they sent.
    pub traffic: Traffic,
    /// What went wrong that the world cannot see, in words.
    pub failures: Vec<String>,
}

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
    (workload, orders): (Workload, Vec<Order>),
    options: Options,
    recording: Option<Box<dyn Write + Send>>,
) -> Result<Outcome, WorldError> {
    let mut world_options = baton_sim_world::Options::default();
    world_options.stalls = options.faults.stalls.then_some(options.seed);
    world_options.infrastructure = Some(site.clone());
    let mut world = World::new(scenario, world_options, recording)?;
    if site.robots().len() > fleet::MOST_OWN_COPIES {
        world.measure_delays_aside();
    }
    let mut fleet = Fleet::new(site.clone(), world, (workload, orders), options);
    fleet.run_until(|fleet| fleet.is_finished() || fleet.quiet_for() > GIVE_UP_AFTER);
    fleet.finish()
}
