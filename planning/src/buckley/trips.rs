//! Where each robot starts and ends.

use baton_model::Point;

use super::obstacle::Obstacle;
use crate::joint::Problem;

/// The robots' straight trips.
pub(super) struct Trips<'a> {
    pub problem: &'a Problem,
    pub starts: Vec<Point>,
    pub goals: Vec<Point>,
}

impl Trips<'_> {
    pub fn line(&self, robot: usize) -> (Point, Point) {
        (self.starts[robot], self.goals[robot])
    }

    /// Whether `robot`, driving along `line`, meets `other` standing at `place`.
    pub fn meets(&self, robot: usize, line: (Point, Point), other: usize, place: Point) -> bool {
        Obstacle::between(self.problem, robot, other).blocks(line, place)
    }
}
