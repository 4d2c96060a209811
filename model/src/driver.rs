//! What an agent and its robot tell each other. `driver.proto` gives the contract.

use std::sync::Arc;

use crate::{Fields, Incarnation, Path, PlanId, Point, RobotId, TaskId, Waypoint};

/// What a robot may do. Commands may repeat, and none takes back an earlier one.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct DriveCommand {
    /// The robot.
    pub robot: RobotId,
    /// The life of the agent that speaks.
    pub incarnation: Incarnation,
    /// The plan that the rest is about.
    pub plan: PlanId,
    /// The plan's route, until the robot is known to have it.
    pub route: Option<Route>,
    /// How far along the path the robot may drive.
    pub permit: f64,
    /// Distances at which a report is wanted.
    pub report_at: Vec<f64>,
    /// Whether it must brake now and stand, until a command for this plan or a later says otherwise.
    pub hold: bool,
    /// The robot's last [`RobotState::permits_returned`]. With any other count, the permit is void.
    pub permits_returned: u64,
    /// An action to run. It is sent with plan 0, until the robot reports its end.
    pub action: Option<ActionCommand>,
    /// Whether the robot rests on a charger, and should charge. Every command says so.
    pub charge: bool,
    /// On a site with levels: the level in whose coordinates this is.
    pub map: Option<String>,
    /// Where the robot is on that map, while it stands in the lift that has brought it there.
    pub map_position: Option<Point>,
}

/// An action that a robot is to run once.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ActionCommand {
    /// Numbers this try. The driver starts it only if that is above the last that it remembers.
    pub run: u64,
    /// The driver's [`RobotState::action_memory`]. With any other, it must not start the action.
    pub memory: u64,
    /// What to do.
    pub name: String,
    /// Its parameters.
    pub parameters: Fields,
    /// The task that it is part of.
    pub task: TaskId,
    /// Which stop of the task it is at, from 1.
    pub stop: u32,
    /// Which action of that stop it is, from 1.
    pub step: u32,
}

impl ActionCommand {
    /// The first action of a task's first stop, without parameters.
    pub fn new(run: u64, memory: u64, name: String, task: TaskId) -> Self {
        Self { run, memory, name, parameters: Fields::default(), task, stop: 1, step: 1 }
    }
}

/// How the last action that a robot has started stands.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ActionReport {
    /// Its [`ActionCommand::run`].
    pub run: u64,
    /// How it stands.
    pub status: ActionStatus,
    /// What came of it, or why it failed, in words.
    pub result: String,
}

impl ActionReport {
    /// A report of this try, with what the robot has to say of it.
    pub fn new(run: u64, status: ActionStatus, result: impl Into<String>) -> Self {
        Self { run, status, result: result.into() }
    }
}

/// The stages of an action that was started.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ActionStatus {
    /// It has not ended.
    Running,
    /// It took effect.
    Done,
    /// It ended, and took no effect.
    Failed,
    /// It was interrupted, and the robot cannot tell whether it took effect.
    Unknown,
}

impl DriveCommand {
    /// A command that only asks for the robot's state.
    pub fn new(robot: RobotId, incarnation: Incarnation) -> Self {
        let plan = PlanId::default();
        Self {
            robot,
            incarnation,
            plan,
            route: None,
            permit: 0.0,
            report_at: Vec::new(),
            hold: false,
            permits_returned: 0,
            action: None,
            charge: false,
            map: None,
            map_position: None,
        }
    }

    /// The same command in coordinates that are greater by an offset.
    #[must_use]
    pub fn shifted(mut self, offset: Point) -> Self {
        self.map_position = self.map_position.map(|position| position + offset);
        let Some(route) = self.route.as_mut().filter(|_| offset != Point::default()) else {
            return self;
        };
        let waypoints = route
            .path
            .waypoints()
            .iter()
            .map(|&it| Waypoint { position: it.position + offset, ..it });
        Path::new(waypoints.collect()).into_iter().for_each(|path| route.path = path.into());
        self
    }
}

/// A path, and what it is for.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Route {
    /// Where to drive.
    pub path: Arc<Path>,
    /// The task that the end of the path completes. A way to parking, or to a stop that is not a
    /// task's last, has none.
    pub task: Option<TaskId>,
    /// Set if it takes the place of a plan that the robot has not finished.
    pub revision: Option<Revision>,
    /// Which way the robot should face at the end, in radians from the x axis.
    pub heading: Option<f64>,
}

/// How a route takes the place of an unfinished plan.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Revision {
    /// That plan.
    pub plan: PlanId,
    /// Whether the path is the same as that plan's up to the permit, so that the robot drives on with
    /// its progress and its permit. Otherwise the robot is held, and the path starts where it stands.
    pub continues: bool,
    /// Why the plan was revised, in words.
    pub reason: String,
}

impl Revision {
    /// A route for a robot that stands, in place of `plan`.
    pub fn new(plan: PlanId, reason: String) -> Self {
        Self { plan, continues: false, reason }
    }
}

/// Something on the floor that a robot cannot get past.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Blockage {
    /// The centre of a disc that covers it.
    pub position: Point,
    /// That disc's radius.
    pub radius: f64,
    /// For how many seconds other robots avoid it, unless it is cleared first.
    pub lasts: f64,
}

impl Blockage {
    /// The least and the greatest radius.
    pub const RADII: [f64; 2] = [0.01, 100.0];

    /// A blockage that lasts two minutes.
    pub fn new(position: Point, radius: f64) -> Self {
        Self { position, radius, lasts: 120.0 }
    }
}

impl Route {
    /// The route that completes `task` by driving `path`.
    pub fn new(path: Arc<Path>, task: TaskId) -> Self {
        Self { path, task: Some(task), revision: None, heading: None }
    }

    /// A route that completes no task.
    pub fn without_task(path: Arc<Path>) -> Self {
        Self { path, task: None, revision: None, heading: None }
    }
}

/// What a robot has done.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct RobotState {
    /// Where it is.
    pub position: Point,
    /// Which way it faces, in radians from the x axis, if it says.
    pub heading: Option<f64>,
    /// The plan that it drives or last drove.
    pub plan: PlanId,
    /// How far along that plan's path it is.
    pub progress: f64,
    /// The standing permit on that plan.
    pub permit: f64,
    /// Why it cannot drive.
    pub fault: Option<String>,
    /// Whether it takes a route that [continues](Revision::continues) its plan.
    pub can_continue: bool,
    /// Whether it would also obey an older incarnation of its agent, as a VDA 5050 vehicle does. It is
    /// not sent over gRPC, where every driver must refuse that.
    pub obeys_any_agent: bool,
    /// What it stands in front of.
    pub blockage: Option<Blockage>,
    /// How often it has given back the rest of its permit, which it does only at rest.
    pub permits_returned: u64,
    /// Whether it rests within its tracking error of the permit's end, and has taken its route's heading
    /// if that is the end of the path. The agent works this out for a driver that does not say.
    pub at_permit: Option<bool>,
    /// Its battery, if it says.
    pub battery: Option<Battery>,
    /// A random number for its memory of actions, drawn anew whenever that is lost. It is 0 if the
    /// driver runs no actions.
    pub action_memory: u64,
    /// The last action that it has started.
    pub action: Option<ActionReport>,
    /// The level in whose coordinates this is, if the driver says.
    pub map: Option<String>,
}

/// The state of a robot's battery.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Battery {
    /// The share of its capacity that is left, from 0 to 1.
    pub charge: f64,
    /// Whether it is being charged.
    pub charging: bool,
}

impl Battery {
    /// A battery with this share of its capacity. Gauges overshoot, so it is clamped.
    pub fn new(charge: f64, charging: bool) -> Option<Self> {
        charge.is_finite().then(|| Self { charge: charge.clamp(0.0, 1.0), charging })
    }
}

impl RobotState {
    /// A robot at `position` that has had no plan.
    pub fn new(position: Point) -> Self {
        Self {
            position,
            heading: None,
            plan: PlanId::default(),
            progress: 0.0,
            permit: 0.0,
            fault: None,
            can_continue: false,
            obeys_any_agent: false,
            blockage: None,
            permits_returned: 0,
            at_permit: None,
            battery: None,
            action_memory: 0,
            action: None,
            map: None,
        }
    }

    /// The same state in coordinates that are greater by an offset.
    #[must_use]
    pub fn shifted(mut self, offset: Point) -> Self {
        self.position = self.position + offset;
        self.blockage.iter_mut().for_each(|it| it.position = it.position + offset);
        self
    }
}
