//! Picking the member of a group for the robot's next stop.

use super::context::Context;
use crate::ledger::{Choice, Entry};

/// Seconds between looks at the other members, while the robot has no plan to its own.
const LOOK_EVERY: f64 = 1.0;

/// The task, its redirects and its stop for which it last looked, and when.
#[derive(Debug, Clone, Default)]
pub(super) struct Chooser(Option<((u64, u64, usize), f64)>);

impl Chooser {
    pub fn advance(&mut self, context: &mut Context) {
        let task = context.replica.state().pending(context.id());
        let Some(task) = task.filter(|task| task.visit().group.is_some()) else { return };
        let (stop, now) = ((task.accepted, task.redirects.count, task.stop), context.effects.now());
        if Self::is_choosing(context)
            || self.0.is_some_and(|it| it.0 == stop && now - it.1 < LOOK_EVERY)
        {
            return;
        }
        let is_chosen = self.0.replace((stop, now)).is_some_and(|it| it.0 == stop);
        if let Some(member) = context.dispatch().better_member(context.id(), task, is_chosen) {
            let visit = task.visit().clone().at(member);
            context.propose(Entry::Choose(Choice {
                task: task.order.id.clone(),
                stop: task.stop,
                visit,
            }));
        }
    }

    pub fn is_choosing(context: &Context) -> bool {
        context.replica.is_pending(|entry| matches!(entry, Entry::Choose(_)))
    }
}
