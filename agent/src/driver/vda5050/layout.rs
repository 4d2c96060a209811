//! Cutting a stretch of path into few edges, each of which keeps close to it.
//!
//! A vehicle may slow down or stop at each node, so a curve is one edge with a trajectory where the
//! vehicle follows those. Otherwise it is the longest straight edges that keep close enough.

use baton_model::{Path, Point};

/// Legs whose speeds differ by more than these factors get an edge each: straight ones, and chords.
const SPEED_STEP: [f64; 2] = [1.001, 1.25];
/// So many points of each piece of a spline are compared with the path. They must keep within this
/// share of the slack, which leaves the rest for the curve between them.
const SAMPLES: usize = 8;
const SAMPLED_SHARE: f64 = 0.9;

/// A clamped B-spline with evenly spaced knots, and weights of 1.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Spline {
    pub degree: usize,
    pub points: Vec<Point>,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Edge {
    /// The distance at which it ends.
    pub to: f64,
    /// None on an edge that has no length.
    pub speed: Option<f64>,
    pub reverse: bool,
    pub spline: Option<Spline>,
}

/// How a path is cut up.
#[derive(Debug, Clone, Copy)]
pub(super) struct Layout<'a> {
    pub path: &'a Path,
    /// How far an edge may be from the path.
    pub slack: f64,
    /// The most control points of a spline of degree 2. There are no splines with fewer than 3.
    pub most_points: usize,
}

impl Layout<'_> {
    /// The longest edge that starts at `from` and ends by `limit`.
    pub fn edge(&self, from: f64, limit: f64) -> Edge {
        let (waypoints, distances) = (self.path.waypoints(), self.path.distances());
        let first = distances.partition_point(|&it| it <= from + Path::ROUNDING);
        let Some(leg) = waypoints.get(first) else {
            return Edge { to: limit, speed: None, reverse: false, spline: None };
        };
        let (is_curve, speed) = (leg.curvature != 0.0, self.path.speed_to(first));
        let end = |leg: usize| {
            if distances[leg] < limit - Path::ROUNDING { distances[leg] } else { limit }
        };
        let mut edge =
            Edge { to: end(first), speed: Some(speed), reverse: leg.reverse, spline: None };
        let [mut slowest, mut fastest] = [speed; 2];
        for (next, leg) in waypoints.iter().enumerate().skip(first + 1) {
            let speed = self.path.speed_to(next);
            [slowest, fastest] = [slowest.min(speed), fastest.max(speed)];
            let goes_on = edge.to < limit
                && self.path.corner_at(next - 1).is_none()
                && (leg.curvature != 0.0) == is_curve
                && fastest <= slowest * SPEED_STEP[usize::from(is_curve)];
            if !goes_on {
                break;
            }
            let spline = is_curve.then(|| self.spline(from, end(next), next + 1 - first)).flatten();
            if spline.is_none() && !self.is_straight(from, end(next)) {
                break;
            }
            edge = Edge { to: end(next), speed: Some(slowest), spline, ..edge };
        }
        edge
    }

    fn is_straight(&self, from: f64, to: f64) -> bool {
        let [start, end] = [from, to].map(|it| self.path.position_at(it));
        self.path.pieces(from, to).all(|[_, (_, corner)]| {
            corner.distance(corner.nearest_on(start, end)) <= self.slack + Path::ROUNDING
        })
    }

    /// A smooth curve along some chords, or else the chords themselves, if either keeps to the limits.
    fn spline(&self, from: f64, to: f64, chords: usize) -> Option<Spline> {
        let pieces = chords.min(self.most_points.saturating_sub(1));
        if pieces < 2 {
            return None;
        }
        let at = |index: usize| from + (to - from) * index as f64 / pieces as f64;
        let ends = (0..pieces).map(at).chain([to]);
        let smooth =
            Spline { degree: 2, points: ends.map(|it| self.path.position_at(it)).collect() };
        let corners = self.path.pieces(from, to).map(|[_, (_, corner)]| corner);
        let points = Vec::from_iter([self.path.position_at(from)].into_iter().chain(corners));
        // The gap may be widest at a corner of the path, between two samples.
        let (samples, slack) = (Vec::from_iter(smooth.samples()), SAMPLED_SHARE * self.slack);
        if keeps_near(&samples, &points, slack) && keeps_near(&points, &samples, slack) {
            return Some(smooth);
        }
        (points.len() <= self.most_points).then_some(Spline { degree: 1, points })
    }
}

/// Whether each of some points is near to a line through others.
fn keeps_near(points: &[Point], line: &[Point], slack: f64) -> bool {
    let is_near = |point: &Point| {
        line.windows(2).any(|it| point.distance(point.nearest_on(it[0], it[1])) <= slack)
    };
    points.iter().all(is_near)
}

impl Spline {
    pub fn knots(&self) -> Vec<f64> {
        let spans = self.points.len().saturating_sub(self.degree).max(1);
        let knot =
            |index: usize| index.saturating_sub(self.degree).min(spans) as f64 / spans as f64;
        (0..=self.points.len() + self.degree).map(knot).collect()
    }

    /// Points along a spline of degree 2, which is a Bézier curve round each inner control point.
    fn samples(&self) -> impl Iterator<Item = Point> {
        let last = self.points.len().saturating_sub(3);
        self.points.windows(3).enumerate().flat_map(move |(index, around)| {
            let start = around[0].towards(around[1], if index == 0 { 0.0 } else { 0.5 });
            let end = around[2].towards(around[1], if index == last { 0.0 } else { 0.5 });
            (0..=SAMPLES).map(move |step| {
                let share = step as f64 / SAMPLES as f64;
                start.towards(around[1], share).towards(around[1].towards(end, share), share)
            })
        })
    }
}
