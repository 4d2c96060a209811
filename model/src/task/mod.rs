//! Tasks as users ask for them, and the files that list them.

mod file;
mod json_lines;
mod release;
mod rows;
mod table;

pub use file::{TaskFile, TaskFileError};
pub use release::Release;

use crate::{RobotId, TaskId};

/// A task's call at an endpoint.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Stop {
    /// The name of the endpoint, or of a group of them.
    pub endpoint: String,
    /// The least time that the robot stays.
    pub dwell: f64,
    /// Whether it also stays until someone confirms the stop.
    pub confirm: bool,
}

impl Stop {
    /// The longest dwell: a week.
    pub const LONGEST_DWELL: f64 = 604_800.0;

    /// A stop that ends on arrival.
    pub fn new(endpoint: impl Into<String>) -> Self {
        Self { endpoint: endpoint.into(), dwell: 0.0, confirm: false }
    }
}

/// Why a task makes no sense on any site.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidTask(String);

/// A task that is yet to be sent.
#[derive(Debug, Clone, PartialEq)]
pub struct TaskRequest {
    /// Without one, the sender makes one up.
    pub id: Option<TaskId>,
    /// Without one, any robot may do it.
    pub robot: Option<RobotId>,
    /// A task of higher priority goes ahead of those that have not begun.
    pub priority: i32,
    /// Whether it also takes a robot off its way to parking, or to the first stop of a task of lower
    /// priority.
    pub preempt: bool,
    /// Without one, it may begin as soon as it is accepted.
    pub at: Option<Release>,
    /// Whether its robot goes to parking afterwards, unless it has more work.
    pub park: bool,
    stops: Vec<Stop>,
}

impl TaskRequest {
    /// What stands for a robot of the fleet's choosing.
    pub const ANY: &str = "any";
    /// The most stops that one task has.
    pub const MOST_STOPS: usize = 20;
    /// The most tasks that are sent together.
    pub const MOST_AT_ONCE: usize = 10_000;

    /// A task of priority 0 for any robot.
    pub fn new(stops: Vec<Stop>) -> Result<Self, InvalidTask> {
        let (count, most) = (stops.len(), Self::MOST_STOPS);
        if !(1..=most).contains(&count) {
            return Err(InvalidTask(format!("a task has 1 to {most} stops, and this has {count}")));
        }
        for Stop { endpoint, dwell, .. } in &stops {
            let name = endpoint.parse::<RobotId>();
            name.map_err(|error| InvalidTask(format!("endpoint: {error}")))?;
            if !(0.0..=Stop::LONGEST_DWELL).contains(dwell) {
                return Err(InvalidTask(format!(
                    "the dwell at {endpoint} is {dwell}; give 0 to {} seconds",
                    Stop::LONGEST_DWELL
                )));
            }
        }
        Ok(Self {
            id: None,
            robot: None,
            priority: 0,
            preempt: false,
            at: None,
            park: false,
            stops,
        })
    }

    /// Its stops, in order; at least one.
    pub fn stops(&self) -> &[Stop] {
        &self.stops
    }
}
