//! Which resting place a robot takes: to park, to wait for its turn, or for the tail of its plan.

use std::collections::BTreeSet;

use baton_model::{Point, RestKind, RestingPlace, Roadmap, RobotId};

use super::fleet::Dispatch;
use crate::ledger::{Member, Task};

/// A station counts as so many metres further off than other places, since a task may need it.
const STATION_PENALTY: f64 = 3.0;
/// A robot in line moves up only to a place that is so many metres nearer to its stop.
const WORTH_MOVING: f64 = 2.0;
/// The places whose ways are measured, the nearest as the crow flies first.
const MEASURED: usize = 6;

impl<'a> Dispatch<'a> {
    /// Whether a robot could stay at a place for ever, and shut nobody in.
    pub fn is_resting_place(self, place: Point) -> bool {
        self.site.resting_place_at(place).is_some()
    }

    /// Where else a robot could stay without being in anyone's way now.
    pub fn free_places(self, robot: &RobotId) -> impl Iterator<Item = &'a RestingPlace> {
        self.site.resting_places().iter().filter(move |it| self.can_move_to(robot, it.position))
    }

    /// Whether a resting place is one of those. A place that overlaps the robot's own frees no floor, and
    /// will do only for a robot that a recovery has left beside it.
    fn can_move_to(self, robot: &RobotId, place: Point) -> bool {
        let Some(me) = self.state.members().get(robot) else { return false };
        let is_adrift = || {
            me.plan.is_none()
                && !self.is_resting_place(me.position)
                && self.site.endpoint_at(me.position).is_none()
        };
        (!self.overlap((me, place), (me.body.reach(), me.position)) || is_adrift())
            && self.is_free(robot, me, place)
            && self.site.can_rest(robot, me.position, place)
    }

    fn is_free(self, robot: &RobotId, me: &'a Member, place: Point) -> bool {
        self.occupant(robot, place).is_none()
            && self.claimants(robot, me, place).next().is_none()
            && self.bound_for(robot, me, place).next().is_none()
            && self.area_at(me, place).is_none()
    }

    /// Whether an evacuated robot may stay at a place: it is one of those that were named, or none of
    /// those is free.
    pub fn is_refuge(self, robot: &RobotId, place: Point) -> bool {
        let Some(me) = self.state.members().get(robot) else { return true };
        let named = me.evacuation.as_deref().unwrap_or_default();
        let is_better = |&it: &Point| {
            self.is_resting_place(it)
                && self.is_free(robot, me, it)
                && self.site.can_reach(robot, place, it)
        };
        self.is_resting_place(place)
            && self.area_at(me, place).is_none()
            && (named.contains(&place) || !named.iter().any(is_better))
    }

    /// The free resting places that a roadmap leads to from `start`, nearest first. An evacuated robot
    /// makes no room for others, so for it those that were named come first, and then parking.
    pub fn nearest_places(
        self,
        robot: &RobotId,
        roadmap: &Roadmap,
        start: Point,
    ) -> impl Iterator<Item = Point> {
        let named = self.state.members().get(robot).and_then(|me| me.evacuation.as_deref());
        self.places_by(robot, roadmap, start, move |place, distance| {
            let is_other = |named: &[Point]| !named.contains(&place.position);
            (named.is_some_and(is_other).then_some(idle_grade(place.kind)), distance)
        })
    }

    /// Where the tail of a plan to a stop could end, best first.
    pub fn tail_ends(
        self,
        robot: &RobotId,
        roadmap: &Roadmap,
        stop: Point,
    ) -> impl Iterator<Item = Point> {
        let (me, coming) = (self.state.members().get(robot), self.stops_to_come(robot));
        let places = self.places_by(robot, roadmap, stop, move |place, distance| {
            (coming.contains(&key(place.position)), distance + penalty(place.kind))
        });
        places.filter(move |&at| {
            me.is_some_and(|me| !self.overlap((me, at), (me.body.reach(), stop)))
        })
    }

    /// The free resting places that a roadmap leads to from `start`, in the order of a grade and a cost
    /// that `rank` gives to each place and its distance.
    fn places_by<Grade: Ord>(
        self,
        robot: &RobotId,
        roadmap: &Roadmap,
        start: Point,
        rank: impl Fn(&RestingPlace, f64) -> (Grade, f64),
    ) -> impl Iterator<Item = Point> {
        let me = self.state.members().get(robot);
        let distances =
            roadmap.nearest(start).map(|it| roadmap.distances_from(it)).unwrap_or_default();
        let reached = roadmap.vertices().iter().zip(distances).filter(|it| it.1.is_finite());
        let mut places = Vec::from_iter(reached.filter_map(|(&at, distance)| {
            let (grade, cost) = rank(self.site.resting_place_at(at)?, distance);
            // Floats from 0 up sort as their bits do.
            Some(((grade, cost.to_bits()), at))
        }));
        places.sort_by(|a, b| a.0.cmp(&b.0));
        places.into_iter().map(|it| it.1).filter(move |&place| {
            me.is_some_and(|me| self.is_free(robot, me, place))
                && self.site.can_rest(robot, place, place)
                && me.is_some_and(|me| self.leads_back(robot, me, place))
        })
    }

    /// A robot must not end up where no way leads back to its work.
    fn leads_back(self, robot: &RobotId, me: &Member, place: Point) -> bool {
        let stop = self.state.tasks.next(robot).map(|task| task.visit().goal);
        let is_named =
            |&at: &Point| self.is_resting_place(at) || self.site.endpoint_at(at).is_some();
        let goal = stop.into_iter().chain([me.destination()]).find(is_named);
        goal.is_none_or(|goal| self.site.can_reach(robot, place, goal))
    }

    /// The free places, best first: where no task under way leads, parking, the least detour. A robot
    /// that has a task will not stay long, so any place but a station will do for it.
    pub fn parking(self, robot: &RobotId, most: usize) -> Vec<Point> {
        let Some(me) = self.state.members().get(robot) else { return Vec::new() };
        let (coming, goal) =
            (self.stops_to_come(robot), self.state.due(robot).map(|task| task.visit().goal));
        let leaves_station = me.must_park && self.site.endpoint_at(me.position).is_some();
        let mut places = Vec::from_iter(self.site.resting_places());
        places.sort_by_cached_key(|&&RestingPlace { position: at, kind, .. }| {
            let grade =
                if goal.is_some() { (kind == RestKind::Station).into() } else { idle_grade(kind) };
            let is_needless = leaves_station && kind == RestKind::Station;
            let detour = at.distance(me.position) + goal.map_or(0.0, |it| it.distance(at));
            (is_needless, coming.contains(&key(at)), grade, detour.to_bits())
        });
        let places = places.into_iter().map(|place| place.position);
        places.filter(|&place| self.can_move_to(robot, place)).take(most).collect()
    }

    /// The free places at which a robot would wait for its turn better than where it is, best first.
    /// Those that the site names for the stop come before all others.
    pub fn waiting_places(self, robot: &RobotId, goal: Point) -> Vec<Point> {
        let Some(me) = self.state.members().get(robot) else { return Vec::new() };
        let coming = self.stops_to_come(robot);
        let can_take = |at: Point| {
            !self.overlap((me, at), (me.body.reach(), goal))
                && !coming.contains(&key(at))
                && self.is_free(robot, me, at)
                && self.site.can_rest(robot, me.position, at)
        };
        let named =
            self.site.endpoint_at(goal).map_or(&[][..], |it| self.site.waiting_places(&it.name));
        let better = named.iter().copied().take_while(|&at| at != me.position);
        let mut places = Vec::from_iter(better.filter(|&at| can_take(at)));
        if !named.is_empty() {
            return places;
        }
        let limit = self.distance(me.position, goal) - WORTH_MOVING;
        let others = self.site.resting_places().iter().filter(|it| it.kind != RestKind::Waiting);
        let costed = others.map(|it| (it.position.distance(goal) + penalty(it.kind), it));
        let mut near = Vec::from_iter(costed.filter(|it| it.0 < limit));
        near.sort_by_key(|it| it.0.to_bits());
        let free =
            near.into_iter().map(|it| it.1).filter(|it| can_take(it.position)).take(MEASURED);
        let measured = free.map(|it| (self.distance(it.position, goal) + penalty(it.kind), it));
        let mut near = Vec::from_iter(measured.filter(|it| it.0 < limit));
        near.sort_by_key(|it| it.0.to_bits());
        places.extend(near.into_iter().map(|it| it.1.position));
        places
    }

    /// The stops that the other robots' present tasks have yet to leave, and the chargers.
    fn stops_to_come(self, robot: &RobotId) -> BTreeSet<[u64; 2]> {
        let others = self.state.members().keys().filter(|other| *other != robot);
        let tasks = others.filter_map(|other| self.state.tasks.next(other));
        let chargers = self.site.chargers().map(|charger| charger.position);
        tasks.flat_map(Task::visits_left).map(|visit| visit.goal).chain(chargers).map(key).collect()
    }
}

/// Adding 0 makes -0 the same as 0.
fn key(place: Point) -> [u64; 2] {
    [place.x, place.y].map(|it| (it + 0.0).to_bits())
}

fn penalty(kind: RestKind) -> f64 {
    if kind == RestKind::Station { STATION_PENALTY } else { 0.0 }
}

/// A robot that may stay for long leaves the places of queues to those that queue.
fn idle_grade(kind: RestKind) -> u8 {
    match kind {
        RestKind::Parking => 0,
        RestKind::Station => 1,
        _ => 2,
    }
}
