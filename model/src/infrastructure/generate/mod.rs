//! Makes a roadmap for a site that brings none.
//!
//! A lattice covers the open floor. The skeleton of the free space runs through the middle of every
//! passage, however narrow or slanted, and is woven in wherever the lattice has no way as good.
//! Only correctly rounded arithmetic is used, so every platform makes the same roadmap.

mod gaps;
mod lattice;
mod skeleton;
mod voronoi;
mod weave;

use self::lattice::Lattice;
use super::{
    floor::Floor,
    validity::{Regions, connected_parts},
};
use crate::Roadmap;
pub(super) use gaps::Gaps;

/// The roadmap's first vertices are the floor's stops.
pub(super) fn roadmap(floor: &Floor) -> Roadmap {
    let mut roadmap = Roadmap::new(floor.stops.clone(), []);
    let lattice = Lattice::lay(floor, floor, &mut roadmap);
    completed(floor, &lattice, roadmap)
}

/// A larger robot's roadmap, with the ways that only a robot on this floor fits through. All
/// sizes share the lattice of the largest, so that they have their resting places in common.
pub(super) fn extended(larger: &Roadmap, largest: &Floor, floor: &Floor) -> Roadmap {
    let mut roadmap = larger.clone();
    let lattice = Lattice::lay(largest, floor, &mut roadmap);
    completed(floor, &lattice, roadmap)
}

fn completed(floor: &Floor, lattice: &Lattice, mut roadmap: Roadmap) -> Roadmap {
    // A lone stop is cut off from no other, yet the floor round it must not be dropped.
    let stops_need_ways_out =
        floor.stops.len() == 1 || !Regions::new(floor, &roadmap).cut_off().is_empty();
    let skeleton = skeleton::of(floor, stops_need_ways_out);
    weave::add_missing(floor, lattice, &skeleton, &mut roadmap);
    floor.join_cabins(&mut roadmap);
    reachable(&roadmap, floor.stops.len())
}

/// Drops what no stop can reach, which includes all that is inside obstacles.
fn reachable(roadmap: &Roadmap, stops: usize) -> Roadmap {
    let mut kept = Roadmap::default();
    let vertices = roadmap.vertices().iter().zip(connected_parts(roadmap));
    let numbers: Vec<Option<usize>> =
        vertices.map(|(&at, part)| (part < stops).then(|| kept.add_vertex(at))).collect();
    for (from, to) in roadmap.lines().filter_map(|(from, to)| numbers[from].zip(numbers[to])) {
        kept.join(from, to);
    }
    kept
}
