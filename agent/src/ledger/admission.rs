//! The rules for what may be appended to the ledger.

use std::collections::BTreeSet;

use baton_model::{Incarnation, Point, RobotId, TaskId, TaskRequest};
use baton_planning::cobra::Precedence;

use super::{
    charter::Charter,
    entry::{
        Assignment, AutoRecover, Block, Change, Choice, Commit, Drift, Entry, Evacuation,
        JointPart, Redirect, Revise, Upgrade,
    },
    member::{Member, Stray},
    order::{Order, Visit},
    refusal::{Refusal, RefusalKind},
    state::State,
    task::{StopWait, Task},
};

/// Areas that operators may have closed at once. Robots may report as many blockages besides.
const MOST_CLOSED: usize = 100;

impl State {
    /// Whether the entry could be appended now.
    pub(crate) fn check(&self, entry: &Entry) -> Result<(), Refusal> {
        let Some(fleet) = self.charter else {
            let founds = matches!(entry, Entry::Found { .. });
            return require(founds, "the fleet is not founded yet");
        };
        fleet.allow(entry.level())?;
        match entry {
            Entry::Found { .. } => require(false, "the fleet is already founded"),
            Entry::Start { robot, succeeds, charter, .. } => {
                fleet.admit(*charter)?;
                require(self.member(robot)?.incarnation == *succeeds, "another agent has started")
            }
            Entry::Join { version, placement } => {
                if self.members().contains_key(&placement.robot) {
                    let reason = format!("the fleet already has a robot named {}", placement.robot);
                    return Err(Refusal::new(RefusalKind::Exists, reason));
                }
                // Such a stray has not raised the traffic version.
                let moving = self
                    .schedule
                    .strays()
                    .filter(|it| self.schedule.stray(it.robot).is_some_and(Stray::is_moving));
                let gap = moving
                    .map(|it| it.gap_to(placement.position, 0.0))
                    .fold(f64::INFINITY, f64::min);
                require(gap >= placement.body.reach(), "a stray has moved there")?;
                self.check_version(*version)
            }
            Entry::Remove { robot, joined } => {
                require(self.member(robot)?.joined == *joined, "the robot has joined again")
            }
            Entry::Submit(order) => self.check_orders(std::slice::from_ref(order)),
            Entry::SubmitAll(orders) => self.check_orders(orders),
            Entry::Assign(assignments) => self.check_assignments(assignments),
            Entry::Joint { version, parts } => self.check_joint(*version, parts),
            Entry::Cancel(id) => {
                require(self.tasks.get_open(id).is_some(), "that task is not open")
            }
            Entry::Abort(id) => require(
                self.tasks.get_open(id).is_some() || self.driver_of(id).is_some(),
                "that task is not open, and no robot drives for it",
            ),
            Entry::Redirect(redirect) => self.check_redirect(redirect),
            Entry::Release(ids) => require(
                ids.iter().filter_map(|id| self.tasks.get_open(id)).any(|task| task.is_unreleased),
                "none of those tasks waits for its release",
            ),
            Entry::Choose(choice) => self.check_choice(choice),
            Entry::Block(Block { after, name, sighting, .. }) => {
                self.member(&sighting.robot)?;
                require(*after == self.blockages, "another blockage has been reported since")?;
                self.check_closure(name, true)
            }
            Entry::Commit(commit) => self.check_commit(commit),
            Entry::Revise(revise) => self.check_revise(revise),
            Entry::Batch(batch) => self.check_batch(batch),
            Entry::Finish { robot, plan } => require(
                self.schedule.plan(robot, *plan).is_some_and(|it| !it.is_at_stop),
                "that plan is not being driven",
            ),
            Entry::Dwelt { robot, task, stop } => {
                let is_own = self.tasks.next(robot).is_some_and(|next| next.order.id == *task);
                require(is_own && self.wait_at(task, *stop).dwell, "it does not dwell at that stop")
            }
            Entry::Confirm { task, stop } => {
                require(self.wait_at(task, *stop).confirm, "that stop waits for no confirmation")
            }
            Entry::Control { after, change } => self.check_control(*after, change),
            Entry::Stray { robot, incarnation, recovered, position } => {
                self.check_stray(robot, *incarnation, *recovered)?;
                // From level 2 on, its further moves are drifts.
                let is_known = (self.schedule.stray(robot))
                    .is_some_and(|it| it.position == *position || fleet.level >= 2);
                require(!is_known, "that place is known")
            }
            Entry::Drift(Drift { robot, incarnation, recovered, after, .. }) => {
                self.check_stray(robot, *incarnation, *recovered)?;
                let drifts = self.schedule.stray(robot).map(|stray| stray.drifts);
                require(drifts == Some(*after), "the robot has moved since")
            }
            Entry::Upgrade(Upgrade { level, newest }) => {
                Charter { level: *level, ..fleet }.admit_reader(Charter::LEVEL)?;
                require(*level > fleet.level, "the ledger has that level already")?;
                require(*newest == self.newest_incarnation(), "another agent has started")
            }
            Entry::Recover { version, robot, .. } => self.check_recovery(*version, robot),
            Entry::AutoRecover(AutoRecover { version, robot, was_outlier: true, position }) => {
                require(self.schedule.stray(robot).is_some(), "the robot is not astray")?;
                require(position.is_none(), "a robot that never strayed keeps its plan")?;
                self.check_version(*version)
            }
            Entry::AutoRecover(AutoRecover { version, robot, .. }) => {
                let member = self.member(robot)?;
                require(member.may_recover_itself(), "the robot has strayed too often")?;
                require(!member.paused, "the robot is paused")?;
                self.check_recovery(*version, robot)
            }
            Entry::StartAction(start) => self.check_start(start),
            Entry::EndAction(end) => self.check_end(end),
            Entry::Resolve(resolve) => self.check_resolve(resolve),
            Entry::TakeBack(id) => self.check_take_back(id),
            Entry::Unload(unload) => self.check_unload(unload),
            Entry::Ride(change) => self.check_ride(change),
            Entry::Locate(locate) => self.check_locate(locate),
            Entry::Charge(charge) => self.check_charge(charge),
            Entry::SiteChange(change) => self.check_site_change(change),
            Entry::SiteAnswer(answer) => self.check_site_answer(answer),
            Entry::Pass { version } => {
                require(*version == self.guard(), "the traffic version has moved on")
            }
            Entry::Mint(holder) => {
                self.member(&holder.robot)?;
                require(holder.epoch == self.epoch() + 1, "that is not the next epoch")
            }
        }
    }

    fn check_stray(
        &self,
        robot: &RobotId,
        incarnation: Incarnation,
        recovered: u64,
    ) -> Result<(), Refusal> {
        let member = self.member(robot)?;
        require(member.incarnation == incarnation, "another agent has started")?;
        require(member.recovered == recovered, "the robot has been recovered since")
    }

    fn check_recovery(&self, version: u64, robot: &RobotId) -> Result<(), Refusal> {
        self.member(robot)?;
        let stray = self.schedule.stray(robot);
        require(stray.is_some(), "the robot is not astray")?;
        require(!stray.is_some_and(Stray::is_moving), "the robot is still moving")?;
        self.check_version(version)
    }

    fn check_redirect(&self, redirect: &Redirect) -> Result<(), Refusal> {
        let Redirect { task, after, reached, visits, robot, .. } = redirect;
        let task =
            self.tasks.get_open(task).ok_or_else(|| Refusal::stale("that task is not open"))?;
        require(task.redirects.count == *after, "the task has been redirected since")?;
        require(task.reached() == *reached, "the task has reached another stop")?;
        require(task.is_movable() || task.robot == *robot, "the task has another robot")?;
        self.check_on_site(visits)?;
        let (stops, most) = (reached + visits.len(), TaskRequest::MOST_STOPS);
        if visits.is_empty() || stops > most {
            return Err(Refusal::invalid(format!(
                "a task has 1 to {most} stops, and with the {reached} that it has reached this would \
                 have {stops}"
            )));
        }
        self.tasks.has_room_for_stops(stops.saturating_sub(task.order.visits().count()))
    }

    fn check_choice(&self, Choice { task, stop, visit }: &Choice) -> Result<(), Refusal> {
        self.check_on_site([visit])?;
        let is_pending =
            |it: &&Task| it.stop == *stop && !it.is_at_stop() && self.driver_of(task).is_none();
        let old = self.tasks.get_open(task).filter(is_pending).map(Task::visit);
        let is_other = |old: &Visit| {
            old.group == visit.group && old.as_sent() == visit.as_sent() && old != visit
        };
        require(visit.group.is_some() && old.is_some_and(is_other), "that stop is settled")
    }

    fn check_closure(&self, name: &str, is_blockage: bool) -> Result<(), Refusal> {
        if self.closed.contains_key(name) {
            let reason = format!("another area named {name} is closed already");
            return Err(Refusal::new(RefusalKind::Exists, reason));
        }
        let alike = self.closed.values().filter(|it| it.sighting.is_some() == is_blockage);
        if alike.count() >= MOST_CLOSED {
            let reason = format!("{MOST_CLOSED} areas are closed already");
            return Err(Refusal::new(RefusalKind::Full, reason));
        }
        Ok(())
    }

    fn wait_at(&self, task: &TaskId, stop: usize) -> StopWait {
        let task = self.tasks.get_open(task).filter(|task| task.stop == stop);
        task.map(|task| task.wait).unwrap_or_default()
    }

    fn check_orders(&self, orders: &[Order]) -> Result<(), Refusal> {
        let mut ids = BTreeSet::new();
        for order in orders {
            if self.tasks.get(&order.id).is_some() || !ids.insert(&order.id) {
                let reason = format!("there is already a task {}", order.id);
                return Err(Refusal::new(RefusalKind::Exists, reason));
            }
            order.robot.iter().try_for_each(|robot| self.member(robot).map(drop))?;
            self.check_on_site(order.visits())?;
        }
        require(!orders.is_empty(), "it has no tasks")?;
        self.tasks.has_room(orders)
    }

    fn check_assignments(&self, assignments: &[Assignment]) -> Result<(), Refusal> {
        let (mut tasks, mut robots) = (BTreeSet::new(), BTreeSet::new());
        for Assignment { task, after, robot } in assignments {
            let is_current = |task: &Task| {
                task.is_movable() && !task.is_unreleased && task.assignments == *after
            };
            require(self.tasks.get(task).is_some_and(is_current), "that task has moved on")?;
            let preempts =
                self.tasks.get(task).is_some_and(|it| self.can_preempt(robot, &it.order));
            require(self.is_available(robot) || preempts, "that robot is not idle")?;
            require(tasks.insert(task) && robots.insert(robot), "a part is repeated")?;
        }
        require(!assignments.is_empty(), "it has no assignments")
    }

    fn check_control(&self, after: u64, change: &Change) -> Result<(), Refusal> {
        require(after == self.controls, "an operator has changed something since")?;
        match change {
            Change::Pause { robots, .. } | Change::Evacuate(Evacuation { robots, .. }) => {
                robots.iter().try_for_each(|robot| self.member(robot).map(drop))
            }
            Change::Close { name, .. } => self.check_closure(name, false),
            Change::Service(_) | Change::Outage(_) => Ok(()),
            Change::Reopen(name) => require(self.closed.contains_key(name), "it is not closed"),
        }
    }

    fn check_joint(&self, version: u64, parts: &[JointPart]) -> Result<(), Refusal> {
        self.check_version(version)?;
        require(self.members().values().all(|member| member.plan.is_none()), "a robot is driving")?;
        require(
            self.members().values().all(|it| it.claimed_ride().is_none()),
            "a robot has a lift",
        )?;
        self.check_orders(&parts.iter().map(|part| part.order.clone()).collect::<Vec<_>>())?;
        let mut robots = BTreeSet::new();
        for JointPart { order, path, .. } in parts {
            let robot = order.robot.as_ref().filter(|_| order.via.is_empty());
            let robot =
                robot.ok_or_else(|| Refusal::invalid("a part needs a robot and one stop"))?;
            if let Some(task) = self.tasks.next(robot) {
                return Err(Refusal::stale(format!("{robot} has task {} to do", task.order.id)));
            }
            check_ends([path.start(), path.end()], self.member(robot)?, order.goal())?;
            require(robots.insert(robot), "a part is repeated")?;
        }
        Ok(())
    }

    pub(super) fn check_version(&self, version: u64) -> Result<(), Refusal> {
        self.require_located()?;
        require(self.sites.proposed.is_none(), "the site is being changed")?;
        require(version == self.guard(), "the traffic version has moved on")
    }

    fn check_commit(&self, commit: &Commit) -> Result<(), Refusal> {
        let member = self.check_planner(commit)?;
        require(member.plan.is_none(), "the robot has a plan already")?;
        let start = if self.sets_out_in_place(commit, member) {
            member.position
        } else {
            commit.path.start()
        };
        check_ends([start, commit.goal()], member, self.goal_of(commit)?)?;
        let yields = |other: &Precedence| {
            self.schedule.plan(&other.robot, other.plan).is_some_and(|plan| {
                self.members().get(&other.robot).is_some_and(Member::can_give_way)
                    || other.gates.iter().all(|gate| plan.is_on_tail(gate.stop))
            })
        };
        require(commit.ahead.iter().all(yields), "it goes ahead of a plan that cannot give way")
    }

    /// A robot that cannot give way may be among the waiters, if the old plan holds it back already.
    fn check_revise(&self, revise: &Revise) -> Result<(), Refusal> {
        let Revise { commit, plan, cut, driven, .. } = revise;
        let member = self.check_planner(commit)?;
        let old = self.schedule.plan(&commit.holder.robot, *plan);
        let old = old.ok_or_else(|| Refusal::stale("that plan is not being driven"))?;
        // The trip of a plainly cancelled task goes on, though that is no longer the robot's next.
        let is_same_trip = commit.task.as_ref() == old.serves() && commit.goal() == old.goal();
        require(
            is_same_trip || commit.goal() == self.goal_of(commit)?,
            "the task leads elsewhere",
        )?;
        let is_on_path = if old.is_at_stop {
            *cut == old.stop() && self.sets_out_in_place(commit, member)
        } else {
            (driven.max(old.driven)..old.stop()).contains(cut)
                && old.path.spliced(*cut, &commit.path).is_ok()
        };
        if !is_on_path {
            return Err(Refusal::invalid("the new part does not start on the rest of the plan"));
        }
        let is_live = |it: &Precedence| {
            it.robot != commit.holder.robot && self.schedule.plan(&it.robot, it.plan).is_some()
        };
        require(commit.ahead.iter().all(is_live), "it goes ahead of a plan that has ended")
    }

    /// A robot may have stopped a little off its place, and then sets out from where it stands.
    fn sets_out_in_place(&self, commit: &Commit, member: &Member) -> bool {
        let offset = commit.path.start().distance(member.position);
        offset == 0.0 || self.can_revise() && member.tolerates(offset)
    }

    /// The token's epoch is not checked: the traffic version alone makes a plan safe, and a slow
    /// planner would otherwise be overtaken by a new token each time.
    fn check_planner(&self, commit: &Commit) -> Result<&Member, Refusal> {
        self.check_version(commit.version)?;
        let robot = &commit.holder.robot;
        let (member, next) = (self.member(robot)?, self.tasks.next(robot));
        require(member.incarnation == commit.incarnation, "another agent has started")?;
        require(!member.is_riding(), "the robot is in a lift")?;
        require(!member.paused, "the robot is paused")?;
        require(member.evacuation.is_none() || commit.task.is_none(), "the robot is evacuated")?;
        require(!next.is_some_and(Task::is_at_stop), "the robot must stay at its stop")?;
        Ok(member)
    }

    /// Where a new trip must end.
    fn goal_of(&self, commit: &Commit) -> Result<Point, Refusal> {
        match (&commit.task, self.tasks.next(&commit.holder.robot)) {
            (None, _) => Ok(commit.goal()),
            (Some(id), Some(next)) if *id == next.order.id => Ok(next.visit().goal),
            _ => Err(Refusal::stale("that task is not the robot's next")),
        }
    }
}

fn check_ends(ends: [Point; 2], member: &Member, goal: Point) -> Result<(), Refusal> {
    if ends != [member.position, goal] {
        return Err(Refusal::invalid("the path does not lead from the robot to its goal"));
    }
    Ok(())
}

pub(super) fn require(holds: bool, otherwise: &str) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal::stale(otherwise)) }
}
