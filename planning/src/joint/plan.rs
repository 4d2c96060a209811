//! Timed straight legs for every robot.

use baton_model::Position;

use super::Vector;

/// One robot's times and places. It moves straight and evenly from each to the next, and rests
/// after the last.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Track(pub Vec<(f64, Vector)>);

impl Track {
    pub fn resting(place: Vector) -> Self {
        Self(vec![(0.0, place)])
    }

    pub fn end(&self) -> (f64, Vector) {
        self.0.last().copied().unwrap_or_default()
    }

    /// Adds a leg that takes `duration`, or a wait if it goes nowhere.
    pub fn go(&mut self, to: Vector, duration: f64) {
        let (time, from) = self.end();
        if duration > 0.0 || to != from {
            self.0.push(((time + duration).max(time.next_up()), to));
        }
    }

    /// The index of the first pose later than `time`.
    pub fn after(&self, time: f64) -> usize {
        self.0.partition_point(|pose| pose.0 <= time)
    }

    /// The place at `time`, given the index of the pose that comes next.
    pub fn before(&self, next: usize, time: f64) -> Vector {
        let (began, from) = self.0[next.saturating_sub(1)];
        match self.0.get(next) {
            Some(&(ends, to)) if next > 0 => from.towards(to, (time - began) / (ends - began)),
            _ => from,
        }
    }

    pub fn legs(&self) -> impl Iterator<Item = [(f64, Vector); 2]> {
        self.0.windows(2).map(|leg| [leg[0], leg[1]])
    }

    pub fn length(&self) -> f64 {
        self.legs().fold(0.0, |sum, [from, to]| sum + from.1.distance(to.1))
    }

    /// When it last moves.
    pub fn arrival(&self) -> f64 {
        self.legs().filter(|[from, to]| from.1 != to.1).last().map_or(0.0, |[_, to]| to.0)
    }
}

/// Where every robot is at every time, in the order of the problem's robots.
///
/// A robot moves straight and at constant speed from each pose to its next, and rests after its
/// last. The first pose is at time 0.
#[derive(Debug, Clone, PartialEq)]
pub struct JointPlan {
    pub(crate) tracks: Vec<Track>,
    pub(crate) flies: bool,
}

impl JointPlan {
    /// A plan from each robot's times and positions. It is unchecked until it is given to
    /// [`validate`](super::validate).
    pub fn new(robots: &[Vec<(f64, Position)>]) -> Self {
        let track = |poses: &Vec<(f64, Position)>| {
            Track(poses.iter().map(|&(time, place)| (time, place.into())).collect())
        };
        let flies = robots.iter().flatten().any(|pose| pose.1.height().is_some());
        Self { tracks: robots.iter().map(track).collect(), flies }
    }

    /// The times and positions of the robot with this index; none if there is no such robot.
    pub fn poses(&self, robot: usize) -> impl Iterator<Item = (f64, Position)> {
        let poses = self.tracks.get(robot).into_iter().flat_map(|track| &track.0);
        poses.map(|&(time, place)| (time, place.position(self.flies)))
    }
}
