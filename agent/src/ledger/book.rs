//! A keeper's copy of the ledger, and how the leader answers from it.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use baton_model::RobotId;

use super::{Board, Entry, Posting, Record, Refusal, Report, State};

/// Records kept for readers. One that is further behind gets the whole state.
const RECENT: usize = 2048;

/// A request for news.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Read {
    /// The index of the last record that the reader has.
    pub(crate) after: u64,
    pub(crate) report: Option<Report>,
    /// Whether to send the board.
    pub(crate) board: bool,
}

/// What brings a copy of the ledger up to date.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Update {
    pub(crate) snapshot: Option<Arc<State>>,
    pub(crate) records: Vec<Record>,
    pub(crate) board: Option<Board>,
}

/// The ledger's state, its newest records, and the reports that this keeper has been sent.
///
/// Times are seconds on the keeper's own monotonic clock.
#[derive(Debug, Clone, Default)]
pub struct Book {
    state: State,
    recent: VecDeque<Record>,
    reports: BTreeMap<RobotId, (Arc<Report>, f64)>,
    listening_since: Option<f64>,
}

impl Book {
    /// A book that carries on from a snapshot.
    pub fn new(state: State) -> Self {
        Self { state, ..Self::default() }
    }

    /// The sum of all records.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// Appends the entry if the state admits it. Returns its index.
    pub fn append(&mut self, entry: Arc<Entry>) -> Result<u64, Refusal> {
        self.state.apply(&entry)?;
        if let Entry::Remove { robot, .. } = entry.as_ref() {
            self.reports.remove(robot);
        }
        if self.recent.len() == RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(Record { index: self.state.index, entry });
        Ok(self.state.index)
    }

    /// What a copy that has the records up to `after` lacks.
    pub fn since(&self, after: u64) -> Update {
        let lacking = self.state.index.saturating_sub(after);
        match usize::try_from(lacking).ok().and_then(|count| self.recent.len().checked_sub(count)) {
            Some(first) => Update {
                records: self.recent.range(first..).cloned().collect(),
                ..Update::default()
            },
            None => Update { snapshot: Some(Arc::new(self.state.clone())), ..Update::default() },
        }
    }

    /// Posts the reader's report, and answers.
    pub fn read(&mut self, read: Read, now: f64) -> Update {
        let since = *self.listening_since.get_or_insert(now);
        if let Some(report) = read.report
            && self.state.members.contains_key(&report.robot)
        {
            self.reports.insert(report.robot.clone(), (Arc::new(report), now));
        }
        let board = read.board.then(|| {
            let postings = self.reports.values().map(|(report, arrived)| Posting {
                report: report.clone(),
                age: (now - arrived).max(0.0),
            });
            Board { postings: postings.collect(), listening: (now - since).max(0.0) }
        });
        Update { board, ..self.since(read.after) }
    }

    /// Call on becoming leader: robots have been reporting elsewhere, and are not silent.
    pub fn clear_board(&mut self) {
        self.reports.clear();
        self.listening_since = None;
    }
}
