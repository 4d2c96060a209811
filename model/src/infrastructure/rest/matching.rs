//! Whether there are resting places for all robots at once, and clear of any one endpoint.

use std::collections::BTreeSet;

use super::fleet::{Crowd, Fleet, Territory};

/// Which robots need a place in each territory. They differ only where there are lifts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Occupancy {
    /// Those that start there.
    Residents,
    /// Those, and one that comes by lift.
    OneVisitor,
    /// All that can get there.
    Everyone,
}

impl Occupancy {
    fn of(self, territory: &Territory) -> usize {
        let most = match self {
            Self::Residents => 0,
            Self::OneVisitor => 1,
            Self::Everyone => usize::MAX,
        };
        territory.robots.len() + territory.visitors.len().min(most)
    }
}

/// Some robots have too few resting places between them.
pub(super) struct Shortage {
    /// The endpoint that they cannot keep clear, if they do have a place each.
    pub endpoint: Option<usize>,
    /// A new place in any of these would help.
    pub territories: BTreeSet<usize>,
    pub missing: usize,
    /// Whether it is only that parking is full: whoever serves the endpoint could have it in
    /// exchange for a place of its own.
    pub is_full_parking: bool,
}

/// A bipartite matching. The robots of a territory are alike, so they are not told apart.
struct Matching {
    /// For each territory, its places.
    usable: Vec<Vec<usize>>,
    /// For each place, the territory whose robot has it.
    holders: Vec<Option<usize>>,
}

impl Matching {
    /// Finds one more robot of a territory a place, by an augmenting path. Fails with the
    /// territories that compete for the same places.
    fn add(&mut self, territory: usize, barred: &[usize]) -> Result<(), BTreeSet<usize>> {
        // Each territory, with the step before it and the place that it would yield to that one.
        let mut steps: Vec<(usize, Option<(usize, usize)>)> = vec![(territory, None)];
        let (mut seen, mut next) = (BTreeSet::from([territory]), 0);
        while let Some(&(territory, _)) = steps.get(next) {
            for &place in self.usable[territory].iter().filter(|place| !barred.contains(place)) {
                match self.holders[place] {
                    Some(holder) if holder == territory || !seen.insert(holder) => {}
                    Some(holder) => steps.push((holder, Some((next, place)))),
                    None => {
                        let mut taking = Some((next, place));
                        while let Some((step, place)) = taking {
                            self.holders[place] = Some(steps[step].0);
                            taking = steps[step].1;
                        }
                        return Ok(());
                    }
                }
            }
            next += 1;
        }
        Err(seen)
    }

    /// Moves all robots off the `barred` places, as far as it can. Returns how many had to stay,
    /// and the territories that they compete with.
    fn clear(&mut self, barred: &[usize]) -> (usize, BTreeSet<usize>) {
        let (mut missing, mut territories) = (0, BTreeSet::new());
        for &place in barred {
            match self.holders[place].map(|holder| self.add(holder, barred)) {
                Some(Err(rivals)) => {
                    missing += 1;
                    territories.extend(rivals);
                }
                _ => self.holders[place] = None,
            }
        }
        (missing, territories)
    }
}

pub(super) fn shortages(fleet: &Fleet, places: &Crowd, occupancy: Occupancy) -> Vec<Shortage> {
    let members = &places.members;
    let usable = fleet.territories.iter().map(|territory| {
        (0..members.len()).filter(|&place| territory.contains(members[place].vertex)).collect()
    });
    let mut matching = Matching { usable: usable.collect(), holders: vec![None; members.len()] };
    let unplaced = fleet.territories.iter().enumerate().filter_map(|(index, territory)| {
        let mut left = (1..=occupancy.of(territory)).rev();
        let (missing, territories) =
            left.find_map(|left| Some((left, matching.add(index, &[]).err()?)))?;
        Some(Shortage { endpoint: None, territories, missing, is_full_parking: false })
    });
    let unplaced: Vec<Shortage> = unplaced.collect();
    // The place for one visitor is itself the place to spare.
    if !unplaced.is_empty() || occupancy == Occupancy::OneVisitor {
        return unplaced;
    }
    let endpoints = 0..fleet.site.endpoints.len();
    endpoints.filter_map(|it| shortage_at((fleet, occupancy), places, &mut matching, it)).collect()
}

fn shortage_at(
    (fleet, occupancy): (&Fleet, Occupancy),
    places: &Crowd,
    matching: &mut Matching,
    endpoint: usize,
) -> Option<Shortage> {
    let visitor = fleet.standing_at(endpoint)?;
    let mut barred =
        Vec::from_iter(places.blocking(visitor.at, visitor.at, fleet.margin(visitor.reach)));
    barred.sort_unstable();
    let floor = Vec::from_iter(barred.iter().map(|&place| places.members[place].vertex));
    let users = fleet.territories.iter().enumerate().filter(|(_, territory)| {
        floor.iter().chain([&endpoint]).any(|&vertex| territory.contains(vertex))
    });
    if users.clone().map(|(_, territory)| occupancy.of(territory)).sum::<usize>() < 2 {
        return None;
    }
    let (missing, territories) = matching.clear(&barred);
    let is_full_parking = fleet.site.endpoints[endpoint].parking
        && floor == [endpoint]
        && users.clone().all(|(index, _)| territories.contains(&index));
    let endpoint = Some(endpoint);
    (missing > 0).then_some(Shortage { endpoint, territories, missing, is_full_parking })
}
