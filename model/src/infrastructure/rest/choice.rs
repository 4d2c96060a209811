//! Chooses the resting places: stops first, then spots to queue on, then what the fleet still lacks.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    RestKind,
    clearway::{Change, Clearway},
    fleet::{Crowd, Fleet, Standing},
    kind,
    matching::{Occupancy, shortages},
    spots::Spots,
};

const SPOTS_PER_STATION: usize = 5;
/// What surveys may cost for each [`Demand`], in edges. Beyond that, only local tests are made,
/// which may pass over a place but never admit a wrong one.
const SURVEY_BUDGETS: [usize; 3] = [0, 2_000_000, 5_000_000];

/// What is asked of a new place, apart from shutting nobody in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Demand {
    /// It is on open floor or at the end of a lane.
    Roomy,
    /// Traffic can pass close by.
    NoDetour,
    Nothing,
}

/// The vertices of the resting places, in order.
pub(super) fn choose(fleet: &Fleet) -> Vec<usize> {
    let stops = (0..fleet.site.floor.places()).filter(|&stop| fleet.is_clear_of_gates(stop));
    let (mut choice, mut vertices) = match Choice::new(fleet, fleet.crowd(stops.clone())) {
        // That includes any stop for robots that are not here today.
        Some(choice) => (choice, BTreeSet::from_iter(stops)),
        None => {
            let Some(mut choice) = Choice::new(fleet, fleet.crowd([])) else { return Vec::new() };
            choice.add_stops();
            (choice, BTreeSet::new())
        }
    };
    choice.add_queue_spots();
    choice.add_what_is_lacking(Occupancy::Residents);
    if fleet.has_visitors() {
        choice.add_what_is_lacking(Occupancy::Everyone);
    }
    vertices.extend(choice.places.members.iter().map(|place| place.vertex));
    vertices.into_iter().collect()
}

struct Choice<'a> {
    fleet: &'a Fleet<'a>,
    places: Crowd,
    clearways: Vec<Clearway<'a>>,
    spots: Spots<'a>,
    budgets: [usize; 3],
}

impl<'a> Choice<'a> {
    /// None if robots on these places would shut someone in.
    fn new(fleet: &'a Fleet<'a>, places: Crowd) -> Option<Self> {
        if fleet.overlap_in(&places).is_some() {
            return None;
        }
        // Starts and cabins count as terminals, so that no robot begins or arrives behind a resting
        // place.
        let stops = fleet.site.floor.stops.len();
        let clearways =
            fleet.territories.iter().map(|it| Clearway::new((fleet, it), &places, stops));
        let clearways = clearways.collect::<Result<_, _>>().ok()?;
        Some(Self { fleet, places, clearways, spots: Spots::new(fleet), budgets: SURVEY_BUDGETS })
    }

    fn add_stops(&mut self) {
        let (fleet, site) = (self.fleet, self.fleet.site);
        for wanted in [RestKind::Waiting, RestKind::Parking, RestKind::Station] {
            let stops = (0..site.floor.places()).filter(|&stop| kind(site, stop) == wanted);
            for stop in stops.filter_map(|stop| fleet.standing_at(stop)) {
                // A robot that rested here would have to leave for each task at the station.
                let is_on_station = fleet
                    .beside(&self.spots.stations, stop, 0.0)
                    .any(|it| it.vertex != stop.vertex);
                let is_station = wanted == RestKind::Station;
                if !is_on_station {
                    self.try_add(stop, if is_station { Demand::NoDetour } else { Demand::Nothing });
                }
            }
        }
    }

    /// Stations take turns, so that neighbours share the floor between them.
    fn add_queue_spots(&mut self) {
        let stations = self.spots.stations.members.clone();
        let mut candidates =
            Vec::from_iter(stations.into_iter().map(|it| self.spots.around(it).into_iter()));
        for _ in 0..SPOTS_PER_STATION {
            candidates.retain_mut(|near| near.any(|vertex| self.try_spot(vertex, Demand::Roomy)));
        }
    }

    fn add_what_is_lacking(&mut self, occupancy: Occupancy) {
        self.budgets = SURVEY_BUDGETS;
        let mut candidates = BTreeMap::new();
        loop {
            // One new place may end many shortages, so they are counted again after each round.
            let mut helped = BTreeSet::new();
            for shortage in shortages(self.fleet, &self.places, occupancy) {
                if !helped.is_disjoint(&shortage.territories) {
                    continue;
                }
                let mut missing = shortage.missing;
                for demand in [Demand::Roomy, Demand::NoDetour, Demand::Nothing] {
                    for &territory in &shortage.territories {
                        let left = candidates
                            .entry((territory, demand))
                            .or_insert_with(|| self.nearest_first(territory).into_iter());
                        while missing > 0 && left.any(|vertex| self.try_spot(vertex, demand)) {
                            missing -= 1;
                            helped.extend(shortage.territories.iter().copied());
                        }
                    }
                }
            }
            if helped.is_empty() {
                return;
            }
        }
    }

    /// A territory's vertices, by their distance from its first robot, or else from its first stop.
    fn nearest_first(&self, territory: usize) -> Vec<usize> {
        let (fleet, territory) = (self.fleet, &self.fleet.territories[territory]);
        let mut vertices =
            Vec::from_iter((0..fleet.vertices.len()).filter(|&it| territory.contains(it)));
        let start = territory.robots.first().map(|&robot| fleet.robots[robot].start);
        let start = start.or(vertices.first().map(|&it| fleet.vertices[it])).unwrap_or_default();
        // Floats from 0 up sort as their bits do.
        vertices.sort_by_cached_key(|&vertex| fleet.vertices[vertex].distance(start).to_bits());
        vertices
    }

    fn try_spot(&mut self, vertex: usize, demand: Demand) -> bool {
        let Some(spot) = self.fleet.standing_at(vertex) else { return false };
        let is_stop = vertex < self.fleet.site.floor.stops.len();
        let is_fit = match demand {
            Demand::Roomy => self.spots.is_roomy(spot, &self.places),
            Demand::NoDetour => self.spots.is_off_stops(spot),
            Demand::Nothing => is_stop || self.spots.is_off_stops(spot),
        };
        is_fit && self.try_add(spot, demand)
    }

    fn try_add(&mut self, place: Standing, demand: Demand) -> bool {
        let is_taken = self.fleet.beside(&self.places, place, 0.0).next().is_some();
        if is_taken || !self.fleet.is_clear_of_gates(place.vertex) {
            return false;
        }
        self.places.push(place);
        let blocked = Vec::from_iter(self.clearways.iter_mut().map(|it| it.block(&place)));
        let changes = self.clearways.iter().zip(&blocked).map(|(clearway, blocked)| {
            clearway.test_near(&self.places, &place, blocked).or_else(|| {
                let budget = &mut self.budgets[demand as usize];
                *budget = budget.checked_sub(clearway.survey_cost())?;
                let anchors = clearway.survey(&self.places).ok()?;
                (demand == Demand::Nothing || clearway.is_out_of_the_way(&place, blocked, &anchors))
                    .then_some(Change::Surveyed(anchors))
            })
        });
        let Some(changes) = changes.collect::<Option<Vec<Change>>>() else {
            self.clearways.iter_mut().zip(&blocked).for_each(|(it, blocked)| it.unblock(blocked));
            self.places.pop();
            return false;
        };
        self.clearways.iter_mut().zip(changes).for_each(|(it, change)| it.apply(change));
        true
    }
}
