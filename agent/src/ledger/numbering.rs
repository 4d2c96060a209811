//! The numbers that the ledger hands out, and what each is for.
//!
//! They are all drawn from one stored counter, the traffic version. Only this file knows that. The
//! rest of the agent asks for a number by its role, and never compares numbers of different roles.

use baton_model::{Incarnation, PlanId};

/// An attempt that is this many ahead of a copy of the ledger is not believed. If the ledger were
/// not there at all, a promise for it would take too many no-ops to end.
const MOST_AHEAD: u64 = 1024;

/// Counts the entries that change who may be where.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Numbering(u64);

/// One try at committing a plan. A promise lives until the ledger has settled its attempt.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Attempt(pub u64);

impl Numbering {
    pub fn restored(version: u64) -> Self {
        Self(version)
    }

    pub fn stored(self) -> u64 {
        self.0
    }

    pub fn advance(&mut self) {
        self.0 += 1;
    }

    /// The commit guard. An entry that was checked against the traffic carries it, and is refused
    /// once it has moved on.
    pub fn guard(self) -> u64 {
        self.0
    }

    /// The id of the plans in the entry that was just counted.
    pub fn plan(self) -> PlanId {
        PlanId(self.0)
    }

    /// The id that the plans in the next entry will get.
    pub fn next_plan(self) -> PlanId {
        PlanId(self.0 + 1)
    }

    /// The incarnation of an agent whose start was just counted.
    pub fn incarnation(self) -> Incarnation {
        Incarnation(self.0)
    }

    /// Tells the join, recovery or closure that was just counted from all others.
    pub fn stamp(self) -> u64 {
        self.0
    }

    /// The attempt of a plan that is checked against the traffic as it is now.
    pub fn attempt(self) -> Attempt {
        Attempt(self.0)
    }

    /// Whether the attempt has been committed, or never can be.
    pub fn has_settled(self, attempt: Attempt) -> bool {
        attempt.0 < self.0
    }

    /// Whether a robot may promise for an attempt.
    pub fn is_open(self, attempt: Attempt) -> bool {
        (self.0..self.0 + MOST_AHEAD).contains(&attempt.0)
    }
}

/// Whether an agent started before a plan was committed, and so knows every permit on it.
pub(crate) fn started_before(incarnation: Incarnation, plan: PlanId) -> bool {
    incarnation.0 < plan.0
}

/// No plan from before the join or recovery with this stamp has a higher id than this.
pub(super) fn plans_before(stamp: u64) -> PlanId {
    PlanId(stamp)
}

/// Whether a plan was committed before the entry with this stamp.
pub(super) fn committed_before(plan: PlanId, stamp: u64) -> bool {
    plan.0 < stamp
}

/// Whether this is the stamp of the first entry.
pub(super) fn is_founding(stamp: u64) -> bool {
    stamp == 1
}
