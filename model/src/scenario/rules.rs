//! A site's traffic rules: lanes and zones.

use std::collections::BTreeSet;

use super::{
    ScenarioError,
    error::suggestion,
    places::{Checked, Places, polygon},
    schema::{File, LaneFile, ZoneFile},
};
use crate::{Point, RobotId, walls::Ring};

/// Straight lines that robots may drive along. A site with lanes has no other ways.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Lane {
    /// What messages call it.
    pub name: Option<String>,
    /// Its ends and corners; at least two.
    pub points: Vec<Point>,
    /// Whether it is driven only from its first point towards its last.
    pub one_way: bool,
    /// Its speed limit.
    pub max_speed: Option<f64>,
    /// The only robots that may use it; none if all may.
    pub robots: Option<Vec<RobotId>>,
}

impl Lane {
    /// Whether the robot may use the lane.
    pub fn admits(&self, robot: &RobotId) -> bool {
        self.robots.as_ref().is_none_or(|robots| robots.contains(robot))
    }
}

/// A part of the floor with a rule of its own.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Zone {
    /// What messages call it.
    pub name: Option<String>,
    /// Its outline.
    pub polygon: Vec<Point>,
    /// Whether robots stay outside it, as they do outside a wall.
    pub keep_out: bool,
    /// The speed limit for a robot that has any part in it.
    pub max_speed: Option<f64>,
}

/// What messages call the lane or zone at `index` of the list `key`.
pub(crate) fn label(key: &str, index: usize, name: Option<&str>) -> String {
    match name {
        Some(name) => format!("{key}[{index}] (`{}`)", name.escape_debug()),
        None => format!("{key}[{index}]"),
    }
}

pub(super) fn lanes(file: &File, places: &Places) -> Checked<Vec<Lane>> {
    if !file.lanes.is_empty() && file.roadmap.is_some() {
        return Err(ScenarioError::at("lanes", "take the place of `roadmap`; give one of the two"));
    }
    let ids: BTreeSet<&str> = file.robots.iter().map(|robot| robot.id.as_str()).collect();
    let lanes = file.lanes.iter().enumerate();
    lanes.map(|(index, given)| lane(given, &format!("lanes[{index}]"), places, &ids)).collect()
}

fn lane(given: &LaneFile, key: &str, places: &Places, ids: &BTreeSet<&str>) -> Checked<Lane> {
    let mut points = Vec::new();
    for (index, place) in given.points.iter().enumerate() {
        let key = format!("{key}.points[{index}]");
        let position = places.find(place, &key)?;
        if position.height().is_some() {
            return Err(ScenarioError::at(key, "a lane is on the floor, with 2 coordinates"));
        }
        points.push(position.floor());
    }
    points.dedup();
    if points.len() < 2 {
        let cause = "a lane needs at least 2 different points";
        return Err(ScenarioError::at(format!("{key}.points"), cause));
    }
    let known = |(index, id): (usize, &String)| {
        id.parse().ok().filter(|_| ids.contains(id.as_str())).ok_or_else(|| {
            let hint = suggestion(id, ids.iter().copied()).unwrap_or_default();
            let cause = format!("no robot has the id `{}`{hint}", id.escape_debug());
            ScenarioError::at(format!("{key}.robots[{index}]"), cause)
        })
    };
    let robots = given.robots.as_ref().map(|ids| ids.iter().enumerate().map(known).collect());
    Ok(Lane {
        name: given.name.clone(),
        points,
        one_way: given.one_way,
        max_speed: speed_limit(given.max_speed, key)?,
        robots: robots.transpose()?,
    })
}

pub(super) fn zones(file: &File) -> Checked<Vec<Zone>> {
    let zone = |(index, given): (usize, &ZoneFile)| {
        let ZoneFile { name, polygon: corners, keep_out, max_speed } = given.clone();
        polygon(&corners, Ring::Zone(index))?;
        if keep_out == max_speed.is_some() {
            let cause = "needs either `keep_out: true` or a `max_speed`";
            return Err(ScenarioError::at(label("zones", index, name.as_deref()), cause));
        }
        let max_speed = speed_limit(max_speed, &format!("zones[{index}]"))?;
        Ok(Zone { name, polygon: corners, keep_out, max_speed })
    };
    file.zones.iter().enumerate().map(zone).collect()
}

fn speed_limit(limit: Option<f64>, key: &str) -> Checked<Option<f64>> {
    match limit {
        Some(limit) if !(0.001..=1000.0).contains(&limit) => Err(ScenarioError::at(
            format!("{key}.max_speed"),
            format!("is {limit}, but must be from 0.001 to 1000"),
        )),
        _ => Ok(limit),
    }
}
