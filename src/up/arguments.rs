//! The command lines of the fleet's processes.

use std::{ffi::OsString, net::SocketAddr};

use baton_agent::protocol::Config;
use baton_model::RobotId;

use super::folder::Folder;
use crate::args::UpArgs;

macro_rules! arguments {
    ($($argument:expr),* $(,)?) => { vec![$(OsString::from($argument)),*] };
}

/// What every child takes under `--mode capt`.
pub fn capt(args: &UpArgs) -> Option<Vec<OsString>> {
    let range = args.run.mode.range.map(|range| OsString::from(format!("--range={range}")));
    let arguments = arguments!["--mode", "capt"].into_iter().chain(range).collect();
    matches!(args.run.mode.is_capt(&[]), Ok(true)).then_some(arguments)
}

pub fn world(args: &UpArgs, folder: &Folder) -> Vec<OsString> {
    let mut arguments = arguments!["world", "--scenario", folder.scenario()];
    arguments.extend(arguments!["--speed", args.speed.to_string()]);
    if let Some(mode) = capt(args) {
        arguments.extend(mode.into_iter().chain((!args.stay).then(|| "--one-formation".into())));
    } else {
        arguments.extend(arguments!["--bodies", folder.bodies(), "--cache", folder.cache()]);
        arguments.extend(arguments!["--changed-site", folder.world_site()]);
    }
    arguments.extend(args.drivers.iter().map(|(robot, _)| format!("--monitor={robot}").into()));
    if let Some(record) = &args.run.record {
        arguments.extend(arguments!["--record", record]);
        arguments.extend(args.run.rotation.handed_on());
    }
    if args.run.faults.is_some_and(|faults| faults.stalls) {
        arguments.extend(arguments!["--stalls", args.run.seed.to_string()]);
    }
    if args.run.faults.is_some_and(|faults| faults.imperfect) {
        arguments.extend(arguments!["--imperfect", args.run.seed.to_string()]);
    }
    arguments
}

pub fn coordinator(
    args: &UpArgs,
    folder: &Folder,
    [world, page]: [SocketAddr; 2],
    agents: Vec<String>,
) -> Vec<OsString> {
    let mut arguments = arguments!["coordinator", "--world", world.to_string()];
    arguments.extend(args.page.handed_on(page));
    arguments.extend(match capt(args) {
        Some(mode) => [arguments!["--scenario", folder.scenario()], mode].concat(),
        None => arguments!["--agents-from", folder.addresses()],
    });
    arguments.extend(agents.into_iter().flat_map(|address| arguments!["--agent", address]));
    if let Some(identity) = &args.security.identity {
        arguments.extend(arguments!["--identity", identity]);
    }
    arguments.extend(args.security.insecure.then(|| "--insecure".into()));
    arguments
}

/// For a robot's agent, or for a keeper if no robot has had this id.
pub fn agent(id: &RobotId, args: &UpArgs, folder: &Folder, world: SocketAddr) -> Vec<OsString> {
    let (has_robot, world) = (folder.roster.robots.contains(id), world.to_string());
    let mut arguments = arguments![if has_robot { "agent" } else { "keeper" }, "--id", id.as_str()];
    match args.drivers.iter().find(|(robot, _)| robot == id) {
        Some((_, driver)) => {
            arguments.extend(arguments!["--driver", driver, "--monitor", &world]);
            arguments.extend(args.security.insecure.then(|| "--insecure".into()));
        }
        None if has_robot => arguments.extend(arguments!["--driver", &world]),
        None => {}
    }
    arguments.extend(arguments!["--scenario", folder.scenario()]);
    arguments.extend(arguments!["--speed", args.speed.to_string()]);
    if let Some(mode) = capt(args) {
        arguments.extend([mode, arguments!["--state-dir", folder.formation(id)]].concat());
        arguments.extend((!args.beacons).then(|| format!("--radio={world}").into()));
    } else {
        let (founders, keepers) = (&folder.roster.founders, args.keepers.to_string());
        arguments.extend(arguments!["--state-dir", folder.ledger(id), "--keepers", keepers]);
        let patience = Config::patience_on_one_computer(folder.roster.robots.len()).to_string();
        arguments.extend(arguments!["--cache", folder.cache(), "--patience", patience]);
        arguments.extend(founders.iter().flat_map(|it| arguments!["--founder", it.as_str()]));
    }
    arguments
}
