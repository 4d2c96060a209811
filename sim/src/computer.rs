//! The computers of a simulated fleet, their processes, and what can happen to them.

use std::sync::Arc;

use baton_agent::{
    ledger::{Entry, Read},
    protocol::{Agent, Input},
};
use baton_model::{DeviceRequest, DriveCommand, Incarnation, PlanId, Point, RobotId, RobotState};

use crate::clock::Clock;

/// One computer: a robot's, or a spare keeper's in a small fleet.
pub(crate) struct Computer {
    pub robot: Option<RobotId>,
    pub presence: Presence,
    pub clock: Clock,
    pub running: bool,
    pub frozen_until: f64,
    /// Until when its link to its own robot is cut.
    pub unplugged_until: f64,
    /// The process that was started last, and the one that the robot reports to.
    pub process: usize,
    pub session: usize,
    /// Where the robot last said that it is, and which way it faced.
    pub pose: Option<(Point, Option<f64>)>,
    /// The furthest that it has said it has come, on its newest plan.
    pub progress: (PlanId, f64),
    /// The newest plan that any of its agents has commanded, and the highest permit on that.
    pub permit: (PlanId, f64),
    /// The newest incarnation that the robot has heard, and how often it has given back its permit.
    /// A permit that names less of either is void.
    pub fence: (Incarnation, u64),
    /// Whether its driver is like those of the first release, and must stop for a revision.
    pub must_stop: bool,
}

/// Whether a computer's robot is on the floor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Presence {
    Placed,
    /// It has been taken away, and the ledger has yet to be told.
    Lifted,
    Absent,
}

impl Computer {
    pub fn new(robot: Option<RobotId>, presence: Presence) -> Self {
        Self {
            robot,
            presence,
            clock: Clock::TRUE,
            running: false,
            frozen_until: 0.0,
            unplugged_until: 0.0,
            process: 0,
            session: 0,
            pose: None,
            progress: Default::default(),
            permit: Default::default(),
            fence: Default::default(),
            must_stop: false,
        }
    }

    /// Notes that the robot, in this state, heeds only commands that name these counts from now on.
    /// Permits that it never got are void, even those of a later plan.
    pub fn raise_fence(&mut self, fence: (Incarnation, u64), state: &RobotState) {
        if std::mem::replace(&mut self.fence, fence) != fence && state.plan <= self.permit.0 {
            self.permit = (state.plan, state.permit);
        }
    }
}

/// One life of an agent.
pub(crate) struct Process {
    pub computer: usize,
    pub agent: Agent,
    /// When its earliest tick is scheduled.
    pub tick: f64,
    pub commands: Stream,
    pub reports: Stream,
}

/// One direction of the session between an agent and its robot. As on a gRPC stream, no message
/// arrives after a later one. Here, one that is overtaken is lost.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stream {
    sent: u64,
    arrived: u64,
    /// When the last message that met no fault is due.
    due: f64,
}

impl Stream {
    pub fn next_number(&mut self) -> u64 {
        self.sent += 1;
        self.sent
    }

    /// When a message that met no fault arrives, which is not before the one ahead of it.
    pub fn queue(&mut self, time: f64) -> f64 {
        self.due = self.due.max(time);
        self.due
    }

    /// Loses all that is on its way, as when a call ends.
    pub fn break_off(&mut self) {
        self.arrived = self.next_number();
    }

    pub fn admits(&mut self, number: u64) -> bool {
        self.arrived = self.arrived.max(number);
        self.arrived == number
    }
}

#[derive(Clone)]
pub(crate) enum Event {
    Deliver {
        process: usize,
        input: Input,
    },
    Tick {
        process: usize,
    },
    Append {
        process: usize,
        entry: Arc<Entry>,
        after: u64,
    },
    Read {
        process: usize,
        read: Read,
    },
    Command {
        process: usize,
        number: u64,
        command: DriveCommand,
    },
    Report {
        process: usize,
        number: u64,
        input: Input,
    },
    /// A request reaches a door or a lift.
    Ask {
        process: usize,
        request: DeviceRequest,
    },
    /// The client's tasks reach the ledger.
    Submit(Arc<Entry>),
    /// An operator's order does.
    Order(Arc<Entry>),
    Start {
        computer: usize,
    },
}
