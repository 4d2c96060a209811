//! The invariants that the world cannot see, checked as a run goes.
//!
//! A broken rule seldom leads to a contact or a deadlock in the same run. It shows here at once.

use std::collections::BTreeMap;

use baton_agent::{
    ledger::State,
    simulation::{self, Robot},
};
use baton_model::PlanId;

use crate::floor::Stretch;

/// Gates forgive less rounding than this, in metres.
const ROUNDING: f64 = 1e-5;
/// Copies are compared with the states of so many of the newest records.
const REMEMBERED: u64 = 512;
/// A state costs as much to copy and compare as it has tasks. For every so many, one more is skipped,
/// and ever more in a long run.
const TASKS_A_RECORD: usize = 100;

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
        let size = simulation::task_count(state) / TASKS_A_RECORD;
        let every = 1 + size + size * size / 4;
        if state.index().is_multiple_of(every as u64) {
            self.states.insert(state.index(), state.clone());
        }
        while self.states.first_key_value().is_some_and(|it| it.0 + REMEMBERED < state.index()) {
            self.states.pop_first();
        }
    }

    /// The ledger begins anew, and may use the same indices.
    pub fn forget_states(&mut self) {
        self.states.clear();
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

    /// No permit on a plan that was revised may reach beyond the cut.
    pub fn check_cut(&mut self, robot: Robot<'_>, permit: (PlanId, f64), now: f64) {
        let cut = robot.cut().filter(|(revised, _)| *revised == permit.0);
        if let Some(((_, cut), permit)) = cut.zip(robot.along(permit))
            && permit > cut + ROUNDING
        {
            self.fail(
                now,
                format!("{} has a permit {:.5} m beyond its cut", robot.id, permit - cut),
            );
        }
    }

    fn fail(&mut self, now: f64, what: impl std::fmt::Display) {
        self.breach.get_or_insert_with(|| format!("at {now:.2} s, {what}"));
    }
}
