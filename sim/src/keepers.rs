//! The ledger as the agents meet it: one book, behind a leader that needs a majority.
//!
//! Consensus itself is not simulated. What agents can see of it is: no answer without a majority,
//! a pause when the leader changes, and a board that starts empty then.

use baton_agent::ledger::Book;

/// How many computers keep the ledger: the first ones.
pub(crate) const KEEPERS: usize = 3;
/// Seconds from the loss of a leader until the next one answers.
const ELECTION: f64 = 0.7;
/// Seconds that an append takes to reach a majority's disks.
pub(crate) const WRITE: f64 = 0.003;

#[derive(Debug, Default)]
pub(crate) struct Keepers {
    pub book: Book,
    leader: usize,
    leaderless_since: Option<f64>,
}

impl Keepers {
    pub fn last_leader(&self) -> usize {
        self.leader
    }

    /// The keeper that answers now. `talk` says whether two keepers run and hear each other.
    pub fn leader(&mut self, now: f64, talk: impl Fn(usize, usize) -> bool) -> Option<usize> {
        let can_lead = |&keeper: &usize| {
            2 * (0..KEEPERS).filter(|&other| talk(keeper, other)).count() > KEEPERS
        };
        if self.leaderless_since.is_none() && can_lead(&self.leader) {
            return Some(self.leader);
        }
        if now < *self.leaderless_since.get_or_insert(now) + ELECTION {
            return None;
        }
        self.leader = (0..KEEPERS).find(can_lead)?;
        self.leaderless_since = None;
        self.book.clear_board();
        Some(self.leader)
    }
}
