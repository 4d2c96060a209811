//! The tasks in the ledger: all open ones, and the most recently ended.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use baton_model::{RobotId, TaskId};

use super::{Order, Refusal, RefusalKind};

/// The stages of a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Open,
    Done,
    Failed,
    Cancelled,
}

/// A task in the ledger.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Task {
    pub order: Arc<Order>,
    /// The index of the record that accepted it.
    pub accepted: u64,
    pub stage: Stage,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Tasks {
    by_id: BTreeMap<TaskId, Task>,
    queues: BTreeMap<RobotId, VecDeque<TaskId>>,
    ended: VecDeque<TaskId>,
    pub done: u64,
    pub failed: u64,
    pub cancelled: u64,
}

impl Tasks {
    /// Open tasks that one robot may have.
    pub const LONGEST_QUEUE: usize = 1_000;
    /// Open tasks that the fleet may have.
    pub const MOST_OPEN: usize = 20_000;
    /// Ended tasks whose ids are still recognised. It bounds the ledger.
    pub const REMEMBERED: usize = 10_000;

    pub fn get(&self, id: &TaskId) -> Option<&Task> {
        self.by_id.get(id)
    }

    /// A robot's open tasks, next first.
    pub fn queue(&self, robot: &RobotId) -> impl DoubleEndedIterator<Item = &Task> {
        self.queues.get(robot).into_iter().flatten().filter_map(|id| self.by_id.get(id))
    }

    /// The task just ahead of an open one in its robot's queue.
    pub fn ahead_of(&self, task: &Task) -> Option<&TaskId> {
        let queue = self.queues.get(&task.order.robot)?;
        let is_older = |id: &TaskId| self.get(id).is_some_and(|it| it.accepted < task.accepted);
        queue.get(queue.partition_point(is_older).checked_sub(1)?)
    }

    /// The task that a robot drives, or is to do next.
    pub fn next(&self, robot: &RobotId) -> Option<&Order> {
        self.queue(robot).next().map(|task| task.order.as_ref())
    }

    /// All open tasks, oldest first.
    pub fn open(&self) -> Vec<&Task> {
        let mut open: Vec<_> = self.queues.keys().flat_map(|robot| self.queue(robot)).collect();
        open.sort_by_key(|task| task.accepted);
        open
    }

    /// The remembered tasks, in the order that they ended.
    pub fn ended(&self) -> impl DoubleEndedIterator<Item = &Task> {
        self.ended.iter().filter_map(|id| self.by_id.get(id))
    }

    pub fn open_count(&self) -> usize {
        self.by_id.len() - self.ended.len()
    }

    /// How many tasks have ever ended.
    pub fn ended_count(&self) -> u64 {
        self.done.saturating_add(self.failed).saturating_add(self.cancelled)
    }

    pub fn has_room(&self, robot: &RobotId) -> Result<(), Refusal> {
        let full = |reason| Err(Refusal::new(RefusalKind::Full, reason));
        if self.queues.get(robot).is_some_and(|queue| queue.len() >= Self::LONGEST_QUEUE) {
            return full(format!("{robot} already has {} open tasks", Self::LONGEST_QUEUE));
        }
        if self.open_count() >= Self::MOST_OPEN {
            return full(format!("the fleet already has {} open tasks", Self::MOST_OPEN));
        }
        Ok(())
    }

    /// Adds a task whose id is new, as the last of its stage.
    pub fn insert(&mut self, task: Task) {
        let id = task.order.id.clone();
        match task.stage {
            Stage::Open => self.queues.entry(task.order.robot.clone()).or_default(),
            Stage::Done | Stage::Failed | Stage::Cancelled => &mut self.ended,
        }
        .push_back(id.clone());
        self.by_id.insert(id, task);
    }

    pub fn fail_all(&mut self, robot: &RobotId) {
        for id in self.queues.get(robot).cloned().unwrap_or_default() {
            self.end(&id, Stage::Failed);
        }
    }

    /// Gives a task its last stage, unless it has ended already.
    pub fn end(&mut self, id: &TaskId, stage: Stage) {
        let Some(task) = self.by_id.get_mut(id).filter(|task| task.stage == Stage::Open) else {
            return;
        };
        *match stage {
            Stage::Open => return,
            Stage::Done => &mut self.done,
            Stage::Failed => &mut self.failed,
            Stage::Cancelled => &mut self.cancelled,
        } += 1;
        task.stage = stage;
        if let Some(queue) = self.queues.get_mut(&task.order.robot) {
            queue.iter().position(|queued| queued == id).and_then(|place| queue.remove(place));
            if queue.is_empty() {
                self.queues.remove(&task.order.robot);
            }
        }
        self.ended.push_back(id.clone());
        if self.ended.len() > Self::REMEMBERED
            && let Some(oldest) = self.ended.pop_front()
        {
            self.by_id.remove(&oldest);
        }
    }
}
