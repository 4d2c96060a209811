//! A fleet with tasks: its computers, its world, and the loop that runs them.

mod annotations;
mod devices;
mod orders;
mod restores;
mod scripted;
mod shoves;
mod strikes;
mod tasks;
mod wiring;
mod work;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, LazyLock},
    time::Instant,
};

use baton_agent::{
    ledger::{Book, Entry, Order, Searches, State},
    protocol::{Agent, Config, Input},
    simulation,
};
use baton_coordinator::{Annotator, Workload};
use baton_model::{Body, Infrastructure, Point, RobotId, Scenario, TaskId};
use baton_sim_world::{Event as WorldEvent, World, WorldError};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub use self::scripted::Scripted;
use crate::{
    audit::Audit,
    chaos::{Chaos, GIVE_UP_AFTER},
    computer::{Computer, Event, Presence, Process, Stream},
    faults::{Faults, Injected},
    floor::Stretch,
    keepers::{KEEPERS, Keepers},
    network::Network,
    operator::Operator,
    outcome::{Options, Outcome, Traffic},
    schedule::Schedule,
    shove::Shove,
};

/// In a larger fleet, agents share their copies of the ledger. Smaller ones test the copying too.
pub(crate) const MOST_OWN_COPIES: usize = 60;
/// A fleet in which no task ends during so many plans for each robot only goes round in circles.
const MOST_PLANS_IN_VAIN: usize = 300;

pub(crate) struct Fleet {
    /// What the agents are started with, and the site as it is now.
    first_site: (Scenario, Arc<Infrastructure>),
    site: Arc<Infrastructure>,
    world: World,
    /// The seconds of one step of the world.
    step: f64,
    schedule: Schedule<Event>,
    network: Network,
    pub keepers: Keepers,
    computers: Vec<Computer>,
    by_robot: BTreeMap<RobotId, usize>,
    processes: BTreeMap<usize, Process>,
    /// The command streams of processes that have ended.
    orphaned: BTreeMap<usize, Stream>,
    started: usize,
    workload: Workload,
    /// The unfinished tasks, which the client watches, and whom each was sent to.
    open: BTreeMap<TaskId, RobotId>,
    /// Those among them that wait for their release, and the time by which all should have had it.
    unreleased: BTreeSet<TaskId>,
    releases_until: f64,
    /// The plans that were committed since the faults ended, and since a task last did.
    plans_in_vain: usize,
    /// How many tasks the client has seen end, and how many events it has seen.
    ended: u64,
    events: u64,
    chaos: Chaos,
    operator: Operator,
    /// Whether someone settles actions at once, in place of the operators.
    settles_actions: bool,
    shove: Option<Shove>,
    /// The operators' last backup of the ledger.
    backup: Option<State>,
    /// The doors and lifts that have failed: until when, and whether they are silent.
    outages: BTreeMap<String, (f64, bool)>,
    /// A run without faults is spared the cost.
    audit: Option<Audit>,
    /// So is one without a recording. The robots are next looked at for it at this time.
    pub annotator: Option<Annotator>,
    annotate_at: f64,
    last_activity: f64,
    options: Options,
    injected: Injected,
    searches: Searches,
    traffic: Traffic,
    failures: Vec<String>,
    #[cfg(test)]
    pub sabotage: crate::tests::Sabotage,
}

fn stopwatch() -> f64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed().as_secs_f64()
}

/// One for each robot, spare keepers for a small fleet, and one for a robot that may join.
fn computers(site: &Infrastructure, faults: Faults) -> Vec<Computer> {
    let robots = site.robots();
    let own = |index: usize| match robots.get(index) {
        Some(robot) => Computer::new(Some(robot.id.clone()), Presence::Placed),
        None => Computer::new(None, Presence::Absent),
    };
    // With lanes, a newcomer may lack the right to a way that it needs to make room.
    let has_room = faults.operators
        && site.lanes().is_empty()
        && robots.first().is_some_and(|first| {
            let is_open = |place| site.can_reach(&first.id, first.start, place);
            site.endpoints().iter().filter(|it| is_open(it.position)).count() > robots.len() + 1
        });
    let guest =
        "guest#1".parse().ok().filter(|id| has_room && robots.iter().all(|it| it.id != *id));
    let guest = guest.map(|id| Computer::new(Some(id), Presence::Absent));
    (0..robots.len().max(KEEPERS)).map(own).chain(guest).collect()
}

impl Fleet {
    pub fn new(
        (scenario, site): (Scenario, Arc<Infrastructure>),
        world: World,
        (workload, orders): (Workload, Vec<Order>),
        options: Options,
    ) -> Self {
        let random = |stream| {
            let mut random = ChaCha8Rng::seed_from_u64(options.seed);
            random.set_stream(stream);
            random
        };
        let (computers, robots) = (computers(&site, options.faults), site.robots().len());
        let by_robot =
            computers.iter().zip(0..).filter_map(|(it, at)| Some((it.robot.clone()?, at)));
        let tasks = workload.total().map(|tasks| tasks + orders.len() as u64);
        let each = tasks.map_or(f64::INFINITY, |tasks| tasks as f64 / robots.max(1) as f64);
        let mut fleet = Self {
            first_site: (scenario, site.clone()),
            events: 0,
            site,
            world,
            step: 1.0 / baton_sim_world::Options::default().rate,
            schedule: Schedule::new(),
            network: Network::new(random(u64::MAX)),
            keepers: Keepers::default(),
            by_robot: by_robot.collect(),
            computers,
            processes: BTreeMap::new(),
            orphaned: BTreeMap::new(),
            started: 0,
            workload,
            open: BTreeMap::new(),
            unreleased: BTreeSet::new(),
            releases_until: 0.0,
            plans_in_vain: 0,
            ended: 0,
            chaos: Chaos::new(options.faults, each, random(u64::MAX - 1)),
            operator: Operator::new(random(u64::MAX - 2)),
            settles_actions: !options.faults.operators,
            shove: None,
            backup: None,
            outages: BTreeMap::new(),
            audit: (options.faults != Faults::default()).then(Audit::default),
            annotator: None,
            annotate_at: 0.0,
            last_activity: 0.0,
            options,
            injected: Injected::default(),
            searches: Searches::default(),
            traffic: Traffic::default(),
            failures: Vec::new(),
            #[cfg(test)]
            sabotage: Default::default(),
        };
        fleet.open_book(State::default());
        let suits_first_release = |site: &Infrastructure| {
            !site.parks_after_work()
                && site.chargers().len() == 0
                && site.doors().is_empty()
                && site.levels().is_empty()
                && site.robots().iter().all(|it| it.equipment == Default::default())
                && !orders.iter().any(simulation::is_extended)
                && site.check().is_empty()
        };
        if options.faults.operators
            && fleet.operator.random.random_bool(0.3)
            && suits_first_release(&fleet.site)
        {
            fleet.append(&Arc::new(simulation::first_release_founding(&fleet.site)));
        }
        for computer in fleet
            .computers
            .iter_mut()
            .filter(|_| options.faults.operators || options.faults.imperfect)
        {
            computer.must_stop = fleet.operator.random.random_bool(0.3);
        }
        fleet.begin_chaos();
        if !orders.is_empty() {
            fleet.send_entry(Entry::SubmitAll(orders));
        }
        fleet
    }

    /// Begins the keepers' ledger with a state.
    fn open_book(&mut self, state: State) {
        self.keepers.book = Book::new(state);
        if self.site.robots().len() > MOST_OWN_COPIES {
            self.keepers.book.share_states();
        }
    }

    /// Runs until all tasks have ended, the fleet is stuck, or an invariant is broken.
    pub fn run(mut self) -> Result<Outcome, WorldError> {
        while !self.is_finished() && self.is_alive() {
            self.step();
        }
        self.finish()
    }

    fn is_alive(&self) -> bool {
        self.quiet_for() <= GIVE_UP_AFTER
            && self.plans_in_vain <= MOST_PLANS_IN_VAIN * self.computers.len()
            && !self.is_beyond_help()
            && self.breach().is_none()
    }

    fn step(&mut self) {
        self.stir();
        self.push_on();
        // As in real time, a step is taken when it has passed, with the commands sent in it.
        let step_ends = self.world.now() + self.step;
        self.issue_due_tasks();
        while let Some(event) = self.schedule.next_by(step_ends) {
            self.happen(event);
        }
        self.annotate_waits();
        for event in self.world.step() {
            if let WorldEvent::Report(robot, state) = event
                && let Some(&computer) = self.by_robot.get(&robot)
            {
                self.tell_of_robot(self.computers[computer].session, computer, Input::Robot(state));
            }
        }
    }

    fn is_finished(&self) -> bool {
        self.open.is_empty() && self.workload.is_finished()
    }

    /// For how long no robot has moved, worked or charged and no task has been sent, since the last fault ended.
    fn quiet_for(&self) -> f64 {
        let quiet = self.schedule.now() - self.last_activity.max(self.chaos.calm_from());
        let awaits_release =
            !self.unreleased.is_empty() && self.schedule.now() < self.releases_until;
        let state = self.keepers.book.state();
        let has_work = awaits_release
            || quiet > 1.0
                && (state.has_dwelling_robots() || simulation::is_working_at_rest(state));
        if has_work { 0.0 } else { quiet }
    }

    fn breach(&self) -> Option<&String> {
        self.audit.as_ref()?.breach.as_ref()
    }

    fn finish(mut self) -> Result<Outcome, WorldError> {
        match self.breach().cloned() {
            Some(breach) => self.failures.insert(0, breach),
            None if !self.is_finished() => self.explain_standstill(),
            None => {}
        }
        self.outcome()
    }

    fn outcome(mut self) -> Result<Outcome, WorldError> {
        self.annotate_open_tasks();
        self.processes.values().for_each(|process| self.searches.add(process.agent.searches()));
        let flat = self.world.summary().flat_batteries;
        if flat > 0 && self.options.faults == Faults::default() {
            self.failures.push(format!("batteries ran flat: {flat}"));
        }
        let Self { injected, searches, traffic, failures, .. } = self;
        Ok(Outcome { summary: self.world.finish()?, injected, searches, traffic, failures })
    }

    /// Names the tasks that are left, and what their robots say of that.
    fn explain_standstill(&mut self) {
        self.look();
        for (task, robot) in &self.open {
            let status = &self.operator.status;
            let own = status.robots.iter().filter(|it| it.task == task.as_str());
            let reasons = own.map(|it| match it.waiting_for.join(", ") {
                others if it.reason.is_empty() && !others.is_empty() => {
                    format!("it waits for {others}")
                }
                _ => it.reason.clone(),
            });
            let shown = status.tasks.iter().filter(|it| it.id == task.as_str());
            let reason = reasons.chain(shown.map(|it| it.reason.clone())).find(|it| !it.is_empty());
            let reason = reason.map(|reason| format!(": {reason}")).unwrap_or_default();
            self.failures.push(format!("{robot} did not finish {task}{reason}"));
        }
        if self.open.is_empty() {
            self.failures.push("no endpoint came free for the next random task".to_owned());
        }
    }

    /// Starts a computer's process. One that is there already runs on beside it.
    fn start(&mut self, computer: usize) {
        let own = &mut self.computers[computer];
        own.running = true;
        let Some(robot) = own.robot.clone().filter(|_| own.presence != Presence::Absent) else {
            return;
        };
        self.started += 1;
        own.process = self.started;
        let mut config = Config::new(robot, self.first_site.1.clone(), self.started as u64);
        (config.stopwatch, config.witness) = (stopwatch, self.options.witness);
        config.started_at = self.schedule.now();
        config.address = format!("computer {computer}");
        config.patience = Config::patience_on_one_computer(self.site.robots().len());
        let (agent, tick, (commands, reports)) =
            (Agent::new(config), f64::INFINITY, Default::default());
        self.processes.insert(self.started, Process { computer, agent, tick, commands, reports });
        self.prod(computer, Input::Tick);
    }

    fn kill(&mut self, computer: usize) {
        self.computers[computer].running = false;
        let own = self.processes.iter().filter(|it| it.1.computer == computer).map(|it| *it.0);
        own.collect::<Vec<_>>().into_iter().for_each(|process| self.end(process));
    }

    fn end(&mut self, process: usize) {
        if let Some(Process { agent, commands, .. }) = self.processes.remove(&process) {
            self.searches.add(agent.searches());
            self.orphaned.insert(process, commands);
        }
    }

    /// Tells a computer's agent something without the network.
    fn prod(&mut self, computer: usize, input: Input) {
        self.happen(Event::Deliver { process: self.computers[computer].process, input });
    }

    fn put_down(&mut self, computer: usize, body: Body, place: Point) {
        let own = &mut self.computers[computer];
        own.presence = Presence::Placed;
        if let Some(Err(refusal)) =
            own.robot.clone().map(|robot| self.world.place(robot, body, place))
        {
            self.failures.push(refusal.to_string());
        }
    }

    fn body(&self, robot: &RobotId) -> Option<Body> {
        simulation::robots(self.keepers.book.state()).find(|it| it.id == robot).map(|it| it.body)
    }

    fn stretches(&self) -> impl Iterator<Item = Stretch<'_>> {
        let robots = simulation::robots(self.keepers.book.state());
        robots.filter_map(|it| Stretch::of(it, &self.computers[*self.by_robot.get(it.id)?]))
    }
}
