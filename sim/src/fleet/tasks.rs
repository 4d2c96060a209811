//! The client that sends tasks, and tells the world how the ledger ends them.

use std::sync::Arc;

use baton_agent::{
    ledger::{Entry, Order},
    protocol::{Input, Message},
    simulation::{self, End},
};
use baton_model::{Point, Release, RobotId, TaskId, TaskRequest};
use baton_sim_world::TaskNote;

use super::Fleet;
use crate::{computer::Event, keepers::WRITE};

/// Seconds after which the client sends a task again that was not acknowledged.
const SEND_AGAIN: f64 = 1.0;
/// The same until the fleet is founded.
const WHILE_STARTING: f64 = 0.05;
/// How many times its delay a release may take, on a slow clock that jumps.
const LATEST_RELEASE: f64 = 1.5;

impl Fleet {
    pub(super) fn issue_due_tasks(&mut self) {
        let now = self.schedule.now();
        if now >= self.operator.gathering_until {
            for job in self.workload.take_due(now) {
                let request = job.request().ok();
                let order = request.and_then(|it| Order::on(&self.site, job.id, &it).ok());
                order.into_iter().for_each(|order| self.send(order));
            }
        }
    }

    pub(super) fn send(&mut self, order: Order) {
        self.send_entry(Entry::Submit(order.sent_at(self.schedule.now())));
    }

    pub(super) fn send_entry(&mut self, entry: Entry) {
        self.note_issued(&entry);
        self.schedule.after(WRITE, Event::Submit(Arc::new(entry)));
    }

    /// The client's append. If the answer is lost, the client cannot tell, and sends it again.
    pub(super) fn submit(&mut self, entry: Arc<Entry>) {
        let Some(first) = simulation::orders_in(&entry).first().copied() else { return };
        let mut is_answered = false;
        if let Some(leader) = self.leader() {
            let is_founded = self.keepers.book.state().index() > 0;
            let index = self.append(&entry);
            if let Some((index, robot)) = index.zip(first.robot()) {
                self.post(leader, robot, Input::Peer(robot.clone(), Message::wake(index)));
            }
            let has_release = simulation::orders_in(&entry).iter().any(|it| it.release().is_some());
            let timekeeper =
                simulation::timekeeper(self.keepers.book.state()).filter(|_| has_release);
            if let Some((index, robot)) = index.zip(timekeeper.cloned()) {
                self.post(leader, &robot, Input::Peer(robot.clone(), Message::wake(index)));
            }
            if is_founded && self.keepers.book.state().is_done(first.id()).is_none() {
                let moved = simulation::on_site(&entry, self.keepers.book.state());
                self.look_from(leader);
                let is_possible =
                    |order: &Order| self.operator.copy.check(&self.site, order).is_ok();
                if let Some(moved) = moved.filter(|it| {
                    simulation::admits(self.keepers.book.state(), it)
                        && simulation::orders_in(it).into_iter().all(is_possible)
                }) {
                    self.note_moved(&moved);
                    return self.submit(moved.into());
                }
                // Its robot or its stop has been removed, or the stop has moved out of reach.
                let orders = simulation::orders_in(&entry);
                return orders.iter().for_each(|it| self.end_task(it.id(), None, End::Failed));
            }
            is_answered = is_founded && self.network.delays(&mut self.injected).next().is_some();
        }
        if !is_answered {
            let (delay, entry) = match self.keepers.book.state().index() {
                // Releases count from the start of the run, however long the fleet takes to be founded.
                0 => (WHILE_STARTING, simulation::released_sooner(&entry, WHILE_STARTING).into()),
                _ => (SEND_AGAIN, entry),
            };
            self.schedule.after(delay, Event::Submit(entry));
        }
    }

    /// The client's watch, which sees each record.
    pub(super) fn watch(&mut self, entry: &Entry) {
        let known =
            std::mem::replace(&mut self.events, simulation::event_count(self.keepers.book.state()));
        let is_calm = self.schedule.now() > self.chaos.calm_from();
        self.plans_in_vain +=
            usize::from(is_calm && matches!(entry, Entry::Commit(_) | Entry::Revise(_)));
        match entry {
            Entry::Commit(_) => self.traffic.count_plan(self.schedule.now()),
            Entry::Mint(_) => self.traffic.mints += 1,
            Entry::Submit(_) | Entry::SubmitAll(_) => {
                simulation::orders_in(entry).iter().for_each(|it| self.annotate_task(it.id()));
            }
            Entry::Joint { .. } => self.note_issued(entry),
            Entry::Release(ids) => ids.iter().for_each(|id| self.note_released(id)),
            Entry::EndAction(_) => self.last_activity = self.schedule.now(),
            Entry::Finish { robot, .. } | Entry::Dwelt { robot, .. } => {
                self.last_activity = self.schedule.now();
                self.confirm_promptly(robot);
            }
            _ => {}
        }
        let diverted = simulation::diverted(entry, self.keepers.book.state(), known).into_iter();
        for (id, goal) in Vec::from_iter(diverted.map(|(id, goal)| (id.clone(), goal))) {
            self.note_goal(&id, goal);
        }
        for (task, robot, end) in simulation::ended(self.keepers.book.state(), self.ended) {
            (self.ended, self.plans_in_vain) = (self.ended + 1, 0);
            self.end_task(&task, robot, end);
            self.issue_due_tasks();
        }
        if matches!(entry, Entry::EndAction(_)) {
            for robot in Vec::from_iter(self.by_robot.keys().cloned()) {
                self.settle_promptly(&robot);
            }
        }
    }

    fn note_issued(&mut self, entry: &Entry) {
        for order in simulation::orders_in(entry) {
            let robot = order.robot().cloned().or_else(|| TaskRequest::ANY.parse().ok());
            let (id, Some(robot)) = (order.id().clone(), robot) else { continue };
            self.last_activity = self.schedule.now();
            self.open.insert(id.clone(), robot.clone());
            match order.release() {
                Some(release) => {
                    let delay = if let Release::After(seconds) = release { seconds } else { 0.0 };
                    self.releases_until =
                        self.releases_until.max(self.last_activity + LATEST_RELEASE * delay);
                    self.unreleased.insert(id);
                }
                None => self.world.note(TaskNote::Issued { id, robot, goal: order.goal() }),
            }
        }
    }

    /// The client looks the stops up again if the site has changed since it sent them.
    fn note_moved(&mut self, entry: &Entry) {
        for order in simulation::orders_in(entry) {
            self.note_goal(order.id(), order.goal());
        }
    }

    pub(super) fn note_goal(&mut self, id: &TaskId, goal: Point) {
        if let Some(robot) = self.open.get(id).cloned() {
            self.world.note(TaskNote::Redirected { id: id.clone(), robot, goal });
        }
    }

    fn note_released(&mut self, id: &TaskId) {
        let order = simulation::order(self.keepers.book.state(), id);
        if let Some((order, robot)) =
            order.zip(self.open.get(id)).filter(|_| self.unreleased.remove(id))
        {
            self.last_activity = self.schedule.now();
            self.world.note(TaskNote::Issued {
                id: id.clone(),
                robot: robot.clone(),
                goal: order.goal(),
            });
            self.annotate_task(id);
        }
    }

    pub(super) fn end_task(&mut self, task: &TaskId, robot: Option<RobotId>, end: End) {
        let Some((id, sent_to)) = self.open.remove_entry(task) else { return };
        if self.unreleased.remove(task) {
            return;
        }
        let robot = robot.unwrap_or(sent_to);
        self.annotate_task(task);
        self.workload.ended(task, self.schedule.now());
        self.world.note(match end {
            End::Done => TaskNote::Done { id, robot },
            End::Failed => TaskNote::Failed { id, robot },
            End::Cancelled => TaskNote::Cancelled { id, robot },
        });
    }

    /// Without the operators' random orders, each stop is confirmed on arrival.
    fn confirm_promptly(&mut self, robot: &RobotId) {
        let is_own = |sent_to: &RobotId| sent_to == robot || sent_to.as_str() == TaskRequest::ANY;
        let mut own = self.open.iter().filter(|it| is_own(it.1) && !self.options.faults.operators);
        if let Some(entry) = own.find_map(|(task, _)| self.keepers.book.state().confirmation(task))
        {
            self.append(&Arc::new(entry));
        }
    }
}
