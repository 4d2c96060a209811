//! What an import tells its user.

use std::collections::{BTreeMap, BTreeSet};

use crate::Scenario;

/// How many names a note spells out.
const NAMES_SHOWN: usize = 8;

#[derive(Default)]
pub(super) struct Notes {
    left_out: Vec<String>,
    /// Each thing that a scenario cannot express, and what has it.
    skipped: BTreeMap<String, BTreeSet<String>>,
    pub warnings: Vec<String>,
}

impl Notes {
    pub fn leave_out(&mut self, what: impl Into<String>) {
        self.left_out.push(what.into());
    }

    /// Says nothing if there are no names.
    pub fn leave_out_each(&mut self, what: &str, names: &[impl AsRef<str>]) {
        if !names.is_empty() {
            self.leave_out(format!("{what}: {}", listed(names)));
        }
    }

    /// As [`Self::leave_out_each`], one name at a time.
    pub fn skip(&mut self, what: impl Into<String>, name: impl Into<String>) {
        self.skipped.entry(what.into()).or_default().insert(name.into());
    }

    pub fn warn(&mut self, what: impl Into<String>) {
        self.warnings.push(what.into());
    }

    pub fn take_left_out(&mut self) -> Vec<String> {
        for (what, names) in std::mem::take(&mut self.skipped) {
            self.leave_out_each(&what, &Vec::from_iter(names));
        }
        std::mem::take(&mut self.left_out)
    }
}

pub(super) fn listed(names: &[impl AsRef<str>]) -> String {
    let shown: Vec<&str> = names.iter().take(NAMES_SHOWN).map(AsRef::as_ref).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// What a scenario has, a line for each kind of thing.
pub(super) fn kept(scenario: &Scenario) -> Vec<String> {
    let lanes = scenario.lanes();
    let one_way = lanes.iter().filter(|lane| lane.one_way).count();
    let limited = lanes.iter().filter(|lane| lane.max_speed.is_some()).count();
    let reserved = lanes.iter().filter(|lane| lane.robots.is_some()).count();
    let kinds = format!(" ({one_way} one-way, {limited} with a speed limit, {reserved} reserved)");
    let named = |what, names: Vec<&str>| (what, names.len(), format!(" ({})", listed(&names)));
    let lines = [
        named("levels", scenario.levels().iter().map(|it| &it.name[..]).collect()),
        ("walls", scenario.obstacles().len(), String::new()),
        ("lanes", lanes.len(), kinds),
        named("doors", scenario.doors().iter().map(|it| &it.name[..]).collect()),
        named("lifts", scenario.lifts().iter().map(|it| &it.name[..]).collect()),
        named("endpoints", scenario.endpoints().iter().map(|it| &it.0[..]).collect()),
        named("chargers", scenario.chargers().iter().map(String::as_str).collect()),
        named("parking", scenario.parking().iter().map(String::as_str).collect()),
        named("groups", scenario.groups().iter().map(|it| &it.0[..]).collect()),
        named("robots", scenario.robots().iter().map(|it| it.id.as_str()).collect()),
    ];
    let lines = lines.into_iter().filter(|(_, count, _)| *count > 0);
    lines.map(|(what, count, details)| format!("{what}: {count}{details}")).collect()
}
