//! The sum of the ledger's records, and the rules for what may be appended to it.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use baton_model::{Body, Incarnation, Path, PlanId, Point, RobotId, TaskId};
use baton_planning::cobra::Precedence;

use super::{
    Charter, Commit, Entry, Holder, JointPart, Order, Placement, Record, Refusal, RefusalKind,
    Stage, Task, Tasks, Update,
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
    pub address: String,
    pub plan: Option<Plan>,
}

impl Member {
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
    pub task: TaskId,
    pub path: Arc<Path>,
    pub behind: Vec<Precedence>,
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
    pub(crate) members: BTreeMap<RobotId, Member>,
    pub(crate) tasks: Tasks,
    pub(crate) holder: Option<Holder>,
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
    pub(crate) fn catch_up(&mut self, update: &Update) -> Vec<Record> {
        if let Some(snapshot) = update.snapshot.as_ref().filter(|state| state.index > self.index) {
            *self = State::clone(snapshot);
        }
        let mut new = Vec::new();
        for record in &update.records {
            if record.index == self.index + 1 && self.apply(&record.entry).is_ok() {
                new.push(record.clone());
            }
        }
        new
    }

    /// Whether the entry could be appended now.
    pub(crate) fn check(&self, entry: &Entry) -> Result<(), Refusal> {
        let Some(fleet) = self.charter else {
            let founds = matches!(entry, Entry::Found { .. });
            return require(founds, "the fleet is not founded yet");
        };
        match entry {
            Entry::Found { .. } => require(false, "the fleet is already founded"),
            Entry::Start { robot, succeeds, charter, .. } => {
                fleet.admit(*charter)?;
                require(self.member(robot)?.incarnation == *succeeds, "another agent has started")
            }
            Entry::Join { version, placement } => {
                if self.members.contains_key(&placement.robot) {
                    let reason = format!("the fleet already has a robot named {}", placement.robot);
                    return Err(Refusal::new(RefusalKind::Exists, reason));
                }
                self.check_version(*version)
            }
            Entry::Remove { robot, joined } => {
                require(self.member(robot)?.joined == *joined, "the robot has joined again")
            }
            Entry::Submit(order) => self.check_order(order),
            Entry::Joint { version, parts } => self.check_joint(*version, parts),
            Entry::Cancel(id) => {
                let is_open = self.tasks.get(id).is_some_and(|task| task.stage == Stage::Open);
                require(is_open, "that task is not open")
            }
            Entry::Commit(commit) => self.check_commit(commit),
            Entry::Finish { robot, plan } => {
                require(self.plan(robot, *plan).is_some(), "that plan is not being driven")
            }
            Entry::Pass { version } => self.check_version(*version),
            Entry::Mint(holder) => {
                self.member(&holder.robot)?;
                require(holder.epoch == self.epoch() + 1, "that is not the next epoch")
            }
        }
    }

    fn check_order(&self, order: &Order) -> Result<(), Refusal> {
        if self.tasks.get(&order.id).is_some() {
            let reason = format!("there is already a task {}", order.id);
            return Err(Refusal::new(RefusalKind::Exists, reason));
        }
        self.member(&order.robot)?;
        self.tasks.has_room(&order.robot)
    }

    fn check_joint(&self, version: u64, parts: &[JointPart]) -> Result<(), Refusal> {
        self.check_version(version)?;
        require(self.members.values().all(|member| member.plan.is_none()), "a robot is driving")?;
        let (mut robots, mut tasks) = (BTreeSet::new(), BTreeSet::new());
        for JointPart { order, path, .. } in parts {
            self.check_order(order)?;
            if let Some(task) = self.tasks.next(&order.robot) {
                return Err(Refusal::stale(format!("{} has task {} to do", order.robot, task.id)));
            }
            check_path(path, self.member(&order.robot)?, order)?;
            require(robots.insert(&order.robot) && tasks.insert(&order.id), "a part is repeated")?;
        }
        Ok(())
    }

    fn check_version(&self, version: u64) -> Result<(), Refusal> {
        require(version == self.version, "the traffic version has moved on")
    }

    /// The token's epoch is not checked: the traffic version alone makes a plan safe, and a slow
    /// planner would otherwise be overtaken by a new token each time.
    fn check_commit(&self, commit: &Commit) -> Result<(), Refusal> {
        self.check_version(commit.version)?;
        let robot = &commit.holder.robot;
        let member = self.member(robot)?;
        require(member.incarnation == commit.incarnation, "another agent has started")?;
        require(member.plan.is_none(), "the robot has a plan already")?;
        let Some(order) = self.tasks.next(robot).filter(|order| order.id == commit.task) else {
            return require(false, "that task is not the robot's next");
        };
        check_path(&commit.path, member, order)?;
        let yields = |other: &Precedence| {
            self.plan(&other.robot, other.plan).is_some()
                && self.members.get(&other.robot).is_some_and(Member::can_give_way)
        };
        require(commit.ahead.iter().all(yields), "it goes ahead of a plan that cannot give way")
    }

    /// Appends the entry, or changes nothing.
    pub(crate) fn apply(&mut self, entry: &Entry) -> Result<(), Refusal> {
        self.check(entry)?;
        self.index += 1;
        if entry.affects_traffic() {
            self.version += 1;
        }
        match entry {
            Entry::Found { charter, robots } => {
                self.charter = Some(*charter);
                robots.iter().for_each(|placement| self.place(placement));
            }
            Entry::Start { robot, nonce, address, .. } => {
                if let Some(member) = self.members.get_mut(robot) {
                    member.incarnation = Incarnation(self.version);
                    member.nonce = *nonce;
                    member.address.clone_from(address);
                }
            }
            Entry::Join { placement, .. } => self.place(placement),
            Entry::Remove { robot, .. } => {
                self.members.remove(robot);
                self.tasks.fail_all(robot);
            }
            Entry::Submit(order) => self.accept(order),
            Entry::Joint { parts, .. } => {
                for JointPart { order, path, behind } in parts {
                    self.accept(order);
                    self.set_plan(&order.robot, &order.id, path, behind);
                }
            }
            Entry::Cancel(id) => self.tasks.end(id, Stage::Cancelled),
            Entry::Commit(commit) => self.commit(commit),
            Entry::Finish { robot, .. } => self.finish(robot),
            Entry::Pass { .. } => {}
            Entry::Mint(holder) => self.holder = Some(holder.clone()),
        }
        Ok(())
    }

    fn place(&mut self, placement: &Placement) {
        let member = Member {
            body: placement.body,
            position: placement.position,
            incarnation: Incarnation(self.version),
            joined: self.version,
            nonce: 0,
            address: String::new(),
            plan: None,
        };
        self.members.insert(placement.robot.clone(), member);
    }

    fn accept(&mut self, order: &Order) {
        let order = Arc::new(order.clone());
        self.tasks.insert(Task { order, accepted: self.index, stage: Stage::Open });
    }

    fn set_plan(
        &mut self,
        robot: &RobotId,
        task: &TaskId,
        path: &Arc<Path>,
        behind: &[Precedence],
    ) {
        if let Some(member) = self.members.get_mut(robot) {
            let (id, task, path) = (PlanId(self.version), task.clone(), path.clone());
            member.plan = Some(Plan { id, task, path, behind: behind.to_vec(), driven: 0.0 });
        }
    }

    fn plan_mut(&mut self, of: &Precedence) -> Option<&mut Plan> {
        self.members.get_mut(&of.robot)?.plan.as_mut().filter(|plan| plan.id == of.plan)
    }

    fn commit(&mut self, commit: &Commit) {
        let (robot, id) = (&commit.holder.robot, PlanId(self.version));
        for waiter in &commit.ahead {
            if let Some(plan) = self.plan_mut(waiter) {
                let gates = waiter.gates.clone();
                plan.behind.push(Precedence { robot: robot.clone(), plan: id, gates });
            }
        }
        self.set_plan(robot, &commit.task, &commit.path, &commit.behind);
        if commit.holder.epoch == self.epoch() {
            self.holder = self.holder.take().max(Some(commit.holder.clone()));
        }
    }

    fn finish(&mut self, robot: &RobotId) {
        let Some(member) = self.members.get_mut(robot) else { return };
        member.position = member.destination();
        let Some(plan) = member.plan.take() else { return };
        self.tasks.end(&plan.task, Stage::Done);
        for waiter in self.members.values_mut().filter_map(|member| member.plan.as_mut()) {
            waiter.behind.retain(|leader| leader.robot != *robot);
        }
        // The robot passed all its gates, so those that it waited for are past its resting place.
        // That must outlive the plan, or their old routes would seem to run through the robot.
        for leader in &plan.behind {
            if let (Some(plan), Some(gate)) = (self.plan_mut(leader), leader.gates.last()) {
                plan.driven = plan.driven.max(gate.until);
            }
        }
    }
}

fn check_path(path: &Path, member: &Member, order: &Order) -> Result<(), Refusal> {
    if path.start() != member.position || path.end() != order.goal {
        return Err(Refusal::invalid("the path does not lead from the robot to its goal"));
    }
    Ok(())
}

fn require(holds: bool, otherwise: &str) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(Refusal::stale(otherwise)) }
}
