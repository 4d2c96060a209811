//! What a run came to.

use std::fmt;

use baton_model::{Point, RobotId, TaskId};
use serde::{Deserialize, Serialize};

/// How near to its goal a robot counts as on it.
pub(crate) const NEAR_GOAL: f64 = 0.01;

/// An overlap deeper than a micrometre.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contact {
    /// One robot.
    pub robot: RobotId,
    /// The other robot; none for a wall.
    pub other: Option<RobotId>,
    /// The depth of the overlap.
    pub depth: f64,
    /// Where the two meet.
    pub place: Point,
    /// The world time of that depth.
    pub time: f64,
}

impl fmt::Display for Contact {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { robot, other, depth, place, time } = self;
        let other = other.as_ref().map_or("a wall", RobotId::as_str);
        let digits = if *depth < 0.001 { 6 } else { 3 };
        write!(
            formatter,
            "{robot} and {other} overlap by {depth:.digits$} m at {place} at {time:.2} s"
        )
    }
}

/// What bodies have done. Times are seconds of world time, and gaps are metres.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Summary {
    /// World time.
    pub time: f64,
    /// Bodies on the floor.
    pub robots: usize,
    /// Tasks that were sent.
    pub tasks_issued: u64,
    /// Tasks whose robot came to rest at the end of their route.
    pub tasks_done: u64,
    /// Tasks that failed.
    pub tasks_failed: u64,
    /// Tasks that were cancelled before they were done.
    pub tasks_cancelled: u64,
    /// Tasks that were sent and have not ended.
    pub unfinished: Vec<TaskId>,
    /// Tasks that were driven again after they were done.
    pub doubled: Vec<TaskId>,
    /// Tasks that were done away from the goal that they were issued with.
    pub astray: Vec<TaskId>,
    /// The mean time from issued to done.
    pub mean_task_time: Option<f64>,
    /// The same, less the time for the shortest way at top speed.
    pub mean_delay: Option<f64>,
    /// The least gap between two bodies; negative for an overlap.
    pub least_gap: Option<f64>,
    /// The least gap between a body and a wall.
    pub least_wall_gap: Option<f64>,
    /// How many contacts there were.
    pub contacts: u64,
    /// The first ten, each at its deepest.
    pub first_contacts: Vec<Contact>,
    /// The sum over the robots of the squared length of their paths, which is the cost in CAPT.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sum_squared_length: Option<f64>,
    /// Actions that took effect.
    pub actions_done: u64,
    /// Actions that failed.
    pub actions_failed: u64,
    /// Tasks of which an action was started again after it had taken effect.
    pub repeated_actions: Vec<TaskId>,
    /// How often a battery ran flat.
    pub flat_batteries: u64,
    /// The least charge that any battery has had.
    pub least_charge: Option<f64>,
    /// Stops that were injected.
    pub stalls: u64,
    /// Spells of slow driving that were injected.
    pub slow_spells: u64,
    /// Steps of the kinematics.
    pub steps: u64,
    /// Steps that ran behind real time.
    pub late_steps: u64,
}

impl Summary {
    /// Whether nothing touched, every task was done once and at its goal, and no action twice.
    pub fn is_clean(&self) -> bool {
        let wrong = self.unfinished.len() + self.doubled.len() + self.astray.len();
        self.contacts == 0
            && self.tasks_failed == 0
            && wrong == 0
            && self.repeated_actions.is_empty()
    }
}

/// A running mean.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Mean {
    sum: f64,
    count: u64,
}

impl Mean {
    /// Leaves out a value that is not finite, such as the delay on a way that does not exist.
    pub fn add(&mut self, value: f64) {
        if value.is_finite() {
            self.sum += value;
            self.count += 1;
        }
    }

    pub fn value(self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}
