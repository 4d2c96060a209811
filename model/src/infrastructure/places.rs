//! A site's robots and endpoints.

use crate::{Body, Equipment, Point, RobotId};

/// A robot of a fleet.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Robot {
    /// Its id.
    pub id: RobotId,
    /// Its shape and limits.
    pub body: Body,
    /// Where it begins.
    pub start: Point,
    /// Its capabilities, its capacity and its battery.
    pub equipment: Equipment,
}

impl Robot {
    /// A robot that stands at `start`.
    pub fn new(id: RobotId, body: Body, start: Point) -> Self {
        Self { id, body, start, equipment: Equipment::default() }
    }
}

/// A named place that robots can be sent to.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Endpoint {
    /// Its name.
    pub name: String,
    /// Where it is.
    pub position: Point,
    /// Whether random tasks leave it alone: it is for parking, a waiting place or a charger.
    pub parking: bool,
    /// Which way a robot should face there, in radians from the x axis.
    pub heading: Option<f64>,
}
