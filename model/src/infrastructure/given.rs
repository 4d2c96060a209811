//! A roadmap that the scenario brings.

use std::collections::BTreeMap;

use super::floor::{Floor, point_tree};
use crate::{Point, Roadmap, scenario::GivenRoadmap};

/// How many of the nearest vertices a stop off the roadmap tries to join.
const LINKS: usize = 8;

/// The roadmap with all its edges. Vertices at one position are one.
pub(super) fn as_written(given: &GivenRoadmap) -> Roadmap {
    let mut roadmap = Roadmap::default();
    let numbers = merge(&mut roadmap, &given.vertices);
    given.edges.iter().for_each(|&[from, to]| roadmap.join(numbers[from], numbers[to]));
    roadmap
}

/// The roadmap with the stops as its first vertices, and without edges too near a wall.
pub(super) fn drivable(given: &Roadmap, floor: &Floor) -> Roadmap {
    let mut roadmap = Roadmap::new(floor.stops.clone(), []);
    let numbers = merge(&mut roadmap, given.vertices());
    for (from, &here) in given.vertices().iter().enumerate() {
        if floor.walls.excluding(here).is_some() {
            continue;
        }
        for edge in given.edges(from).filter(|edge| edge.to > from) {
            if floor.is_drivable(here, given.vertices()[edge.to]) {
                roadmap.join(numbers[from], numbers[edge.to]);
            }
        }
    }
    let vertices = roadmap.vertices().iter().copied().enumerate();
    let in_use = point_tree(vertices.filter(|&(vertex, _)| roadmap.edges(vertex).len() > 0));
    let mut is_given = vec![false; roadmap.vertices().len()];
    numbers.iter().for_each(|&vertex| is_given[vertex] = true);
    for (stop, &position) in floor.stops.iter().enumerate().filter(|&(stop, _)| !is_given[stop]) {
        for vertex in in_use.nearest_neighbor_iter(position.into()).take(LINKS) {
            if floor.is_drivable(position, roadmap.vertices()[vertex.data]) {
                roadmap.join(stop, vertex.data);
            }
        }
    }
    roadmap
}

/// A larger robot's roadmap, with the edges that only a robot on this floor can drive.
pub(super) fn extended(
    given: &Roadmap,
    (roadmap, larger): (&Roadmap, &Floor),
    floor: &Floor,
) -> Roadmap {
    // The roadmap itself may have had its edges cut up.
    let (known, mut roadmap) = (drivable(given, larger), roadmap.clone());
    for (from, to) in drivable(given, floor).lines() {
        if known.number(from, to).is_none() {
            roadmap.join(from, to);
        }
    }
    roadmap
}

/// Adds the positions that are no vertex yet. Returns the vertex of each.
fn merge(roadmap: &mut Roadmap, positions: &[Point]) -> Vec<usize> {
    let mut known: BTreeMap<_, _> =
        roadmap.vertices().iter().map(|at| at.bits()).zip(0..).collect();
    let number = |&at: &Point| *known.entry(at.bits()).or_insert_with(|| roadmap.add_vertex(at));
    positions.iter().map(number).collect()
}
