//! The motion of a body over a stretch of time, and the exact least gap between two.

use baton_model::{Point, Position, RobotId, Shape};

/// Where a body is at one time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Knot {
    pub time: f64,
    pub floor: Point,
    pub height: f64,
}

impl Knot {
    pub fn new(time: f64, position: impl Into<Position>) -> Self {
        let position = position.into();
        Self { time, floor: position.floor(), height: position.height().unwrap_or(0.0) }
    }

    pub fn position(self) -> Position {
        Position::above(self.floor, self.height)
    }

    pub fn towards(self, other: Self, share: f64) -> Self {
        Self {
            time: self.time + (other.time - self.time) * share,
            floor: self.floor.towards(other.floor, share),
            height: self.height + (other.height - self.height) * share,
        }
    }
}

/// A body that moves straight from knot to knot, and rests before the first and after the last.
#[derive(Debug, Clone)]
pub(crate) struct Trace {
    pub id: RobotId,
    pub shape: Shape,
    /// At least one, in order of time.
    pub knots: Vec<Knot>,
}

/// How near a body comes to something; negative for an overlap.
#[derive(Debug, Clone, Copy)]
pub(super) struct Gap {
    pub width: f64,
    pub time: f64,
    pub place: Point,
}

impl Gap {
    pub fn narrower(self, other: Self) -> Self {
        if other.width < self.width { other } else { self }
    }
}

impl AsRef<Trace> for Trace {
    fn as_ref(&self) -> &Trace {
        self
    }
}

impl Trace {
    pub fn first(&self) -> Knot {
        self.knots[0]
    }

    pub fn last(&self) -> Knot {
        self.knots[self.knots.len() - 1]
    }

    pub fn moves(&self) -> bool {
        self.knots.len() > 1
    }

    /// The index of the first knot after `time`.
    pub fn after(&self, time: f64) -> usize {
        self.knots.partition_point(|knot| knot.time <= time)
    }

    pub fn at(&self, time: f64) -> Knot {
        let next = self.after(time);
        let before = self.knots[next.saturating_sub(1)];
        let knot = match self.knots.get(next) {
            Some(&after) if next > 0 => {
                before.towards(after, (time - before.time) / (after.time - before.time))
            }
            _ => before,
        };
        Knot { time, ..knot }
    }

    /// The least gap to another body at any time from `from` on.
    pub(super) fn gap(&self, other: &Self, from: f64) -> Gap {
        let next_knot = |time| {
            let next = |trace: &Self| trace.knots.get(trace.after(time)).map(|knot| knot.time);
            next(self).into_iter().chain(next(other)).reduce(f64::min)
        };
        let mut before = [self.at(from), other.at(from)];
        let mut least = self.gap_between(other, before);
        while let Some(time) = next_knot(before[0].time) {
            let after = [self.at(time), other.at(time)];
            let at = |share| [0, 1].map(|body| before[body].towards(after[body], share));
            if let (Shape::Disc(_), Shape::Disc(_)) = (self.shape, other.shape) {
                least = least.narrower(self.gap_between(other, at(nearest_share(before, after))));
            } else {
                let reach = self.shape.half_size() + other.shape.half_size();
                for share in kinks(reach, before, after) {
                    least = least.narrower(self.gap_between(other, at(share)));
                }
            }
            before = after;
        }
        least
    }

    /// Beside a rectangle, a disc counts as the square around it.
    fn gap_between(&self, other: &Self, [here, there]: [Knot; 2]) -> Gap {
        let (own, reach) =
            (self.shape.half_size(), self.shape.half_size() + other.shape.half_size());
        let offset = here.floor - there.floor;
        let width = match (self.shape, other.shape) {
            (Shape::Disc(_), Shape::Disc(_)) => {
                here.position().distance(there.position()) - reach.x
            }
            _ => (offset.x.abs() - reach.x).max(offset.y.abs() - reach.y),
        };
        Gap { width, time: here.time, place: here.floor.towards(there.floor, own.x / reach.x) }
    }
}

/// The share of a straight move at which two centres are nearest.
fn nearest_share(before: [Knot; 2], after: [Knot; 2]) -> f64 {
    let offset = |[here, there]: [Knot; 2]| (here.floor - there.floor, here.height - there.height);
    let ((start, start_height), (end, end_height)) = (offset(before), offset(after));
    let (change, rise) = (end - start, end_height - start_height);
    let square = change.dot(change) + rise * rise;
    if square == 0.0 {
        return 0.0;
    }
    (-(start.dot(change) + start_height * rise) / square).clamp(0.0, 1.0)
}

/// The gap between rectangles is piecewise linear, so it is least at an end or one of these shares.
fn kinks(reach: Point, before: [Knot; 2], after: [Knot; 2]) -> impl Iterator<Item = f64> {
    let start = before[0].floor - before[1].floor;
    let change = after[0].floor - after[1].floor - start;
    let axes_tie = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)].map(|(x, y)| {
        let signs = Point::new(x, y);
        (reach.x - reach.y - signs.dot(start)) / signs.dot(change)
    });
    let shares = [1.0, -start.x / change.x, -start.y / change.y].into_iter().chain(axes_tie);
    shares.filter(|share| (0.0..=1.0).contains(share))
}
