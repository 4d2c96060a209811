//! Tracking noise: a simulated robot swings from side to side of its path.
//!
//! Each leg is cut into smooth swings of random depth and side, which begin and end on the path.
//! They depend on the robot, the plan and the place alone, so a restart changes nothing. A robot whose
//! plan is revised finishes the swing that it is in, and keeps to its path for the rest of that leg.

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
    /// The swing that it was in when its plan was revised.
    carried: Option<Swing>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Swing {
    /// The distance at which it begins, and how long it is.
    start: f64,
    length: f64,
    /// Its furthest from the path.
    peak: Point,
}

impl Swing {
    fn end(&self) -> f64 {
        self.start + self.length
    }

    /// The offset from the path at a distance, and how that changes with each metre.
    fn at(&self, distance: f64) -> (Point, Point) {
        if distance >= self.end() {
            return Default::default();
        }
        let (sine, cosine) = (PI * (distance - self.start) / self.length).sin_cos();
        (self.peak * (sine * sine), self.peak * (2.0 * PI * sine * cosine / self.length))
    }
}

impl Wander {
    /// It swings by up to `depth`.
    pub fn new(robot: &RobotId, body: Body, depth: f64) -> Self {
        let mut name = FnvHasher::default();
        name.write(robot.as_str().as_bytes());
        let (speed, limits) = (body.max_speed(), body.limits());
        let grip = [limits.max_acceleration, limits.max_braking].into_iter().flatten();
        let curvatures = grip.map(|limit| SIDEWAYS * limit / speed.powi(2));
        let curvatures = curvatures.chain(limits.max_turn_rate.map(|rate| rate / 2.0 / speed));
        let lengths = curvatures.map(|curvature| PI * (2.0 * depth / curvature).sqrt());
        let length = lengths.fold(PI * depth / SLOPE, f64::max);
        Self { name: name.finish(), depth, length, carried: None }
    }

    pub fn is_calm(&self) -> bool {
        self.depth == 0.0
    }

    /// The shares of its speed and of its acceleration that are left for going along the path, and that of
    /// its braking when it must.
    /// `along` is the way that the path leads, unless the robot may turn within this step.
    pub fn shares(&self, distance: f64, along: Option<Point>) -> [f64; 3] {
        let is_aslant = |swing: &Swing| {
            along.is_none_or(|along| {
                along.dot(swing.peak).abs() > 0.01 * along.length() * swing.peak.length()
            })
        };
        match self.carried.filter(|swing| distance < swing.end() && is_aslant(swing)) {
            _ if self.is_calm() => [1.0; 3],
            // After a turn, the swing is no longer square to the path.
            Some(_) => [1.0 / (1.0 + SLOPE), 0.75, 0.95],
            None => [1.0 / SLOPE.hypot(1.0), 0.95, 0.95],
        }
    }

    /// Where the robot is at a distance along the leg that ends at a waypoint, and which way it goes.
    pub fn pose(&self, path: &Path, plan: u64, waypoint: usize, distance: f64) -> (Point, Point) {
        let ends = [waypoint - 1, waypoint].map(|end| path.waypoints()[end].position);
        let (aside, slope) = self.swing(path, plan, waypoint, distance).at(distance);
        let along = ends[1] - ends[0];
        (path.position_at(distance) + aside, along + slope * along.length())
    }

    fn swing(&self, path: &Path, plan: u64, waypoint: usize, distance: f64) -> Swing {
        let [near, far] = [waypoint - 1, waypoint].map(|end| path.distances()[end]);
        if let Some(carried) = self.carried.filter(|carried| near < carried.end()) {
            return carried;
        }
        if self.is_calm() || distance >= far {
            return Swing { start: distance, ..Swing::default() };
        }
        let along = path.waypoints()[waypoint].position - path.waypoints()[waypoint - 1].position;
        let length = along.length() / (along.length() / self.length).floor().max(1.0);
        let number = ((distance - near) / length).floor();
        let mut luck = FnvHasher::with_key(self.name);
        [plan, waypoint as u64, number as u64].iter().for_each(|it| luck.write(&it.to_le_bytes()));
        let share = (luck.finish() % 2001) as f64 / 1000.0 - 1.0;
        let depth = self.depth * share * (length / self.length).min(1.0).powi(2);
        let peak = Point::new(-along.y, along.x) * (depth / along.length());
        Swing { start: near + number * length, length, peak }
    }

    /// Takes up a new plan, on which the robot has come as far as `progress`. For a revision, `old`
    /// has its last path, plan and progress. Returns how far it is from the path for its swinging.
    pub fn begin(&mut self, old: Option<(&Path, u64, f64)>, progress: f64) -> Point {
        self.carried = old.and_then(|(path, plan, distance)| {
            let next = path.distances().partition_point(|&corner| corner <= distance);
            let swing =
                (next < path.distances().len()).then(|| self.swing(path, plan, next, distance))?;
            let start = (swing.start - distance).max(-swing.length) + progress;
            Some(Swing { start, ..swing })
        });
        self.carried.map(|swing| swing.at(progress).0).unwrap_or_default()
    }
}
