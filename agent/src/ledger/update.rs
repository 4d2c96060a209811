//! Bringing a copy of the ledger up to date.

use std::sync::Arc;

use super::{
    board::{Board, Posting},
    entry::Record,
    state::State,
};

/// What brings a copy of the ledger up to date.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Update {
    pub(crate) snapshot: Option<Arc<State>>,
    pub(crate) records: Vec<Record>,
    /// What came after those, and could not be read.
    pub(crate) unreadable: Option<BadRecord>,
    pub(crate) board: Option<Board>,
    /// The postings that were asked for by name.
    pub(crate) postings: Vec<Posting>,
    /// The state that the records lead to, for a reader in the same process. It is never sent.
    pub(crate) sum: Option<Arc<State>>,
}

/// A committed record that this build cannot read or apply. No copy can get past it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("it cannot follow the ledger past record {index} ({cause}); upgrade or restart this agent")]
pub(crate) struct BadRecord {
    pub index: u64,
    pub cause: String,
}

impl Update {
    /// Gives a copy what it lacks, and adds the records that were new to `new`. If it fails, the
    /// copy has all that came before the bad record.
    pub(crate) fn apply_to(
        &self,
        state: &mut Arc<State>,
        mut new: impl FnMut(&Record),
    ) -> Result<(), BadRecord> {
        if let Some(snapshot) = self.snapshot.as_ref().filter(|it| it.index > state.index) {
            *state = snapshot.clone();
        }
        let follows = self.records.first().is_some_and(|first| first.index <= state.index + 1);
        if let Some(sum) = self.sum.as_ref().filter(|sum| follows && sum.index > state.index) {
            let known = std::mem::replace(state, sum.clone()).index;
            self.records.iter().filter(|record| record.index > known).for_each(&mut new);
        }
        for record in &self.records {
            if record.index == state.index + 1 {
                let applied = Arc::make_mut(state).apply_at(&record.entry, record.time);
                applied.map_err(|it| BadRecord { index: record.index, cause: it.reason })?;
                new(record);
            }
        }
        self.unreadable.clone().filter(|bad| bad.index > state.index).map_or(Ok(()), Err)
    }
}
