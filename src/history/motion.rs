//! Folds a robot's poses into the times at which it stood still, so that no pose has to be kept.

use baton_model::{Point, Position};

use super::intervals::Intervals;

/// A robot with exact poses stands still while it stays within so many metres, and radians.
const STILL: f64 = 1e-3;
/// The same for the heading that a real robot reports.
const STILL_HEADING_WITH_NOISE: f64 = 0.2;
/// No robot drives more slowly, in metres a second. It tells a rest from a drive between noisy poses.
const SLOWEST: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Sample {
    pub time: f64,
    pub position: Position,
    pub heading: Option<f64>,
    /// How far the position may be off.
    pub error: f64,
}

impl Sample {
    pub fn exact(time: f64, position: Position) -> Self {
        Self { time, position, heading: None, error: 0.0 }
    }

    fn tolerance(self) -> f64 {
        STILL.max(2.0 * self.error)
    }

    fn is_near(self, other: Self) -> bool {
        let turn = (self.heading.zip(other.heading))
            .map_or(0.0, |(from, to)| Point::facing(from).angle_to(Point::facing(to)).abs());
        self.position.distance(other.position) <= other.tolerance()
            && turn <= if other.error > 0.0 { STILL_HEADING_WITH_NOISE } else { STILL }
    }
}

#[derive(Default)]
pub struct Motion {
    /// The first and the last sample of the rest that may be under way; none off the floor.
    still: Option<[Sample; 2]>,
    /// When it was last put on the floor, and last taken off.
    since: f64,
    lifted: Option<f64>,
    /// The time of its last line.
    latest: Option<f64>,
    /// The time of a pose that it had while it was not on the floor.
    pub off_floor: Option<f64>,
    pub stays: Intervals<()>,
    pub rests: Intervals<Point>,
    pub distance: f64,
}

impl Motion {
    /// A robot of the header, which rests on its start until its first pose.
    pub fn at_start(start: Position) -> Self {
        let since = f64::NEG_INFINITY;
        Self { still: Some([Sample::exact(since, start); 2]), since, ..Self::default() }
    }

    /// Up to when its poses are known, if it is on the floor.
    pub fn known_until(&self) -> Option<f64> {
        self.still.map(|[_, last]| last.time)
    }

    /// Returns false for a line that comes too late.
    pub fn advance(&mut self, time: f64) -> bool {
        self.latest.replace(time).is_none_or(|latest| latest <= time)
    }

    pub fn pose(&mut self, sample: Sample) {
        let Some([first, last]) = self.still else {
            self.off_floor =
                self.off_floor.or(Some(sample.time).filter(|&it| self.lifted != Some(it)));
            return;
        };
        if last.time == f64::NEG_INFINITY {
            self.still = Some([Sample { time: last.time, ..sample }, sample]);
        } else if first.is_near(sample) {
            self.still =
                Some([Sample { heading: first.heading.or(sample.heading), ..first }, sample]);
        } else if last.time < sample.time {
            self.end_rest(first, last);
            self.distance += first.position.distance(sample.position);
            self.still = Some([sample; 2]);
        }
    }

    pub fn place(&mut self, time: f64, position: Point) {
        self.leave(time);
        self.off_floor.take_if(|posed| *posed == time);
        (self.still, self.since) = (Some([Sample::exact(time, position.into()); 2]), time);
    }

    pub fn lift(&mut self, time: f64) {
        // The two lines of a ride in a lift have one time, and so may come in either order.
        if self.since < time || self.stays.end() != Some(time) {
            self.leave(time);
        }
        self.lifted = Some(time);
    }

    /// Ends its time on the floor.
    pub fn leave(&mut self, time: f64) {
        if let Some([first, last]) = self.still.take() {
            self.end_rest(first, Sample { time, ..last });
            self.stays.push(self.since, time, ());
        }
    }

    fn end_rest(&mut self, first: Sample, last: Sample) {
        if (last.time - first.time) * SLOWEST >= last.tolerance() {
            self.rests.push(first.time, last.time, last.position.floor());
        }
    }
}
