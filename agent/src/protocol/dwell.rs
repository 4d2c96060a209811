//! Staying at a stop for its dwell time.

use baton_model::TaskId;

use super::{Context, Timer};
use crate::ledger::Entry;

/// The stop that is being timed. An agent that restarts times it afresh, so a dwell is never short.
#[derive(Debug, Clone, Default)]
pub(super) struct Dwell(Option<(TaskId, usize)>);

impl Dwell {
    pub fn advance(&mut self, context: &mut Context) {
        let is_at_rest = context.replica.plan_of(context.id()).is_none();
        let task = is_at_rest.then(|| context.replica.state().tasks.next(context.id())).flatten();
        let Some(task) = task.filter(|task| task.hold.dwell) else {
            self.0 = None;
            return context.effects.disarm(Timer::Dwell);
        };
        let (seconds, stop, task) = (task.visit().stop.dwell, task.stop, task.order.id.clone());
        if self.0.replace((task.clone(), stop)) != Some((task.clone(), stop)) {
            context.effects.arm(Timer::Dwell, seconds / context.config.speed);
        } else if !context.effects.is_armed(Timer::Dwell) {
            context.propose(Entry::Dwelt { robot: context.id().clone(), task, stop });
        }
    }
}
