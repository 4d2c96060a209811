//! What an agent is started with.

use std::sync::Arc;

use baton_model::{Infrastructure, RobotId};
use baton_planning::cobra::{Margins, Query};

use crate::ledger::MOST_PATIENCE;

/// See [`Config::witness`].
pub type Witness = fn(&Query<'_>, f64);

/// What an agent is started with.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    pub(super) id: RobotId,
    pub(super) site: Arc<Infrastructure>,
    pub(super) nonce: u64,
    /// Where other agents reach this one.
    pub address: String,
    /// How many times as fast as the wall clock the agent's time runs.
    pub speed: f64,
    /// From 1 to 10: how many times as long the agent waits for an answer before it asks again or
    /// gives up. It also reports less often. An overloaded fleet would otherwise keep itself so.
    pub patience: f64,
    /// Reads a wall clock in seconds, to time searches. It affects no decision.
    pub stopwatch: fn() -> f64,
    /// Reads the seconds since 1970, for tasks that are released at a time of day. By default all such
    /// times have passed.
    pub calendar: fn() -> f64,
    /// When the agent started, in seconds since 1970. It tells how long the tasks that were sent before
    /// then have waited for their release.
    pub started_at: f64,
    /// Is shown each search for a plan, and the seconds that it took. It is for benchmarks.
    pub witness: Option<Witness>,
}

impl Config {
    /// The agent of robot `id`. Each start of an agent needs a fresh random `nonce`.
    pub fn new(id: RobotId, site: Arc<Infrastructure>, nonce: u64) -> Self {
        let address = String::new();
        Self {
            id,
            site,
            nonce,
            address,
            speed: 1.0,
            patience: 1.0,
            stopwatch: || 0.0,
            calendar: || f64::MAX,
            started_at: 0.0,
            witness: None,
        }
    }

    /// The [`patience`](Self::patience) that suits so many agents on one computer.
    pub fn patience_on_one_computer(agents: usize) -> f64 {
        (agents as f64 / 100.0).clamp(1.0, 5.0)
    }

    /// Wall-clock seconds between a busy robot's reports to the ledger's leader, at most.
    pub(super) fn heartbeat(&self) -> f64 {
        self.patience.sqrt()
    }

    pub(super) fn margins(&self) -> Margins {
        Margins::new(self.site.clearance())
    }
}

/// The nearest patience that is in range.
pub(crate) fn bounded_patience(patience: f64) -> f64 {
    if patience >= 1.0 { patience.min(MOST_PATIENCE) } else { 1.0 }
}

impl std::fmt::Debug for Config {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}#{}", self.id, self.nonce)
    }
}
