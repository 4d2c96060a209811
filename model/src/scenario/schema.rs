//! The keys of the file, as they are written.

use std::{collections::BTreeMap, fmt};

use serde::{
    Deserialize, Deserializer, Serialize,
    de::{self, SeqAccess, Visitor},
};

use super::{
    building::{DoorFile, LiftFile},
    levels::LevelFile,
    maps::{Endpoints, Lists},
    work::{ActionFile, Thresholds},
};
use crate::{BatteryModel, Body, DriveLimits, DriverSettings, Point};

pub(super) const VERSION: u64 = 1;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct File {
    #[serde(deserialize_with = "whole_number")]
    pub version: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub boundary: Option<Vec<Point>>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub obstacles: Vec<Vec<Point>>,
    #[serde(default, deserialize_with = "or_empty")]
    pub endpoints: Endpoints,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "BTreeMap::is_empty")]
    pub headings: BTreeMap<String, f64>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub parking: Vec<String>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Lists::is_empty")]
    pub groups: Lists,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Lists::is_empty")]
    pub queues: Lists,
    #[serde(default, skip_serializing_if = "is_false")]
    pub park_after_work: bool,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub chargers: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub charging: Option<Thresholds>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "BTreeMap::is_empty")]
    pub actions: BTreeMap<String, ActionFile>,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub clearance: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub auto_recover: Option<bool>,
    pub robots: Vec<RobotFile>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub goals: Vec<Place>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub roadmap: Option<GivenRoadmap>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub lanes: Vec<LaneFile>,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub corner_cutting: f64,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub zones: Vec<ZoneFile>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub doors: Vec<DoorFile>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<LevelFile>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub lifts: Vec<LiftFile>,
}

impl File {
    /// The same site with other robots. Each is given with the id of the one whose lanes it gets.
    pub fn with_robots(&self, robots: Vec<(RobotFile, String)>) -> Self {
        let mut file =
            Self { robots: robots.iter().map(|it| it.0.clone()).collect(), ..self.clone() };
        let on_levels = file.levels.iter_mut().flat_map(|level| &mut level.lanes);
        for admitted in
            file.lanes.iter_mut().chain(on_levels).filter_map(|lane| lane.robots.as_mut())
        {
            let heirs = robots.iter().filter(|(_, model)| admitted.contains(model));
            *admitted = heirs.map(|(robot, _)| robot.id.clone()).collect();
        }
        file
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LaneFile {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub points: Vec<Place>,
    #[serde(default, skip_serializing_if = "is_false")]
    pub one_way: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_speed: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub robots: Option<Vec<String>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ZoneFile {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub polygon: Vec<Point>,
    #[serde(default, skip_serializing_if = "is_false")]
    pub keep_out: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_speed: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RobotFile {
    pub id: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub radius: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub size: Option<[f64; 2]>,
    pub max_speed: f64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub tracking_error: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drive: Option<Drive>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_turn_rate: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_acceleration: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_braking: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_lateral_acceleration: Option<f64>,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub latency: f64,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub permit_length: f64,
    #[serde(default, skip_serializing_if = "is_false")]
    pub can_reverse: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub can_curve: Option<bool>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub capabilities: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capacity: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub battery: Option<BatteryModel>,
    pub start: Place,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub level: Option<String>,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub heading: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub goal: Option<Place>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Drive {
    Holonomic,
    Differential,
}

impl RobotFile {
    pub fn disc(id: String, body: Body, start: Place) -> Self {
        let DriveLimits { max_turn_rate, max_acceleration, max_braking, max_lateral_acceleration } =
            body.limits();
        let DriverSettings { latency, permit_length, can_reverse, can_curve } = body.settings();
        Self {
            id,
            radius: Some(body.radius()),
            size: None,
            max_speed: body.max_speed(),
            tracking_error: body.tracking_error(),
            drive: max_turn_rate.map(|_| Drive::Differential),
            max_turn_rate,
            max_acceleration,
            max_braking,
            max_lateral_acceleration,
            latency,
            permit_length,
            can_reverse,
            can_curve: (!can_curve).then_some(false),
            capabilities: Vec::new(),
            capacity: None,
            battery: None,
            start,
            level: None,
            heading: 0.0,
            goal: None,
        }
    }
}

/// A roadmap that the file brings. Edges go both ways, between vertices numbered from 0.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct GivenRoadmap {
    pub vertices: Vec<Point>,
    pub edges: Vec<[usize; 2]>,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

fn is_false(value: &bool) -> bool {
    !value
}

/// Some tools write every number with a decimal point.
fn whole_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    let number = f64::deserialize(deserializer)?;
    let whole = Some(number as u64).filter(|&whole| whole as f64 == number);
    whole.ok_or_else(|| de::Error::custom(format_args!("{number} is not a whole number from 0 up")))
}

/// A key with nothing after it is what remains when all its entries are commented out.
pub(super) fn or_empty<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(
    deserializer: D,
) -> Result<T, D::Error> {
    Option::deserialize(deserializer).map(Option::unwrap_or_default)
}

/// A position on the floor, or in space if it has a height.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<f64>", into = "Vec<f64>")]
pub struct Position {
    floor: Point,
    height: Option<f64>,
}

impl Position {
    /// The position `height` above a point of the floor.
    pub fn above(floor: Point, height: f64) -> Self {
        Self { floor, height: Some(height) }
    }

    /// The first two coordinates.
    pub fn floor(self) -> Point {
        self.floor
    }

    /// The third coordinate, if there is one.
    pub fn height(self) -> Option<f64> {
        self.height
    }

    /// The distance to another position. No height counts as 0.
    #[inline]
    pub fn distance(self, other: Self) -> f64 {
        let (flat, rise) =
            (self.floor - other.floor, self.height.unwrap_or(0.0) - other.height.unwrap_or(0.0));
        (flat.dot(flat) + rise * rise).sqrt()
    }

    pub(super) fn floor_mut(&mut self) -> &mut Point {
        &mut self.floor
    }

    pub(crate) fn is_in_range(self) -> bool {
        self.floor.is_in_range() && self.height.is_none_or(|height| height.abs() <= Point::RANGE)
    }
}

impl From<Point> for Position {
    fn from(floor: Point) -> Self {
        Self { floor, height: None }
    }
}

impl TryFrom<Vec<f64>> for Position {
    type Error = String;

    fn try_from(coordinates: Vec<f64>) -> Result<Self, String> {
        match coordinates[..] {
            [x, y] => Ok(Point::new(x, y).into()),
            [x, y, z] => Ok(Self::above(Point::new(x, y), z)),
            _ => Err(format!("a position has 2 or 3 coordinates, not {}", coordinates.len())),
        }
    }
}

impl From<Position> for Vec<f64> {
    fn from(Position { floor, height }: Position) -> Self {
        [floor.x, floor.y].into_iter().chain(height).collect()
    }
}

impl fmt::Display for Position {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.height {
            Some(z) => write!(formatter, "({:.2}, {:.2}, {z:.2})", self.floor.x, self.floor.y),
            None => self.floor.fmt(formatter),
        }
    }
}

/// A start or a goal.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub(super) enum Place {
    Named(String),
    At(Position),
}

impl Place {
    pub fn position_mut(&mut self) -> Option<&mut Position> {
        match self {
            Self::Named(_) => None,
            Self::At(position) => Some(position),
        }
    }
}

impl<'de> Deserialize<'de> for Place {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(PlaceVisitor)
    }
}

struct PlaceVisitor;

impl<'de> Visitor<'de> for PlaceVisitor {
    type Value = Place;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an endpoint's name, or a position such as [1, 2]")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<Place, E> {
        Ok(Place::Named(name.to_owned()))
    }

    fn visit_u64<E: de::Error>(self, name: u64) -> Result<Place, E> {
        Ok(Place::Named(name.to_string()))
    }

    fn visit_i64<E: de::Error>(self, name: i64) -> Result<Place, E> {
        Ok(Place::Named(name.to_string()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, coordinates: A) -> Result<Place, A::Error> {
        Position::deserialize(de::value::SeqAccessDeserializer::new(coordinates)).map(Place::At)
    }
}
