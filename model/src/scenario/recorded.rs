//! The scenario in a recording's header, where unknown keys are skipped instead of refused.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use serde_json::value::{RawValue, to_raw_value};

use super::{Scenario, ScenarioError, schema::File};

const KEYS: &[&str] = &[
    "version",
    "boundary",
    "obstacles",
    "endpoints",
    "headings",
    "parking",
    "groups",
    "queues",
    "park_after_work",
    "chargers",
    "charging",
    "actions",
    "clearance",
    "auto_recover",
    "robots",
    "goals",
    "roadmap",
    "lanes",
    "corner_cutting",
    "zones",
    "doors",
    "levels",
    "lifts",
];
const ROBOT_KEYS: &[&str] = &[
    "id",
    "radius",
    "size",
    "max_speed",
    "tracking_error",
    "drive",
    "max_turn_rate",
    "max_acceleration",
    "max_braking",
    "max_lateral_acceleration",
    "latency",
    "permit_length",
    "can_reverse",
    "can_curve",
    "capabilities",
    "capacity",
    "battery",
    "start",
    "level",
    "heading",
    "goal",
];
const ROADMAP_KEYS: &[&str] = &["vertices", "edges"];
const LANE_KEYS: &[&str] = &["name", "points", "one_way", "max_speed", "robots"];
const ZONE_KEYS: &[&str] = &["name", "polygon", "keep_out", "max_speed"];
const DOOR_KEYS: &[&str] = &["name", "line", "opens_in", "address"];
const LEVEL_KEYS: &[&str] =
    &["name", "elevation", "boundary", "obstacles", "endpoints", "lanes", "zones", "doors"];
const LIFT_KEYS: &[&str] = &["name", "cabins", "radius", "speed", "opens_in", "address"];
/// The lists of objects that a scenario or a level may have.
const LISTS: [(&str, &[&str]); 5] = [
    ("lanes", LANE_KEYS),
    ("zones", ZONE_KEYS),
    ("doors", DOOR_KEYS),
    ("levels", LEVEL_KEYS),
    ("lifts", LIFT_KEYS),
];

const BATTERY_KEYS: &[&str] = &["capacity", "charge", "driving", "idle", "charging"];
const CHARGING_KEYS: &[&str] = &["reserve", "low", "enough", "full"];
const ACTION_KEYS: &[&str] = &["seconds", "fails", "undone_by"];

type Object = BTreeMap<String, Box<RawValue>>;

impl Scenario {
    /// Reads what [`Self::to_json`] of any release wrote. Unknown keys are skipped, and nothing is
    /// checked against the walls.
    pub fn recorded(json: &str) -> Result<Self, ScenarioError> {
        let mut file = known_part(json).map_err(|error| {
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
            ScenarioError::new(cause).of("scenario")
        })?;
        if !file.levels.is_empty() {
            (file.boundary, file.obstacles, file.endpoints, file.doors) = Default::default();
        }
        Self::well_formed(file, "scenario")
    }

    /// Writes it for a recording. A reader that knows nothing of levels finds the walls, endpoints, doors
    /// and starts where it looks for them, in the coordinates of the poses.
    pub(crate) fn serialize_recorded<S: Serializer>(
        &self,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let File { boundary, obstacles, endpoints, doors, robots, .. } = self.flat().clone();
        File { boundary, obstacles, endpoints, doors, robots, ..File::clone(&self.file) }
            .serialize(serializer)
    }
}

fn known_part(json: &str) -> serde_json::Result<File> {
    let mut scenario = keep(json, KEYS)?;
    if let Some(robots) = scenario.get_mut("robots") {
        let mut known = Vec::new();
        for robot in serde_json::from_str::<Vec<&RawValue>>(robots.get())? {
            let mut robot = keep(robot.get(), ROBOT_KEYS)?;
            if let Some(id) = robot.get_mut("id").filter(|id| id.get().parse::<i64>().is_ok()) {
                *id = to_raw_value(id.get())?;
            }
            keep_within(&mut robot, "battery", BATTERY_KEYS)?;
            known.push(robot);
        }
        *robots = to_raw_value(&known)?;
    }
    keep_within(&mut scenario, "roadmap", ROADMAP_KEYS)?;
    keep_within(&mut scenario, "charging", CHARGING_KEYS)?;
    if let Some(listed) = scenario.get_mut("actions").filter(|it| it.get() != "null") {
        let mut actions: Object = serde_json::from_str(listed.get())?;
        for name in Vec::from_iter(actions.keys().cloned()) {
            keep_within(&mut actions, &name, ACTION_KEYS)?;
        }
        *listed = to_raw_value(&actions)?;
    }
    keep_in_lists(&mut scenario)?;
    serde_json::from_str(&serde_json::to_string(&scenario)?)
}

fn keep_in_lists(object: &mut Object) -> serde_json::Result<()> {
    for (key, keys) in LISTS {
        if let Some(list) = object.get_mut(key).filter(|it| it.get() != "null") {
            let entries = serde_json::from_str::<Vec<&RawValue>>(list.get())?;
            let known = entries.iter().map(|entry| {
                let mut entry = keep(entry.get(), keys)?;
                keep_in_lists(&mut entry).map(|()| entry)
            });
            *list = to_raw_value(&known.collect::<Result<Vec<_>, _>>()?)?;
        }
    }
    Ok(())
}

fn keep_within(object: &mut Object, key: &str, keys: &[&str]) -> serde_json::Result<()> {
    if let Some(inner) = object.get_mut(key).filter(|it| it.get() != "null") {
        *inner = to_raw_value(&keep(inner.get(), keys)?)?;
    }
    Ok(())
}

fn keep(json: &str, keys: &[&str]) -> serde_json::Result<Object> {
    let mut object: Object = serde_json::from_str(json)?;
    object.retain(|key, _| keys.contains(&key.as_str()));
    Ok(object)
}
