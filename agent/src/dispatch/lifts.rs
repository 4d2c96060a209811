//! Which lift a robot takes, and whose turn it is there.

use baton_model::{Cabin, Lift, Point, RobotId};

use super::fleet::Dispatch;
use crate::ledger::{Health, Member, Ride, RideStage};

/// Seconds that a robot takes to get into a cabin and out again.
const BOARDING: f64 = 8.0;
/// Seconds that another lift must gain, so that no robot flips back and forth.
const LEAST_GAIN: f64 = 10.0;
/// Seconds for which a lift is taken to be lost if a robot that is out of service has it.
const LOST: f64 = 3600.0;
/// A robot claims a lift once it is at most so many seconds from the cabin.
const NEAR: f64 = 10.0;
/// Gaps that differ by less than so many metres are the same.
const ROUNDING: f64 = 1e-6;

impl<'a> Dispatch<'a> {
    pub fn is_one_level(self, one: Point, other: Point) -> bool {
        self.site.levels().is_empty() || self.site.level_at(one) == self.site.level_at(other)
    }

    /// Where a robot is bound for, if that is on another level.
    pub fn goal_elsewhere(self, robot: &RobotId) -> Option<Point> {
        let me = self
            .state
            .members()
            .get(robot)
            .filter(|it| it.evacuation.is_none() && !self.site.lifts().is_empty())?;
        let stop = self.state.wanted(robot).filter(|task| !task.is_at_stop());
        let goal = stop.map(|task| task.visit().goal).or(me.charger().map(|it| it.1))?;
        (!self.is_one_level(me.position, goal)).then_some(goal)
    }

    /// The first ride of the quickest way to a goal on another level, counting the robots that wait for each
    /// lift. There is none if no way leads by the lifts that work.
    pub fn best_ride(self, (robot, me): (&RobotId, &Member), goal: Point) -> Option<Ride> {
        let works = |lift: &&Lift| self.state.outage(&lift.name).is_none();
        let cabins = self
            .site
            .lifts()
            .iter()
            .filter(works)
            .flat_map(|lift| lift.cabins.iter().map(move |it| (lift, *it)));
        let cabins = Vec::from_iter(
            cabins.filter(|it| self.site.can_reach(robot, me.goal(), it.1.position)),
        );
        let walk = |from: Point, to: Point| match self.is_one_level(from, to)
            && self.site.can_reach(robot, from, to)
        {
            true => self.distance(from, to) / me.body.max_speed(),
            false => f64::INFINITY,
        };
        let rides = cabins.iter().enumerate().flat_map(|from| {
            let same_lift = cabins
                .iter()
                .enumerate()
                .filter(move |to| to.0 != from.0 && to.1.0.name == from.1.0.name);
            same_lift.map(move |to| {
                let lift = from.1.0;
                (
                    from.0,
                    to.0,
                    self.site.ride_time(lift, from.1.1.level, to.1.1.level) + usual_turn(lift),
                )
            })
        });
        let rides = Vec::from_iter(rides);
        // The seconds from each cabin to the goal, for a robot that has just ridden there.
        let mut left = Vec::from_iter(cabins.iter().map(|it| walk(it.1.position, goal)));
        for _ in 1..self.site.lifts().len() {
            for (at, cabin) in cabins.iter().enumerate() {
                let onward = rides.iter().map(|&(from, to, time)| {
                    walk(cabin.1.position, cabins[from].1.position) + time + left[to]
                });
                left[at] = onward.fold(left[at], f64::min);
            }
        }
        let total = |&(from, to, time): &(usize, usize, f64)| {
            let (lift, [from_at, to_at]) =
                (cabins[from].0, [from, to].map(|it| cabins[it].1.position));
            let driving = Some(walk(me.goal(), from_at)).filter(|it| it.is_finite())?;
            let is_own = me.ride.as_ref().is_some_and(|it| (it.from, it.to) == (from_at, to_at));
            let total = driving.max(self.wait_for(lift, robot, me)) + time + left[to]
                - if is_own { LEAST_GAIN } else { 0.0 };
            (total.is_finite() && self.cut_off(robot, &lift.name, from_at).is_none())
                .then_some((total, lift, from_at, to_at))
        };
        let (_, lift, from, to) =
            rides.iter().filter_map(total).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let since = me.ride.as_ref().map_or(self.state.index(), |ride| ride.since);
        Some(Ride { lift: lift.name.clone(), from, to, stage: RideStage::Waiting, since })
    }

    /// About how many seconds the robots that come first need a lift for.
    fn wait_for(self, lift: &Lift, robot: &RobotId, me: &Member) -> f64 {
        let since = me.ride.as_ref().map_or(u64::MAX, |ride| ride.since);
        let time = |(other, it): (&RobotId, &Member)| {
            let ride = it.ride.as_ref().filter(|ride| other != robot && ride.lift == lift.name)?;
            let levels = self.site.level_at(ride.from).zip(self.site.level_at(ride.to))?;
            // It comes back empty for the next.
            let whole = 2.0 * self.site.ride_time(lift, levels.0, levels.1) + usual_turn(lift);
            match ride.stage {
                RideStage::Waiting => (ride.since < since && self.will_act(other)).then_some(whole),
                _ if self.health(other) == Health::Out => Some(LOST),
                RideStage::Claimed => Some(whole),
                RideStage::Arrived => Some(BOARDING / 2.0),
            }
        };
        self.state.members().iter().filter_map(time).sum()
    }

    /// Why a robot that waits for a lift may not claim it yet, in words, and whom it waits for.
    pub fn wait_at_lift(
        self,
        robot: &RobotId,
        ride: &Ride,
    ) -> Option<(String, Option<&'a RobotId>)> {
        let lift = &ride.lift;
        if let Some((rider, _)) = self.state.rider(lift).filter(|it| it.0 != robot) {
            return Some((format!("the lift {lift} is taken by {rider}"), Some(rider)));
        }
        let is_first = |(other, it): &(&RobotId, &Member)| {
            it.ride.as_ref().is_some_and(|theirs| {
                theirs.lift == *lift
                    && (theirs.since, *other) < (ride.since, robot)
                    && self.has_room_at(other, theirs.to)
            }) && self.will_act(other)
                && it.trip().is_none()
        };
        if let Some((first, _)) = self.state.members().iter().find(is_first) {
            return Some((format!("{first} is first in line for the lift {lift}"), Some(first)));
        }
        self.bars_ride(robot, ride)
    }

    /// Why a robot must not board even if the lift is its own, and whom it waits for. The ledger knows no
    /// site, so it lets two robots claim a level's last resting place, and the second then gives up.
    pub fn bars_ride(self, robot: &RobotId, ride: &Ride) -> Option<(String, Option<&'a RobotId>)> {
        let lift = self.site.lifts().iter().find(|lift| lift.name == ride.lift)?;
        // A plan that starts in a cabin's very centre is that of a rider who has since left.
        let is_inside = |(other, it): &(&RobotId, &Member)| {
            let stray = self.state.schedule.stray(other);
            let (place, margin) = stray.map_or((it.position, 0.0), |it| (it.position, it.margin));
            let reaches = |cabin: &Cabin| {
                cabin.position.distance(place) < lift.radius + it.body.reach() + margin - ROUNDING
                    && (stray.is_some() || it.trip().is_none() || place != cabin.position)
            };
            *other != robot && lift.cabins.iter().any(reaches)
        };
        if let Some((other, _)) = self.state.members().iter().find(is_inside) {
            return Some((format!("{other} stands in the lift {}", lift.name), Some(other)));
        }
        let level = self.site.level_at(ride.to).map_or("", |it| &self.site.levels()[it].name);
        (!self.has_room_at(robot, ride.to))
            .then(|| (format!("the level {level} has no free resting place"), None))
    }

    /// Whether the level of a cabin has a resting place for a robot, besides those of all others.
    fn has_room_at(self, robot: &RobotId, cabin: Point) -> bool {
        let is_there = |(other, it): &(&RobotId, &Member)| {
            *other != robot
                && self.is_one_level(it.claimed_ride().map_or(it.position, |ride| ride.to), cabin)
        };
        let mut places =
            self.site.resting_places().iter().filter(|it| self.is_one_level(it.position, cabin));
        places.nth(self.state.members().iter().filter(is_there).count()).is_some()
    }

    /// Whether a robot is near enough to a lift to claim it, or has no nearer place to wait at.
    pub fn is_near_lift(self, (robot, me): (&RobotId, &Member), ride: &Ride) -> bool {
        self.distance(self.position(robot, me), ride.from) <= NEAR * me.body.max_speed()
            || me.trip().is_none() && self.waiting_places(robot, ride.from).is_empty()
    }

    /// Whether a robot at a place reaches into a doorway or a cabin.
    pub fn is_in_passage(self, me: &Member, place: Point) -> bool {
        let reach = me.body.reach() - ROUNDING;
        self.site
            .doors()
            .iter()
            .any(|door| place.nearest_on(door.line[0], door.line[1]).distance(place) < reach)
            || self.site.lifts().iter().any(|lift| {
                lift.cabins.iter().any(|it| it.position.distance(place) < lift.radius + reach)
            })
    }
}

fn usual_turn(lift: &Lift) -> f64 {
    BOARDING + 2.0 * lift.opens_in
}
