//! The checks that need no network.

use std::{
    fs,
    io::{self, Write},
    os::unix::fs::PermissionsExt,
    path::Path,
    time::{Duration, Instant},
};

use baton_proto::net::Transport;

use super::{DoctorArgs, Findings, Verdict};
use crate::{commands::site::Site, deploy::join, failure::Failure};

/// With less free space than these, in MiB, the check fails or warns.
const LEAST_FREE: u64 = 64;
const AMPLE_FREE: u64 = 512;
/// Each entry of the ledger waits for a sync, and keepers send heartbeats every 125 ms.
const SLOW_SYNC: Duration = Duration::from_millis(50);

fn words(failure: Failure) -> String {
    let (Failure::No(message) | Failure::Input(message)) = failure;
    message
}

/// The way to dial, unless the identity is unusable.
pub(super) fn certificate(args: &DoctorArgs, findings: &mut Findings) -> Option<Transport> {
    let mut add = |verdict, message: String| findings.add("certificate", verdict, message);
    let transport = args.security.transport().map_err(|it| add(Verdict::Failed, words(it))).ok()?;
    let Some(folder) = &args.security.identity else {
        if args.security.insecure {
            add(Verdict::Warning, "none; whoever can reach a port is in command".into());
        } else {
            add(Verdict::Ok, "none, which is enough on loopback".into());
        }
        return Some(transport);
    };
    match args.id.as_ref().map_or(Ok(()), |id| transport.speaks_as(id)) {
        Ok(()) => add(Verdict::Ok, format!("{} is complete and valid", folder.display())),
        Err(error) => add(Verdict::Failed, format!("{}: {error}", folder.display())),
    }
    let key = folder.join("key.pem");
    if fs::metadata(&key).is_ok_and(|key| key.permissions().mode() & 0o007 != 0) {
        add(Verdict::Warning, format!("{} is open to all users; chmod 600 it", key.display()));
    }
    Some(transport)
}

/// The digest of the scenario that was given, if it loads.
pub(super) fn site(args: &DoctorArgs, findings: &mut Findings) -> Option<u64> {
    let file = args.scenario.as_deref()?;
    let site = Site::load(Some(file), None);
    let site = site.map_err(|it| findings.add("site", Verdict::Failed, words(it))).ok()?;
    if site.invalidity().is_some() {
        let message = format!("{} is not valid; see `baton site check`", file.display());
        findings.add("site", Verdict::Warning, message);
    }
    Some(site.infrastructure.digest())
}

pub(super) fn disk(args: &DoctorArgs, findings: &mut Findings) {
    let default = || join::state_dir(None, args.id.as_ref()?).ok();
    let Some(folder) = args.state_dir.clone().or_else(default) else { return };
    let (verdict, message) = match probe(&folder) {
        Err(error) => (Verdict::Failed, format!("cannot be written: {error}")),
        Ok(Disk { free, .. }) if free < LEAST_FREE => {
            (Verdict::Failed, format!("has only {free} MiB free"))
        }
        Ok(Disk { is_volatile: true, .. }) => {
            (Verdict::Warning, "is in memory, so a loss of power takes the ledger".to_owned())
        }
        Ok(Disk { free, sync, .. }) => (
            if free < AMPLE_FREE || sync > SLOW_SYNC { Verdict::Warning } else { Verdict::Ok },
            format!("has {free} MiB free, and syncs in {:.1} ms", sync.as_secs_f64() * 1000.0),
        ),
    };
    findings.add("disk", verdict, format!("{} {message}", folder.display()));
}

struct Disk {
    /// In MiB.
    free: u64,
    /// The median of a few.
    sync: Duration,
    is_volatile: bool,
}

/// An agent makes its folder, so the nearest one that exists is what counts.
fn probe(folder: &Path) -> io::Result<Disk> {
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
    Ok(Disk {
        free: space.f_bavail.saturating_mul(space.f_frsize) >> 20,
        sync: syncs[2],
        is_volatile,
    })
}
