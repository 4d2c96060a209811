//! The open `Drive` calls. Each holds only the newest state, so no client can hold up a step.

use std::collections::BTreeMap;

use baton_model::{RobotId, RobotState};
use tokio::sync::watch;
use tonic::Status;

/// Calls whose client vanished linger until TCP notices. Beyond this many, the oldest is ended.
const CALLS_PER_ROBOT: usize = 4;

/// The next message of one call.
#[derive(Clone)]
pub(super) struct Outbox(pub watch::Sender<Option<Result<RobotState, Status>>>);

impl Outbox {
    pub fn is_over(&self) -> bool {
        self.0.is_closed() || matches!(*self.0.borrow(), Some(Err(_)))
    }

    /// Nothing replaces the status that ends the call.
    pub fn put(&self, message: Result<RobotState, Status>) {
        self.0.send_if_modified(|next| {
            let is_open = !matches!(next, Some(Err(_)));
            if is_open {
                *next = Some(message);
            }
            is_open
        });
    }
}

/// The open calls of each robot.
#[derive(Default)]
pub(super) struct Sessions(BTreeMap<RobotId, Vec<Outbox>>);

impl Sessions {
    pub fn open(&mut self, robot: RobotId, outbox: Outbox) {
        let calls = self.0.entry(robot).or_default();
        calls.retain(|call| !call.is_over());
        if calls.len() == CALLS_PER_ROBOT {
            calls.remove(0).put(Err(Status::aborted("newer calls drive this robot")));
        }
        calls.push(outbox);
    }

    pub fn report(&self, robot: &RobotId, state: &RobotState) {
        self.0.get(robot).into_iter().flatten().for_each(|call| call.put(Ok(state.clone())));
    }

    pub fn end(&mut self, robot: &RobotId, status: &Status) {
        self.0.remove(robot).into_iter().flatten().for_each(|call| call.put(Err(status.clone())));
    }

    pub fn end_all(self, status: &Status) {
        self.0.into_values().flatten().for_each(|call| call.put(Err(status.clone())));
    }
}
