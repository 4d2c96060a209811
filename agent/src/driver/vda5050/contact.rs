//! When to ask a vehicle for its state or its factsheet, and when to give it up for lost.
//!
//! A vehicle of version 2 lists each instant action in every state until its next new order. So it is
//! asked only for what it would not say by itself, and the less often the longer that list is.

use super::{
    dialect::{Action, Dialect},
    status::Status,
};

/// The standard's longest time between two states.
const STATE_INTERVAL: f64 = 30.0;
/// So long after that the vehicle is asked, in case the state was lost.
const OVERDUE: f64 = 2.0;
const ANSWER_WITHIN: f64 = 6.0;
/// The silence after which a vehicle is asked while it drives, and while it stands but could drive.
const ASK_AFTER: f64 = 0.2;
const ASK_STANDING_AFTER: f64 = 2.0;
/// With so many actions in its list, those times are twice as long.
const SLOWER_AT: f64 = 32.0;
/// The longest wait between two requests that get no answer.
const LONGEST_BACKOFF: f64 = 8.0;
const MOST_LISTED: usize = 200;
/// The first order waits so long for the factsheet, which is asked for up to three times.
const FACTSHEET_WITHIN: f64 = 1.0;
const FACTSHEET_REQUESTS: u32 = 3;

#[derive(Debug, Clone, Default)]
pub(super) struct Contact {
    heard_at: f64,
    /// Whether it has connected since, and so may have rebooted.
    is_stale: bool,
    /// When the first message since then was sent that calls for a state.
    awaited_since: Option<f64>,
    /// When the state was last requested, and how often since one came.
    asked_at: f64,
    unanswered: u32,
    /// When the factsheet was last requested, and how often.
    factsheet_asked_at: f64,
    factsheet_requests: u32,
    has_factsheet: bool,
    cleared_at: Option<f64>,
}

impl Contact {
    pub fn hear_state(&mut self, now: f64) {
        (self.heard_at, self.awaited_since, self.unanswered) = (now, None, 0);
        self.is_stale = false;
    }

    pub fn hear_factsheet(&mut self) {
        self.has_factsheet = true;
    }

    /// The vehicle can be reached again. What the broker has kept of it comes before the next request.
    pub fn reconnect(&mut self, now: f64) {
        (self.asked_at, self.unanswered, self.is_stale) = (now, 0, true);
    }

    /// Its last state leaves something open.
    pub fn ask_for_state(&mut self) {
        self.is_stale = true;
    }

    /// Earlier requests for the factsheet were not understood.
    pub fn ask_again(&mut self) {
        self.factsheet_requests = 0;
    }

    /// A message has gone out that the vehicle must answer with a state.
    pub fn await_state(&mut self, now: f64) {
        self.awaited_since.get_or_insert(now);
    }

    pub fn is_lost(&self, dialect: &Dialect, now: f64) -> bool {
        let patience = ANSWER_WITHIN + dialect.factsheet.least_state_interval;
        self.awaited_since.is_some_and(|since| now - since > patience)
            || now - self.heard_at > state_interval(dialect) + OVERDUE + patience
    }

    /// Whether the factsheet has come, or is not worth waiting for.
    pub fn knows_limits(&self, dialect: &Dialect, now: f64) -> bool {
        self.has_factsheet
            || !dialect.can(Action::FactsheetRequest)
            || self.factsheet_requests > 1
            || self.factsheet_requests == 1 && now - self.factsheet_asked_at >= FACTSHEET_WITHIN
    }

    /// Whether the vehicle can be asked where it is while it drives.
    pub fn can_poll(&self, dialect: &Dialect, status: &Status) -> bool {
        dialect.can(Action::StateRequest) && self.room(dialect, status) > 0
    }

    /// The request to send now. There is no state if the vehicle is lost.
    pub fn request(
        &mut self,
        dialect: &Dialect,
        status: Option<&Status>,
        now: f64,
    ) -> Option<Action> {
        if status.is_some() && self.is_factsheet_due(dialect, now) {
            (self.factsheet_asked_at, self.factsheet_requests) = (now, self.factsheet_requests + 1);
            return Some(Action::FactsheetRequest);
        }
        if status.is_some_and(|status| self.is_clearing_due(dialect, status, now)) {
            self.cleared_at = Some(now);
            return Some(Action::ClearInstantActions);
        }
        let silence = status.filter(|_| !self.is_stale).map_or(0.0, |it| self.silence(dialect, it));
        let least = dialect.factsheet.least_state_interval;
        let backoff = (ASK_AFTER * f64::from(1 << self.unanswered.min(8))).min(LONGEST_BACKOFF);
        let is_due = now - self.heard_at >= silence.max(least)
            && now - self.asked_at >= backoff.max(least)
            && dialect.can(Action::StateRequest);
        is_due.then(|| {
            (self.asked_at, self.unanswered) = (now, self.unanswered.saturating_add(1));
            self.await_state(now);
            Action::StateRequest
        })
    }

    /// For how long a vehicle in this state may be silent before it is asked.
    fn silence(&self, dialect: &Dialect, status: &Status) -> f64 {
        let should_drive =
            status.nodes_ahead() > 0 && status.paused != Some(true) && status.fault().is_none();
        let overdue = state_interval(dialect) + OVERDUE;
        if !((status.driving || should_drive) && self.can_poll(dialect, status)) {
            return overdue;
        }
        let silence = if status.driving { ASK_AFTER } else { ASK_STANDING_AFTER };
        silence * (1.0 + status.actions().len() as f64 / SLOWER_AT)
    }

    fn is_factsheet_due(&self, dialect: &Dialect, now: f64) -> bool {
        // It is asked once even if the broker has kept one, which may be from before an update.
        let is_missing = !self.has_factsheet
            && self.factsheet_requests < FACTSHEET_REQUESTS
            && now - self.factsheet_asked_at >= FACTSHEET_WITHIN;
        dialect.can(Action::FactsheetRequest) && (self.factsheet_requests == 0 || is_missing)
    }

    /// A vehicle of version 3 keeps its list until it is told to clear it. If that does not work, the
    /// list fills, and this stops.
    fn is_clearing_due(&self, dialect: &Dialect, status: &Status, now: f64) -> bool {
        let most = most_listed(dialect);
        dialect.can(Action::ClearInstantActions)
            && ((most / 2).clamp(2, SLOWER_AT as usize)..most).contains(&status.actions().len())
            && self.cleared_at.is_none_or(|at| now - at >= 1.0 && self.heard_at > at)
    }

    /// How many more requests its list has room for. A quarter is kept for pausing and cancelling.
    fn room(&self, dialect: &Dialect, status: &Status) -> usize {
        let most = most_listed(dialect);
        let listed = status.actions().len() + self.unanswered as usize;
        most.saturating_sub((most / 4).max(3)).saturating_sub(listed)
    }
}

fn most_listed(dialect: &Dialect) -> usize {
    dialect.factsheet.action_states.map_or(MOST_LISTED, |most| most.min(MOST_LISTED))
}

fn state_interval(dialect: &Dialect) -> f64 {
    STATE_INTERVAL.max(dialect.factsheet.usual_state_interval)
}
