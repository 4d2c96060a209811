//! The sum of the ledger's records.

use std::{collections::BTreeMap, sync::Arc};

use baton_model::{Area, Incarnation, Path, RobotId, Route, TaskId};
use baton_planning::cobra::Precedence;

use super::{
    by_robot::ByRobot,
    cache::Cache,
    charter::Charter,
    entry::{Assignment, Change, Commit, Drift, Entry, Holder, JointPart, Placement},
    member::{Member, Plan, Stray},
    numbering::Numbering,
    order::Order,
    refusal::{Refusal, RefusalKind},
    schedule::{Future, Schedule},
    tasks::{Stage, StopWait, Task, Tasks},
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
    pub(crate) closed: BTreeMap<String, Area>,
    /// How many changes operators have made.
    pub(crate) controls: u64,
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
        let is_at_rest = self.members().get(robot)?.plan.is_none();
        self.tasks.next(robot).filter(|task| is_at_rest && !task.is_at_stop())
    }

    /// Whether a robot is at rest, and has no task.
    pub(crate) fn is_idle(&self, robot: &RobotId) -> bool {
        self.members().get(robot).is_some_and(|member| member.plan.is_none())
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

    pub(crate) fn members(&self) -> &ByRobot<Member> {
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

    /// The robots that are free to set out, each with its task.
    pub(crate) fn all_due(&self) -> impl Iterator<Item = (&RobotId, &Member, &Task)> {
        let robots = self.cache.due.get_or_init(|| {
            let at_rest = self.members().iter().filter(|it| it.1.plan.is_none()).map(|it| it.0);
            at_rest.filter(|robot| self.due(robot).is_some()).cloned().collect()
        });
        robots.iter().filter_map(|it| Some((it, self.members().get(it)?, self.due(it)?)))
    }

    /// Whether some task for any robot has not begun, so that it may need another.
    pub(crate) fn has_movable_tasks(&self) -> bool {
        *self.cache.has_movable_tasks.get_or_init(|| self.tasks.open_after(0).any(Task::is_movable))
    }

    /// Appends the entry, or changes nothing.
    pub(crate) fn apply(&mut self, entry: &Entry) -> Result<(), Refusal> {
        self.check(entry)?;
        (self.index, self.cache) = (self.index + 1, Cache::default());
        if entry.affects_traffic() {
            self.numbering.advance();
        }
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
            }
            Entry::Submit(order) => self.tasks.accept(order),
            Entry::SubmitAll(orders) => orders.iter().for_each(|order| self.tasks.accept(order)),
            Entry::Assign(assignments) => {
                for Assignment { task, robot, .. } in assignments {
                    self.tasks.assign(task, Some(robot));
                }
            }
            Entry::Dwelt { task, .. } => {
                self.tasks.set_wait(task, |it| StopWait { dwell: false, ..it });
            }
            Entry::Confirm { task, .. } => {
                self.tasks.set_wait(task, |it| StopWait { confirm: false, ..it });
            }
            Entry::Control { change, .. } => self.control(change),
            Entry::Cancel(id) => self.tasks.cancel(id),
            Entry::Commit(commit) => self.commit(commit),
            Entry::Joint { parts, .. } => parts.iter().for_each(|part| self.commit_part(part)),
            Entry::Finish { robot, .. } => self.finish(robot),
            Entry::Stray { robot, position, .. } => {
                self.schedule.set_stray(robot, Stray::at(*position));
            }
            &Entry::Drift(Drift { ref robot, after, position, margin, .. }) => {
                self.schedule.set_stray(robot, Stray { position, margin, drifts: after + 1 });
            }
            // A task whose plan is given up stays the robot's next, and is planned again.
            Entry::Recover { robot, position, .. } => {
                self.schedule.recover(robot, self.numbering.stamp());
                position.iter().for_each(|&at| self.schedule.replace(robot, Future::Rest(at)));
            }
            Entry::Pass { .. } => {}
            Entry::Mint(holder) => self.holder = Some(holder.clone()),
        }
        Ok(())
    }

    fn newcomer(&self, placement: &Placement) -> Member {
        Member {
            body: placement.body,
            position: placement.position,
            plan: None,
            paused: false,
            joined: self.numbering.stamp(),
            recovered: 0,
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
            Change::Close { name, area } => drop(self.closed.insert(name.clone(), area.clone())),
            Change::Reopen(name) => drop(self.closed.remove(name)),
        }
    }

    fn commit(&mut self, commit: &Commit) {
        let Commit { holder, task, path, behind, ahead, .. } = commit;
        self.set_out(&holder.robot, task.as_ref(), path, [behind, ahead]);
        if holder.epoch == self.epoch() {
            self.holder = self.holder.take().max(Some(holder.clone()));
        }
    }

    fn commit_part(&mut self, JointPart { order, path, behind }: &JointPart) {
        self.tasks.accept(order);
        if let Some(robot) = &order.robot {
            self.set_out(robot, Some(&order.id), path, [behind, &[]]);
        }
    }

    fn set_out(
        &mut self,
        robot: &RobotId,
        task: Option<&TaskId>,
        path: &Arc<Path>,
        [behind, ahead]: [&[Precedence]; 2],
    ) {
        task.iter().for_each(|task| self.tasks.begin(task));
        let id = self.numbering.plan();
        self.schedule.replace(robot, Future::Plan { id, task, path, behind, ahead });
    }

    fn finish(&mut self, robot: &RobotId) {
        let Some(task) = self.schedule.finish(robot) else { return };
        if self.tasks.next(robot).is_some_and(|next| next.has_begun && next.order.id == task) {
            self.tasks.arrive(&task);
        }
    }
}
