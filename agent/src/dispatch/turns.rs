//! Taking turns at an endpoint: by priority, and then in the order in which robots can arrive.
//!
//! A robot is *in line* for its stop until it has a plan there. That plan *books* its turn.

use std::cmp::Reverse;

use baton_model::{Point, RobotId};

use super::fleet::Dispatch;
use crate::ledger::{Member, Rank, Task};

/// Why a robot may not set out for its stop yet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Wait<'a> {
    /// This robot rests there, is on its way to rest there, or is astray there.
    Taken(&'a RobotId),
    /// It is this robot's turn first.
    Behind(&'a RobotId),
}

impl<'a> Wait<'a> {
    pub fn robot(self) -> &'a RobotId {
        let (Self::Taken(robot) | Self::Behind(robot)) = self;
        robot
    }
}

impl<'a> Dispatch<'a> {
    /// What stands between a robot and its task's stop, apart from the way there and the turns that
    /// are booked. A robot that is only on its way to rest there leaves the time until it comes.
    pub fn wait(self, robot: &RobotId, task: &Task) -> Option<Wait<'a>> {
        let (me, goal) = (self.state.members().get(robot)?, task.visit().goal);
        if me.position == goal && me.plan.is_none() {
            return None;
        }
        let is_there = |it: &&RobotId| {
            !self.state.can_revise()
                || self.state.schedule.stray(it).is_some()
                || self.state.members().get(it).is_some_and(|other| {
                    other.trip().is_none()
                        && self.overlap((me, goal), (other.body.reach(), other.position))
                })
        };
        let occupant = self.occupant(robot, goal).filter(is_there);
        occupant
            .map(Wait::Taken)
            .or_else(|| self.ahead_in_line(robot, task).pop().map(Wait::Behind))
    }

    /// The robots that are in line ahead of one, the first last.
    pub fn ahead_in_line(self, robot: &RobotId, task: &Task) -> Vec<&'a RobotId> {
        let Some(me) = self.state.members().get(robot) else { return Vec::new() };
        // One that is held up on its way there must not hold up the rest.
        let is_coming = |(other, _): &(&RobotId, &Task)| {
            self.state.due(other).is_some() || !self.health_source.pace(other).is_held
        };
        let others = self.bound_for(robot, me, task.visit().goal).filter(is_coming);
        let own = self.place_in_line(robot, task);
        let others = others.map(|(other, task)| (self.place_in_line(other, task), other));
        let mut ahead = Vec::from_iter(others.filter(|it| it.0 < own));
        ahead.sort_by_key(|it| Reverse(it.0));
        ahead.into_iter().map(|it| it.1).collect()
    }

    /// Those that already stand in line go first, the oldest task first, so that none starves.
    fn place_in_line(self, robot: &RobotId, task: &Task) -> (Reverse<i32>, u64, Rank) {
        let is_waiting =
            self.health_source.pace(robot).is_in_line && self.state.due(robot).is_some();
        let member =
            self.state.members().get(robot).filter(|_| !is_waiting && self.state.can_revise());
        let distance =
            member.map_or(0.0, |it| self.position(robot, it).distance(task.visit().goal));
        // Floats from 0 up sort as their bits do.
        (task.rank().0, distance.to_bits(), task.rank())
    }

    /// The other robots that have a plan to a place, or are about to leave it by their tails, and those
    /// that are at work there. The last plan comes last.
    pub fn booked(self, robot: &RobotId, place: Point) -> Vec<&'a RobotId> {
        let Some(me) = self.state.members().get(robot) else { return Vec::new() };
        let mut booked =
            Vec::from_iter(self.others_near(robot, me, place).filter(|&(other, it)| {
                self.overlap((me, place), (it.body.reach(), it.goal()))
                    && (it.plan.is_some()
                        || self.state.tasks.next(other).is_some_and(Task::is_at_stop))
            }));
        booked.sort_by_key(|it| it.1.trip().map(|plan| plan.id));
        booked.into_iter().map(|it| it.0).collect()
    }

    /// Whether another robot has a plan to a place, or a task under way that leads there.
    pub fn is_shared(self, robot: &RobotId, place: Point) -> bool {
        let Some(me) = self.state.members().get(robot) else { return false };
        self.others_near(robot, me, place).any(|(other, it)| {
            let stops = self.state.tasks.next(other).into_iter().flat_map(Task::visits_left);
            let mut places = stops.map(|visit| visit.goal).chain([it.goal(), it.destination()]);
            places.any(|at| self.overlap((me, place), (it.body.reach(), at)))
        })
    }

    /// The other robot that keeps this one from resting at a place.
    pub fn occupant(self, robot: &RobotId, place: Point) -> Option<&'a RobotId> {
        let me = self.state.members().get(robot)?;
        let members = self.others_near(robot, me, place);
        let strays = self.state.schedule.strays().filter(|it| it.robot != robot);
        let mut rests = (members.map(|(other, it)| (other, (it.body.reach(), it.destination()))))
            .chain(strays.map(|it| (it.robot, (it.reach, it.last_place()))));
        rests.find(|it| self.overlap((me, place), it.1)).map(|it| it.0)
    }

    /// The other robots that may be in the way of this one at a place, now or for their next task.
    fn others_near(
        self,
        robot: &RobotId,
        me: &Member,
        place: Point,
    ) -> impl Iterator<Item = (&'a RobotId, &'a Member)> {
        let near = self.state.interested(place, me.body.reach() + self.site.clearance());
        near.filter(move |it| it.0 != robot)
    }

    /// The robots that wait to go where this one rests, or last rested.
    pub fn waiting_on(self, robot: &RobotId) -> impl Iterator<Item = &'a RobotId> {
        let me = self.state.members().get(robot);
        me.into_iter().flat_map(move |me| self.bound_for(robot, me, me.position)).map(|it| it.0)
    }

    /// The other robots that would set out at once for a place, if this one were not there.
    pub(super) fn bound_for(
        self,
        robot: &RobotId,
        me: &'a Member,
        place: Point,
    ) -> impl Iterator<Item = (&'a RobotId, &'a Task)> {
        self.in_line_for(robot, me, place).filter(move |(other, _)| self.will_act(other))
    }

    pub(super) fn in_line_for(
        self,
        robot: &RobotId,
        me: &'a Member,
        place: Point,
    ) -> impl Iterator<Item = (&'a RobotId, &'a Task)> {
        self.others_near(robot, me, place).filter_map(move |(other, it)| {
            let task = self.state.pending(other)?;
            let goal = task.visit().goal;
            let is_in_line = self.overlap((me, place), (it.body.reach(), goal))
                && self.is_one_level(it.position, goal);
            is_in_line.then_some((other, task))
        })
    }
}
