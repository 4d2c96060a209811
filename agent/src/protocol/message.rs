//! What agents say to each other. `peer.proto` describes each field.

use baton_model::{PlanId, RobotId};

use crate::ledger::{Attempt, Holder, Progress, Record};

/// One agent's message to another.
#[derive(Debug, Clone, PartialEq)]
pub struct Message(pub(crate) Payload);

impl Message {
    /// Tells an agent that the ledger's record at `index` is a task for it.
    pub fn wake(index: u64) -> Self {
        Self(Payload::Wake(index))
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Payload {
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

/// Asks a robot not to pass `stop` on `plan`, until `attempt` is settled.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct GiveWay {
    pub attempt: Attempt,
    pub draft: u64,
    pub plan: PlanId,
    pub stop: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct GiveWayAnswer {
    pub attempt: Attempt,
    pub draft: u64,
    pub promised: bool,
    pub progress: Progress,
}
