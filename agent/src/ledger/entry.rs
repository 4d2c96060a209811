//! What can be appended to the ledger. `ledger.proto` describes each field.

use std::sync::Arc;

use baton_model::{Body, Incarnation, Path, PlanId, Point, RobotId, TaskId};
use baton_planning::cobra::Precedence;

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
    /// A task is no longer wanted. Its plan, if it has one, stays.
    Cancel(TaskId),
    /// A plan is committed.
    Commit(Commit),
    /// Several robots of a fleet at rest each get a task and its plan.
    Joint { version: u64, parts: Vec<JointPart> },
    /// A plan has been driven to its end.
    Finish { robot: RobotId, plan: PlanId },
    /// Takes a traffic version and does nothing else.
    Pass { version: u64 },
    /// A token is minted.
    Mint(Holder),
}

impl Entry {
    /// Whether it raises the traffic version.
    pub(crate) fn affects_traffic(&self) -> bool {
        !matches!(self, Self::Submit(_) | Self::Cancel(_) | Self::Finish { .. } | Self::Mint(_))
    }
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

/// A task as it was sent.
#[derive(Debug, Clone, PartialEq)]
pub struct Order {
    pub(crate) id: TaskId,
    pub(crate) robot: RobotId,
    pub(crate) endpoint: String,
    pub(crate) goal: Point,
}

impl Order {
    /// An order for `robot` to go to `endpoint`, which is at `goal`.
    pub fn new(id: TaskId, robot: RobotId, endpoint: String, goal: Point) -> Self {
        Self { id, robot, endpoint, goal }
    }
}

/// A plan, which claims its task.
#[derive(Debug, Clone, PartialEq)]
pub struct Commit {
    pub(crate) version: u64,
    pub(crate) holder: Holder,
    pub(crate) incarnation: Incarnation,
    pub(crate) task: TaskId,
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
