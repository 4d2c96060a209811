//! Pausing, resuming and cancelling: one action at a time, each followed until it has taken effect.
//!
//! `paused` is optional, and false while the vehicle brakes, so the action's own state counts too.

use super::{
    dialect::{Action, Dialect},
    ids::Counter,
    status::{Control, Outcome, Status},
};

const REPEAT_AFTER: f64 = 0.5;
/// An action that no state has listed for so long is taken to be ignored.
const IGNORED_AFTER: f64 = 3.0;
/// An action that has failed is tried again after so long, and later as the tries fill its state.
const RETRY_AFTER: f64 = 10.0;

/// What master control wants of the vehicle.
#[derive(Debug, Clone, Copy)]
pub(super) struct Wish {
    /// It must stand, and may be moving or about to.
    pub halt: bool,
    /// Its order must go.
    pub cancel: bool,
    /// It may drive again.
    pub resume: bool,
}

#[derive(Debug, Clone)]
struct Pending {
    action: Action,
    id: String,
    first_sent: f64,
    last_sent: f64,
    outcome: Outcome,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Stopping {
    pending: Option<Pending>,
    /// Whether the vehicle stands in a pause of Baton's.
    is_paused: bool,
    /// Whether the last `startPause` of this hold failed, so that the order is cancelled instead.
    cannot_pause: bool,
    /// The last action that was sent, and when.
    last: Option<(Action, f64)>,
}

impl Stopping {
    pub fn is_pending(&self) -> bool {
        self.pending.is_some()
    }

    /// Takes in a state. `has_paused` is whether Baton may have a pause to end.
    pub fn see(&mut self, status: &Status, has_paused: &mut bool, now: f64) {
        // Someone may have ended the pause at the vehicle.
        *has_paused &= !(self.is_paused && status.paused == Some(false));
        self.is_paused &= status.paused.unwrap_or(!status.driving);
        let Some(pending) = &mut self.pending else { return };
        pending.outcome = status.outcome(&pending.id);
        let (outcome, is_paused) = (pending.outcome, status.paused == Some(true));
        let is_ignored = outcome == Outcome::Unlisted && now - pending.first_sent > IGNORED_AFTER;
        let is_over = matches!(outcome, Outcome::Finished | Outcome::Failed) || is_ignored;
        let is_done = match pending.action {
            Action::StartPause => {
                self.is_paused = is_paused || outcome == Outcome::Finished;
                self.cannot_pause = is_over && !self.is_paused;
                *has_paused = !self.cannot_pause || status.paused.is_none();
                is_over || is_paused
            }
            Action::StopPause => {
                *has_paused = status.paused.unwrap_or(!is_over);
                self.is_paused = false;
                !*has_paused
            }
            _ => status.is_idle() && outcome != Outcome::Running,
        };
        self.pending.take_if(|_| is_done);
    }

    /// The action to send now, and its id.
    pub fn advance(
        &mut self,
        wish: Wish,
        (status, dialect): (&Status, &Dialect),
        has_paused: &mut bool,
        counter: &mut Counter,
        now: f64,
    ) -> Option<(Action, String)> {
        self.cannot_pause &= wish.halt;
        let due = self.due(wish, status, dialect, *has_paused);
        // Resuming gives way to stopping, and pausing to cancelling. All else is seen through.
        self.pending.take_if(|pending| match pending.action {
            Action::StopPause => wish.halt || wish.cancel,
            Action::StartPause => due == Some(Action::CancelOrder),
            _ => false,
        });
        let action = self.pending.as_ref().map(|pending| pending.action).or(due)?;
        let is_allowed = match status.control() {
            Control::Fleet => true,
            Control::Intervened => action == Action::CancelOrder,
            Control::Manual | Control::Startup => false,
        };
        let is_too_soon =
            self.last.is_some_and(|(last, at)| last == action && now - at < REPEAT_AFTER);
        if !is_allowed
            || is_too_soon
            || self.pending.as_ref().is_some_and(|pending| !pending.is_due(status, now))
        {
            return None;
        }
        // A repeat keeps its id, so that a vehicle which got both lists one.
        let repeated = self.pending.take().filter(|pending| pending.outcome == Outcome::Unlisted);
        let (id, first_sent) = repeated
            .map_or_else(|| (counter.number(&dialect.factsheet), now), |it| (it.id, it.first_sent));
        let outcome = Outcome::Unlisted;
        self.pending =
            Some(Pending { action, id: id.clone(), first_sent, last_sent: now, outcome });
        *has_paused |= action == Action::StartPause;
        self.last = Some((action, now));
        Some((action, id))
    }

    fn due(
        &self,
        wish: Wish,
        status: &Status,
        dialect: &Dialect,
        has_paused: bool,
    ) -> Option<Action> {
        let must_halt = wish.halt && !self.is_paused && status.paused != Some(true);
        let can_pause = dialect.can(Action::StartPause) && !self.cannot_pause;
        if wish.cancel || must_halt && !can_pause && status.is_busy() && status.plan().is_some() {
            Some(Action::CancelOrder)
        } else if must_halt && can_pause {
            Some(Action::StartPause)
        } else {
            (wish.resume && has_paused).then_some(Action::StopPause)
        }
    }

    /// The action that the vehicle does not carry out, if there is one.
    pub fn refused(&self, now: f64) -> Option<Action> {
        let pending = self.pending.as_ref().filter(|it| it.outcome != Outcome::Running)?;
        (now - pending.first_sent > IGNORED_AFTER).then_some(pending.action)
    }
}

impl Pending {
    fn is_due(&self, status: &Status, now: f64) -> bool {
        let wait = match self.outcome {
            Outcome::Running => f64::INFINITY,
            Outcome::Unlisted if now - self.first_sent <= IGNORED_AFTER => REPEAT_AFTER,
            _ => RETRY_AFTER * (1.0 + status.actions().len() as f64 / 10.0),
        };
        now - self.last_sent >= wait
    }
}
