//! Making room: when a robot leaves an endpoint that another needs, and where it goes.

use baton_model::{Point, Roadmap, RobotId};

use super::fleet::Dispatch;
use crate::ledger::{Health, Member, Task};

impl<'a> Dispatch<'a> {
    /// Whether a robot at rest, which has no task or cannot set out for it, should go and park.
    pub fn must_make_room(self, robot: &RobotId) -> bool {
        self.state.members().get(robot).is_some_and(|member| member.must_park)
            || self.waiting_on(robot).next().is_some() && !self.is_about_to_leave(robot)
            || self
                .displaced()
                .any(|it| it == robot || self.health_source.blockers(it).contains(robot))
    }

    /// Whether another robot may need the floor where this one rests. It may be silent or cut off,
    /// which takes the board to tell.
    pub fn is_in_demand(self, robot: &RobotId) -> bool {
        let me = self.state.members().get(robot);
        me.is_some_and(|me| me.must_park || self.due_at(robot, me, me.position).next().is_some())
            || self.displaced().next().is_some()
    }

    /// The robots that were recovered off the endpoints, and have yet to set out. A valid site
    /// promises nothing there: one may shut in the very robot that it waits for, or be shut in by
    /// one that is parked. So it waits elsewhere, and those in its way move.
    fn displaced(self) -> impl Iterator<Item = &'a RobotId> {
        let is_displaced =
            move |it: &Member| it.recovered > 0 && !self.is_resting_place(it.position);
        self.state.all_due().filter(move |it| is_displaced(it.1)).map(|it| it.0)
    }

    /// Whether a robot could stay at a place for ever, and shut nobody in.
    pub fn is_resting_place(self, place: Point) -> bool {
        self.site.endpoint_at(place).is_some()
            || self.site.robots().iter().any(|robot| robot.start == place)
    }

    /// Whether the robot that has this one's stop will make room first, and not in turn wait for
    /// this one. In a ring of such waits all want to park. The first with the token does, and
    /// that lets the others go straight on.
    fn is_about_to_leave(self, robot: &RobotId) -> bool {
        let occupant = |of: &RobotId| self.occupant(of, self.state.due(of)?.visit().goal);
        let can_make_room = |it: &&RobotId| {
            self.will_act(it)
                && self.state.members().get(it).is_some_and(|member| member.plan.is_none())
                && !self.state.tasks.next(it).is_some_and(Task::is_at_stop)
        };
        let chain = std::iter::successors(occupant(robot).filter(can_make_room), |it| {
            occupant(it).filter(can_make_room)
        });
        let mut chain = chain.take(self.state.members().len()).peekable();
        self.health(robot) != Health::Blocked
            && chain.peek().is_some()
            && chain.all(|other| other != robot)
    }

    /// Where a robot could stay without being in anyone's way now, and whether each is for parking.
    pub fn free_places(self, robot: &RobotId) -> impl Iterator<Item = (Point, bool)> {
        let named = self.site.endpoints().iter().map(|it| (it.position, it.parking));
        // A start counts as an endpoint of a valid infrastructure, and no task can name it.
        let is_unnamed =
            move |at: &Point| self.site.endpoints().iter().all(|it| it.position != *at);
        let starts = self.site.robots().iter().map(|it| it.start).filter(is_unnamed);
        let me = self.state.members().get(robot);
        named.chain(starts.map(|at| (at, true))).filter(move |&(place, _)| {
            me.is_some_and(|me| {
                !self.overlap((me, place), (me.body.reach(), me.position))
                    && self.is_free(robot, me, place)
                    && self.site.can_reach(robot, me.position, place)
            })
        })
    }

    fn is_free(self, robot: &RobotId, me: &'a Member, place: Point) -> bool {
        self.occupant(robot, place).is_none()
            && self.bound_for(robot, me, place).next().is_none()
            && self.area_at(me, place).is_none()
    }

    /// Whether an evacuated robot may stay at a place: it is one of those that were named, or none of
    /// those is free.
    pub fn is_refuge(self, robot: &RobotId, place: Point) -> bool {
        let Some(me) = self.state.members().get(robot) else { return true };
        let named = me.evacuation.as_deref().unwrap_or_default();
        let is_better =
            |&it: &Point| self.is_free(robot, me, it) && self.site.can_reach(robot, place, it);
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
        let me = self.state.members().get(robot);
        let grade = |place: Point| {
            let is_station = || self.site.endpoint_at(place).is_some_and(|it| !it.parking);
            let named = me.and_then(|me| me.evacuation.as_deref());
            named.map(|named| (!named.contains(&place)).then(is_station))
        };
        let distances =
            roadmap.nearest(start).map(|it| roadmap.distances_from(it)).unwrap_or_default();
        // The resting places are a roadmap's first vertices.
        let most = self.site.endpoints().len() + self.site.robots().len();
        let places = roadmap.vertices().iter().copied().zip(distances).take(most);
        let mut places = Vec::from_iter(places.filter(|it| it.1.is_finite()));
        // Floats from 0 up sort as their bits do.
        places.sort_by_cached_key(|&(place, distance)| (grade(place), distance.to_bits()));
        // It must not end up where no way leads back to its work.
        let stop = self.state.tasks.next(robot).map(|task| task.visit().goal);
        let goal = stop
            .into_iter()
            .chain(me.map(Member::destination))
            .find(|&it| self.is_resting_place(it));
        places.into_iter().map(|it| it.0).filter(move |&place| {
            self.is_resting_place(place)
                && me.is_some_and(|me| self.is_free(robot, me, place))
                && goal.is_none_or(|goal| self.site.can_reach(robot, place, goal))
        })
    }

    /// The free places, best first: where no task under way leads, parking, the least detour.
    pub fn parking(self, robot: &RobotId) -> Vec<Point> {
        let Some(me) = self.state.members().get(robot) else { return Vec::new() };
        let others = self.state.members().keys().filter(|other| *other != robot);
        let tasks = others.filter_map(|other| self.state.tasks.next(other));
        let coming: Vec<Point> =
            tasks.flat_map(|task| task.order.visits().skip(task.stop).map(|it| it.goal)).collect();
        let graded = |(at, is_parking): (Point, bool)| ((coming.contains(&at), !is_parking), at);
        let mut places: Vec<_> = self.free_places(robot).map(graded).collect();
        let goal = self.state.due(robot).map(|task| task.visit().goal);
        let detour = |at: Point| at.distance(me.position) + goal.map_or(0.0, |it| it.distance(at));
        places.sort_by(|a, b| a.0.cmp(&b.0).then(detour(a.1).total_cmp(&detour(b.1))));
        places.into_iter().map(|(_, place)| place).collect()
    }
}
