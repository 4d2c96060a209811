//! The sum of the ledger's records.

use std::{collections::BTreeMap, sync::Arc};

use baton_model::{Area, Body, Incarnation, Path, PlanId, Point, RobotId, Route, TaskId};
use baton_planning::cobra::{Gates, Precedence};

use super::{
    Assignment, ByRobot, Change, Charter, Commit, Entry, Hold, Holder, JointPart, Memo, Order,
    Placement, Record, Refusal, RefusalKind, Stage, Task, Tasks, Update,
};

/// A robot in the ledger.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Member {
    pub body: Body,
    /// Where its last finished plan left it. It holds this floor until a plan takes it away.
    pub position: Point,
    /// The traffic version at which its agent last started, or it joined.
    pub incarnation: Incarnation,
    /// The traffic version at which it joined.
    pub joined: u64,
    pub nonce: u64,
    pub address: Arc<str>,
    pub plan: Option<Plan>,
    pub paused: bool,
    /// Where it is, while it is out of service for having left its path or its place.
    pub astray_at: Option<Point>,
    /// The traffic version at which it was last brought back from that, or 0.
    pub recovered: u64,
}

impl Member {
    /// How far a stray may move before the ledger is told at once.
    pub const DRIFT: f64 = 0.05;

    /// Whether a robot that is this far from its path or its place still counts as on it.
    pub fn tolerates(&self, offset: f64) -> bool {
        offset <= self.body.tracking_error() + 0.001
    }

    /// The centre and the radius of the floor that it takes up as a stray.
    pub fn stray_disc(&self) -> Option<(Point, f64)> {
        Some((self.astray_at?, self.body.reach() + Self::DRIFT))
    }

    /// Where it will rest until its next plan.
    pub fn destination(&self) -> Point {
        self.plan.as_ref().map_or(self.position, |plan| plan.path.end())
    }

    /// Whether the first entry listed it, with the body that the scenario gave it.
    pub fn is_founding(&self) -> bool {
        self.joined == 1
    }

    /// An agent that started after its plan cannot know what permits were sent, so it cannot
    /// promise to stop anywhere.
    pub fn can_give_way(&self) -> bool {
        self.plan.as_ref().is_some_and(|plan| plan.id.0 > self.incarnation.0)
    }
}

/// A committed plan. Its path never changes, and a precedence stays until its leader has finished.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Plan {
    pub id: PlanId,
    /// A way to parking has none.
    pub task: Option<TaskId>,
    pub path: Arc<Path>,
    /// It may name plans that have since ended.
    pub behind: Arc<Gates>,
    /// A distance that it is known to have driven.
    pub driven: f64,
}

/// A copy of the ledger's state.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct State {
    pub(crate) index: u64,
    /// The traffic version.
    pub(crate) version: u64,
    pub(crate) charter: Option<Charter>,
    pub(crate) members: ByRobot<Member>,
    pub(crate) tasks: Tasks,
    pub(crate) holder: Option<Holder>,
    /// The closed areas, by name.
    pub(crate) closed: BTreeMap<String, Area>,
    /// How many changes operators have made.
    pub(crate) controls: u64,
    pub(crate) memo: Memo,
}

impl State {
    /// The index of the last record.
    pub fn index(&self) -> u64 {
        self.index
    }

    /// Whether a task is done, or `None` if the ledger does not know it.
    pub fn is_done(&self, task: &TaskId) -> Option<bool> {
        self.tasks.get(task).map(|task| task.stage == Stage::Done)
    }

    /// The entry that confirms the stop at which a task waits for that, if it does.
    pub fn confirmation(&self, task: &TaskId) -> Option<Entry> {
        let stop = self.tasks.get_open(task).filter(|task| task.hold.confirm)?.stop;
        Some(Entry::Confirm { task: task.clone(), stop })
    }

    /// Whether some robot stays at a stop for its dwell time.
    pub fn has_dwelling_robots(&self) -> bool {
        self.members.keys().filter_map(|robot| self.tasks.next(robot)).any(|task| task.hold.dwell)
    }

    /// Whether there is room for these tasks.
    pub fn has_room(&self, orders: &[Order]) -> Result<(), Refusal> {
        self.tasks.has_room(orders)
    }

    /// The task for which a robot is free to set out.
    pub(crate) fn due(&self, robot: &RobotId) -> Option<&Task> {
        let is_at_rest = self.members.get(robot)?.plan.is_none();
        self.tasks.next(robot).filter(|task| is_at_rest && !task.is_at_stop())
    }

    /// Whether a robot is at rest, and has no task.
    pub(crate) fn is_idle(&self, robot: &RobotId) -> bool {
        self.members.get(robot).is_some_and(|member| member.plan.is_none())
            && self.tasks.next(robot).is_none()
    }

    /// A plan as the robot's driver gets it.
    pub(crate) fn route(&self, plan: &Plan) -> Route {
        let task = plan.task.as_ref().and_then(|id| self.tasks.get(id));
        match task.filter(|task| task.is_on_last_stop()) {
            Some(task) => Route::new(plan.path.clone(), task.order.id.clone()),
            None => Route::without_task(plan.path.clone()),
        }
    }

    /// A robot's plan, if that is the one with this number.
    pub(crate) fn plan(&self, robot: &RobotId, id: PlanId) -> Option<&Plan> {
        self.members.get(robot)?.plan.as_ref().filter(|plan| plan.id == id)
    }

    pub(crate) fn epoch(&self) -> u64 {
        self.holder.as_ref().map_or(0, |holder| holder.epoch)
    }

    pub(crate) fn member(&self, robot: &RobotId) -> Result<&Member, Refusal> {
        self.members.get(robot).ok_or_else(|| {
            Refusal::new(RefusalKind::Unknown, format!("the fleet has no robot named {robot}"))
        })
    }

    /// The entry that removes a robot, if it is a member.
    pub(crate) fn removal(&self, robot: &RobotId) -> Option<Entry> {
        Some(Entry::Remove { robot: robot.clone(), joined: self.members.get(robot)?.joined })
    }

    /// Takes in what an update has that this copy lacks. Returns the records that were new.
    pub(crate) fn catch_up(self: &mut Arc<Self>, update: &Update) -> Vec<Record> {
        if let Some(snapshot) = update.snapshot.as_ref().filter(|state| state.index > self.index) {
            *self = snapshot.clone();
        }
        let follows = update.records.first().is_some_and(|first| first.index <= self.index + 1);
        if let Some(sum) = update.sum.as_ref().filter(|sum| follows && sum.index > self.index) {
            let known = std::mem::replace(self, sum.clone()).index;
            return update.records.iter().filter(|record| record.index > known).cloned().collect();
        }
        let mut new = Vec::new();
        for record in &update.records {
            if record.index == self.index + 1 && Arc::make_mut(self).apply(&record.entry).is_ok() {
                new.push(record.clone());
            }
        }
        new
    }

    /// Appends the entry, or changes nothing.
    pub(crate) fn apply(&mut self, entry: &Entry) -> Result<(), Refusal> {
        self.check(entry)?;
        (self.index, self.memo) = (self.index + 1, Memo::default());
        if entry.affects_traffic() {
            self.version += 1;
        }
        match entry {
            Entry::Found { charter, robots } => {
                self.charter = Some(*charter);
                self.members =
                    robots.iter().map(|it| (it.robot.clone(), self.newcomer(it))).collect();
            }
            Entry::Start { robot, nonce, address, .. } => {
                if let Some(member) = self.members.get_mut(robot) {
                    member.incarnation = Incarnation(self.version);
                    member.nonce = *nonce;
                    member.address = address.as_str().into();
                }
            }
            Entry::Join { placement, .. } => {
                self.members.insert(placement.robot.clone(), self.newcomer(placement))
            }
            Entry::Remove { robot, .. } => {
                self.give_up_plan(robot);
                self.members.remove(robot);
                self.tasks.abandon(robot);
            }
            Entry::Submit(order) => self.tasks.accept(order),
            Entry::SubmitAll(orders) => orders.iter().for_each(|order| self.tasks.accept(order)),
            Entry::Assign(assignments) => {
                for Assignment { task, robot, .. } in assignments {
                    self.tasks.assign(task, Some(robot));
                }
            }
            Entry::Dwelt { task, .. } => {
                self.tasks.set_hold(task, |it| Hold { dwell: false, ..it })
            }
            Entry::Confirm { task, .. } => {
                self.tasks.set_hold(task, |it| Hold { confirm: false, ..it });
            }
            Entry::Control { change, .. } => self.control(change),
            Entry::Joint { parts, .. } => {
                for JointPart { order, path, behind } in parts {
                    self.tasks.accept(order);
                    if let Some(robot) = &order.robot {
                        self.set_plan(robot, Some(&order.id), path, behind);
                    }
                }
            }
            Entry::Cancel(id) => self.tasks.cancel(id),
            Entry::Commit(commit) => self.commit(commit),
            Entry::Finish { robot, .. } => self.finish(robot),
            Entry::Stray { robot, position, .. } => {
                if let Some(member) = self.members.get_mut(robot) {
                    member.astray_at = Some(*position);
                }
            }
            Entry::Recover { robot, position, .. } => self.recover(robot, *position),
            Entry::Pass { .. } => {}
            Entry::Mint(holder) => self.holder = Some(holder.clone()),
        }
        Ok(())
    }

    fn newcomer(&self, placement: &Placement) -> Member {
        Member {
            body: placement.body,
            position: placement.position,
            incarnation: Incarnation(self.version),
            joined: self.version,
            nonce: 0,
            address: Arc::default(),
            plan: None,
            paused: false,
            astray_at: None,
            recovered: 0,
        }
    }

    fn control(&mut self, change: &Change) {
        self.controls += 1;
        match change {
            Change::Pause { robots, paused } => {
                for robot in robots {
                    if let Some(member) = self.members.get_mut(robot) {
                        member.paused = *paused;
                    }
                }
            }
            Change::Close { name, area } => drop(self.closed.insert(name.clone(), area.clone())),
            Change::Reopen(name) => drop(self.closed.remove(name)),
        }
    }

    fn set_plan(
        &mut self,
        robot: &RobotId,
        task: Option<&TaskId>,
        path: &Arc<Path>,
        behind: &[Precedence],
    ) {
        if let Some(task) = task {
            self.tasks.begin(task);
        }
        // The members' own ids share their text.
        let own = |it: &Precedence| {
            let robot = self.members.get_key_value(&it.robot).map_or(&it.robot, |it| it.0);
            Precedence { robot: robot.clone(), ..it.clone() }
        };
        let behind = Vec::from_iter(behind.iter().map(own));
        if let Some(member) = self.members.get_mut(robot) {
            let (id, task, path) = (PlanId(self.version), task.cloned(), path.clone());
            member.plan =
                Some(Plan { id, task, path, behind: Gates::new(&behind).into(), driven: 0.0 });
        }
    }

    fn plan_mut(&mut self, robot: &RobotId, id: PlanId) -> Option<&mut Plan> {
        self.members.get_mut(robot)?.plan.as_mut().filter(|plan| plan.id == id)
    }

    fn commit(&mut self, commit: &Commit) {
        let (robot, id) = (&commit.holder.robot, PlanId(self.version));
        for waiter in &commit.ahead {
            let Some(plan) = self.plan(&waiter.robot, waiter.plan) else { continue };
            // Now and then the ended ones go, or a robot that is paused for a day would gather all.
            let leaders = plan.behind.leaders();
            let live = (leaders >= 4 && leaders.is_power_of_two()).then(|| {
                let mut live = plan.behind.precedences();
                live.retain(|it| self.plan(&it.robot, it.plan).is_some());
                Gates::new(&live)
            });
            if let Some(plan) = self.plan_mut(&waiter.robot, waiter.plan) {
                live.into_iter().for_each(|live| plan.behind = live.into());
                let precedence = Precedence { robot: robot.clone(), plan: id, ..waiter.clone() };
                Arc::make_mut(&mut plan.behind).add(precedence);
            }
        }
        self.set_plan(robot, commit.task.as_ref(), &commit.path, &commit.behind);
        if commit.holder.epoch == self.epoch() {
            self.holder = self.holder.take().max(Some(commit.holder.clone()));
        }
    }

    /// A task whose plan is given up stays the robot's next, and is planned again.
    fn recover(&mut self, robot: &RobotId, position: Option<Point>) {
        let Some(member) = self.members.get_mut(robot) else { return };
        (member.astray_at, member.recovered) = (None, self.version);
        if let Some(position) = position {
            member.position = position;
            self.give_up_plan(robot);
        }
    }

    /// Ends a plan that is not driven. Those that waited for it now wait for its leaders.
    fn give_up_plan(&mut self, robot: &RobotId) {
        let Some(gone) = self.members.get_mut(robot).and_then(|it| it.plan.take()) else { return };
        for (waiter, member) in self.members.iter_mut() {
            if let Some(plan) = &mut member.plan
                && plan.behind.onward(0.0).any(|it| (it.robot, it.plan) == (robot, gone.id))
            {
                let (own, leader) = ((waiter, plan.id), (robot, gone.id));
                plan.behind = plan.behind.inheriting(own, leader, &gone.behind).into();
            }
        }
    }

    fn finish(&mut self, robot: &RobotId) {
        let Some(member) = self.members.get_mut(robot) else { return };
        member.position = member.destination();
        let Some(plan) = member.plan.take() else { return };
        let next = self.tasks.next(robot).filter(|next| next.has_begun);
        if let Some(task) =
            plan.task.as_ref().filter(|&id| next.is_some_and(|it| it.order.id == *id))
        {
            self.tasks.arrive(task);
        }
        // The robot passed all its gates, so those that it waited for, and their leaders in turn,
        // are past its resting place. That must outlive the plan, or their old routes would seem to
        // run through the robot.
        let mut passed = vec![(plan.behind, plan.driven, f64::INFINITY)];
        while let Some((gates, from, to)) = passed.pop() {
            for it in gates.onward(from).take_while(|it| it.gate.stop < to) {
                let until = it.gate.until;
                if let Some(plan) = self.plan_mut(it.robot, it.plan).filter(|it| it.driven < until)
                {
                    let from = std::mem::replace(&mut plan.driven, until);
                    passed.push((plan.behind.clone(), from, until));
                }
            }
        }
    }
}
