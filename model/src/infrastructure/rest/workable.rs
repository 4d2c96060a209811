//! Whether a fleet can work a site, and if not, where the trouble is and what to add.

use std::collections::{BTreeSet, VecDeque};

use fnv::FnvHashSet;

use super::{
    clearway::Clearway,
    fleet::{Crowd, Fleet, Standing},
    levels,
    matching::{Occupancy, Shortage, shortages},
};
use crate::{
    Point,
    infrastructure::trouble::{Kind, MOST_EXPLAINED, Names, Trouble},
    walls::Ring,
};

pub(super) fn troubles(fleet: &Fleet, resting: &[usize]) -> Vec<Trouble> {
    let places = fleet.crowd(resting.iter().copied());
    let (trapping, mut troubles) = traps(fleet);
    troubles
        .extend((0..fleet.robots.len()).filter_map(|it| misfit(fleet, it)).take(MOST_EXPLAINED));
    troubles.extend(unserved(fleet, &trapping));
    troubles.extend(shut_in(fleet, &places));
    let mut shortages = shortages(fleet, &places, Occupancy::Residents);
    let can_trade = || {
        let places = Vec::from_iter(resting.iter().map(|&vertex| fleet.vertices[vertex]));
        fleet.territories.len() == 1 && fleet.site.can_all_trade(fleet.robots, &places)
    };
    if shortages.iter().any(|shortage| shortage.is_full_parking) && can_trade() {
        shortages.retain(|shortage| !shortage.is_full_parking);
    }
    let alike =
        shortages.chunk_by(|a, b| (&a.territories, a.missing) == (&b.territories, b.missing));
    troubles.extend(alike.take(MOST_EXPLAINED).map(|alike| too_few_places(fleet, alike)));
    if shortages.is_empty() {
        troubles.extend(levels::no_spare_place(fleet, &places));
    }
    // With any of those troubles, robots fail to get to a place as a matter of course.
    if troubles.is_empty() {
        troubles.extend(boxed_in(fleet, &places));
    }
    troubles
}

pub(super) fn remarks(fleet: &Fleet, resting: &[usize]) -> Vec<Trouble> {
    let endpoints = &fleet.site.endpoints;
    let is_unfit = |&it: &usize| endpoints[it].parking && resting.binary_search(&it).is_err();
    let unfit = Vec::from_iter((0..endpoints.len()).filter(is_unfit));
    let unfit = unfit.first().map(|&first| {
        let message = format!(
            "no robot will park or wait at {}: it could not get there, or would be in the way",
            Names(&stop_names(fleet, &unfit))
        );
        trouble(fleet, message, &unfit, fleet.vertices[first])
    });
    let places = fleet.crowd(resting.iter().copied());
    let shortages = shortages(fleet, &places, Occupancy::Residents);
    let full =
        Vec::from_iter(shortages.iter().filter(|it| it.is_full_parking).flat_map(|it| it.endpoint));
    let full = full.first().map(|&first| {
        let message = format!(
            "no resting place is to spare, so for a task to {} two robots may have to trade \
             places; add one parking endpoint",
            Names(&stop_names(fleet, &full))
        );
        trouble(fleet, message, &full, fleet.vertices[first])
    });
    unfit.into_iter().chain(full).chain(levels::remarks(fleet, &places)).collect()
}

pub(super) fn trouble(fleet: &Fleet, message: String, stops: &[usize], place: Point) -> Trouble {
    Trouble(Kind::Unworkable { message, stops: stop_names(fleet, stops), place })
}

fn stop_names(fleet: &Fleet, vertices: &[usize]) -> Vec<String> {
    let name = |&vertex: &usize| match fleet.site.floor.names.get(vertex) {
        Some(name) => name.clone(),
        None => format!("the resting place at {}", fleet.vertices[vertex]),
    };
    vertices.iter().map(name).collect()
}

fn robot_names(fleet: &Fleet, robots: impl IntoIterator<Item = usize>) -> String {
    let names = BTreeSet::from_iter(robots).into_iter().map(|it| fleet.robots[it].id.to_string());
    Names(&Vec::from_iter(names)).to_string()
}

/// A robot that is too large for its roadmap, or cannot drive from where it stands.
fn misfit(fleet: &Fleet, index: usize) -> Option<Trouble> {
    let (site, robot) = (fleet.site, &fleet.robots[index]);
    let (id, at, floor) = (&robot.id, robot.start, site.ways_of(&robot.id).floor);
    let is_on_floor =
        at.is_in_range() && matches!(floor.walls.excluding(at), None | Some(Ring::Cabin(_)));
    let message = if robot.body.reach() > floor.reach {
        format!(
            "{id} has a radius and tracking error of {} m in all, but its ways are made for {} m; \
             add it to the scenario at that size",
            robot.body.reach(),
            floor.reach
        )
    } else if !is_on_floor {
        format!("{id} at {at} is not on the floor; move it")
    } else if fleet.territory_of[index].is_some() {
        return None;
    } else if !floor.is_drivable(at, at) {
        let needed = floor.wall_distance;
        format!(
            "{id} at {at} is too near a wall to drive off; move it {needed:.3} m from all walls"
        )
    } else if site.lanes.is_empty() {
        format!("{id} at {at} has no way to drive off; move it, or widen the way")
    } else {
        format!(
            "{id} at {at} is on no lane that it may drive; add one, or add {id} to the lane's robots"
        )
    };
    Some(trouble(fleet, message, floor.stop_at(at).as_slice(), at))
}

/// The endpoints that some robot can drive into, but not back from, and the troubles of that.
fn traps(fleet: &Fleet) -> (BTreeSet<usize>, Vec<Trouble>) {
    let (mut all, mut troubles) = (BTreeSet::new(), Vec::new());
    for territory in &fleet.territories {
        let entries = territory.robots.iter().flat_map(|&robot| &fleet.entries[robot]).copied();
        let cabins = fleet.site.floor.shafts.iter().map(|shaft| shaft.stop);
        let entries = entries.chain(cabins.filter(|&cabin| territory.contains(cabin)));
        let reached = territory.ways.roadmap.reached_from(entries);
        let is_trap = |&endpoint: &usize| reached[endpoint] && !territory.contains(endpoint);
        let traps = Vec::from_iter((0..fleet.site.endpoints.len()).filter(is_trap));
        if let Some(&first) = traps.first().filter(|_| troubles.len() < MOST_EXPLAINED) {
            let message = format!(
                "{} can drive to {}, but not back; add a lane that leads back",
                robot_names(fleet, territory.users()),
                Names(&stop_names(fleet, &traps))
            );
            troubles.push(trouble(fleet, message, &traps, fleet.vertices[first]));
        }
        all.extend(traps);
    }
    (all, troubles)
}

/// The stations that no robot can get to: those too near a wall, and the others.
fn unserved(fleet: &Fleet, traps: &BTreeSet<usize>) -> Vec<Trouble> {
    let (site, floor) = (fleet.site, fleet.site.smallest_floor());
    let stations = (0..site.endpoints.len()).filter(|&it| !site.endpoints[it].parking);
    let (apart, near_wall): (Vec<usize>, Vec<usize>) = stations
        .filter(|it| fleet.standing_at(*it).is_none() && !traps.contains(it))
        .partition(|&it| floor.is_drivable(fleet.vertices[it], fleet.vertices[it]));
    let room = format!("leave {:.3} m to all walls and keep-out zones", floor.wall_distance);
    let way = match site.lanes[..] {
        [] => format!("add a way that is over {:.3} m wide", 2.0 * floor.wall_distance),
        _ => "add lanes there and back that a robot may use and fits on".to_owned(),
    };
    let way = if site.levels().is_empty() { way } else { way + ", or a lift that a robot fits in" };
    let troubles = [(near_wall, room), (apart, way)].into_iter().filter_map(|(stops, advice)| {
        let place = fleet.vertices[*stops.first()?];
        let message =
            format!("no robot can get to {}; {advice}", Names(&stop_names(fleet, &stops)));
        Some(trouble(fleet, message, &stops, place))
    });
    troubles.collect()
}

/// The resting places suit the scenario's robots, but maybe not those of another size or lanes.
fn shut_in(fleet: &Fleet, places: &Crowd) -> Option<Trouble> {
    let names = |pair: [usize; 2]| pair.map(|it| stop_names(fleet, &[it]).concat());
    if let Some(pair) = fleet.overlap_in(places) {
        let [one, other] = names(pair);
        let message = format!(
            "{one} and {other} are too close together for these robots; add them to the scenario"
        );
        return Some(trouble(fleet, message, &pair, fleet.vertices[pair[0]]));
    }
    fleet.territories.iter().find_map(|territory| {
        let pair = Clearway::new((fleet, territory), places, fleet.site.endpoints.len()).err()?;
        let (robots, [from, to]) = (robot_names(fleet, territory.users()), names(pair));
        let message = format!(
            "resting robots could leave {robots} no way from {from} to {to}; add a way, or add \
             {robots} to the scenario"
        );
        Some(trouble(fleet, message, &pair, fleet.vertices[pair[0]]))
    })
}

/// The trouble of some shortages among the same robots.
fn too_few_places(fleet: &Fleet, alike: &[Shortage]) -> Trouble {
    let Shortage { territories, missing, .. } = &alike[0];
    let robots = territories.iter().flat_map(|&it| &fleet.territories[it].robots).copied();
    let is_one = robots.clone().count() == 1;
    let start = robots.clone().next().map(|robot| fleet.robots[robot].start).unwrap_or_default();
    let (robots, endpoints) =
        (robot_names(fleet, robots), Vec::from_iter(alike.iter().flat_map(|it| it.endpoint)));
    let cause = match endpoints[..] {
        [] => format!("there are too few resting places for {robots}"),
        _ => format!(
            "there are too few resting places for {robots} to make room at {}",
            Names(&stop_names(fleet, &endpoints))
        ),
    };
    let (plural, site) = (if *missing == 1 { "" } else { "s" }, fleet.site);
    let users = if is_one { &robots } else { "they" };
    let there = if site.lanes.is_empty() { "in a bay" } else { "on a spur" };
    let message =
        format!("{cause}; add {missing} parking endpoint{plural} {there} that {users} can use");
    trouble(fleet, message, &endpoints, endpoints.first().map_or(start, |&it| fleet.vertices[it]))
}

/// Sends the robots that are not on a resting place to one, each as soon as it has a clear way.
fn boxed_in(fleet: &Fleet, places: &Crowd) -> Option<Trouble> {
    let resting: FnvHashSet<usize> = places.members.iter().map(|place| place.vertex).collect();
    let bodies = fleet.robots.iter().zip(&fleet.entries).map(|(robot, entries)| Standing {
        vertex: entries.first().copied().unwrap_or_default(),
        at: robot.start,
        reach: robot.body.reach(),
    });
    let mut bodies = Crowd::new(bodies.collect());
    // Those with the least choice go first.
    let mut territories = Vec::from_iter(&fleet.territories);
    territories
        .sort_by_cached_key(|it| resting.iter().filter(|&&place| it.contains(place)).count());
    let robots = territories.iter().flat_map(|&it| it.robots.iter().map(move |&robot| (robot, it)));
    let mut left = Vec::from_iter(robots);
    loop {
        let count = left.len();
        left.retain(|&(robot, territory)| {
            let is_goal = |vertex| resting.contains(&vertex) && territory.contains(vertex);
            let goal = nearest_in_reach(fleet, &bodies, robot, is_goal);
            goal.inspect(|&goal| bodies.relocate(robot, fleet.vertices[goal])).is_none()
        });
        if left.len() == count {
            break;
        }
        // A queue that unwinds from its far end would otherwise take a pass for each robot.
        left.reverse();
    }
    let place = fleet.robots[left.iter().map(|it| it.0).min()?].start;
    let message = format!(
        "other robots leave {} near {place} no way to a free resting place; start them further \
         apart, or add parking that they can get to",
        robot_names(fleet, left.iter().map(|it| it.0))
    );
    Some(trouble(fleet, message, &[], place))
}

/// The first goal that a robot comes to by ways that are clear of all other bodies.
fn nearest_in_reach(
    fleet: &Fleet,
    bodies: &Crowd,
    robot: usize,
    is_goal: impl Fn(usize) -> bool,
) -> Option<usize> {
    let (me, roadmap) =
        (bodies.members[robot], fleet.site.ways_of(&fleet.robots[robot].id).roadmap);
    let is_clear = |from: Point, to: usize| {
        bodies.blocking(from, fleet.vertices[to], fleet.margin(me.reach)).all(|it| it == robot)
    };
    let entries = fleet.entries[robot].iter().copied();
    let mut open = VecDeque::from_iter(entries.filter(|&entry| is_clear(me.at, entry)));
    let mut seen = FnvHashSet::from_iter(open.iter().copied());
    while let Some(vertex) = open.pop_front() {
        if is_goal(vertex) {
            return Some(vertex);
        }
        for next in roadmap.neighbours(vertex) {
            if !seen.contains(&next) && is_clear(fleet.vertices[vertex], next) {
                seen.insert(next);
                open.push_back(next);
            }
        }
    }
    None
}
