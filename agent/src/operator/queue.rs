//! A task's place in the queue for its stop, and when it should get there.

use baton_model::RobotId;

use super::view::View;
use crate::{
    CROWD,
    ledger::{Health, Task},
};

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Queue {
    /// How many robots are served first, the one at the stop included.
    pub ahead: usize,
    pub arrives_in: Option<f64>,
}

impl View<'_> {
    /// Only a task whose robot is bound for its stop has one.
    pub(super) fn queue(self, task: &Task) -> Option<Queue> {
        let (robot, goal, dispatch) = (task.robot.as_ref()?, task.visit().goal, self.dispatch());
        self.state.wanted(robot).filter(|it| it.accepted == task.accepted && !it.is_at_stop())?;
        let member = self.state.members().get(robot)?;
        // A search for each of hundreds of tasks would hold up this agent, which may be the keepers' leader.
        let is_rough =
            self.state.members().len() > CROWD && self.state.driver_of(&task.order.id).is_none();
        let driving = if is_rough {
            dispatch.least_distance(dispatch.position(robot, member), goal)
                / member.body.max_speed()
        } else {
            dispatch.time_to_stop(robot)?
        };
        let mut ahead = dispatch.booked(robot, goal);
        let has_stop = |it: &RobotId| {
            let task = self.state.tasks.next(it);
            task.is_some_and(|task| {
                task.is_at_stop() || self.state.driver_of(&task.order.id).is_some()
            })
        };
        ahead.retain(|it| has_stop(it));
        if has_stop(robot) {
            ahead.retain(|it| dispatch.time_to_stop(it).is_some_and(|theirs| theirs < driving));
        } else {
            ahead.extend(dispatch.ahead_in_line(robot, task));
        }
        let is_sure = |it: &RobotId| {
            let confirms = it != robot
                && self
                    .state
                    .tasks
                    .next(it)
                    .is_some_and(|it| it.visit().stop.confirm || it.unresolved().is_some());
            !confirms && matches!(dispatch.health(it), Health::Fit | Health::Unknown)
        };
        let is_known =
            ahead.iter().copied().chain([robot]).chain(dispatch.occupant(robot, goal)).all(is_sure);
        let arrives_in =
            is_known.then(|| (10.0 * dispatch.turn_after(&ahead, driving)).round() / 10.0);
        Some(Queue { ahead: ahead.len(), arrives_in })
    }
}
