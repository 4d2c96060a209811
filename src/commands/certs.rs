//! `baton certs`, and what a process tells of its certificate.

use std::{
    fmt, fs, io,
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use baton_model::{RobotId, Scenario};
use baton_proto::net::{
    Metrics, Transport,
    certs::{Authority, Role, create_authority},
};

use crate::{args::CertsArgs, failure::Failure, files::file_name, say};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

pub fn run(args: &CertsArgs) -> Result<(), Failure> {
    let scenario =
        args.scenario.as_deref().map(Scenario::load).transpose().map_err(Failure::input)?;
    let listed = scenario.iter().flat_map(Scenario::robots).map(|robot| &robot.id);
    let robots = listed.chain(&args.robots).map(|id| (Role::Robot, id));
    let named = robots.chain(args.operators.iter().map(|name| (Role::Operator, name)));
    let folder_of = |(role, name): (Role, &RobotId)| {
        args.folder.join(format!("{role}s")).join(file_name(name.as_str()))
    };

    let authority = args.folder.join("authority");
    if !(authority.exists() || args.renew || args.revoke) {
        create_authority(&authority).map_err(Failure::input)?;
        say!("made {}; keep it off the robots", authority.display());
    }
    let authority = Authority::open(&authority).map_err(Failure::input)?;
    let expires = args.days.map(|days| SystemTime::now() + DAY * days);
    if args.revoke {
        return revoke(&authority, &args.folder, named.map(folder_of).collect());
    }
    if let Some(expires) = expires.filter(|_| args.renew) {
        return renew(&authority, &args.folder, named.map(folder_of).collect(), expires);
    }
    for (role, name) in named {
        let folder = folder_of((role, name));
        if folder.exists() {
            tell("kept", &authority, &folder);
        } else {
            authority.issue(role, name.as_str(), &folder, expires).map_err(Failure::input)?;
            tell("made", &authority, &folder);
        }
    }
    Ok(())
}

fn tell(what: &str, authority: &Authority, folder: &Path) {
    match authority.expiry(folder).map(Expiry::of) {
        Ok(Expiry::Never) => say!("{what} {}", folder.display()),
        Ok(expiry) => say!("{what} {}, which {expiry}", folder.display()),
        Err(error) => say!("{what} {}, which is unusable: {error}", folder.display()),
    }
}

/// All identity folders in a fleet's folder.
fn identities(fleet: &Path) -> Result<Vec<PathBuf>, Failure> {
    let mut found = Vec::new();
    for group in ["robots", "operators"].map(|it| fleet.join(it)).iter().filter(|it| it.exists()) {
        let paths = fs::read_dir(group).and_then(|all| all.map(|it| Ok(it?.path())).collect());
        let paths: io::Result<Vec<_>> = paths;
        found.extend(paths.map_err(Failure::at(group))?.into_iter().filter(|it| it.is_dir()));
    }
    found.sort();
    Ok(found)
}

/// Does this for every folder, also after it has failed for one.
fn for_all<Error: fmt::Display>(
    folders: &[PathBuf],
    act: impl Fn(&Path) -> Result<(), Error>,
) -> Result<(), Failure> {
    let errors: Vec<_> = folders.iter().filter_map(|it| Some(act(it).err()?.to_string())).collect();
    if errors.is_empty() { Ok(()) } else { Err(Failure::input(errors.join("\n"))) }
}

fn renew(
    authority: &Authority,
    fleet: &Path,
    named: Vec<PathBuf>,
    expires: SystemTime,
) -> Result<(), Failure> {
    let folders = if named.is_empty() { identities(fleet)? } else { named };
    for_all(&folders, |folder| {
        authority.renew(folder, expires).map(|()| tell("renewed", authority, folder))
    })?;
    say!("Copy each new certificate.pem into its holder's identity folder. No restart is needed.");
    Ok(())
}

/// The folders are moved last, so that the same command can be given again after a failure.
fn revoke(authority: &Authority, fleet: &Path, mut named: Vec<PathBuf>) -> Result<(), Failure> {
    if named.is_empty() {
        return Err(Failure::input("--revoke needs a --robot or an --operator"));
    }
    named.sort();
    named.dedup();
    // A mistyped name revokes nothing.
    for_all(&named, |folder| authority.expiry(folder).map(drop))?;
    for_all(&named, |folder| authority.revoke(folder))?;
    let mut others = identities(fleet)?;
    others.retain(|folder| !named.contains(folder));
    for_all(&others, |folder| authority.copy_revocations(folder))?;
    for folder in &named {
        let place = set_aside(folder, &fleet.join("revoked")).map_err(Failure::at(folder))?;
        say!("revoked {}, and moved it to {}", folder.display(), place.display());
    }
    say!(
        "Copy {} into the identity folder of every process. Until then, that process still lets \
         the revoked in.",
        fleet.join("authority/revoked.pem").display()
    );
    Ok(())
}

/// Frees the folder's name for a new identity.
fn set_aside(folder: &Path, shelf: &Path) -> io::Result<PathBuf> {
    fs::create_dir_all(shelf)?;
    let (name, mut number) = (folder.file_name().unwrap_or_default().display(), 1);
    loop {
        let place = shelf.join(format!("{name}.{number}"));
        if !place.exists() {
            return fs::rename(folder, &place).map(|()| place);
        }
        number += 1;
    }
}

/// How long a certificate has left, by this machine's clock.
#[derive(Clone, Copy)]
pub enum Expiry {
    Past,
    /// To the nearest day.
    Days(u64),
    Never,
}

impl Expiry {
    pub fn of(expires: SystemTime) -> Self {
        match expires.duration_since(SystemTime::now()) {
            Err(_) => Self::Past,
            Ok(left) if left > DAY * 365_000 => Self::Never,
            Ok(left) => Self::Days((left + DAY / 2).as_secs() / DAY.as_secs()),
        }
    }
}

impl fmt::Display for Expiry {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Past => formatter.write_str("has expired"),
            Self::Days(0) => formatter.write_str("expires within 12 hours"),
            Self::Days(1) => formatter.write_str("expires in 1 day"),
            Self::Days(days) => write!(formatter, "expires in {days} days"),
            Self::Never => formatter.write_str("never expires"),
        }
    }
}

/// Adds the metrics of a process's identity, if it has one.
pub fn measure(transport: &Transport, metrics: &Metrics) {
    let transport = transport.clone();
    metrics.gather(move |mut readings| {
        if let Some(status) = transport.identity_status() {
            let expires = status.expires.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
            let help = "When the certificate in use expires";
            readings.gauge("certificate_expiry_timestamp_seconds", help, expires.as_secs_f64());
            let help = "Certificates that this process knows to be revoked";
            readings.gauge("certificates_revoked", help, status.revoked as f64);
            let help = "1 if a file in the identity folder is unfit for use";
            readings.gauge("identity_fault", help, f64::from(!status.faults.is_empty()));
        }
        std::future::ready(readings)
    });
}
