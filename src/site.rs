//! Loading the site that a command is to run.

use std::{path::Path, sync::Arc};

use baton_coordinator::Workload;
use baton_model::{Infrastructure, Scenario, Stop, Trouble};

use crate::failure::Failure;

const BUILT_IN: &str = include_str!("../examples/depot.yaml");
/// Seconds within which each robot gets its first task in the COBRA paper's workload.
const FIRST_WITHIN: f64 = 30.0;
/// The same for the demo, which should not keep its viewer waiting.
const FIRST_WITHIN_ENDLESS: f64 = 3.0;
/// The demo's stations, and the seconds at a rack and at a station. They are few and slow enough for queues.
const STATIONS: [&str; 3] = ["packing-2", "packing-3", "dock-2"];
const PICK: f64 = 2.0;
const DROP: f64 = 7.0;

/// A scenario as it is to be run, and its infrastructure.
pub struct Site {
    pub scenario: Scenario,
    pub infrastructure: Arc<Infrastructure>,
}

impl Site {
    /// Reads a file, or the built-in site, with its own number of robots or another.
    pub fn load(file: Option<&Path>, robots: Option<u32>) -> Result<Self, Failure> {
        let built_in = || Scenario::parse(BUILT_IN, "the built-in site");
        let mut scenario = file.map_or_else(built_in, Scenario::load).map_err(Failure::input)?;
        if let Some(count) = robots {
            scenario = scenario.with_robots(count as usize).map_err(Failure::input)?;
        }
        Self::of(scenario)
    }

    pub fn of(scenario: Scenario) -> Result<Self, Failure> {
        Self::with_cache(scenario, &[])
    }

    pub fn with_cache(scenario: Scenario, cache: &[u8]) -> Result<Self, Failure> {
        // Tasks decide where these robots go, so a recording must not promise other goals.
        let scenario = scenario.without_goals();

        let infrastructure =
            Arc::new(Infrastructure::with_cache(&scenario, cache).map_err(Failure::input)?);
        Ok(Self { scenario, infrastructure })
    }

    /// Random tasks: so many for each robot, or without end.
    pub fn workload(&self, tasks_each: Option<u32>, seed: u64) -> Result<Workload, Failure> {
        let first_within = if tasks_each.is_some() { FIRST_WITHIN } else { FIRST_WITHIN_ENDLESS };
        Workload::new(&self.infrastructure, tasks_each, first_within, seed).map_err(Failure::input)
    }

    /// The demo on the built-in site: picks at its racks and drops at a few stations, without end.
    pub fn shift(&self, seed: u64) -> Result<Workload, Failure> {
        let stop = |name: &str, dwell: f64| {
            let mut stop = Stop::new(name);
            stop.dwell = dwell;
            stop
        };
        let racks =
            self.infrastructure.endpoints().iter().filter(|it| it.name.starts_with("rack-"));
        let picks = racks.map(|rack| stop(&rack.name, PICK)).collect();
        let drops = STATIONS.map(|name| stop(name, DROP)).into();
        Ok(self.workload(None, seed)?.with_shift(vec![picks, drops]))
    }

    /// Refuses a site that is neither a valid infrastructure nor workable, as tasks might never
    /// finish there.
    pub fn require_valid(&self) -> Result<(), Failure> {
        self.invalidity().map_or(Ok(()), |invalidity| Err(Failure::No(invalidity)))
    }

    /// Why the site is neither a valid infrastructure nor workable, a line for each cause.
    pub fn invalidity(&self) -> Option<String> {
        let invalid = invalidity(&self.infrastructure.check())?;
        Some(format!("{invalid}\n{}", unworkability(&self.infrastructure.check_workable())?))
    }
}

pub fn invalidity(troubles: &[Trouble]) -> Option<String> {
    listed("the site is not a valid infrastructure", troubles)
}

pub fn unworkability(troubles: &[Trouble]) -> Option<String> {
    listed("The site is not workable", troubles)
}

fn listed(heading: &str, troubles: &[Trouble]) -> Option<String> {
    let lines: String = troubles.iter().map(|trouble| format!("\n  {trouble}")).collect();
    (!troubles.is_empty()).then(|| format!("{heading}:{lines}"))
}
