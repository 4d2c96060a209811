//! The fingerprint by which the processes of a fleet know that they have the same site.

use std::{collections::BTreeSet, hash::Hasher};

use fnv::FnvHasher;

use super::Endpoint;
use crate::{Point, RobotId, Scenario};

pub(super) fn digest(scenario: &Scenario, endpoints: &[Endpoint]) -> u64 {
    let mut words = vec![(scenario.clearance() + 0.0).to_bits(), scenario.obstacles().len() as u64];
    let obstacles = scenario.obstacles().iter().map(Vec::as_slice);
    for ring in obstacles.chain([scenario.boundary().unwrap_or_default()]) {
        words.push(ring.len() as u64);
        words.extend(ring.iter().flat_map(|corner| corner.bits()));
    }
    // The keys of a map have no order, and tools that rewrite a file often sort them.
    let mut endpoints: Vec<&Endpoint> = endpoints.iter().collect();
    endpoints.sort_by_key(|endpoint| &endpoint.name);
    for endpoint in endpoints {
        words.push(endpoint.name.len() as u64);
        words.extend(endpoint.name.bytes().map(u64::from).chain(endpoint.position.bits()));
    }
    words.extend(rule_words(scenario));
    words.extend(queue_words(scenario));
    words.extend(building_words(scenario));
    let mut hasher = FnvHasher::default();
    words.iter().for_each(|word| hasher.write(&word.to_le_bytes()));
    hasher.finish()
}

/// The lanes and zones without their names. A site that has neither adds nothing.
fn rule_words(scenario: &Scenario) -> Vec<u64> {
    let mut words = Vec::new();
    let mut add = |kind: u64, points: &[Point], limit: Option<f64>, robots: Option<&[RobotId]>| {
        words.extend([kind, limit.map_or(0, f64::to_bits), points.len() as u64]);
        words.extend(points.iter().flat_map(|point| point.bits()));
        let ids: Option<BTreeSet<&str>> = robots.map(|it| it.iter().map(RobotId::as_str).collect());
        words.push(ids.as_ref().map_or(u64::MAX, |ids| ids.len() as u64));
        for id in ids.into_iter().flatten() {
            words.push(id.len() as u64);
            words.extend(id.bytes().map(u64::from));
        }
    };
    for lane in scenario.lanes() {
        add(lane.one_way.into(), &lane.points, lane.max_speed, lane.robots.as_deref());
    }
    scenario.zones().iter().for_each(|zone| add(2, &zone.polygon, zone.max_speed, None));
    words
}

/// The groups, the queues, the chargers and parking after work. A site that has none of them adds nothing.
fn queue_words(scenario: &Scenario) -> Vec<u64> {
    let mut words = Vec::new();
    for (kind, lists) in [(3, scenario.groups()), (4, scenario.queues())] {
        for (name, members) in BTreeSet::from_iter(lists) {
            words.extend([kind, members.len() as u64]);
            for name in [name].into_iter().chain(members) {
                words.push(name.len() as u64);
                words.extend(name.bytes().map(u64::from));
            }
        }
    }
    words.extend(scenario.parks_after_work().then_some(5));
    for name in BTreeSet::from_iter(scenario.chargers()) {
        words.extend([6, name.len() as u64].into_iter().chain(name.bytes().map(u64::from)));
    }
    words
}

/// The doors, levels and lifts without their addresses. A site that has none adds nothing.
fn building_words(scenario: &Scenario) -> Vec<u64> {
    let mut words = Vec::new();
    let mut add = |kind: u64, name: &str, numbers: &[f64], points: &[Point]| {
        words.extend([kind, name.len() as u64, points.len() as u64]);
        words.extend(name.bytes().map(u64::from));
        words.extend(numbers.iter().map(|number| (number + 0.0).to_bits()));
        words.extend(points.iter().flat_map(|point| point.bits()));
    };
    scenario.doors().iter().for_each(|it| add(7, &it.name, &[it.opens_in], &it.line));
    scenario.levels().iter().for_each(|it| add(8, &it.name, &[it.elevation], &[it.offset]));
    for lift in scenario.lifts() {
        let cabins = Vec::from_iter(lift.cabins.iter().map(|cabin| cabin.position));
        add(9, &lift.name, &[lift.radius, lift.speed, lift.opens_in], &cabins);
    }
    words
}
