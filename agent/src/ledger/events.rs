//! The steps in the lives of tasks, numbered so that a client can follow them from a cursor.
//!
//! Each task keeps its own events, so they are remembered for exactly as long as it is.

use std::sync::Arc;

pub(crate) use baton_proto::api::TaskEventKind as EventKind;

use super::{task::Task, tasks::Tasks};

/// A task that has more events forgets its oldest but the first.
const MOST_OF_A_TASK: usize = 1000;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Event {
    /// It is 0 until the journal has taken it.
    pub number: u64,
    pub time: f64,
    pub kind: EventKind,
    /// Where the task was, each from 0, and the try of an action that was not settled.
    pub stop: u16,
    pub step: u8,
    pub run: u64,
    /// The robot that it was assigned to, the endpoint that it set out for, or a result or a cause.
    pub detail: Option<Arc<str>>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Journal {
    /// The first release keeps no events, so none are kept at its feature level.
    pub is_on: bool,
    /// The latest time of any record, in seconds since 1970.
    pub time: f64,
    pub count: u64,
    /// The highest number of an event that is no longer remembered.
    pub forgotten: u64,
}

impl Journal {
    /// Numbers the events that a task has just had.
    pub(super) fn take(&mut self, task: &mut Task) {
        if !self.is_on {
            return task.events.clear();
        }
        let known = task.events.partition_point(|event| event.number > 0);
        for event in &mut task.events[known..] {
            self.count += 1;
            (event.number, event.time) = (self.count, self.time);
        }
        while task.events.len() > MOST_OF_A_TASK {
            self.forgotten = self.forgotten.max(task.events.remove(1).number);
        }
        task.events.shrink_to_fit();
    }

    pub(super) fn forget(&mut self, task: &Task) {
        self.forgotten = self.forgotten.max(task.last_event());
    }
}

impl Task {
    pub(super) fn note(&mut self, kind: EventKind, detail: &str) {
        let (stop, step) = (self.stop as u16, self.work.step as u8);
        let run = self.work.run.as_ref().map_or(0, |run| run.number);
        let detail = (!detail.is_empty()).then(|| detail.into());
        self.events.push(Event { number: 0, time: 0.0, kind, stop, step, run, detail });
    }

    fn last_event(&self) -> u64 {
        self.events.last().map_or(0, |event| event.number)
    }

    /// When it was accepted, if the ledger has that.
    pub fn accepted_at(&self) -> Option<f64> {
        self.events.first().filter(|it| it.kind == EventKind::Accepted).map(|it| it.time)
    }

    /// Its latest event of a kind.
    pub fn event(&self, kind: EventKind) -> Option<&Event> {
        self.events.iter().rfind(|event| event.kind == kind)
    }
}

impl Tasks {
    /// The first so many remembered events after a cursor, each as its task and its place there.
    pub fn events_after(&self, cursor: u64, most: usize) -> Vec<(&Task, usize)> {
        // An ended task's last event is its end, and those are in order.
        let ended = self.ended().rev().take_while(|task| task.last_event() > cursor);
        let open = self.open_after(0).filter(|task| task.last_event() > cursor);
        let new = ended.chain(open).flat_map(|task| {
            let first = task.events.partition_point(|event| event.number <= cursor);
            (first..task.events.len()).map(move |index| (task, index))
        });
        let (mut new, number) =
            (Vec::from_iter(new), |it: &(&Task, usize)| it.0.events[it.1].number);
        if new.len() > most {
            new.select_nth_unstable_by_key(most, number);
            new.truncate(most);
        }
        new.sort_unstable_by_key(number);
        new
    }
}
