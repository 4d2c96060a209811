//! The shortest way for a robot that has the site to itself.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::floor::{PointTree, point_tree};
use crate::{Point, Roadmap};

/// The vertices of one roadmap that have an edge.
#[derive(Debug)]
pub(super) struct Trips(PointTree);

impl Trips {
    pub fn new(roadmap: &Roadmap) -> Self {
        let vertices = roadmap.vertices().iter().copied().enumerate();
        Self(point_tree(vertices.filter(|&(vertex, _)| roadmap.edges(vertex).len() > 0)))
    }

    pub fn length(&self, roadmap: &Roadmap, from: Point, to: Point) -> f64 {
        let nearest = |at: Point| {
            at.is_in_range().then(|| self.0.nearest_neighbor(at.into())).flatten().map(|it| it.data)
        };
        let ends = nearest(from).zip(nearest(to));
        ends.and_then(|(from, to)| shortest(roadmap, from, to)).unwrap_or(f64::INFINITY)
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
