//! A part of the floor.

use crate::{
    Point,
    walls::{Ring, Wall},
};

const MOST_CORNERS: usize = 256;

/// Why some corners do not outline an area.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidArea(&'static str);

/// A polygon that has some size and does not cross itself.
///
/// ```
/// use baton_model::{Area, Point};
///
/// let spill = Area::new(vec![Point::new(0.0, 0.0), Point::new(2.0, 1.0)])?;
/// let (from, to) = (Point::new(-1.0, 1.5), Point::new(3.0, 1.5));
/// assert!(spill.is_near(from, to, 0.6) && !spill.is_near(from, to, 0.4));
/// # Ok::<(), baton_model::InvalidArea>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Area {
    corners: Vec<Point>,
    low: Point,
    high: Point,
}

impl Area {
    /// The polygon with these corners, either way round. Two are an upright rectangle's.
    pub fn new(mut corners: Vec<Point>) -> Result<Self, InvalidArea> {
        if corners.len() > MOST_CORNERS {
            return Err(InvalidArea("an area has at most 256 corners"));
        }
        if !corners.iter().all(|corner| corner.is_in_range()) {
            return Err(InvalidArea("a corner is out of range"));
        }
        if let [a, b] = corners[..] {
            corners = vec![a, Point::new(b.x, a.y), b, Point::new(a.x, b.y)];
        }
        corners.dedup();
        if corners.first() == corners.last() {
            corners.pop();
        }
        let Some(&first) = corners.first().filter(|_| corners.len() >= 3) else {
            return Err(InvalidArea("an area needs three corners, or a rectangle's opposite two"));
        };
        let bound = |pick: fn(f64, f64) -> f64| {
            corners.iter().fold(first, |a, b| Point::new(pick(a.x, b.x), pick(a.y, b.y)))
        };
        let area = Self { low: bound(f64::min), high: bound(f64::max), corners };
        if area.sides().any(|a| area.sides().any(|b| a.crossing(b.from, b.to).is_some())) {
            return Err(InvalidArea("the outline crosses itself; list the corners in order"));
        }
        let twice: f64 = area.sides().map(|side| (side.from - first).cross(side.to - first)).sum();
        if twice.abs() <= 1e-9 * area.low.distance(area.high) {
            return Err(InvalidArea("the corners are on one line"));
        }
        Ok(area)
    }

    /// The octagon that just covers a disc.
    pub fn around(centre: Point, radius: f64) -> Result<Self, InvalidArea> {
        let half = radius * (std::f64::consts::SQRT_2 - 1.0);
        let east = [Point::new(radius, -half), Point::new(radius, half)];
        let turned = |pair: &[Point; 2]| Some(pair.map(|it| Point::new(-it.y, it.x)));
        let corners = std::iter::successors(Some(east), turned).take(4).flatten();
        Self::new(corners.map(|corner| centre + corner).collect())
    }

    /// Its corners, in order.
    pub fn corners(&self) -> &[Point] {
        &self.corners
    }

    /// Whether any point of a straight way is inside it, or less than `gap` from it.
    #[inline]
    pub fn is_near(&self, from: Point, to: Point, gap: f64) -> bool {
        let is_beside = from.x.min(to.x) >= self.high.x + gap
            || from.y.min(to.y) >= self.high.y + gap
            || from.x.max(to.x) <= self.low.x - gap
            || from.y.max(to.y) <= self.low.y - gap;
        !is_beside && self.comes_within(from, to, gap)
    }

    fn comes_within(&self, from: Point, to: Point, gap: f64) -> bool {
        self.holds(from) || self.sides().any(|it| it.approach(from, to).distance < gap)
    }

    /// How far a point is from it; 0 inside.
    pub fn distance(&self, point: Point) -> f64 {
        let gaps = self.sides().map(|side| point.nearest_on(side.from, side.to).distance(point));
        if self.holds(point) { 0.0 } else { gaps.fold(f64::INFINITY, f64::min) }
    }

    /// Whether it shares any floor with the polygon that has these corners.
    pub fn meets(&self, corners: &[Point]) -> bool {
        let outline = || Wall::around(Ring::Boundary, corners);
        let surrounds = |point| outline().filter(|side| side.is_right_of(point)).count() % 2 == 1;
        surrounds(self.corners[0]) || outline().any(|it| self.is_near(it.from, it.to, f64::EPSILON))
    }

    fn holds(&self, point: Point) -> bool {
        self.sides().filter(|side| side.is_right_of(point)).count() % 2 == 1
    }

    fn sides(&self) -> impl Iterator<Item = Wall> {
        Wall::around(Ring::Boundary, &self.corners)
    }
}

#[cfg(test)]
mod tests {
    use super::{Area, Point};

    fn area(corners: &[[f64; 2]]) -> Result<Area, String> {
        let corners = corners.iter().map(|&[x, y]| Point::new(x, y));
        Area::new(corners.collect()).map_err(|error| error.to_string())
    }

    #[test]
    fn a_way_is_near_inside_and_across_but_not_in_a_notch() {
        let corners = [[0., 0.], [9., 0.], [9., 3.], [3., 3.], [3., 9.], [0., 9.], [0., 0.]];
        let corner = area(&corners).unwrap();
        let is_near =
            |[a, b, c, d]: [f64; 4]| corner.is_near(Point::new(a, b), Point::new(c, d), 0.5);
        assert!(is_near([1., 1., 2., 2.]) && is_near([-5., 6., 20., 6.]));
        assert!(is_near([3.4, 6., 3.4, 6.]) && !is_near([4., 4., 8., 8.]));
    }

    #[test]
    fn outlines_without_an_inside_are_refused() {
        assert!(area(&[]).unwrap_err().contains("three corners"));
        assert!(area(&[[0., 0.], [0., 5.]]).is_err());
        assert!(area(&[[0., 0.], [1., 1.], [2., 2.]]).unwrap_err().contains("one line"));
        assert!(area(&[[0., 0.], [2., 2.], [2., 0.], [0., 3.]]).unwrap_err().contains("crosses"));
        assert!(area(&[[0., 0.], [f64::NAN, 5.]]).unwrap_err().contains("range"));
    }
}
