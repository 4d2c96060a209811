//! The invariants that the world cannot see, checked as a run goes.
//!
//! A broken rule seldom leads to a contact or a deadlock in the same run. It shows here at once.

use std::collections::BTreeMap;

use baton_agent::{ledger::State, simulation};

use crate::floor::Stretch;

/// Gates forgive less rounding than this, in metres.
const ROUNDING: f64 = 1e-5;
/// The newest states that copies are compared with.
const REMEMBERED: usize = 512;

#[derive(Debug, Default)]
pub(crate) struct Audit {
    states: BTreeMap<u64, State>,
    /// Only the first is kept, since the rest follow from it.
    pub breach: Option<String>,
}

impl Audit {
    /// Takes the keepers' state after an append. No plans may wait for each other in a ring.
    pub fn check_ledger(&mut self, state: &State, now: f64) {
        if let Err(ring) = simulation::check_for_rings(state) {
            self.fail(now, ring);
        }
        self.states.insert(state.index(), state.clone());
        if self.states.len() > REMEMBERED {
            self.states.pop_first();
        }
    }

    /// A copy must be what the keepers had at the same index.
    pub fn check_copy(&mut self, owner: impl std::fmt::Display, copy: &State, now: f64) {
        if self.states.get(&copy.index()).is_some_and(|state| state != copy) {
            let index = copy.index();
            self.fail(
                now,
                format!("the ledger of {owner} differs from the keepers' at record {index}"),
            );
        }
    }

    /// A robot's permit must keep clear of all others.
    pub fn check_permit<'a>(
        &mut self,
        own: &Stretch<'_>,
        others: impl Iterator<Item = Stretch<'a>>,
        clearance: f64,
        now: f64,
    ) {
        for other in others.filter(|other| other.robot != own.robot) {
            let gap =
                own.lines.iter().map(|&line| other.gap_to(line)).fold(f64::INFINITY, f64::min);
            let depth = own.reach + clearance - gap;
            if depth > ROUNDING {
                let robots = format!("{} and {}", own.robot, other.robot);
                self.fail(now, format!("the permits of {robots} overlap by {depth:.5} m"));
            }
        }
    }

    fn fail(&mut self, now: f64, what: impl std::fmt::Display) {
        self.breach.get_or_insert_with(|| format!("at {now:.2} s, {what}"));
    }
}
