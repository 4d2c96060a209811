//! What a robot asks of the search.

use baton_model::{Body, Point, Roadmap, RobotId};

use super::Forecast;

/// Why there is no plan.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum NoPlan {
    /// The roadmap has no way from the start to the goal.
    Unreachable,
    /// Robots that are not expected to move block every way. These are on the shortest.
    Blocked(Vec<RobotId>),
}

/// A robot that rests at `start` is to rest at `goal` for good.
///
/// On a valid infrastructure there is a way whenever the goal is free and all robots will move:
/// wait at the start until they have arrived, then drive round their endpoints (Proposition 2).
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Query<'a> {
    pub(super) roadmap: &'a Roadmap,
    pub(super) forecast: &'a Forecast,
    pub(super) body: Body,
    pub(super) start: Point,
    pub(super) goal: Point,
    /// Which way the robot faces at its start, if it has said.
    pub heading: Option<f64>,
    /// Set if it is under way. Others may then be due at the start, and it must be gone in time.
    pub approach: Option<Approach>,
    /// Set if the robot only calls at the goal.
    pub(super) call: Option<Call>,
}

/// A stay at the goal that does not last for good.
#[derive(Debug, Clone, Copy)]
pub(super) struct Call {
    pub seconds: f64,
    /// The goal's safe intervals that begin at this time or before are not tried.
    pub after: f64,
}

/// How a robot that is under way gets to the start of a query.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Approach {
    /// When it is there.
    pub time: f64,
    /// How fast it is going then.
    pub speed: f64,
    /// The start must be safe from this time on.
    pub(super) since: f64,
}

impl Approach {
    /// The robot gets there at this time, and with this speed.
    pub fn new(time: f64, speed: f64) -> Self {
        Self { time, speed, since: 0.0 }
    }
}

impl<'a> Query<'a> {
    /// Both places must be vertices of the roadmap.
    pub fn new(
        roadmap: &'a Roadmap,
        forecast: &'a Forecast,
        body: Body,
        start: Point,
        goal: Point,
    ) -> Self {
        Self { roadmap, forecast, body, start, goal, heading: None, approach: None, call: None }
    }

    pub(super) fn ends(&self) -> Result<[usize; 2], NoPlan> {
        let vertex = |at: Point| self.roadmap.vertices().iter().position(|&vertex| vertex == at);
        vertex(self.start).zip(vertex(self.goal)).map(Into::into).ok_or(NoPlan::Unreachable)
    }
}
