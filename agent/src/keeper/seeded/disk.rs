//! A disk with one folder. A power cut loses or tears whatever has not been synced.

use std::{
    collections::BTreeMap,
    fmt, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use parking_lot::Mutex;
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use redb::{BackendError, StorageBackend};

use super::{Time, process::Life};

/// The bytes that are written whole or not at all.
const SECTOR: usize = 512;
/// EROFS, on Linux and macOS.
const READ_ONLY: i32 = 30;

type Names = BTreeMap<PathBuf, Arc<Mutex<File>>>;

pub(super) struct Disk {
    /// The folder as it was last synced, and after each change since. The last is what is seen.
    folders: Vec<Names>,
    random: ChaCha8Rng,
    /// The process dies after so many more writes and syncs.
    pub dies_after: Option<u32>,
    /// Whether it dies after its next renaming of a file, if that is sooner.
    pub dies_after_rename: bool,
    pub is_read_only: bool,
    /// Whether it says that it has synced a file without doing so.
    pub lies: bool,
    /// The longest that a write takes.
    pub slowest_write: Time,
}

#[derive(Default)]
struct File {
    seen: Vec<u8>,
    durable: Vec<u8>,
    unsynced: Vec<Change>,
}

enum Change {
    Resize(usize),
    Write(usize, Vec<u8>),
}

fn put(file: &mut Vec<u8>, at: usize, bytes: &[u8]) {
    file.resize(file.len().max(at + bytes.len()), 0);
    file[at..at + bytes.len()].copy_from_slice(bytes);
}

impl File {
    /// Makes those parts of the unsynced changes durable that `survives` picks.
    fn settle(&mut self, mut survives: impl FnMut() -> bool) {
        for change in self.unsynced.drain(..) {
            match change {
                Change::Resize(length) if survives() => self.durable.resize(length, 0),
                Change::Resize(_) => {}
                Change::Write(mut at, bytes) => {
                    let (first, rest) = bytes.split_at(bytes.len().min(SECTOR - at % SECTOR));
                    for sector in [first].into_iter().chain(rest.chunks(SECTOR)) {
                        if survives() {
                            put(&mut self.durable, at, sector);
                        }
                        at += sector.len();
                    }
                }
            }
        }
    }
}

impl Disk {
    pub fn new(seed: u64) -> Self {
        Self {
            folders: vec![Names::new()],
            random: ChaCha8Rng::seed_from_u64(seed),
            dies_after: None,
            dies_after_rename: false,
            is_read_only: false,
            lies: false,
            slowest_write: 4,
        }
    }

    pub fn write_time(&mut self) -> Time {
        self.random.random_range(self.slowest_write / 2..=self.slowest_write)
    }

    /// Returns whether anything was unsynced.
    pub fn cut_power(&mut self) -> bool {
        let mut was_unsynced = self.folders.len() > 1;
        let names = self.folders.swap_remove(self.random.random_range(0..self.folders.len()));
        // A disk that lies falls back to a whole older state, which no checksum can tell.
        let shares: &[f64] = if self.lies { &[0.0] } else { &[0.0, 0.5, 0.9, 0.99, 1.0] };
        let share = *shares.choose(&mut self.random).unwrap_or(&0.0);
        for mut file in names.values().map(|file| file.lock()) {
            was_unsynced |= !file.unsynced.is_empty();
            file.settle(|| self.random.random_bool(share));
            file.seen = file.durable.clone();
        }
        self.folders = vec![names];
        was_unsynced
    }

    fn names(&self) -> Names {
        self.folders.last().cloned().unwrap_or_default()
    }
}

/// One process's access to a disk. It ends with the process, so that a crash closes nothing.
#[derive(Clone)]
pub(super) struct Mount {
    pub disk: Arc<Mutex<Disk>>,
    pub life: Life,
}

impl Mount {
    /// Comes before each change.
    fn admit(&self) -> io::Result<()> {
        let mut disk = self.disk.lock();
        if self.life.goes_on() && disk.dies_after.take_if(|left| *left == 0).is_some() {
            self.life.end();
        }
        if !self.life.goes_on() {
            return Err(io::Error::other("the process has crashed"));
        }
        disk.dies_after = disk.dies_after.map(|left| left - 1);
        if disk.is_read_only { Err(io::Error::from_raw_os_error(READ_ONLY)) } else { Ok(()) }
    }

    fn change_folder(&self, change: impl FnOnce(&mut Names) -> Option<()>) -> io::Result<()> {
        self.admit()?;
        let mut disk = self.disk.lock();
        let mut names = disk.names();
        change(&mut names).ok_or(io::ErrorKind::NotFound)?;
        disk.folders.push(names);
        Ok(())
    }

    pub fn open(&self, path: &Path) -> io::Result<Handle> {
        let file = self.disk.lock().names().remove(path).ok_or(io::ErrorKind::NotFound)?;
        Ok(Handle { mount: self.clone(), file })
    }

    pub fn create(&self, path: &Path) -> io::Result<Handle> {
        self.change_folder(|names| {
            names.insert(path.to_owned(), Arc::default());
            Some(())
        })?;
        self.open(path)
    }

    pub fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.change_folder(|names| {
            let file = names.remove(from)?;
            names.insert(to.to_owned(), file);
            Some(())
        })?;
        let mut disk = self.disk.lock();
        if std::mem::take(&mut disk.dies_after_rename) {
            disk.dies_after = disk.dies_after.map(|_| 0);
        }
        Ok(())
    }

    pub fn remove(&self, path: &Path) -> io::Result<()> {
        self.change_folder(|names| names.remove(path).map(drop))
    }

    pub fn sync_folder(&self) -> io::Result<()> {
        self.admit()?;
        let mut disk = self.disk.lock();
        disk.folders = vec![disk.names()];
        Ok(())
    }
}

/// An open file.
pub(super) struct Handle {
    mount: Mount,
    file: Arc<Mutex<File>>,
}

impl Handle {
    pub fn content(&self) -> Vec<u8> {
        self.file.lock().seen.clone()
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a simulated file")
    }
}

impl StorageBackend for Handle {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.file.lock().seen.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let file = self.file.lock();
        let bytes = file.seen.get(offset as usize..).and_then(|rest| rest.get(..out.len()));
        out.copy_from_slice(bytes.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.mount.admit()?;
        let mut file = self.file.lock();
        file.seen.resize(length as usize, 0);
        file.unsynced.push(Change::Resize(length as usize));
        Ok(())
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        self.mount.admit()?;
        let mut file = self.file.lock();
        put(&mut file.seen, offset as usize, bytes);
        file.unsynced.push(Change::Write(offset as usize, bytes.to_vec()));
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.mount.admit()?;
        if !self.mount.disk.lock().lies {
            self.file.lock().settle(|| true);
        }
        Ok(())
    }
}
