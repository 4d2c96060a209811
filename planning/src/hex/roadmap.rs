//! The graph that robots move on in lockstep, and which of its moves exclude each other.
//!
//! On the lattice, two moves clash only if they end on one node or swap along one edge, which are
//! the two constraints of section IV-A. Restored passages have no such guarantee, so all clashes
//! are found from the geometry. A search that avoids them is safe on any part of the roadmap.

use std::{collections::VecDeque, ops::Range};

use baton_model::Point;
use rstar::{RTree, primitives::GeomWithData};

use super::fleet::comes_within;

/// The number of steps to a node that cannot be reached.
pub(super) const UNREACHABLE: u32 = u32::MAX;

/// What a robot does in one step. It waits if both nodes are the same.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub from: usize,
    pub to: usize,
}

pub(super) struct Roadmap {
    pub places: Vec<Point>,
    /// Grouped by the node that they leave, each node's wait first.
    pub moves: Vec<Move>,
    /// For each move, the moves from other nodes that no robot may make in the same step.
    pub clashes: Vec<Vec<usize>>,
    /// Nodes that can all be taken at once. Earlier nodes, which are the lattice's, come first.
    pub stands: Vec<usize>,
    first_moves: Vec<usize>,
}

impl Roadmap {
    /// For robots whose centres keep `apart`.
    pub fn new(places: Vec<Point>, neighbours: &[Vec<usize>], apart: f64) -> Self {
        let (mut moves, mut first_moves) = (Vec::new(), vec![0]);
        for (from, onward) in neighbours.iter().enumerate() {
            moves.extend([from].iter().chain(onward).map(|&to| Move { from, to }));
            first_moves.push(moves.len());
        }
        let mut roadmap = Self { places, moves, first_moves, clashes: vec![], stands: vec![] };
        roadmap.clashes = roadmap.find_clashes(apart);
        let mut is_barred = vec![false; roadmap.len()];
        for node in 0..roadmap.len() {
            if !is_barred[node] {
                roadmap.stands.push(node);
                roadmap.in_the_way(roadmap.wait(node)).for_each(|other| is_barred[other] = true);
            }
        }
        roadmap
    }

    fn find_clashes(&self, apart: f64) -> Vec<Vec<usize>> {
        let ends =
            |step: usize| [self.moves[step].from, self.moves[step].to].map(|it| self.places[it]);
        let longest =
            (0..self.moves.len()).map(ends).map(|[a, b]| a.distance(b)).fold(0.0, f64::max);
        let index = Index::new(&self.places);
        let mut clashes = vec![Vec::new(); self.moves.len()];
        for (node, &place) in self.places.iter().enumerate() {
            let near = index.within(place, apart + 2.0 * longest).filter(|&other| other > node);
            for theirs in near.flat_map(|other| self.moves_from(other)) {
                for ours in self.moves_from(node) {
                    let (a, b) = (ends(ours), ends(theirs));
                    if comes_within(a[0] - b[0], a[1] - b[1], apart) {
                        clashes[ours].push(theirs);
                        clashes[theirs].push(ours);
                    }
                }
            }
        }
        clashes
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    pub fn moves_from(&self, node: usize) -> Range<usize> {
        self.first_moves[node]..self.first_moves[node + 1]
    }

    pub fn wait(&self, node: usize) -> usize {
        self.first_moves[node]
    }

    pub fn move_between(&self, from: usize, to: usize) -> Option<usize> {
        self.moves_from(from).find(|&step| self.moves[step].to == to)
    }

    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> {
        self.moves[self.moves_from(node)][1..].iter().map(|step| step.to)
    }

    /// The nodes where no robot may wait during this move.
    pub fn in_the_way(&self, step: usize) -> impl Iterator<Item = usize> {
        let clashing = self.clashes[step].iter().map(|&other| self.moves[other]);
        clashing.filter(|other| other.from == other.to).map(|other| other.from)
    }

    pub fn places_of(&self, nodes: &[usize]) -> Vec<Point> {
        nodes.iter().map(|&node| self.places[node]).collect()
    }

    /// The least number of steps between `origin` and each node.
    pub fn steps_from(&self, origin: usize) -> Vec<u32> {
        let mut steps = vec![UNREACHABLE; self.len()];
        steps[origin] = 0;
        let mut queue = VecDeque::from([origin]);
        while let Some(node) = queue.pop_front() {
            for next in self.neighbours(node) {
                if steps[next] == UNREACHABLE {
                    steps[next] = steps[node] + 1;
                    queue.push_back(next);
                }
            }
        }
        steps
    }
}

/// Finds the numbers of places near a point.
pub(super) struct Index(RTree<GeomWithData<[f64; 2], usize>>);

impl Index {
    pub fn new(places: &[Point]) -> Self {
        let entries = places.iter().zip(0..).map(|(&it, at)| GeomWithData::new(it.into(), at));
        Self(RTree::bulk_load(entries.collect()))
    }

    pub fn within(&self, centre: Point, radius: f64) -> impl Iterator<Item = usize> {
        self.0.locate_within_distance(centre.into(), radius * radius).map(|entry| entry.data)
    }

    pub fn nearest_first(&self, centre: Point) -> impl Iterator<Item = usize> {
        self.0.nearest_neighbor_iter(centre.into()).map(|entry| entry.data)
    }
}
