//! Exact clearance between a straight move and a site's walls.

use baton_model::{Point, Shape, sides};
use rstar::{AABB, RTree, primitives::Line};

use super::InvalidProblem;

/// A site's walls. For robots that fly, they have no top.
#[derive(Debug, Clone, Default)]
pub struct Walls {
    boundary: Option<Vec<Point>>,
    obstacles: Vec<Vec<Point>>,
    sides: RTree<Line<[f64; 2]>>,
}

impl Walls {
    /// Robots stay inside `boundary`, if there is one, and outside all `obstacles`.
    pub fn new(
        boundary: Option<&[Point]>,
        obstacles: &[Vec<Point>],
    ) -> Result<Self, InvalidProblem> {
        let (boundary, obstacles) = (boundary.map(<[Point]>::to_vec), obstacles.to_vec());
        let mut walls = Self { boundary, obstacles, sides: RTree::new() };
        if walls.polygons().any(|ring| ring.len() < 3 || !ring.iter().all(|it| it.is_in_range())) {
            return Err(InvalidProblem::new("a wall needs at least 3 corners, all in range"));
        }
        let lines = walls.polygons().flat_map(sides).map(|[a, b]| Line::new(a.into(), b.into()));
        walls.sides = RTree::bulk_load(lines.collect());
        Ok(walls)
    }

    pub(super) fn with_obstacles(
        mut self,
        more: impl Iterator<Item = Vec<Point>>,
    ) -> Result<Self, InvalidProblem> {
        self.obstacles.extend(more);
        Self::new(self.boundary(), &self.obstacles)
    }

    pub(crate) fn boundary(&self) -> Option<&[Point]> {
        self.boundary.as_deref()
    }

    /// The boundary, if there is one, and then the obstacles.
    pub(crate) fn polygons(&self) -> impl Iterator<Item = &[Point]> {
        self.boundary.iter().chain(&self.obstacles).map(Vec::as_slice)
    }

    /// Whether the point is inside the boundary and outside all obstacles.
    pub fn is_on_floor(&self, point: Point) -> bool {
        let encloses = |ring: &Vec<Point>| {
            let passes_right = |&[a, b]: &[Point; 2]| {
                (a.y > point.y) != (b.y > point.y)
                    && ((b - a).cross(point - a) > 0.0) == (b.y > a.y)
            };
            sides(ring).filter(passes_right).count() % 2 == 1
        };
        self.boundary.iter().all(encloses) && !self.obstacles.iter().any(encloses)
    }

    /// The least gap to a wall of a body that moves from `from` to `to`, or `range` if that is
    /// less. It is negative for an overlap. A small `range` makes the query fast.
    ///
    /// A rectangle's gap is how far it could grow on every side. Only the sides of polygons
    /// count: [`Self::is_on_floor`] tells whether the move begins in the open.
    pub fn clearance(&self, shape: Shape, from: Point, to: Point, range: f64) -> f64 {
        let half = shape.half_size();
        let reach = half.x.max(half.y) + range.clamp(0.0, 4.0 * Point::RANGE);
        let low = [from.x.min(to.x) - reach, from.y.min(to.y) - reach];
        let high = [from.x.max(to.x) + reach, from.y.max(to.y) + reach];
        let near = self.sides.locate_in_envelope_intersecting(AABB::from_corners(low, high));
        let gaps = near.map(|side| {
            let side = [side.from.into(), side.to.into()];
            match shape {
                Shape::Disc(radius) => distance([from, to], side) - radius,
                _ => separation([from, to], side, half),
            }
        });
        gaps.fold(range, f64::min)
    }
}

fn distance(way: [Point; 2], side: [Point; 2]) -> f64 {
    if separation(way, side, Point::default()) <= 0.0 {
        return 0.0;
    }
    let to = |point: Point, [a, b]: [Point; 2]| point.distance(point.nearest_on(a, b));
    to(way[0], side).min(to(way[1], side)).min(to(side[0], way)).min(to(side[1], way))
}

/// How far a swept rectangle could grow before it meets the side. Both are convex, so if they
/// are apart, the normal of one of their edges separates them.
fn separation(way: [Point; 2], side: [Point; 2], half: Point) -> f64 {
    let mut widest = f64::NEG_INFINITY;
    for edge in [Point::new(1.0, 0.0), Point::new(0.0, 1.0), way[1] - way[0], side[1] - side[0]] {
        let growth = edge.x.abs() + edge.y.abs();
        if growth > 0.0 {
            let across = |point: Point| edge.cross(point - way[0]);
            let (end, a, b) = (across(way[1]), across(side[0]), across(side[1]));
            let apart = (a.min(b) - end.max(0.0)).max(end.min(0.0) - a.max(b));
            widest = widest.max((apart - edge.y.abs() * half.x - edge.x.abs() * half.y) / growth);
        }
    }
    widest
}
