//! An agent's copy of the ledger, and the entries that it is trying to append.

use std::sync::Arc;

use baton_model::RobotId;

use super::effects::{Effects, Output, Timer};
use crate::ledger::{BadRecord, Entry, Member, Plan, Record, State, Update};

/// How many of the newest records travel with the token.
const NEWEST: usize = 12;
/// Wall-clock seconds after which an append is sent again.
const REPEAT_AFTER: f64 = 0.4;

#[derive(Debug, Clone)]
pub(super) struct Replica {
    id: RobotId,
    /// Where that robot is among the members. It is looked up many times for each input.
    own_place: Option<usize>,
    state: Arc<State>,
    newest: Vec<Record>,
    /// Entries whose fate is unknown. An entry is settled once this copy no longer admits it.
    /// A delayed one may fit again later, as when a more urgent task is cancelled, and is then as
    /// sound as if it were sent anew.
    pending: Vec<Arc<Entry>>,
    has_heard: bool,
    /// The committed record at which this copy has stopped.
    fault: Option<BadRecord>,
    /// Whether a peer has told of records that this copy lacks.
    behind: bool,
    wish_to_read: bool,
}

impl Replica {
    pub fn new(id: RobotId) -> Self {
        let (own_place, state, newest, pending, fault) = Default::default();
        let (has_heard, behind, wish_to_read) = (false, false, false);
        Self { id, own_place, state, newest, pending, has_heard, fault, behind, wish_to_read }
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    /// This agent's robot.
    pub fn member(&self) -> Option<&Member> {
        self.state.members().at(self.own_place?)
    }

    /// The plan that the robot is driving, which a tail is not.
    pub fn own_plan(&self) -> Option<&Plan> {
        self.member()?.trip()
    }

    pub fn newest(&self) -> &[Record] {
        &self.newest
    }

    /// Whether the ledger has answered at all.
    pub fn has_heard(&self) -> bool {
        self.has_heard
    }

    pub fn fault(&self) -> Option<&BadRecord> {
        self.fault.as_ref()
    }

    pub fn is_behind(&self) -> bool {
        self.behind
    }

    pub fn is_pending(&self, kind: impl Fn(&Entry) -> bool) -> bool {
        self.pending.iter().any(|entry| kind(entry))
    }

    /// Appends an entry, and keeps trying until its fate is known.
    pub fn propose(&mut self, entry: Entry, effects: &mut Effects) {
        if self.is_pending(|pending| *pending == entry) || self.state.check(&entry).is_err() {
            return;
        }
        let entry = Arc::new(entry);
        self.pending.push(entry.clone());
        effects.emit(Output::Append(entry, self.state.index));
        effects.arm(Timer::Append, REPEAT_AFTER);
    }

    pub fn repeat(&self, effects: &mut Effects) {
        for entry in &self.pending {
            effects.emit(Output::Append(entry.clone(), self.state.index));
            effects.arm(Timer::Append, REPEAT_AFTER);
        }
    }

    pub fn take_answer(&mut self, update: &Update) {
        (self.has_heard, self.behind) = (true, false);
        if let Err(fault) = self.catch_up(update)
            && self.fault.as_ref() != Some(&fault)
        {
            tracing::error!("the robot is stopped: {fault}");
            self.fault = Some(fault);
        }
    }

    /// Takes the records that came with the token.
    pub fn take_records(&mut self, records: Vec<Record>) {
        let last = records.last().map_or(0, |record| record.index);
        // A peer's word does not stop the robot. The ledger is asked for the rest.
        self.catch_up(&Update { records, ..Update::default() }).ok();
        self.hear_of(last);
    }

    /// Notes that the ledger has a record at `index`.
    pub fn hear_of(&mut self, index: u64) {
        if index > self.state.index {
            (self.behind, self.wish_to_read) = (true, true);
        }
    }

    /// Has the ledger read at the end of this step.
    pub fn read_soon(&mut self) {
        self.wish_to_read = true;
    }

    pub fn take_wish_to_read(&mut self) -> bool {
        std::mem::take(&mut self.wish_to_read)
    }

    fn catch_up(&mut self, update: &Update) -> Result<(), BadRecord> {
        let outcome = update.apply_to(&mut self.state, |record| self.newest.push(record.clone()));
        self.own_place = self.state.members().place(&self.id);
        // A snapshot may have carried the copy past it.
        self.fault.take_if(|fault| fault.index <= self.state.index);
        self.newest.drain(..self.newest.len().saturating_sub(NEWEST));
        self.newest.shrink_to(2 * NEWEST);
        // A file of tasks can take up a whole message. The next holder reads it from the ledger.
        let is_bulky = |record: &Record| matches!(*record.entry, Entry::SubmitAll(_));
        self.newest.drain(..self.newest.iter().rposition(is_bulky).map_or(0, |last| last + 1));
        // The next holder was invited to the last batch, so it has read all that came before.
        let is_batch = |record: &Record| matches!(*record.entry, Entry::Batch(_));
        self.newest.drain(..self.newest.iter().rposition(is_batch).unwrap_or(0));
        self.pending.retain(|entry| self.state.check(entry).is_ok());
        outcome
    }
}
