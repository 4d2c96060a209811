//! A simulated fleet whose operator is the caller. It is for Baton's own tests and benchmarks, and
//! may change in any release.

use std::{io::Write, sync::Arc};

use baton_agent::{
    ledger::{Entry, Order},
    simulation::{self, Command},
};
use baton_coordinator::Workload;
use baton_model::{Infrastructure, Path, RobotId, Scenario};
use baton_proto::api::{FleetStatus, TaskEvent};
use baton_sim_world::{World, WorldError};

use super::Fleet;
use crate::{Options, Outcome, audit::Audit};

/// A fleet that runs only when it is told to. Every step is audited.
pub struct Scripted(Fleet);

impl Scripted {
    /// A fleet whose agents have started.
    pub fn new(
        scenario: &Scenario,
        site: &Arc<Infrastructure>,
        workload: Workload,
        options: Options,
        recording: Option<Box<dyn Write + Send>>,
    ) -> Result<Self, WorldError> {
        let mut fleet = crate::fleet(scenario, site, (workload, Vec::new()), options, recording)?;
        fleet.audit = Some(Audit::default());
        let mut fleet = Self(fleet);
        fleet.run_for(1.0);
        Ok(fleet)
    }

    /// A fleet that has just been sent these orders, as by `baton sim --load`. It is not audited.
    pub fn loaded(
        scenario: &Scenario,
        site: &Arc<Infrastructure>,
        work: (Workload, Vec<Order>),
        recording: Option<Box<dyn Write + Send>>,
    ) -> Result<Self, WorldError> {
        crate::fleet(scenario, site, work, Options::default(), recording).map(Self)
    }

    /// Whether all tasks have ended, or the fleet is stuck.
    pub fn is_over(&self) -> bool {
        self.0.is_finished() || !self.0.is_alive()
    }

    /// The world, in which bodies can be pushed and blocked.
    pub fn world(&mut self) -> &mut World {
        &mut self.0.world
    }

    /// What an operator sees now.
    pub fn status(&mut self) -> &FleetStatus {
        self.0.look();
        &self.0.operator.status
    }

    /// The path of a robot's committed plan, if it has one.
    pub fn path(&self, robot: &RobotId) -> Option<Path> {
        let mut robots = simulation::robots(self.0.keepers.book.state());
        Some(Path::clone(robots.find(|it| it.id == robot)?.plan?.1))
    }

    /// Lets time pass, unless an invariant is broken.
    pub fn run_for(&mut self, seconds: f64) {
        let until = self.0.world.now() + seconds;
        while self.0.world.now() < until && self.0.breach().is_none() {
            self.0.step();
        }
    }

    /// Sends a task.
    pub fn send(&mut self, order: Order) {
        self.0.send(order);
    }

    /// Appends an operator's entry. Returns whether the ledger took it.
    pub fn append(&mut self, entry: Entry) -> bool {
        self.0.append(&Arc::new(entry)).is_some()
    }

    /// Carries out a command, or says why not. No agent is woken for it.
    pub fn command(&mut self, command: &Command) -> Result<(), String> {
        self.0.carry_out_at_once(command)
    }

    /// The site as it is now.
    pub fn site(&self) -> &Arc<Infrastructure> {
        &self.0.site
    }

    /// The task events after a cursor, or why some are missing.
    pub fn events(&mut self, after: u64) -> Result<Vec<TaskEvent>, String> {
        self.0.look();
        self.0.operator.copy.events(&self.0.site, after).map_err(|it| it.message().to_owned())
    }

    /// Lets the faults and the operators of its options loose again, for some seconds.
    pub fn storm(&mut self, seconds: f64) {
        self.0.chaos.resume(self.0.schedule.now(), seconds);
    }

    /// From now on only the caller settles actions and takes loads off.
    pub fn leave_actions_to_caller(&mut self) {
        self.0.settles_actions = false;
    }

    /// Whether an invariant has been broken.
    pub fn is_broken(&self) -> bool {
        self.0.breach().is_some()
    }

    /// From now on, this robot's driver is like those of the first release.
    pub fn use_released_driver(&mut self, robot: &RobotId) {
        if let Some(&computer) = self.0.by_robot.get(robot) {
            self.0.computers[computer].must_stop = true;
        }
    }

    /// Kills every agent, and starts it again.
    pub fn restart_agents(&mut self) {
        for computer in 0..self.0.computers.len() {
            self.0.kill(computer);
            self.0.start(computer);
        }
    }

    /// Runs until all tasks have ended, the fleet is stuck, or an invariant is broken.
    pub fn finish(mut self) -> Result<Outcome, WorldError> {
        self.0.last_activity = self.0.world.now();
        self.0.run()
    }

    /// Ends the run where it is. Only a broken invariant counts as a failure.
    pub fn stop(mut self) -> Result<Outcome, WorldError> {
        let breach = self.0.breach().cloned();
        self.0.failures.extend(breach);
        self.0.outcome()
    }
}
