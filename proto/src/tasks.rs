//! What "ended" means, for every reader of the public messages.

use crate::v1::{FleetStatus, Task, TaskState};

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
