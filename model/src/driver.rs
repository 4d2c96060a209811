//! What an agent and its robot tell each other. `driver.proto` gives the contract.

use std::sync::Arc;

use crate::{Incarnation, Path, PlanId, Point, RobotId, TaskId};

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
        }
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
}

impl Route {
    /// The route that completes `task` by driving `path`.
    pub fn new(path: Arc<Path>, task: TaskId) -> Self {
        Self { path, task: Some(task) }
    }

    /// A route that completes no task.
    pub fn without_task(path: Arc<Path>) -> Self {
        Self { path, task: None }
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
        }
    }
}
