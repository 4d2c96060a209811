//! The sum of the ledger's records.

use std::collections::{BTreeMap, BTreeSet};

use baton_model::{Incarnation, Revision, RobotId, Route, TaskId};

use super::{
    actions::most_loads,
    cache::Cache,
    charter::Charter,
    closure::Closure,
    entry::{Entry, Holder},
    member::{Member, Members, Plan},
    numbering::Numbering,
    order::Order,
    refusal::{Refusal, RefusalKind},
    restoration::Restoration,
    schedule::Schedule,
    site::Sites,
    task::{Stage, Task},
    tasks::Tasks,
};

/// A copy of the ledger's state.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct State {
    pub(crate) index: u64,
    pub(crate) numbering: Numbering,
    pub(crate) charter: Option<Charter>,
    pub(crate) schedule: Schedule,
    pub(crate) tasks: Tasks,
    pub(crate) holder: Option<Holder>,
    /// The closed areas, by name.
    pub(crate) closed: BTreeMap<String, Closure>,
    /// How many blockages robots have reported, and how many plans they have revised.
    pub(crate) blockages: u64,
    pub(crate) revisions: u64,
    /// How many changes operators have made.
    pub(crate) controls: u64,
    /// The names of the things on the site that an operator has taken out of service.
    pub(crate) out_of_service: BTreeSet<String>,
    /// The doors and lifts that cannot be used, each with the reason.
    pub(crate) outages: BTreeMap<String, String>,
    pub(crate) sites: Sites,
    pub(crate) restoration: Restoration,
    pub(crate) cache: Cache,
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
        let stop = self.tasks.get_open(task).filter(|task| task.wait.confirm)?.stop;
        Some(Entry::Confirm { task: task.clone(), stop })
    }

    /// Whether some robot stays at a stop for its dwell time.
    pub fn has_dwelling_robots(&self) -> bool {
        self.members().keys().filter_map(|robot| self.tasks.next(robot)).any(|task| task.wait.dwell)
    }

    /// Whether there is room for these tasks.
    pub fn has_room(&self, orders: &[Order]) -> Result<(), Refusal> {
        self.tasks.has_room(orders)
    }

    /// The task for which a robot is free to set out.
    pub(crate) fn due(&self, robot: &RobotId) -> Option<&Task> {
        self.pending(robot).filter(|_| self.members().get(robot).and_then(Member::trip).is_none())
    }

    /// The task for whose stop a robot needs a plan. It is at rest, or could leave a trip that it makes
    /// for no task.
    pub(crate) fn pending(&self, robot: &RobotId) -> Option<&Task> {
        self.wanted(robot).filter(|task| !task.is_at_stop() && self.can_turn_to_work(robot))
    }

    /// A robot's next task, unless it must charge or be unloaded before it goes on with that.
    pub(crate) fn wanted(&self, robot: &RobotId) -> Option<&Task> {
        let (task, member) = (self.tasks.next(robot)?, self.members().get(robot)?);
        // A redirect may leave a task with more picks than fit. Nothing can be unloaded before the first.
        let is_as_ready_as_can_be = || !task.is_movable() && self.tasks.loads_on(robot).is_empty();
        let has_room = || self.has_room_for(robot, task) || is_as_ready_as_can_be();
        (task.is_at_stop() || !member.needs_charge() && has_room()).then_some(task)
    }

    /// Whether a robot can take on the loads of a task, beside those that it has. Once the task has
    /// begun, only those of its next stop count.
    pub(crate) fn has_room_for(&self, robot: &RobotId, task: &Task) -> bool {
        let effects = task.effects_left(if task.has_begun { 1 } else { usize::MAX });
        let most = most_loads(self.tasks.loads_on(robot).len(), effects);
        most == 0
            || self.members().get(robot).is_some_and(|it| most <= it.equipment.capacity() as usize)
    }

    /// The robot that has claimed a charger.
    pub(crate) fn claimant(&self, charger: &str) -> Option<(&RobotId, &Member)> {
        self.members().iter().find(|it| it.1.charger().is_some_and(|own| own.0 == charger))
    }

    /// Whether a robot has no task, and could set out for one.
    pub(crate) fn is_available(&self, robot: &RobotId) -> bool {
        self.can_turn_to_work(robot)
            && self.tasks.next(robot).is_none()
            && !self.members()[robot].needs_charge()
    }

    fn can_turn_to_work(&self, robot: &RobotId) -> bool {
        let is_free = |plan: &Plan| plan.task.is_none() && self.can_revise();
        self.members().get(robot).is_some_and(|member| member.plan.as_ref().is_none_or(is_free))
    }

    /// Whether a robot is at rest, and has no task that it could go on with.
    pub(crate) fn is_idle(&self, robot: &RobotId) -> bool {
        self.members().get(robot).is_some_and(|member| member.plan.is_none())
            && self.wanted(robot).is_none()
    }

    /// Whether an order asks to take a robot off its trip, and may: the robot is bound for parking, or
    /// for the first stop of a task, and has only less urgent tasks.
    pub(crate) fn can_preempt(&self, robot: &RobotId, order: &Order) -> bool {
        let yields = |task: &Task| {
            task.reached() == 0 && task.work.tries == 0 && task.order.priority < order.priority
        };
        order.preempt
            && self
                .members()
                .get(robot)
                .is_some_and(|member| member.evacuation.is_none() && !member.needs_charge())
            && self.tasks.queue(Some(robot)).take(2).all(yields)
    }

    /// The robot that is on its way to a task's stop, and its plan.
    pub(crate) fn driver_of(&self, task: &TaskId) -> Option<(&RobotId, &Plan)> {
        let robot = self.tasks.get(task)?.robot.as_ref()?;
        let plan = self.members().get(robot)?.plan.as_ref()?;
        (plan.serves() == Some(task)).then_some((robot, plan))
    }

    /// A plan as the robot's driver gets it.
    pub(crate) fn route(&self, plan: &Plan) -> Route {
        let (offset, way) = (plan.offset(), plan.way());
        let path = if offset > 0.0 { way.suffix(offset).into() } else { way };
        let mut route = Route::without_task(path);
        let task = plan.serves().and_then(|id| self.tasks.get(id));
        route.task = task.filter(|task| task.is_on_last_stop()).map(|task| task.order.id.clone());
        route.revision = plan.revised.as_ref().map(|revised| {
            let mut revision = Revision::new(revised.plan, revised.reason.clone());
            revision.continues = revised.continues();
            revision
        });
        route
    }

    /// The robot whose agent releases tasks on time. The others step in if it does not.
    pub(crate) fn timekeeper(&self) -> Option<&RobotId> {
        self.members().keys().next()
    }

    /// Whether every member can follow a revision.
    pub(crate) fn can_revise(&self) -> bool {
        self.level() >= Charter::REVISION
    }

    /// Whether a robot is a stray that has yet to be seen standing still. Until its first drift, its place
    /// rests on one reading, which may be a bad one. A ledger of the first level has no drifts.
    pub(crate) fn is_unsettled(&self, robot: &RobotId) -> bool {
        let stray = self.schedule.stray(robot);
        stray.is_some_and(|it| it.is_moving() || it.drifts == 0 && self.can_revise())
    }

    pub(crate) fn members(&self) -> &Members {
        self.schedule.members()
    }

    pub(crate) fn member(&self, robot: &RobotId) -> Result<&Member, Refusal> {
        self.members().get(robot).ok_or_else(|| {
            Refusal::new(RefusalKind::Unknown, format!("the fleet has no robot named {robot}"))
        })
    }

    /// The commit guard for an entry that is checked against this state.
    pub(crate) fn guard(&self) -> u64 {
        self.numbering.guard()
    }

    /// The feature level, or 0 until the fleet is founded.
    pub(crate) fn level(&self) -> u32 {
        self.charter.map_or(0, |charter| charter.level)
    }

    pub(crate) fn newest_incarnation(&self) -> Incarnation {
        self.members().values().map(|member| member.incarnation).max().unwrap_or_default()
    }

    pub(crate) fn epoch(&self) -> u64 {
        self.holder.as_ref().map_or(0, |holder| holder.epoch)
    }

    /// The entry that removes a robot, if it is a member.
    pub(crate) fn removal(&self, robot: &RobotId) -> Option<Entry> {
        Some(Entry::Remove { robot: robot.clone(), joined: self.members().get(robot)?.joined })
    }

    /// The tasks without a robot that may take one off its trip.
    pub(crate) fn urgent_tasks(&self) -> impl Iterator<Item = &Task> {
        let preempts = |task: &&Task| task.order.preempt;
        let has_any = *self
            .cache
            .has_urgent_tasks
            .get_or_init(|| self.tasks.queue(None).any(|it| preempts(&it)));
        self.tasks.queue(None).take_while(move |_| has_any).filter(preempts)
    }
}
