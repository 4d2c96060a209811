//! What stands between two stops that are not joined.

use std::{
    cmp::Reverse,
    collections::{BTreeSet, BinaryHeap},
};

use super::{floor::Floor, trouble::Cause};
use crate::{Point, Roadmap};

/// The edges of the way from `start` to `goal` with the fewest offences, if there is any way.
pub(super) fn least_offending(
    roadmap: &Roadmap,
    start: usize,
    goal: usize,
    offences: impl Fn(usize, usize) -> usize,
) -> Option<Vec<(usize, usize)>> {
    let mut previous = vec![None; roadmap.vertices().len()];
    let mut open = BinaryHeap::from([Reverse((0, 0, start, start))]);
    while previous[goal].is_none() {
        let Reverse((count, hops, vertex, before)) = open.pop()?;
        if previous[vertex].is_none() {
            previous[vertex] = Some(before);
            for edge in roadmap.edges(vertex).filter(|edge| previous[edge.to].is_none()) {
                open.push(Reverse((count + offences(vertex, edge.to), hops + 1, edge.to, vertex)));
            }
        }
    }
    let (mut way, mut vertex) = (Vec::new(), goal);
    while let Some(before) = previous[vertex].filter(|&before| before != vertex) {
        way.push((before, vertex));
        vertex = before;
    }
    way.reverse();
    Some(way)
}

/// The stops on the way that runs into the fewest; nothing if the roadmap has no way at all.
pub(super) fn blocking_stops(
    floor: &Floor,
    roadmap: &Roadmap,
    start: usize,
    goal: usize,
) -> Option<Cause> {
    let vertices = roadmap.vertices();
    let entered = |from: usize, to: usize| {
        let (here, there) = (vertices[from], vertices[to]);
        floor.blockers(here, there).filter(move |&stop| {
            let is_new = from == start || !floor.blocks(stop, here, here);
            stop != start && stop != goal && is_new
        })
    };
    let way = least_offending(roadmap, start, goal, |from, to| entered(from, to).count())?;
    let met: Vec<usize> = way.into_iter().flat_map(|(from, to)| entered(from, to)).collect();
    let place = met.first().map_or_else(Point::default, |&stop| floor.stops[stop]);
    let names = BTreeSet::from_iter(met).iter().map(|&stop| floor.names[stop].clone()).collect();
    Some(Cause::Stops { names, place, needed: floor.stop_distance })
}
