//! The floor that a robot may cover without another word from its agent.

use baton_agent::simulation::Robot;
use baton_model::{Point, RobotId};

use crate::computer::{Computer, Presence};

pub(crate) type Line = (Point, Point);

/// A robot's path from its last report to its permit, or else its place.
pub(crate) struct Stretch<'a> {
    pub robot: &'a RobotId,
    pub reach: f64,
    pub lines: Vec<Line>,
}

impl<'a> Stretch<'a> {
    /// A body that is off the floor has none.
    pub fn of(robot: Robot<'a>, computer: &Computer) -> Option<Self> {
        let mut lines = vec![(robot.position, robot.position)];
        // A driver that has lost its memory has no permit, but is not back at the start for that.
        let permit = robot.along(computer.permit).or_else(|| robot.along(computer.progress));
        if let Some(((_, path), permit)) = robot.plan.zip(permit) {
            // A path that the driver has yet to report on starts where the robot stands.
            let start = robot.along((computer.permit.0, 0.0)).unwrap_or(0.0);
            let progress = robot.along(computer.progress).unwrap_or(0.0).max(start);
            lines[0] = (path.position_at(progress), path.position_at(progress));
            lines.extend(path.pieces(progress, permit).map(|[a, b]| (a.1, b.1)));
        }
        let stretch = Self { robot: robot.id, reach: robot.body.reach(), lines };
        (computer.presence == Presence::Placed).then_some(stretch)
    }

    /// How far a line is from the floor that the body may cover.
    pub fn gap_to(&self, line: Line) -> f64 {
        self.lines.iter().map(|&own| distance(own, line)).fold(f64::INFINITY, f64::min) - self.reach
    }
}

pub(crate) fn distance(one: Line, other: Line) -> f64 {
    let splits = |(from, to): Line, (a, b): Line| {
        (to - from).cross(a - from) * (to - from).cross(b - from) < -1e-18
    };
    if splits(one, other) && splits(other, one) {
        return 0.0;
    }
    let ends = [(one.0, other), (one.1, other), (other.0, one), (other.1, one)];
    let gaps = ends.map(|(end, (from, to))| end.distance(end.nearest_on(from, to)));
    gaps.into_iter().fold(f64::INFINITY, f64::min)
}
