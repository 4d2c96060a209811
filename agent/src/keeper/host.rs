//! What a keeper needs of its computer, other than tokio's clock. A [seeded run](super::seeded)
//! puts a simulated computer in the place of the real one.

use std::{
    cell::RefCell,
    fs,
    io::{self, Write},
    path::Path,
    sync::Arc,
    time::Duration,
};

use baton_proto::net::{NetError, Transport};
use redb::{Builder, Database, DatabaseError};
use tonic::transport::Channel;

use super::local_node::SNAPSHOT_EVERY;

pub(super) trait Host: Send + Sync {
    fn dial(&self, transport: &Transport, address: &str) -> Result<Channel, NetError>;
    fn random(&self) -> u64;
    /// The seconds since 1970.
    fn calendar(&self) -> f64;
    /// Entries between snapshots.
    fn snapshot_every(&self) -> u64;
    /// How long to pretend that the next write takes. `None` if the disk is real: its calls then
    /// block, and need a thread of their own.
    fn simulated_write(&self) -> Option<Duration>;

    fn create_database(&self, path: &Path) -> Result<Database, DatabaseError>;
    fn open_database(&self, builder: &Builder, path: &Path) -> Result<Database, DatabaseError>;
    fn exists(&self, path: &Path) -> io::Result<bool>;
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;
    /// Makes a file, and syncs its content.
    fn write(&self, path: &Path, bytes: &[u8]) -> io::Result<()>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Makes a folder and those above it, durably.
    fn create_folder(&self, path: &Path) -> io::Result<()>;
    /// Makes the names in a folder durable.
    fn sync_folder(&self, path: &Path) -> io::Result<()>;
}

thread_local! {
    static CURRENT: RefCell<Arc<dyn Host>> = RefCell::new(Arc::new(System));
}

pub(super) fn current() -> Arc<dyn Host> {
    CURRENT.with_borrow(Arc::clone)
}

/// Does some work on this thread as if on that host.
pub(super) fn on<T>(host: Arc<dyn Host>, work: impl FnOnce() -> T) -> T {
    let before = CURRENT.replace(host);
    let outcome = work();
    CURRENT.set(before);
    outcome
}

/// A channel to the agent at an address.
pub(crate) fn agent_channel(transport: &Transport, address: &str) -> Result<Channel, NetError> {
    current().dial(transport, address)
}

struct System;

impl Host for System {
    fn dial(&self, transport: &Transport, address: &str) -> Result<Channel, NetError> {
        transport.agent_channel(address)
    }

    fn random(&self) -> u64 {
        rand::random()
    }

    fn calendar(&self) -> f64 {
        crate::calendar()
    }

    fn snapshot_every(&self) -> u64 {
        SNAPSHOT_EVERY
    }

    fn simulated_write(&self) -> Option<Duration> {
        None
    }

    fn create_database(&self, path: &Path) -> Result<Database, DatabaseError> {
        Database::create(path)
    }

    fn open_database(&self, builder: &Builder, path: &Path) -> Result<Database, DatabaseError> {
        builder.open(path)
    }

    fn exists(&self, path: &Path) -> io::Result<bool> {
        path.try_exists()
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        fs::read(path)
    }

    fn write(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let mut file = fs::File::create(path)?;
        file.write_all(bytes)?;
        file.sync_all()
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn create_folder(&self, path: &Path) -> io::Result<()> {
        let path = std::path::absolute(path)?;
        let missing = path.ancestors().take_while(|folder| !folder.exists()).count();
        fs::create_dir_all(&path)?;
        path.ancestors().skip(1).take(missing).try_for_each(|parent| self.sync_folder(parent))
    }

    fn sync_folder(&self, path: &Path) -> io::Result<()> {
        fs::File::open(path)?.sync_all()
    }
}
