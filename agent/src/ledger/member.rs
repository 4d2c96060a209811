//! What the ledger knows of one robot.

use std::sync::Arc;

use baton_model::{Body, Incarnation, Path, PlanId, Point, TaskId};
use baton_planning::cobra::Gates;

use super::numbering::{is_founding, plans_before, started_before};

/// A robot in the ledger.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Member {
    pub body: Body,
    /// Where its last finished plan left it. It keeps this floor until a plan takes it away.
    pub position: Point,
    pub plan: Option<Plan>,
    pub paused: bool,
    /// The stamp of its join.
    pub joined: u64,
    /// The stamp of its last recovery, or 0.
    pub recovered: u64,
    /// The life of its agent that is in charge, that process's nonce, and where it listens.
    pub incarnation: Incarnation,
    pub nonce: u64,
    pub address: Arc<str>,
}

impl Member {
    /// Whether a robot that is this far from its path or its place still counts as on it.
    pub fn tolerates(&self, offset: f64) -> bool {
        offset <= self.body.tracking_error() + 0.001
    }

    /// Where it will rest until its next plan.
    pub fn destination(&self) -> Point {
        self.plan.as_ref().map_or(self.position, |plan| plan.path.end())
    }

    /// Whether the first entry listed it, with the body that the scenario gave it.
    pub fn is_founding(&self) -> bool {
        is_founding(self.joined)
    }

    /// It has driven to the end of each plan that it has had with a higher id, but for the present one.
    pub fn unbroken_since(&self) -> PlanId {
        plans_before(self.joined.max(self.recovered))
    }

    /// An agent that started after its plan cannot know what permits were sent, so it cannot
    /// promise to stop anywhere.
    pub fn can_give_way(&self) -> bool {
        self.plan.as_ref().is_some_and(|plan| started_before(self.incarnation, plan.id))
    }
}

/// A committed plan. Its path never changes, and a precedence stays until its leader has finished.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Plan {
    pub id: PlanId,
    /// A way to parking has none.
    pub task: Option<TaskId>,
    pub path: Arc<Path>,
    /// It may name plans that have since ended.
    pub behind: Arc<Gates>,
    /// A distance that it is known to have driven.
    pub driven: f64,
}

/// Where a robot is while it is out of service for having left its path or its place.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Stray {
    pub position: Point,
    /// How far from there it may be before the ledger hears of it.
    pub margin: f64,
    /// How often it has drifted.
    pub drifts: u64,
}

impl Stray {
    /// The margin of a stray that stands still.
    pub const LEAST_MARGIN: f64 = 0.05;

    pub fn is_moving(&self) -> bool {
        self.margin > Self::LEAST_MARGIN
    }

    pub fn at(position: Point) -> Self {
        Self { position, margin: Self::LEAST_MARGIN, drifts: 0 }
    }
}
