//! A site's robots and endpoints.

use crate::{Body, Point, RobotId};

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
}

/// A named place where a robot may stay for any time.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Endpoint {
    /// Its name.
    pub name: String,
    /// Where it is.
    pub position: Point,
    /// Whether random tasks leave it alone.
    pub parking: bool,
}
