//! Which faults to inject, and how many were.

use std::{fmt, str::FromStr};

use baton_agent::{
    ledger::{Change, Entry},
    simulation,
};

/// Kinds of fault, written as a comma-separated list.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Faults {
    /// Robots stop or crawl without warning.
    pub stalls: bool,
    /// Agents and keepers die or freeze, alone or all at once. Doors and lifts fail.
    pub crashes: bool,
    /// Links are cut, in one direction or both.
    pub partitions: bool,
    /// Messages are dropped, delayed, repeated and reordered.
    pub loss: bool,
    /// Clocks are off, drift and jump.
    pub skew: bool,
    /// Operators give every kind of order, at random. `all` leaves this out.
    pub operators: bool,
    /// Bodies are pushed off their paths, to where nobody has a permit. `all` leaves this out.
    pub shoves: bool,
    /// Robots start late, stop short and report noisy positions. `all` leaves this out.
    pub imperfect: bool,
    /// All keepers are lost, and the operators restore the fleet from a backup. It needs `operators`, which
    /// its name in a list turns on. `all` leaves this out.
    pub restores: bool,
}

/// A word in a list of faults that names none.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error(
    "`{0}` is not a fault; choose from stalls, crashes, partitions, loss and skew, all (those \
     five), operators, shoves, imperfect and restores"
)]
pub struct UnknownFault(String);

impl Faults {
    fn by_name(&mut self) -> [(&'static str, &mut bool); 9] {
        [
            ("stalls", &mut self.stalls),
            ("crashes", &mut self.crashes),
            ("partitions", &mut self.partitions),
            ("loss", &mut self.loss),
            ("skew", &mut self.skew),
            ("operators", &mut self.operators),
            ("shoves", &mut self.shoves),
            ("imperfect", &mut self.imperfect),
            ("restores", &mut self.restores),
        ]
    }
}

impl FromStr for Faults {
    type Err = UnknownFault;

    fn from_str(list: &str) -> Result<Self, UnknownFault> {
        let mut faults = Self::default();
        for word in list.split(',').map(str::trim).filter(|word| !word.is_empty()) {
            let is_meant = |name| {
                name == word
                    || word == "all"
                        && !matches!(name, "operators" | "shoves" | "imperfect" | "restores")
            };
            let named = faults.by_name().into_iter().filter(|it| is_meant(it.0));
            if named.map(|(_, on)| *on = true).count() == 0 {
                return Err(UnknownFault(word.to_owned()));
            }
        }
        faults.operators |= faults.restores;
        Ok(faults)
    }
}

impl fmt::Display for Faults {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut faults = *self;
        let on = faults.by_name().into_iter().filter_map(|(name, on)| on.then_some(name));
        formatter.write_str(&on.collect::<Vec<_>>().join(","))
    }
}

/// How many faults of each kind a run had.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Injected {
    /// Processes that were killed.
    pub crashes: u64,
    /// Processes that were frozen for a time.
    pub freezes: u64,
    /// Sets of links that were cut for a time.
    pub partitions: u64,
    /// Messages that were dropped.
    pub dropped: u64,
    /// Messages that were held back, so that later ones passed them.
    pub delayed: u64,
    /// Messages that arrived twice.
    pub repeated: u64,
    /// Jumps of a clock.
    pub jumps: u64,
    /// Times that a body was pushed or carried out of place.
    pub shoves: u64,
    /// Times that a recovered robot had no way out, and was carried to a free endpoint.
    pub rescues: u64,
    /// Things that robots found in their way, and reported.
    pub blockages: u64,
    /// Times that a stray went back to work without an operator.
    pub automatic_recoveries: u64,
    /// Times that a robot was stopped for readings that proved wrong.
    pub bad_readings: u64,
    /// Plans that were revised on the way.
    pub revisions: u64,
    /// Drivers that were restarted in the middle of an action.
    pub driver_restarts: u64,
    /// Times that a door or a lift failed, or was taken.
    pub outages: u64,
    /// Entries with the plans of several robots.
    pub batches: u64,
    /// The operators' orders.
    pub orders: Orders,
}

impl Injected {
    /// Counts an entry that an agent has appended.
    pub(crate) fn count_own(&mut self, entry: &Entry) {
        *match entry {
            Entry::Joint { .. } => &mut self.orders.moves,
            Entry::Block(_) => &mut self.blockages,
            Entry::AutoRecover(_) if simulation::retracts_reading(entry) => &mut self.bad_readings,
            Entry::AutoRecover(_) => &mut self.automatic_recoveries,
            Entry::Revise(_) => &mut self.revisions,
            _ => return,
        } += 1;
    }
}

/// How many orders of each kind the ledger took from the operators of a run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Orders {
    /// Tasks that were cancelled.
    pub cancels: u64,
    /// Stops that were confirmed.
    pub confirmations: u64,
    /// Orders that paused robots.
    pub pauses: u64,
    /// Orders that resumed them.
    pub resumes: u64,
    /// Areas that were closed.
    pub closures: u64,
    /// Areas that were opened again.
    pub reopenings: u64,
    /// Robots that were added.
    pub joins: u64,
    /// Robots that were removed.
    pub removals: u64,
    /// Strays that were recovered.
    pub recoveries: u64,
    /// Joint plans that were committed.
    pub moves: u64,
    /// Tasks that were redirected.
    pub redirects: u64,
    /// Orders that evacuated robots.
    pub evacuations: u64,
    /// Actions that were settled.
    pub resolutions: u64,
    /// Tasks whose loads were to be taken back.
    pub take_backs: u64,
    /// Times that a robot was unloaded by hand.
    pub unloadings: u64,
    /// Times that something on the site was taken out of service, or put back.
    pub service_changes: u64,
    /// Changes of the site that took effect.
    pub site_changes: u64,
    /// Times that the fleet was restored from a backup.
    pub restores: u64,
}

impl Orders {
    pub(crate) fn count(&mut self, entry: &Entry) {
        *match entry {
            Entry::Cancel(_) | Entry::Abort(_) => &mut self.cancels,
            Entry::Redirect(_) => &mut self.redirects,
            Entry::Control { change: Change::Evacuate(_), .. } => &mut self.evacuations,
            Entry::Confirm { .. } => &mut self.confirmations,
            Entry::Resolve(_) => &mut self.resolutions,
            Entry::TakeBack(_) => &mut self.take_backs,
            Entry::Unload(_) => &mut self.unloadings,
            Entry::Control { change: Change::Service(_), .. } => &mut self.service_changes,
            Entry::Control { change: Change::Pause { paused: true, .. }, .. } => &mut self.pauses,
            Entry::Control { change: Change::Pause { .. }, .. } => &mut self.resumes,
            Entry::Control { change: Change::Close { .. }, .. } => &mut self.closures,
            Entry::Control { change: Change::Reopen(_), .. } => &mut self.reopenings,
            Entry::Join { .. } => &mut self.joins,
            Entry::Remove { .. } => &mut self.removals,
            Entry::Recover { .. } => &mut self.recoveries,
            _ => return,
        } += 1;
    }
}
