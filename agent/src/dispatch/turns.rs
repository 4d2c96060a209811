//! Taking turns at an endpoint: by priority, then oldest first.

use baton_model::{Point, RobotId};

use super::fleet::Dispatch;
use crate::ledger::{Member, Task};

/// Why a robot may not set out for its stop yet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Wait<'a> {
    /// This robot rests there, is on its way, or is astray there.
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
    /// What stands between a robot and its task's stop, the way there apart.
    pub fn wait(self, robot: &RobotId, task: &Task) -> Option<Wait<'a>> {
        let (me, goal) = (self.state.members().get(robot)?, task.visit().goal);
        if me.position == goal && me.plan.is_none() {
            return None;
        }
        if let Some(occupant) = self.occupant(robot, goal) {
            return Some(Wait::Taken(occupant));
        }
        let ahead = self.bound_for(robot, me, goal).filter(|(_, it)| it.rank() < task.rank());
        ahead.min_by_key(|(_, it)| it.rank()).map(|(other, _)| Wait::Behind(other))
    }

    /// The other robot that keeps this one from resting at a place.
    pub(super) fn occupant(self, robot: &RobotId, place: Point) -> Option<&'a RobotId> {
        let me = self.state.members().get(robot)?;
        let mut others = self.state.schedule.occupants().filter(|it| it.robot != robot);
        others.find(|it| self.overlap((me, place), (it.reach, it.last_place()))).map(|it| it.robot)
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
        self.due_at(robot, me, place).filter(move |(other, _)| self.will_act(other))
    }

    pub(super) fn due_at(
        self,
        robot: &RobotId,
        me: &'a Member,
        place: Point,
    ) -> impl Iterator<Item = (&'a RobotId, &'a Task)> {
        self.state.all_due().filter(move |it| it.0 != robot).filter_map(move |(other, it, task)| {
            self.overlap((me, place), (it.body.reach(), task.visit().goal)).then_some((other, task))
        })
    }
}
