//! What agents say to each other. `peer.proto` describes each field.

use baton_model::{PlanId, RobotId};

use crate::ledger::{Holder, Progress, Record};

/// One agent's message to another.
#[derive(Debug, Clone, PartialEq)]
pub struct Message(pub(crate) Say);

impl Message {
    /// Tells an agent that the ledger's record at `index` is a task for it.
    pub fn wake(index: u64) -> Self {
        Self(Say::Wake(index))
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Say {
    Wake(u64),
    TokenRequest {
        robot: RobotId,
        holder: Holder,
    },
    /// With how many are ahead in the queue.
    Queued(Holder, u32),
    Token {
        holder: Holder,
        queue: Vec<RobotId>,
        records: Vec<Record>,
    },
    GiveWay(GiveWay),
    GiveWayAnswer(GiveWayAnswer),
    ProgressRequest {
        plan: PlanId,
        points: Vec<f64>,
    },
    Progress(Progress),
}

/// Asks a robot not to pass `stop` on `plan`, for the plan that is to take `version`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct GiveWay {
    pub version: u64,
    pub draft: u64,
    pub plan: PlanId,
    pub stop: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct GiveWayAnswer {
    pub version: u64,
    pub draft: u64,
    pub promised: bool,
    pub progress: Progress,
}
