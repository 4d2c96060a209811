//! What agents say to each other. `peer.proto` describes each field.

use std::sync::Arc;

use baton_model::{PlanId, RobotId};

use crate::ledger::{Attempt, Entry, Holder, Progress, Record};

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
    Invitation(Invitation),
    InvitationAnswer(InvitationAnswer),
    Offer(Arc<Offer>),
    Appended(Record),
}

/// Asks a robot in the token's queue for a plan that is checked against this traffic version.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Invitation {
    pub version: u64,
    pub index: u64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct InvitationAnswer {
    pub version: u64,
    pub is_coming: bool,
    pub wants_token: bool,
    pub index: u64,
}

/// A plan or a revision that has all its promises, with where its robot waits and until when.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Offer {
    pub entry: Entry,
    /// Without them, it cannot share a batch.
    pub waits: Option<Vec<(f64, f64)>>,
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
