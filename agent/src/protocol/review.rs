//! When a robot that is under way looks whether a quicker way has come free.
//!
//! A look costs a forecast of the whole fleet, and a search several times as much. So a robot looks
//! often only while it is held up, and searches at once only if its arrival has slipped.

use super::{context::Context, need::Cut, revision::knob};

/// Seconds between looks while the robot is held up, and while it is not.
const LOOK_WHEN_HELD: f64 = 1.0;
const LOOK_WHEN_FREE: f64 = 2.0;
/// Seconds between searches while its arrival does not slip by more than the second figure.
const SEARCH_EVERY: f64 = 6.0;
const SLIP: f64 = 0.3;
/// In a fleet of more robots, these times grow with the square of its size, as the cost of them all does.
const SMALL_FLEET: f64 = 50.0;

#[derive(Debug, Clone, Default)]
pub(super) struct Review {
    /// When it last looked, and last searched.
    looked: f64,
    searched: f64,
    /// When it then expected to arrive, on its own clock.
    arrival: f64,
    /// How many areas were closed then.
    closed: usize,
}

impl Review {
    pub fn is_due(&self, cut: Cut, context: &Context) -> bool {
        let (now, Some(plan)) = (context.effects.now(), context.replica.own_plan()) else {
            return false;
        };
        let driving =
            plan.path.time_at(plan.path.length()) - plan.path.time_at(cut.progress.distance);
        let is_overdue = now + driving > self.arrival + LOOK_WHEN_HELD;
        let period = match cut.held_for {
            _ if self.has_reopened(context) => 0.0,
            Some(_) if is_overdue => knob("HELD", LOOK_WHEN_HELD) * crowding(context).sqrt(),
            Some(_) => knob("HELD", LOOK_WHEN_HELD) * crowding(context),
            None => knob("FREE", LOOK_WHEN_FREE) * crowding(context),
        };
        now - self.looked >= period
    }

    /// Whether a search is worth its cost, with the robot now expected to arrive in so many seconds.
    pub fn calls_for_search(&self, arrival: f64, context: &Context) -> bool {
        let now = context.effects.now();
        now + arrival > self.arrival + knob("SLIP", SLIP)
            || now - self.searched >= knob("SEARCH", SEARCH_EVERY)
            || self.has_reopened(context)
    }

    pub fn note_look(&mut self, context: &Context) {
        (self.looked, self.closed) = (context.effects.now(), context.replica.state().closed.len());
    }

    /// The robot has searched, and expects to arrive in so many seconds.
    pub fn note_search(&mut self, arrival: f64, context: &Context) {
        self.note_look(context);
        (self.searched, self.arrival) = (self.looked, self.looked + arrival);
    }

    fn has_reopened(&self, context: &Context) -> bool {
        context.replica.state().closed.len() < self.closed
    }
}

fn crowding(context: &Context) -> f64 {
    (context.replica.state().members().len() as f64 / SMALL_FLEET).max(1.0).powi(2)
}
