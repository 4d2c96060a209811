//! Checking a scenario's groups of endpoints and its queues.

use std::collections::{BTreeMap, BTreeSet};

use unicode_normalization::UnicodeNormalization;

use super::{
    ScenarioError,
    error::suggestion,
    places::{Checked, Places},
    schema::File,
};
use crate::RobotId;

pub(super) fn groups(file: &File, places: &Places) -> Checked {
    // Tasks find a name however its accents were typed.
    let composed = |name: &String| name.nfc().collect::<String>();
    let endpoints: BTreeSet<String> = file.endpoints.0.iter().map(|it| composed(&it.0)).collect();
    let mut known = BTreeSet::new();
    for (name, members) in &file.groups.0 {
        let key = format!("groups.{}", name.escape_debug());
        name.parse::<RobotId>().map_err(|error| ScenarioError::at(&key, error))?;
        if !known.insert(composed(name)) {
            return Err(ScenarioError::at("groups", format!("`{name}` is given twice")));
        }
        if endpoints.contains(&composed(name)) {
            let cause = format!("an endpoint is named `{name}` too; give the group another name");
            return Err(ScenarioError::at(key, cause));
        }
        if members.is_empty() {
            return Err(ScenarioError::at(key, "is empty; a group needs at least one endpoint"));
        }
        distinct_endpoints(members, &key, places)?;
    }
    Ok(())
}

pub(super) fn queues(file: &File, places: &Places) -> Checked {
    let groups: BTreeMap<&String, &Vec<String>> =
        file.groups.0.iter().map(|(name, members)| (name, members)).collect();
    let (mut known, mut stations) = (BTreeSet::new(), BTreeSet::new());
    for (name, waiting) in &file.queues.0 {
        let key = format!("queues.{}", name.escape_debug());
        if !groups.contains_key(name) && places.named(name, &key).is_err() {
            let names = file.endpoints.0.iter().map(|it| &it.0).chain(groups.keys().copied());
            let hint = suggestion(name, names.map(String::as_str)).unwrap_or_default();
            let cause = format!("no endpoint or group is named `{}`{hint}", name.escape_debug());
            return Err(ScenarioError::at(key, cause));
        }
        if !known.insert(name) {
            return Err(ScenarioError::at("queues", format!("`{name}` is given twice")));
        }
        distinct_endpoints(waiting, &key, places)?;
        stations.extend(groups.get(name).copied().into_iter().flatten().chain([name]));
    }
    for (name, waiting) in &file.queues.0 {
        if let Some(index) = waiting.iter().position(|place| stations.contains(place)) {
            let cause =
                format!("`{}` has a queue, so it cannot be a waiting place", waiting[index]);
            return Err(ScenarioError::at(format!("queues.{name}[{index}]"), cause));
        }
    }
    Ok(())
}

pub(super) fn distinct_endpoints(names: &[String], key: &str, places: &Places) -> Checked {
    let mut known = BTreeSet::new();
    for (index, name) in names.iter().enumerate() {
        let key = format!("{key}[{index}]");
        places.named(name, &key)?;
        if !known.insert(name) {
            return Err(ScenarioError::at(key, format!("`{name}` is listed twice")));
        }
    }
    Ok(())
}
