//! Raft's log. Snapshots keep it short, so all of it is in memory as well as on disk.

use std::{collections::BTreeMap, fmt::Debug, io, ops::RangeBounds, sync::Arc};

use openraft::{
    LogState, RaftLogReader,
    storage::{IOFlushed, RaftLogStorage},
};
use parking_lot::Mutex;
use prost::Message;

use super::{
    codec::{self, LogEntry, Position, Types, Vote},
    disk::{Change, Disk, Store},
};

/// The bytes of entries in one call to a follower, unless the first alone is larger.
const BATCH: usize = 256 << 10;

#[derive(Clone)]
pub(super) struct Log {
    disk: Disk,
    kept: Arc<Mutex<Kept>>,
}

struct Kept {
    vote: Option<Vote>,
    committed: Option<Position>,
    purged: Option<Position>,
    entries: BTreeMap<u64, LogEntry>,
}

impl Log {
    pub fn new(store: Store) -> Self {
        let Store { disk, vote, committed, purged, entries, .. } = store;
        let entries = entries.into_iter().map(|entry| (entry.log_id.index, entry)).collect();
        Self { disk, kept: Arc::new(Mutex::new(Kept { vote, committed, purged, entries })) }
    }

    /// Whether a leader's claims about its own log cannot all be true, given what is committed
    /// here. `held` are entries that it has, in order, and `committed` is its last committed one.
    pub fn contradicts(&self, vote: &Vote, held: &[Position], committed: Option<Position>) -> bool {
        if committed.is_some_and(|committed| held.iter().any(|at| !fit(*at, committed))) {
            return true;
        }
        let kept = self.kept.lock();
        // A deposed leader may well hold other entries. Raft tells it that it is outvoted.
        if kept.vote.is_some_and(|own| own > *vote) {
            return false;
        }
        let own = |index| kept.entries.get(&index).map(|entry| entry.log_id);
        // Two logs that share an entry share all before it.
        let shared = held.iter().copied().rfind(|at| own(at.index) == Some(*at));
        let Some(certain) = kept.committed.max(kept.purged).max(shared) else { return false };
        held.iter().chain(&committed).any(|&at| {
            let differs = at.index <= certain.index && own(at.index).is_some_and(|own| own != at);
            differs || !fit(at, certain) || kept.purged.is_some_and(|purged| !fit(at, purged))
        })
    }
}

/// Whether one log can hold both entries.
fn fit(a: Position, b: Position) -> bool {
    a.index.cmp(&b.index) == a.cmp(&b)
}

impl RaftLogReader<Types> for Log {
    async fn try_get_log_entries<Range: RangeBounds<u64> + Clone + Debug + Send>(
        &mut self,
        range: Range,
    ) -> io::Result<Vec<LogEntry>> {
        let kept = self.kept.lock();
        // `BTreeMap::range` panics if the range runs backwards.
        let from_start = kept.entries.range((range.start_bound(), std::ops::Bound::Unbounded));
        let within = from_start.take_while(|(index, _)| range.contains(index));
        Ok(within.map(|(_, entry)| entry.clone()).collect())
    }

    async fn limited_get_log_entries(&mut self, start: u64, end: u64) -> io::Result<Vec<LogEntry>> {
        let mut entries = self.try_get_log_entries(start..end).await?;
        if entries.len() > 1 {
            let mut bytes = 0;
            let fitting = entries.iter().take_while(|entry| {
                bytes += codec::write_entry(entry).encoded_len();
                bytes <= BATCH
            });
            entries.truncate(fitting.count().max(1));
        }
        Ok(entries)
    }

    async fn read_vote(&mut self) -> io::Result<Option<Vote>> {
        Ok(self.kept.lock().vote)
    }
}

impl RaftLogStorage<Types> for Log {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> io::Result<LogState<Types>> {
        let kept = self.kept.lock();
        let last = kept.entries.last_key_value().map(|(_, entry)| entry.log_id);
        Ok(LogState { last_purged_log_id: kept.purged, last_log_id: last.or(kept.purged) })
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, vote: &Vote) -> io::Result<()> {
        self.disk.write(Change::Vote(*vote)).await?;
        self.kept.lock().vote = Some(*vote);
        Ok(())
    }

    /// It reaches the disk with the next entries. It is worth no sync of its own: it only lets a
    /// restarted keeper know the members' addresses before it finds a leader.
    async fn save_committed(&mut self, committed: Option<Position>) -> io::Result<()> {
        self.kept.lock().committed = committed;
        Ok(())
    }

    async fn read_committed(&mut self) -> io::Result<Option<Position>> {
        let kept = self.kept.lock();
        let is_kept = |at: &Position| kept.entries.get(&at.index).is_some_and(|e| e.log_id == *at);
        Ok(kept.committed.filter(is_kept))
    }

    async fn append<Entries>(&mut self, entries: Entries, done: IOFlushed<Types>) -> io::Result<()>
    where
        Entries: IntoIterator<Item = LogEntry, IntoIter: Send> + Send,
    {
        let entries: Vec<_> = entries.into_iter().collect();
        let mut kept = self.kept.lock();
        kept.entries.extend(entries.iter().map(|entry| (entry.log_id.index, entry.clone())));
        let change = Change::Append(entries, kept.committed);
        self.disk.submit(change, |result| done.io_completed(result));
        Ok(())
    }

    async fn truncate_after(&mut self, last: Option<Position>) -> io::Result<()> {
        let from = last.map_or(0, |last| last.index + 1);
        self.kept.lock().entries.split_off(&from);
        self.disk.write(Change::Truncate(from)).await
    }

    async fn purge(&mut self, last: Position) -> io::Result<()> {
        let mut kept = self.kept.lock();
        kept.entries = kept.entries.split_off(&(last.index + 1));
        kept.purged = Some(last);
        // Waiting would hold up heartbeats. If this write fails, so does the next.
        self.disk.submit(Change::Purge(last), drop);
        Ok(())
    }
}
