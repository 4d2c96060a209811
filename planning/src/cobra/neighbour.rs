//! The other robots, as a forecast is told of them.

use baton_model::{Body, Path, PlanId, Point, RobotId};

use super::{gates::Gates, timeline::lag};

/// The time at which a robot moves on when nobody knows that it ever will. No plan waits for it.
pub const NEVER: f64 = 1e8;

/// Seconds from planning until a robot is asked to give way, in which its permit still grows.
pub(super) const TIME_TO_ASK: f64 = 0.15;

/// Another robot, as far as it is known.
#[derive(Debug, Clone)]
pub struct Neighbour<'a> {
    pub(super) robot: &'a RobotId,
    pub(super) reach: f64,
    pub(super) position: Point,
    pub(super) plan: Option<Underway<'a>>,
    pub(super) body: Option<Body>,
}

impl<'a> Neighbour<'a> {
    /// A robot that stays within `reach` of `position`, or of its plan's path if it has one.
    pub fn new(
        robot: &'a RobotId,
        reach: f64,
        position: Point,
        plan: Option<Underway<'a>>,
    ) -> Self {
        Self { robot, reach, position, plan, body: None }
    }

    /// The same robot, which loses as much time as this body does by turning and braking.
    #[must_use]
    pub fn moving_like(self, body: Body) -> Self {
        Self { body: Some(body), ..self }
    }

    pub(super) fn lag(&self) -> f64 {
        self.body.map_or(0.0, lag)
    }
}

/// A committed plan, and how far its robot has come.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Underway<'a> {
    pub(super) id: PlanId,
    pub(super) path: &'a Path,
    pub(super) behind: &'a Gates,
    /// The distance that the robot has reported. Safety rests on this never being too high.
    pub driven: f64,
    /// When it moved on from there, or is expected to; [`NEVER`] if it is silent.
    pub moves_at: f64,
    /// The distance up to which it cannot give way: its permit, or infinity.
    pub firm: f64,
    /// A distance that its permit is known not to reach beyond.
    pub held_at: f64,
    /// How long after it gets to the end of its path it opens the gates for points beyond. Only a
    /// plan that is cut short has those.
    pub lingers: f64,
    /// A stop on the way that the robot has yet to leave: its distance, and the seconds spent there.
    pub stay: Option<(f64, f64)>,
}

impl<'a> Underway<'a> {
    /// A plan that waits at the gates `behind`, and that its robot begins now.
    pub fn new(id: PlanId, path: &'a Path, behind: &'a Gates) -> Self {
        let (held_at, lingers, stay) = (f64::INFINITY, 0.0, None);
        Self { id, path, behind, driven: 0.0, moves_at: 0.0, firm: 0.0, held_at, lingers, stay }
    }
}

/// Committed plans wait on each other. No ledger that the agents write has this.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the plans that {0} waits for wait on each other in a ring")]
pub struct Ring(pub(super) RobotId);
