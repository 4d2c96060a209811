//! Section III-A: a hexagonal lattice, laid over the places where the largest robot fits.

use std::cmp::Reverse;

use baton_model::Point;

use super::fleet::Fleet;
use crate::joint::{Control, PlanError};

const ROOT_3: f64 = 1.732_050_807_568_877_2;
/// The area that each node has, in squared sides.
const NODE_AREA: f64 = 0.75 * ROOT_3;
/// A wide site first gets a coarse lattice, with this many nodes and some for each robot.
const COARSE_NODES: f64 = 4000.0;
const COARSE_NODES_A_ROBOT: f64 = 12.0;
const MOST_NODES: f64 = 100_000.0;
/// Placements are compared until this many nodes have been tested.
const PLACING_EFFORT: usize = 12_000;
const PLACEMENTS_KEPT: usize = 4;

pub(super) struct Lattice {
    pub side: f64,
    pub places: Vec<Point>,
    pub edges: Vec<[usize; 2]>,
}

/// Robots on edges that meet at 120° pass each other at √3/2 of a side (figure 3).
fn least_side(fleet: &Fleet) -> f64 {
    4.0 / ROOT_3 * fleet.reach() * (1.0 + 1e-6)
}

/// The sides to try, in order. A longer side is as safe as the least, and quicker to search.
pub(super) fn sides(fleet: &Fleet) -> Vec<f64> {
    let [low, high] = extent(fleet, least_side(fleet));
    let size = high - low;
    let side_for = |nodes: f64| {
        let filling = (size.x * size.y / (NODE_AREA * nodes)).abs().sqrt();
        filling.max(size.x.max(size.y) / nodes).max(least_side(fleet))
    };
    let coarse = side_for(COARSE_NODES + COARSE_NODES_A_ROBOT * fleet.len() as f64);
    let fine = side_for(MOST_NODES);
    if coarse > 1.25 * fine { vec![coarse, fine] } else { vec![fine] }
}

/// The corners of the box to cover. In open space it leaves room to go round everything.
fn extent(fleet: &Fleet, side: f64) -> [Point; 2] {
    let walls = fleet.problem.walls();
    let (points, room) = match walls.boundary() {
        Some(boundary) => (boundary.to_vec(), -fleet.wall_reach() * (1.0 + 1e-6)),
        None => {
            let ends = [fleet.starts.as_slice(), &fleet.goals];
            let room = fleet.wall_reach() + side * (3.0 + (fleet.len() as f64).sqrt() / 4.0);
            (walls.polygons().chain(ends).flatten().copied().collect(), room)
        }
    };
    let outermost = |pick: fn(f64, f64) -> f64| {
        let join = |a: Point, b: Point| Point::new(pick(a.x, b.x), pick(a.y, b.y));
        points.iter().copied().reduce(join).unwrap_or_default()
    };
    let room = Point::new(room, room);
    [outermost(f64::min) - room, outermost(f64::max) + room]
}

impl Lattice {
    /// The paper aligns the lattice at random. In a small room some alignments hold a tenth more
    /// than others, so this gives those with most edges, best first.
    pub fn best_placed(
        fleet: &Fleet,
        side: f64,
        control: &Control,
    ) -> Result<Vec<Self>, PlanError> {
        control.report("laying the lattice", None);
        let (mut placed, mut tested) = (Vec::new(), 0);
        for number in 0..32_u8 {
            if tested > PLACING_EFFORT && placed.len() >= 2 {
                break;
            }
            let shift = Point::new(f64::from(number / 2 % 4), f64::from(number / 8)) * 0.25;
            let grid = Grid::new(extent(fleet, side), side, shift, number % 2 == 1);
            tested += grid.rows * grid.columns;
            placed.push(grid.lay(fleet, control)?);
        }
        placed.sort_by_key(|lattice| Reverse(lattice.edges.len()));
        placed.truncate(PLACEMENTS_KEPT);
        Ok(placed)
    }
}

/// The whole lattice over a box: zigzag rows, joined at every other node.
struct Grid {
    origin: Point,
    side: f64,
    rows: usize,
    columns: usize,
    /// Whether rows run along y.
    is_turned: bool,
}

impl Grid {
    /// `shift` is in shares of the lattice's period.
    fn new([low, high]: [Point; 2], side: f64, shift: Point, is_turned: bool) -> Self {
        let turn = |it: Point| if is_turned { Point::new(it.y, it.x) } else { it };
        let origin = turn(low) - Point::new(shift.x * ROOT_3, shift.y * 1.5) * side;
        let size = (turn(high) - origin) * side.recip();
        let (rows, columns) = ((size.y / 1.5) as usize + 1, (size.x * 2.0 / ROOT_3) as usize + 1);
        Self { origin, side, rows, columns, is_turned }
    }

    fn place(&self, row: usize, column: usize) -> Point {
        let lift = 0.5 * ((row + column) % 2) as f64;
        let within = Point::new(column as f64 * ROOT_3 / 2.0, row as f64 * 1.5 + lift);
        let place = self.origin + within * self.side;
        if self.is_turned { Point::new(place.y, place.x) } else { place }
    }

    fn lay(&self, fleet: &Fleet, control: &Control) -> Result<Lattice, PlanError> {
        let (mut places, mut edges) = (Vec::new(), Vec::new());
        let mut below: Vec<Option<usize>> = vec![None; self.columns];
        for row in 0..self.rows {
            control.check_stop()?;
            let mut left = None;
            for (column, below) in below.iter_mut().enumerate() {
                let place = self.place(row, column);
                let node = fleet.can_stand(fleet.largest, place).then_some(places.len());
                if let Some(node) = node {
                    places.push(place);
                    let down = below.filter(|_| (row + column) % 2 == 0);
                    let is_open =
                        |&to: &usize| fleet.clears_walls(fleet.largest, place, places[to]);
                    edges.extend(left.into_iter().chain(down).filter(is_open).map(|to| [to, node]));
                }
                (left, *below) = (node, node);
            }
        }
        Ok(Lattice { side: self.side, places, edges })
    }
}
