//! Interchangeable robots in open space: their measures, and what an agent and its body exchange.
//!
//! `formation.proto` gives the contracts.

mod rules;
mod vector;

pub use rules::{Rules, Unfit};
pub use vector::Vector;

use crate::{Incarnation, RobotId};

/// A short straight move, from the end of the leg before.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Leg {
    /// One more than that of the leg before. A robot's first is 1.
    pub number: u64,
    /// Where it ends.
    pub to: Vector,
    /// The speed that is wanted.
    pub speed: f64,
}

impl Leg {
    /// The move of this number, to `to` at `speed`.
    pub fn new(number: u64, to: Vector, speed: f64) -> Self {
        Self { number, to, speed }
    }
}

/// More legs for a robot. Commands may repeat, and none takes back an earlier one.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LegCommand {
    /// The life of the agent that speaks; 0 only asks for the state.
    pub incarnation: Incarnation,
    /// The legs, in order.
    pub legs: Vec<Leg>,
}

impl LegCommand {
    /// A command from this life of the agent.
    pub fn new(incarnation: Incarnation, legs: Vec<Leg>) -> Self {
        Self { incarnation, legs }
    }
}

/// What a robot has done with its legs.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct LegState {
    /// The newest life of its agent that it has heard.
    pub incarnation: Incarnation,
    /// The point of its path that it has reached.
    pub position: Vector,
    /// How many legs it has completed.
    pub done: u64,
    /// The legs that it has taken and not completed.
    pub legs: Vec<Leg>,
}

/// Another robot that is in range, or may be.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Sighting {
    /// Which.
    pub robot: RobotId,
    /// The two centres were at least this far apart.
    pub distance: f64,
}

impl Sighting {
    /// That robot, at this distance or more.
    pub fn new(robot: RobotId, distance: f64) -> Self {
        Self { robot, distance }
    }
}
