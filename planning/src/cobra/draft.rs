//! A search's result: a path, and when its robot drives each part.

use std::sync::Arc;

use baton_model::{Body, Path, Point, Waypoint};

use super::{
    course::Mark,
    timeline::{Stride, Timeline},
};

/// A path with its timing, before it has a place among the other plans.
#[derive(Debug, Clone, PartialEq)]
pub struct Draft {
    path: Arc<Path>,
    pub(super) body: Body,
    /// Where the robot waits or turns, and until when.
    waits: Vec<(f64, f64)>,
    arrival: f64,
    tail: usize,
}

/// A robot's stay on a vertex.
#[derive(Debug, Clone, Copy)]
pub(super) struct Visit {
    pub at: Point,
    /// The speed on the edge that led there, and how that is driven.
    pub speed: f64,
    pub mark: Mark,
    pub arrival: f64,
    pub departure: f64,
}

impl Visit {
    /// Whether a robot that comes from `before` drives straight through it to the next, and in one way.
    pub fn lies_between(&self, before: Point, next: Self) -> bool {
        (self.speed, self.mark) == (next.speed, next.mark)
            && self.at.distance(self.at.nearest_on(before, next.at)) < 1e-11
    }
}

impl Draft {
    /// Another robot's draft, from its path and its [`waits`](Self::waits). It can only be ordered.
    pub fn timed(path: Arc<Path>, body: Body, waits: Vec<(f64, f64)>) -> Self {
        Self { path, body, waits, arrival: f64::INFINITY, tail: 0 }
    }

    /// The distances at which the robot waits or turns, and until when.
    pub fn waits(&self) -> &[(f64, f64)] {
        &self.waits
    }

    /// Edges in a straight line and at one speed become one leg.
    pub(super) fn through(visits: &[Visit], body: Body) -> Option<Self> {
        let (mut corners, mut waits, mut distance) = (Vec::<Visit>::new(), Vec::new(), 0.0);
        for &visit in visits {
            distance += corners.last().map_or(0.0, |before| before.at.distance(visit.at));
            if visit.departure > visit.arrival || corners.is_empty() {
                waits.push((distance, visit.departure));
            }
            if let [.., before, middle] = corners[..]
                && middle.lies_between(before.at, visit)
            {
                corners.pop();
            }
            corners.push(visit);
        }
        let mut waypoints: Vec<Waypoint> = Vec::new();
        for Visit { at, speed, mark, .. } in corners {
            let time = |last: &Waypoint| last.time + last.position.distance(at) / speed;
            let mut waypoint = Waypoint::new(at, waypoints.last().map_or(0.0, time));
            (waypoint.curvature, waypoint.reverse) = (mark.curvature, mark.reverse);
            waypoints.push(waypoint);
        }
        let last = visits.last()?;
        let arrival = last.arrival + body.time_lost([last.speed, 0.0], 0.0);
        Some(Self { path: Arc::new(Path::new(waypoints).ok()?), body, waits, arrival, tail: 0 })
    }

    /// This draft, and then one that sets out from its end.
    pub(super) fn then(mut self, onward: &Self) -> Option<Self> {
        let (length, waypoints) = (self.path.length(), self.path.waypoints().len());
        self.path = Arc::new(self.path.spliced(length, &onward.path).ok()?);
        self.waits.extend(onward.waits.iter().map(|&(distance, until)| (length + distance, until)));
        Some(Self { tail: self.path.waypoints().len().checked_sub(waypoints)?, ..self })
    }

    /// How many waypoints come after the goal. They lead on to where the robot rests.
    pub fn tail(&self) -> usize {
        self.tail
    }

    /// Where the robot drives.
    pub fn path(&self) -> &Arc<Path> {
        &self.path
    }

    /// When it is expected at its goal.
    pub fn arrival(&self) -> f64 {
        self.arrival
    }

    pub(super) fn strides(&self) -> Vec<Stride> {
        let mut timeline = Timeline::new(&self.path, 0.0, 0.0);
        for &(distance, until) in &self.waits {
            timeline.drive_to(distance);
            timeline.wait_until(until);
        }
        timeline.finish(f64::INFINITY)
    }
}
