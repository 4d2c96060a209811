//! The wiring: carries each agent's outputs to its disk, its body, its radio and its neighbours.

use std::{collections::BTreeMap, io::Write};

use baton_capt::{Agent, Config, Input, Memory, Message, Output, Report};
use baton_model::{
    RobotId, Scenario,
    swarm::{LegCommand, Rules, Vector},
};
use baton_sim_world::{Swarm, WorldError};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::outcome::Outcome;
use crate::{
    Injected, Options,
    chaos::{Chaos, GIVE_UP_AFTER},
    clock::Clock,
    network::Network,
    schedule::Schedule,
};

/// One-way seconds between an agent and its own robot or radio.
const LOCAL: f64 = 0.0005;

/// One robot's computer.
pub(super) struct Computer {
    pub id: RobotId,
    pub config: Config,
    pub disk: Memory,
    pub agent: Option<Agent>,
    /// Counts its starts. Answers to an earlier process reach nobody.
    pub process: u64,
    pub clock: Clock,
    pub frozen_until: f64,
    /// When its earliest tick is scheduled.
    tick: f64,
}

pub(super) enum Event {
    Start { computer: usize },
    Deliver { computer: usize, process: u64, input: Input },
    Message { from: usize, to: usize, message: Message },
    Command { computer: usize, process: u64, command: LegCommand },
}

pub(super) struct Fleet {
    pub world: Swarm,
    pub schedule: Schedule<Event>,
    pub network: Network,
    pub computers: Vec<Computer>,
    pub injected: Injected,
    pub chaos: Chaos,
    pub options: Options,
    /// The goals that must each be held once.
    pub goals: Vec<Vector>,
    /// The longest distance over which an agent has tried to send.
    pub longest_call: f64,
    range: f64,
    /// Seconds that the slowest robot needs for one spacing.
    pace: f64,
    by_robot: BTreeMap<RobotId, usize>,
    failures: Vec<String>,
}

impl Fleet {
    pub fn new(
        scenario: &Scenario,
        rules: Rules,
        options: Options,
        recording: Option<Box<dyn Write + Send>>,
    ) -> Result<Self, WorldError> {
        let mut seeds = ChaCha8Rng::seed_from_u64(options.seed);
        let mut world_options = baton_sim_world::Options::default();
        world_options.stalls = options.faults.stalls.then_some(options.seed);
        let ids = || scenario.robots().iter().map(|robot| robot.id.clone());
        let computers = ids().filter_map(|id| {
            Some(Computer {
                config: Config::new(&id, scenario, rules)?,
                id,
                disk: Memory::default(),
                agent: None,
                process: 0,
                clock: Clock::TRUE,
                frozen_until: 0.0,
                tick: f64::INFINITY,
            })
        });
        let speeds = scenario.robots().iter().map(|robot| robot.max_speed);
        let mut fleet = Self {
            world: Swarm::new(scenario, rules.range, &world_options, recording)?,
            schedule: Schedule::new(),
            network: Network::new(seeds.fork()),
            computers: computers.collect(),
            injected: Injected::default(),
            chaos: Chaos::new(options.faults, 0.0, seeds.fork()),
            options,
            goals: scenario.goals().iter().take(ids().count()).map(|&goal| goal.into()).collect(),
            longest_call: 0.0,
            range: rules.range,
            pace: rules.spacing / speeds.fold(f64::INFINITY, f64::min),
            by_robot: ids().zip(0..).collect(),
            failures: Vec::new(),
        };
        fleet.begin_chaos();
        Ok(fleet)
    }

    /// Runs until every agent has settled, or the goals have come no nearer for a long time.
    pub fn settle(&mut self) {
        let (mut least, mut since) = (f64::INFINITY, self.world.now());
        loop {
            for _ in 0..10 {
                self.step();
            }
            let reports: Vec<Report> = self.computers.iter().map(Computer::report).collect();
            let is_dealt = reports.iter().all(|it| it.formation == reports[0].formation);
            if is_dealt && reports.iter().all(|report| report.is_settled) {
                return;
            }
            let left =
                reports.iter().filter_map(|it| Some(it.goal?.distance(it.position?).powi(2)));
            let (left, now) = (left.sum::<f64>(), self.world.now());
            if left < least - 1e-4 || now < self.chaos.calm_from() {
                (least, since) = (left, now);
            } else if now - since > 2.0 * GIVE_UP_AFTER * self.pace.max(1.0) {
                return self.failures.push("the fleet is stuck".to_owned());
            }
        }
    }

    pub fn step(&mut self) {
        self.stir();
        let ends = self.world.now() + 1.0 / baton_sim_world::Options::default().rate;
        while let Some(event) = self.schedule.next_by(ends) {
            self.happen(event);
        }
        self.world.step();
    }

    pub fn finish(mut self) -> Result<Outcome, WorldError> {
        self.check_goals();
        let bodies = || self.computers.iter().filter_map(|it| self.world.position(&it.id).ok());
        let empty = self.goals.iter().filter(|&&goal| bodies().all(|body| body != goal)).count();
        self.failures.extend((empty > 0).then(|| format!("no robot stands on {empty} goals")));
        let reports = self.computers.iter().map(|it| (it.id.clone(), it.report())).collect();
        let Self { injected, failures, .. } = self;
        Ok(Outcome { summary: self.world.finish()?, injected, reports, failures })
    }

    fn happen(&mut self, event: Event) {
        match event {
            Event::Start { computer: index } => {
                let computer = &mut self.computers[index];
                computer.config.seed = self.chaos.random.random();
                computer.agent = Some(Agent::new(computer.config.clone(), computer.disk.clone()));
                (computer.process, computer.tick) = (computer.process + 1, f64::INFINITY);
                self.deliver(index, Input::Tick);
            }
            Event::Deliver { computer, process, input } => {
                if process == self.computers[computer].process {
                    self.deliver(computer, input);
                }
            }
            Event::Message { from, to, message } => {
                if self.distance(from, to) <= self.range {
                    self.deliver(to, Input::Peer(self.computers[from].id.clone(), message));
                }
            }
            Event::Command { computer, process, command } => {
                if let Ok(state) = self.world.command(&self.computers[computer].id, command) {
                    let input = Input::Robot(state);
                    self.schedule.after(LOCAL, Event::Deliver { computer, process, input });
                }
            }
        }
    }

    pub fn deliver(&mut self, index: usize, input: Input) {
        let (now, computer) = (self.schedule.now(), &mut self.computers[index]);
        let (process, clock) = (computer.process, computer.clock);
        let deliver = |input| Event::Deliver { computer: index, process, input };
        let Some(agent) = &mut computer.agent else { return };
        if now < computer.frozen_until {
            return self.schedule.at(computer.frozen_until, deliver(input));
        }
        let mut outputs = agent.handle(clock.read(now), input);
        if computer.tick <= now {
            computer.tick = f64::INFINITY;
        }
        // A little late, so that rounding cannot wake the agent before its time.
        let tick = agent.deadline().map_or(f64::INFINITY, |time| clock.time_of(time) + 1e-6);
        if tick < computer.tick {
            computer.tick = tick;
            self.schedule.at(tick, deliver(Input::Tick));
        }
        let dies = self.dies_during(&mut outputs);
        outputs.into_iter().for_each(|output| self.carry_out(index, output));
        if dies {
            self.crash(index);
        }
    }

    fn carry_out(&mut self, computer: usize, output: Output) {
        let process = self.computers[computer].process;
        match output {
            Output::Save(memory) => {
                self.computers[computer].disk = memory;
                // The check is quadratic, so in a large fleet it is left to the end.
                if self.computers.len() <= 50 {
                    self.check_goals();
                }
            }
            Output::Drive(command) => {
                // With loss, commands too are late, repeated and out of order.
                for delay in self.network.delays(&mut self.injected) {
                    let command = command.clone();
                    self.schedule.after(delay, Event::Command { computer, process, command });
                }
            }
            Output::Scan(number) => {
                let Ok(sightings) = self.world.scan(&self.computers[computer].id) else { return };
                let input = Input::Scan(number, sightings);
                self.schedule.after(2.0 * LOCAL, Event::Deliver { computer, process, input });
            }
            Output::Send(to, message) => {
                let (from, Some(&to)) = (computer, self.by_robot.get(&to)) else { return };
                let distance = self.distance(from, to);
                self.longest_call = self.longest_call.max(distance);
                if distance <= self.range && self.network.is_open(from, to, self.schedule.now()) {
                    for delay in self.network.delays(&mut self.injected) {
                        let message = message.clone();
                        self.schedule.after(delay, Event::Message { from, to, message });
                    }
                }
            }
        }
    }

    fn distance(&self, one: usize, other: usize) -> f64 {
        let position = |index: usize| self.world.position(&self.computers[index].id).ok();
        position(one).zip(position(other)).map_or(f64::INFINITY, |(a, b)| a.distance(b))
    }

    /// By what is on the disks, every goal must be held exactly once, at every moment.
    fn check_goals(&mut self) {
        let disks = || self.computers.iter().map(|computer| &computer.disk);
        let formation = self.computers[0].disk.formation();
        if formation.number == 0 || disks().any(|disk| disk.formation() != formation) {
            return;
        }
        let disk_of = |robot: &RobotId| Some(&self.computers[*self.by_robot.get(robot)?].disk);
        let held = self.computers.iter().filter_map(|it| it.disk.goal_held(&it.id, disk_of));
        let held: Vec<Vector> = held.collect();
        let is_whole =
            held.len() == self.goals.len() && self.goals.iter().all(|goal| held.contains(goal));
        if !is_whole && self.failures.is_empty() {
            let now = self.schedule.now();
            self.failures.push(format!("a goal was lost or held twice at {now:.3} s"));
        }
    }
}

impl Computer {
    fn report(&self) -> Report {
        self.agent.as_ref().map(Agent::report).unwrap_or_default()
    }
}
