//! The sides of a site's polygons, indexed by place.

use rstar::{AABB, RTree, RTreeObject};

use crate::{Point, sides};

/// The box around the segment from `from` to `to`, grown by `margin`.
pub(crate) fn envelope(from: Point, to: Point, margin: f64) -> AABB<[f64; 2]> {
    AABB::from_corners(
        [from.x.min(to.x) - margin, from.y.min(to.y) - margin],
        [from.x.max(to.x) + margin, from.y.max(to.y) + margin],
    )
}

/// One of a site's polygons.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Ring {
    Boundary,
    Obstacle(usize),
    Zone(usize),
    Cabin(usize),
}

/// One side of a polygon.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Wall {
    pub from: Point,
    pub to: Point,
    pub ring: Ring,
}

/// Where a straight way comes nearest to something.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Approach {
    pub on_way: Point,
    pub on_obstacle: Point,
    pub distance: f64,
}

impl Approach {
    pub fn new(on_way: Point, on_obstacle: Point) -> Self {
        Self { on_way, on_obstacle, distance: on_way.distance(on_obstacle) }
    }

    pub fn nearer(self, other: Self) -> Self {
        if other.distance < self.distance { other } else { self }
    }
}

impl Wall {
    /// The walls of one polygon.
    pub fn around(ring: Ring, corners: &[Point]) -> impl Iterator<Item = Self> {
        sides(corners).map(move |[from, to]| Self { from, to, ring })
    }

    /// Where the segment passes from one side of the wall to the other.
    pub fn crossing(&self, from: Point, to: Point) -> Option<Point> {
        let (way, wall) = (to - from, self.to - self.from);
        let (first, second) = (way.cross(self.from - from), way.cross(self.to - from));
        let straddles = wall.cross(from - self.from) * wall.cross(to - self.from) < 0.0;
        // Between pieces of one slanted line, the signs are only rounding.
        let is_slanted = way.cross(wall).abs() > 1e-12 * way.length() * wall.length();
        (straddles && first * second < 0.0 && is_slanted)
            .then(|| self.from.towards(self.to, first / (first - second)))
    }

    /// Whether a ray from the point along the x axis crosses the wall.
    pub fn is_right_of(&self, point: Point) -> bool {
        let share = (point.y - self.from.y) / (self.to.y - self.from.y);
        (self.from.y > point.y) != (self.to.y > point.y)
            && self.from.towards(self.to, share).x > point.x
    }

    pub fn approach(&self, from: Point, to: Point) -> Approach {
        if let Some(crossing) = self.crossing(from, to) {
            return Approach::new(crossing, crossing);
        }
        Approach::new(from, from.nearest_on(self.from, self.to))
            .nearer(Approach::new(to, to.nearest_on(self.from, self.to)))
            .nearer(Approach::new(self.from.nearest_on(from, to), self.from))
            .nearer(Approach::new(self.to.nearest_on(from, to), self.to))
    }
}

impl RTreeObject for Wall {
    type Envelope = AABB<[f64; 2]>;

    fn envelope(&self) -> Self::Envelope {
        envelope(self.from, self.to, 0.0)
    }
}

/// All walls of a site.
#[derive(Debug, Clone)]
pub(crate) struct Walls {
    tree: RTree<Wall>,
    is_bounded: bool,
}

impl Walls {
    pub fn new(boundary: Option<&[Point]>, obstacles: &[Vec<Point>]) -> Self {
        let rings = obstacles.iter().enumerate().map(|(at, ring)| (Ring::Obstacle(at), &ring[..]));
        let mut walls = Vec::new();
        for (ring, corners) in boundary.map(|ring| (Ring::Boundary, ring)).into_iter().chain(rings)
        {
            walls.extend(Wall::around(ring, corners));
        }
        Self { tree: RTree::bulk_load(walls), is_bounded: boundary.is_some() }
    }

    /// The same, with the outlines of these numbered zones as walls too.
    pub fn with_zones<'a>(mut self, zones: impl Iterator<Item = (usize, &'a [Point])>) -> Self {
        let outlines = zones.flat_map(|(index, outline)| Wall::around(Ring::Zone(index), outline));
        outlines.for_each(|wall| self.tree.insert(wall));
        self
    }

    pub fn with_ring(mut self, ring: Ring, corners: &[Point]) -> Self {
        Wall::around(ring, corners).for_each(|wall| self.tree.insert(wall));
        self
    }

    pub fn all(&self) -> impl Iterator<Item = &Wall> {
        self.tree.iter()
    }

    /// Every wall within `range` of the segment, and maybe others.
    pub fn near(&self, from: Point, to: Point, range: f64) -> impl Iterator<Item = &Wall> {
        self.tree.locate_in_envelope_intersecting(envelope(from, to, range))
    }

    /// The segment's nearest approach to a wall, if that is under `range`.
    pub fn approach(&self, from: Point, to: Point, range: f64) -> Option<Approach> {
        let approaches = self.near(from, to, range).map(|wall| wall.approach(from, to));
        approaches.reduce(Approach::nearer).filter(|nearest| nearest.distance < range)
    }

    /// The polygon with the wall that is nearest to the segment, if that is under `range`.
    pub fn nearest_ring(&self, from: Point, to: Point, range: f64) -> Option<Ring> {
        let gaps = self.near(from, to, range).map(|it| (it.approach(from, to).distance, it.ring));
        gaps.filter(|gap| gap.0 < range).min_by(|a, b| a.0.total_cmp(&b.0)).map(|gap| gap.1)
    }

    /// The polygon that shuts `point` out of the floor, if any does.
    pub fn excluding(&self, point: Point) -> Option<Ring> {
        let crossed = self
            .near(point, Point::new(2.0 * Point::RANGE, point.y), 0.0)
            .filter(|wall| wall.is_right_of(point));
        let mut rings: Vec<Ring> = crossed.map(|wall| wall.ring).collect();
        // A boundary is solid on its outside, which one more crossing accounts for.
        rings.extend(self.is_bounded.then_some(Ring::Boundary));
        rings.sort_unstable();
        rings.chunk_by(|a, b| a == b).find(|hits| hits.len() % 2 == 1).map(|hits| hits[0])
    }
}
