//! Finds the gap between walls that is too narrow, so that a message can point to it.

use std::collections::BinaryHeap;

use super::voronoi::{Diagram, Graph};
use crate::{Roadmap, infrastructure::floor::Floor, walls::Approach};

const MOST_SAMPLES: usize = 50_000;
/// A gap under this many metres counts as shut.
const SHUT: f64 = 0.001;

/// The middle lines of all passages, wide enough or not. The first vertices are the stops.
pub(in crate::infrastructure) struct Gaps(Roadmap);

impl Gaps {
    pub fn new(floor: &Floor) -> Self {
        let diagram = Diagram::of_walls(floor, floor.wall_distance / 6.0, MOST_SAMPLES);
        let mut graph = Graph::new(floor);
        diagram.ridges(&diagram.corners()).for_each(|ridge| graph.join(ridge.from, ridge.to));
        for &stop in &floor.stops {
            diagram.ways_out(stop).for_each(|(corner, _)| graph.join(stop, corner));
        }
        Self(graph.roadmap)
    }

    /// The tightest place on the widest way between two stops; none if walls shut every way.
    pub fn tightest(&self, floor: &Floor, start: usize, goal: usize) -> Option<Approach> {
        let (vertices, range) = (self.0.vertices(), 2.0 * floor.wall_distance);
        let mut widest: Vec<Option<Approach>> = vec![None; vertices.len()];
        let at = vertices[start];
        widest[start] = Some(Approach { on_way: at, on_obstacle: at, distance: range });
        // Floats from 0 up sort as their bits do.
        let mut open = BinaryHeap::from([(range.to_bits(), start)]);
        while let Some((_, vertex)) = open.pop().filter(|&(_, vertex)| vertex != goal) {
            let so_far = widest[vertex]?;
            for edge in self.0.edges(vertex) {
                let gap =
                    floor.walls.approach(vertices[vertex], vertices[edge.to], so_far.distance);
                let gap = gap.unwrap_or(so_far);
                if gap.distance > widest[edge.to].map_or(SHUT / 2.0, |known| known.distance) {
                    widest[edge.to] = Some(gap);
                    open.push((gap.distance.to_bits(), edge.to));
                }
            }
        }
        widest[goal].map(|gap| (0..3).fold(gap, |gap, _| centred(floor, gap).unwrap_or(gap)))
    }
}

/// Between few samples, a ridge strays from the middle. This moves halfway to the opposite wall.
fn centred(floor: &Floor, gap: Approach) -> Option<Approach> {
    let (at, near_side) = (gap.on_way, gap.on_obstacle);
    let walls = floor.walls.near(at, at, 2.0 * floor.wall_distance).map(|it| it.approach(at, at));
    let opposite = walls.filter(|wall| (wall.on_obstacle - at).dot(near_side - at) < 0.0);
    let middle = near_side.towards(opposite.reduce(Approach::nearer)?.on_obstacle, 0.5);
    floor.walls.approach(middle, middle, 2.0 * floor.wall_distance)
}
