//! Whether a robot is made for a task, and whether a task is running out of time.

use baton_model::{Equipment, RobotId};

use super::fleet::Dispatch;
use crate::ledger::{Order, Task, most_loads};

/// A task is pressing once it has less than so many times what it takes, plus so many seconds.
const PRESSING: (f64, f64) = (2.0, 60.0);

/// Why a robot with this equipment could never do an order, in words that follow its name.
pub(crate) fn unfitness(equipment: &Equipment, order: &Order) -> Option<String> {
    if let Some(lacking) = order.requires.iter().find(|it| !equipment.capabilities().contains(it)) {
        return Some(format!("lacks the capability {lacking}"));
    }
    let (most, capacity) = (most_loads(0, order.effects()), equipment.capacity());
    (most > capacity as usize)
        .then(|| format!("has a capacity of {capacity}, and the task needs {most}"))
}

impl Dispatch<'_> {
    /// Whether a robot has the capabilities for a task, and room for its loads.
    pub fn is_equipped(self, robot: &RobotId, task: &Task) -> bool {
        let member = self.state.members().get(robot);
        member.is_some_and(|it| {
            task.order.requires.iter().all(|name| it.equipment.capabilities().contains(name))
        }) && self.state.has_room_for(robot, task)
    }

    /// The seconds since 1970, by the keepers' leader.
    pub fn now(self) -> f64 {
        self.state.tasks.journal.time.max(self.health_source.time())
    }

    /// About how many seconds a task's own work has left, from where its robot is, or else from its
    /// first stop.
    pub fn time_left(self, task: &Task) -> f64 {
        let own = task.robot.as_ref().and_then(|robot| self.state.members().get_key_value(robot));
        let Some((robot, member)) = own.or_else(|| self.state.members().iter().next()) else {
            return 0.0;
        };
        let from = own.map_or(task.visit().goal, |_| self.position(robot, member));
        self.effort(member.body, from, task.visits_left()).0.seconds()
    }

    /// The seconds that a task has to spare, if it is so near its due time that it goes before others.
    pub(super) fn slack_if_pressing(self, task: &Task) -> Option<f64> {
        let due_in = task.due_in(self.now())?;
        let left = self.time_left(task);
        (due_in < PRESSING.0 * left + PRESSING.1).then_some(due_in - left)
    }
}
