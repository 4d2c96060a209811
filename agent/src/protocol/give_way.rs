//! Promises to hold back for a plan that is not yet committed: another robot's, or this one's own
//! revision.

use baton_model::{Incarnation, RobotId};

use super::{
    context::Context,
    effects::Timer,
    message::{GiveWay, GiveWayAnswer, Payload},
    token::LONGEST_TURN,
};
use crate::ledger::{Attempt, Entry, Progress, State, started_before};

/// Wall-clock seconds between looks at the ledger while a promise holds the robot back.
const LOOK_EVERY: f64 = 0.25;

#[derive(Debug, Clone, PartialEq)]
struct Promise {
    to: RobotId,
    attempt: Attempt,
    stop: f64,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Promises {
    standing: Vec<Promise>,
    /// For how many wall-clock seconds they have held the robot back, up to a limit.
    delayed_for: f64,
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
        let GiveWay { attempt, draft, plan, stop } = request;
        let state = context.replica.state();
        let promised = incarnation.is_some_and(|incarnation| started_before(incarnation, plan))
            && state.schedule.plan(context.id(), plan).is_some()
            && state.numbering.is_open(attempt)
            && (progress.plan < plan || progress.permit <= stop);
        let promise = Promise { to: to.clone(), attempt, stop };
        if promised && !self.standing.contains(&promise) {
            self.standing.push(promise);
        }
        let answer = GiveWayAnswer { attempt, draft, promised, progress };
        context.effects.send(&to, Payload::GiveWayAnswer(answer));
    }

    /// Keeps the robot to the cut of a revision that it has sent to the ledger.
    pub fn keep_to(&mut self, stop: f64, context: &Context) {
        let (to, attempt) = (context.id().clone(), context.replica.state().numbering.attempt());
        self.standing.push(Promise { to, attempt, stop });
    }

    /// A promise lapses when the ledger has settled its attempt, and never by time. If the plan
    /// was committed, its gates now keep the robot back instead.
    pub fn drop_lapsed(&mut self, state: &State) {
        let before = self.standing.len();
        self.standing.retain(|promise| !state.numbering.has_settled(promise.attempt));
        if self.standing.len() < before {
            self.delayed_for = 0.0;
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
        if self.delayed_for < LONGEST_TURN {
            self.delayed_for += LOOK_EVERY;
            return;
        }
        let version = context.replica.state().guard();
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
