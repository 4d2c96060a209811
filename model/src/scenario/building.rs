//! The keys for doors and lifts, and what must hold of them.

use std::{collections::BTreeSet, ops::RangeInclusive};

use serde::{Deserialize, Serialize};

use super::{
    Scenario, ScenarioError,
    error::suggestion,
    maps::Endpoints,
    places::{Checked, in_range},
    validate::misplaced,
};
use crate::{Cabin, Door, Level, Lift, Point, RobotId, building::Building, walls::Walls};

const USUAL_OPENS_IN: f64 = 3.0;
const USUAL_LIFT_SPEED: f64 = 1.0;
const OPENS_IN: RangeInclusive<f64> = 0.0..=3600.0;
const SIZES_AND_SPEEDS: RangeInclusive<f64> = 0.001..=1000.0;
/// Routes between levels are searched over all pairs of cabins.
const MOST_CABINS: usize = 1000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DoorFile {
    pub name: String,
    pub line: [Point; 2],
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub opens_in: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LiftFile {
    pub name: String,
    /// The cabin's centre, by the name of each level that it serves.
    pub cabins: Endpoints,
    pub radius: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub speed: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub opens_in: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub address: Option<String>,
}

pub(super) fn within(value: f64, range: RangeInclusive<f64>, key: String) -> Checked<f64> {
    if range.contains(&value) {
        return Ok(value);
    }
    let cause = format!("is {value}, but must be from {} to {}", range.start(), range.end());
    Err(ScenarioError::at(key, cause))
}

/// Checks a name, and adds it to those that are `taken`.
pub(super) fn new_name(name: &str, key: &str, taken: &mut BTreeSet<String>) -> Checked<String> {
    let key = format!("{key}.name");
    name.parse::<RobotId>().map_err(|error| ScenarioError::at(&key, error))?;
    if !taken.insert(name.to_owned()) {
        return Err(ScenarioError::at(key, format!("`{name}` is given twice")));
    }
    Ok(name.to_owned())
}

pub(super) fn level_named(levels: &[Level], name: &str, key: &str) -> Checked<usize> {
    levels.iter().position(|level| level.name == name).ok_or_else(|| {
        let hint = suggestion(name, levels.iter().map(|it| &it.name[..])).unwrap_or_default();
        ScenarioError::at(key, format!("no level is named `{}`{hint}", name.escape_debug()))
    })
}

pub(super) fn doors(given: &[DoorFile], taken: &mut BTreeSet<String>) -> Checked<Vec<Door>> {
    let door = |(index, door): (usize, &DoorFile)| {
        let (key, line) = (format!("doors[{index}]"), door.line);
        for end in line {
            in_range(end.into(), || format!("{key}.line"))?;
        }
        if line[0] == line[1] {
            return Err(ScenarioError::at(format!("{key}.line"), "needs 2 different points"));
        }
        let opens_in = door.opens_in.unwrap_or(USUAL_OPENS_IN);
        Ok(Door {
            name: new_name(&door.name, &key, taken)?,
            line,
            opens_in: within(opens_in, OPENS_IN, format!("{key}.opens_in"))?,
            address: door.address.clone(),
        })
    };
    given.iter().enumerate().map(door).collect()
}

pub(super) fn lifts(
    given: &[LiftFile],
    levels: &[Level],
    taken: &mut BTreeSet<String>,
) -> Checked<Vec<Lift>> {
    if given.iter().map(|lift| lift.cabins.0.len()).sum::<usize>() > MOST_CABINS {
        let cause = format!("have more cabins in all than the limit of {MOST_CABINS}");
        return Err(ScenarioError::at("lifts", cause));
    }
    let lift = |(index, lift): (usize, &LiftFile)| {
        let key = format!("lifts[{index}]");
        let speed = lift.speed.unwrap_or(USUAL_LIFT_SPEED);
        let opens_in = lift.opens_in.unwrap_or(USUAL_OPENS_IN);
        Ok(Lift {
            name: new_name(&lift.name, &key, taken)?,
            radius: within(lift.radius, SIZES_AND_SPEEDS, format!("{key}.radius"))?,
            speed: within(speed, SIZES_AND_SPEEDS, format!("{key}.speed"))?,
            opens_in: within(opens_in, OPENS_IN, format!("{key}.opens_in"))?,
            address: lift.address.clone(),
            cabins: cabins(&lift.cabins, levels, &format!("{key}.cabins"))?,
        })
    };
    given.iter().enumerate().map(lift).collect()
}

fn cabins(given: &Endpoints, levels: &[Level], key: &str) -> Checked<Vec<Cabin>> {
    let mut cabins = Vec::<Cabin>::new();
    for (name, position) in &given.0 {
        let level = level_named(levels, name, key)?;
        let own_key = || format!("{key}.{name}");
        if in_range(*position, own_key)?.height().is_some() {
            return Err(ScenarioError::at(own_key(), "a cabin's centre has 2 coordinates"));
        }
        if cabins.iter().any(|cabin| cabin.level == level) {
            return Err(ScenarioError::at(key, format!("`{name}` is given twice")));
        }
        let position = position.floor() + levels[level].offset;
        if !position.is_in_range() {
            return Err(ScenarioError::at(own_key(), "is not on the level's floor"));
        }
        cabins.push(Cabin { level, position });
    }
    if cabins.len() < 2 {
        return Err(ScenarioError::at(key, "a lift needs a cabin on at least 2 levels"));
    }
    cabins.sort_by_key(|cabin| cabin.level);
    Ok(cabins)
}

/// Checks that the cabins are on their floors and apart, and that nothing stands in a cabin or a
/// doorway.
pub(super) fn placement(scenario: &Scenario, walls: &Walls) -> Checked {
    let building = &scenario.building;
    for (index, lift) in building.lifts.iter().enumerate() {
        for &cabin in &lift.cabins {
            let key = format!("lifts[{index}].cabins.{}", building.levels[cabin.level].name);
            if let Some(cause) = misplaced_cabin(building, walls, lift, cabin) {
                return Err(ScenarioError::at(key, cause));
            }
        }
    }
    let room = |robot: &super::RobotEntry| robot.shape.half_size().x + robot.tracking_error;
    let most = scenario.robots().iter().map(room).fold(0.0, f64::max);
    for (name, position) in scenario.endpoints() {
        if let Some(cause) = in_the_way(building, position.floor(), most) {
            return Err(ScenarioError::at(format!("endpoints.{name}"), format!("a robot {cause}")));
        }
    }
    for (index, robot) in scenario.robots().iter().enumerate() {
        if let Some(cause) = in_the_way(building, robot.start.floor(), room(robot)) {
            let cause = format!("robot `{}` {cause}", robot.id);
            return Err(ScenarioError::at(format!("robots[{index}].start"), cause));
        }
    }
    Ok(())
}

fn misplaced_cabin(
    building: &Building,
    walls: &Walls,
    lift: &Lift,
    cabin: Cabin,
) -> Option<String> {
    if building.level_at(cabin.position) != Some(cabin.level)
        || misplaced(walls, cabin.position.into(), 0.0).is_some()
    {
        return Some(
            "is not on the level's floor; leave an opening in the walls for it".to_owned(),
        );
    }
    let overlaps = |(other, its): &(&Lift, Cabin)| {
        other.name != lift.name
            && its.level == cabin.level
            && its.position.distance(cabin.position) < lift.radius + other.radius
    };
    let (other, its) = building.cabins().find(overlaps)?;
    Some(format!("overlaps {}", building.cabin_name(other, its)))
}

/// The end of a message about a body of this reach that stands in a doorway or a cabin.
fn in_the_way(building: &Building, at: Point, reach: f64) -> Option<String> {
    if let Some(door) = building.doors.iter().find(|door| door.distance(at) < reach) {
        let name = &door.name;
        return Some(format!(
            "here is in the doorway of `{name}`; move it {reach} m from the line"
        ));
    }
    let (lift, cabin) =
        building.cabins().find(|(lift, it)| it.position.distance(at) < lift.radius + reach)?;
    let (name, needed) = (building.cabin_name(lift, cabin), lift.radius + reach);
    Some(format!("here reaches into {name}; move it {needed:.3} m from the centre"))
}

impl Scenario {
    /// The doors of all levels.
    pub fn doors(&self) -> &[Door] {
        &self.building.doors
    }

    /// The levels; none on a site that has only one floor.
    pub fn levels(&self) -> &[Level] {
        &self.building.levels
    }

    /// The index of the level that has a point in site coordinates.
    pub fn level_at(&self, point: Point) -> Option<usize> {
        self.building.level_at(point)
    }

    /// The lifts.
    pub fn lifts(&self) -> &[Lift] {
        &self.building.lifts
    }

    pub(crate) fn building(&self) -> &Building {
        &self.building
    }
}
