//! The edges of one territory, numbered, to be searched in either direction.

use fnv::FnvHashSet;

use super::fleet::Territory;

#[derive(Debug, Clone, Copy)]
pub(super) enum Direction {
    Ahead,
    Behind,
}

pub(super) const BOTH_WAYS: [Direction; 2] = [Direction::Ahead, Direction::Behind];

pub(super) struct Graph {
    /// The vertices that each edge leads from and to.
    ends: Vec<[u32; 2]>,
    /// For each direction, the edges in the order of the vertex that they are followed from.
    edges: [Vec<u32>; 2],
    /// For each direction, where each vertex's edges begin in that order.
    firsts: [Vec<u32>; 2],
    pub longest_edge: f64,
}

impl Graph {
    pub fn new(territory: &Territory, vertices: usize) -> Self {
        let (mut ends, mut longest_edge) = (Vec::new(), 0.0_f64);
        for from in (0..vertices).filter(|&vertex| territory.contains(vertex)) {
            for edge in territory.ways.roadmap.edges(from).filter(|it| territory.contains(it.to)) {
                ends.push([from as u32, edge.to as u32]);
                longest_edge = longest_edge.max(edge.length);
            }
        }
        let (mut edges, mut firsts) = <([Vec<u32>; 2], [Vec<u32>; 2])>::default();
        for (side, (edges, firsts)) in edges.iter_mut().zip(&mut firsts).enumerate() {
            // A counting sort.
            (*edges, *firsts) = (vec![0; ends.len()], vec![0; vertices + 1]);
            ends.iter().for_each(|ends| firsts[ends[side] as usize] += 1);
            (1..=vertices).for_each(|vertex| firsts[vertex] += firsts[vertex - 1]);
            for (edge, ends) in ends.iter().enumerate().rev() {
                firsts[ends[side] as usize] -= 1;
                edges[firsts[ends[side] as usize] as usize] = edge as u32;
            }
        }
        Self { ends, edges, firsts, longest_edge }
    }

    pub fn edge_count(&self) -> usize {
        self.ends.len()
    }

    pub fn ends(&self, edge: usize) -> [usize; 2] {
        self.ends[edge].map(|vertex| vertex as usize)
    }

    /// A vertex's edges, each with the vertex at its other end.
    pub fn steps(&self, vertex: usize, way: Direction) -> impl Iterator<Item = (usize, usize)> {
        let (side, firsts) = (way as usize, &self.firsts[way as usize]);
        let edges = &self.edges[side][firsts[vertex] as usize..firsts[vertex + 1] as usize];
        edges.iter().map(move |&edge| (edge as usize, self.ends[edge as usize][1 - side] as usize))
    }

    /// Searches breadth first by the steps that are open. Returns whether it came to a goal, and
    /// the vertices that it met.
    pub fn search(
        &self,
        (start, way): (usize, Direction),
        is_open: impl Fn(usize, usize) -> bool,
        mut is_goal: impl FnMut(usize) -> bool,
    ) -> (bool, Vec<usize>) {
        let (mut met, mut seen, mut done) = (vec![start], FnvHashSet::from_iter([start]), 0);
        if is_goal(start) {
            return (true, met);
        }
        while let Some(&vertex) = met.get(done) {
            done += 1;
            for (edge, next) in self.steps(vertex, way) {
                if is_open(edge, next) && seen.insert(next) {
                    met.push(next);
                    if is_goal(next) {
                        return (true, met);
                    }
                }
            }
        }
        (false, met)
    }
}
