//! An agent's time, its timers, and the outputs of the current step.

use std::sync::Arc;

use baton_model::{DeviceRequest, DriveCommand, RobotId};

use super::message::{Message, Payload};
use crate::ledger::{Entry, Read, Refusal};

/// What an agent wants done.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// Send a message to another agent.
    Send(RobotId, Message),
    /// Append an entry, and fetch the records after this index.
    Append(Arc<Entry>, u64),
    /// Read the ledger.
    Read(Read),
    /// Command the robot.
    Drive(DriveCommand),
    /// End the agent. It does nothing more.
    Halt(Halt),
    /// Ask a door or a lift.
    Device(DeviceRequest),
}

/// Why an agent may not go on.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Halt {
    /// Its site is not the fleet's, or its release is too old.
    #[error("the fleet refuses this agent: {0}")]
    Refused(Refusal),
    /// Its robot never joined, or was removed.
    #[error("{0} is not a member of the fleet; `baton robot add` makes it one")]
    NotAMember(RobotId),
    /// Another agent has taken charge of its robot.
    #[error("another agent has taken charge of {0}")]
    Superseded(RobotId),
    /// A fleet that was restored from a backup has taken the place of its own.
    #[error(
        "this agent's fleet has been replaced by one that was restored from a backup; to join that, \
         move ledger.redb or ledger.retired out of its state folder, and start it again with --join"
    )]
    FleetReplaced,
}

/// No timer makes anything safe. All but the last two only ask again, or give up waiting for an answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Timer {
    Heartbeat,
    Append,
    Robot,
    AskProgress,
    Promise,
    AskToken,
    Mint,
    PassToken,
    GiveWay,
    Batch,
    Action,
    Charge,
    Device,
    Outage,
    Map,
    Locate,
    Dwell,
    Release,
}

impl Timer {
    pub const ALL: [Self; 18] = [
        Self::Heartbeat,
        Self::Append,
        Self::Robot,
        Self::AskProgress,
        Self::Promise,
        Self::AskToken,
        Self::Mint,
        Self::PassToken,
        Self::GiveWay,
        Self::Batch,
        Self::Action,
        Self::Charge,
        Self::Device,
        Self::Outage,
        Self::Map,
        Self::Locate,
        Self::Dwell,
        Self::Release,
    ];
}

#[derive(Debug, Clone)]
pub(super) struct Effects {
    /// The clock's last reading, plus all that it has ever jumped back by.
    now: f64,
    set_back: f64,
    speed: f64,
    /// Answers are waited for this many times as long.
    patience: f64,
    deadlines: [Option<f64>; Timer::ALL.len()],
    outputs: Vec<Output>,
}

impl Effects {
    pub fn new(speed: f64, patience: f64) -> Self {
        let deadlines = [None; Timer::ALL.len()];
        Self {
            now: f64::NEG_INFINITY,
            set_back: 0.0,
            speed,
            patience,
            deadlines,
            outputs: Vec::new(),
        }
    }

    pub fn set_time(&mut self, reading: f64) {
        // A clock that jumps back must not put off every timer by as much.
        self.set_back = self.set_back.max(self.now - reading);
        self.now = self.now.max(reading + self.set_back);
    }

    pub fn now(&self) -> f64 {
        self.now
    }

    /// Networks and processors are no faster when the world is, so timeouts are in wall time.
    pub fn in_own_time(&self, wall_seconds: f64) -> f64 {
        wall_seconds * self.speed
    }

    pub fn arm(&mut self, timer: Timer, wall_seconds: f64) {
        let patience = if matches!(timer, Timer::Heartbeat | Timer::Dwell | Timer::Release) {
            1.0
        } else {
            self.patience
        };
        self.deadlines[timer as usize] = Some(self.now + self.in_own_time(patience * wall_seconds));
    }

    /// Keeps a timer that is running from expiring sooner than this.
    pub fn put_off(&mut self, timer: Timer, wall_seconds: f64) {
        if let Some(deadline) = self.deadlines[timer as usize] {
            self.arm(timer, wall_seconds);
            self.deadlines[timer as usize].iter_mut().for_each(|it| *it = it.max(deadline));
        }
    }

    /// Adds so many seconds on the agent's own clock to a timer that is running.
    pub fn lengthen(&mut self, timer: Timer, seconds: f64) {
        self.deadlines[timer as usize].iter_mut().for_each(|it| *it += seconds);
    }

    /// Arms a timer for a time on the agent's own clock.
    pub fn arm_at(&mut self, timer: Timer, time: f64) {
        self.deadlines[timer as usize] = Some(time);
    }

    pub fn disarm(&mut self, timer: Timer) {
        self.deadlines[timer as usize] = None;
    }

    pub fn is_armed(&self, timer: Timer) -> bool {
        self.deadlines[timer as usize].is_some()
    }

    /// Arms a timer that is not running. Returns whether it did.
    pub fn start(&mut self, timer: Timer, wall_seconds: f64) -> bool {
        let idle = !self.is_armed(timer);
        if idle {
            self.arm(timer, wall_seconds);
        }
        idle
    }

    pub fn take_expired(&mut self) -> Option<Timer> {
        // A tick at the deadline must count, however the caller's clock rounds.
        let expired = |timer: &Timer| {
            self.deadlines[*timer as usize].is_some_and(|deadline| deadline <= self.now + 1e-6)
        };
        Timer::ALL.into_iter().find(expired).inspect(|&timer| self.disarm(timer))
    }

    pub fn deadline(&self) -> Option<f64> {
        let first = self.deadlines.iter().flatten().copied().reduce(f64::min);
        first.map(|deadline| deadline - self.set_back)
    }

    pub fn emit(&mut self, output: Output) {
        self.outputs.push(output);
    }

    pub fn send(&mut self, to: &RobotId, payload: Payload) {
        self.emit(Output::Send(to.clone(), Message(payload)));
    }

    pub fn take_outputs(&mut self) -> Vec<Output> {
        std::mem::take(&mut self.outputs)
    }
}
