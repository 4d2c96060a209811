//! Handing out the tasks that name no robot.
//!
//! Whichever idle robot has the first id does it for all, so that the others need not work out the
//! same. If it dies it falls silent, and the next one finds itself first. A robot that has just finished
//! a task does it once too, since it may be standing in a station.

use baton_model::RobotId;

use super::{context::Context, message::Payload};
use crate::ledger::Entry;

#[derive(Debug, Clone, Default)]
pub(super) struct Dispatcher {
    /// Whether there are tasks to hand out, and this robot could take one.
    is_interested: bool,
    /// Whether this robot has had a task since it last handed any out.
    was_busy: bool,
    fresh_board: bool,
    /// The robots to wake once the entry's fate is known.
    chosen: Vec<RobotId>,
}

impl Dispatcher {
    /// A robot that is deciding whether to charge hands out nothing, since it might choose itself.
    pub fn advance(&mut self, is_deciding: bool, context: &mut Context) {
        let fresh_board = std::mem::take(&mut self.fresh_board);
        if is_deciding || context.replica.is_pending(|entry| matches!(entry, Entry::Assign(_))) {
            return;
        }
        if !self.chosen.is_empty() {
            // The next in line carries on with what is left.
            self.chosen.extend(context.dispatch().dispatcher().cloned());
            let index = context.replica.state().index();
            self.chosen
                .drain(..)
                .for_each(|robot| context.effects.send(&robot, Payload::Wake(index)));
            self.is_interested = false;
        }
        let dispatch = context.dispatch();
        let is_idle = dispatch.state.is_available(context.id());
        let is_interested = is_idle && dispatch.state.tasks.has_movable()
            || dispatch.is_wanted_urgently(context.id());
        let is_new = !std::mem::replace(&mut self.is_interested, is_interested) && is_interested;
        let was_busy = self.was_busy;
        self.was_busy = !is_idle || was_busy && is_interested && !fresh_board;
        let is_own_turn = || is_idle && was_busy || dispatch.dispatcher() == Some(context.id());
        if is_interested && fresh_board && is_own_turn() {
            let assignments = dispatch.assignments();
            self.chosen = assignments.iter().map(|it| it.robot.clone()).collect();
            context.propose(Entry::Assign(assignments));
        } else if is_new && !fresh_board {
            context.replica.read_soon();
        }
    }

    /// Whether it is giving a task to this robot.
    pub fn has_chosen(&self, robot: &RobotId) -> bool {
        self.chosen.contains(robot)
    }

    pub fn saw_board(&mut self) {
        self.fresh_board = true;
    }

    pub fn wants_board(&self) -> bool {
        self.is_interested
    }
}
