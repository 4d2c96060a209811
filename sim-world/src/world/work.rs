//! What robots do besides driving: actions and batteries, and the judge of both.

use std::{
    collections::{BTreeSet, VecDeque},
    hash::Hasher,
};

use baton_model::{
    ActionCommand, ActionReport, ActionStatus, Battery, RobotId, RobotState, TaskId,
    recording::{self, Line},
};
use fnv::FnvHasher;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use super::{Event, World};
use crate::{Rejected, Summary, summary::NEAR_GOAL};

/// An action that is run again after this many others is left to `verify` to find.
const DONE_KEPT: usize = 10_000;
const REPEATED_KEPT: usize = 1000;
/// An action takes between these shares of the time that its kind is expected to take.
const SPREAD: [f64; 2] = [0.8, 1.2];
/// A charge is recorded whenever it has changed by this much.
const RECORDED_EVERY: f64 = 0.05;

/// A task, a stop of it and an action there.
type Key = (TaskId, u32, u32);

/// The last action that a robot has started, as it remembers that across a restart.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct LastAction {
    run: u64,
    status: ActionStatus,
}

impl LastAction {
    pub fn report(self) -> ActionReport {
        let result = match self.status {
            ActionStatus::Failed => "a simulated failure",
            ActionStatus::Unknown => "the driver restarted in the middle of it",
            ActionStatus::Running | ActionStatus::Done => "",
        };
        ActionReport::new(self.run, self.status, result)
    }
}

/// An action that is under way.
#[derive(Debug, Clone)]
pub(super) struct Running {
    command: ActionCommand,
    /// When a simulated one ends, and how.
    ends: Option<(f64, ActionStatus)>,
}

/// What the world has seen of actions and batteries.
#[derive(Debug, Default)]
pub(super) struct Tally {
    done: BTreeSet<Key>,
    done_order: VecDeque<Key>,
    repeated: BTreeSet<TaskId>,
    counts: [u64; 2],
    flat: u64,
    least_charge: Option<f64>,
}

fn key(command: &ActionCommand) -> Key {
    (command.task.clone(), command.stop, command.step)
}

impl Tally {
    fn note(&mut self, command: &ActionCommand, status: ActionStatus) {
        match status {
            ActionStatus::Running
                if self.done.contains(&key(command)) && self.repeated.len() < REPEATED_KEPT =>
            {
                self.repeated.insert(command.task.clone());
            }
            ActionStatus::Done => {
                self.counts[0] += 1;
                self.done_order.extend(self.done.insert(key(command)).then(|| key(command)));
                if self.done_order.len() > DONE_KEPT {
                    self.done_order.pop_front().map(|oldest| self.done.remove(&oldest));
                }
            }
            ActionStatus::Failed => self.counts[1] += 1,
            _ => {}
        }
    }

    pub fn summarize(&self, summary: &mut Summary) {
        [summary.actions_done, summary.actions_failed] = self.counts;
        summary.repeated_actions = self.repeated.iter().cloned().collect();
        (summary.flat_batteries, summary.least_charge) = (self.flat, self.least_charge);
    }
}

impl World {
    /// Whether an action has taken effect, as someone who goes to look would see. The stop and the action
    /// there count from 1.
    pub fn has_taken_effect(&self, task: &TaskId, stop: u32, step: u32) -> bool {
        self.tally.done.contains(&(task.clone(), stop, step))
    }

    /// Restarts a robot's driver, as far as its actions go. One that is running is cut off, and may or may
    /// not have taken effect. If the driver `forgets`, it loses its memory of actions too.
    pub fn interrupt_actions(
        &mut self,
        robot: &RobotId,
        forgets: bool,
    ) -> Result<RobotState, Rejected> {
        let index = self.simulated(robot)?;
        if let Some(running) = self.vehicles[index].running.take() {
            let is_far_on = running.ends.is_some_and(|it| {
                it.1 == ActionStatus::Done && running.command.run.is_multiple_of(2)
            });
            let status = if is_far_on { ActionStatus::Done } else { ActionStatus::Unknown };
            self.note_action(index, &running.command, status);
            self.vehicles[index].memory.action =
                Some(LastAction { run: running.command.run, status: ActionStatus::Unknown });
        }
        if forgets {
            self.clear_action_memory(index);
        }
        self.remember(index);
        Ok(self.report(index))
    }

    /// Sets a simulated robot's charge, as when its battery is swapped.
    pub fn set_charge(&mut self, robot: &RobotId, charge: f64) -> Result<(), Rejected> {
        let index = self.simulated(robot)?;
        let vehicle = &mut self.vehicles[index];
        let cell = vehicle.battery.as_mut().ok_or_else(|| Rejected::NoBattery(robot.clone()))?;
        if !(0.0..=1.0).contains(&charge) {
            return Err(Rejected::ImpossibleCharge);
        }
        cell.charge = charge;
        self.remember(index);
        Ok(())
    }

    pub(super) fn clear_action_memory(&mut self, index: usize) {
        self.memories = self.memories.wrapping_add(1);
        let memory = &mut self.vehicles[index].memory;
        (memory.action_memory, memory.action) = (self.memories.max(1), None);
    }

    /// Starts an action, by the rule of `driver.proto`. After a restart it goes on with the one that it had.
    pub(super) fn start_action(&mut self, index: usize, command: ActionCommand) {
        let (vehicle, run) = (&self.vehicles[index], command.run);
        let (last, running) =
            (vehicle.memory.action, LastAction { run, status: ActionStatus::Running });
        let is_new = last.is_none_or(|last| last.run < run);
        if command.memory != vehicle.memory.action_memory
            || vehicle.running.is_some()
            || !(is_new || last == Some(running))
        {
            return;
        }
        let (kind, mut hasher) = (self.scenario.action(&command.name), FnvHasher::with_key(run));
        hasher.write(format!("{}{}", vehicle.id(), command.task).as_bytes());
        let mut random = ChaCha8Rng::seed_from_u64(hasher.finish());
        let ends = self.now() + kind.seconds * random.random_range(SPREAD[0]..SPREAD[1]);
        let status =
            if random.random_bool(kind.fails) { ActionStatus::Failed } else { ActionStatus::Done };
        self.note_action(index, &command, ActionStatus::Running);
        self.vehicles[index].memory.action = Some(running);
        self.vehicles[index].running = Some(Running { command, ends: Some((ends, status)) });
    }

    /// Lets the step that has just been taken pass for actions and batteries.
    pub(super) fn work(&mut self, events: &mut Vec<Event>) {
        let now = self.now();
        for index in 0..self.vehicles.len() {
            let vehicle = &mut self.vehicles[index];
            let ended = vehicle.running.take_if(|it| it.ends.is_some_and(|ends| ends.0 <= now));
            let has_news = vehicle.use_battery(1.0 / self.rate, &self.chargers);
            if has_news {
                self.note_battery(index, self.vehicles[index].state().battery);
            }
            if let Some(Running { command, ends: Some((_, status)) }) = &ended {
                self.vehicles[index].memory.action =
                    Some(LastAction { run: command.run, status: *status });
                self.note_action(index, command, *status);
            }
            if has_news || ended.is_some() {
                self.remember(index);
                events.push(Event::Report(self.vehicles[index].id().clone(), self.report(index)));
            }
        }
    }

    /// Learns of an action that a robot with a driver of its own is told to run.
    pub(super) fn overhear_action(&mut self, index: usize, command: ActionCommand) {
        let known = self.vehicles[index].memory.action;
        if known.is_none_or(|known| known.run < command.run) {
            self.vehicles[index].running = Some(Running { command, ends: None });
        }
    }

    /// Takes what such a robot says of its action and its battery.
    pub(super) fn observe_work(&mut self, index: usize, state: &RobotState) {
        self.note_battery(index, state.battery);
        let vehicle = &mut self.vehicles[index];
        let Some((report, running)) = state.action.as_ref().zip(vehicle.running.clone()) else {
            return;
        };
        let now = LastAction { run: report.run, status: report.status };
        if report.run == running.command.run && vehicle.memory.action != Some(now) {
            if vehicle.memory.action.replace(now).is_none_or(|before| before.run != now.run)
                && now.status != ActionStatus::Running
            {
                self.note_action(index, &running.command, ActionStatus::Running);
            }
            self.note_action(index, &running.command, now.status);
        }
    }

    fn note_action(&mut self, index: usize, command: &ActionCommand, status: ActionStatus) {
        let (now, robot) = (self.now(), self.vehicles[index].id());
        self.recorder
            .write(|| Line::Action(recording::Action::new(now, robot.clone(), command, status)));
        self.tally.note(command, status);
    }

    fn note_battery(&mut self, index: usize, battery: Option<Battery>) {
        let (now, vehicle, Some(battery)) = (self.now(), &mut self.vehicles[index], battery) else {
            return;
        };
        let least = self.tally.least_charge.map_or(battery.charge, |it| it.min(battery.charge));
        self.tally.least_charge = Some(least);
        let is_flat = |it: Battery| it.charge == 0.0;
        let is_news = vehicle.recorded_battery.is_none_or(|last| {
            last.charging != battery.charging
                || (last.charge - battery.charge).abs() >= RECORDED_EVERY
                || is_flat(last) != is_flat(battery)
        });
        if is_news {
            vehicle.recorded_battery = Some(battery);
            self.tally.flat += u64::from(is_flat(battery));
            self.recorder.write(|| {
                Line::Battery(recording::Battery::new(now, vehicle.id().clone(), battery))
            });
        }
    }
}

impl super::Vehicle {
    /// Returns whether a report of its battery is due.
    fn use_battery(&mut self, seconds: f64, chargers: &[baton_model::Point]) -> bool {
        let Some(cell) = &mut self.battery else { return false };
        let (position, heading) = (self.memory.position, self.memory.heading);
        let is_at_rest =
            std::mem::replace(&mut self.last_pose, (position, heading)) == (position, heading);
        let rest = is_at_rest.then(|| (position, self.body.tracking_error() + NEAR_GOAL));
        cell.step(seconds, rest, chargers)
    }
}
