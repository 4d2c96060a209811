//! A stray that stands still on free floor goes back to work without an operator.

use baton_model::RobotId;

use super::context::Context;
use crate::ledger::{AutoRecover, Board, Entry};

/// Seconds for which it must have stood, in case someone is still handling it.
const STANDS_FOR: f64 = 3.0;

#[derive(Debug, Clone, Default)]
pub(super) struct Recovery {
    is_due: bool,
    /// The robot whose route leads through the stray. It is asked to give that route up.
    in_the_way: Option<RobotId>,
}

impl Recovery {
    pub fn advance(&mut self, stood: f64, context: &Context) {
        let state = context.replica.state();
        self.is_due = stood >= STANDS_FOR
            && context.config.site.auto_recover()
            && state.can_revise()
            && state.schedule.stray(context.id()).is_some()
            && !state.is_unsettled(context.id())
            && context.member().is_some_and(|me| me.may_recover_itself() && !me.paused);
        self.in_the_way.take_if(|_| !self.is_due);
    }

    pub fn wants_board(&self) -> bool {
        self.is_due
    }

    pub fn in_the_way(&self) -> Option<&RobotId> {
        self.in_the_way.as_ref()
    }

    /// Makes the checks of `baton robot recover`.
    pub fn take_board(&mut self, board: &Board, context: &mut Context) {
        let (state, robot) = (context.replica.state(), context.id().clone());
        let stray = state.schedule.stray(&robot).filter(|_| self.is_due);
        let Some((stray, member)) = stray.zip(context.member()) else { return };
        match context.dispatch().recovery(board, (&robot, member), stray.position) {
            Ok(position) => {
                let version = state.guard();
                let recovery = AutoRecover { version, robot, position, was_outlier: false };
                context.propose(Entry::AutoRecover(recovery));
            }
            Err(objection) => self.in_the_way = objection.passing,
        }
    }
}
