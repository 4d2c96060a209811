//! Making room: when a robot at rest leaves floor that another needs, and whom that one asks.

use std::collections::{BTreeSet, VecDeque};

use baton_model::{RestKind, RestingPlace, RobotId};

use super::fleet::Dispatch;
use crate::ledger::{Health, Member, Task};

/// Robots that one blocked robot asks to move at a time.
const MOST_ASKED: usize = 16;

impl<'a> Dispatch<'a> {
    /// Whether a robot at rest, which has no task or cannot set out for it, should go and park.
    pub fn must_make_room(self, robot: &RobotId) -> bool {
        let me = self.state.members().get(robot).filter(|_| !self.keeps_charger(robot));
        let Some(me) = me else { return false };
        let holds_up = |other: &Member| {
            let plans = me.tail().zip(other.plan.as_ref());
            plans.is_some_and(|(tail, plan)| plan.behind.waits_for((robot, tail.id)))
        };
        let is_asked_by = |asker: &RobotId| {
            self.is_displaced(robot)
                || self.is_displaced(asker)
                    && self.state.due(asker).is_some()
                    && self.was_recovered(asker)
                || self.first_to_move(asker) == Some(robot)
        };
        self.is_in_passage(me, me.position)
            || self.wants_parking(robot, me)
            || self.is_displaced(robot) && self.state.due(robot).is_some() && !self.gets_room(robot)
            || self.state.members().values().any(holds_up)
            || self.claimants(robot, me, me.position).next().is_some()
            || self.waiting_on(robot).next().is_some() && !self.is_about_to_leave(robot)
            || self.health_source.blocked_by(robot).into_iter().any(is_asked_by)
    }

    /// Whether another robot may need the floor where this one rests. It may be silent or cut off,
    /// which takes the board to tell.
    pub fn is_in_demand(self, robot: &RobotId) -> bool {
        let me = self.state.members().get(robot);
        me.is_some_and(|me| {
            self.is_in_passage(me, me.position)
                || self.wants_parking(robot, me)
                || self.in_line_for(robot, me, me.position).next().is_some()
                || self.claimants(robot, me, me.position).next().is_some()
        }) || !self.health_source.blocked_by(robot).is_empty()
    }

    /// A robot that has been told to park stays in a station only while all other places are taken.
    fn wants_parking(self, robot: &RobotId, me: &Member) -> bool {
        let is_station = |it: &RestingPlace| it.kind == RestKind::Station;
        me.must_park
            && me.charger().is_none()
            && self
                .site
                .resting_place_at(me.position)
                .is_none_or(|place| is_station(place) && !self.free_places(robot).all(is_station))
    }

    /// Whether a robot stands where it may shut others in: at a stop in a door, say, or where a joint
    /// move or a recovery left it.
    pub fn is_displaced(self, robot: &RobotId) -> bool {
        let me = self.state.members().get(robot);
        me.is_some_and(|me| me.trip().is_none() && !self.is_resting_place(me.position))
    }

    /// A site promises nothing where a stray came to stand, so even a parked robot may shut it in.
    fn was_recovered(self, robot: &RobotId) -> bool {
        self.state.members().get(robot).is_some_and(|member| member.recovered > 0)
    }

    /// Whether the robot that rests on this one's stop is free to leave it.
    pub fn gets_room(self, robot: &RobotId) -> bool {
        let occupant =
            self.state.due(robot).and_then(|task| self.occupant(robot, task.visit().goal));
        occupant.is_some_and(|it| self.can_make_room(it))
    }

    /// Whether a robot could drive off now.
    pub(super) fn can_make_room(self, robot: &RobotId) -> bool {
        self.health(robot) != Health::Out
            && self
                .state
                .members()
                .get(robot)
                .is_some_and(|it| it.trip().is_none() && !it.is_riding())
            && !self.state.tasks.next(robot).is_some_and(Task::is_at_stop)
            && !self.keeps_charger(robot)
    }

    /// Whom a robot should ask to move, besides those on its shortest way. A way round the resting places
    /// exists, so if only parked robots are on the shortest, displaced ones are on that one.
    pub fn further_to_ask(self, robot: &RobotId, on_the_way: &[RobotId]) -> Vec<RobotId> {
        let is_wall = |it: &RobotId| {
            self.can_make_room(it) && (!self.is_displaced(it) || self.health(it) == Health::Blocked)
        };
        let Some(me) = self.state.members().get(robot).filter(|_| on_the_way.iter().all(is_wall))
        else {
            return Vec::new();
        };
        let mut displaced = Vec::from_iter(self.state.members().iter().filter(|&(it, _)| {
            it != robot
                && !on_the_way.contains(it)
                && self.is_displaced(it)
                && self.can_make_room(it)
        }));
        let distance = |it: &Member| it.position.distance(me.position).to_bits();
        displaced.sort_by_key(|it| (self.health(it.0) == Health::Blocked, distance(it.1)));
        displaced.into_iter().take(MOST_ASKED).map(|it| it.0.clone()).collect()
    }

    /// For a robot that can use no free resting place: the robot that can, at the far end of a chain in
    /// which each may take the place of the next. That is an augmenting path of their matching.
    pub fn first_to_move(self, robot: &RobotId) -> Option<&'a RobotId> {
        let is_placed = |it: &&Member| self.is_resting_place(it.destination());
        if self.state.members().values().filter(is_placed).count()
            >= self.site.resting_places().len()
        {
            return None;
        }
        let has_place = |it: &RobotId| self.free_places(it).next().is_some();
        let (robot, _) = self.state.members().get_key_value(robot).filter(|_| !has_place(robot))?;
        let (mut seen, mut open) = (BTreeSet::from([robot]), VecDeque::from([robot]));
        while let Some(taker) = open.pop_front() {
            let me = self.state.members().get(taker)?;
            for (other, it) in self.state.members().iter() {
                let is_of_use = self.can_make_room(other)
                    && self.site.can_rest(taker, me.position, it.position)
                    && self.bound_for(taker, me, it.position).next().is_none();
                if is_of_use && seen.insert(other) {
                    if has_place(other) {
                        return Some(other);
                    }
                    open.push_back(other);
                }
            }
        }
        None
    }

    /// Whether the robot that has this one's stop will make room first, and not in turn wait for
    /// this one. In a ring of such waits all want to park. The first with the token does, and
    /// that lets the others go straight on.
    fn is_about_to_leave(self, robot: &RobotId) -> bool {
        let occupant = |of: &RobotId| self.occupant(of, self.state.due(of)?.visit().goal);
        let will_make_room = |it: &&RobotId| self.will_act(it) && self.can_make_room(it);
        let chain = std::iter::successors(occupant(robot).filter(will_make_room), |it| {
            occupant(it).filter(will_make_room)
        });
        let mut chain = chain.take(self.state.members().len()).peekable();
        self.health(robot) != Health::Blocked
            && chain.peek().is_some()
            && chain.all(|other| other != robot)
    }
}
