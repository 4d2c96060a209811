//! What is worked out from a state once, and asked of it many times.

use std::{fmt, sync::OnceLock};

use baton_model::RobotId;

use super::{Member, State, Task};

/// It is no part of a state's value, and a copy begins without it.
#[derive(Default)]
pub(crate) struct Memo {
    due: OnceLock<Vec<RobotId>>,
    strays: OnceLock<Vec<RobotId>>,
    has_movable_tasks: OnceLock<bool>,
}

impl Clone for Memo {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl PartialEq for Memo {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Memo {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("..")
    }
}

impl State {
    /// The robots that are free to set out, each with its task.
    pub(crate) fn all_due(&self) -> impl Iterator<Item = (&RobotId, &Member, &Task)> {
        let is_due =
            |robot: &RobotId, member: &Member| member.plan.is_none() && self.due(robot).is_some();
        self.those(&self.memo.due, is_due).filter_map(|(id, it)| Some((id, it, self.due(id)?)))
    }

    pub(crate) fn strays(&self) -> impl Iterator<Item = (&RobotId, &Member)> {
        self.those(&self.memo.strays, |_, member| member.astray_at.is_some())
    }

    /// Whether some task for any robot has not begun, so that it may need another.
    pub(crate) fn has_movable_tasks(&self) -> bool {
        *self.memo.has_movable_tasks.get_or_init(|| self.tasks.open_after(0).any(Task::is_movable))
    }

    fn those<'a>(
        &'a self,
        known: &'a OnceLock<Vec<RobotId>>,
        is_one: impl Fn(&RobotId, &Member) -> bool,
    ) -> impl Iterator<Item = (&'a RobotId, &'a Member)> {
        let find =
            || self.members.iter().filter(|it| is_one(it.0, it.1)).map(|it| it.0.clone()).collect();
        known.get_or_init(find).iter().filter_map(|robot| self.members.get_key_value(robot))
    }
}
