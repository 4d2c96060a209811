//! The tasks in the ledger: all open ones, and the most recently ended.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use baton_model::{RobotId, TaskId};

use super::{
    order::{Order, Visit},
    refusal::{Refusal, RefusalKind},
};

/// The stages of a task.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Open,
    Done,
    Failed,
    Cancelled,
}

/// What keeps a robot at the stop that it has reached.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct StopWait {
    pub dwell: bool,
    pub confirm: bool,
}

/// Of two tasks, the one with the lower rank goes first.
pub(crate) type Rank = (Reverse<i32>, u64);

/// A task that has begun stays first in its queue.
type Queue = BTreeMap<(bool, Rank), TaskId>;

/// A task in the ledger.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Task {
    pub order: Arc<Order>,
    /// Its place, from 1, among all tasks that were ever accepted.
    pub accepted: u64,
    pub stage: Stage,
    /// Who is to do it. A task for any robot may have none, or get another, until it has begun.
    pub robot: Option<RobotId>,
    /// How often that has changed.
    pub assignments: u64,
    /// Whether a plan has claimed it.
    pub has_begun: bool,
    /// The stop that it is at or bound for, from 0.
    pub stop: usize,
    pub wait: StopWait,
    pub redirects: Redirects,
    /// Until its release it is in no queue.
    pub is_unreleased: bool,
}

/// What is kept of a task's redirects, to know a repeated order by.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Redirects {
    pub count: u64,
    /// The nonce of the last.
    pub nonce: u64,
    /// The digest of the order before the first.
    pub first_stops: u64,
}

impl Task {
    pub fn visit(&self) -> &Visit {
        self.order.via.get(self.stop).unwrap_or(&self.order.last)
    }

    /// The stop that it is at or bound for, and those after it.
    pub fn visits_left(&self) -> impl Iterator<Item = &Visit> {
        self.order.visits().skip(self.stop)
    }

    pub fn is_at_stop(&self) -> bool {
        self.wait != StopWait::default()
    }

    pub fn is_on_last_stop(&self) -> bool {
        self.stop >= self.order.via.len()
    }

    /// How many of its stops it has come to.
    pub fn reached(&self) -> usize {
        self.stop + usize::from(self.is_at_stop())
    }

    /// Whether it was sent with the stops of this order.
    pub fn was_sent_with(&self, order: &Order) -> bool {
        match self.redirects.count {
            0 => order.visits().map(Visit::as_sent).eq(self.order.visits().map(Visit::as_sent)),
            _ => order.digest() == self.redirects.first_stops,
        }
    }

    /// Whether it could still go to another robot.
    pub fn is_movable(&self) -> bool {
        self.stage == Stage::Open && self.order.robot.is_none() && !self.has_begun
    }

    pub fn rank(&self) -> Rank {
        (Reverse(self.order.priority), self.accepted)
    }

    fn place(&self) -> (bool, Rank) {
        (!self.has_begun, self.rank())
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Tasks {
    by_id: BTreeMap<TaskId, Arc<Task>>,
    open: BTreeMap<u64, TaskId>,
    /// Under `None` are the tasks that have no robot yet.
    queues: BTreeMap<Option<RobotId>, Arc<Queue>>,
    unreleased: BTreeMap<u64, TaskId>,
    ended: VecDeque<TaskId>,
    open_stops: usize,
    pub done: u64,
    pub failed: u64,
    pub cancelled: u64,
}

impl Tasks {
    /// Open tasks that one robot may be sent.
    pub const LONGEST_QUEUE: usize = 1_000;
    /// Open tasks that the fleet may have.
    pub const MOST_OPEN: usize = 20_000;
    /// Stops that those may have, so that the whole state fits in a message.
    pub const MOST_STOPS: usize = 60_000;
    /// Ended tasks whose ids are still recognised. It bounds the ledger.
    pub const REMEMBERED: usize = 10_000;

    pub fn get(&self, id: &TaskId) -> Option<&Task> {
        self.by_id.get(id).map(Arc::as_ref)
    }

    pub fn get_open(&self, id: &TaskId) -> Option<&Task> {
        self.get(id).filter(|task| task.stage == Stage::Open)
    }

    /// The tasks whose ids begin with some text.
    pub fn starting_with(&self, prefix: &str) -> impl Iterator<Item = &Task> + use<'_> {
        let (first, prefix) = (prefix.parse::<TaskId>().ok(), prefix.to_owned());
        let onward = first.into_iter().flat_map(|first| self.by_id.range(first..));
        onward.take_while(move |it| it.0.as_str().starts_with(&prefix)).map(|it| it.1.as_ref())
    }

    /// The open tasks of a robot, or of none yet, next first.
    pub fn queue(&self, robot: Option<&RobotId>) -> impl DoubleEndedIterator<Item = &Task> {
        let queue = self.queues.get(&robot.cloned());
        queue.into_iter().flat_map(|queue| queue.values()).filter_map(|id| self.get(id))
    }

    /// How many open tasks a robot has.
    pub fn queued(&self, robot: &RobotId) -> usize {
        self.queues.get(&Some(robot.clone())).map_or(0, |queue| queue.len())
    }

    /// The task just ahead of an open one in its queue.
    pub fn ahead_of(&self, task: &Task) -> Option<&TaskId> {
        Some(self.queues.get(&task.robot)?.range(..task.place()).next_back()?.1)
    }

    /// The task that a robot is doing, or is to do next.
    pub fn next(&self, robot: &RobotId) -> Option<&Task> {
        self.queue(Some(robot)).next()
    }

    /// The open tasks that were accepted after the one with this number, oldest first.
    pub fn open_after(&self, accepted: u64) -> impl Iterator<Item = &Task> {
        self.open.range(accepted.saturating_add(1)..).filter_map(|(_, id)| self.get(id))
    }

    /// The tasks that wait for their release, and were accepted after the one with this number.
    pub fn unreleased_after(&self, accepted: u64) -> impl Iterator<Item = &Task> {
        self.unreleased.range(accepted.saturating_add(1)..).filter_map(|(_, id)| self.get(id))
    }

    /// The remembered tasks, in the order that they ended.
    pub fn ended(&self) -> impl DoubleEndedIterator<Item = &Task> {
        self.ended.iter().filter_map(|id| self.get(id))
    }

    /// How many are open or remembered.
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn open_count(&self) -> usize {
        self.open.len()
    }

    /// How many tasks have ever ended.
    pub fn ended_count(&self) -> u64 {
        self.done.saturating_add(self.failed).saturating_add(self.cancelled)
    }

    /// How many tasks have ever been accepted.
    pub fn accepted_count(&self) -> u64 {
        self.ended_count().saturating_add(self.open.len() as u64)
    }

    /// Whether all these tasks could be added.
    pub fn has_room(&self, orders: &[Order]) -> Result<(), Refusal> {
        let full = |who: &str, most: usize, what: &str| {
            let has = if orders.len() == 1 { "already has" } else { "would have over" };
            Err(Refusal::new(RefusalKind::Full, format!("{who} {has} {most} {what}")))
        };
        let (mut added, mut unreleased) = (BTreeMap::new(), BTreeMap::new());
        self.unreleased_after(0).for_each(|task| *unreleased.entry(&task.robot).or_insert(0) += 1);
        for order in orders {
            let Some(robot) = &order.robot else { continue };
            let queued = self.queues.get(&order.robot).map_or(0, |queue| queue.len())
                + unreleased.get(&order.robot).unwrap_or(&0);
            if *added.entry(robot).and_modify(|count| *count += 1).or_insert(queued + 1)
                > Self::LONGEST_QUEUE
            {
                return full(robot.as_str(), Self::LONGEST_QUEUE, "open tasks");
            }
        }
        if self.open.len() + orders.len() > Self::MOST_OPEN {
            return full("the fleet", Self::MOST_OPEN, "open tasks");
        }
        self.has_room_for_stops(orders.iter().map(|order| order.visits().count()).sum())
    }

    pub fn has_room_for_stops(&self, stops: usize) -> Result<(), Refusal> {
        if self.open_stops + stops > Self::MOST_STOPS {
            let reason = format!("the open tasks would have over {} stops", Self::MOST_STOPS);
            return Err(Refusal::new(RefusalKind::Full, reason));
        }
        Ok(())
    }

    /// Adds an order whose id is new.
    pub fn accept(&mut self, order: &Order) {
        self.insert(Task {
            order: Arc::new(order.clone()),
            accepted: self.accepted_count().saturating_add(1),
            stage: Stage::Open,
            robot: order.robot.clone(),
            assignments: 0,
            has_begun: false,
            stop: 0,
            wait: StopWait::default(),
            redirects: Redirects::default(),
            is_unreleased: order.at.is_some(),
        });
    }

    /// Adds a task whose id is new. One that has ended is the last to have done so.
    pub fn insert(&mut self, task: Task) {
        let id = task.order.id.clone();
        if task.stage == Stage::Open {
            if task.is_unreleased {
                self.unreleased.insert(task.accepted, id.clone());
            } else {
                let queue = self.queues.entry(task.robot.clone()).or_default();
                Arc::make_mut(queue).insert(task.place(), id.clone());
            }
            self.open.insert(task.accepted, id.clone());
            self.open_stops += task.order.visits().count();
        } else {
            self.ended.push_back(id.clone());
        }
        self.by_id.insert(id, task.into());
        if self.ended.len() > Self::REMEMBERED
            && let Some(oldest) = self.ended.pop_front()
        {
            self.by_id.remove(&oldest);
        }
    }

    /// Changes a task, if it is open, and files it anew.
    fn change(&mut self, id: &TaskId, change: impl FnOnce(&mut Task)) {
        let Some(mut task) = self.get_open(id).cloned() else { return };
        if let Some(queue) = self.queues.get_mut(&task.robot) {
            Arc::make_mut(queue).remove(&task.place());
            if queue.is_empty() {
                self.queues.remove(&task.robot);
            }
        }
        self.open.remove(&task.accepted);
        self.unreleased.remove(&task.accepted);
        self.open_stops -= task.order.visits().count();
        change(&mut task);
        match task.stage {
            Stage::Open => {}
            Stage::Done => self.done += 1,
            Stage::Failed => self.failed += 1,
            Stage::Cancelled => self.cancelled += 1,
        }
        self.insert(task);
    }

    pub fn assign(&mut self, id: &TaskId, robot: Option<&RobotId>) {
        self.change(id, |task| {
            (task.robot, task.assignments) = (robot.cloned(), task.assignments + 1)
        });
    }

    pub fn release(&mut self, id: &TaskId) {
        self.change(id, |task| task.is_unreleased = false);
    }

    /// Replaces the stop that a task is bound for.
    pub fn choose(&mut self, id: &TaskId, visit: &Visit) {
        self.change(id, |task| {
            let order = Arc::make_mut(&mut task.order);
            order.via.get_mut(task.stop).unwrap_or(&mut order.last).clone_from(visit);
        });
    }

    pub fn begin(&mut self, id: &TaskId) {
        self.change(id, |task| task.has_begun = true);
    }

    /// Puts a task that has reached no stop back in the queue.
    pub fn requeue(&mut self, id: &TaskId) {
        self.change(id, |task| task.has_begun = false);
        self.unassign(id);
    }

    /// Replaces the stops that a task has not reached.
    pub fn redirect(&mut self, id: &TaskId, visits: &[Visit], nonce: u64) {
        self.change(id, |task| {
            let Redirects { count, first_stops, .. } = task.redirects;
            let first_stops = if count == 0 { task.order.digest() } else { first_stops };
            task.redirects = Redirects { count: count + 1, nonce, first_stops };
            let visits = task.order.visits().take(task.reached()).chain(visits).cloned();
            task.order.through(visits).into_iter().for_each(|order| task.order = order.into());
        });
        self.unassign(id);
    }

    /// Has a task that could still go to another robot handed out afresh.
    fn unassign(&mut self, id: &TaskId) {
        if self.get(id).is_some_and(Task::is_movable) {
            self.assign(id, None);
        }
    }

    /// The task's robot has come to rest at its stop.
    pub fn arrive(&mut self, id: &TaskId) {
        let Some(stop) = self.get(id).map(|task| &task.visit().stop) else { return };
        let wait = StopWait { dwell: stop.dwell > 0.0, confirm: stop.confirm };
        self.set_wait(id, |_| wait);
    }

    /// Changes what keeps a task at its stop. Once nothing does, it goes on or is done.
    pub fn set_wait(&mut self, id: &TaskId, change: impl FnOnce(StopWait) -> StopWait) {
        self.change(id, |task| {
            task.wait = change(task.wait);
            match (task.is_at_stop(), task.is_on_last_stop()) {
                (true, _) => {}
                (false, true) => task.stage = Stage::Done,
                (false, false) => task.stop += 1,
            }
        });
    }

    pub fn cancel(&mut self, id: &TaskId) {
        self.change(id, |task| task.stage = Stage::Cancelled);
    }

    /// A robot is gone. Its tasks fail, but for those that another can take over.
    pub fn abandon(&mut self, robot: &RobotId) {
        let later = self.unreleased_after(0).filter(|task| task.robot.as_ref() == Some(robot));
        let tasks = self
            .queue(Some(robot))
            .chain(later)
            .map(|task| (task.order.id.clone(), task.is_movable()));
        for (id, is_movable) in tasks.collect::<Vec<_>>() {
            if is_movable {
                self.assign(&id, None);
            } else {
                self.change(&id, |task| task.stage = Stage::Failed);
            }
        }
    }
}
