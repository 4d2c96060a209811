//! One task in the ledger, and how it moves from stop to stop.

use std::{cmp::Reverse, sync::Arc};

use baton_model::{Release, RobotId};

use super::{
    actions::Work,
    events::{Event, EventKind},
    order::{Order, Visit},
};

/// The stages of a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Open,
    Done,
    Failed,
    Cancelled,
}

/// What keeps a robot at the stop that it has reached.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct StopWait {
    pub dwell: bool,
    pub confirm: bool,
    pub actions: bool,
}

/// How a task that was cancelled comes to its end.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    /// It ends once no action is in doubt.
    Cancel,
    /// Its loads are then taken back.
    TakeBack,
    /// They are being taken back.
    Returning,
}

/// Of two tasks, the one with the lower rank goes first.
pub(crate) type Rank = (Reverse<i32>, u64);

/// A task in the ledger.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Task {
    pub order: Arc<Order>,
    /// Its place, from 1, among all tasks that were ever accepted.
    pub accepted: u64,
    pub stage: Stage,
    /// Who is to do it. A task for any robot may have none, or get another, until it has begun.
    pub robot: Option<RobotId>,
    /// How often that has changed.
    pub assignments: u64,
    /// Whether a plan has claimed it.
    pub has_begun: bool,
    /// The stop that it is at or bound for, from 0.
    pub stop: usize,
    pub wait: StopWait,
    pub redirects: Redirects,
    /// Until its release it is in no queue.
    pub is_unreleased: bool,
    pub work: Work,
    pub ending: Option<Ending>,
    /// Oldest first.
    pub events: Vec<Event>,
}

/// What is kept of a task's redirects, to know a repeated order by.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Redirects {
    pub count: u64,
    /// The nonce of the last.
    pub nonce: u64,
    /// The digest of the order before the first.
    pub first_stops: u64,
}

impl Task {
    pub fn visit(&self) -> &Visit {
        self.order.via.get(self.stop).unwrap_or(&self.order.last)
    }

    /// The stop that it is at or bound for, and those after it.
    pub fn visits_left(&self) -> impl Iterator<Item = &Visit> {
        self.order.visits().skip(self.stop)
    }

    pub fn is_at_stop(&self) -> bool {
        self.wait != StopWait::default()
    }

    pub fn is_on_last_stop(&self) -> bool {
        self.stop >= self.order.via.len()
    }

    /// How many of its stops it has come to.
    pub fn reached(&self) -> usize {
        self.stop + usize::from(self.is_at_stop() || self.work.step > 0)
    }

    /// Whether it was sent with the stops of this order.
    pub fn was_sent_with(&self, order: &Order) -> bool {
        match self.redirects.count {
            0 => order.visits().map(Visit::as_sent).eq(self.order.visits().map(Visit::as_sent)),
            _ => order.digest() == self.redirects.first_stops,
        }
    }

    /// Whether it could still go to another robot.
    pub fn is_movable(&self) -> bool {
        self.stage == Stage::Open && self.order.robot.is_none() && !self.has_begun
    }

    pub fn rank(&self) -> Rank {
        (Reverse(self.order.priority), self.accepted)
    }

    /// The seconds of the robots' time from `now`, or from its end, until it is due.
    pub fn due_in(&self, now: f64) -> Option<f64> {
        let end = self.events.last().filter(|_| self.stage != Stage::Open);
        let now = end.map_or(now, |end| end.time);
        Some(match self.order.due? {
            Release::After(seconds) => seconds - (now - self.accepted_at()?) * self.order.speed,
            Release::At(time) => (time - now) * self.order.speed,
            _ => return None,
        })
    }

    pub(super) fn place(&self) -> (bool, Rank) {
        (!self.has_begun, self.rank())
    }

    /// Leaves the stop that it has reached, or is done, unless something keeps it there.
    pub(super) fn go_on(&mut self) {
        if self.is_at_stop() {
            return;
        }
        self.note(EventKind::StopDone, "");
        match (self.is_on_last_stop(), self.ending) {
            (true, Some(_)) => self.end(Stage::Cancelled, ""),
            (true, None) => self.end(Stage::Done, ""),
            (false, _) => (self.stop, self.work) = (self.stop + 1, Work::default()),
        }
    }

    pub(super) fn end(&mut self, stage: Stage, cause: &str) {
        (self.stage, self.work.run) = (stage, None);
        let kind = match stage {
            Stage::Failed => EventKind::Failed,
            Stage::Cancelled => EventKind::Cancelled,
            Stage::Done | Stage::Open => EventKind::Done,
        };
        self.note(kind, cause);
    }

    /// Replaces the stops that it has not reached.
    pub(super) fn replace_stops(&mut self, visits: &[Visit], nonce: u64) {
        let Redirects { count, first_stops, .. } = self.redirects;
        let first_stops = if count == 0 { self.order.digest() } else { first_stops };
        self.redirects = Redirects { count: count + 1, nonce, first_stops };
        let visits = self.order.visits().take(self.reached()).chain(visits).cloned();
        self.order.through(visits).into_iter().for_each(|order| self.order = order.into());
        if !self.is_at_stop() {
            (self.stop, self.work) = (self.reached(), Work::default());
        }
        self.note(EventKind::Redirected, "");
    }
}
