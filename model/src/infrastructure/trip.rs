//! The shortest way for a robot that has the site to itself.

use std::{
    cmp::Reverse,
    collections::BinaryHeap,
    sync::{Mutex, OnceLock, PoisonError},
};

use fnv::FnvHashMap;

use super::floor::{PointTree, point_tree};
use crate::{Point, Roadmap};

/// The lengths that are remembered. Dispatch asks for the same few over and over.
const REMEMBERED: usize = 3500;

#[derive(Debug, Default)]
pub(super) struct Trips {
    /// The vertices of one roadmap that have an edge. The tree is large, and most agents never need it.
    vertices: OnceLock<PointTree>,
    known: Mutex<FnvHashMap<(usize, usize), f64>>,
}

impl Trips {
    /// `vertex_at` may know the vertex that lies exactly at a place.
    pub fn length(
        &self,
        roadmap: &Roadmap,
        [from, to]: [Point; 2],
        vertex_at: impl Fn(Point) -> Option<usize>,
    ) -> f64 {
        let has_edge = |vertex: usize| roadmap.edges(vertex).len() > 0;
        let tree = || {
            let vertices = roadmap.vertices().iter().copied().enumerate();
            self.vertices.get_or_init(|| point_tree(vertices.filter(|it| has_edge(it.0))))
        };
        let nearest = |at: Point| {
            let is_there = |&it: &usize| has_edge(it) && roadmap.vertices()[it] == at;
            let found = || Some(tree().nearest_neighbor(at.into())?.data);
            at.is_in_range().then(|| vertex_at(at).filter(is_there).or_else(found))?
        };
        let Some(ends) = nearest(from).zip(nearest(to)) else { return f64::INFINITY };
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&length) = known().get(&ends) {
            return length;
        }
        let length = shortest(roadmap, ends.0, ends.1).unwrap_or(f64::INFINITY);
        let mut known = known();
        if known.len() == REMEMBERED {
            known.clear();
        }
        known.insert(ends, length);
        length
    }
}

/// A* search.
fn shortest(roadmap: &Roadmap, start: usize, goal: usize) -> Option<f64> {
    let vertices = roadmap.vertices();
    let mut distances = vec![f64::INFINITY; vertices.len()];
    let mut is_settled = vec![false; vertices.len()];
    distances[start] = 0.0;
    // Floats from 0 up sort as their bits do.
    let mut open = BinaryHeap::from([Reverse((0, start))]);
    while let Some(Reverse((_, vertex))) = open.pop() {
        if vertex == goal {
            return Some(distances[goal]);
        }
        if std::mem::replace(&mut is_settled[vertex], true) {
            continue;
        }
        for edge in roadmap.edges(vertex) {
            let further = distances[vertex] + edge.length;
            if further < distances[edge.to] {
                distances[edge.to] = further;
                let estimate = further + vertices[edge.to].distance(vertices[goal]);
                open.push(Reverse((estimate.to_bits(), edge.to)));
            }
        }
    }
    None
}
