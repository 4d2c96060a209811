//! A keeper's copy of the ledger, and how the leader answers from it.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use baton_model::RobotId;

use super::{
    board::{Board, Posting, Report},
    entry::{Entry, Record},
    refusal::Refusal,
    state::State,
    update::Update,
};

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
    /// The robots whose postings to send without it.
    pub(crate) postings: Vec<RobotId>,
}

/// The ledger's state, its newest records, and the reports that this keeper has been sent.
///
/// Times are seconds on the keeper's own monotonic clock.
#[derive(Debug, Clone, Default)]
pub struct Book {
    state: Arc<State>,
    is_shared: bool,
    recent: VecDeque<Record>,
    reports: BTreeMap<RobotId, (Arc<Report>, f64)>,
    listening_since: Option<f64>,
}

impl Book {
    /// A book that carries on from a snapshot.
    pub fn new(state: State) -> Self {
        Self { state: state.into(), ..Self::default() }
    }

    /// From now on readers in this process share the book's states, instead of each working them
    /// out from the records. They come to the same, in a fraction of the memory.
    pub fn share_states(&mut self) {
        self.is_shared = true;
    }

    /// The sum of all records.
    pub fn state(&self) -> &State {
        &self.state
    }

    /// Appends the entry if the state admits it. Returns its index.
    pub fn append(&mut self, entry: Arc<Entry>) -> Result<u64, Refusal> {
        self.append_at(entry, 0.0)
    }

    /// The same, for an entry that the leader took in so many seconds after the start of 1970.
    pub fn append_at(&mut self, entry: Arc<Entry>, time: f64) -> Result<u64, Refusal> {
        if self.is_shared {
            // A refusal must not cost a copy.
            self.state.check(&entry)?;
        }
        Arc::make_mut(&mut self.state).apply_at(&entry, time)?;
        if let Entry::Remove { robot, .. } = entry.as_ref() {
            self.reports.remove(robot);
        }
        if self.recent.len() == RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(Record { index: self.state.index, entry, time });
        Ok(self.state.index)
    }

    /// Whether another robot may send this part of an entry. That must be a batch, and the part's own robot's
    /// report must name it, unless it is too late to get in, as a repeat is.
    pub(crate) fn is_offered(&self, entry: &Entry, part: &Entry) -> bool {
        let (Entry::Batch(_), Some(commit)) = (entry, part.commit()) else { return false };
        let offer = self.reports.get(&commit.holder.robot).and_then(|it| it.0.offer.as_deref());
        commit.version < self.state.guard() || offer == Some(&part.digest())
    }

    /// What a copy that has the records up to `after` lacks.
    pub fn since(&self, after: u64) -> Update {
        let lacking = self.state.index.saturating_sub(after);
        match usize::try_from(lacking).ok().and_then(|count| self.recent.len().checked_sub(count)) {
            Some(first) => Update {
                records: self.recent.range(first..).cloned().collect(),
                sum: self.is_shared.then(|| self.state.clone()),
                ..Update::default()
            },
            None => Update { snapshot: Some(self.state.clone()), ..Update::default() },
        }
    }

    /// Posts the reader's report, and answers.
    pub fn read(&mut self, read: Read, now: f64) -> Update {
        self.listening_since.get_or_insert(now);
        if let Some(report) = read.report
            && self.state.members().contains_key(&report.robot)
        {
            self.reports.insert(report.robot.clone(), (Arc::new(report), now));
        }
        let board = read.board.then(|| self.board(now));
        let named =
            read.postings.iter().take(self.reports.len()).filter_map(|it| self.reports.get(it));
        let postings = named.map(|report| posting(report, now)).collect();
        Update { board, postings, ..self.since(read.after) }
    }

    pub(crate) fn board(&self, now: f64) -> Board {
        Board {
            postings: self.reports.values().map(|report| posting(report, now)).collect(),
            listening: self.listening_since.map_or(0.0, |since| (now - since).max(0.0)),
            time: 0.0,
            idle_period: self.reports.values().map(|it| it.0.period).fold(1.0, f64::max),
        }
    }

    /// The same, from a leader that has so many seconds since 1970.
    pub fn read_at(&mut self, read: Read, now: f64, time: f64) -> Update {
        let mut update = self.read(read, now);
        update.board.iter_mut().for_each(|board| board.time = time);
        update
    }

    /// Call on becoming leader: robots have been reporting elsewhere, and are not silent.
    pub fn clear_board(&mut self) {
        self.reports.clear();
        self.listening_since = None;
    }
}

fn posting((report, arrived): &(Arc<Report>, f64), now: f64) -> Posting {
    Posting { report: report.clone(), age: (now - arrived).max(0.0) }
}
