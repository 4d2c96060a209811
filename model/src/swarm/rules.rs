//! The distances that the guard's argument needs, worked out from a scenario and a radio range.

use rstar::{RTree, primitives::GeomWithData};

use super::Vector;
use crate::{RobotEntry, RobotId, Scenario, Shape};

/// The shortest stride, in spacings. With less, robots would spend their time asking.
const SHORTEST_STRIDE: f64 = 0.1;
/// A long range buys strides of half a spacing, or of this many seconds if that is more.
const STRIDE_TIME: f64 = 0.4;
const ROUNDING: f64 = 1e-8;

/// Why decentralized CAPT cannot run a fleet or fill a formation.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Unfit {
    /// The scenario has a boundary or obstacles.
    #[error(
        "decentralized CAPT needs open space, but the scenario has a boundary or obstacles; \
         `baton plan` plans among walls"
    )]
    Walls,
    /// The site has lanes or zones.
    #[error(
        "decentralized CAPT drives straight across open space, and cannot keep to `lanes` or `zones`"
    )]
    TrafficRules,
    /// A robot's drive has limits.
    #[error(
        "robot {0} has drive limits, and decentralized CAPT moves only robots that stop and turn at once"
    )]
    NotAgile(RobotId),
    /// A robot is a rectangle.
    #[error("robot {0} is a rectangle, and decentralized CAPT moves only discs and balls")]
    NotRound(RobotId),
    /// Two robots could touch before they hear each other.
    #[error(
        "a range of {range} m is too short to keep these robots apart; {least} m or more would do"
    )]
    Range {
        /// The range that was given.
        range: f64,
        /// The least that would do, rounded up.
        least: f64,
    },
    /// A goal is not a number, is too far out, or is in the air for a fleet on the floor.
    #[error("goals[{0}] is out of range, or off the floor for robots that do not fly")]
    Unreachable(usize),
    /// Two goals cannot both be taken.
    #[error(
        "goals[{first}] and goals[{second}] are {apart:.3} m apart, but two robots need {spacing:.3} m"
    )]
    Crowded {
        /// The index of one.
        first: usize,
        /// The index of the other.
        second: usize,
        /// Their distance.
        apart: f64,
        /// The least distance.
        spacing: f64,
    },
}

/// What all agents of a fleet must agree on. Every robot counts as the largest.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Rules {
    /// The least distance between two robots' paths.
    pub spacing: f64,
    /// The most path that a robot may have before it.
    pub stride: f64,
    /// How far the radio carries, from centre to centre; infinite if unlimited.
    pub range: f64,
    /// The largest tracking error.
    pub tracking_error: f64,
    /// The highest top speed.
    pub top_speed: f64,
    /// Whether robots stay on the floor.
    pub is_flat: bool,
}

impl Rules {
    /// The rules for a scenario's robots. It checks the scenario's goals too.
    pub fn new(scenario: &Scenario, range: Option<f64>) -> Result<Self, Unfit> {
        if scenario.boundary().is_some() || !scenario.obstacles().is_empty() {
            return Err(Unfit::Walls);
        }
        if !scenario.lanes().is_empty() || !scenario.zones().is_empty() {
            return Err(Unfit::TrafficRules);
        }
        let robots = scenario.robots();
        if let Some(robot) = robots.iter().find(|robot| !matches!(robot.shape, Shape::Disc(_))) {
            return Err(Unfit::NotRound(robot.id.clone()));
        }
        if let Some(robot) = robots.iter().find(|robot| robot.limits != Default::default()) {
            return Err(Unfit::NotAgile(robot.id.clone()));
        }
        let most = |measure: fn(&RobotEntry) -> f64| robots.iter().map(measure).fold(0.0, f64::max);
        let reach = most(|robot| robot.shape.half_size().x + robot.tracking_error);
        let (spacing, range) = (2.0 * reach + scenario.clearance(), range.unwrap_or(f64::INFINITY));
        let (tracking_error, top_speed) = (most(|it| it.tracking_error), most(|it| it.max_speed));
        let least = spacing * (1.0 + 2.0 * SHORTEST_STRIDE) + 2.0 * tracking_error;
        if range.is_nan() || range < least - ROUNDING {
            let least = ((least - ROUNDING) * 1000.0).ceil() / 1000.0;
            return Err(Unfit::Range { range, least });
        }
        let longest = (spacing / 2.0).max(top_speed * STRIDE_TIME);
        let stride = ((range - spacing) / 2.0 - tracking_error).min(longest);
        let is_flat = robots.iter().all(|robot| robot.start.height().is_none());
        let rules = Self { spacing, stride, range, tracking_error, top_speed, is_flat };
        let goals: Vec<Vector> = scenario.goals().iter().map(|&goal| goal.into()).collect();
        rules.check_goals(&goals).map(|()| rules)
    }

    /// Robots further apart than this cannot meet within one stride each. It is within the range.
    pub fn guard_distance(&self) -> f64 {
        self.spacing + 2.0 * (self.stride + self.tracking_error)
    }

    /// Fails unless robots could stand on all of these goals at once.
    pub fn check_goals(&self, goals: &[Vector]) -> Result<(), Unfit> {
        let mut earlier = RTree::<GeomWithData<[f64; 3], usize>>::new();
        for (second, &goal) in goals.iter().enumerate() {
            if !goal.is_in_range() || self.is_flat && goal.0[2] != 0.0 {
                return Err(Unfit::Unreachable(second));
            }
            if let Some(nearest) = earlier.nearest_neighbor(goal.0)
                && let apart = goal.distance(Vector(*nearest.geom()))
                && apart < self.spacing - ROUNDING
            {
                let (first, spacing) = (nearest.data, self.spacing);
                return Err(Unfit::Crowded { first, second, apart, spacing });
            }
            earlier.insert(GeomWithData::new(goal.0, second));
        }
        Ok(())
    }
}
