//! `startCharging` and `stopCharging`. Both do no harm if they come twice, so they are repeated.

use super::{
    dialect::{Action, Dialect},
    ids::Counter,
    status::{Outcome, Status},
};

const REPEAT_AFTER: f64 = 0.5;
/// An action that no state has listed for so long is taken to be ignored.
const IGNORED_AFTER: f64 = 3.0;
/// An action without effect is tried again after so long, and later as the tries fill the state.
const RETRY_AFTER: f64 = 10.0;

#[derive(Debug, Clone)]
struct Sent {
    action: Action,
    id: String,
    first_sent: f64,
    last_sent: f64,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Charging {
    last: Option<Sent>,
}

impl Charging {
    /// The action to send now, and its id. `has_started` is whether Baton has charging to stop before
    /// the next order.
    pub fn advance(
        &mut self,
        is_wanted: bool,
        (status, dialect): (&Status, &Dialect),
        has_started: &mut bool,
        counter: &mut Counter,
        now: f64,
    ) -> Option<(Action, String)> {
        let action = if is_wanted { Action::StartCharging } else { Action::StopCharging };
        self.last.take_if(|last| last.action != action);
        *has_started &= dialect.can(Action::StopCharging);
        if !dialect.can(action) || !is_wanted && !*has_started {
            return None;
        }
        let is_charging = status.battery().is_some_and(|battery| battery.charging);
        if let Some(last) = &mut self.last {
            let (outcome, waited) = (status.outcome(&last.id), now - last.first_sent);
            let is_ignored = outcome == Outcome::Unlisted && waited > IGNORED_AFTER;
            // A vehicle that knows neither action may charge whenever it stands there, and is let go.
            *has_started &= match outcome {
                Outcome::Failed => !is_wanted && is_charging,
                Outcome::Finished => is_wanted,
                _ => is_wanted || !is_ignored,
            };
            if outcome == Outcome::Unlisted && !is_ignored && now - last.last_sent >= REPEAT_AFTER {
                last.last_sent = now;
                return Some((action, last.id.clone()));
            }
            let backoff = RETRY_AFTER * (1.0 + status.actions().len() as f64 / 10.0);
            let had_no_effect =
                (is_ignored || outcome == Outcome::Failed) && is_charging != is_wanted;
            if !had_no_effect || waited < backoff {
                return None;
            }
        }
        let id = counter.number(&dialect.factsheet);
        self.last = Some(Sent { action, id: id.clone(), first_sent: now, last_sent: now });
        *has_started |= is_wanted;
        Some((action, id))
    }

    /// Whether the vehicle has failed to stop charging.
    pub fn is_stuck(&self, status: &Status, has_started: bool) -> bool {
        let stop = self.last.as_ref().filter(|last| last.action == Action::StopCharging);
        has_started && stop.is_some_and(|stop| status.outcome(&stop.id) == Outcome::Failed)
    }
}
