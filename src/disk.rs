//! Whether a disk is fit to keep the ledger.

use std::{
    io::{self, Write},
    path::Path,
    time::{Duration, Instant},
};

/// With less free space than these, in MiB, a disk is unfit or doubtful.
const LEAST_FREE: u64 = 64;
const AMPLE_FREE: u64 = 512;
/// Each entry of the ledger waits for a sync, and keepers send heartbeats every 125 ms.
const SLOW_SYNC: Duration = Duration::from_millis(50);
/// A keeper syncs its vote before it answers, and a candidate waits 225 ms for that.
const SLOWEST_SYNC: Duration = Duration::from_millis(200);

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fitness {
    Fit,
    Doubtful,
    Unfit,
}

/// How fit a folder's disk is, and why, in words that follow the folder's name.
pub fn examine(folder: &Path) -> (Fitness, String) {
    match Disk::probe(folder) {
        Ok(disk) => disk.judge(),
        Err(error) => (Fitness::Unfit, format!("cannot be written: {error}")),
    }
}

struct Disk {
    /// In MiB.
    free: u64,
    /// The median of a few.
    sync: Duration,
    is_volatile: bool,
}

impl Disk {
    /// An agent makes its folder, so the nearest one that exists is what counts.
    fn probe(folder: &Path) -> io::Result<Self> {
        let folder = std::path::absolute(folder)?;
        let existing = folder.ancestors().find(|it| it.exists()).unwrap_or(&folder);
        let mut file = tempfile::tempfile_in(existing)?;
        let mut syncs = [Duration::ZERO; 5];
        for sync in &mut syncs {
            let began = Instant::now();
            file.write_all(&[0; 4096]).and_then(|()| file.sync_data())?;
            *sync = began.elapsed();
        }
        syncs.sort();
        let space = rustix::fs::statvfs(existing)?;
        const TMPFS: u64 = 0x0102_1994;
        let is_volatile = u64::try_from(rustix::fs::statfs(existing)?.f_type) == Ok(TMPFS);
        let free = space.f_bavail.saturating_mul(space.f_frsize) >> 20;
        Ok(Self { free, sync: syncs[2], is_volatile })
    }

    fn judge(self) -> (Fitness, String) {
        let Self { free, sync, is_volatile } = self;
        let syncs = format!("syncs in {:.1} ms", sync.as_secs_f64() * 1000.0);
        if free < LEAST_FREE {
            (Fitness::Unfit, format!("has only {free} MiB free"))
        } else if sync > SLOWEST_SYNC {
            let limit = SLOWEST_SYNC.as_millis();
            (
                Fitness::Unfit,
                format!("{syncs}, and keepers need {limit} ms or less to elect a leader"),
            )
        } else if is_volatile {
            (Fitness::Doubtful, "is in memory, so a loss of power takes the ledger".to_owned())
        } else {
            let is_tight = free < AMPLE_FREE || sync > SLOW_SYNC;
            let fitness = if is_tight { Fitness::Doubtful } else { Fitness::Fit };
            (fitness, format!("has {free} MiB free, and {syncs}"))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_or_slow_disk_is_unfit() {
        for (free, sync, is_volatile, fitness, words) in [
            (900, 2, false, Fitness::Fit, "has 900 MiB free, and syncs in 2.0 ms"),
            (100, 2, false, Fitness::Doubtful, "has 100 MiB free"),
            (900, 90, false, Fitness::Doubtful, "syncs in 90.0 ms"),
            (900, 0, true, Fitness::Doubtful, "is in memory"),
            (10, 2, true, Fitness::Unfit, "has only 10 MiB free"),
            (900, 450, false, Fitness::Unfit, "syncs in 450.0 ms, and keepers need 200 ms"),
        ] {
            let judged = Disk { free, sync: Duration::from_millis(sync), is_volatile }.judge();
            assert!(judged.0 == fitness && judged.1.contains(words), "{judged:?}");
        }
    }
}
