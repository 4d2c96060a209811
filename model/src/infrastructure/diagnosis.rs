//! Turns the pairs of stops that are not joined into a few causes that an author can mend.

use std::{
    cell::LazyCell,
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use super::{
    Infrastructure,
    floor::Floor,
    generate::Gaps,
    obstruction::{blocking_stops, least_offending},
    one_way,
    trouble::{Cause, Kind, MOST_EXPLAINED, Trouble},
    validity::{CutOff, Regions, connected_parts},
    ways::two_way,
};
use crate::{Roadmap, walls::Walls};

pub(super) fn troubles(site: &Infrastructure) -> Vec<Trouble> {
    let floor = &site.floor;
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
    troubles.extend(match &site.ways.network {
        Some(network) => one_way::troubles(floor, &site.ways, (&site.lanes, network), &misplaced),
        None => cut_off(site, &misplaced, &mut unexplained),
    });
    if !unexplained.is_empty() {
        troubles.push(Kind::More { stops: names(floor, &unexplained) });
    }
    troubles.into_iter().map(Trouble).collect()
}

fn names(floor: &Floor, stops: &[usize]) -> Vec<String> {
    stops.iter().map(|&stop| floor.names[stop].clone()).collect()
}

/// The groups of stops that a two-way roadmap does not join to the rest.
fn cut_off(
    site: &Infrastructure,
    misplaced: &BTreeSet<usize>,
    unexplained: &mut Vec<usize>,
) -> Vec<Kind> {
    let (floor, roadmap, given) = (&site.floor, site.roadmap(), site.given.as_ref());
    let mut cut_off = Regions::new(floor, roadmap).cut_off();
    // A misplaced stop is cut off as a matter of course.
    cut_off.retain(|cut| !misplaced.contains(&cut.stop) && !misplaced.contains(&cut.from));
    let (groups, gaps) = (groups(roadmap, &cut_off), LazyCell::new(|| Gaps::new(floor)));
    let unzoned = LazyCell::new(|| {
        let has_keep_out = site.zones.iter().any(|zone| zone.keep_out);
        let walls = has_keep_out.then(|| Walls::new(site.boundary(), site.obstacles()));
        walls.map(|walls| two_way(&floor.with_walls(walls), given))
    });
    unexplained.extend(groups.iter().skip(MOST_EXPLAINED).flat_map(|(_, stops)| stops));
    let explained = groups.iter().take(MOST_EXPLAINED).map(|(first, stops)| {
        let cause = blocking_stops(floor, roadmap, first.stop, first.from)
            .or_else(|| blocking_zones(floor, unzoned.as_ref()?, *first))
            .unwrap_or_else(|| blocking_walls(floor, &gaps, *first, given.is_some()));
        Kind::CutOff { stops: names(floor, stops), from: floor.names[first.from].clone(), cause }
    });
    explained.collect()
}

/// What is too near to a stop: a wall, or an earlier stop, which is then returned too.
fn misplacement(floor: &Floor, stop: usize) -> Option<(Kind, usize)> {
    let (place, name) = (floor.stops[stop], || floor.names[stop].clone());
    if let Some(nearest) = floor.walls.approach(place, place, floor.wall_distance) {
        let (wall, distance, needed) = (nearest.on_obstacle, nearest.distance, floor.wall_distance);
        let kind = match floor.zone_near(place, place) {
            Some(zone) => Kind::NearZone { stop: name(), zone: zone.to_owned(), distance, needed },
            None => Kind::NearWall { stop: name(), wall, distance, needed },
        };
        return Some((kind, stop));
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

/// The keep-out zones on the way that meets the fewest. `unzoned` is the roadmap without them.
fn blocking_zones(floor: &Floor, unzoned: &Roadmap, cut: CutOff) -> Option<Cause> {
    let zone =
        |from: usize, to: usize| floor.zone_near(unzoned.vertices()[from], unzoned.vertices()[to]);
    let way = least_offending(unzoned, cut.stop, cut.from, |a, b| zone(a, b).iter().count())?;
    let zones: BTreeSet<&str> = way.into_iter().filter_map(|(from, to)| zone(from, to)).collect();
    let zones: Vec<String> = zones.into_iter().map(str::to_owned).collect();
    (!zones.is_empty()).then_some(Cause::KeepOut { zones })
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
