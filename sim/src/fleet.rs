//! The wiring: carries each agent's outputs to the world, the ledger and the other agents.

use std::{
    collections::BTreeMap,
    sync::{Arc, LazyLock},
    time::Instant,
};

use baton_agent::{
    ledger::{Entry, Order, Read, Searches},
    protocol::{Agent, Config, Halt, Input, Message, Output},
};
use baton_coordinator::{Job, Workload};
use baton_model::{DriveCommand, Infrastructure, RobotId, TaskId, TaskRequest};
use baton_sim_world::{Event as WorldEvent, TaskNote, World, WorldError};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::{
    Injected, Options, Outcome, Traffic,
    chaos::Chaos,
    clock::Clock,
    keepers::{KEEPERS, Keepers, WRITE},
    network::Network,
    schedule::Schedule,
};

/// Seconds after which the client sends a task again that was not acknowledged.
const SEND_AGAIN: f64 = 1.0;

/// In a larger fleet, agents share their copies of the ledger. Smaller ones test the copying too.
pub(crate) const MOST_OWN_COPIES: usize = 60;

/// One computer: a robot's, or a spare keeper's in a small fleet.
pub(crate) struct Computer {
    pub robot: Option<RobotId>,
    pub clock: Clock,
    pub running: bool,
    pub frozen_until: f64,
    /// Until when its link to its own robot is cut.
    pub unplugged_until: f64,
    /// The process that was started last.
    process: usize,
}

/// One life of an agent.
struct Process {
    computer: usize,
    agent: Agent,
    /// When its earliest tick is scheduled.
    tick: f64,
}

#[derive(Clone)]
pub(crate) enum Event {
    Deliver { process: usize, input: Input },
    Tick { process: usize },
    Append { process: usize, entry: Arc<Entry>, after: u64 },
    Read { process: usize, read: Read },
    Command { process: usize, command: DriveCommand },
    Submit(Entry, TaskId),
    Start { computer: usize },
}

pub(crate) struct Fleet {
    pub site: Arc<Infrastructure>,
    pub world: World,
    pub schedule: Schedule<Event>,
    pub network: Network,
    pub keepers: Keepers,
    pub computers: Vec<Computer>,
    pub injected: Injected,
    pub chaos: Chaos,
    by_robot: BTreeMap<RobotId, usize>,
    processes: BTreeMap<usize, Process>,
    started: usize,
    /// The process that each computer's robot reports to.
    sessions: Vec<usize>,
    workload: Workload,
    /// The unfinished tasks, which the client watches, and whom each was sent to.
    open: BTreeMap<TaskId, RobotId>,
    last_activity: f64,
    options: Options,
    searches: Searches,
    traffic: Traffic,
    failures: Vec<String>,
}

fn stopwatch() -> f64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_secs_f64()
}

impl Fleet {
    pub fn new(
        site: Arc<Infrastructure>,
        world: World,
        (workload, orders): (Workload, Vec<Order>),
        options: Options,
    ) -> Self {
        let random = |stream| {
            let mut random = ChaCha8Rng::seed_from_u64(options.seed);
            random.set_stream(stream);
            random
        };
        let robots: Vec<_> = site.robots().iter().map(|robot| robot.id.clone()).collect();
        let computers = (0..robots.len().max(KEEPERS)).map(|index| Computer {
            robot: robots.get(index).cloned(),
            clock: Clock::TRUE,
            running: false,
            frozen_until: 0.0,
            unplugged_until: 0.0,
            process: 0,
        });
        let tasks = workload.total().map(|tasks| tasks + orders.len() as u64);
        let each = tasks.map_or(f64::INFINITY, |tasks| tasks as f64 / robots.len().max(1) as f64);
        let mut fleet = Self {
            schedule: Schedule::new(),
            network: Network::new(random(u64::MAX)),
            keepers: Keepers::default(),
            computers: computers.collect(),
            injected: Injected::default(),
            chaos: Chaos::new(options.faults, each, random(u64::MAX - 1)),
            sessions: vec![0; robots.len()],
            by_robot: robots.into_iter().zip(0..).collect(),
            processes: BTreeMap::new(),
            started: 0,
            open: BTreeMap::new(),
            last_activity: 0.0,
            options,
            searches: Searches::default(),
            traffic: Traffic::default(),
            failures: Vec::new(),
            site,
            world,
            workload,
        };
        if fleet.computers.len() > MOST_OWN_COPIES {
            fleet.keepers.book.share_states();
        }
        fleet.begin_chaos();
        orders.iter().for_each(|order| fleet.note(order));
        if let Some(first) = orders.first().map(|order| order.id().clone()) {
            fleet.schedule.after(WRITE, Event::Submit(Entry::SubmitAll(orders), first));
        }
        fleet
    }

    /// Runs world step by world step until the condition holds.
    pub fn run_until(&mut self, mut done: impl FnMut(&Self) -> bool) {
        while !done(self) {
            self.stir();
            // As in real time, a step is taken when it has passed, with the commands sent in it.
            let step_ends = self.world.now() + 1.0 / baton_sim_world::Options::default().rate;
            self.issue_due_tasks();
            while let Some(event) = self.schedule.next_by(step_ends) {
                self.happen(event);
            }
            for event in self.world.step() {
                if let WorldEvent::Report(robot, state) = event
                    && let Some(&computer) = self.by_robot.get(&robot)
                {
                    if state.progress > 0.0 && state.progress < state.permit {
                        self.last_activity = self.schedule.now();
                    }
                    self.tell_of_robot(self.sessions[computer], computer, Input::Robot(state));
                }
            }
        }
    }

    pub fn is_finished(&self) -> bool {
        self.open.is_empty() && self.workload.is_finished()
    }

    /// For how long no robot has driven or dwelt and no task has been sent, since the last fault ended.
    pub fn quiet_for(&self) -> f64 {
        let quiet = self.schedule.now() - self.last_activity.max(self.chaos.calm_from());
        if quiet > 1.0 && self.keepers.book.state().has_dwelling_robots() { 0.0 } else { quiet }
    }

    pub fn finish(mut self) -> Result<Outcome, WorldError> {
        self.failures
            .extend(self.open.iter().map(|(task, robot)| format!("{robot} did not finish {task}")));
        self.processes.values().for_each(|process| self.searches.add(process.agent.searches()));
        let Self { injected, searches, traffic, failures, .. } = self;
        Ok(Outcome { summary: self.world.finish()?, injected, searches, traffic, failures })
    }

    /// Starts a computer's process. One that is there already runs on beside it.
    pub fn start(&mut self, computer: usize) {
        self.computers[computer].running = true;
        let Some(robot) = self.computers[computer].robot.clone() else { return };
        self.started += 1;
        let process = self.started;
        let mut config = Config::new(robot, self.site.clone(), process as u64);
        (config.stopwatch, config.witness) = (stopwatch, self.options.witness);
        let (agent, tick) = (Agent::new(config), f64::INFINITY);
        self.processes.insert(process, Process { computer, agent, tick });
        self.computers[computer].process = process;
        self.deliver(process, Input::Tick);
    }

    pub fn kill(&mut self, computer: usize) {
        self.computers[computer].running = false;
        for (_, process) in self.processes.extract_if(.., |_, process| process.computer == computer)
        {
            self.searches.add(process.agent.searches());
        }
    }

    /// Tells a computer's agent something without the network.
    pub fn prod(&mut self, computer: usize, input: Input) {
        self.deliver(self.computers[computer].process, input);
    }

    fn issue_due_tasks(&mut self) {
        let now = self.schedule.now();
        for Job { id, robot, endpoint, goal, .. } in self.workload.take_due(now) {
            let order = Order::new(id.clone(), robot, endpoint, goal);
            self.note(&order);
            self.schedule.after(WRITE, Event::Submit(Entry::Submit(order), id));
        }
    }

    fn note(&mut self, order: &Order) {
        let robot = order.robot().cloned().or_else(|| TaskRequest::ANY.parse().ok());
        let (id, Some(robot)) = (order.id().clone(), robot) else { return };
        self.last_activity = self.schedule.now();
        self.open.insert(id.clone(), robot.clone());
        self.world.note(TaskNote::Issued { id, robot, goal: order.goal() });
    }

    fn happen(&mut self, event: Event) {
        match event {
            Event::Deliver { process, input } => self.deliver(process, input),
            Event::Tick { process } => {
                let now = self.schedule.now();
                if let Some(ticked) = self.processes.get_mut(&process).filter(|it| it.tick <= now) {
                    ticked.tick = f64::INFINITY;
                    self.deliver(process, Input::Tick);
                }
            }
            Event::Append { process, entry, after } => {
                let Some(leader) = self.leader() else { return };
                match self.keepers.book.append(entry.clone()).map(|_| &*entry) {
                    Ok(Entry::Finish { robot, .. } | Entry::Dwelt { robot, .. }) => {
                        self.see_progress(robot)
                    }
                    Ok(Entry::Commit(_)) => self.traffic.count_plan(self.schedule.now()),
                    _ => {}
                }
                self.answer(leader, process, Input::Ledger(self.keepers.book.since(after)));
            }
            Event::Read { process, read } => {
                let Some(leader) = self.leader() else { return };
                let now = self.computers[leader].clock.read(self.schedule.now());
                let update = self.keepers.book.read(read, now);
                self.answer(leader, process, Input::Ledger(update));
            }
            Event::Command { process, command } => self.command(process, command),
            Event::Submit(entry, task) => self.submit(entry, task),
            Event::Start { computer } if !self.computers[computer].running => self.start(computer),
            Event::Start { .. } => {}
        }
    }

    fn deliver(&mut self, id: usize, input: Input) {
        let now = self.schedule.now();
        let Some(process) = self.processes.get_mut(&id) else { return };
        let (index, computer) = (process.computer, &self.computers[process.computer]);
        if now < computer.frozen_until {
            return self.schedule.at(computer.frozen_until, Event::Deliver { process: id, input });
        }
        let mut outputs = process.agent.handle(computer.clock.read(now), input);
        let tick = process.agent.deadline().map(|deadline| computer.clock.time_of(deadline));
        if let Some(tick) = tick.filter(|&tick| tick < process.tick) {
            process.tick = tick;
            self.schedule.at(tick, Event::Tick { process: id });
        }
        let dies = self.chaos.cuts_short(&mut outputs, now);
        for output in outputs {
            self.carry_out(id, index, output);
        }
        if dies {
            self.crash(index);
        }
    }

    fn carry_out(&mut self, process: usize, computer: usize, output: Output) {
        match output {
            Output::Send(to, message) => {
                if let Some(from) = self.computers[computer].robot.clone() {
                    self.traffic.messages += 1;
                    self.post(computer, &to, Input::Peer(from, message));
                }
            }
            Output::Append(entry, after) => {
                // The leader needs a round trip to another keeper.
                let write = WRITE + 2.0 * self.options.latency;
                self.call_ledger(computer, write, Event::Append { process, entry, after });
            }
            Output::Read(read) => self.call_ledger(computer, 0.0, Event::Read { process, read }),
            Output::Drive(command) => {
                if self.schedule.now() >= self.computers[computer].unplugged_until {
                    self.transmit(0.0, Event::Command { process, command });
                }
            }
            Output::Halt(Halt::Superseded(_) | Halt::NotAMember(_)) => self.end(process),
            other => self.failures.push(format!("an agent ended with {other:?}")),
        }
    }

    /// Ends one process. As under a supervisor, the last one on a computer is started again.
    fn end(&mut self, process: usize) {
        let Some(Process { computer, agent, .. }) = self.processes.remove(&process) else { return };
        self.searches.add(agent.searches());
        if self.computers[computer].process == process {
            self.kill(computer);
            self.schedule.after(1.0, Event::Start { computer });
        }
    }

    fn transmit(&mut self, extra: f64, event: Event) {
        let mut delays = self.network.delays(&mut self.injected);
        let Some(first) = delays.next() else { return };
        if let Some(second) = delays.next() {
            self.schedule.after(second + extra, event.clone());
        }
        self.schedule.after(first + extra, event);
    }

    /// From one computer to another. A robot's link to its own is short.
    fn cross(&mut self, extra: f64, event: Event) {
        if !self.network.loses(self.options.loss) {
            self.transmit(extra + self.options.latency, event);
        }
    }

    fn post(&mut self, from: usize, to: &RobotId, input: Input) {
        if let Some(&to) = self.by_robot.get(to) {
            self.answer(from, self.computers[to].process, input);
        }
    }

    fn answer(&mut self, from: usize, process: usize, input: Input) {
        let to = self.processes.get(&process).map(|process| process.computer);
        if to.is_some_and(|to| self.network.is_open(from, to, self.schedule.now())) {
            self.cross(0.0, Event::Deliver { process, input });
        }
    }

    fn leader(&mut self) -> Option<usize> {
        let (now, network, computers) = (self.schedule.now(), &self.network, &self.computers);
        let awake = |index: usize| computers[index].running && now >= computers[index].frozen_until;
        self.keepers.leader(now, |a, b| {
            awake(a) && awake(b) && network.is_open(a, b, now) && network.is_open(b, a, now)
        })
    }

    fn call_ledger(&mut self, from: usize, extra: f64, event: Event) {
        let now = self.schedule.now();
        self.traffic.ledger_calls += 1;
        if self.leader().is_some_and(|leader| self.network.is_open(from, leader, now)) {
            self.cross(extra, event);
        }
    }

    fn command(&mut self, process: usize, command: DriveCommand) {
        let Some(&computer) = self.by_robot.get(&command.robot) else { return };
        let opens_session = command.plan == Default::default();
        match self.world.command(command) {
            Ok(state) if opens_session || state.progress == state.permit => {
                self.sessions[computer] = process;
                self.tell_of_robot(process, computer, Input::Robot(state));
            }
            Ok(_) => {}
            Err(why) => self.tell_of_robot(process, computer, Input::RobotLost(why.to_string())),
        }
    }

    fn tell_of_robot(&mut self, process: usize, computer: usize, input: Input) {
        if self.schedule.now() >= self.computers[computer].unplugged_until {
            self.transmit(0.0, Event::Deliver { process, input });
        }
    }

    /// The client's append. If the answer is lost, the client cannot tell, and sends it again.
    fn submit(&mut self, entry: Entry, task: TaskId) {
        let mut acknowledged = false;
        if let Some(leader) = self.leader() {
            if let Ok(index) = self.keepers.book.append(Arc::new(entry.clone()))
                && let Some(robot) = self.open.get(&task).cloned()
            {
                self.post(leader, &robot, Input::Peer(robot.clone(), Message::wake(index)));
            }
            let known = self.keepers.book.state().is_done(&task).is_some();
            acknowledged = known && self.network.delays(&mut self.injected).next().is_some();
        }
        if !acknowledged {
            self.schedule.after(SEND_AGAIN, Event::Submit(entry, task));
        }
    }

    /// The client's watch. It confirms stops as a prompt operator would.
    fn see_progress(&mut self, robot: &RobotId) {
        let (book, now) = (&mut self.keepers.book, self.schedule.now());
        self.last_activity = now;
        let any = TaskRequest::ANY.parse().ok();
        self.open.retain(|task, sent_to| {
            if sent_to != robot && Some(&*sent_to) != any.as_ref() {
                return true;
            }
            if let Some(entry) = book.state().confirmation(task) {
                book.append(Arc::new(entry)).ok();
            }
            let is_done = book.state().is_done(task) == Some(true);
            if is_done {
                self.workload.ended(task, now);
            }
            !is_done
        });
        self.issue_due_tasks();
    }
}
