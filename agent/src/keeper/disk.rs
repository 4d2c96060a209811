//! The redb file. It is read once, and from then on written by a thread of its own.

use std::{error::Error, io, iter, path::Path, sync::Arc, thread, time::Duration};

use baton_proto::members;
use openraft::EntryPayload;
use parking_lot::Mutex;
use prost::Message;
use redb::{
    Database, ReadableDatabase, ReadableTable, TableDefinition, TableHandle, WriteTransaction,
};
use tokio::{
    sync::{mpsc, oneshot},
    time::{Instant, sleep},
};

use super::{
    codec::{self, Image, LogEntry, Position, Proposal, Vote},
    host,
};
use crate::ledger::{Charter, Entry};

/// The version of the stored format in a new store. It then rises with the ledger's feature level,
/// so that an older release can open the store for just as long as it can read the ledger.
pub(super) const FIRST_FORMAT: u32 = 1;
pub(super) const FORMAT: u32 = Charter::LEVEL;
/// Nothing is read back while the keeper runs, so the cache need only hold one write.
const CACHE: usize = 1 << 20;

/// Messages of `keeper.proto`, by index and by name.
const LOG: TableDefinition<u64, &[u8]> = TableDefinition::new("log");
const FACTS: TableDefinition<&str, &[u8]> = TableDefinition::new("facts");
/// Apart from the facts, or each write of one would copy it.
const SNAPSHOT: TableDefinition<&str, &[u8]> = TableDefinition::new("snapshot");

pub(super) type Fault = Box<dyn Error + Send + Sync>;

/// A store as it was found.
pub(super) struct Store {
    pub disk: Disk,
    pub identity: members::RaftIdentity,
    pub vote: Option<Vote>,
    pub committed: Option<Position>,
    pub purged: Option<Position>,
    pub entries: Vec<LogEntry>,
    pub image: Option<Image>,
}

/// One change to the file.
pub(super) enum Change {
    Identity(members::RaftIdentity),
    Vote(Vote),
    /// Entries, and the last one that is known to be committed.
    Append(Vec<LogEntry>, Option<Position>),
    /// Drops the entries from this index on.
    Truncate(u64),
    /// Drops the entries up to and including this one.
    Purge(Position),
    Snapshot(Arc<Image>),
}

impl Change {
    /// The feature level that it gives the stored ledger, or 0.
    fn level(&self) -> u32 {
        let level = |entry: &LogEntry| match &entry.payload {
            EntryPayload::Normal(Proposal(entry, _)) => match **entry {
                Entry::Found { charter, .. } => charter.level,
                Entry::Upgrade(upgrade) => upgrade.level,
                _ => 0,
            },
            _ => 0,
        };
        match self {
            Self::Append(entries, _) => entries.iter().map(level).max().unwrap_or(0).min(FORMAT),
            Self::Snapshot(image) => image.state.level().min(FORMAT),
            _ => 0,
        }
    }
}

type Done = Box<dyn FnOnce(io::Result<()>) + Send>;

enum Job {
    Write(Change, Done),
    Close(oneshot::Sender<()>),
}

/// Changes become durable in the order that they are handed in.
#[derive(Clone)]
pub(super) struct Disk {
    jobs: mpsc::UnboundedSender<Job>,
    /// When the write that is under way began.
    writing_since: Arc<Mutex<Option<Instant>>>,
}

impl Disk {
    /// Calls `done` once the change is durable, or has failed.
    pub fn submit(&self, change: Change, done: impl FnOnce(io::Result<()>) + Send + 'static) {
        let sent = self.jobs.send(Job::Write(change, Box::new(done)));
        if let Err(mpsc::error::SendError(Job::Write(_, done))) = sent {
            done(Err(closed()));
        }
    }

    /// The change takes its place in the order now, not when the future is polled.
    pub fn write(&self, change: Change) -> impl Future<Output = io::Result<()>> + use<> {
        let (done, outcome) = oneshot::channel();
        self.submit(change, |result| drop(done.send(result)));
        async { outcome.await.unwrap_or_else(|_| Err(closed())) }
    }

    /// How long the write that is under way has taken, if there is one.
    pub fn writing_for(&self) -> Duration {
        self.writing_since.lock().map_or(Duration::ZERO, |since| since.elapsed())
    }

    /// Returns once the file is free for another to open.
    pub async fn close(&self) {
        let (done, outcome) = oneshot::channel();
        if self.jobs.send(Job::Close(done)).is_ok() {
            outcome.await.ok();
        }
    }
}

fn closed() -> io::Error {
    io::Error::other("the store is closed")
}

/// Makes a file that holds only its identity. It blocks.
pub(super) fn create(path: &Path, identity: members::RaftIdentity) -> Result<(), Fault> {
    create_with(path, &[Change::Identity(identity)])
}

/// Makes a file with these changes, of which the first is its identity. It blocks.
pub(super) fn create_with(path: &Path, changes: &[Change]) -> Result<(), Fault> {
    commit(&host::current().create_database(path)?, changes)
}

/// Refuses stored data that a later version wrote.
pub(super) fn check_format(identity: &members::RaftIdentity) -> Result<(), Fault> {
    match identity.format {
        FIRST_FORMAT..=FORMAT => Ok(()),
        0 => Err("it is damaged: it has no format version".into()),
        newer => {
            Err(format!("it has format {newer}, and this version reads up to format {FORMAT}")
                .into())
        }
    }
}

/// Reads and checks the whole file. It blocks.
pub(super) fn open(path: &Path) -> Result<Store, Fault> {
    let damaged = |cause: Fault| Fault::from(format!("it is damaged: {cause}"));
    let (host, mut builder) = (host::current(), Database::builder());
    builder.set_cache_size(CACHE).set_check_integrity_on_open(true);
    let database = host.open_database(&builder, path).map_err(|error| match error {
        redb::DatabaseError::DatabaseAlreadyOpen => "another agent has it open".into(),
        redb::DatabaseError::Storage(redb::StorageError::Io(error))
            if error.raw_os_error().is_some() =>
        {
            error.into()
        }
        error => damaged(error.into()),
    })?;
    let identity = fact(&database, "identity").map_err(damaged)?.unwrap_or_default();
    check_format(&identity)?;
    let (jobs, queue) = mpsc::unbounded_channel();
    let store = load(&database, identity, Disk { jobs, writing_since: Arc::default() });
    let store = store.map_err(damaged)?;
    let writing_since = store.disk.writing_since.clone();
    let writer = Writer { database, queue, writing_since, failure: None, closers: Vec::new() };
    if host.simulated_write().is_some() {
        tokio::spawn(writer.run_simulated());
    } else {
        thread::Builder::new().name("ledger-disk".into()).spawn(move || writer.run())?;
    }
    Ok(store)
}

fn fact<T: Message + Default>(database: &Database, name: &str) -> Result<Option<T>, Fault> {
    let table = if name == SNAPSHOT.name() { SNAPSHOT } else { FACTS };
    let facts = database.begin_read()?.open_table(table)?;
    Ok(facts.get(name)?.map(|bytes| T::decode(bytes.value())).transpose()?)
}

fn load(database: &Database, identity: members::RaftIdentity, disk: Disk) -> Result<Store, Fault> {
    let mut entries = Vec::new();
    for row in database.begin_read()?.open_table(LOG)?.iter()? {
        entries.push(members::RaftEntry::decode(row?.1.value())?);
    }
    let purged = codec::read_position(fact(database, "purged")?)?;
    let image = fact(database, "snapshot")?.map(codec::read_image).transpose()?;
    if purged > image.as_ref().and_then(|image| image.last) {
        return Err("entries are gone that no snapshot holds".into());
    }
    Ok(Store {
        disk,
        identity,
        vote: fact(database, "vote")?.map(|vote| codec::read_vote(Some(vote))).transpose()?,
        committed: codec::read_position(fact(database, "committed")?)?,
        purged,
        entries: codec::read_entries(purged, entries)?,
        image,
    })
}

/// Commits all that has queued up with one sync.
struct Writer {
    database: Database,
    queue: mpsc::UnboundedReceiver<Job>,
    writing_since: Arc<Mutex<Option<Instant>>>,
    failure: Option<String>,
    /// Dropped after the database, which tells them that the file is free.
    closers: Vec<oneshot::Sender<()>>,
}

impl Writer {
    fn run(mut self) {
        while self.closers.is_empty()
            && let Some(first) = self.queue.blocking_recv()
        {
            let batch = self.begin(first);
            self.finish(batch);
        }
    }

    async fn run_simulated(mut self) {
        while self.closers.is_empty()
            && let Some(first) = self.queue.recv().await
        {
            let batch = self.begin(first);
            sleep(host::current().simulated_write().unwrap_or_default()).await;
            self.finish(batch);
        }
    }

    fn begin(&mut self, first: Job) -> (Vec<Change>, Vec<Done>) {
        *self.writing_since.lock() = Some(Instant::now());
        let mut batch = Vec::new();
        for job in iter::successors(Some(first), |_| self.queue.try_recv().ok()) {
            match job {
                Job::Write(change, done) => batch.push((change, done)),
                Job::Close(done) => self.closers.push(done),
            }
        }
        batch.into_iter().unzip()
    }

    fn finish(&mut self, (changes, waiters): (Vec<Change>, Vec<Done>)) {
        // Nothing is written after a failure, or the log would have a hole.
        if self.failure.is_none() && !changes.is_empty() {
            self.failure = commit(&self.database, &changes).err().map(|error| error.to_string());
        }
        *self.writing_since.lock() = None;
        for done in waiters {
            done(self.failure.clone().map_or(Ok(()), |cause| Err(io::Error::other(cause))));
        }
    }
}

fn commit(database: &Database, changes: &[Change]) -> Result<(), Fault> {
    let transaction = database.begin_write()?;
    stage(&transaction, changes)?;
    Ok(transaction.commit()?)
}

fn stage(transaction: &WriteTransaction, changes: &[Change]) -> Result<(), Fault> {
    let mut log = transaction.open_table(LOG)?;
    let mut facts = transaction.open_table(FACTS)?;
    let mut snapshot = transaction.open_table(SNAPSHOT)?;
    let mut set = |name, bytes: Vec<u8>| facts.insert(name, bytes.as_slice()).map(drop);
    let position = |position| codec::write_position(Some(position)).unwrap_or_default();
    for change in changes {
        match change {
            Change::Identity(identity) => set("identity", identity.encode_to_vec())?,
            Change::Vote(vote) => set("vote", codec::write_vote(vote).encode_to_vec())?,
            Change::Append(entries, committed) => {
                for entry in entries {
                    let bytes = codec::write_entry(entry).encode_to_vec();
                    log.insert(entry.log_id.index, bytes.as_slice())?;
                }
                if let Some(committed) = committed {
                    set("committed", position(*committed).encode_to_vec())?;
                }
            }
            Change::Truncate(from) => log.retain_in(*from.., |_, _| false)?,
            Change::Purge(last) => {
                log.retain_in(..=last.index, |_, _| false)?;
                set("purged", position(*last).encode_to_vec())?;
            }
            Change::Snapshot(image) => {
                let bytes = codec::write_image(image).encode_to_vec();
                snapshot.insert("snapshot", bytes.as_slice())?;
            }
        }
    }
    let level = changes.iter().map(Change::level).max().unwrap_or(0);
    if level > FIRST_FORMAT {
        let stored = facts.get("identity")?.map(|it| members::RaftIdentity::decode(it.value()));
        if let Some(identity) = stored.transpose()?.filter(|it| it.format < level) {
            let identity = members::RaftIdentity { format: level, ..identity };
            facts.insert("identity", identity.encode_to_vec().as_slice())?;
        }
    }
    Ok(())
}
