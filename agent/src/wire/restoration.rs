//! What a restored ledger remembers, and the entry that locates a robot.

use baton_model::Incarnation;
use baton_proto::{Malformed, members, name, required};

use crate::ledger::{Locate, Restoration};

impl From<&Restoration> for members::Restoration {
    fn from(restoration: &Restoration) -> Self {
        Self {
            former_fleets: restoration.former_fleets.clone(),
            boundary: restoration.boundary,
            tasks: restoration.tasks,
            unlocated: restoration.unlocated.iter().map(ToString::to_string).collect(),
        }
    }
}

impl TryFrom<members::Restoration> for Restoration {
    type Error = Malformed;

    fn try_from(wire: members::Restoration) -> Result<Self, Malformed> {
        let members::Restoration { former_fleets, boundary, tasks, unlocated } = wire;
        let unlocated = unlocated.iter().map(|it| name("unlocated", it));
        Ok(Self { former_fleets, boundary, tasks, unlocated: unlocated.collect::<Result<_, _>>()? })
    }
}

impl From<&Locate> for members::Locate {
    fn from(Locate { robot, incarnation, position }: &Locate) -> Self {
        let position = Some((*position).into());
        Self { robot: robot.to_string(), incarnation: incarnation.0, position }
    }
}

impl TryFrom<members::Locate> for Locate {
    type Error = Malformed;

    fn try_from(wire: members::Locate) -> Result<Self, Malformed> {
        let (robot, incarnation) = (name("robot", &wire.robot)?, Incarnation(wire.incarnation));
        Ok(Self { robot, incarnation, position: required("position", wire.position)? })
    }
}
