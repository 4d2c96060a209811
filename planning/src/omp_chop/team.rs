//! The robots as the paper sees them: discs of one size in the plane.

use baton_model::Point;

use crate::joint::{Problem, Track, Vector};

/// What the patterns are made for. As in the paper, all robots count as equally wide.
pub(super) struct Team<'a> {
    pub problem: &'a Problem,
    pub goals: Vec<Point>,
    pub radius: f64,
}

impl Team<'_> {
    /// How far apart starts, and goals, must be for synchronized moves to be safe (equation 2).
    pub fn spacing(&self) -> f64 {
        2.0 * std::f64::consts::SQRT_2 * self.radius
    }

    pub fn speed(&self, robot: usize) -> f64 {
        self.problem.robots()[robot].max_speed
    }
}

pub(super) fn flat(point: Point) -> Vector {
    Vector::above(point, 0.0)
}

pub(super) fn place(track: &Track, time: f64) -> Point {
    track.before(track.after(time), time).floor()
}
