//! Whether a robot needs a plan, and what for.

use baton_model::{PlanId, Point, TaskId};

use super::{
    context::Context,
    need::{Cut, Need},
};
use crate::ledger::Task;

/// What a plan is sought for.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Purpose {
    /// To set out for this task's stop, or else for parking.
    SetOut(Option<(TaskId, usize, Point)>),
    Revise(PlanId, Need),
}

/// A robot at rest needs a plan if it is free to move, and has a task, stands where another's task
/// leads, has a tail to leave by or give up, has claimed a charger, or is to be evacuated.
pub(super) fn purpose(cut: Option<Cut>, context: &Context) -> Option<Purpose> {
    let (state, id, me) = (context.replica.state(), context.id(), context.member()?);
    if let Some(plan) = me.trip() {
        return Some(Purpose::Revise(plan.id, Need::of(cut?, context)?));
    }
    if state.tasks.next(id).is_some_and(Task::is_at_stop) || me.is_riding() {
        return None;
    }
    if me.evacuation.is_some() {
        let is_there = me.plan.is_none() && context.dispatch().is_refuge(id, me.position);
        return (!is_there).then_some(Purpose::SetOut(None));
    }
    let due = state.due(id).map(|task| (task.order.id.clone(), task.stop, task.visit().goal));
    let must_charge = me.charger().is_some() && !me.is_on_charger();
    (due.is_some() || must_charge || me.plan.is_some() || context.dispatch().is_in_demand(id))
        .then_some(Purpose::SetOut(due))
}
