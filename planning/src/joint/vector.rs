//! Points in space. A position on the floor has a height of 0, so that one code serves both.

use std::ops::{Add, Mul, Sub};

use baton_model::{Point, Position};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Vector(pub [f64; 3]);

impl Vector {
    pub fn above(floor: Point, height: f64) -> Self {
        Self([floor.x, floor.y, height])
    }

    pub fn floor(self) -> Point {
        Point::new(self.0[0], self.0[1])
    }

    pub fn height(self) -> f64 {
        self.0[2]
    }

    pub fn position(self, flies: bool) -> Position {
        if flies { Position::above(self.floor(), self.height()) } else { self.floor().into() }
    }

    pub fn is_in_range(self) -> bool {
        self.0.iter().all(|coordinate| coordinate.abs() <= Point::RANGE)
    }

    pub fn zip(self, other: Self, join: impl Fn(f64, f64) -> f64) -> Self {
        let (a, b) = (self.0, other.0);
        Self([join(a[0], b[0]), join(a[1], b[1]), join(a[2], b[2])])
    }

    pub fn dot(self, other: Self) -> f64 {
        let [x, y, z] = self.zip(other, Mul::mul).0;
        x + y + z
    }

    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    pub fn towards(self, other: Self, share: f64) -> Self {
        self + (other - self) * share
    }

    /// How far along the segment, from 0 to 1, this point is nearest.
    pub fn share_along(self, from: Self, to: Self) -> f64 {
        let square = (to - from).dot(to - from);
        if square > 0.0 { ((self - from).dot(to - from) / square).clamp(0.0, 1.0) } else { 0.0 }
    }

    pub fn distance_to_segment(self, from: Self, to: Self) -> f64 {
        self.distance(from.towards(to, self.share_along(from, to)))
    }
}

impl From<Position> for Vector {
    fn from(position: Position) -> Self {
        Self::above(position.floor(), position.height().unwrap_or(0.0))
    }
}

impl Add for Vector {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.zip(other, Add::add)
    }
}

impl Sub for Vector {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.zip(other, Sub::sub)
    }
}

impl Mul<f64> for Vector {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self.zip(Self([factor; 3]), Mul::mul)
    }
}
