//! Checking the positions and outlines of a scenario file, and looking up its named places.

use std::collections::BTreeMap;

use super::{
    Position, ScenarioError,
    error::suggestion,
    schema::{File, Place},
};
use crate::{Point, RobotId, walls::Ring};

pub(super) type Checked<T = ()> = Result<T, ScenarioError>;

pub(super) fn key(ring: Ring) -> String {
    match ring {
        Ring::Boundary => "boundary".to_owned(),
        Ring::Obstacle(index) => format!("obstacles[{index}]"),
        Ring::Zone(index) => format!("zones[{index}].polygon"),
        Ring::Cabin(_) => "lifts".to_owned(),
    }
}

pub(super) fn in_range(position: Position, key: impl FnOnce() -> String) -> Checked<Position> {
    if position.is_in_range() {
        return Ok(position);
    }
    let (coordinates, range) = (Vec::from(position), Point::RANGE);
    let cause = format!("{coordinates:?} must be finite numbers from -{range} to {range}");
    Err(ScenarioError::at(key(), cause))
}

pub(super) fn polygon(corners: &[Point], ring: Ring) -> Checked {
    for (index, &corner) in corners.iter().enumerate() {
        in_range(corner.into(), || format!("{}[{index}]", key(ring)))?;
    }
    if corners.len() < 3 {
        let cause = format!("a polygon needs at least 3 corners, but this has {}", corners.len());
        return Err(ScenarioError::at(key(ring), cause));
    }
    let spokes = || corners.iter().map(|&corner| corner - corners[0]);
    let longest = spokes().max_by(|a, b| a.length().total_cmp(&b.length())).unwrap_or_default();
    if spokes().all(|spoke| spoke.cross(longest).abs() <= 1e-9 * longest.length()) {
        let cause = "has no area, as its corners are on one line; give a wall some thickness";
        return Err(ScenarioError::at(key(ring), cause));
    }
    Ok(())
}

pub(super) struct Places<'a>(BTreeMap<&'a str, Position>);

impl<'a> Places<'a> {
    pub fn new(file: &'a File) -> Checked<Self> {
        let mut places = BTreeMap::new();
        for (name, position) in &file.endpoints.0 {
            let key = || format!("endpoints.{}", name.escape_debug());
            name.parse::<RobotId>().map_err(|error| ScenarioError::at(key(), error))?;
            if places.insert(name.as_str(), in_range(*position, key)?).is_some() {
                return Err(ScenarioError::at("endpoints", format!("`{name}` is given twice")));
            }
        }
        Ok(Self(places))
    }

    pub fn named(&self, name: &str, key: &str) -> Checked<Position> {
        self.0.get(name).copied().ok_or_else(|| {
            let hint = suggestion(name, self.0.keys().copied()).unwrap_or_default();
            ScenarioError::at(key, format!("no endpoint is named `{}`{hint}", name.escape_debug()))
        })
    }

    pub fn find(&self, place: &Place, key: &str) -> Checked<Position> {
        match place {
            Place::Named(name) => self.named(name, key),
            Place::At(position) => in_range(*position, || key.to_owned()),
        }
    }
}
