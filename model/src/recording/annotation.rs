//! The lines that hold what the fleet said: why robots waited, and how tasks got on. No verdict
//! rests on them.

use serde::{Deserialize, Serialize};

use crate::{RobotId, TaskId};

/// Something that the fleet said, and that the world cannot see.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Annotation {
    /// Why a robot does not get on.
    Wait(Wait),
    /// How far a task has come.
    Progress(Progress),
}

impl Annotation {
    /// When the fleet said it.
    pub fn time(&self) -> f64 {
        match self {
            Self::Wait(Wait { time, .. }) | Self::Progress(Progress { time, .. }) => *time,
        }
    }

    /// Every time in it.
    pub(super) fn times(&self) -> Vec<f64> {
        let Self::Progress(task) = self else { return vec![self.time()] };
        let stops = task.stops.iter().flat_map(|stop| [stop.set_out, stop.arrived, stop.left]);
        [Some(task.time), task.due, task.assigned, task.ended]
            .into_iter()
            .chain(stops)
            .flatten()
            .collect()
    }
}

/// What keeps a robot from getting on, from this time until its next such line.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Wait {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Who.
    pub robot: RobotId,
    /// One word, such as `traffic` or `queue`; none once the wait is over.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    /// The endpoint, door or lift that the cause is about.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub place: String,
    /// The robots that hold it back.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waiting_for: Vec<RobotId>,
    /// The task that it drives or is to do next.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub task: Option<TaskId>,
    /// The fleet's own words, where they say more than the cause.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub reason: String,
}

impl Wait {
    /// Nothing holds the robot back from `time` on.
    pub fn over(time: f64, robot: RobotId) -> Self {
        let (place, waiting_for, reason) = Default::default();
        Self { time, robot, cause: None, place, waiting_for, task: None, reason }
    }
}

/// A task's stops and times so far. It replaces the task's earlier lines of this type.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// When.
    #[serde(rename = "t")]
    pub time: f64,
    /// Which task.
    pub id: TaskId,
    /// Its robot, once it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub robot: Option<RobotId>,
    /// When it should be done.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub due: Option<f64>,
    /// When it got its robot.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub assigned: Option<f64>,
    /// All its stops.
    #[serde(default)]
    pub stops: Vec<StopProgress>,
    /// When it ended in the ledger, which is after the work at its last stop.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended: Option<f64>,
}

impl Progress {
    /// A task of which nothing is known yet.
    pub fn new(time: f64, id: TaskId) -> Self {
        Self { time, id, robot: None, due: None, assigned: None, stops: Vec::new(), ended: None }
    }
}

/// One stop of a task.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StopProgress {
    /// Its endpoint.
    pub endpoint: String,
    /// When the robot got its plan to there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub set_out: Option<f64>,
    /// When it came to rest there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub arrived: Option<f64>,
    /// When all was done there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub left: Option<f64>,
}
