//! The people who look after a shift: they settle actions, take loads off, swap flat batteries, take
//! chargers out of service, and change the site.

use std::sync::Arc;

use baton_agent::{
    ledger::Entry,
    protocol::Input,
    simulation::{self, Command, NewSite},
};
use baton_model::RobotId;
use baton_proto::api::{self, ActionStatus, Resolution, RobotActivity, TaskState};
use baton_sim_world::World;
use rand::{RngExt, seq::IndexedRandom};

use super::Fleet;
use crate::{operator::position, remodel::remodelled};

/// An action that has failed so often is given up.
const MOST_TRIES: u32 = 8;

fn is_acting(world: &World, robot: &RobotId) -> bool {
    let action = world.state(robot).and_then(|state| state.action);
    action.is_some_and(|action| action.status == baton_model::ActionStatus::Running)
}

impl Fleet {
    /// Settles the actions that wait for that. An operator goes to look, and so never guesses. After a
    /// restore, the robot may still be at the lost fleet's try.
    pub(super) fn resolutions(&mut self, is_fickle: bool) -> Vec<Command> {
        let (world, operator) = (&self.world, &mut self.operator);
        let waiting = operator.status.tasks.iter().filter(|task| {
            task.state() == TaskState::Unresolved
                && !task.robot.parse().is_ok_and(|robot| is_acting(world, &robot))
        });
        let resolve = |task: &api::Task| {
            let (id, action) = (task.id.parse().ok()?, task.action.as_ref()?);
            let is_unknown = action.status() == ActionStatus::Unknown;
            let resolution = match operator.random.random_range(0..if is_fickle { 10 } else { 8 }) {
                _ if is_unknown && world.has_taken_effect(&id, task.stop, action.step) => {
                    Resolution::Done
                }
                _ if action.tries >= MOST_TRIES => Resolution::Abort,
                8 => Resolution::Skip,
                9 => Resolution::Abort,
                _ => Resolution::Retry,
            };
            Some(Command::Resolve { task: id, run: action.run, resolution })
        };
        waiting.filter_map(resolve).collect()
    }

    /// Takes off the loads that no open task will put down, and those that keep a robot from its work.
    pub(super) fn unloadings(&self) -> Vec<Command> {
        let status = &self.operator.status;
        let unload = |robot: &api::RobotStatus| {
            let is_held =
                matches!(robot.activity(), RobotActivity::Waiting | RobotActivity::Working)
                    && robot.reason.contains("robot unload");
            let is_left =
                |load: &&api::Load| is_held || status.tasks.iter().all(|it| it.id != load.task);
            let loads = Vec::from_iter(robot.loads.iter().filter(is_left).map(|load| load.number));
            (!loads.is_empty()).then_some(Command::Unload { robot: robot.id.parse().ok()?, loads })
        };
        status.robots.iter().filter_map(unload).collect()
    }

    /// Without the operators' random orders, an action is settled as soon as it waits for that, and a load
    /// is taken off as soon as its task has failed.
    pub(super) fn settle_promptly(&mut self, robot: &RobotId) {
        let (needs_word, has_load_left) =
            simulation::needs_operator(self.keepers.book.state(), robot);
        if !self.settles_actions || !(needs_word || has_load_left) {
            return;
        }
        self.look_from(self.keepers.last_leader());
        for command in self.resolutions(false) {
            self.carry_out_at_once(&command).ok();
        }
        if simulation::needs_operator(self.keepers.book.state(), robot).1 {
            self.carry_out_at_once(&Command::Unload { robot: robot.clone(), loads: Vec::new() })
                .ok();
        }
    }

    /// Carries out a command without the network, or says why not. No agent is woken for it.
    pub(super) fn carry_out_at_once(&mut self, command: &Command) -> Result<(), String> {
        self.look_from(self.keepers.last_leader());
        let entry = self.operator.copy.decide(&self.site, command);
        entry.map_err(|status| status.message().to_owned())?.map(|it| self.append(&Arc::new(it)));
        Ok(())
    }

    pub(super) fn take_back(&mut self, robot: &RobotId) -> Option<Entry> {
        let robot = self.operator.status.robots.iter().find(|it| it.id == robot.as_str())?;
        let loaded = self.operator.status.tasks.iter().find(|task| !task.loads.is_empty());
        Some(Entry::TakeBack(loaded.map_or(&robot.task, |task| &task.id).parse().ok()?))
    }

    /// Takes a charger, a door or a lift out of service, or puts all back.
    pub(super) fn services(&mut self, is_out: bool) -> Vec<Command> {
        let status = &self.operator.status;
        let chargers = status.chargers.iter().map(|it| (&it.name, it.out_of_service));
        let all = Vec::from_iter(
            chargers.chain(status.devices.iter().map(|it| (&it.name, it.out_of_service))),
        );
        let chosen = match is_out {
            true => Vec::from_iter(all.choose(&mut self.operator.random)),
            false => all.iter().filter(|it| it.1).collect(),
        };
        chosen.iter().map(|it| Command::Service { name: it.0.clone(), is_out }).collect()
    }

    /// The first site with a few changes, of which some lie on a robot's way.
    pub(super) fn remodel(&mut self, robot: &RobotId) -> Option<Command> {
        let shown = self.operator.status.robots.iter().find(|it| it.id == robot.as_str())?;
        let member = simulation::robots(self.keepers.book.state()).find(|it| it.id == robot);
        let random = &mut self.operator.random;
        let near = match member.and_then(|member| member.plan) {
            Some((_, path)) => path.position_at(path.length() * random.random_range(0.2..1.0)),
            None => position(shown),
        };
        let scenario = remodelled(&self.first_site.0, near, random)?;
        NewSite::new(scenario).ok().map(Command::Site)
    }

    /// Builds on the floor what the ledger has.
    pub(super) fn follow_site(&mut self) {
        let Some((_, scenario, site)) = simulation::changed_site(self.keepers.book.state()) else {
            return;
        };
        if !Arc::ptr_eq(site, &self.site) {
            self.site = site.clone();
            self.workload.set_site(site);
            self.injected.orders.site_changes += 1;
            self.failures.extend(self.world.set_site(scenario).err().map(|it| it.to_string()));
        }
    }

    /// Restarts the driver of a robot whose action is running, if any is.
    pub(super) fn interrupt_action(&mut self) {
        let acting = self.by_robot.keys().filter(|robot| is_acting(&self.world, robot));
        let acting = Vec::from_iter(acting.cloned());
        let Some(robot) = acting.choose(&mut self.chaos.random) else { return };
        if let Ok(state) = self.world.interrupt_actions(robot, self.chaos.random.random_bool(0.3)) {
            let (computer, session) =
                (self.by_robot[robot], self.computers[self.by_robot[robot]].session);
            self.tell_of_robot(session, computer, Input::Robot(state));
            self.injected.driver_restarts += 1;
        }
    }

    pub(super) fn swap_flat_batteries(&mut self) {
        for robot in self.by_robot.keys() {
            let battery = self.world.state(robot).and_then(|state| state.battery);
            if battery.is_some_and(|battery| battery.charge == 0.0) {
                self.world.set_charge(robot, 0.5).ok();
            }
        }
    }
}
