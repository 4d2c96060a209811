//! A square lattice over the open floor.

use fnv::FnvHashMap;

use crate::{
    Point, Roadmap,
    infrastructure::floor::Floor,
    walls::{Ring, Wall},
};

/// Half of a vertex's neighbours. The first four make paths at most 8% longer than straight
/// lines, and all eight at most 3%.
const MOVES: [(isize, isize); 8] =
    [(1, 0), (0, 1), (1, 1), (-1, 1), (2, 1), (1, 2), (-1, 2), (-2, 1)];

/// Up to this many cells, a lattice has all moves. It gets more cells only for many stops.
const CELLS: usize = 20_000;
const CELLS_PER_STOP: usize = 10;

/// A stop joins the vertices within this many spacings.
const STOP_LINK: f64 = 1.6;

/// The rectangle that a roadmap stays in.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bounds {
    pub low: Point,
    pub high: Point,
}

impl Bounds {
    /// The boundary's box; in open space, one with room to drive round everything.
    pub fn of(floor: &Floor) -> Self {
        let boundary = floor.walls.all().filter(|wall| wall.ring == Ring::Boundary);
        Self::around(boundary.map(|wall| wall.from)).unwrap_or_else(|| {
            let points = floor.walls.all().map(|wall| wall.from).chain(floor.stops.iter().copied());
            let origin = Self { low: Point::default(), high: Point::default() };
            Self::around(points).unwrap_or(origin).with_room(floor)
        })
    }

    fn around(points: impl Iterator<Item = Point>) -> Option<Self> {
        points.map(|at| Self { low: at, high: at }).reduce(|all, one| Self {
            low: Point::new(all.low.x.min(one.low.x), all.low.y.min(one.low.y)),
            high: Point::new(all.high.x.max(one.high.x), all.high.y.max(one.high.y)),
        })
    }

    pub fn room(self, floor: &Floor) -> f64 {
        (4.0 * floor.stop_distance).max(self.low.distance(self.high) / 32.0)
    }

    pub fn with_room(self, floor: &Floor) -> Self {
        let room = Point::new(1.0, 1.0) * self.room(floor);
        Self { low: self.low - room, high: self.high + room }
    }
}

pub(super) struct Lattice {
    origin: Point,
    pub spacing: f64,
    columns: isize,
    rows: isize,
    /// The roadmap's vertex in each cell, row by row.
    cells: Vec<Option<usize>>,
}

impl Lattice {
    /// Adds a lattice to a roadmap that has the stops, and joins them to it. It is spaced for the
    /// `largest` robot, and the roadmap may have some of it already.
    pub fn lay(largest: &Floor, floor: &Floor, roadmap: &mut Roadmap) -> Self {
        let mut lattice = Self::empty(largest);
        let known: FnvHashMap<_, _> =
            roadmap.vertices().iter().map(|at| at.bits()).zip(0..).collect();
        for (column, row) in lattice.places() {
            let at = lattice.origin + Point::new(column as f64, row as f64) * lattice.spacing;
            // A stop this near stands in for the vertex, which saves tiny edges.
            let is_spare = floor.stops_near(at, at, lattice.spacing / 8.0).next().is_some();
            let is_kept = at.is_in_range() && !is_spare && floor.is_drivable(at, at);
            let vertex =
                || known.get(&at.bits()).copied().unwrap_or_else(|| roadmap.add_vertex(at));
            lattice.cells.push(is_kept.then(vertex));
        }
        lattice.join_neighbours(floor, roadmap);
        for (stop, &at) in floor.stops.iter().enumerate() {
            for vertex in lattice.around(at, 2) {
                let there = roadmap.vertices()[vertex];
                if at.distance(there) <= STOP_LINK * lattice.spacing && floor.is_drivable(at, there)
                {
                    roadmap.join(stop, vertex);
                }
            }
        }
        lattice
    }

    fn empty(floor: &Floor) -> Self {
        let bounds = Bounds::of(floor);
        let size = bounds.high - bounds.low;
        let cells = CELLS.max(CELLS_PER_STOP * floor.stops.len()) as f64;
        // Robots on neighbouring lines can just pass each other.
        let spacing = (1.05 * floor.stop_distance)
            .max((size.x * size.y / cells).sqrt())
            .max(size.x.max(size.y) / cells);
        // Centred, so that the outer lines keep their distance from straight outer walls.
        let count = |side: f64| ((side - 2.0 * floor.wall_distance) / spacing).floor().max(0.0);
        let span = Point::new(count(size.x), count(size.y));
        Self {
            origin: bounds.low + (size - span * spacing) * 0.5,
            spacing,
            columns: span.x as isize + 1,
            rows: span.y as isize + 1,
            cells: Vec::new(),
        }
    }

    fn places(&self) -> impl Iterator<Item = (isize, isize)> + use<> {
        let columns = self.columns;
        (0..self.rows).flat_map(move |row| (0..columns).map(move |column| (column, row)))
    }

    fn vertex(&self, column: isize, row: isize) -> Option<usize> {
        let is_inside = (0..self.columns).contains(&column) && (0..self.rows).contains(&row);
        is_inside.then(|| self.cells[(row * self.columns + column) as usize]).flatten()
    }

    fn join_neighbours(&self, floor: &Floor, roadmap: &mut Roadmap) {
        let is_small = self.cells.len() <= CELLS + CELLS / 10;
        let (moves, extent) = if is_small { (&MOVES[..], 2.0) } else { (&MOVES[..4], 1.0) };
        let mut walls: Vec<&Wall> = Vec::new();
        for (column, row) in self.places() {
            let Some(from) = self.vertex(column, row) else { continue };
            let here = roadmap.vertices()[from];
            let (left, right) = (Point::new(-extent, 0.0), Point::new(extent, extent));
            let (left, right) = (here + left * self.spacing, here + right * self.spacing);
            walls.clear();
            walls.extend(floor.walls.near(left, right, floor.wall_distance));
            for to in moves.iter().filter_map(|(right, up)| self.vertex(column + right, row + up)) {
                let there = roadmap.vertices()[to];
                if walls.iter().all(|it| it.approach(here, there).distance >= floor.wall_distance) {
                    roadmap.join(from, to);
                }
            }
        }
    }

    /// The vertices on the `lines` nearest lines to each side of a position.
    pub fn around(&self, at: Point, lines: isize) -> impl Iterator<Item = usize> {
        let cell = (at - self.origin) * (1.0 / self.spacing);
        let (column, row) = (cell.x.floor() as isize, cell.y.floor() as isize);
        let offsets = move || 1 - lines..=lines;
        offsets().flat_map(move |up| {
            offsets().filter_map(move |right| self.vertex(column + right, row + up))
        })
    }
}
