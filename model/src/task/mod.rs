//! Tasks as users ask for them, and the files that list them.

mod action;
mod fields;
mod file;
mod json_lines;
mod release;
mod rows;
mod table;

pub use action::{Action, OnFailure};
pub use fields::Fields;
pub use file::{TaskFile, TaskFileError};
pub use release::Release;

use crate::{RobotId, TaskId, equipment::capability_set};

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
    /// What the robot does there, in order. The dwell time and the confirmation run meanwhile.
    pub actions: Vec<Action>,
}

impl Stop {
    /// The longest dwell: a week.
    pub const LONGEST_DWELL: f64 = 604_800.0;

    /// A stop that ends on arrival.
    pub fn new(endpoint: impl Into<String>) -> Self {
        Self { endpoint: endpoint.into(), dwell: 0.0, confirm: false, actions: Vec::new() }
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
    /// When it should be done: so many seconds after it is accepted, or at a time of day.
    pub due: Option<Release>,
    /// What comes back with the task, and with each of its events.
    pub metadata: Fields,
    requires: Vec<String>,
    stops: Vec<Stop>,
}

impl TaskRequest {
    /// What stands for a robot of the fleet's choosing.
    pub const ANY: &str = "any";
    /// The most stops that one task has.
    pub const MOST_STOPS: usize = 20;
    /// The most tasks that are sent together.
    pub const MOST_AT_ONCE: usize = 10_000;

    /// The most bytes that the names and parameters of one task's actions take.
    const MOST_ACTION_BYTES: usize = 4096;

    /// A task of priority 0 for any robot.
    pub fn new(stops: Vec<Stop>) -> Result<Self, InvalidTask> {
        let (count, most) = (stops.len(), Self::MOST_STOPS);
        if !(1..=most).contains(&count) {
            return Err(InvalidTask(format!("a task has 1 to {most} stops, and this has {count}")));
        }
        let actions = stops.iter().flat_map(|stop| &stop.actions);
        let size: usize = actions.map(|it| it.name.len() + it.parameters.as_json().len()).sum();
        if size > Self::MOST_ACTION_BYTES {
            let most = Self::MOST_ACTION_BYTES;
            return Err(InvalidTask(format!(
                "its actions take {size} bytes, and at most {most} may"
            )));
        }
        for Stop { endpoint, dwell, actions, .. } in &stops {
            actions.iter().try_for_each(Action::check)?;
            if actions.len() > Action::MOST_AT_A_STOP {
                let most = Action::MOST_AT_A_STOP;
                return Err(InvalidTask(format!("a stop has at most {most} actions")));
            }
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
            due: None,
            metadata: Fields::default(),
            requires: Vec::new(),
            stops,
        })
    }

    /// Only a robot that has all these capabilities may do it.
    pub fn require(&mut self, capabilities: Vec<String>) -> Result<(), InvalidTask> {
        self.requires = capability_set(capabilities).map_err(InvalidTask)?;
        Ok(())
    }

    /// The capabilities that its robot needs, sorted.
    pub fn requires(&self) -> &[String] {
        &self.requires
    }

    /// Its stops, in order; at least one.
    pub fn stops(&self) -> &[Stop] {
        &self.stops
    }
}
