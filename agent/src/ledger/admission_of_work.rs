//! The rules for entries about actions, chargers and the site.

use baton_model::{ActionStatus, LoadEffect, RobotId, TaskId};
use baton_proto::api::Resolution;

use super::{
    actions::{EndAction, Resolve, StartAction, Unload},
    admission::require,
    claim::Charge,
    member::{Member, Plan},
    order::Visit,
    refusal::Refusal,
    site::{SiteAnswer, SiteChange},
    state::State,
    task::{Ending, Task},
};

impl State {
    fn own_task(&self, robot: &RobotId, id: &TaskId) -> Result<&Task, Refusal> {
        let task = self.tasks.next(robot).filter(|task| task.order.id == *id);
        task.ok_or_else(|| Refusal::stale("that task is not the robot's next"))
    }

    pub(super) fn check_start(&self, start: &StartAction) -> Result<(), Refusal> {
        let (member, task) =
            (self.member(&start.robot)?, self.own_task(&start.robot, &start.task)?);
        let is_next =
            (task.stop, task.work.step, task.work.tries) == (start.stop, start.step, start.tries);
        require(is_next && task.wait.actions && task.work.run.is_none(), "that try is not next")?;
        let is_in_place =
            member.position == task.visit().goal && self.schedule.stray(&start.robot).is_none();
        self.require_located()?;
        require(is_in_place && !member.paused, "the robot is paused, or not at its stop")?;
        require(!self.is_too_full(&start.robot), "the robot has no room for another load")
    }

    /// Whether a robot's next action would take on a load beyond its capacity.
    pub(crate) fn is_too_full(&self, robot: &RobotId) -> bool {
        let action = self.tasks.next(robot).and_then(Task::action);
        let is_full =
            |it: &Member| self.tasks.loads_on(robot).len() >= it.equipment.capacity() as usize;
        action.is_some_and(|it| matches!(it.1.effect, LoadEffect::Pick(_)))
            && self.members().get(robot).is_some_and(is_full)
    }

    /// A driver may find out later what came of an action.
    pub(super) fn check_end(&self, end: &EndAction) -> Result<(), Refusal> {
        let task = self.own_task(&end.robot, &end.task)?;
        let is_news = task
            .work
            .run
            .as_ref()
            .is_some_and(|it| it.number == end.run && it.status != end.status);
        require(
            is_news && task.is_in_doubt() && end.status != ActionStatus::Running,
            "that try is settled",
        )
    }

    pub(super) fn check_resolve(&self, resolve: &Resolve) -> Result<(), Refusal> {
        let run = self.tasks.get_open(&resolve.task).and_then(Task::unresolved);
        let is_meant = run.is_some_and(|run| run.number == resolve.run);
        require(is_meant && resolve.resolution != Resolution::Unspecified, "that try is settled")
    }

    pub(super) fn check_take_back(&self, id: &TaskId) -> Result<(), Refusal> {
        let is_new = |task: &Task| task.ending.is_none_or(|ending| ending == Ending::Cancel);
        require(
            self.tasks.get_open(id).is_some_and(is_new),
            "that task is not open, or is being taken back",
        )
    }

    pub(super) fn check_unload(&self, Unload { robot, loads }: &Unload) -> Result<(), Refusal> {
        let carries = self.tasks.loads_on(robot).iter().any(|load| loads.contains(&load.number));
        require(carries, "the robot carries none of those")
    }

    pub(super) fn check_charge(
        &self,
        Charge { robot, after, claim, from }: &Charge,
    ) -> Result<(), Refusal> {
        let member = self.member(robot)?;
        require(member.claims == *after, "its claim has changed since")?;
        let Some(claim) = claim else { return require(from.is_none(), "it claims nothing") };
        let is_at_work = member.trip().and_then(Plan::serves).is_some()
            || self.tasks.next(robot).is_some_and(Task::is_at_stop);
        require(!is_at_work, "the robot is at work")?;
        let name = claim.charger.as_ref().map(|charger| &charger.0);
        let holder = name.and_then(|name| self.claimant(name)).map(|it| it.0);
        require(
            holder.filter(|it| *it != robot) == from.as_ref(),
            "another robot has that charger",
        )?;
        require(name.is_none_or(|name| !self.out_of_service.contains(name)), "it is out of service")
    }

    /// Stops that were looked up on an earlier site must not get in after it has changed.
    pub(super) fn check_on_site<'a>(
        &self,
        visits: impl IntoIterator<Item = &'a Visit>,
    ) -> Result<(), Refusal> {
        let Some(layout) = self.sites.layout() else { return Ok(()) };
        let fits = |visit: &Visit| layout.find(visit).as_ref() == Some(visit);
        require(visits.into_iter().all(fits), "the site has changed")
    }

    pub(super) fn check_site_change(&self, change: &SiteChange) -> Result<(), Refusal> {
        self.check_version(change.version)?;
        require(change.after == self.sites.version(), "the site has changed")?;
        for placement in &change.robots {
            let member = self.member(&placement.robot)?;
            let grows = placement.body.reach() > member.body.reach();
            require(!grows || member.plan.is_none(), "a robot that is to grow has a plan")?;
        }
        let mut plans = change.plans.iter();
        require(
            plans.all(|it| self.schedule.plan(&it.robot, it.plan).is_some()),
            "a plan has ended",
        )?;
        self.stop_lost_on(&change.layout).map_or(Ok(()), |reason| Err(Refusal::invalid(reason)))
    }

    /// Any agent may call a change off, as when another does not answer.
    pub(super) fn check_site_answer(&self, answer: &SiteAnswer) -> Result<(), Refusal> {
        let is_open = self.sites.proposed.as_ref().is_some_and(|it| it.version == answer.change);
        require(is_open, "that change is settled")?;
        require(
            self.member(&answer.robot)?.incarnation == answer.incarnation,
            "another agent has started",
        )?;
        let is_awaited = self.sites.awaited().any(|plan| plan.robot == answer.robot);
        require(is_awaited || answer.objection.is_some(), "that robot has answered")
    }
}
