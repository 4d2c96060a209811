//! Pauses, evacuations and closed areas.

use std::sync::Arc;

use baton_model::{Area, Point, RobotId};
use baton_proto::{
    Malformed, api, distance,
    members::{self, control},
    message, name, required,
};

use super::each;
use crate::ledger::{Block, Change, Evacuation, Service, Sighting};

impl From<&Change> for control::Change {
    fn from(change: &Change) -> Self {
        match change {
            Change::Pause { robots, paused } => Self::Pause(members::Pause {
                robots: robots.iter().map(ToString::to_string).collect(),
                paused: *paused,
            }),
            Change::Close { name, area } => Self::Close(write_area(name, area)),
            Change::Reopen(name) => Self::Reopen(name.clone()),
            Change::Outage(outage) => Self::Outage(outage.into()),
            Change::Service(Service { name, is_out }) => {
                Self::Service(members::Service { name: name.clone(), is_out: *is_out })
            }
            Change::Evacuate(Evacuation { robots, places }) => Self::Evacuate(members::Evacuate {
                robots: robots.iter().map(ToString::to_string).collect(),
                places: Some(write_places(places)),
            }),
        }
    }
}

impl TryFrom<control::Change> for Change {
    type Error = Malformed;

    fn try_from(change: control::Change) -> Result<Self, Malformed> {
        Ok(match change {
            control::Change::Pause(members::Pause { robots, paused }) => {
                Self::Pause { robots: read_robots(&robots)?, paused }
            }
            control::Change::Evacuate(members::Evacuate { robots, places }) => {
                let places = read_places(places.unwrap_or_default())?;
                Self::Evacuate(Evacuation { robots: read_robots(&robots)?, places })
            }
            control::Change::Close(area) => {
                let (name, area) = read_area(area)?;
                Self::Close { name, area }
            }
            control::Change::Service(members::Service { name, is_out }) => {
                Self::Service(Service { name: area_name(name)?, is_out })
            }
            control::Change::Outage(outage) => Self::Outage(outage.try_into()?),
            control::Change::Reopen(name) => Self::Reopen(area_name(name)?),
        })
    }
}

impl From<&Block> for members::Block {
    fn from(Block { after, name, area, sighting }: &Block) -> Self {
        Self { after: *after, area: Some(write_area(name, area)), sighting: Some(sighting.into()) }
    }
}

impl TryFrom<members::Block> for Block {
    type Error = Malformed;

    fn try_from(block: members::Block) -> Result<Self, Malformed> {
        let (name, area) = read_area(block.area.unwrap_or_default())?;
        Ok(Self { after: block.after, name, area, sighting: required("sighting", block.sighting)? })
    }
}

impl From<&Sighting> for members::Sighting {
    fn from(Sighting { robot, lasts }: &Sighting) -> Self {
        Self { robot: robot.to_string(), lasts: *lasts }
    }
}

impl TryFrom<members::Sighting> for Sighting {
    type Error = Malformed;

    fn try_from(members::Sighting { robot, lasts }: members::Sighting) -> Result<Self, Malformed> {
        Ok(Self { robot: name("robot", &robot)?, lasts: distance("lasts", lasts)? })
    }
}

fn read_robots(robots: &[String]) -> Result<Vec<RobotId>, Malformed> {
    robots.iter().map(|robot| name("robots", robot)).collect()
}

pub(super) fn write_places(places: &[Point]) -> members::Places {
    members::Places { places: places.iter().map(|&place| place.into()).collect() }
}

pub(super) fn read_places(wire: members::Places) -> Result<Arc<[Point]>, Malformed> {
    each(wire.places).map(Into::into)
}

pub(crate) fn write_area(name: &str, area: &Area) -> api::Area {
    message!(api::Area {
        name: name.to_owned(),
        corners: area.corners().iter().map(|&it| it.into()).collect(),
    })
}

pub(crate) fn read_area(area: api::Area) -> Result<(String, Area), Malformed> {
    let outline = Area::new(each(area.corners)?).map_err(|it| Malformed::new("corners", it))?;
    Ok((area_name(area.name)?, outline))
}

/// An area's name follows the rules for all names.
fn area_name(text: String) -> Result<String, Malformed> {
    name::<RobotId>("name", &text).map(|_| text)
}
