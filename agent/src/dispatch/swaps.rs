//! The last resort where resting places are too few: two robots trade places, and one of them stands
//! aside on a lane meanwhile.

use baton_model::{Point, Roadmap, RobotId};

use super::fleet::Dispatch;
use crate::ledger::Member;

/// Places to stand aside that are tried, spread evenly over the roadmap.
const TRIED: usize = 64;

type Party<'a> = (&'a RobotId, &'a Member);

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
            let mut swaps = [(holder, taker), (taker, holder)].into_iter().filter(|_| is_stuck);
            let (mover, place) =
                swaps.find_map(|(one, other)| Some((one.0, self.aside(one, other)?)))?;
            (mover == robot).then_some(place)
        })
    }

    /// A place from which a robot lets the other get to its own, and can then get to the other's.
    fn aside(self, one: Party<'_>, other: Party<'_>) -> Option<Point> {
        let [own, theirs] = [one, other].map(|it| self.site.roadmap_for(it.0, it.1.position));
        let has_way = |roadmap: &Roadmap,
                       (driver, parked): (Party<'_>, (Party<'_>, Point)),
                       ends: [Point; 2]| {
            let others = self.state.members().iter().filter(|it| it.0 != one.0 && it.0 != other.0);
            let bodies = others.map(|it| (it.1.body.reach(), it.1.destination()));
            let bodies = Vec::from_iter(bodies.chain([(parked.0.1.body.reach(), parked.1)]));
            let open = self.closures(driver.1).open(roadmap).without(|from, to| {
                bodies.iter().any(|it| self.overlap((driver.1, it.1.nearest_on(from, to)), *it))
            });
            let [from, to] =
                ends.map(|end| open.vertices().iter().position(|&vertex| vertex == end));
            from.zip(to).is_some_and(|(from, to)| open.distances_from(from)[to].is_finite())
        };
        let (here, there) = (one.1.position, other.1.position);
        let spread = own.vertices().iter().step_by(own.vertices().len().div_ceil(TRIED));
        let mut places = Vec::from_iter(spread.copied());
        places.sort_by_key(|place| place.distance(here).to_bits());
        places.into_iter().find(|&place| {
            has_way(&theirs, (other, (one, place)), [there, here])
                && has_way(&own, (one, (other, there)), [here, place])
                && has_way(&own, (one, (other, here)), [place, there])
        })
    }
}
