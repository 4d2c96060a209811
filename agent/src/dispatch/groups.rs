//! How soon a stop can be served, and so which member of a group serves it.

use baton_model::{Endpoint, RobotId};

use super::{fleet::Dispatch, loads::service};
use crate::ledger::{Health, Task, Visit};

/// Seconds that another member must gain, so that no robot flips back and forth.
const LEAST_GAIN: f64 = 1.0;
/// Seconds for which a member is taken to be lost if a robot that is out of service has it.
const OUT_OF_SERVICE: f64 = 3600.0;

impl<'a> Dispatch<'a> {
    /// The member that can serve a robot's stop soonest, if that is not the one that it has. Once that
    /// `is_chosen`, another must be clearly better.
    pub fn better_member(
        self,
        robot: &RobotId,
        task: &Task,
        is_chosen: bool,
    ) -> Option<&'a Endpoint> {
        let times = task.visit().members(self.site).filter_map(|member| {
            let bonus =
                if is_chosen && member.position == task.visit().goal { LEAST_GAIN } else { 0.0 };
            Some((self.served_in(robot, task, member)? - bonus, member))
        });
        let (_, best) = times.min_by(|a, b| a.0.total_cmp(&b.0))?;
        (best.position != task.visit().goal).then_some(best)
    }

    /// In how many seconds a robot could be at an endpoint. Of those in line, only more urgent and
    /// older tasks count, so that two robots never both make way for the other.
    fn served_in(self, robot: &RobotId, task: &Task, at: &Endpoint) -> Option<f64> {
        let me = self.state.members().get(robot)?;
        let leads_on = |next: &Visit| {
            next.places(self.site).any(|(_, place)| self.site.can_reach(robot, at.position, place))
        };
        let is_open = self.site.can_reach(robot, me.goal(), at.position)
            && task.visits_left().nth(1).is_none_or(leads_on)
            && self.cut_off(robot, &at.name, at.position).is_none();
        let in_line = self.bound_for(robot, me, at.position).filter(|it| it.1.rank() < task.rank());
        let mut ahead = self.booked(robot, at.position);
        ahead.extend(in_line.map(|it| it.0));
        let driving = self.distance(self.position(robot, me), at.position) / me.body.max_speed();
        let is_lost =
            self.occupant(robot, at.position).is_some_and(|it| self.health(it) == Health::Out);
        is_open
            .then(|| self.turn_after(&ahead, driving) + if is_lost { OUT_OF_SERVICE } else { 0.0 })
    }

    /// In about how many seconds a robot that needs so long to get to a stop has its turn there, after
    /// these robots.
    pub fn turn_after(self, ahead: &[&RobotId], driving: f64) -> f64 {
        let call = |robot: &&RobotId| {
            let (member, task) = (self.state.members().get(robot)?, self.state.tasks.next(robot)?);
            let Some(left) = self.dwell_left(robot) else {
                return Some((self.time_to_stop(robot)?, service(task.visit(), member.body)));
            };
            Some((0.0, service(task.visit(), member.body) - task.visit().stay() + left))
        };
        let mut calls = Vec::from_iter(ahead.iter().filter_map(call));
        calls.sort_by(|a, b| a.0.total_cmp(&b.0));
        calls
            .into_iter()
            .fold(0.0, |free: f64, (comes, stays)| free.max(comes) + stays)
            .max(driving)
    }

    /// The seconds that a robot needs to drive to the stop of its next task, if nothing holds it up.
    pub fn time_to_stop(self, robot: &RobotId) -> Option<f64> {
        let (member, task) = (self.state.members().get(robot)?, self.state.tasks.next(robot)?);
        Some(match self.state.driver_of(&task.order.id) {
            Some((_, plan)) => plan.time_left(self.health_source.driven(robot, member)),
            None => {
                self.distance(self.position(robot, member), task.visit().goal)
                    / member.body.max_speed()
            }
        })
    }
}
