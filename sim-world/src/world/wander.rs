//! Tracking noise: a simulated robot swings from side to side of its path.
//!
//! Each leg is cut into smooth swings of random depth and side, which begin and end on the path.
//! They depend on the robot, the plan and the place alone, so a restart changes nothing.

use std::{f64::consts::PI, hash::Hasher};

use baton_model::{Body, Path, Point, RobotId};
use fnv::FnvHasher;

/// The steepest that a swing leaves the path.
const SLOPE: f64 = 0.08;
/// The share of its acceleration that a robot spends on swinging.
const SIDEWAYS: f64 = 0.2;

#[derive(Debug, Clone, Copy)]
pub(super) struct Wander {
    name: u64,
    depth: f64,
    /// The shortest swing of that depth within the robot's limits.
    length: f64,
}

impl Wander {
    pub fn new(robot: &RobotId, body: Body) -> Self {
        let mut name = FnvHasher::default();
        name.write(robot.as_str().as_bytes());
        let (depth, speed, limits) = (body.tracking_error(), body.max_speed(), body.limits());
        let grip = [limits.max_acceleration, limits.max_braking].into_iter().flatten();
        let curvatures = grip.map(|limit| SIDEWAYS * limit / speed.powi(2));
        let curvatures = curvatures.chain(limits.max_turn_rate.map(|rate| rate / 2.0 / speed));
        let lengths = curvatures.map(|curvature| PI * (2.0 * depth / curvature).sqrt());
        Self { name: name.finish(), depth, length: lengths.fold(PI * depth / SLOPE, f64::max) }
    }

    pub fn is_calm(&self) -> bool {
        self.depth == 0.0
    }

    /// The shares of its speed and of its acceleration that are left for going along the path.
    pub fn shares(&self) -> [f64; 2] {
        if self.is_calm() { [1.0, 1.0] } else { [1.0 / SLOPE.hypot(1.0), 0.95] }
    }

    /// Where the robot is at a distance along the leg that ends at a waypoint, and which way it goes.
    pub fn pose(&self, path: &Path, plan: u64, waypoint: usize, distance: f64) -> (Point, Point) {
        let ends = [waypoint - 1, waypoint].map(|end| path.waypoints()[end].position);
        let (on_path, along) = (path.position_at(distance), ends[1] - ends[0]);
        if self.is_calm() || distance >= path.distances()[waypoint] {
            return (on_path, along);
        }
        let swings = (along.length() / self.length).floor().max(1.0);
        let length = along.length() / swings;
        let phase = (distance - path.distances()[waypoint - 1]) / length;
        let mut luck = FnvHasher::with_key(self.name);
        [plan, waypoint as u64, phase as u64].iter().for_each(|it| luck.write(&it.to_le_bytes()));
        let share = (luck.finish() % 2001) as f64 / 1000.0 - 1.0;
        let depth = self.depth * share * (length / self.length).min(1.0).powi(2);
        let (left, (sine, cosine)) = (Point::new(-along.y, along.x), (PI * phase).sin_cos());
        let aside = left * (depth * sine * sine / along.length());
        (on_path + aside, along + left * (2.0 * PI * depth * sine * cosine / length))
    }
}
