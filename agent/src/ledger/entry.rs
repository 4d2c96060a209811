//! What can be appended to the ledger. `ledger.proto` describes each field.

use std::sync::Arc;

use baton_model::{
    Area, Body, Equipment, Incarnation, Infrastructure, Path, PlanId, Point, RobotId, TaskId,
};
use baton_planning::cobra::Precedence;

use super::{
    actions::{EndAction, Resolve, StartAction, Unload},
    batch::Batch,
    charter::Charter,
    claim::Charge,
    closure::Sighting,
    member::{Stray, goal_of},
    order::{Order, Visit},
    restoration::Locate,
    ride::RideChange,
    site::{SiteAnswer, SiteChange},
};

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
    /// A plan has been driven to its end, or as far as its tail.
    Finish { robot: RobotId, plan: PlanId },
    /// A robot is out of service at this place. `recovered` is its member's.
    Stray { robot: RobotId, incarnation: Incarnation, recovered: u64, position: Point },
    /// A stray is back on its way, or else rests at a place that was clear at this traffic version.
    Recover { version: u64, robot: RobotId, position: Option<Point> },
    /// Takes a traffic version and does nothing else.
    Pass { version: u64 },
    /// A token is minted.
    Mint(Holder),
    /// A stray has moved.
    Drift(Drift),
    /// The feature level is raised.
    Upgrade(Upgrade),
    /// A plan is replaced beyond a cut. If only its tail is left, the new part is a plan of its own.
    Revise(Revise),
    /// A task is no longer wanted, and neither is the rest of its plan.
    Abort(TaskId),
    /// A task gets other stops.
    Redirect(Redirect),
    /// A robot has found some floor blocked.
    Block(Block),
    /// A stray's own agent brings it back into service.
    AutoRecover(AutoRecover),
    /// The time has come for these tasks.
    Release(Vec<TaskId>),
    /// A stop that names a group gets another member of it.
    Choose(Choice),
    /// An action is started.
    StartAction(StartAction),
    /// An action has ended, or its outcome is unknown.
    EndAction(EndAction),
    /// An operator settles an action.
    Resolve(Resolve),
    /// A task is no longer wanted, and its loads go back to where they came from.
    TakeBack(TaskId),
    /// Loads were taken off a robot by hand.
    Unload(Unload),
    /// A robot claims a charger, waits for one, or goes back to work.
    Charge(Charge),
    /// The site is to change.
    SiteChange(SiteChange),
    /// A robot agrees to that, or calls it off.
    SiteAnswer(SiteAnswer),
    /// A robot waits for a lift, claims it, has ridden it, or is done with it.
    Ride(RideChange),
    /// A robot of a restored fleet says where it stands.
    Locate(Locate),
    /// Several robots' plans and revisions are committed together.
    Batch(Batch),
}

impl Entry {
    /// The first entry, with every robot of a site at its start.
    pub(crate) fn founding(site: &Infrastructure, charter: Charter) -> Self {
        let robots = site.robots().iter().map(|it| Placement {
            robot: it.id.clone(),
            body: it.body,
            position: it.start,
            equipment: it.equipment.clone().into(),
        });
        Self::Found { charter, robots: robots.collect() }
    }

    /// The plan that it commits, or the new part that it revises one with.
    pub(crate) fn commit(&self) -> Option<&Commit> {
        match self {
            Self::Commit(commit) | Self::Revise(Revise { commit, .. }) => Some(commit),
            _ => None,
        }
    }

    /// The parts of a batch, or else the entry itself.
    pub(crate) fn parts(&self) -> &[Self] {
        if let Self::Batch(batch) = self { &batch.parts } else { std::slice::from_ref(self) }
    }

    /// The feature level that the ledger needs to hold it.
    pub(crate) fn level(&self) -> u32 {
        match self {
            Self::Drift(_)
            | Self::Revise(_)
            | Self::Abort(_)
            | Self::Redirect(_)
            | Self::Block(_)
            | Self::AutoRecover(_)
            | Self::Release(_)
            | Self::Choose(_)
            | Self::StartAction(_)
            | Self::EndAction(_)
            | Self::Resolve(_)
            | Self::TakeBack(_)
            | Self::Unload(_)
            | Self::Charge(_)
            | Self::SiteChange(_)
            | Self::SiteAnswer(_)
            | Self::Ride(_)
            | Self::Locate(_)
            | Self::Batch(_)
            | Self::Control {
                change: Change::Evacuate(_) | Change::Service(_) | Change::Outage(_),
                ..
            } => Charter::REVISION,
            Self::Join { placement, .. } if placement.is_equipped() => Charter::REVISION,
            Self::Commit(commit) if commit.tail > 0 => Charter::REVISION,
            Self::Submit(order) if order.is_extended() => Charter::REVISION,
            Self::SubmitAll(orders) if orders.iter().any(Order::is_extended) => Charter::REVISION,
            _ => 1,
        }
    }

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
            | Self::Revise(_)
            | Self::Block(_)
            | Self::AutoRecover(_)
            | Self::SiteChange(_)
            | Self::SiteAnswer(_)
            | Self::Locate(_)
            | Self::Batch(_)
            | Self::Pass { .. } => true,
            // A plan that was made before an area was closed must not get in after it.
            Self::Control { change, .. } => matches!(change, Change::Close { .. }),
            Self::Ride(change) => change.affects_traffic(),
            // A recovery that was checked for an earlier place must not get in after it.
            Self::Drift(drift) => drift.margin <= Stray::LEAST_MARGIN,
            Self::Submit(_)
            | Self::SubmitAll(_)
            | Self::Assign(_)
            | Self::Dwelt { .. }
            | Self::Confirm { .. }
            | Self::Cancel(_)
            | Self::Abort(_)
            | Self::Redirect(_)
            | Self::Release(_)
            | Self::Choose(_)
            | Self::StartAction(_)
            | Self::EndAction(_)
            | Self::Resolve(_)
            | Self::TakeBack(_)
            | Self::Unload(_)
            | Self::Charge(_)
            | Self::Finish { .. }
            | Self::Mint(_)
            | Self::Upgrade(_) => false,
        }
    }
}

/// What an operator can change about a running fleet.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Change {
    /// These robots get no further permits and no new plans, or get them again. The latter also
    /// ends their evacuation.
    Pause { robots: Vec<RobotId>, paused: bool },
    /// Robots keep out of an area.
    Close { name: String, area: Area },
    /// The area of this name is open again.
    Reopen(String),
    /// Robots clear the aisles.
    Evacuate(Evacuation),
    /// Something on the site is taken out of service, or put back.
    Service(Service),
    /// A door or a lift cannot be used, or can again.
    Outage(Outage),
}

/// A door or a lift cannot be used, for this reason, or can again.
#[derive(Debug, Clone, PartialEq)]
pub struct Outage {
    pub(crate) device: String,
    pub(crate) fault: Option<String>,
}

/// Something on the site is taken out of service, or put back.
#[derive(Debug, Clone, PartialEq)]
pub struct Service {
    pub(crate) name: String,
    pub(crate) is_out: bool,
}

/// Robots clear the aisles, until they are resumed.
#[derive(Debug, Clone, PartialEq)]
pub struct Evacuation {
    pub(crate) robots: Vec<RobotId>,
    pub(crate) places: Arc<[Point]>,
}

/// A plan is replaced beyond a cut.
#[derive(Debug, Clone, PartialEq)]
pub struct Revise {
    /// The new part. Its distances count from the cut.
    pub(crate) commit: Commit,
    pub(crate) plan: PlanId,
    /// No permit reaches beyond it, and all gates before it are open.
    pub(crate) cut: f64,
    pub(crate) driven: f64,
    pub(crate) continues: bool,
    pub(crate) reason: String,
}

/// A task gets other stops.
#[derive(Debug, Clone, PartialEq)]
pub struct Redirect {
    pub(crate) task: TaskId,
    /// How often it had been redirected before.
    pub(crate) after: u64,
    /// How many of its stops it has reached. Those stay.
    pub(crate) reached: usize,
    pub(crate) visits: Vec<Visit>,
    pub(crate) nonce: u64,
    /// The robot that the stops were checked for, unless the task could still go to any.
    pub(crate) robot: Option<RobotId>,
}

/// A stop that names a group, and that no plan leads to yet, gets another member of it.
#[derive(Debug, Clone, PartialEq)]
pub struct Choice {
    pub(crate) task: TaskId,
    /// The stop that the task is bound for, from 0.
    pub(crate) stop: usize,
    pub(crate) visit: Visit,
}

/// A robot has found some floor blocked.
#[derive(Debug, Clone, PartialEq)]
pub struct Block {
    /// How many blockages were reported before.
    pub(crate) after: u64,
    pub(crate) name: String,
    pub(crate) area: Area,
    pub(crate) sighting: Sighting,
}

/// As [`Entry::Recover`], from the stray's own agent.
#[derive(Debug, Clone, PartialEq)]
pub struct AutoRecover {
    pub(crate) version: u64,
    pub(crate) robot: RobotId,
    pub(crate) position: Option<Point>,
    /// Whether it never left its place, and only its reading was bad.
    pub(crate) was_outlier: bool,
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
    /// When the leader took it in, in seconds since 1970; 0 if unknown.
    pub(crate) time: f64,
}

/// A stray has moved. Until it stands still, that leaves the traffic version alone, so that plans get
/// in while a robot is pushed about. They are safe all the same: every permit stops short of a stray.
#[derive(Debug, Clone, PartialEq)]
pub struct Drift {
    pub(crate) robot: RobotId,
    pub(crate) incarnation: Incarnation,
    pub(crate) recovered: u64,
    /// How often it had drifted since it strayed.
    pub(crate) after: u64,
    pub(crate) position: Point,
    pub(crate) margin: f64,
}

/// Every member can read a higher feature level.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Upgrade {
    pub(crate) level: u32,
    /// The newest incarnation of any agent when they were asked. A later one was not asked.
    pub(crate) newest: Incarnation,
}

/// A body at rest.
#[derive(Debug, Clone, PartialEq)]
pub struct Placement {
    pub(crate) robot: RobotId,
    pub(crate) body: Body,
    pub(crate) position: Point,
    pub(crate) equipment: Arc<Equipment>,
}

impl Placement {
    pub(crate) fn is_equipped(&self) -> bool {
        *self.equipment != Equipment::default()
    }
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
    /// How many of the path's waypoints come after the task's stop.
    pub(crate) tail: usize,
    pub(crate) behind: Vec<Precedence>,
    pub(crate) ahead: Vec<Precedence>,
}

impl Commit {
    /// Where the robot drives to, leaving the tail aside.
    pub(crate) fn goal(&self) -> Point {
        goal_of(&self.path, self.tail)
    }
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
