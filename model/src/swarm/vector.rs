//! Positions and displacements in space.

use std::ops::{Add, Mul, Sub};

use serde::{Deserialize, Serialize};

use crate::{Point, Position};

/// A position in the site's frame, or the difference of two: x, y and the height, in metres.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Vector(pub [f64; 3]);

impl Vector {
    /// Whether all coordinates are numbers within [`Point::RANGE`] of the origin.
    pub fn is_in_range(self) -> bool {
        self.0.iter().all(|coordinate| coordinate.abs() <= Point::RANGE)
    }

    /// The dot product.
    pub fn dot(self, other: Self) -> f64 {
        self.0[0] * other.0[0] + self.0[1] * other.0[1] + self.0[2] * other.0[2]
    }

    /// The length as a vector.
    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    /// The distance to another point.
    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    /// The point `length` along the way to `other`, or exactly `other` if that is nearer.
    pub fn advanced(self, other: Self, length: f64) -> Self {
        let whole = self.distance(other);
        if whole <= length { other } else { self + (other - self) * (length / whole) }
    }

    /// As a scenario or a recording writes it: without the height if the fleet is `flat`.
    pub fn position(self, flat: bool) -> Position {
        let floor = Point::new(self.0[0], self.0[1]);
        if flat { floor.into() } else { Position::above(floor, self.0[2]) }
    }
}

impl From<Position> for Vector {
    fn from(position: Position) -> Self {
        Self([position.floor().x, position.floor().y, position.height().unwrap_or(0.0)])
    }
}

impl Add for Vector {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self([0, 1, 2].map(|axis| self.0[axis] + other.0[axis]))
    }
}

impl Sub for Vector {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl Mul<f64> for Vector {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|coordinate| coordinate * factor))
    }
}
