//! The keys for a shift's work: the kinds of action, the chargers, and when robots charge.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    ScenarioError,
    places::{Checked, Places},
    queues::distinct_endpoints,
    schema::File,
};
use crate::RobotId;

/// Seconds that an action takes, unless the scenario says otherwise.
const USUAL_SECONDS: f64 = 3.0;
const LONGEST_SECONDS: f64 = 86_400.0;
/// The actions of VDA 5050 that take a load on, and put it down.
const PICK_AND_DROP: (&str, &str) = ("pick", "drop");

/// The charges at which robots act, as shares of a full battery. None is below the one before.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Thresholds {
    /// What a robot plans to have left when it gets onto a charger.
    pub reserve: f64,
    /// Below this it charges before its next task, if a charger is free.
    pub low: f64,
    /// From this on it leaves its charger for work. Below it, an idle robot takes a free charger.
    pub enough: f64,
    /// At this it stops charging.
    pub full: f64,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self { reserve: 0.1, low: 0.3, enough: 0.8, full: 0.95 }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ActionFile {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fails: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub undone_by: Option<String>,
}

/// What a site knows of the actions of one name.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ActionKind {
    /// How long one is expected to take. The simulated world takes about as long.
    pub seconds: f64,
    /// The share of them that fails in the simulated world.
    pub fails: f64,
    /// What it does to the robot's loads.
    pub effect: LoadEffect,
}

/// What an action that succeeds does to a robot's loads.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum LoadEffect {
    /// Nothing.
    None,
    /// The robot takes a load on, which the action of this name puts down again.
    Pick(String),
    /// It puts one down.
    Drop,
}

impl ActionKind {
    pub(crate) fn of(name: &str, listed: &BTreeMap<String, ActionFile>) -> Self {
        let own = listed.get(name).cloned().unwrap_or_default();
        let is_drop = name == PICK_AND_DROP.1
            || listed.values().any(|other| other.undone_by.as_deref() == Some(name));
        let effect = match own.undone_by {
            Some(drop) => LoadEffect::Pick(drop),
            None if is_drop => LoadEffect::Drop,
            None if name == PICK_AND_DROP.0 => LoadEffect::Pick(PICK_AND_DROP.1.to_owned()),
            None => LoadEffect::None,
        };
        Self {
            seconds: own.seconds.unwrap_or(USUAL_SECONDS),
            fails: own.fails.unwrap_or(0.0),
            effect,
        }
    }
}

pub(super) fn check(file: &File, places: &Places) -> Checked {
    distinct_endpoints(&file.chargers, "chargers", places)?;
    file.charging.map_or(Ok(()), thresholds)?;
    for (name, action) in &file.actions {
        let key = format!("actions.{}", name.escape_debug());
        name.parse::<RobotId>().map_err(|error| ScenarioError::at(&key, error))?;
        for (field, value, most) in
            [("seconds", action.seconds, LONGEST_SECONDS), ("fails", action.fails, 1.0)]
        {
            if let Some(value) = value.filter(|value| !(0.0..=most).contains(value)) {
                let cause = format!("is {value}, but must be from 0 to {most}");
                return Err(ScenarioError::at(format!("{key}.{field}"), cause));
            }
        }
        let Some(drop) = &action.undone_by else { continue };
        let key = format!("{key}.undone_by");
        drop.parse::<RobotId>().map_err(|error| ScenarioError::at(&key, error))?;
        if file.actions.get(drop).is_some_and(|it| it.undone_by.is_some()) {
            return Err(ScenarioError::at(key, format!("`{drop}` takes a load on itself")));
        }
    }
    Ok(())
}

fn thresholds(Thresholds { reserve, low, enough, full }: Thresholds) -> Checked {
    let all = [("reserve", reserve), ("low", low), ("enough", enough), ("full", full)];
    if let Some((key, value)) = all.iter().find(|it| !(0.0..=1.0).contains(&it.1)) {
        let cause = format!("is {value}, but must be a share from 0 to 1");
        return Err(ScenarioError::at(format!("charging.{key}"), cause));
    }
    match all.array_windows().find(|[lower, higher]| lower.1 > higher.1) {
        Some([(lower, value), (higher, most)]) => Err(ScenarioError::at(
            format!("charging.{lower}"),
            format!("is {value}, which is above the {most} of `{higher}`"),
        )),
        None => Ok(()),
    }
}
