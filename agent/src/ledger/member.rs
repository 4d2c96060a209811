//! What the ledger knows of one robot.

use std::sync::Arc;

use baton_model::{Body, Equipment, Incarnation, Path, PlanId, Point, TaskId};
use baton_planning::cobra::Gates;

use super::{
    by_robot::ByRobot,
    claim::Claim,
    numbering::{is_founding, plans_before, started_before},
    ride::Ride,
};

/// An entry changes few members, so the copies of a state share the rest.
pub(crate) type Members = ByRobot<Member, Arc<Member>>;

/// A robot in the ledger.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Member {
    pub body: Body,
    /// Where its last trip left it, or its present one began. It keeps this floor until a plan takes it away.
    pub position: Point,
    pub plan: Option<Plan>,
    pub paused: bool,
    /// The stamp of its join.
    pub joined: u64,
    /// The stamp of its last recovery, or 0.
    pub recovered: u64,
    /// The last plan that it replaced by a revision.
    pub revised: PlanId,
    /// Where it is to go while it is evacuated. Without places, any free endpoint will do.
    pub evacuation: Option<Arc<[Point]>>,
    /// Rises with each automatic recovery, and falls by one with each finished plan.
    pub strikes: u32,
    /// Whether it has recovered off its path by itself, or has done a task that asks for parking, and has
    /// had no plan since.
    pub must_park: bool,
    pub equipment: Arc<Equipment>,
    /// Its claim on a charger, and how often that has changed.
    pub claim: Option<Claim>,
    pub claims: u64,
    /// Its ride in a lift, and how often that has changed.
    pub ride: Option<Ride>,
    pub rides: u64,
    /// The life of its agent that is in charge, that process's nonce, and where it listens.
    pub incarnation: Incarnation,
    pub nonce: u64,
    pub address: Arc<str>,
}

impl Member {
    /// What one automatic recovery adds to [`Self::strikes`].
    pub const STRIKES: u32 = 5;

    /// A robot recovers by itself three times in a row, and earns one more with every five trips.
    pub fn may_recover_itself(&self) -> bool {
        self.strikes <= 2 * Self::STRIKES
    }

    /// Whether a robot that is this far from its path or its place still counts as on it.
    pub fn tolerates(&self, offset: f64) -> bool {
        offset <= self.body.tracking_error() + 0.001
    }

    /// Whether an operator has taken it off its work.
    pub fn is_withdrawn(&self) -> bool {
        self.paused || self.evacuation.is_some()
    }

    /// How it is withdrawn, as a word that follows "is".
    pub fn withdrawal(&self) -> &'static str {
        if self.paused { "paused" } else { "evacuated" }
    }

    /// The name and the place of the charger that it has claimed.
    pub fn charger(&self) -> Option<(&str, Point)> {
        self.claim.as_ref()?.charger.as_ref().map(|(name, place)| (name.as_str(), *place))
    }

    /// Whether it rests on that charger.
    pub fn is_on_charger(&self) -> bool {
        self.trip().is_none() && self.charger().is_some_and(|it| it.1 == self.position)
    }

    /// Whether it takes no work until it has charged.
    pub fn needs_charge(&self) -> bool {
        self.claim.as_ref().is_some_and(|claim| claim.is_needed)
    }

    /// The plan that it is driving. At its stop it has none, though it may have a tail.
    pub fn trip(&self) -> Option<&Plan> {
        self.plan.as_ref().filter(|plan| !plan.is_at_stop)
    }

    /// The plan at whose stop it stands, and whose tail is kept for it.
    pub fn tail(&self) -> Option<&Plan> {
        self.plan.as_ref().filter(|plan| plan.is_at_stop)
    }

    /// Where its trip ends, or else where it stands.
    pub fn goal(&self) -> Point {
        self.trip().map_or(self.position, Plan::goal)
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
        plans_before(self.joined.max(self.recovered)).max(self.revised)
    }

    /// An agent that started after its plan cannot know what permits were sent, so it cannot
    /// promise to stop anywhere.
    pub fn can_give_way(&self) -> bool {
        self.plan.as_ref().is_some_and(|plan| started_before(self.incarnation, plan.id))
    }
}

/// A committed plan. Its path never changes: a revision is a new plan, which begins like the old.
///
/// It ends where its robot can rest. If its stop is no such place, or others need it, the path goes on
/// beyond the stop. That tail is never driven under this plan's id, and the driver does not get it: it
/// only keeps a way out free until the robot leaves by a new plan.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Plan {
    pub id: PlanId,
    /// A way to parking has none.
    pub task: Option<TaskId>,
    pub path: Arc<Path>,
    /// How many of the path's waypoints come after the stop.
    pub tail: usize,
    /// Whether the robot has come to the stop, so that only the tail is left.
    pub is_at_stop: bool,
    /// It may name plans that have since ended.
    pub behind: Arc<Gates>,
    /// A distance that it is known to have driven.
    pub driven: f64,
    pub revised: Option<Arc<Revised>>,
    /// Why its trip is no longer wanted. It is driven until it is revised, and serves no stop.
    pub dropped: Option<Arc<str>>,
    /// Set if the site has changed under it: the distance that no permit may pass, or infinity.
    pub outdated: Option<f64>,
}

impl Plan {
    pub fn new(
        id: PlanId,
        task: Option<TaskId>,
        (path, tail): (Arc<Path>, usize),
        behind: Arc<Gates>,
    ) -> Self {
        let (driven, is_at_stop, revised, dropped, outdated) = Default::default();
        Self { id, task, path, tail, is_at_stop, behind, driven, revised, dropped, outdated }
    }

    /// The task whose stop it leads to, or led to before a plain cancel.
    pub fn serves(&self) -> Option<&TaskId> {
        self.task.as_ref().filter(|_| self.dropped.is_none())
    }

    /// How far the robot drives on it: to the stop, or else to the end.
    pub fn stop(&self) -> f64 {
        self.path.distances()[stop_index(&self.path, self.tail)]
    }

    /// The place at that distance.
    pub fn goal(&self) -> Point {
        goal_of(&self.path, self.tail)
    }

    /// Whether a gate at this distance lies on its tail. No permit reaches there, so it needs no promise.
    pub fn is_on_tail(&self, distance: f64) -> bool {
        self.tail > 0 && distance >= self.stop()
    }

    /// The path without its tail.
    pub fn way(&self) -> Arc<Path> {
        let waypoints = &self.path.waypoints()[..=stop_index(&self.path, self.tail)];
        let way = (self.tail > 0).then(|| Path::new(waypoints.to_vec()).ok()).flatten();
        way.map_or_else(|| self.path.clone(), Arc::new)
    }

    /// The distance at which the driver's copy of its path starts.
    pub fn offset(&self) -> f64 {
        self.revised.as_ref().map_or(0.0, |revised| revised.offset)
    }

    /// What to add to the driver's distances on a plan, if that is this one or the one that it revises.
    pub fn offset_of(&self, plan: PlanId) -> Option<f64> {
        match &self.revised {
            Some(revised) if revised.plan == plan => Some(revised.old_offset),
            _ => (plan == self.id).then(|| self.offset()),
        }
    }

    /// The seconds that the rest of its way takes at full speed.
    pub fn time_left(&self, driven: f64) -> f64 {
        self.path.time_at(self.stop()) - self.path.time_at(driven)
    }

    /// How many revisions have led to it.
    pub fn revisions(&self) -> u32 {
        self.revised.as_ref().map_or(0, |revised| revised.count)
    }
}

/// The waypoint after which a path has a tail of so many.
pub(super) fn stop_index(path: &Path, tail: usize) -> usize {
    (path.waypoints().len() - 1).saturating_sub(tail)
}

pub(crate) fn goal_of(path: &Path, tail: usize) -> Point {
    path.waypoints()[stop_index(path, tail)].position
}

/// How a plan came from an earlier one. `ledger.proto` describes each field.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Revised {
    pub plan: PlanId,
    pub cut: f64,
    pub old_offset: f64,
    pub offset: f64,
    pub reason: String,
    pub count: u32,
    pub old_path: Option<Arc<Path>>,
}

impl Revised {
    /// Whether the driver takes the revision without stopping.
    pub fn continues(&self) -> bool {
        self.old_path.is_none()
    }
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
