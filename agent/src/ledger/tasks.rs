//! The tasks in the ledger: all open ones, and the most recently ended.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use baton_model::{RobotId, TaskId};
use fnv::FnvHashMap;

use super::{
    actions::{Loads, Work},
    events::{EventKind, Journal},
    order::{Order, Visit},
    refusal::{Refusal, RefusalKind},
    task::{Rank, Redirects, Stage, StopWait, Task},
};

/// A task that has begun stays first in its queue.
type Queue = BTreeMap<(bool, Rank), Arc<Task>>;

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Tasks {
    by_id: BTreeMap<TaskId, Arc<Task>>,
    open: BTreeMap<u64, TaskId>,
    /// Under `None` are the tasks that have no robot yet.
    queues: FnvHashMap<Option<RobotId>, Arc<Queue>>,
    unreleased: BTreeMap<u64, TaskId>,
    ended: VecDeque<TaskId>,
    open_stops: usize,
    /// How many released tasks may still get another robot.
    movable: usize,
    /// The bytes that actions and metadata take in the open tasks, and in the remembered ones.
    bulk: [usize; 2],
    pub loads: Loads,
    pub journal: Journal,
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

    /// Bytes of actions and metadata in the open tasks, and again in the ended ones.
    const MOST_BULK: usize = 12 << 20;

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
        queue.into_iter().flat_map(|queue| queue.values()).map(Arc::as_ref)
    }

    /// How many open tasks a robot has.
    pub fn queued(&self, robot: &RobotId) -> usize {
        self.queues.get(&Some(robot.clone())).map_or(0, |queue| queue.len())
    }

    /// The task just ahead of an open one in its queue.
    pub fn ahead_of(&self, task: &Task) -> Option<&TaskId> {
        Some(&self.queues.get(&task.robot)?.range(..task.place()).next_back()?.1.order.id)
    }

    /// The task that a robot is doing, or is to do next.
    pub fn next(&self, robot: &RobotId) -> Option<&Task> {
        Some(self.queues.get(&Some(robot.clone()))?.first_key_value()?.1)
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

    /// Whether some task for any robot has not begun, so that it may need another.
    pub fn has_movable(&self) -> bool {
        self.movable > 0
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
        if self.bulk[0] + orders.iter().map(Order::bulk).sum::<usize>() > Self::MOST_BULK {
            return full(
                "the fleet",
                Self::MOST_BULK >> 20,
                "MiB of actions and metadata in open tasks",
            );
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
        let mut task = Task {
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
            work: Work::default(),
            ending: None,
            events: Vec::new(),
        };
        task.note(EventKind::Accepted, "");
        self.journal.take(&mut task);
        self.insert(task);
    }

    /// Adds a task whose id is new. One that has ended is the last to have done so.
    pub fn insert(&mut self, task: Task) {
        let (id, task) = (task.order.id.clone(), Arc::new(task));
        if task.stage == Stage::Open {
            if task.is_unreleased {
                self.unreleased.insert(task.accepted, id.clone());
            } else {
                let queue = self.queues.entry(task.robot.clone()).or_default();
                Arc::make_mut(queue).insert(task.place(), task.clone());
            }
            self.open.insert(task.accepted, id.clone());
            self.open_stops += task.order.visits().count();
            self.movable += usize::from(task.is_movable() && !task.is_unreleased);
            self.bulk[0] += task.order.bulk();
        } else {
            self.bulk[1] += ended_bulk(&task);
            self.ended.push_back(id.clone());
        }
        self.by_id.insert(id, task);
        while (self.ended.len() > Self::REMEMBERED || self.bulk[1] > Self::MOST_BULK)
            && let Some(oldest) = self.ended.pop_front().and_then(|id| self.by_id.remove(&id))
        {
            self.bulk[1] -= ended_bulk(&oldest);
            self.journal.forget(&oldest);
        }
    }

    /// Changes a task, if it is open, and files it anew.
    pub(super) fn change(&mut self, id: &TaskId, change: impl FnOnce(&mut Task)) {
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
        self.movable -= usize::from(task.is_movable() && !task.is_unreleased);
        self.bulk[0] -= task.order.bulk();
        change(&mut task);
        self.say_where_loads_are(&mut task);
        self.journal.take(&mut task);
        match task.stage {
            Stage::Open => {}
            Stage::Done => self.done += 1,
            Stage::Failed => self.failed += 1,
            Stage::Cancelled => self.cancelled += 1,
        }
        self.insert(task);
    }

    /// Adds that to the last event of a task that has just ended.
    fn say_where_loads_are(&self, task: &mut Task) {
        let loads = self.loads_of(task).count();
        let Some(robot) = task.robot.clone().filter(|_| task.stage != Stage::Open && loads > 0)
        else {
            return;
        };
        let note = match loads {
            1 => format!("its load is on {robot}"),
            _ => format!("{loads} of its loads are on {robot}"),
        };
        if let Some(end) = task.events.last_mut() {
            end.detail =
                Some(end.detail.take().map_or(note.clone(), |it| format!("{it}; {note}")).into());
        }
    }

    pub fn assign(&mut self, id: &TaskId, robot: Option<&RobotId>) {
        self.change(id, |task| {
            match robot {
                Some(robot) => task.note(EventKind::Assigned, robot.as_str()),
                None if task.robot.is_some() => task.note(EventKind::Requeued, ""),
                None => {}
            }
            (task.robot, task.assignments) = (robot.cloned(), task.assignments + 1)
        });
    }

    pub fn release(&mut self, id: &TaskId) {
        self.change(id, |task| {
            task.is_unreleased = false;
            task.note(EventKind::Released, "");
        });
    }

    /// Replaces the stop that a task is bound for.
    pub fn choose(&mut self, id: &TaskId, visit: &Visit) {
        self.change(id, |task| {
            let order = Arc::make_mut(&mut task.order);
            order.via.get_mut(task.stop).unwrap_or(&mut order.last).clone_from(visit);
        });
    }

    /// A plan leads to a task's stop. Another way there is no news.
    pub fn begin(&mut self, id: &TaskId) {
        self.change(id, |task| {
            task.has_begun = true;
            if task.events.last().is_none_or(|last| last.kind != EventKind::SetOut) {
                task.note(EventKind::SetOut, &task.visit().stop.endpoint.clone());
            }
        });
    }

    /// Puts a task that has reached no stop back in the queue.
    pub fn requeue(&mut self, id: &TaskId) {
        self.change(id, |task| {
            if std::mem::take(&mut task.has_begun) && task.order.robot.is_some() {
                task.note(EventKind::Requeued, "");
            }
        });
        self.unassign(id);
    }

    /// Replaces the stops that a task has not reached.
    pub fn redirect(&mut self, id: &TaskId, visits: &[Visit], nonce: u64) {
        self.change(id, |task| task.replace_stops(visits, nonce));
        self.unassign(id);
    }

    /// Gives a task the same stops at the places that they have on a changed site.
    pub fn move_stops(&mut self, id: &TaskId, visits: Vec<Visit>) {
        self.change(id, |task| {
            task.order
                .through(visits.into_iter())
                .into_iter()
                .for_each(|it| task.order = it.into());
            task.note(EventKind::Redirected, "the site has changed");
        });
    }

    /// Has a task that could still go to another robot handed out afresh.
    pub fn unassign(&mut self, id: &TaskId) {
        if self.get(id).is_some_and(Task::is_movable) {
            self.assign(id, None);
        }
    }

    /// The task's robot has come to rest at its stop.
    pub fn arrive(&mut self, id: &TaskId) {
        self.change(id, |task| {
            let Visit { stop, steps, .. } = task.visit();
            let actions = task.work.step < steps.len();
            task.wait = StopWait { dwell: stop.dwell > 0.0, confirm: stop.confirm, actions };
            task.note(EventKind::Arrived, "");
            task.go_on();
        });
    }

    /// Changes what keeps a task at its stop. Once nothing does, it goes on or is done.
    pub fn set_wait(&mut self, id: &TaskId, change: impl FnOnce(StopWait) -> StopWait) {
        self.change(id, |task| {
            task.wait = change(task.wait);
            task.go_on();
        });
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
                self.change(&id, |task| task.end(Stage::Failed, &format!("{robot} was removed")));
            }
        }
        self.loads.remove(robot);
    }
}

/// An ended task never changes, so its events can be counted too.
fn ended_bulk(task: &Task) -> usize {
    let details = task.events.iter().map(|it| 24 + it.detail.as_deref().map_or(0, str::len));
    task.order.bulk() + details.sum::<usize>()
}
