//! Makes a roadmap for a site that brings none.

mod lattice;

use self::lattice::Lattice;
use super::{floor::Floor, validity::connected_parts};
use crate::Roadmap;

/// The roadmap's first vertices are the floor's stops.
pub(super) fn roadmap(floor: &Floor) -> Roadmap {
    let mut roadmap = Roadmap::new(floor.stops.clone(), []);
    Lattice::lay(floor, &mut roadmap);
    reachable(&roadmap, floor.stops.len())
}

/// Drops what no stop can reach, which includes all that is inside obstacles.
fn reachable(roadmap: &Roadmap, stops: usize) -> Roadmap {
    let parts = connected_parts(roadmap);
    let mut kept = Roadmap::default();
    let vertices = roadmap.vertices().iter().zip(parts);
    let numbers: Vec<Option<usize>> =
        vertices.map(|(&at, part)| (part < stops).then(|| kept.add_vertex(at))).collect();
    for (from, number) in numbers.iter().enumerate() {
        for edge in roadmap.edges(from).iter().filter(|edge| edge.to > from) {
            if let (Some(from), Some(to)) = (*number, numbers[edge.to]) {
                kept.join(from, to);
            }
        }
    }
    kept
}
