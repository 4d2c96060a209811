//! What operators change: pauses and closed areas.

use baton_model::{Area, RobotId};
use baton_proto::{
    Malformed, api,
    members::{self, control},
    message, name,
};

use super::each;
use crate::ledger::Change;

impl From<&Change> for control::Change {
    fn from(change: &Change) -> Self {
        match change {
            Change::Pause { robots, paused } => Self::Pause(members::Pause {
                robots: robots.iter().map(ToString::to_string).collect(),
                paused: *paused,
            }),
            Change::Close { name, area } => Self::Close(write_area(name, area)),
            Change::Reopen(name) => Self::Reopen(name.clone()),
        }
    }
}

impl TryFrom<control::Change> for Change {
    type Error = Malformed;

    fn try_from(change: control::Change) -> Result<Self, Malformed> {
        Ok(match change {
            control::Change::Pause(members::Pause { robots, paused }) => {
                let robots = robots.iter().map(|robot| name("robots", robot));
                Self::Pause { robots: robots.collect::<Result<_, _>>()?, paused }
            }
            control::Change::Close(area) => {
                let (name, area) = read_area(area)?;
                Self::Close { name, area }
            }
            control::Change::Reopen(name) => Self::Reopen(area_name(name)?),
        })
    }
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
