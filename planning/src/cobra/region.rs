//! The part of the floor that a forecast is made for.

use baton_model::{Path, Point};

use super::sweep::ordered;

/// A box on the floor, with its sides along the axes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Region {
    /// The least x and y, and the greatest.
    pub(super) low: Point,
    pub(super) high: Point,
}

impl Region {
    /// The whole floor.
    pub const ALL: Self = Self {
        low: Point::new(f64::NEG_INFINITY, f64::NEG_INFINITY),
        high: Point::new(f64::INFINITY, f64::INFINITY),
    };

    /// The least box that has all floor within `margin` of these places.
    pub fn round(places: impl IntoIterator<Item = Point>, margin: f64) -> Self {
        let nothing = Self { low: Self::ALL.high, high: Self::ALL.low };
        places.into_iter().map(|at| Self::along((at, at), margin)).fold(nothing, Self::with)
    }

    /// The same for a line.
    #[inline]
    pub(super) fn along((from, to): (Point, Point), margin: f64) -> Self {
        let ((west, east), (south, north)) = (ordered(from.x, to.x), ordered(from.y, to.y));
        Self {
            low: Point::new(west - margin, south - margin),
            high: Point::new(east + margin, north + margin),
        }
    }

    /// The least box round both.
    pub(super) fn with(self, Self { low, high }: Self) -> Self {
        Self {
            low: Point::new(self.low.x.min(low.x), self.low.y.min(low.y)),
            high: Point::new(self.high.x.max(high.x), self.high.y.max(high.y)),
        }
    }

    #[inline]
    pub(super) fn meets(&self, Self { low, high }: Self) -> bool {
        (self.low.x <= high.x)
            & (self.low.y <= high.y)
            & (self.high.x >= low.x)
            & (self.high.y >= low.y)
    }

    pub(super) fn contains(self, other: Self) -> bool {
        self.with(other) == self
    }

    /// The distance along a path beyond which a body of this reach keeps out of the box. It is infinite
    /// if the body may end there, and there is none if it keeps out from the distance `from` on.
    pub(super) fn left_at(&self, path: &Path, from: f64, reach: f64) -> Option<f64> {
        if self.meets(Self::along((path.end(), path.end()), reach)) {
            return Some(f64::INFINITY);
        }
        let legs = path.waypoints().windows(2).zip(path.distances().iter().skip(1)).rev();
        legs.take_while(|&(_, &far)| far >= from)
            .find(|(leg, _)| self.meets(Self::along((leg[0].position, leg[1].position), reach)))
            .map(|(_, &far)| far)
    }
}
