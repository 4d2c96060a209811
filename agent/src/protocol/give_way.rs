//! Promises to hold back for a plan that is not yet committed.

use baton_model::{Incarnation, RobotId};

use super::{Context, GiveWay, GiveWayAnswer, Say, Timer, token::LONGEST_HOLD};
use crate::ledger::{Entry, Progress, State};

/// Wall-clock seconds between looks at the ledger while a promise holds the robot back.
const LOOK_EVERY: f64 = 0.25;
/// A request that is this many versions ahead of the agent's copy of the ledger is refused. If the
/// ledger were not there at all, the promise would take too many no-ops to end.
const MOST_AHEAD: u64 = 1024;

#[derive(Debug, Clone, PartialEq)]
struct Promise {
    to: RobotId,
    /// The traffic version that the promised-for plan is to take.
    version: u64,
    stop: f64,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Promises {
    standing: Vec<Promise>,
    /// For how many wall-clock seconds they have held the robot back, up to a limit.
    held_for: f64,
}

impl Promises {
    /// Decides and records in one step, so that no permit can come between.
    pub fn answer(
        &mut self,
        to: RobotId,
        request: GiveWay,
        incarnation: Option<Incarnation>,
        progress: Progress,
        context: &mut Context,
    ) {
        let GiveWay { version, draft, plan, stop } = request;
        let state = context.replica.state();
        let promised = incarnation.is_some_and(|incarnation| incarnation.0 < plan.0)
            && state.plan(context.id(), plan).is_some()
            && (state.version..state.version + MOST_AHEAD).contains(&version)
            && (progress.plan < plan || progress.permit <= stop);
        let promise = Promise { to: to.clone(), version, stop };
        if promised && !self.standing.contains(&promise) {
            self.standing.push(promise);
        }
        let answer = GiveWayAnswer { version, draft, promised, progress };
        context.effects.send(&to, Say::GiveWayAnswer(answer));
    }

    /// A promise lapses when some entry has taken its version, and never by time. If that entry
    /// is the plan that it was made for, the ledger now holds the robot back instead.
    pub fn drop_lapsed(&mut self, state: &State) {
        let before = self.standing.len();
        self.standing.retain(|promise| promise.version >= state.version);
        if self.standing.len() < before {
            self.held_for = 0.0;
        }
    }

    /// Cuts a permit down to what is promised, and looks into any promise that does.
    pub fn limit(&mut self, permit: f64, context: &mut Context) -> f64 {
        let stop = self.standing.iter().map(|promise| promise.stop).fold(permit, f64::min);
        if stop == permit {
            context.effects.disarm(Timer::Promise);
        } else if context.effects.start(Timer::Promise, LOOK_EVERY) {
            context.replica.read_soon();
        }
        stop
    }

    /// Forces the answer once the asker has had all the time that a holder gets.
    pub fn press(&mut self, context: &mut Context) {
        if self.held_for < LONGEST_HOLD {
            self.held_for += LOOK_EVERY;
            return;
        }
        let version = context.replica.state().version;
        if !self.standing.is_empty() {
            context.propose(Entry::Pass { version });
        }
    }

    /// The robots whose promises keep this one at `distance`.
    pub fn owed_at(&self, distance: f64) -> impl Iterator<Item = RobotId> {
        let binding = self.standing.iter().filter(move |promise| promise.stop <= distance);
        binding.map(|promise| promise.to.clone())
    }
}
