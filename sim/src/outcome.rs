//! What a run is given, and what comes of it.

use baton_agent::{ledger::Searches, protocol::Witness};
use baton_sim_world::Summary;

use crate::faults::{Faults, Injected};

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
    /// Tokens that were minted. Each but the first replaced one that was taken for lost.
    pub mints: u64,
    /// When the first of those was, and the last.
    pub committing: [f64; 2],
}

impl Traffic {
    pub(crate) fn count_plan(&mut self, now: f64) {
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

#[cfg(test)]
impl Outcome {
    /// Tasks may have failed only if there were operators, who remove robots and give up on actions.
    #[track_caller]
    pub(crate) fn assert_sound(&self, options: Options) {
        let mut summary = self.summary.clone();
        if options.faults.operators {
            summary.tasks_failed = 0;
        }
        assert!(
            summary.is_clean() && self.failures.is_empty(),
            "{options:?}: {:?}, {summary:?}",
            self.failures
        );
    }
}
