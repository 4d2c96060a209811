//! The Voronoi diagram of points on the outlines of obstacles, and a graph to collect its edges in.

use fnv::FnvHashMap;
use spade::{
    DelaunayTriangulation, FloatTriangulation, HasPosition, Point2, Triangulation,
    handles::{FixedFaceHandle, InnerTag},
};

use super::lattice::Bounds;
use crate::{Point, Roadmap, infrastructure::floor::Floor};

/// A point on an obstacle.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sample {
    pub at: Point,
    /// The stop whose standing robot it is on; none for a wall.
    pub stop: Option<usize>,
}

impl HasPosition for Sample {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        to_spade(self.at)
    }
}

fn to_spade(point: Point) -> Point2<f64> {
    spade::mitigate_underflow(Point2::new(point.x, point.y))
}

/// A vertex of the diagram, named by its Delaunay triangle. Any change to the diagram voids it.
pub(super) type Corner = FixedFaceHandle<InnerTag>;

/// An edge of the diagram: all of it is nearest to the same two samples.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ridge {
    pub from: Point,
    pub to: Point,
    pub between: [Point; 2],
}

impl Ridge {
    /// How near it comes to any sample.
    pub fn clearance(&self) -> f64 {
        self.between[0].nearest_on(self.from, self.to).distance(self.between[0])
    }
}

pub(super) struct Diagram {
    triangulation: DelaunayTriangulation<Sample>,
    frame: Bounds,
    /// Samples and corners are rounded to this, so that what differs only by rounding is one.
    pub grain: f64,
}

impl Diagram {
    /// Samples the walls `spacing` apart, or further if that would make more than about `most`.
    /// A frame of samples round the whole site closes all cells.
    pub fn of_walls(floor: &Floor, spacing: f64, most: usize) -> Self {
        let bounds = Bounds::of(floor);
        let frame = bounds.with_room(floor);
        let length: f64 = floor.walls.all().map(|wall| wall.from.distance(wall.to)).sum();
        let spacing = spacing.max(length / most as f64);
        let Bounds { low, high } = frame;
        let corners = [low, Point::new(high.x, low.y), high, Point::new(low.x, high.y), low];
        let sides = corners.windows(2).map(|side| (side[0], side[1], bounds.room(floor)));
        let walls = floor.walls.all().map(|wall| (wall.from, wall.to, spacing));
        let samples = sides.chain(walls).flat_map(|(from, to, spacing)| {
            let count = (from.distance(to) / spacing).ceil();
            (0..count as usize).map(move |index| from.towards(to, index as f64 / count))
        });
        // Keeping only the exponent leaves a power of two, which divides without error.
        let grain = f64::from_bits((floor.wall_distance / 65536.0).to_bits() >> 52 << 52);
        let empty = Self { triangulation: DelaunayTriangulation::new(), frame, grain };
        empty.with(samples.map(|at| Sample { at, stop: None }))
    }

    /// A new diagram with these samples too.
    pub fn with(&self, more: impl Iterator<Item = Sample>) -> Self {
        let more = more.filter(|sample| self.frames(sample.at));
        let more = more.map(|sample| Sample { at: self.round(sample.at), ..sample });
        let samples = self.triangulation.vertices().map(|it| *it.data()).chain(more).collect();
        // Only coordinates far beyond `Point::RANGE` are refused.
        Self {
            triangulation: DelaunayTriangulation::bulk_load(samples).unwrap_or_default(),
            ..*self
        }
    }

    fn round(&self, point: Point) -> Point {
        let round = |value: f64| (value / self.grain).round() * self.grain;
        Point::new(round(point.x), round(point.y))
    }

    fn frames(&self, point: Point) -> bool {
        let Bounds { low, high } = self.frame;
        (low.x..=high.x).contains(&point.x) && (low.y..=high.y).contains(&point.y)
    }

    /// Adds a sample unless there is one within `apart`. Returns where it went.
    pub fn insert(&mut self, sample: Sample, apart: f64) -> Option<Point> {
        let at = self.round(sample.at);
        let is_new = self.nearest(at).is_none_or(|nearest| nearest.distance(at) > apart);
        (is_new && self.triangulation.insert(Sample { at, ..sample }).is_ok()).then_some(at)
    }

    pub fn remove(&mut self, at: Point) {
        self.triangulation.locate_and_remove(to_spade(at));
    }

    pub fn nearest(&self, point: Point) -> Option<Point> {
        self.triangulation.nearest_neighbor(to_spade(point)).map(|vertex| vertex.data().at)
    }

    pub fn samples_within(&self, centre: Point, radius: f64) -> Vec<Sample> {
        let found = self.triangulation.get_vertices_in_circle(to_spade(centre), radius * radius);
        let mut samples: Vec<Sample> = found.map(|vertex| *vertex.data()).collect();
        samples.sort_by_key(|sample| sample.at.bits());
        samples
    }

    /// The corners of the cell that holds a point.
    pub fn cell(&self, point: Point) -> impl Iterator<Item = Corner> {
        let sample = self.triangulation.nearest_neighbor(to_spade(point));
        sample.into_iter().flat_map(|it| it.out_edges()).filter_map(|it| it.face().fix().as_inner())
    }

    /// The corners of that cell which lie away from its sample, seen from the point, with their
    /// clearance. The cell is convex, so the straight way to each only gains distance from all
    /// samples. A point on a ridge is in several cells.
    pub fn ways_out(&self, point: Point) -> impl Iterator<Item = (Point, f64)> {
        let least = self.nearest(point).map_or(0.0, |nearest| nearest.distance(point));
        let nearest = self.samples_within(point, least + 4.0 * self.grain);
        nearest.into_iter().flat_map(move |Sample { at, .. }| {
            self.cell(at).map(|corner| self.circle(corner)).filter(move |&(centre, radius)| {
                self.frames(centre)
                    && (centre - point).dot(point - at) >= -4.0 * self.grain * radius
            })
        })
    }

    pub fn corners(&self) -> Vec<Corner> {
        self.triangulation.fixed_inner_faces().collect()
    }

    pub fn neighbours(&self, corner: Corner) -> impl Iterator<Item = Corner> {
        let edges = self.triangulation.face(corner).adjacent_edges();
        edges.into_iter().filter_map(|edge| edge.rev().face().fix().as_inner())
    }

    /// A corner's position, and its distance from the nearest samples.
    pub fn circle(&self, corner: Corner) -> (Point, f64) {
        let [first, second, third] =
            self.triangulation.face(corner).vertices().map(|it| it.data().at);
        let (left, right) = (second - first, third - first);
        let across = left * right.dot(right) - right * left.dot(left);
        let offset = Point::new(-across.y, across.x) * (0.5 / left.cross(right));
        (self.round(first + offset), offset.length())
    }

    /// Each ridge inside the frame that meets one of `corners`, once. They must be sorted.
    pub fn ridges(&self, corners: &[Corner]) -> impl Iterator<Item = Ridge> {
        let is_all = corners.len() == self.triangulation.num_inner_faces();
        let ridges = corners.iter().flat_map(move |&corner| {
            let (from, _) = self.circle(corner);
            self.triangulation.face(corner).adjacent_edges().into_iter().filter_map(move |edge| {
                let other = edge.rev().face().fix().as_inner()?;
                let is_repeat = other < corner && (is_all || corners.binary_search(&other).is_ok());
                let between = edge.vertices().map(|vertex| vertex.data().at);
                (!is_repeat).then(|| Ridge { from, to: self.circle(other).0, between })
            })
        });
        ridges.filter(|it| it.from != it.to && self.frames(it.from) && self.frames(it.to))
    }
}

/// A graph whose first vertices are the stops, and whose others are told apart by position.
pub(super) struct Graph {
    pub roadmap: Roadmap,
    numbers: FnvHashMap<[u64; 2], usize>,
}

impl Graph {
    pub fn new(floor: &Floor) -> Self {
        let numbers = floor.stops.iter().map(|stop| stop.bits()).zip(0..).collect();
        Self { roadmap: Roadmap::new(floor.stops.clone(), []), numbers }
    }

    pub fn join(&mut self, from: Point, to: Point) {
        if from.is_in_range() && to.is_in_range() {
            let [from, to] = [from, to].map(|at| {
                *self.numbers.entry(at.bits()).or_insert_with(|| self.roadmap.add_vertex(at))
            });
            self.roadmap.join(from, to);
        }
    }
}
