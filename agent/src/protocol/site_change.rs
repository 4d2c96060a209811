//! Answering a change of the site, and taking it up. `ledger/site.rs` says why robots are asked.

use std::sync::Arc;

use baton_model::Incarnation;

use super::context::Context;
use crate::ledger::{Entry, Progress, SiteAnswer};

/// Wall-clock seconds for which a change waits for its answers. No plan is committed meanwhile.
const ANSWER_WITHIN: f64 = 3.0;
/// Robots that an objection names.
const NAMED: usize = 3;

/// The change that waits for answers, and since when this agent has known of it.
#[derive(Debug, Clone, Default)]
pub(super) struct SiteChanges(Option<(u64, f64)>);

impl SiteChanges {
    /// Plans on the ledger's site from now on. Returns whether that is another.
    pub fn follow(context: &mut Context) -> bool {
        let site = context.replica.state().sites.infrastructure();
        let new = site.filter(|site| !Arc::ptr_eq(site, &context.config.site)).cloned();
        new.map(|site| context.config.site = site).is_some()
    }

    /// `progress` is given only if it has every permit that the robot may still act on.
    pub fn advance(
        &mut self,
        incarnation: Incarnation,
        progress: Option<Progress>,
        context: &mut Context,
    ) {
        let (sites, now, robot) =
            (&context.replica.state().sites, context.effects.now(), context.id());
        let Some(change) = sites.proposed.as_ref().map(|it| it.version) else {
            return self.0 = None;
        };
        self.0.take_if(|known| known.0 != change);
        let waited = now - self.0.get_or_insert((change, now)).1;
        let own = sites.awaited().find(|plan| plan.robot == *robot);
        let objection = match own.zip(progress).filter(|(own, it)| own.plan == it.plan) {
            Some((own, progress)) => (progress.permit > own.limit)
                .then(|| format!("a wall would fall on the permit of {robot}")),
            None if waited
                > context.effects.in_own_time(ANSWER_WITHIN * context.config.patience) =>
            {
                let silent =
                    Vec::from_iter(sites.awaited().take(NAMED).map(|it| it.robot.as_str()));
                Some(format!(
                    "a wall would cross the route of {}, which did not answer",
                    silent.join(", ")
                ))
            }
            None => return,
        };
        let robot = robot.clone();
        context.propose(Entry::SiteAnswer(SiteAnswer { change, robot, incarnation, objection }));
    }
}
