//! When a robot that is under way looks whether a quicker way has come free.
//!
//! A look costs a forecast, and a search several times as much. So a robot in a large fleet looks often
//! only while it is held up for longer than it expected, and any robot searches at once only if the
//! traffic is not going to plan.

use super::{context::Context, need::Cut};

/// Seconds between looks.
const LOOK_EVERY: f64 = 1.0;
/// The same while it has a stop to go to, and is on its way to some other place.
const LOOK_IN_LINE: f64 = 0.5;
/// Seconds between searches while all goes to plan.
const SEARCH_EVERY: f64 = 3.0;
/// Seconds of delay that count as none.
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
    /// How many plans the fleet had revised by then.
    revisions: u64,
    /// How many areas were closed when it last looked.
    closed: usize,
    /// The stop that it then needed a plan to.
    pending: Option<(u64, usize)>,
}

impl Review {
    pub fn is_due(&self, cut: Cut, context: &Context) -> bool {
        let (now, Some(plan)) = (context.effects.now(), context.replica.own_plan()) else {
            return false;
        };
        let is_overdue = now + plan.time_left(cut.progress.distance) > self.arrival + LOOK_EVERY;
        let period = match cut.held_for {
            _ if self.has_reopened(context) => 0.0,
            _ if let Some(stop) = pending(context) => {
                if self.pending == Some(stop) {
                    LOOK_IN_LINE * crowding(context).sqrt()
                } else {
                    0.0
                }
            }
            Some(_) if is_overdue => LOOK_EVERY * crowding(context).sqrt(),
            _ => LOOK_EVERY * crowding(context),
        };
        now - self.looked >= period
    }

    /// Whether a search is worth its cost. The robot is now expected to arrive in so many seconds, of
    /// which it is to spend `driving` at full speed.
    pub fn calls_for_search(&self, arrival: f64, driving: f64, context: &Context) -> bool {
        let (now, state) = (context.effects.now(), context.replica.state());
        let has_changed =
            state.revisions != self.revisions || context.observations.is_any_stalled();
        now + arrival > self.arrival + SLIP
            || now - self.searched >= SEARCH_EVERY
            || has_changed && arrival > driving + SLIP
            || self.has_reopened(context)
    }

    pub fn note_look(&mut self, context: &Context) {
        (self.looked, self.closed) = (context.effects.now(), context.replica.state().closed.len());
        self.pending = pending(context);
    }

    /// The robot has searched, and expects to arrive in so many seconds.
    pub fn note_search(&mut self, arrival: f64, context: &Context) {
        self.note_look(context);
        (self.searched, self.arrival) = (self.looked, self.looked + arrival);
        self.revisions = context.replica.state().revisions;
    }

    fn has_reopened(&self, context: &Context) -> bool {
        context.replica.state().closed.len() < self.closed
    }
}

/// The number of the task and the stop that the robot needs a plan to.
fn pending(context: &Context) -> Option<(u64, usize)> {
    let task = context.replica.state().pending(context.id());
    task.filter(|_| context.member().is_some_and(|me| me.evacuation.is_none()))
        .map(|it| (it.accepted, it.stop))
}

fn crowding(context: &Context) -> f64 {
    (context.replica.state().members().len() as f64 / SMALL_FLEET).max(1.0).powi(2)
}
