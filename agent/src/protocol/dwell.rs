//! Staying at a stop for its dwell time.

use baton_model::TaskId;

use super::{context::Context, effects::Timer, stopwatch::Stopwatch};
use crate::ledger::Entry;

/// A dwell is counted in about this many steps, each of which lasts between these two seconds.
const STEPS: f64 = 300.0;
const STEP: [f64; 2] = [0.1, 2.0];
/// Wall-clock seconds by which a step may end late and still count.
const LATENESS: f64 = 0.03;

/// An agent that restarts times the stop afresh, so a dwell is never short.
#[derive(Debug, Clone, Default)]
pub(super) struct Dwell(Option<Count>);

#[derive(Debug, Clone)]
struct Count {
    stop: (TaskId, usize),
    seconds: f64,
    watch: Stopwatch,
}

impl Dwell {
    /// The seconds that are left of it. They are above 0 until the ledger has its end.
    pub fn left(&self, now: f64) -> f64 {
        let left = |it: &Count| it.seconds - it.watch.elapsed - (now - it.watch.read_at);
        self.0.as_ref().map_or(0.0, |count| left(count).max(LATENESS))
    }

    pub fn advance(&mut self, context: &mut Context) {
        let is_at_rest = context.replica.own_plan().is_none();
        let task = is_at_rest.then(|| context.replica.state().tasks.next(context.id())).flatten();
        let Some(task) = task.filter(|task| task.wait.dwell) else {
            self.0 = None;
            return context.effects.disarm(Timer::Dwell);
        };
        let (seconds, stop) = (task.visit().stop.dwell, (task.order.id.clone(), task.stop));
        let (now, step) = (context.effects.now(), (seconds / STEPS).clamp(STEP[0], STEP[1]));
        self.0.take_if(|count| count.stop != stop);
        let count = self.0.get_or_insert_with(|| {
            context.effects.disarm(Timer::Dwell);
            Count { stop, seconds, watch: Stopwatch::new(now) }
        });
        if context.effects.is_armed(Timer::Dwell) {
            return;
        }
        count.watch.read(now, step + context.effects.in_own_time(LATENESS));
        let left = seconds - count.watch.elapsed;
        if left > 1e-6 {
            context.effects.arm(Timer::Dwell, left.min(step) / context.config.speed);
        } else {
            let (task, stop) = count.stop.clone();
            context.propose(Entry::Dwelt { robot: context.id().clone(), task, stop });
        }
    }
}
