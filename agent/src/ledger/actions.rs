//! A task's actions, and the loads that they take on and put down.
//!
//! An action runs once because its start is in the ledger before its driver hears of it. That entry
//! names the driver's memory, and a driver starts each numbered try at most once with one memory. So if
//! the memory is the same, the driver knows what became of the try. If not, nobody does.

use std::{collections::BTreeMap, sync::Arc};

use baton_model::{Action, ActionStatus, Fields, LoadEffect, OnFailure, RobotId, Stop, TaskId};
use baton_proto::api::Resolution;

use super::{
    events::EventKind,
    order::{Step, Visit},
    task::{Ending, Stage, StopWait, Task},
    tasks::Tasks,
};

/// How far a task has come with the actions of its stop.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Work {
    /// The action that it is at, from 0, and how often that has been started.
    pub step: usize,
    pub tries: u32,
    /// The try that is not settled.
    pub run: Option<Run>,
}

/// One try of an action.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Run {
    pub number: u64,
    pub memory: u64,
    pub status: ActionStatus,
    pub result: String,
}

/// Something that a robot carries.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Load {
    /// That of the try which picked it up.
    pub number: u64,
    pub task: TaskId,
    pub parameters: Fields,
    pub origin: String,
    /// The name of the action that puts it down.
    pub undone_by: String,
}

pub(crate) type Loads = BTreeMap<RobotId, Arc<[Load]>>;

/// A robot is about to be told to run an action.
#[derive(Debug, Clone, PartialEq)]
pub struct StartAction {
    pub(crate) robot: RobotId,
    pub(crate) task: TaskId,
    /// Its stop and its place there, each from 0, and how often it was started before.
    pub(crate) stop: usize,
    pub(crate) step: usize,
    pub(crate) tries: u32,
    pub(crate) memory: u64,
}

/// What came of a try of an action.
#[derive(Debug, Clone, PartialEq)]
pub struct EndAction {
    pub(crate) robot: RobotId,
    pub(crate) task: TaskId,
    pub(crate) run: u64,
    pub(crate) status: ActionStatus,
    pub(crate) result: String,
}

/// An operator settles a try of an action.
#[derive(Debug, Clone, PartialEq)]
pub struct Resolve {
    pub(crate) task: TaskId,
    pub(crate) run: u64,
    pub(crate) resolution: Resolution,
}

/// Loads were taken off a robot by hand.
#[derive(Debug, Clone, PartialEq)]
pub struct Unload {
    pub(crate) robot: RobotId,
    pub(crate) loads: Vec<u64>,
}

impl Task {
    /// The action that it is at, while it has some left at its stop.
    pub fn action(&self) -> Option<(&Action, &Step)> {
        self.visit().actions().nth(self.work.step).filter(|_| self.wait.actions)
    }

    /// Whether an action may have taken effect, or may yet, without the ledger knowing.
    pub fn is_in_doubt(&self) -> bool {
        self.work.run.as_ref().is_some_and(|run| run.status != ActionStatus::Failed)
    }

    /// The try that waits for an operator.
    pub fn unresolved(&self) -> Option<&Run> {
        self.work.run.as_ref().filter(|run| run.status != ActionStatus::Running)
    }

    /// The effects of the actions that it has left at so many stops.
    pub fn effects_left(&self, stops: usize) -> impl Iterator<Item = &LoadEffect> {
        let steps = self.visits_left().take(stops).flat_map(|visit| &visit.steps);
        steps.skip(self.work.step).map(|step| &step.effect)
    }

    /// Goes on to the next action, and past the stop if nothing else is left there.
    fn next_action(&mut self) {
        self.work = Work { step: self.work.step + 1, ..Work::default() };
        self.wait.actions = self.work.step < self.visit().steps.len();
        // A cancel that has waited for this action must not find the task done.
        if matches!(self.ending, None | Some(Ending::Returning)) {
            self.go_on();
        }
    }

    fn fail_by_action(&mut self) {
        let name = self.action().map_or("", |it| &it.0.name);
        let result = self.work.run.as_ref().map_or("", |run| &run.result);
        let colon = if result.is_empty() { "" } else { ": " };
        let cause = format!("{name} failed at {}{colon}{result}", self.visit().stop.endpoint);
        self.end(Stage::Failed, &cause);
    }

    /// Does what the action's policy says of a failure.
    fn follow_policy(&mut self) {
        let Some((action, _)) = self.action() else { return };
        match action.on_failure {
            _ if matches!(self.ending, Some(Ending::Cancel | Ending::TakeBack)) => {}
            _ if self.work.tries < action.tries() => self.work.run = None,
            OnFailure::Skip => self.skip_action(),
            OnFailure::Abort => self.fail_by_action(),
            _ => self.note(EventKind::Unresolved, ""),
        }
    }

    fn skip_action(&mut self) {
        self.note(EventKind::ActionSkipped, "");
        self.next_action();
    }
}

/// The most loads that a robot carries at once, if it begins with so many and then does these things.
pub(crate) fn most_loads<'a>(
    mut count: usize,
    effects: impl Iterator<Item = &'a LoadEffect>,
) -> usize {
    let mut most = 0;
    for effect in effects {
        match effect {
            LoadEffect::Pick(_) => (count, most) = (count + 1, most.max(count + 1)),
            LoadEffect::Drop => count = count.saturating_sub(1),
            _ => {}
        }
    }
    most
}

impl Tasks {
    /// What a robot carries, in the order in which it was picked up.
    pub fn loads_on(&self, robot: &RobotId) -> &[Load] {
        self.loads.get(robot).map_or(&[], |loads| loads)
    }

    /// The loads that a task has picked up, and that its robot still carries.
    pub fn loads_of<'a>(&'a self, task: &'a Task) -> impl DoubleEndedIterator<Item = &'a Load> {
        let loads = task.robot.iter().flat_map(|robot| self.loads_on(robot));
        loads.filter(|load| load.task == task.order.id)
    }

    pub(super) fn change_loads(&mut self, robot: &RobotId, change: impl FnOnce(&mut Vec<Load>)) {
        let mut loads = self.loads.remove(robot).map_or(Vec::new(), |loads| loads.to_vec());
        change(&mut loads);
        self.loads.extend((!loads.is_empty()).then(|| (robot.clone(), loads.into())));
    }

    pub(super) fn start_action(&mut self, start: &StartAction, number: u64) {
        self.change(&start.task, |task| {
            let (memory, status) = (start.memory, ActionStatus::Running);
            task.work.run = Some(Run { number, memory, status, result: String::new() });
            task.work.tries = task.work.tries.saturating_add(1);
            task.note(EventKind::ActionStarted, "");
        });
    }

    pub(super) fn end_action(&mut self, EndAction { task: id, status, result, .. }: &EndAction) {
        if *status == ActionStatus::Done {
            return self.complete_action(id, result);
        }
        self.change(id, |task| {
            task.work
                .run
                .iter_mut()
                .for_each(|run| (run.status, run.result) = (*status, result.clone()));
            if *status == ActionStatus::Failed {
                task.note(EventKind::ActionFailed, result);
                task.follow_policy();
            } else {
                task.note(EventKind::ActionUnknown, result);
                task.note(EventKind::Unresolved, "");
            }
        });
    }

    pub(super) fn resolve(&mut self, Resolve { task: id, resolution, .. }: &Resolve) {
        match resolution {
            Resolution::Done => self.complete_action(id, "an operator says so"),
            Resolution::Skip => self.change(id, Task::skip_action),
            Resolution::Abort => self.change(id, Task::fail_by_action),
            _ => self.change(id, |task| {
                if task.is_in_doubt() {
                    task.note(EventKind::ActionFailed, "an operator says so");
                }
                task.work.run = None;
            }),
        }
    }

    fn complete_action(&mut self, id: &TaskId, result: &str) {
        let Some(task) = self.get_open(id).cloned() else { return };
        if let (Some(robot), Some((action, step))) = (&task.robot, task.action()) {
            self.change_loads(robot, |loads| match &step.effect {
                LoadEffect::Pick(undone_by) => loads.push(Load {
                    number: task.work.run.as_ref().map_or(0, |run| run.number),
                    task: id.clone(),
                    parameters: action.parameters.clone(),
                    origin: task.visit().stop.endpoint.clone(),
                    undone_by: undone_by.clone(),
                }),
                LoadEffect::Drop => {
                    dropped(loads, &task, action).into_iter().for_each(|it| drop(loads.remove(it)));
                }
                _ => {}
            });
        }
        self.change(id, |task| {
            task.note(EventKind::ActionDone, result);
            task.next_action();
        });
    }

    /// Cancels a task, at once unless an action is in doubt or loads are to be taken back.
    pub(super) fn cancel(&mut self, id: &TaskId, ending: Ending) {
        let is_deferred = self.get_open(id).is_some_and(|task| {
            task.is_in_doubt() || ending == Ending::TakeBack && self.loads_of(task).next().is_some()
        });
        self.change(id, |task| {
            if task.ending.replace(ending).is_none() && is_deferred {
                task.note(EventKind::Cancelling, "");
            }
        });
        self.carry_out_cancel(id);
    }

    /// Goes on with a cancel, if no action is in doubt any more.
    pub(super) fn carry_out_cancel(&mut self, id: &TaskId) {
        let Some(task) = self.get_open(id).filter(|task| !task.is_in_doubt()) else { return };
        let visits = match task.ending {
            Some(Ending::TakeBack) => way_back(task, self.loads_of(task)),
            Some(Ending::Cancel) => Vec::new(),
            Some(Ending::Returning) | None => return,
        };
        self.change(id, |task| {
            if visits.is_empty() {
                return task.end(Stage::Cancelled, "");
            }
            (task.stop, task.wait) = (task.reached(), StopWait::default());
            (task.work, task.ending) = (Work::default(), Some(Ending::Returning));
            task.replace_stops(&visits, 0);
        });
    }

    /// Has a robot that was moved off its stop drive back for the actions that it has left there.
    pub(super) fn leave_stop(&mut self, id: &TaskId) {
        self.change(id, |task| task.wait = StopWait::default());
    }
}

/// Which load a drop puts down: one that its parameters name, or else the task's own last. Only a task
/// that picks nothing up is taken to mean another's without naming it.
fn dropped(loads: &[Load], task: &Task, drop: &Action) -> Option<usize> {
    let given = drop.parameters.values();
    let is_named = |load: &Load| {
        let own = load.parameters.values();
        let mut shared = given.iter().filter_map(|(key, it)| Some(own.get(key)? == it)).peekable();
        shared.peek().is_some() && shared.all(|is_same| is_same)
    };
    let picks = most_loads(0, task.order.effects()) > 0;
    let ranked = loads.iter().map(|load| (is_named(load), load.task == task.order.id)).zip(0..);
    ranked.filter(|((is_named, is_own), _)| *is_named || *is_own || !picks).max().map(|it| it.1)
}

/// The stops at which a task's loads are put down where they came from, the last one first.
fn way_back<'a>(task: &Task, loads: impl DoubleEndedIterator<Item = &'a Load>) -> Vec<Visit> {
    let mut visits = Vec::<Visit>::new();
    for load in loads.rev() {
        let Some(origin) = task.order.visits().find(|it| it.stop.endpoint == load.origin) else {
            continue;
        };
        let has_room = |it: &&mut Visit| {
            it.stop.endpoint == load.origin && it.steps.len() < Action::MOST_AT_A_STOP
        };
        if visits.last_mut().filter(has_room).is_none() {
            visits.push(Visit::new(Stop::new(&load.origin), origin.goal));
        }
        let mut action = Action::new(&load.undone_by);
        action.parameters = load.parameters.clone();
        let seconds = origin.steps.iter().map(|step| step.seconds).fold(0.0, f64::max);
        if let Some(visit) = visits.last_mut() {
            visit.stop.actions.push(action);
            visit.steps.push(Step { seconds, effect: LoadEffect::Drop });
        }
    }
    visits
}
