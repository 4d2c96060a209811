//! A site's groups of endpoints, and the waiting places that its scenario names.

use std::collections::{BTreeMap, BTreeSet};

use unicode_normalization::UnicodeNormalization;

use super::Infrastructure;
use crate::{Point, Scenario};

#[derive(Debug, PartialEq)]
pub(super) struct Queues {
    /// The keys of both maps are in composed form, so that accents match however they were typed.
    groups: BTreeMap<String, Vec<String>>,
    waiting_places: BTreeMap<String, Vec<Point>>,
    names: BTreeSet<String>,
}

impl Queues {
    pub fn new(scenario: &Scenario) -> Self {
        let positions: BTreeMap<&String, Point> =
            scenario.endpoints().iter().map(|(name, at)| (name, at.floor())).collect();
        let groups: BTreeMap<String, Vec<String>> =
            scenario.groups().iter().map(|(name, it)| (composed(name), it.clone())).collect();
        let queues = || scenario.queues().iter();
        let of_groups = queues().flat_map(|(name, places)| {
            groups.get(&composed(name)).into_iter().flatten().map(move |member| (member, places))
        });
        let mut waiting_places = BTreeMap::<String, Vec<Point>>::new();
        for (name, places) in queues().map(|(name, places)| (name, places)).chain(of_groups) {
            let known = waiting_places.entry(composed(name)).or_default();
            let places = places.iter().filter_map(|place| positions.get(place));
            known.extend(Vec::from_iter(places.filter(|place| !known.contains(place))));
        }
        Self { groups, waiting_places, names: queues().flat_map(|it| it.1.clone()).collect() }
    }

    pub fn is_waiting_place(&self, endpoint: &str) -> bool {
        self.names.contains(endpoint)
    }
}

fn composed(name: &str) -> String {
    name.nfc().collect()
}

impl Infrastructure {
    /// The names of the endpoints in the group of this name; at least one.
    pub fn group(&self, name: &str) -> Option<&[String]> {
        self.queues.groups.get(&composed(name)).map(Vec::as_slice)
    }

    /// The names of the groups.
    pub fn groups(&self) -> impl Iterator<Item = &str> {
        self.queues.groups.keys().map(String::as_str)
    }

    /// The waiting places that the scenario names for an endpoint or a group, best first. An
    /// endpoint has its own, then those of its groups. One that would be in the way is not a
    /// resting place, which [`Self::can_rest`] tells.
    pub fn waiting_places(&self, endpoint: &str) -> &[Point] {
        self.queues.waiting_places.get(&composed(endpoint)).map_or(&[], Vec::as_slice)
    }
}
