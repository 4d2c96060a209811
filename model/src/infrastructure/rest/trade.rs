//! The last resort where no resting place is free: two robots trade places, and one of them stands
//! aside on a lane meanwhile.

use crate::{Infrastructure, Point, Robot};

/// Places to stand aside that are tried, spread evenly over the roadmap.
const TRIED: usize = 64;
/// Each pair of places takes some searches, so a larger fleet needs a place to spare.
const MOST_TRADERS: usize = 24;

impl Infrastructure {
    /// A place from which the robot `one` lets `other` get to its start, and can then get to the other's.
    /// Both are indices of `robots`, all of which stand on their starts.
    pub fn place_aside(&self, robots: &[Robot], one: usize, other: usize) -> Option<Point> {
        let (here, there) = (robots.get(one)?.start, robots.get(other)?.start);
        let has_way = |driver: usize, ends: [Point; 2], (parked, place): (usize, Point)| {
            let Robot { id, body, .. } = &robots[driver];
            let standing = robots.iter().enumerate().filter(|it| it.0 != driver);
            let bodies = Vec::from_iter(standing.map(|(index, it)| {
                // Just under the gap, which resting places may have exactly.
                let gap = body.reach() + it.body.reach() + self.clearance() - 1e-9;
                (if index == parked { place } else { it.start }, gap)
            }));
            let open = self.roadmap_for(id, ends[0]).without(|from, to| {
                bodies.iter().any(|&(at, gap)| at.nearest_on(from, to).distance(at) < gap)
            });
            let [from, to] = ends.map(|end| open.vertices().iter().position(|&it| it == end));
            from.zip(to).is_some_and(|(from, to)| open.reached_from([from])[to])
        };
        let roadmap = self.roadmap_for(&robots[one].id, here);
        let spread = roadmap.vertices().iter().step_by(roadmap.vertices().len().div_ceil(TRIED));
        let mut places = Vec::from_iter(spread.copied());
        places.sort_by_key(|place| place.distance(here).to_bits());
        places.into_iter().find(|&place| {
            has_way(other, [there, here], (one, place))
                && has_way(one, [here, place], (other, there))
                && has_way(one, [place, there], (other, here))
        })
    }

    /// Whether any two robots could trade places, if they stood on these. They must all be alike in
    /// their ways.
    pub(super) fn can_all_trade(&self, robots: &[Robot], places: &[Point]) -> bool {
        let parked =
            robots.iter().zip(places).map(|(robot, &start)| Robot { start, ..robot.clone() });
        let (parked, count) = (Vec::from_iter(parked), robots.len());
        let can_trade = |(one, other)| {
            self.place_aside(&parked, one, other)
                .or_else(|| self.place_aside(&parked, other, one))
                .is_some()
        };
        count == places.len()
            && count <= MOST_TRADERS
            && robots.iter().all(|it| it.body.reach() == robots[0].body.reach())
            && (0..count).flat_map(|one| (0..one).map(move |other| (one, other))).all(can_trade)
    }
}
