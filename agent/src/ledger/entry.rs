//! What can be appended to the ledger. `ledger.proto` describes each field.

use std::sync::Arc;

use baton_model::{Area, Body, Incarnation, Path, PlanId, Point, RobotId, TaskId};
use baton_planning::cobra::Precedence;

use super::Order;

/// One change to the ledger. Each names the state that it was made for, so a repeat is refused.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Entry {
    /// The first entry, which lists every body.
    Found { charter: Charter, robots: Vec<Placement> },
    /// An agent takes charge of its robot.
    Start { robot: RobotId, succeeds: Incarnation, nonce: u64, address: String, charter: Charter },
    /// A robot joins at a place that was clear at this traffic version.
    Join { version: u64, placement: Placement },
    /// The body that joined at this traffic version is off the floor.
    Remove { robot: RobotId, joined: u64 },
    /// A task is accepted.
    Submit(Order),
    /// Several tasks are accepted together.
    SubmitAll(Vec<Order>),
    /// Tasks for any robot go to idle ones.
    Assign(Vec<Assignment>),
    /// A robot has stayed at this stop of its task, from 0, for the dwell time.
    Dwelt { robot: RobotId, task: TaskId, stop: usize },
    /// Someone confirms this stop of a task, from 0.
    Confirm { task: TaskId, stop: usize },
    /// An operator's change, which follows on so many earlier ones.
    Control { after: u64, change: Change },
    /// A task is no longer wanted. Its plan, if it has one, stays.
    Cancel(TaskId),
    /// A plan is committed.
    Commit(Commit),
    /// Several robots of a fleet at rest each get a task and its plan.
    Joint { version: u64, parts: Vec<JointPart> },
    /// A plan has been driven to its end.
    Finish { robot: RobotId, plan: PlanId },
    /// A robot is out of service at this place. `recovered` is its member's.
    Stray { robot: RobotId, incarnation: Incarnation, recovered: u64, position: Point },
    /// A stray is back on its way, or else rests at a place that was clear at this traffic version.
    Recover { version: u64, robot: RobotId, position: Option<Point> },
    /// Takes a traffic version and does nothing else.
    Pass { version: u64 },
    /// A token is minted.
    Mint(Holder),
}

impl Entry {
    /// Whether it raises the traffic version.
    pub(crate) fn affects_traffic(&self) -> bool {
        match self {
            Self::Found { .. }
            | Self::Start { .. }
            | Self::Join { .. }
            | Self::Remove { .. }
            | Self::Commit(_)
            | Self::Joint { .. }
            | Self::Stray { .. }
            | Self::Recover { .. }
            | Self::Pass { .. } => true,
            // A plan that was made before an area was closed must not get in after it.
            Self::Control { change, .. } => matches!(change, Change::Close { .. }),
            Self::Submit(_)
            | Self::SubmitAll(_)
            | Self::Assign(_)
            | Self::Dwelt { .. }
            | Self::Confirm { .. }
            | Self::Cancel(_)
            | Self::Finish { .. }
            | Self::Mint(_) => false,
        }
    }
}

/// What an operator can change about a running fleet.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Change {
    /// These robots get no further permits and no new plans, or get them again.
    Pause { robots: Vec<RobotId>, paused: bool },
    /// New plans keep out of an area.
    Close { name: String, area: Area },
    /// The area of this name is open again.
    Reopen(String),
}

/// A task for any robot goes to one.
#[derive(Debug, Clone, PartialEq)]
pub struct Assignment {
    pub(crate) task: TaskId,
    /// How often the task's robot had changed before.
    pub(crate) after: u64,
    pub(crate) robot: RobotId,
}

/// An entry that was appended.
#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    pub(crate) index: u64,
    pub(crate) entry: Arc<Entry>,
}

/// What the agents of one fleet must agree on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Charter {
    pub(crate) site: u64,
    pub(crate) protocol: u32,
}

impl Charter {
    const PROTOCOL: u32 = 1;

    /// This build's charter for the site with that digest.
    pub(crate) fn new(site: u64) -> Self {
        Self { site, protocol: Self::PROTOCOL }
    }

    /// Whether an agent with the charter `agent` may work in a fleet with this one.
    pub(crate) fn admit(self, agent: Self) -> Result<(), Refusal> {
        if agent.protocol != self.protocol {
            return Err(Refusal::invalid(format!(
                "this agent speaks protocol version {}, but the fleet speaks version {}",
                agent.protocol, self.protocol
            )));
        }
        if agent.site != self.site {
            return Err(Refusal::invalid(format!(
                "this agent's site ({:016x}) differs from the fleet's ({:016x}) in its walls, \
                 endpoints, clearance, lanes or zones",
                agent.site, self.site
            )));
        }
        Ok(())
    }
}

/// A body at rest.
#[derive(Debug, Clone, PartialEq)]
pub struct Placement {
    pub(crate) robot: RobotId,
    pub(crate) body: Body,
    pub(crate) position: Point,
}

/// A plan, which claims its task.
#[derive(Debug, Clone, PartialEq)]
pub struct Commit {
    pub(crate) version: u64,
    pub(crate) holder: Holder,
    pub(crate) incarnation: Incarnation,
    /// A way to parking has none.
    pub(crate) task: Option<TaskId>,
    pub(crate) path: Arc<Path>,
    pub(crate) behind: Vec<Precedence>,
    pub(crate) ahead: Vec<Precedence>,
}

/// One robot's part of a joint plan.
#[derive(Debug, Clone, PartialEq)]
pub struct JointPart {
    pub(crate) order: Order,
    pub(crate) path: Arc<Path>,
    pub(crate) behind: Vec<Precedence>,
}

/// Who held the token at some moment of its life. A later moment is greater.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Holder {
    pub(crate) epoch: u64,
    pub(crate) passes: u64,
    pub(crate) robot: RobotId,
}

/// Why the ledger's state did not admit an entry.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct Refusal {
    pub(crate) kind: RefusalKind,
    pub(crate) reason: String,
}

/// The kinds of refusal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RefusalKind {
    Stale,
    Unknown,
    Exists,
    Full,
    Invalid,
}

impl Refusal {
    pub(crate) fn new(kind: RefusalKind, reason: impl Into<String>) -> Self {
        Self { kind, reason: reason.into() }
    }

    pub(crate) fn stale(reason: impl Into<String>) -> Self {
        Self::new(RefusalKind::Stale, reason)
    }

    pub(crate) fn invalid(reason: impl Into<String>) -> Self {
        Self::new(RefusalKind::Invalid, reason)
    }
}
