//! The checks that need no network.

use std::{fs, os::unix::fs::PermissionsExt};

use baton_proto::net::Transport;

use super::{DoctorArgs, Findings, Verdict};
use crate::{
    commands::certs::Expiry,
    deploy::join,
    disk::{self, Fitness},
    failure::Failure,
    site::Site,
};

/// A certificate with fewer days left is due for renewal.
const WARN_DAYS: u64 = 30;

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
    if let Some(expires) = transport.identity_status().map(|status| status.expires) {
        match Expiry::of(expires) {
            Expiry::Never => {}
            left @ Expiry::Days(WARN_DAYS..) => add(Verdict::Ok, format!("it {left}")),
            left => add(Verdict::Warning, format!("it {left}; see `baton certs --renew`")),
        }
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
        let message =
            format!("{} is neither workable nor valid; see `baton site check`", file.display());
        findings.add("site", Verdict::Warning, message);
    }
    Some(site.infrastructure.digest())
}

pub(super) fn disk(args: &DoctorArgs, findings: &mut Findings) {
    let default = || join::state_dir(None, args.id.as_ref()?).ok();
    let Some(folder) = args.state_dir.clone().or_else(default) else { return };
    let (fitness, message) = disk::examine(&folder);
    let verdict = match fitness {
        Fitness::Fit => Verdict::Ok,
        Fitness::Doubtful => Verdict::Warning,
        Fitness::Unfit => Verdict::Failed,
    };
    findings.add("disk", verdict, format!("{} {message}", folder.display()));
}
