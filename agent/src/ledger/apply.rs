//! What each entry does to the state.

use std::{collections::BTreeMap, sync::Arc};

use baton_model::{Area, Path, PlanId, RobotId, TaskId};
use baton_planning::cobra::Precedence;

use super::{
    actions::Unload,
    cache::Cache,
    charter::Charter,
    claim::Charge,
    closure::{Closure, Sighting},
    entry::{
        Assignment, AutoRecover, Block, Change, Commit, Drift, Entry, Evacuation, Holder,
        JointPart, Outage, Placement, Redirect, Revise, Service,
    },
    member::{Member, Stray},
    order::Order,
    refusal::Refusal,
    schedule::{Future, Recovered, Schedule},
    state::State,
    task::{Ending, Stage, StopWait},
};

impl State {
    /// Appends an entry that has no time.
    #[cfg(test)]
    pub(crate) fn apply(&mut self, entry: &Entry) -> Result<(), Refusal> {
        self.apply_at(entry, 0.0)
    }

    /// Appends the entry, or changes nothing. The leader took it in at `time`.
    pub(crate) fn apply_at(&mut self, entry: &Entry, time: f64) -> Result<(), Refusal> {
        self.check(entry)?;
        if self.tasks.journal.is_on {
            self.tasks.journal.time = self.tasks.journal.time.max(time);
        }
        (self.index, self.cache) = (self.index + 1, Cache::default());
        if entry.affects_traffic() {
            self.numbering.advance();
        }
        self.take_effect(entry);
        self.tasks.journal.is_on = self.can_revise();
        Ok(())
    }

    pub(super) fn take_effect(&mut self, entry: &Entry) {
        match entry {
            Entry::Found { charter, robots } => {
                let members = robots.iter().map(|it| (it.robot.clone(), self.newcomer(it)));
                self.schedule = Schedule::new(members.collect(), BTreeMap::new());
                self.charter = Some(*charter);
            }
            Entry::Upgrade(upgrade) => {
                self.charter = self.charter.map(|it| Charter { level: upgrade.level, ..it });
            }
            Entry::Start { robot, nonce, address, .. } => {
                self.schedule.start(robot, self.numbering.incarnation(), *nonce, address);
            }
            Entry::Join { placement, .. } => {
                self.schedule.join(placement.robot.clone(), self.newcomer(placement));
            }
            Entry::Remove { robot, .. } => {
                self.schedule.replace(robot, Future::Gone);
                self.tasks.abandon(robot);
                self.restoration.unlocated.remove(robot);
                self.miss_answer(robot);
            }
            Entry::Submit(order) => self.accept(order),
            Entry::SubmitAll(orders) => orders.iter().for_each(|order| self.accept(order)),
            Entry::Assign(assignments) => {
                for Assignment { task, robot, .. } in assignments {
                    self.preempt(robot, self.tasks.get(task).map(|it| it.order.clone()).as_deref());
                    self.tasks.assign(task, Some(robot));
                }
            }
            Entry::Release(ids) => ids.iter().for_each(|id| self.release(id)),
            Entry::Choose(choice) => self.tasks.choose(&choice.task, &choice.visit),
            Entry::Dwelt { task, .. } => {
                self.tasks.set_wait(task, |it| StopWait { dwell: false, ..it });
                self.park_after(task);
            }
            Entry::Confirm { task, .. } => {
                self.tasks.set_wait(task, |it| StopWait { confirm: false, ..it });
                self.park_after(task);
            }
            Entry::Control { change, .. } => self.control(change),
            Entry::Cancel(id) => self.tasks.cancel(id, Ending::Cancel),
            Entry::Abort(id) => self.abort(id, Ending::Cancel),
            Entry::Redirect(redirect) => self.redirect(redirect),
            Entry::Block(Block { name, area, sighting, .. }) => {
                self.blockages += 1;
                self.close(name, area, Some(sighting.clone()));
            }
            Entry::Commit(commit) => self.commit(commit),
            Entry::Revise(revise) => self.revise(revise),
            Entry::Batch(batch) => self.commit_batch(batch),
            Entry::Joint { parts, .. } => parts.iter().for_each(|part| self.commit_part(part)),
            Entry::Finish { robot, .. } => self.finish(robot),
            Entry::Stray { robot, position, .. } => {
                self.schedule.set_stray(robot, Stray::at(*position));
                self.refuse_site(format!("{robot} has strayed meanwhile"));
            }
            &Entry::Drift(Drift { ref robot, after, position, margin, .. }) => {
                self.schedule.set_stray(robot, Stray { position, margin, drifts: after + 1 });
            }
            // A task whose plan is given up stays the robot's next, and is planned again.
            Entry::Recover { robot, position, .. } => {
                self.schedule.recover(
                    robot,
                    self.numbering.stamp(),
                    *position,
                    Recovered::ByOperator,
                );
                self.return_to_stop(robot);
            }
            Entry::AutoRecover(AutoRecover { robot, position, was_outlier, .. }) => {
                let how = if *was_outlier { Recovered::FromOutlier } else { Recovered::ByItself };
                self.schedule.recover(robot, self.numbering.stamp(), *position, how);
                self.return_to_stop(robot);
            }
            Entry::Pass { .. } => {}
            Entry::Mint(holder) => self.holder = Some(holder.clone()),
            Entry::StartAction(start) => self.start_action(start),
            Entry::EndAction(end) => {
                self.tasks.end_action(end);
                self.after_action(&end.task);
            }
            Entry::Resolve(resolve) => {
                self.tasks.resolve(resolve);
                self.after_action(&resolve.task);
            }
            Entry::TakeBack(id) => self.abort(id, Ending::TakeBack),
            Entry::Unload(Unload { robot, loads }) => {
                self.tasks.change_loads(robot, |all| all.retain(|it| !loads.contains(&it.number)));
            }
            Entry::Ride(change) => self.schedule.set_ride(&change.robot, change.ride.clone()),
            Entry::Locate(locate) => self.locate(locate),
            Entry::Charge(charge) => self.charge(charge),
            Entry::SiteChange(change) => self.propose_site(change),
            Entry::SiteAnswer(answer) => self.answer_site(answer),
        }
    }

    fn after_action(&mut self, id: &TaskId) {
        self.tasks.carry_out_cancel(id);
        self.follow_site(id);
        self.park_after(id);
        let robot = self.tasks.get(id).and_then(|task| task.robot.clone());
        robot.into_iter().for_each(|robot| self.return_to_stop(&robot));
    }

    /// A load goes back to where its origin is now, which may have moved during the pick.
    fn follow_site(&mut self, id: &TaskId) {
        let task = self.tasks.get_open(id).filter(|it| it.ending == Some(Ending::Returning));
        if let Some(visits) =
            task.zip(self.sites.layout()).and_then(|it| super::moved_stops(it.0, it.1))
        {
            self.tasks.move_stops(id, visits);
        }
    }

    /// A robot that was recovered off its stop drives back before it starts another action.
    pub(super) fn return_to_stop(&mut self, robot: &RobotId) {
        let task = self.tasks.next(robot).filter(|it| it.wait.actions && it.work.run.is_none());
        let is_away = |goal| self.members().get(robot).is_some_and(|it| it.position != goal);
        if let Some(id) = task.filter(|it| is_away(it.visit().goal)).map(|it| it.order.id.clone()) {
            self.tasks.leave_stop(&id);
        }
    }

    fn charge(&mut self, Charge { robot, claim, from, .. }: &Charge) {
        from.iter().for_each(|holder| self.schedule.set_claim(holder, None));
        self.schedule.set_claim(robot, claim.clone());
        if claim.as_ref().is_some_and(|claim| claim.is_needed) {
            let own = self.tasks.queue(Some(robot)).filter(|task| task.is_movable());
            for id in Vec::from_iter(own.map(|task| task.order.id.clone())) {
                self.tasks.unassign(&id);
            }
        }
    }

    fn newcomer(&self, placement: &Placement) -> Member {
        Member {
            body: placement.body,
            position: placement.position,
            plan: None,
            paused: false,
            joined: self.numbering.stamp(),
            recovered: 0,
            revised: PlanId::default(),
            evacuation: None,
            strikes: 0,
            must_park: false,
            equipment: placement.equipment.clone(),
            claim: None,
            claims: 0,
            ride: None,
            rides: 0,
            incarnation: self.numbering.incarnation(),
            nonce: 0,
            address: Arc::default(),
        }
    }

    fn control(&mut self, change: &Change) {
        self.controls += 1;
        match change {
            Change::Pause { robots, paused } => {
                robots.iter().for_each(|robot| self.schedule.pause(robot, *paused));
            }
            Change::Close { name, area } => self.close(name, area, None),
            Change::Service(Service { name, is_out: true }) => {
                self.out_of_service.extend([name.clone()])
            }
            Change::Service(Service { name, .. }) => self.out_of_service.retain(|it| it != name),
            Change::Outage(Outage { device, fault: Some(fault) }) => {
                drop(self.outages.insert(device.clone(), fault.clone()))
            }
            Change::Outage(Outage { device, fault: None }) => drop(self.outages.remove(device)),
            Change::Reopen(name) => drop(self.closed.remove(name)),
            Change::Evacuate(Evacuation { robots, places }) => {
                robots.iter().for_each(|robot| self.schedule.evacuate(robot, places));
            }
        }
    }

    fn close(&mut self, name: &str, area: &Area, sighting: Option<Sighting>) {
        let stamp = if self.can_revise() { self.numbering.stamp() } else { 0 };
        self.closed.insert(name.to_owned(), Closure { area: area.clone(), stamp, sighting });
    }

    fn accept(&mut self, order: &Order) {
        let robot = order.robot.as_ref().filter(|_| order.at.is_none());
        robot.into_iter().for_each(|robot| self.preempt(robot, Some(order)));
        self.tasks.accept(order);
    }

    fn release(&mut self, id: &TaskId) {
        let Some(task) = self.tasks.get_open(id).filter(|task| task.is_unreleased) else { return };
        let order = task.order.clone();
        order.robot.iter().for_each(|robot| self.preempt(robot, Some(&order)));
        self.tasks.release(id);
    }

    /// Takes a robot off its trip, if an order that it is about to get asks for that and may.
    fn preempt(&mut self, robot: &RobotId, order: Option<&Order>) {
        let Some(order) = order.filter(|order| self.can_preempt(robot, order)) else { return };
        if let Some(task) = self.tasks.next(robot).map(|task| task.order.id.clone()) {
            self.tasks.requeue(&task);
        }
        self.schedule.drop_trip(robot, format!("task {} is more urgent", order.id));
    }

    fn abort(&mut self, id: &TaskId, ending: Ending) {
        self.tasks.cancel(id, ending);
        self.follow_site(id);
        if let Some(robot) = self.driver_of(id).map(|it| it.0.clone()) {
            self.schedule.drop_trip(&robot, format!("task {id} was cancelled"));
        }
    }

    fn redirect(&mut self, Redirect { task, visits, nonce, .. }: &Redirect) {
        self.tasks.redirect(task, visits, *nonce);
        self.drop_stale_trip(task, &format!("task {task} was redirected"));
    }

    /// Gives up the trip of a task's robot, unless that leads to where its stop is now.
    pub(super) fn drop_stale_trip(&mut self, task: &TaskId, reason: &str) {
        let goal = self.tasks.get(task).map(|task| task.visit().goal);
        let astray = self.driver_of(task).filter(|(_, plan)| Some(plan.goal()) != goal);
        if let Some(robot) = astray.map(|it| it.0.clone()) {
            self.schedule.drop_trip(&robot, reason.to_owned());
        }
    }

    fn commit(&mut self, commit: &Commit) {
        let Commit { holder, task, path, tail, behind, ahead, .. } = commit;
        self.set_out(&holder.robot, task.as_ref(), (path, *tail), [behind, ahead]);
        self.follow_token(holder);
    }

    fn revise(&mut self, revise: &Revise) {
        let (Commit { holder, task, .. }, id) = (&revise.commit, self.numbering.plan());
        task.iter().for_each(|task| self.tasks.begin(task));
        let is_under_way = self.members().get(&holder.robot).and_then(Member::trip).is_some();
        self.revisions += u64::from(is_under_way);
        self.schedule.replace(&holder.robot, Future::Revision { id, revise });
        self.follow_token(holder);
    }

    fn follow_token(&mut self, holder: &Holder) {
        if holder.epoch == self.epoch() {
            self.holder = self.holder.take().max(Some(holder.clone()));
        }
    }

    fn commit_part(&mut self, JointPart { order, path, behind }: &JointPart) {
        self.tasks.accept(order);
        if let Some(robot) = &order.robot {
            self.set_out(robot, Some(&order.id), (path, 0), [behind, &[]]);
        }
    }

    fn set_out(
        &mut self,
        robot: &RobotId,
        task: Option<&TaskId>,
        (path, tail): (&Arc<Path>, usize),
        [behind, ahead]: [&[Precedence]; 2],
    ) {
        task.iter().for_each(|task| self.tasks.begin(task));
        let id = self.numbering.plan();
        self.schedule.replace(robot, Future::Plan { id, task, path, tail, behind, ahead });
    }

    fn finish(&mut self, robot: &RobotId) {
        self.miss_answer(robot);
        let Some(task) = self.schedule.finish(robot) else { return };
        if self.tasks.next(robot).is_some_and(|next| next.has_begun && next.order.id == task) {
            self.tasks.arrive(&task);
            self.park_after(&task);
        }
    }

    /// Sends a robot to parking, if it has just done its last task and that asks for it.
    fn park_after(&mut self, task: &TaskId) {
        let task = self.tasks.get(task).filter(|it| it.stage == Stage::Done && it.order.park);
        if let Some(robot) =
            task.and_then(|it| it.robot.as_ref()).filter(|it| self.tasks.queued(it) == 0)
        {
            self.schedule.send_to_parking(robot);
        }
    }
}
