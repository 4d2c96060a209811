//! What an agent must still know after a restart.

use std::collections::BTreeMap;

use baton_model::{RobotId, swarm::Vector};
use serde::{Deserialize, Serialize};

use super::message::{Formation, Stamp};

/// What an agent has done, over all of its lives. A crash loses the messages since the last save.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tally {
    /// Messages sent to other agents.
    pub messages: u64,
    /// Those of them that the guard needed.
    pub guard_messages: u64,
    /// Swaps that it proposed and committed.
    pub swaps: u64,
}

/// An agent's durable state. The default is that of one that has never run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    pub(super) life: u64,
    pub(super) formation: Formation,
    pub(crate) goal: Option<Vector>,
    pub(crate) swap: Option<Swap>,
    /// The last swap that it committed with each partner. Any other is aborted.
    pub(super) committed: BTreeMap<RobotId, Stamp>,
    pub(super) tally: Tally,
}

/// One party's side of a handshake.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Swap {
    pub partner: RobotId,
    /// The proposer's stamp when it made the offer.
    pub id: Stamp,
    /// The partner's goal, which this robot gets if the swap is committed.
    pub goal: Option<Vector>,
    /// The partner's claim, in which it stays for as long as it is in doubt.
    pub claim: Vec<Vector>,
    pub stage: Stage,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Stage {
    /// The proposer has made an offer to the partner as it was at this stamp.
    Offered { to: Stamp },
    /// The partner has accepted, and is in doubt.
    Accepted,
    /// The proposer has decided, and waits to hear that the partner knows.
    Decided { commit: bool },
}

impl Memory {
    /// The formation that its goal belongs to.
    pub fn formation(&self) -> Formation {
        self.formation
    }

    /// The goal that it holds, given the memory of any other agent: one that has accepted a swap
    /// holds the new goal from the moment that the proposer has committed.
    pub fn goal_held<'a>(
        &self,
        own: &RobotId,
        memory_of: impl Fn(&RobotId) -> Option<&'a Self>,
    ) -> Option<Vector> {
        let is_committed = |swap: &&Swap| {
            let last = memory_of(&swap.partner).and_then(|other| other.committed.get(own));
            swap.stage == Stage::Accepted && last == Some(&swap.id)
        };
        self.swap.as_ref().filter(is_committed).map_or(self.goal, |swap| swap.goal)
    }
}
