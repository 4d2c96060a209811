//! The recording file: JSON Lines, a header with the scenario and then what bodies did.
//!
//! ```
//! use baton_model::{Point, Scenario, recording::{Line, Pose, Reader, Writer}};
//!
//! let text = "{version: 1, robots: [{id: r1, radius: 0.3, max_speed: 1, start: [0, 0]}]}";
//! let pose = Line::Pose(Pose::new(0.0, "r1".parse()?, Point::new(0.0, 0.0).into()));
//! let mut file = Vec::new();
//! let mut writer = Writer::with_end(&mut file, &Scenario::parse(text, "example")?)?;
//! writer.write(&pose)?;
//! writer.end(0.0)?;
//!
//! let mut reader = Reader::new(&file[..])?;
//! assert_eq!(reader.scenario().robots().len(), 1);
//! assert_eq!(reader.next().transpose()?, Some(pose));
//! assert!(reader.next().is_none() && !reader.is_cut_short());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod annotation;
mod reader;
mod writer;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{ActionCommand, ActionStatus, Body, Point, Position, RobotId, Scenario, TaskId};
pub use annotation::{Annotation, Progress, StopProgress, Wait};
pub use reader::{ReadError, Reader};
pub use writer::Writer;

const VERSION: u64 = 1;
/// The header's `poses` in a recording that no world has made.
const REPORTED: &str = "reported";

/// A line after the header. Times are seconds of world time.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Line {
    /// Where a robot was.
    Pose(Pose),
    /// A step in a task's life.
    Task(Task),
    /// A body was put on the floor.
    Place(Place),
    /// A body was taken off the floor.
    Lift(Lift),
    /// A robot took a revised plan.
    Revision(Revision),
    /// A task was given other stops.
    Redirect(Redirect),
    /// A robot started an action, or ended it.
    Action(Action),
    /// How a robot's battery stood.
    Battery(Battery),
    /// The site was changed.
    Site(Site),
    /// A door became fully open, or began to shut.
    Door(Door),
    /// A lift opened or shut its doors, or came to a level.
    Cabin(Cabin),
    /// What the fleet said of a robot or a task.
    #[serde(untagged)]
    Annotation(Annotation),
}

impl Line {
    /// When it happened.
    pub fn time(&self) -> f64 {
        match self {
            Self::Pose(Pose { time, .. })
            | Self::Task(Task { time, .. })
            | Self::Place(Place { time, .. })
            | Self::Revision(Revision { time, .. })
            | Self::Redirect(Redirect { time, .. })
            | Self::Action(Action { time, .. })
            | Self::Battery(Battery { time, .. })
            | Self::Site(Site { time, .. })
            | Self::Door(Door { time, .. })
            | Self::Cabin(Cabin { time, .. })
            | Self::Lift(Lift { time, .. }) => *time,
            Self::Annotation(annotation) => annotation.time(),
        }
    }
}

/// A robot moves straight and at constant speed from each pose to its next.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Pose {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Who.
    pub robot: RobotId,
    /// Where.
    pub position: Position,
    /// Which way it faces, in radians from the x axis. It turns evenly to the next, the shorter way.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub heading: Option<f64>,
    /// If the position is the robot's own estimate, how far that may be off.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<f64>,
}

impl Pose {
    /// The robot was at `position` at `time`.
    pub fn new(time: f64, robot: RobotId, position: Position) -> Self {
        Self { time, robot, position, heading: None, error: None }
    }

    /// The same pose, with this heading.
    #[must_use]
    pub fn facing(self, heading: Option<f64>) -> Self {
        Self { heading, ..self }
    }
}

/// What became of a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TaskState {
    /// It was sent.
    Issued,
    /// The robot came to rest at its goal.
    Done,
    /// It cannot be done.
    Failed,
    /// It is no longer wanted.
    Cancelled,
}

/// A task reached a state.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Task {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Which task.
    pub id: TaskId,
    /// Its robot. Only `done` must name one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub robot: Option<RobotId>,
    /// The state.
    pub state: TaskState,
    /// Its goal. Only `issued` must give one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub goal: Option<Position>,
}

impl Task {
    /// The line for a task that was sent.
    pub fn issued(time: f64, id: TaskId, robot: RobotId, goal: Position) -> Self {
        Self { time, id, robot: Some(robot), state: TaskState::Issued, goal: Some(goal) }
    }

    /// The line for a task that ended in `state`.
    pub fn ended(time: f64, id: TaskId, robot: RobotId, state: TaskState) -> Self {
        Self { time, id, robot: Some(robot), state, goal: None }
    }
}

/// A body is on the floor from this time on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Place {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Who.
    pub robot: RobotId,
    /// The radius of its disc.
    pub radius: f64,
    /// Its top speed.
    pub max_speed: f64,
    /// How far it may stray from its path.
    #[serde(default)]
    pub tracking_error: f64,
    /// Where it stands until its next pose.
    pub position: Point,
}

impl Place {
    /// The body was put down at `position` at `time`.
    pub fn new(time: f64, robot: RobotId, body: Body, position: Point) -> Self {
        Self {
            time,
            robot,
            radius: body.radius(),
            max_speed: body.max_speed(),
            tracking_error: body.tracking_error(),
            position,
        }
    }
}

/// A body is off the floor from this time on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Lift {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Who.
    pub robot: RobotId,
}

impl Lift {
    /// The body was taken away at `time`.
    pub fn new(time: f64, robot: RobotId) -> Self {
        Self { time, robot }
    }
}

/// A robot changed its plan on the way.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Revision {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Who.
    pub robot: RobotId,
    /// Why, in words.
    #[serde(default)]
    pub reason: String,
}

impl Revision {
    /// The robot got its revised plan at `time`.
    pub fn new(time: f64, robot: RobotId, reason: String) -> Self {
        Self { time, robot, reason }
    }
}

/// A task has another goal from this time on.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Redirect {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Which task.
    pub id: TaskId,
    /// Where it ends now.
    pub goal: Position,
}

impl Redirect {
    /// The task was redirected to `goal` at `time`.
    pub fn new(time: f64, id: TaskId, goal: Position) -> Self {
        Self { time, id, goal }
    }
}

/// An action has begun or ended.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Action {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Who.
    pub robot: RobotId,
    /// The task that it is part of.
    pub task: TaskId,
    /// Which stop of the task, from 1.
    pub stop: u32,
    /// Which action of that stop, from 1.
    pub step: u32,
    /// Its name.
    pub name: String,
    /// How it stands from this time on.
    pub state: ActionStatus,
}

impl Action {
    /// The action of this command came to `state` at `time`.
    pub fn new(time: f64, robot: RobotId, command: &ActionCommand, state: ActionStatus) -> Self {
        let ActionCommand { task, stop, step, name, .. } = command.clone();
        Self { time, robot, task, stop, step, name, state }
    }
}

/// A reading of a robot's battery.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Battery {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Who.
    pub robot: RobotId,
    /// The share of its capacity that is left.
    pub charge: f64,
    /// Whether it charges from this time on.
    #[serde(default)]
    pub charging: bool,
}

impl Battery {
    /// The robot's battery stood like this at `time`.
    pub fn new(time: f64, robot: RobotId, battery: crate::Battery) -> Self {
        Self { time, robot, charge: battery.charge, charging: battery.charging }
    }
}

/// The site is another from this time on.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Site {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Its walls, places and rules, and the robots' top speeds. Their starts mean nothing here.
    #[serde(serialize_with = "Scenario::serialize_recorded")]
    pub scenario: Arc<Scenario>,
}

impl Site {
    /// The scenario took effect at `time`.
    pub fn new(time: f64, scenario: Arc<Scenario>) -> Self {
        Self { time, scenario }
    }
}

/// Whether a body may pass.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DoorState {
    /// It is fully open.
    Open,
    /// It is anything less.
    Closed,
}

/// A door's state from this time on. Until its first line it is closed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Door {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Which door.
    pub name: String,
    /// Its state.
    pub state: DoorState,
}

impl Door {
    /// The door came to `state` at `time`.
    pub fn new(time: f64, name: String, state: DoorState) -> Self {
        Self { time, name, state }
    }
}

/// Where a lift's cabin is from this time on. Until its first line it stands closed at its first level.
/// While it travels, it counts as being where it set out.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cabin {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Which lift.
    pub name: String,
    /// The level. At all others the shaft is empty.
    pub level: String,
    /// The state of its doors.
    pub state: DoorState,
}

impl Cabin {
    /// The lift was at `level`, with its doors in `state`, at `time`.
    pub fn new(time: f64, name: String, level: String, state: DoorState) -> Self {
        Self { time, name, level, state }
    }
}
