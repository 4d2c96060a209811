//! What `up` says about its fleet while it runs.

use baton_proto::api::{FleetStatus, RobotActivity};

use super::processes::Processes;
use crate::{progress::Progress, say};

/// Says that the fleet is ready, and where. With `json`, standard output is the summary's.
pub fn announce(progress: &mut Progress, robots: usize, processes: &Processes, json: bool) {
    let (address, logs) = (processes.coordinator.port.address, processes.folder.logs());
    let ready = format!("{robots} robots are ready at {address}; logs are in {}", logs.display());
    let ready = format!("{ready}\nThe dashboard is at {}", processes.page.0);
    progress.clear();
    *progress = Progress::new();
    if json { progress.tell(&ready) } else { say!("{ready}") }
}

pub fn count(status: &FleetStatus, activity: RobotActivity) -> usize {
    status.robots.iter().filter(|robot| robot.activity() == activity).count()
}

pub fn line(status: &FleetStatus, time: f64, done: u64, total: Option<u64>) -> String {
    let total = total.map(|total| format!("/{total}")).unwrap_or_default();
    let mut line = format!("{time:.0} s  {done}{total} tasks done");
    for (activity, word) in [
        (RobotActivity::Driving, "driving"),
        (RobotActivity::Waiting, "waiting"),
        (RobotActivity::Charging, "charging"),
        (RobotActivity::Stalled, "stalled"),
        (RobotActivity::Astray, "astray"),
        (RobotActivity::Silent, "silent"),
    ] {
        let count = count(status, activity);
        if count > 0 || activity == RobotActivity::Driving {
            line += &format!(", {count} {word}");
        }
    }
    if !status.has_quorum {
        line += "; the ledger has no majority";
    } else if !status.token_holder.is_empty() {
        line += &format!("; token with {}", status.token_holder);
    }
    line
}
