//! Which faults to inject, and how many were.

use std::{fmt, str::FromStr};

/// Kinds of fault, written as a comma-separated list.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Faults {
    /// Robots stop or crawl without warning.
    pub stalls: bool,
    /// Agents and keepers die or freeze, alone or all at once.
    pub crashes: bool,
    /// Links are cut, in one direction or both.
    pub partitions: bool,
    /// Messages are dropped, delayed, repeated and reordered.
    pub loss: bool,
    /// Clocks are off, drift and jump.
    pub skew: bool,
}

/// A word in a list of faults that names none.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not a fault; choose from stalls, crashes, partitions, loss, skew and all")]
pub struct UnknownFault(String);

impl Faults {
    fn by_name(&mut self) -> [(&'static str, &mut bool); 5] {
        [
            ("stalls", &mut self.stalls),
            ("crashes", &mut self.crashes),
            ("partitions", &mut self.partitions),
            ("loss", &mut self.loss),
            ("skew", &mut self.skew),
        ]
    }
}

impl FromStr for Faults {
    type Err = UnknownFault;

    fn from_str(list: &str) -> Result<Self, UnknownFault> {
        let mut faults = Self::default();
        for word in list.split(',').map(str::trim).filter(|word| !word.is_empty()) {
            let named =
                faults.by_name().into_iter().filter(|(name, _)| [name, "all"].contains(&word));
            if named.map(|(_, on)| *on = true).count() == 0 {
                return Err(UnknownFault(word.to_owned()));
            }
        }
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
}
