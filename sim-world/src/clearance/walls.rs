//! Walls, and the exact least gap between a moving body and one of them.

use baton_model::{Point, Scenario, Shape};
use rstar::{AABB, RTree, primitives::Line};

use super::trace::{Gap, Knot};

pub(super) type Wall = Line<[f64; 2]>;

#[derive(Debug)]
pub(super) struct Walls {
    tree: RTree<Wall>,
    boundary: Option<Vec<Point>>,
    obstacles: Vec<Vec<Point>>,
}

fn sides(ring: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

fn encloses(ring: &[Point], point: Point) -> bool {
    let crossings = sides(ring).filter(|&(from, to)| {
        (from.y > point.y) != (to.y > point.y)
            && ((to - from).cross(point - from) > 0.0) == (to.y > from.y)
    });
    crossings.count() % 2 == 1
}

impl Walls {
    pub fn new(scenario: &Scenario) -> Self {
        let boundary = scenario.boundary().map(<[Point]>::to_vec);
        let keep_out = scenario.zones().iter().filter(|it| it.keep_out).map(|it| &it.polygon);
        let obstacles: Vec<_> = scenario.obstacles().iter().chain(keep_out).cloned().collect();
        let sides = obstacles.iter().chain(&boundary).flat_map(|ring| sides(ring));
        let walls =
            sides.filter(|(from, to)| from != to).map(|(a, b)| Line::new(a.into(), b.into()));
        Self { tree: RTree::bulk_load(walls.collect()), boundary, obstacles }
    }

    pub fn nearest(&self, point: Point) -> Option<&Wall> {
        self.tree.nearest_neighbor(point.into())
    }

    pub fn within(&self, area: AABB<[f64; 2]>) -> impl Iterator<Item = &Wall> {
        self.tree.locate_in_envelope_intersecting(area)
    }

    /// Whether a point is inside an obstacle or outside the boundary.
    pub fn is_solid(&self, point: Point) -> bool {
        self.boundary.as_ref().is_some_and(|ring| !encloses(ring, point))
            || self.obstacles.iter().any(|ring| encloses(ring, point))
    }
}

/// The least gap to a wall of a body that moves straight between two knots.
pub(super) fn gap(shape: Shape, from: Knot, to: Knot, wall: &Wall) -> Gap {
    let (left, right) = (Point::from(wall.from), Point::from(wall.to));
    let (way, along) = (to.floor - from.floor, right - left);
    let share_of = |point: Point| (point - from.floor).dot(way) / way.dot(way);
    let crossing = (left - from.floor).cross(along) / way.cross(along);
    // The nearest approach is at an end of the move, abreast of an end of the wall, or across it.
    let shares = [1.0, share_of(left), share_of(right), crossing];
    let at = |share: f64| {
        let centre = from.towards(to, share);
        let place = centre.floor.nearest_on(left, right);
        Gap { width: centre.floor.distance(place), time: centre.time, place }
    };
    let inside = shares.into_iter().filter(|share| (0.0..=1.0).contains(share));
    let centre = inside.map(at).fold(at(0.0), Gap::narrower);
    let half = shape.half_size();
    let width = match shape {
        Shape::Disc(radius) => centre.width - radius,
        _ => separation(half, [from.floor, to.floor], [left, right]),
    };
    Gap { width, ..centre }
}

/// How far apart a swept rectangle and a wall are on the axis that best separates them.
fn separation(half: Point, way: [Point; 2], wall: [Point; 2]) -> f64 {
    let normal = |[from, to]: [Point; 2]| Point::new(from.y - to.y, to.x - from.x);
    let axes = [Point::new(1.0, 0.0), Point::new(0.0, 1.0), normal(way), normal(wall)];
    let gaps = axes.into_iter().filter(|axis| axis.length() > 0.0).map(|axis| {
        let axis = axis * (1.0 / axis.length());
        let span =
            |[a, b]: [Point; 2]| (axis.dot(a).min(axis.dot(b)), axis.dot(a).max(axis.dot(b)));
        let (way, wall) = (span(way), span(wall));
        (way.0 - wall.1).max(wall.0 - way.1) - half.x * axis.x.abs() - half.y * axis.y.abs()
    });
    gaps.fold(f64::NEG_INFINITY, f64::max)
}
