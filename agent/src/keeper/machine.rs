//! Raft's state machine: the [`Book`], in memory. After a restart, the snapshot and the log
//! rebuild it.

use std::{collections::VecDeque, io, sync::Arc};

use baton_model::RobotId;
use openraft::{
    EntryPayload, RaftSnapshotBuilder,
    storage::{EntryResponder, RaftStateMachine},
    type_config::alias::SnapshotMetaOf,
};
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{Notify, watch};
use tokio_stream::{Stream, StreamExt};

use super::{
    codec::{Image, LogEntry, Position, Proposal, Snapshot, StoredRoster, Types},
    disk::{Change, Disk},
};
use crate::ledger::{Book, Entry, Refusal};

const REMOVALS_REMEMBERED: usize = 1024;

#[derive(Clone)]
pub(super) struct Machine(Arc<Shared>);

struct Shared {
    disk: Disk,
    applied: Mutex<Applied>,
    snapshot: Mutex<Option<Arc<Image>>>,
    /// The index of the ledger's last record.
    index: watch::Sender<u64>,
    removal: Notify,
}

/// The sum of the committed entries.
pub(super) struct Applied {
    pub book: Book,
    pub roster: StoredRoster,
    /// Tells a founder whose robot was removed from one that never had a robot.
    pub removed: VecDeque<RobotId>,
    pub last: Option<Position>,
}

impl Applied {
    /// Whether an id is that of a robot, or of one that was removed.
    pub fn has_had_robot(&self, id: &RobotId) -> bool {
        self.book.state().members().contains_key(id) || self.removed.contains(id)
    }
}

impl From<Image> for Applied {
    fn from(Image { last, roster, state, removed }: Image) -> Self {
        Self { book: Book::new(state), roster, removed, last }
    }
}

impl Machine {
    pub fn new(disk: Disk, image: Option<Image>) -> Self {
        let applied = Applied::from(image.clone().unwrap_or_default());
        Self(Arc::new(Shared {
            disk,
            index: watch::Sender::new(applied.book.state().index()),
            applied: Mutex::new(applied),
            snapshot: Mutex::new(image.map(Arc::new)),
            removal: Notify::new(),
        }))
    }

    pub fn lock(&self) -> MutexGuard<'_, Applied> {
        self.0.applied.lock()
    }

    /// Returns once the ledger has a record after this index.
    pub async fn passed(&self, index: u64) {
        self.0.index.subscribe().wait_for(|&last| last > index).await.ok();
    }

    /// Returns once a robot has been removed. For one waiter.
    pub async fn removal(&self) {
        self.0.removal.notified().await;
    }

    fn apply_one(&self, entry: LogEntry) -> Option<Refusal> {
        let mut applied = self.lock();
        applied.last = Some(entry.log_id);
        let (entry, time) = match entry.payload {
            EntryPayload::Normal(Proposal(entry, time)) => (entry, time),
            EntryPayload::Blank => return None,
            EntryPayload::Membership(roster) => {
                applied.roster = StoredRoster::new(Some(entry.log_id), roster);
                return None;
            }
        };
        match applied.book.append_at(entry.clone(), time) {
            Ok(index) => self.0.index.send_replace(index),
            Err(refusal) => return Some(refusal),
        };
        match entry.as_ref() {
            Entry::Join { placement, .. } => applied.removed.retain(|id| *id != placement.robot),
            Entry::Remove { robot, .. } => {
                applied.removed.truncate(REMOVALS_REMEMBERED - 1);
                applied.removed.push_front(robot.clone());
                self.0.removal.notify_one();
            }
            _ => {}
        }
        None
    }

    async fn store(&self, image: Arc<Image>) -> io::Result<()> {
        let written = {
            let mut current = self.0.snapshot.lock();
            // One that was built here may finish after a later one has come from the leader.
            let newest = current.take().filter(|kept| kept.last > image.last).unwrap_or(image);
            *current = Some(newest.clone());
            self.0.disk.write(Change::Snapshot(newest))
        };
        written.await
    }
}

impl RaftStateMachine<Types> for Machine {
    type SnapshotData = Arc<Image>;
    type SnapshotBuilder = Self;

    async fn applied_state(&mut self) -> io::Result<(Option<Position>, StoredRoster)> {
        let applied = self.lock();
        Ok((applied.last, applied.roster.clone()))
    }

    async fn apply<Entries>(&mut self, mut entries: Entries) -> io::Result<()>
    where
        Entries: Stream<Item = io::Result<EntryResponder<Types>>> + Unpin + Send,
    {
        while let Some((entry, responder)) = entries.try_next().await? {
            let refusal = self.apply_one(entry);
            if let Some(responder) = responder {
                responder.send(refusal);
            }
        }
        Ok(())
    }

    async fn get_snapshot_builder(&mut self) -> Self {
        self.clone()
    }

    async fn install_snapshot(
        &mut self,
        _: &SnapshotMetaOf<Types>,
        image: Arc<Image>,
    ) -> io::Result<()> {
        self.store(image.clone()).await?;
        *self.lock() = Image::clone(&image).into();
        self.0.index.send_replace(image.state.index());
        Ok(())
    }

    async fn get_current_snapshot(&mut self) -> io::Result<Option<Snapshot>> {
        Ok(self.0.snapshot.lock().clone().map(Image::into_snapshot))
    }
}

impl RaftSnapshotBuilder<Types> for Machine {
    type SnapshotData = Arc<Image>;

    async fn build_snapshot(&mut self) -> io::Result<Snapshot> {
        let image = {
            let Applied { book, roster, removed, last } = &*self.lock();
            let (roster, removed) = (roster.clone(), removed.clone());
            Arc::new(Image { last: *last, roster, state: book.state().clone(), removed })
        };
        self.store(image.clone()).await?;
        Ok(image.into_snapshot())
    }
}
