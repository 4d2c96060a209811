//! The scenario in a recording's header, where unknown keys are skipped instead of refused.

use std::collections::BTreeMap;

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
    "clearance",
    "auto_recover",
    "robots",
    "goals",
    "roadmap",
    "lanes",
    "corner_cutting",
    "zones",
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
    "start",
    "heading",
    "goal",
];
const ROADMAP_KEYS: &[&str] = &["vertices", "edges"];
const LANE_KEYS: &[&str] = &["name", "points", "one_way", "max_speed", "robots"];
const ZONE_KEYS: &[&str] = &["name", "polygon", "keep_out", "max_speed"];

type Object = BTreeMap<String, Box<RawValue>>;

impl Scenario {
    pub(crate) fn recorded(json: &str) -> Result<Self, ScenarioError> {
        let file = known_part(json).map_err(|error| {
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause);
            ScenarioError::new(cause).of("scenario")
        })?;
        Self::well_formed(file, "scenario")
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
            known.push(robot);
        }
        *robots = to_raw_value(&known)?;
    }
    if let Some(roadmap) = scenario.get_mut("roadmap").filter(|it| it.get() != "null") {
        *roadmap = to_raw_value(&keep(roadmap.get(), ROADMAP_KEYS)?)?;
    }
    for (key, keys) in [("lanes", LANE_KEYS), ("zones", ZONE_KEYS)] {
        if let Some(list) = scenario.get_mut(key).filter(|it| it.get() != "null") {
            let entries = serde_json::from_str::<Vec<&RawValue>>(list.get())?;
            let known = entries.iter().map(|entry| keep(entry.get(), keys));
            *list = to_raw_value(&known.collect::<Result<Vec<_>, _>>()?)?;
        }
    }
    serde_json::from_str(&serde_json::to_string(&scenario)?)
}

fn keep(json: &str, keys: &[&str]) -> serde_json::Result<Object> {
    let mut object: Object = serde_json::from_str(json)?;
    object.retain(|key, _| keys.contains(&key.as_str()));
    Ok(object)
}
