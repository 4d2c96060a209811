//! When a robot that is under way looks whether a quicker way has come free.

use super::{context::Context, need::Cut, revision::knob};

#[derive(Debug, Clone, Default)]
pub(super) struct Review {
    /// When it last planned or looked.
    last: Option<f64>,
}

impl Review {
    pub fn is_due(&mut self, cut: Cut, context: &Context) -> bool {
        let now = context.effects.now();
        let period = match cut.held_for {
            Some(held) => knob("HELD", 1.0).max(held / 4.0).min(2.0),
            None => knob("FREE", 2.0),
        };
        now - *self.last.get_or_insert(now) >= period
    }

    pub fn note(&mut self, context: &Context) {
        self.last = Some(context.effects.now());
    }
}
