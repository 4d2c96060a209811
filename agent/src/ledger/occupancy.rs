//! The floor that one robot takes up. `Schedule::occupants` lists all of it.

use baton_model::{Point, RobotId};

use super::member::{Member, Plan};

/// A robot's claim on some floor. A stray has two: where it is, and where it should be.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Occupant<'a> {
    pub robot: &'a RobotId,
    pub member: &'a Member,
    pub floor: Floor<'a>,
    /// How far from that floor's point or path the claim extends.
    pub reach: f64,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Floor<'a> {
    /// It rests here.
    Rest(Point),
    /// It may be anywhere on this plan that it has not reported as driven.
    Route(&'a Plan),
    /// It is astray here.
    Stray(Point),
}

impl Occupant<'_> {
    /// The place that it keeps once all is driven.
    pub fn last_place(&self) -> Point {
        match self.floor {
            Floor::Rest(place) | Floor::Stray(place) => place,
            Floor::Route(plan) => plan.path.end(),
        }
    }

    /// How far a place is from the claim, if the robot has reported `driven`. It is negative inside.
    pub fn gap_to(&self, place: Point, driven: f64) -> f64 {
        match self.floor {
            Floor::Route(plan) => plan.path.offset(place, driven, f64::INFINITY) - self.reach,
            Floor::Rest(at) | Floor::Stray(at) => at.distance(place) - self.reach,
        }
    }
}
