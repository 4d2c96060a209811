//! The graph that robots drive on.

use std::{cmp::Reverse, collections::BinaryHeap};

use crate::Point;

/// One direction of a straight line between two vertices.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Edge {
    /// The vertex that it leads to.
    pub to: usize,
    /// Its length, which is above 0.
    pub length: f64,
}

/// Vertices, numbered from 0, and the two-way straight lines between them.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Roadmap {
    vertices: Vec<Point>,
    edges: Vec<Vec<Edge>>,
}

impl Roadmap {
    /// Leaves out lines that repeat another, have no length or name a missing vertex.
    pub fn new(vertices: Vec<Point>, lines: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut roadmap = Self { edges: vec![Vec::new(); vertices.len()], vertices };
        for (from, to) in lines {
            roadmap.join(from, to);
        }
        roadmap
    }

    pub(crate) fn add_vertex(&mut self, position: Point) -> usize {
        self.vertices.push(position);
        self.edges.push(Vec::new());
        self.vertices.len() - 1
    }

    pub(crate) fn join(&mut self, from: usize, to: usize) {
        let (Some(here), Some(there)) = (self.vertices.get(from), self.vertices.get(to)) else {
            return;
        };
        let length = here.distance(*there);
        if length > 0.0 && self.edges[from].iter().all(|edge| edge.to != to) {
            self.edges[from].push(Edge { to, length });
            self.edges[to].push(Edge { to: from, length });
        }
    }

    pub(crate) fn part(&mut self, from: usize, to: usize) {
        self.edges[from].retain(|edge| edge.to != to);
        self.edges[to].retain(|edge| edge.to != from);
    }

    /// Each two-way line once, lower vertex first.
    pub(crate) fn lines(&self) -> impl Iterator<Item = (usize, usize)> {
        let edges = self.edges.iter().enumerate();
        let lines = edges.flat_map(|(from, edges)| edges.iter().map(move |edge| (from, edge.to)));
        lines.filter(|(from, to)| from < to)
    }

    /// The position of each vertex.
    pub fn vertices(&self) -> &[Point] {
        &self.vertices
    }

    /// The edges that leave a vertex.
    pub fn edges(&self, vertex: usize) -> &[Edge] {
        self.edges.get(vertex).map_or(&[], Vec::as_slice)
    }

    /// The vertex nearest to a position, if there is any.
    pub fn nearest(&self, position: Point) -> Option<usize> {
        let gaps = self.vertices.iter().map(|&vertex| (vertex - position).dot(vertex - position));
        gaps.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map(|(vertex, _)| vertex)
    }

    /// The length of the shortest way from each vertex to `goal`; infinite where there is none.
    pub fn distances_to(&self, goal: usize) -> Vec<f64> {
        let mut distances = vec![f64::INFINITY; self.vertices.len()];
        let Some(at_goal) = distances.get_mut(goal) else {
            return distances;
        };
        *at_goal = 0.0;
        // Floats from 0 up sort as their bits do.
        let mut open = BinaryHeap::from([Reverse((0, goal))]);
        while let Some(Reverse((bits, vertex))) = open.pop() {
            let distance = f64::from_bits(bits);
            if distance > distances[vertex] {
                continue;
            }
            for edge in &self.edges[vertex] {
                let further = distance + edge.length;
                if further < distances[edge.to] {
                    distances[edge.to] = further;
                    open.push(Reverse((further.to_bits(), edge.to)));
                }
            }
        }
        distances
    }
}
