//! Where one robot is at every time: straight strides and rests, without a break.

use std::f64::consts::FRAC_PI_2;

use baton_model::{Body, Path, Point};

use super::sweep::{Overlap, Span, within};

/// The turn that a robot is expected to begin with, if nobody knows which way it faces.
pub(super) const UNKNOWN_TURN: f64 = FRAC_PI_2;

/// How long before it is due a gate must open, for this body to pass at full speed. If it opens
/// later, the body has begun to brake.
pub(super) fn lag(body: Body) -> f64 {
    let speed = body.max_speed();
    let ramp = body.time_lost([speed, 0.0], 0.0).max(body.time_lost([0.0, speed], 0.0));
    ramp + body.settings().latency
}

/// The seconds that a body loses between two legs. At a corner it stops, and turns by that angle.
pub(super) fn time_lost(
    body: Body,
    speeds @ [before, after]: [f64; 2],
    corner: Option<f64>,
) -> f64 {
    match corner {
        Some(turn) => body.time_lost([before, 0.0], turn) + body.time_lost([0.0, after], 0.0),
        None => body.time_lost(speeds, 0.0),
    }
}

/// Driving straight at one speed, or resting. Only a rest may last from or for ever.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stride {
    pub from: Point,
    pub to: Point,
    pub start: f64,
    pub end: f64,
    /// The distance along the plan at the start.
    pub near: f64,
    /// The distance along the plan at the end.
    pub far: f64,
}

impl Stride {
    pub fn rest(at: Point, distance: f64, start: f64, end: f64) -> Self {
        Self { from: at, to: at, start, end, near: distance, far: distance }
    }

    pub fn is_rest(&self) -> bool {
        self.near == self.far
    }

    pub fn line(&self) -> (Point, Point) {
        (self.from, self.to)
    }

    /// The time at a share of a stride that is not a rest.
    pub fn time(&self, share: f64) -> f64 {
        self.start + (self.end - self.start) * share
    }

    /// The distance at a share. Rounding never takes it past the end, where a wait may follow.
    pub fn distance(&self, share: f64) -> f64 {
        (self.near + (self.far - self.near) * share).min(self.far)
    }

    /// When this robot is within reach of a point.
    #[inline]
    pub fn covers(&self, point: Point, reach: f64) -> Option<Span> {
        let (first, last) = within(self.from - point, self.to - self.from, reach)?;
        Some(if self.is_rest() {
            (self.start, self.end)
        } else {
            (self.time(first), self.time(last))
        })
    }

    /// The departure times at which a robot that drives `line` in `duration` meets this one.
    #[inline]
    pub fn meets(&self, line: (Point, Point), duration: f64, reach: f64) -> Option<Span> {
        if self.is_rest() {
            let (first, last) = within(line.0 - self.from, line.1 - line.0, reach)?;
            return Some((self.start - last * duration, self.end - first * duration));
        }
        let overlap = Overlap::new(line, self.line(), reach);
        let (first, last) = overlap.span(-duration, self.end - self.start)?;
        Some((self.start + first, self.start + last))
    }
}

/// Builds a robot's strides in order. It has rested where it begins for all earlier time.
#[derive(Debug)]
pub(super) struct Timeline<'a> {
    path: &'a Path,
    length: f64,
    strides: Vec<Stride>,
    /// The end of the last stride.
    time: f64,
    distance: f64,
    /// The time lost before each waypoint, in rests on the earlier ones. Empty if none is.
    lost_before: Vec<f64>,
    /// Seconds to the metre, if that is the same all the way, as it mostly is.
    pace: Option<f64>,
}

impl<'a> Timeline<'a> {
    pub fn new(path: &'a Path, distance: f64, time: f64) -> Self {
        let rest = Stride::rest(path.position_at(distance), distance, f64::NEG_INFINITY, time);
        let pace = path.time_at(path.length()) / path.length();
        let mut corners = path.waypoints().iter().zip(path.distances());
        let pace = corners.all(|(at, far)| (at.time - pace * far).abs() < 1e-11).then_some(pace);
        let mut strides = Vec::with_capacity(path.waypoints().len() + 8);
        strides.push(rest);
        Self { path, length: path.length(), strides, time, distance, lost_before: Vec::new(), pace }
    }

    /// The time that it takes to drive from one distance to another, without a pause.
    fn driving(&self, near: f64, far: f64) -> f64 {
        let along = |distance: f64| distance.clamp(0.0, self.length);
        match self.pace {
            Some(pace) => pace * (along(far) - along(near)),
            None => self.path.time_at(far) - self.path.time_at(near),
        }
    }

    /// The same for a body that loses time by turning, braking and speeding up.
    pub fn of_body(self, body: Option<Body>) -> Self {
        let Some(body) = body.filter(|body| !body.is_agile()) else { return self };
        let pauses = (0..self.path.waypoints().len()).map(|at| {
            let corner = if at == 0 { Some(UNKNOWN_TURN) } else { self.path.corner_at(at) };
            time_lost(body, [self.path.speed_to(at), self.path.speed_to(at + 1)], corner)
        });
        let mut lost = 0.0;
        let sums = pauses.map(|pause| {
            let after = lost + pause;
            std::mem::replace(&mut lost, after)
        });
        Self { lost_before: sums.collect(), ..self }
    }

    /// The time lost at the waypoints from `near` on, and before `far`.
    pub fn lost(&self, near: f64, far: f64) -> f64 {
        if self.lost_before.is_empty() {
            return 0.0;
        }
        let index = |distance| self.path.distances().partition_point(|&corner| corner < distance);
        let [near, far] = [near, far].map(|it| self.lost_before[index(it.min(self.length))]);
        (far - near).max(0.0)
    }

    /// Drives on to `goal`, if that is further.
    pub fn drive_to(&mut self, goal: f64) {
        let (goal, corners) = (goal.min(self.length), self.path.distances());
        let mut next = corners.partition_point(|&corner| corner <= self.distance);
        while self.distance < goal {
            let (near, far) = (self.distance, corners[next].min(goal));
            self.wait_until(self.time + self.lost(near, far));
            let is_corner = far == corners[next];
            let to = if is_corner {
                self.path.waypoints()[next].position
            } else {
                self.path.position_at(far)
            };
            let (from, end) = (self.position(), self.time + self.driving(near, far));
            self.strides.push(Stride { from, to, start: self.time, end, near, far });
            (self.time, self.distance, next) = (end, far, next + 1);
        }
    }

    fn position(&self) -> Point {
        self.strides[self.strides.len() - 1].to
    }

    /// Rests until `time`, if that is later.
    pub fn wait_until(&mut self, time: f64) {
        if time <= self.time {
            return;
        }
        match self.strides.last_mut() {
            Some(last) if last.is_rest() => last.end = time,
            _ => self.strides.push(Stride::rest(self.position(), self.distance, self.time, time)),
        }
        self.time = time;
    }

    /// The time from the path's start to a distance, for a robot that waits for nobody.
    #[inline]
    pub fn unhindered(&self, distance: f64) -> f64 {
        match self.pace {
            Some(pace) if self.lost_before.is_empty() && distance <= self.length => pace * distance,
            _ => self.driving(0.0, distance) + self.lost(0.0, distance),
        }
    }

    /// Drives on to a distance. If that is infinite, it rests at the end of the path for ever.
    pub fn finish(mut self, distance: f64) -> Vec<Stride> {
        self.drive_to(distance);
        if distance == f64::INFINITY {
            self.wait_until(f64::INFINITY);
        }
        self.strides
    }
}

/// How far along its plan a robot with these strides is at `time`.
pub(super) fn distance_at(strides: &[Stride], time: f64) -> f64 {
    let stride =
        strides[strides.partition_point(|stride| stride.end < time).min(strides.len() - 1)];
    if stride.is_rest() || stride.end == stride.start {
        return stride.far;
    }
    stride.distance((time - stride.start) / (stride.end - stride.start))
}

/// Makes `distance` the end of a stride.
pub(super) fn split_at(strides: &mut Vec<Stride>, distance: f64) {
    let index = strides.partition_point(|stride| stride.far <= distance);
    let Some(&whole) = strides.get(index).filter(|stride| stride.near < distance) else { return };
    let share = (distance - whole.near) / (whole.far - whole.near);
    let (at, time) = (whole.from.towards(whole.to, share), whole.time(share));
    strides[index] = Stride { to: at, end: time, far: distance, ..whole };
    strides.insert(index + 1, Stride { from: at, start: time, near: distance, ..whole });
}
