//! Actions, loads, chargers and events as the public messages show them.

use baton_model::{ActionStatus, RobotId};
use baton_proto::{
    api::{self, TaskState},
    message,
};
use tonic::Status;

use super::view::View;
use crate::ledger::{Event, EventKind, Load, Member, Stage, Task};

impl From<&Load> for api::Load {
    fn from(load: &Load) -> Self {
        message!(Self {
            task: load.task.to_string(),
            parameters: load.parameters.as_json().to_owned(),
            origin: load.origin.clone(),
            number: load.number,
        })
    }
}

pub(super) fn action(task: &Task) -> Option<api::ActionProgress> {
    let (action, _) = task.action().filter(|_| task.stage == Stage::Open)?;
    let run = task.work.run.as_ref();
    Some(message!(api::ActionProgress {
        action: Some(action.into()),
        step: task.work.step as u32 + 1,
        status: run.map_or(api::ActionStatus::Unspecified, |run| run.status.into()).into(),
        run: run.map_or(0, |run| run.number),
        tries: task.work.tries,
        result: run.map(|run| run.result.clone()).unwrap_or_default(),
    }))
}

fn event(task: &Task, index: usize) -> api::TaskEvent {
    use EventKind as Kind;
    let Event { number, time, kind, stop, step, run, ref detail } = task.events[index];
    let detail = detail.as_deref().unwrap_or_default();
    let moves = |it: &&Event| matches!(it.kind, Kind::Assigned | Kind::Requeued);
    let assignee = task.events[..=index].iter().rfind(moves).and_then(|it| it.detail.as_deref());
    let visit = task.order.visits().nth(stop.into());
    let is_action = (Kind::ActionStarted..=Kind::Unresolved).contains(&kind);
    let endpoint = match kind {
        Kind::SetOut => detail,
        _ if (Kind::Arrived..=Kind::StopDone).contains(&kind) => {
            visit.map_or("", |it| &it.stop.endpoint)
        }
        _ => "",
    };
    let action = visit.filter(|_| is_action).and_then(|it| it.stop.actions.get(usize::from(step)));
    message!(api::TaskEvent {
        number,
        time,
        task: task.order.id.to_string(),
        kind: kind.into(),
        robot: task
            .order
            .robot
            .as_ref()
            .map(RobotId::as_str)
            .or(assignee)
            .unwrap_or_default()
            .to_owned(),
        stop: u32::from(stop) + 1,
        endpoint: endpoint.to_owned(),
        action: action.map(Into::into),
        run: if is_action { run } else { 0 },
        detail: if matches!(kind, Kind::Assigned | Kind::SetOut) { "" } else { detail }.to_owned(),
        metadata: task.order.metadata.as_json().to_owned(),
    })
}

impl View<'_> {
    /// The first so many events after a cursor. Without one, they are the oldest that are remembered.
    pub fn events(self, after: Option<u64>, most: usize) -> Result<Vec<api::TaskEvent>, Status> {
        let (journal, cursor) = (self.state.tasks.journal, after.unwrap_or(0));
        if cursor > journal.count {
            let count = journal.count;
            return Err(Status::out_of_range(format!(
                "the cursor is {cursor}, but the fleet has had only {count} events; it may be another fleet's"
            )));
        }
        if after.is_some_and(|after| after < self.state.restoration.boundary) {
            return Err(Status::out_of_range(format!(
                "the cursor is {cursor}, but the fleet has since been restored from a backup, and \
                 events may be lost; its own come after the cursor {}",
                self.state.restoration.boundary
            )));
        }
        if after.is_some_and(|after| after < journal.forgotten) {
            return Err(Status::out_of_range(format!(
                "the cursor is {cursor}, but some events up to {} are no longer remembered",
                journal.forgotten
            )));
        }
        Ok(self.remembered_events(cursor, most))
    }

    /// The same, though some may be missing between them.
    pub fn remembered_events(self, cursor: u64, most: usize) -> Vec<api::TaskEvent> {
        let events = self.state.tasks.events_after(cursor, most).into_iter();
        events.map(|(task, index)| event(task, index)).collect()
    }

    /// The state of a task that has actions left at its stop.
    pub(super) fn action_state(self, robot: &RobotId, task: &Task) -> Option<(TaskState, String)> {
        let (action, at, id) = (task.action()?.0, &task.visit().stop.endpoint, &task.order.id);
        let Some(run) = task.unresolved() else {
            let reason = match &task.work.run {
                None if self.state.is_too_full(robot) => self.no_room(robot),
                None if self.state.members()[robot].paused => format!("{robot} is paused"),
                _ => format!("{action} at {at}"),
            };
            return Some((TaskState::Acting, reason));
        };
        let what = match run.status {
            ActionStatus::Failed => format!("{action} failed at {at}"),
            _ => format!("nobody knows whether {action} took effect at {at}"),
        };
        let cause = if run.result.is_empty() { String::new() } else { format!(": {}", run.result) };
        Some((
            TaskState::Unresolved,
            format!("{what}{cause}; `baton task resolve {id}` settles it"),
        ))
    }

    fn no_room(self, robot: &RobotId) -> String {
        format!(
            "{robot} has no room for another load; have it drop one, or use `baton robot unload {robot}`"
        )
    }

    /// Why a robot does not turn to its next task, if it must charge or be unloaded first.
    pub(super) fn held_back(self, robot: &RobotId, member: &Member) -> Option<String> {
        match (self.state.wanted(robot), self.charging(member)) {
            (Some(_), _) => None,
            (None, Some(charging)) if member.needs_charge() => Some(format!("{robot} {charging}")),
            (None, _) => self.state.tasks.next(robot).map(|_| self.no_room(robot)),
        }
    }

    /// What a robot with a claim is doing, in words that follow its name.
    pub(super) fn charging(self, member: &Member) -> Option<String> {
        let is_in_service =
            |it: &baton_model::Endpoint| !self.state.out_of_service.contains(&it.name);
        Some(match (&member.claim.as_ref()?.charger, member.is_on_charger()) {
            (Some((name, _)), true) => format!("is charging at {name}"),
            (Some((name, _)), false) => format!("is on its way to charge at {name}"),
            (None, _) if self.site.chargers().any(is_in_service) => {
                "waits for a charger".to_owned()
            }
            (None, _) => "must charge, and all chargers are out of service".to_owned(),
        })
    }

    /// Why none of the free robots takes a task, if none is equipped or charged for it.
    pub(super) fn unfit(self, task: &Task) -> Option<String> {
        let dispatch = self.dispatch();
        let mut equipped =
            dispatch.available().filter(|it| dispatch.is_equipped(it, task)).peekable();
        if equipped.peek().is_none() {
            return Some(
                "no free robot has the capabilities for it, and room for its loads".to_owned(),
            );
        }
        let is_charged =
            |robot| dispatch.has_charge_for(robot, self.state.members()[robot].goal(), task, 0.0);
        (!equipped.any(is_charged)).then(|| "no free robot has the charge for it".to_owned())
    }

    /// Why a task has failed, and where the loads of an ended one are.
    pub(super) fn last_words(self, task: &Task) -> String {
        let (robot, cause) = (
            task.robot.as_ref(),
            task.event(EventKind::Failed).and_then(|it| it.detail.as_deref()),
        );
        let robot = robot.map_or("", RobotId::as_str);
        match (task.stage, self.state.tasks.loads_of(task).count()) {
            (Stage::Failed, _) => {
                cause.map_or_else(|| format!("{robot} was removed"), str::to_owned)
            }
            (_, 0) => String::new(),
            (_, 1) => format!("its load is on {robot}"),
            (_, loads) => format!("{loads} of its loads are on {robot}"),
        }
    }

    pub(super) fn chargers(self) -> Vec<api::ChargerStatus> {
        let charger = |it: &baton_model::Endpoint| {
            message!(api::ChargerStatus {
                name: it.name.clone(),
                robot: self.state.claimant(&it.name).map(|it| it.0.to_string()).unwrap_or_default(),
                out_of_service: self.state.out_of_service.contains(&it.name),
            })
        };
        self.site.chargers().map(charger).collect()
    }
}
