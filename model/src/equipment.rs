//! What a robot can do, what it can carry, and its battery.

use serde::{Deserialize, Serialize};

use crate::RobotId;

const MOST_CAPABILITIES: usize = 16;
const SECONDS_AN_HOUR: f64 = 3600.0;

/// Why a robot cannot be equipped like that.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {cause}")]
pub struct InvalidEquipment {
    pub(crate) key: &'static str,
    pub(crate) cause: String,
}

/// What a robot has besides its body. By default it has no capabilities, carries one load at a time,
/// and nothing is known of its battery.
#[derive(Debug, Clone, PartialEq)]
pub struct Equipment {
    capabilities: Vec<String>,
    capacity: u32,
    battery: Option<BatteryModel>,
}

/// A battery as its data sheet has it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct BatteryModel {
    /// Watt-hours when it is full.
    pub capacity: f64,
    /// The share of that with which a simulated robot starts.
    #[serde(default = "full")]
    pub charge: f64,
    /// The watts that the robot draws while it moves.
    pub driving: f64,
    /// The watts that it draws otherwise.
    #[serde(default)]
    pub idle: f64,
    /// The watts that it gains instead, at rest on a charger.
    pub charging: f64,
}

fn full() -> f64 {
    1.0
}

impl BatteryModel {
    /// A full battery of so many watt-hours, with the watts for driving, standing and charging.
    pub fn new(capacity: f64, [driving, idle, charging]: [f64; 3]) -> Self {
        Self { capacity, charge: full(), driving, idle, charging }
    }

    /// The share of its capacity that so many watts move in a second.
    pub fn rate(&self, watts: f64) -> f64 {
        watts / self.capacity / SECONDS_AN_HOUR
    }

    fn check(&self) -> Result<(), InvalidEquipment> {
        for (key, value, least, most) in [
            ("battery.capacity", self.capacity, 0.001, 1e6),
            ("battery.charge", self.charge, 0.0, 1.0),
            ("battery.driving", self.driving, 0.0, 1e6),
            ("battery.idle", self.idle, 0.0, 1e6),
            ("battery.charging", self.charging, 0.001, 1e6),
        ] {
            if !(least..=most).contains(&value) {
                let cause = format!("is {value}, but must be from {least} to {most}");
                return Err(InvalidEquipment { key, cause });
            }
        }
        Ok(())
    }
}

impl Equipment {
    /// The most loads that a robot may carry.
    pub const LARGEST_CAPACITY: u32 = 100;

    /// A robot with these capabilities, which carries so many loads at once.
    pub fn new(
        capabilities: Vec<String>,
        capacity: u32,
        battery: Option<BatteryModel>,
    ) -> Result<Self, InvalidEquipment> {
        let capabilities = capability_set(capabilities)
            .map_err(|cause| InvalidEquipment { key: "capabilities", cause })?;
        if capacity > Self::LARGEST_CAPACITY {
            let cause = format!("is {capacity}, but must be from 0 to {}", Self::LARGEST_CAPACITY);
            return Err(InvalidEquipment { key: "capacity", cause });
        }
        battery.iter().try_for_each(BatteryModel::check)?;
        Ok(Self { capabilities, capacity, battery })
    }

    /// What tasks may require of it, sorted.
    pub fn capabilities(&self) -> &[String] {
        &self.capabilities
    }

    /// How many loads it carries at once.
    pub fn capacity(&self) -> u32 {
        self.capacity
    }

    /// Its battery, if that is known.
    pub fn battery(&self) -> Option<BatteryModel> {
        self.battery
    }
}

impl Default for Equipment {
    fn default() -> Self {
        Self { capabilities: Vec::new(), capacity: 1, battery: None }
    }
}

/// Capabilities in order, each once.
pub(crate) fn capability_set(mut names: Vec<String>) -> Result<Vec<String>, String> {
    names.sort();
    names.dedup();
    if names.len() > MOST_CAPABILITIES {
        return Err(format!("{} are more than {MOST_CAPABILITIES}", names.len()));
    }
    for name in &names {
        name.parse::<RobotId>().map_err(|error| error.to_string())?;
    }
    Ok(names)
}
