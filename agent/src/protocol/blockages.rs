//! Telling the fleet of floor that the robot finds blocked, and clearing it again.

use std::collections::BTreeMap;

use baton_model::{Area, Blockage};

use super::{context::Context, message::Payload};
use crate::ledger::{Block, Change, Closure, Entry, Progress, Sighting};

/// Seconds that a blockage lasts at least. Each report of it spoils the plans that are being made.
const LEAST_LIFE: f64 = 3.0;

#[derive(Debug, Clone, Default)]
pub(super) struct Blockages {
    /// When this agent learned of each blockage in the ledger, by its stamp.
    known_since: BTreeMap<u64, f64>,
}

impl Blockages {
    /// `seen` is what the robot stands in front of.
    pub fn advance(&mut self, seen: Option<Blockage>, progress: Progress, context: &mut Context) {
        let (state, now) = (context.replica.state(), context.effects.now());
        let all = || state.closed.iter().filter(|it| it.1.sighting.is_some());
        self.known_since.retain(|stamp, _| all().any(|it| it.1.stamp == *stamp));
        let is_seen =
            |it: &Closure| seen.is_some_and(|seen| it.area.distance(seen.position) == 0.0);
        let (mut entry, mut to_wake) = (None, Vec::new());
        for (name, closure) in all() {
            let since = self.known_since.entry(closure.stamp).or_insert_with(|| {
                let own = closure.was_found_by(context.id()).then_some(&closure.area);
                to_wake.extend(
                    own.into_iter().flat_map(|area| context.dispatch().bound_through(area)),
                );
                now
            });
            if !is_seen(closure) && is_over(closure, now - *since, progress, context) {
                entry = Some(Entry::Control {
                    after: state.controls,
                    change: Change::Reopen(name.clone()),
                });
            }
        }
        let new = seen.filter(|_| state.can_revise() && !all().any(|it| is_seen(it.1)));
        let entry = new.and_then(|seen| report(seen, context)).or(entry);
        let (to_wake, index) = (Vec::from_iter(to_wake.into_iter().cloned()), state.index());
        to_wake.iter().for_each(|robot| context.effects.send(robot, Payload::Wake(index)));
        if !context.replica.is_pending(|it| matches!(it, Entry::Block(_) | Entry::Control { .. })) {
            entry.into_iter().for_each(|entry| context.propose(entry));
        }
    }
}

fn report(seen: Blockage, context: &Context) -> Option<Entry> {
    let state = context.replica.state();
    let mut names = (state.blockages + 1..).map(|number| format!("blockage-{number}"));
    Some(Entry::Block(Block {
        after: state.blockages,
        name: names.find(|name| !state.closed.contains_key(name))?,
        area: Area::around(seen.position, seen.radius).ok()?,
        sighting: Sighting { robot: context.id().clone(), lasts: seen.lasts.max(LEAST_LIFE) },
    }))
}

/// The robot that found a blockage ends it, on getting through or when it has lasted its time. In
/// case that robot's agent is down, any other ends it after twice that time.
fn is_over(closure: &Closure, age: f64, progress: Progress, context: &Context) -> bool {
    let lasts = closure.sighting.as_ref().map_or(f64::INFINITY, |sighting| sighting.lasts);
    if !closure.was_found_by(context.id()) {
        return age > 2.0 * lasts;
    }
    let has_passed = context.member().is_some_and(|me| {
        let closures = context.dispatch().closures(me);
        let plan =
            me.plan.as_ref().filter(|it| it.id == progress.plan && closure.came_after(it.id));
        plan.is_some_and(|plan| {
            closures.entry(&closure.area, &plan.path, 0.0).is_some()
                && closures.entry(&closure.area, &plan.path, progress.distance).is_none()
        })
    });
    has_passed || age > lasts
}
