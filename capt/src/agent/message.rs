//! What agents say to each other.

use baton_model::swarm::Vector;
use serde::{Deserialize, Serialize};

/// Names a set of goals. The greater one replaces the lesser, and the default stands for none.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Formation {
    /// Counts formations from 1.
    pub number: u64,
    /// Decides between two that operators sent at the same time.
    pub draw: u64,
}

impl Formation {
    /// The scenario's own goals.
    pub const FIRST: Self = Self { number: 1, draw: 0 };
}

/// A number that one agent never uses twice, even after a restart.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp {
    pub life: u64,
    pub count: u64,
}

/// One message, with its sender's state.
#[derive(Debug, Clone, PartialEq)]
pub struct Message {
    pub(crate) status: Status,
    pub(crate) kind: Kind,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Status {
    /// It changes with each leg, each goal and each stage of a swap.
    pub stamp: Stamp,
    pub formation: Formation,
    pub goal: Option<Vector>,
    /// The robot's last known position, then the end of each leg that it may drive. Never empty.
    pub claim: Vec<Vector>,
    /// The end of one more leg, which it is asking about.
    pub wish: Option<Vector>,
    pub is_swapping: bool,
    /// Seconds to its goal at top speed.
    pub time_left: f64,
}

impl Status {
    /// Where the robot comes to rest unless it gets another leg.
    pub fn end(&self) -> Vector {
        self.claim.last().copied().unwrap_or_default()
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    /// Asks for the receiver's state: for the guard if it names a wish, else for Algorithm 1.
    Ask {
        wish: Option<Stamp>,
        push: Option<Push>,
    },
    Tell {
        wish: Option<Stamp>,
    },
    /// Proposes to exchange goals, if the receiver's stamp is still `to`.
    Offer {
        swap: Stamp,
        to: Stamp,
    },
    Accept {
        swap: Stamp,
    },
    Verdict {
        swap: Stamp,
        commit: bool,
    },
    /// The sender is not in doubt about this swap, and never will be.
    Close {
        swap: Stamp,
    },
}

/// A blocked robot's call to clear its way.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Push {
    /// A ticket above all that the robot had heard of, and a random draw. The least goes first.
    pub rank: (u64, u64),
    pub lane: [Vector; 2],
}
