//! Live progress: one line that rewrites itself on a terminal, and a line now and then elsewhere.

use std::{
    io::Write,
    time::{Duration, Instant},
};

use baton_proto::api::{FleetStatus, RobotActivity};
use indicatif::{ProgressBar, ProgressStyle};

use super::processes::Processes;
use crate::say;

const LINE_EVERY: Duration = Duration::from_secs(10);

pub struct Progress {
    bar: ProgressBar,
    printed: Instant,
}

impl Progress {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{spinner} {msg}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_spinner());
        Self { bar: ProgressBar::new_spinner().with_style(style), printed: Instant::now() }
    }

    pub fn show(&mut self, line: String) {
        if self.bar.is_hidden() && self.printed.elapsed() >= LINE_EVERY {
            self.printed = Instant::now();
            self.tell(&line);
        }
        self.bar.set_message(line);
        self.bar.tick();
    }

    /// Prints a line that stays.
    pub fn tell(&self, line: &str) {
        self.bar.suspend(|| writeln!(std::io::stderr(), "{line}").ok());
    }

    /// Says that the fleet is ready, and where. With `json`, standard output is the summary's.
    pub fn announce(&mut self, robots: usize, processes: &Processes, json: bool) {
        let (address, logs) = (processes.coordinator.port.address, processes.folder.logs());
        let ready =
            format!("{robots} robots are ready at {address}; logs are in {}", logs.display());
        let ready = format!("{ready}\nThe dashboard is at {}", processes.page.0);
        self.clear();
        *self = Self::new();
        if json { self.tell(&ready) } else { say!("{ready}") }
    }

    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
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
