//! From a connected set of cells to polygons that never reach beyond it.
//!
//! The outline follows the cells' sides exactly. It is then simplified only by clipping ears off
//! the free floor, so walls can grow and never shrink, and no two sides come to cross. All of that
//! is in whole numbers.

use rstar::{AABB, RTree, primitives::GeomWithData};

use super::grid::Grid;
use crate::Point;

/// Steps to the side of a cell.
const STEPS: i64 = 64;
/// The most corners that an outline may have before it is simplified.
pub(super) const MOST_CORNERS: usize = 2_000_000;

type Corner = [i64; 2];

/// Rings in units of cells, with the floor on their left. The first is the outer one.
/// No side strays more than `tolerance` cells from the true outline. None if it is too ragged.
pub(super) fn of(floor: &Grid, tolerance: f64) -> Option<Vec<Vec<Point>>> {
    let rings = trace(floor)?;
    let corners = rings.iter().enumerate().flat_map(|(ring, corners)| {
        corners.iter().enumerate().map(move |(at, &it)| GeomWithData::new(it, (ring, at)))
    });
    let mut clipper = Clipper {
        tree: RTree::bulk_load(corners.collect()),
        is_kept: rings.iter().map(|ring| vec![true; ring.len()]).collect(),
        rings: &rings,
        tolerance: tolerance * STEPS as f64,
    };
    let in_cells = |corner| point(corner) * (1.0 / STEPS as f64);
    let simplified = (0..rings.len())
        .map(|ring| clipper.clip(ring).into_iter().map(|at| in_cells(rings[ring][at])).collect());
    Some(simplified.collect())
}

fn point([x, y]: Corner) -> Point {
    Point::new(x as f64, y as f64)
}

/// Positive if the way from `a` over `b` to `c` turns left.
fn turn(a: Corner, b: Corner, c: Corner) -> i64 {
    (b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0])
}

/// Every ring has a side that runs east under a cell, and the lowest is on the outer ring.
fn trace(floor: &Grid) -> Option<Vec<Vec<Corner>>> {
    let (mut rings, mut corners) = (Vec::new(), 0);
    let mut is_traced = vec![false; floor.cells.len()];
    for cell in (0..floor.cells.len()).filter(|&cell| floor.cells[cell]) {
        let start = [(cell % floor.width) as i64, (cell / floor.width) as i64];
        if !is_traced[cell] && !floor.has(start[0], start[1] - 1) {
            let ring = follow(floor, start, &mut is_traced);
            corners += ring.len();
            if corners > MOST_CORNERS {
                return None;
            }
            rings.push(ring);
        }
    }
    Some(rings)
}

fn follow(floor: &Grid, start: Corner, is_traced: &mut [bool]) -> Vec<Corner> {
    let ([mut x, mut y], [mut east, mut north], mut ring) = (start, [1, 0], Vec::new());
    loop {
        if east == 1 {
            is_traced[y as usize * floor.width + x as usize] = true;
        }
        (x, y) = (x + east, y + north);
        let ahead = |left: i64| {
            floor.has(x + (east - left * north - 1) / 2, y + (north + left * east - 1) / 2)
        };
        let [u, v] = [x * STEPS, y * STEPS];
        match (ahead(1), ahead(-1)) {
            (true, false) => {}
            (true, true) => {
                ring.push([u, v]);
                (east, north) = (north, -east);
            }
            (false, is_pinch) => {
                // Where two walls meet corner to corner, a small chamfer makes them one.
                let chamfer = [[u - east, v - north], [u - north, v + east]];
                ring.extend(if is_pinch { chamfer.to_vec() } else { vec![[u, v]] });
                (east, north) = (-north, east);
            }
        }
        if [x, y] == start && east == 1 {
            return ring;
        }
    }
}

struct Clipper<'a> {
    rings: &'a [Vec<Corner>],
    is_kept: Vec<Vec<bool>>,
    tree: RTree<GeomWithData<Corner, (usize, usize)>>,
    tolerance: f64,
}

impl Clipper<'_> {
    /// The corners of a ring that remain.
    fn clip(&mut self, ring: usize) -> Vec<usize> {
        let mut kept: Vec<usize> = (0..self.rings[ring].len()).collect();
        loop {
            let (count, mut at) = (kept.len(), 0);
            let mut left = count;
            while at < count && left > 4 {
                let ear = [at + count - 1, at, at + 1].map(|it| kept[it % count]);
                // An ear beside one that was just clipped waits for the next round.
                if ear.iter().all(|&it| self.is_kept[ring][it]) && self.can_clip(ring, ear) {
                    self.is_kept[ring][ear[1]] = false;
                    left -= 1;
                }
                at += 1;
            }
            kept.retain(|&corner| self.is_kept[ring][corner]);
            if left == count {
                return kept;
            }
        }
    }

    fn can_clip(&self, ring: usize, ear: [usize; 3]) -> bool {
        let corners = &self.rings[ring];
        let [a, b, c] = ear.map(|at| corners[at]);
        if turn(a, b, c) <= 0 {
            return turn(a, b, c) == 0;
        }
        let skipped = (ear[0]..).map(|at| at % corners.len()).take_while(|&at| at != ear[2]);
        let mut skipped = skipped.map(|at| point(corners[at]));
        let is_in_ear = |it| turn(a, b, it) >= 0 && turn(b, c, it) >= 0 && turn(c, a, it) >= 0;
        skipped.all(|it| it.distance(it.nearest_on(point(a), point(c))) <= self.tolerance)
            && self.tree.locate_in_envelope(AABB::from_points(&[a, b, c])).all(|other| {
                let (other_ring, at) = other.data;
                let is_own = other_ring == ring && ear.contains(&at);
                is_own || !self.is_kept[other_ring][at] || !is_in_ear(*other.geom())
            })
    }
}
