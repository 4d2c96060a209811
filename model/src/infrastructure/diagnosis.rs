//! Turns the pairs of stops that are not joined into a few causes that an author can mend.

use std::{
    cell::LazyCell,
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, BinaryHeap},
};

use super::{
    floor::Floor,
    generate::Gaps,
    trouble::{Cause, Kind, Trouble},
    validity::{CutOff, Regions, connected_parts},
};
use crate::{Point, Roadmap};

/// How many troubles of each sort get a message of their own.
const MOST_EXPLAINED: usize = 10;

pub(super) fn troubles(floor: &Floor, roadmap: &Roadmap, is_given: bool) -> Vec<Trouble> {
    let (mut troubles, mut unexplained, mut misplaced) = (Vec::new(), Vec::new(), BTreeSet::new());
    for stop in 0..floor.stops.len() {
        let Some((kind, partner)) = misplacement(floor, stop) else { continue };
        misplaced.extend([stop, partner]);
        if troubles.len() < MOST_EXPLAINED {
            troubles.push(kind);
        } else {
            unexplained.push(stop);
        }
    }
    let mut cut_off = Regions::new(floor, roadmap).cut_off();
    // A misplaced stop is cut off as a matter of course.
    cut_off.retain(|cut| !misplaced.contains(&cut.stop) && !misplaced.contains(&cut.from));
    let names = |stops: &[usize]| stops.iter().map(|&stop| floor.names[stop].clone()).collect();
    let (groups, gaps) = (groups(roadmap, &cut_off), LazyCell::new(|| Gaps::new(floor)));
    for (first, stops) in groups.iter().take(MOST_EXPLAINED) {
        let cause = blocking_stops(floor, roadmap, *first)
            .unwrap_or_else(|| blocking_walls(floor, &gaps, *first, is_given));
        let from = floor.names[first.from].clone();
        troubles.push(Kind::CutOff { stops: names(stops), from, cause });
    }
    unexplained.extend(groups.iter().skip(MOST_EXPLAINED).flat_map(|(_, stops)| stops));
    if !unexplained.is_empty() {
        troubles.push(Kind::More { stops: names(&unexplained) });
    }
    troubles.into_iter().map(Trouble).collect()
}

/// What is too near to a stop: a wall, or an earlier stop, which is then returned too.
fn misplacement(floor: &Floor, stop: usize) -> Option<(Kind, usize)> {
    let (place, name) = (floor.stops[stop], || floor.names[stop].clone());
    if let Some(nearest) = floor.walls.approach(place, place, floor.wall_distance) {
        let (wall, distance, needed) = (nearest.on_obstacle, nearest.distance, floor.wall_distance);
        return Some((Kind::NearWall { stop: name(), wall, distance, needed }, stop));
    }
    let other = floor.blockers(place, place).filter(|&other| other < stop).min()?;
    let (stops, distance) =
        ([floor.names[other].clone(), name()], place.distance(floor.stops[other]));
    Some((Kind::TooClose { stops, place, distance, needed: floor.stop_distance }, other))
}

/// Stops behind the same walls, or in the same region, each group with its first member.
fn groups(roadmap: &Roadmap, cut_off: &[CutOff]) -> Vec<(CutOff, Vec<usize>)> {
    if cut_off.is_empty() {
        return Vec::new();
    }
    let parts = connected_parts(roadmap);
    let mut groups = BTreeMap::new();
    for &cut in cut_off {
        let region = (parts[cut.stop] == parts[cut.from]).then_some(cut.region);
        let key = (parts[cut.stop], region, cut.from);
        groups.entry(key).or_insert((cut, Vec::new())).1.push(cut.stop);
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort_by_key(|(first, stops)| (Reverse(stops.len()), first.stop));
    groups
}

/// The stops on the way that runs into the fewest; nothing if the roadmap has no way at all.
fn blocking_stops(floor: &Floor, roadmap: &Roadmap, cut: CutOff) -> Option<Cause> {
    let vertices = roadmap.vertices();
    let entered = |from: usize, to: usize| {
        let (here, there) = (vertices[from], vertices[to]);
        floor.blockers(here, there).filter(move |&stop| {
            let is_new = from == cut.stop || !floor.blocks(stop, here, here);
            stop != cut.stop && stop != cut.from && is_new
        })
    };
    let mut previous = vec![None; vertices.len()];
    let mut open = BinaryHeap::from([Reverse((0, 0, cut.stop, cut.stop))]);
    while previous[cut.from].is_none() {
        let Reverse((count, hops, vertex, before)) = open.pop()?;
        if previous[vertex].is_none() {
            previous[vertex] = Some(before);
            for edge in roadmap.edges(vertex).iter().filter(|edge| previous[edge.to].is_none()) {
                let count = count + entered(vertex, edge.to).count();
                open.push(Reverse((count, hops + 1, edge.to, vertex)));
            }
        }
    }
    let (mut blockers, mut vertex, mut place) = (BTreeSet::new(), cut.from, Point::default());
    while let Some(before) = previous[vertex].filter(|&before| before != vertex) {
        for stop in entered(before, vertex) {
            blockers.insert(stop);
            place = floor.stops[stop];
        }
        vertex = before;
    }
    let names = blockers.iter().map(|&stop| floor.names[stop].clone()).collect();
    Some(Cause::Stops { names, place, needed: floor.stop_distance })
}

fn blocking_walls(floor: &Floor, gaps: &Gaps, cut: CutOff, is_given: bool) -> Cause {
    let needed = floor.wall_distance;
    match gaps.tightest(floor, cut.stop, cut.from) {
        Some(gap) if is_given && gap.distance >= needed => Cause::NoEdge { needed },
        Some(gap) => {
            Cause::Gap { place: gap.on_way, width: 2.0 * gap.distance, needed: 2.0 * needed }
        }
        None => Cause::WalledIn,
    }
}
