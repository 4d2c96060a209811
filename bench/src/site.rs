//! A site that is ready to run, with the COBRA paper's workload.

use std::{fs::File, io::BufWriter, sync::Arc};

use baton_agent::ledger::Order;
use baton_coordinator::Workload;
use baton_model::{Infrastructure, Scenario, TaskFile, TaskRequest};
use baton_sim::{Options, Outcome, Scripted};
use serde_json::Value;

use crate::{Error, scenarios};

/// The paper gives each robot so many tasks, and the first within so many seconds.
pub const TASKS_EACH: u32 = 4;
pub const FIRST_WITHIN: f64 = 30.0;
/// The paper gives up a run after ten minutes.
pub const TIME_LIMIT: f64 = 600.0;

pub struct Site {
    scenario: Scenario,
    pub infrastructure: Arc<Infrastructure>,
}

impl Site {
    pub fn new(scenario: Scenario) -> Result<Self, Error> {
        // Tasks decide where these robots go.
        let scenario = scenario.without_goals();
        let infrastructure = Arc::new(Infrastructure::new(&scenario).map_err(Error::input)?);
        Ok(Self { scenario, infrastructure })
    }

    pub fn parse(file: &Value) -> Result<Self, Error> {
        Self::new(scenarios::parse(file)?)
    }

    /// So many random tasks for each robot, the first within so many seconds.
    pub fn workload(&self, tasks: u32, first_within: f64, seed: u64) -> Result<Workload, Error> {
        Workload::new(&self.infrastructure, Some(tasks), first_within, seed).map_err(Error::input)
    }

    pub fn paper_workload(&self, seed: u64) -> Result<Workload, Error> {
        self.workload(TASKS_EACH, FIRST_WITHIN, seed)
    }

    pub fn scripted(&self, workload: Workload) -> Result<Scripted, Error> {
        self.scripted_with(workload, Options::default())
    }

    pub fn scripted_with(&self, workload: Workload, options: Options) -> Result<Scripted, Error> {
        Scripted::new(&self.scenario, &self.infrastructure, workload, options, None)
            .map_err(Error::run)
    }

    /// The orders for tasks in the form of a task file's lines.
    pub fn orders(&self, tasks: &[Value]) -> Result<Vec<Order>, Error> {
        orders(&self.infrastructure, tasks)
    }

    /// Runs orders to their end, or until the fleet is stuck. The outcome is yet to be checked.
    pub fn run_orders(&self, orders: Vec<Order>, options: Options) -> Result<Outcome, Error> {
        let work = (self.workload(0, 0.0, options.seed)?, orders);
        baton_sim::run_with_orders(&self.scenario, &self.infrastructure, work, options, None)
            .map_err(Error::run)
    }

    /// A fleet that has just been sent these orders, and writes a recording.
    pub fn loaded(&self, orders: Vec<Order>, recording: File) -> Result<Scripted, Error> {
        let (work, recording) =
            ((self.workload(0, 0.0, 0)?, orders), Box::new(BufWriter::new(recording)));
        Scripted::loaded(&self.scenario, &self.infrastructure, work, Some(recording))
            .map_err(Error::run)
    }

    pub fn simulate(&self, workload: Workload, options: Options) -> Result<Outcome, Error> {
        let outcome = baton_sim::run(&self.scenario, &self.infrastructure, workload, options, None);
        check(outcome.map_err(Error::run)?)
    }
}

pub fn orders(site: &Infrastructure, tasks: &[Value]) -> Result<Vec<Order>, Error> {
    let file =
        TaskFile::parse(lines(tasks).as_bytes(), "a benchmark's tasks").map_err(Error::run)?;
    let order = |task: &TaskRequest| {
        let id = task.id.clone().ok_or_else(|| Error::run("a task has no id"))?;
        Order::on(site, id, task).map_err(Error::run)
    };
    file.tasks().iter().map(order).collect()
}

/// The text of a task file.
pub fn lines(tasks: &[Value]) -> String {
    tasks.iter().map(|task| format!("{task}\n")).collect()
}

/// No figure counts unless its run kept the invariants, so any other run is an error.
pub fn check(outcome: Outcome) -> Result<Outcome, Error> {
    if !outcome.summary.is_clean() || !outcome.failures.is_empty() {
        let (contacts, first) = (outcome.summary.contacts, outcome.failures.first());
        return Err(Error::run(format!("a run failed, with {contacts} contacts: {first:?}")));
    }
    Ok(outcome)
}
