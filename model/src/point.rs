//! Positions and displacements on the floor.

use std::{
    fmt,
    ops::{Add, Mul, Sub},
};

use serde::{Deserialize, Serialize};

/// A position in the site's frame, or the difference of two, in metres.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 2]", into = "[f64; 2]")]
pub struct Point {
    /// To the right.
    pub x: f64,
    /// Up.
    pub y: f64,
}

/// The sides of the polygon with these corners, in order, each as its two ends. A corner that is
/// repeated makes no side.
///
/// ```
/// use baton_model::{Point, sides};
///
/// let [a, b, c] = [Point::new(0.0, 0.0), Point::new(1.0, 0.0), Point::new(0.0, 1.0)];
/// assert_eq!(Vec::from_iter(sides(&[a, b, c, c])), [[a, b], [b, c], [c, a]]);
/// ```
pub fn sides(corners: &[Point]) -> impl Iterator<Item = [Point; 2]> {
    let ends = corners.iter().zip(corners.iter().cycle().skip(1));
    ends.filter(|(from, to)| from != to).map(|(&from, &to)| [from, to])
}

impl Point {
    /// The largest coordinate. It admits UTM frames, and a float there still resolves 2 nm.
    pub const RANGE: f64 = 1e7;

    /// The point at these coordinates.
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// The unit vector at a heading: radians from the x axis, anticlockwise.
    pub fn facing(heading: f64) -> Self {
        Self::new(heading.cos(), heading.sin())
    }

    /// The heading of this vector, from -π to π.
    pub fn heading(self) -> f64 {
        self.y.atan2(self.x)
    }

    /// The turn from this vector to another, from -π to π, positive to the left.
    pub fn angle_to(self, other: Self) -> f64 {
        self.cross(other).atan2(self.dot(other))
    }

    /// Whether both coordinates are numbers within [`Self::RANGE`] of the origin.
    pub fn is_in_range(self) -> bool {
        self.x.abs() <= Self::RANGE && self.y.abs() <= Self::RANGE
    }

    /// A key that is equal exactly when the points are. Adding 0 turns -0 into 0.
    pub(crate) fn bits(self) -> [u64; 2] {
        [(self.x + 0.0).to_bits(), (self.y + 0.0).to_bits()]
    }

    /// The dot product.
    #[inline]
    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    /// Positive if `other` points to the left of this vector.
    #[inline]
    pub fn cross(self, other: Self) -> f64 {
        self.x * other.y - self.y * other.x
    }

    /// The length as a vector.
    #[inline]
    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    /// The distance to another point.
    #[inline]
    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    /// The point `share` of the way to `other`.
    #[inline]
    pub fn towards(self, other: Self, share: f64) -> Self {
        self + (other - self) * share
    }

    /// The point of the segment from `from` to `to` that is nearest to this one.
    #[inline]
    pub fn nearest_on(self, from: Self, to: Self) -> Self {
        let along = to - from;
        let square = along.dot(along);
        if square == 0.0 {
            return from;
        }
        from.towards(to, ((self - from).dot(along) / square).clamp(0.0, 1.0))
    }
}

impl Add for Point {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Point {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Point {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

impl From<[f64; 2]> for Point {
    fn from([x, y]: [f64; 2]) -> Self {
        Self { x, y }
    }
}

impl From<Point> for [f64; 2] {
    fn from(point: Point) -> Self {
        [point.x, point.y]
    }
}

impl fmt::Display for Point {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "({:.2}, {:.2})", self.x, self.y)
    }
}
