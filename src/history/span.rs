//! The parts of a timeline.

use std::sync::Arc;

use baton_model::{Point, RobotId};
use serde::{Serialize, Serializer};

use super::Cause;

/// A span of fewer seconds shows only that the world and the ledger see a change at different moments.
const SLIVER: f64 = 0.2;

/// A stretch of time that was spent in one way.
#[derive(Clone)]
pub struct Span {
    pub from: f64,
    pub to: f64,
    pub cause: Arc<Cause>,
    /// Where the robot stood; none while it moved, and for a task that was queued.
    pub position: Option<Point>,
    /// The endpoint on which it stood.
    pub endpoint: Option<Arc<str>>,
    /// Whether the robot had a task in hand.
    pub has_task: bool,
}

impl Span {
    pub fn seconds(&self) -> f64 {
        self.to - self.from
    }

    /// Joins neighbours that have one cause and are alike, and gives each sliver to a neighbour.
    pub(super) fn joined(spans: Vec<Self>, is_alike: impl Fn(&Self, &Self) -> bool) -> Vec<Self> {
        let join = |spans: Vec<Self>, shortest: f64| {
            let mut joined: Vec<Self> = Vec::new();
            for next in spans {
                match joined
                    .last_mut()
                    .filter(|it| it.to == next.from && it.has_task == next.has_task)
                {
                    Some(last) if last.cause == next.cause && is_alike(last, &next) => {
                        last.to = next.to
                    }
                    Some(last) if next.seconds() < shortest => last.to = next.to,
                    Some(last) if last.seconds() < shortest => {
                        *last = Self { from: last.from, ..next }
                    }
                    _ => joined.push(next),
                }
            }
            joined
        };
        join(join(spans, 0.0), SLIVER)
    }
}

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Shown<'a> {
            from: f64,
            to: f64,
            kind: &'a str,
            cause: &'a str,
            place: &'a str,
            robots: &'a [RobotId],
            text: String,
        }

        let (from, to, text) = (self.from, self.to, self.cause.to_string());
        let Cause { kind, word: cause, place, robots, .. } = &*self.cause;
        Shown { from, to, kind: kind.word(), cause, place, robots, text }.serialize(serializer)
    }
}
