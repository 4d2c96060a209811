//! What the public messages mean, for those who send them and those who serve them alike.

use std::time::Duration;

use crate::v1::{FleetStatus, MoveFleetRequest, Task, TaskState};

impl Task {
    /// Whether its state is its last.
    pub fn has_ended(&self) -> bool {
        matches!(self.state(), TaskState::Done | TaskState::Failed | TaskState::Cancelled)
    }
}

impl FleetStatus {
    /// How many tasks have ended since the fleet was founded.
    pub fn tasks_ended(&self) -> u64 {
        self.tasks_done.saturating_add(self.tasks_failed).saturating_add(self.tasks_cancelled)
    }
}

impl MoveFleetRequest {
    /// How long the planner may take, unless the time limit is out of range.
    pub fn planning_time(&self) -> Option<Duration> {
        let seconds = if self.time_limit == 0.0 { 10.0 } else { self.time_limit };
        (0.0..=600.0).contains(&seconds).then(|| Duration::from_secs_f64(seconds))
    }
}
