//! The last resort where resting places are too few: two robots trade places, and one of them stands
//! aside on a lane meanwhile.

use baton_model::{Point, Robot, RobotId};

use super::fleet::Dispatch;

impl<'a> Dispatch<'a> {
    /// Where a robot should stand aside, if it needs the place of a robot that has nowhere to go, or is
    /// that robot. The one whose place is needed stands aside if it can.
    pub fn place_aside(self, robot: &RobotId) -> Option<Point> {
        let as_holder = self.waiting_on(robot).map(|taker| (robot, taker));
        let holder = self.state.due(robot).and_then(|task| self.occupant(robot, task.visit().goal));
        as_holder.chain(holder.map(|holder| (holder, robot))).find_map(|(holder, taker)| {
            let party = |robot| {
                let (robot, member) = self.state.members().get_key_value(robot)?;
                let is_parked = member.plan.is_none() && self.is_resting_place(member.position);
                (is_parked && self.can_make_room(robot)).then_some((robot, member))
            };
            let (holder, taker) = (party(holder)?, party(taker)?);
            let is_stuck = self.free_places(holder.0).next().is_none()
                && self.first_to_move(holder.0).is_none()
                && self.site.can_rest(holder.0, holder.1.position, taker.1.position);
            let robots = || {
                let members = self.state.members().iter();
                members.map(|(id, it)| Robot::new(id.clone(), it.body, it.destination()))
            };
            let robots = Vec::from_iter(is_stuck.then(robots)?);
            let index = |id: &RobotId| robots.iter().position(|it| it.id == *id);
            let (holder, taker) = (index(holder.0)?, index(taker.0)?);
            let aside = |(one, other)| Some((one, self.site.place_aside(&robots, one, other)?));
            let (mover, place) = aside((holder, taker)).or_else(|| aside((taker, holder)))?;
            (robots[mover].id == *robot).then_some(place)
        })
    }
}
