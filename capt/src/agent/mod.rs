//! One robot's agent, as a state machine.
//!
//! There is no I/O here. Time is an argument, and any output but [`Output::Save`] may be lost, repeated
//! or delayed. `neighbourhood.rs` is the paper's Algorithm 1, `swap.rs` its exchange of goals as a
//! handshake, `guard.rs` keeps bodies apart, and `make_way.rs` ends the deadlocks that a guard makes.

mod geometry;
mod guard;
mod make_way;
mod memory;
pub(crate) mod message;
mod neighbourhood;
mod swap;
mod track;

use std::ops::Range;

use baton_model::{
    Incarnation, RobotId, Scenario,
    swarm::{LegCommand, LegState, Rules, Sighting, Vector},
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use self::{
    guard::Guard,
    make_way::MakeWay,
    message::{Kind, Stamp, Status},
    neighbourhood::Neighbourhood,
    track::Track,
};
pub use self::{
    memory::{Memory, Tally},
    message::{Formation, Message},
};

/// Seconds after which a question is asked again. No safety rests on it.
const RETRY: f64 = 0.1;

/// What an agent is made with.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    pub(crate) id: RobotId,
    pub(crate) rules: Rules,
    pub(crate) max_speed: f64,
    first_goal: Option<Vector>,
    has_first_formation: bool,
    /// Decides the pauses that break ties.
    pub seed: u64,
    /// How many times as fast as the network's time the robot's runs; 1 by default.
    pub speed: f64,
    /// Leaves Algorithm 1 on its own, which lets bodies collide.
    #[cfg(feature = "unguarded")]
    pub unguarded: bool,
    /// Sets the pace by the paper's fixed final time, on the agent's clock.
    #[cfg(feature = "unguarded")]
    pub final_time: Option<f64>,
}

impl Config {
    /// The agent of a scenario's robot, if it has one of this id. Robot i starts with goal i.
    pub fn new(id: &RobotId, scenario: &Scenario, rules: Rules) -> Option<Self> {
        let (index, robot) = scenario.robots().iter().enumerate().find(|it| it.1.id == *id)?;
        Some(Self {
            id: id.clone(),
            rules,
            max_speed: robot.max_speed,
            first_goal: scenario.goals().get(index).map(|&goal| goal.into()),
            has_first_formation: !scenario.goals().is_empty(),
            seed: 0,
            speed: 1.0,
            #[cfg(feature = "unguarded")]
            unguarded: false,
            #[cfg(feature = "unguarded")]
            final_time: None,
        })
    }
}

/// Something that happens to an agent.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Input {
    /// Time has passed.
    Tick,
    /// The robot's answer to an [`Output::Drive`] of this life of the agent.
    Robot(LegState),
    /// The answer to the [`Output::Scan`] of this number.
    Scan(u64, Vec<Sighting>),
    /// Another agent's message.
    Peer(RobotId, Message),
    /// The operator deals this robot its first goal in a formation, or none.
    Deal(Formation, Option<Vector>),
}

/// Something that an agent wants done.
#[derive(Debug, Clone)]
pub enum Output {
    /// Store this durably, before any later output.
    Save(Memory),
    /// Give the robot this command.
    Drive(LegCommand),
    /// Find every robot that is in range at some moment from now on, with a distance that is not
    /// more than the true one at that moment.
    Scan(u64),
    /// Send a message.
    Send(RobotId, Message),
}

/// How an agent is getting on.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// Its newest formation.
    pub formation: Formation,
    /// The goal that it holds.
    pub goal: Option<Vector>,
    /// Where its robot last was; none until the robot has answered.
    pub position: Option<Vector>,
    /// How far from there it may be by now.
    pub doubt: f64,
    /// The other party to a swap that is under way.
    pub partner: Option<RobotId>,
    /// The robots that keep it from moving, by their silence or their bodies.
    pub waits_for: Vec<RobotId>,
    /// Whether it rests, on its goal if it has one, and has nothing to do.
    pub is_settled: bool,
    /// What it has sent and swapped.
    pub tally: Tally,
}

/// One life of one robot's agent.
#[derive(Debug)]
pub struct Agent {
    config: Config,
    random: ChaCha8Rng,
    now: f64,
    memory: Memory,
    is_unsaved: bool,
    /// This life. It is 0 until the robot has told of the earlier ones.
    incarnation: Incarnation,
    /// Counts the changes that void an offer to this agent.
    changes: u64,
    track: Track,
    guard: Guard,
    neighbourhood: Neighbourhood,
    make_way: MakeWay,
    /// Retries of calm after which this agent looks for a detour.
    look_after: f64,
    /// The last scan asked for, the last one answered, and the last before the present swap.
    scans_asked: u64,
    scans_answered: u64,
    scans_before_swap: u64,
    scan_at: f64,
    outputs: Vec<Output>,
}

impl Agent {
    /// An agent with what its last life saved, or the default. Give it a tick to begin.
    pub fn new(config: Config, memory: Memory) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(config.seed);
        Self {
            look_after: random.random_range(1.0..5.0),
            random,
            config,
            now: 0.0,
            memory,
            is_unsaved: false,
            incarnation: Incarnation(0),
            changes: 0,
            track: Track::default(),
            guard: Guard::default(),
            neighbourhood: Neighbourhood::default(),
            make_way: MakeWay::default(),
            scans_asked: 0,
            scans_answered: 0,
            scans_before_swap: 0,
            scan_at: 0.0,
            outputs: Vec::new(),
        }
    }

    /// Takes an input at `now`, in seconds from 0 up on a clock that does not run backwards.
    pub fn handle(&mut self, now: f64, input: Input) -> Vec<Output> {
        self.now = self.now.max(now);
        match input {
            Input::Tick => {}
            Input::Robot(state) => self.take_state(state),
            Input::Deal(formation, goal) => self.take_deal(formation, goal),
            // An agent that does not know where its robot may yet go has nothing true to say.
            Input::Scan(..) | Input::Peer(..) if !self.track.is_known => {}
            Input::Scan(number, sightings) => self.take_scan(number, &sightings),
            Input::Peer(from, message) => self.take_message(&from, message),
        }
        if self.track.is_known {
            self.look_for_detour_if_due();
            self.wish_if_due();
            self.ask_next_neighbour();
        }
        self.poll_robot_if_due();
        if self.needs_scans() && self.scan_at <= self.now {
            self.scans_asked += 1;
            let pause = self.guard.back_off(self.scans_asked);
            self.scan_at = self.after(pause..2.0 * pause);
            self.outputs.push(Output::Scan(self.scans_asked));
        }
        if std::mem::take(&mut self.is_unsaved) {
            self.outputs.insert(0, Output::Save(self.memory.clone()));
        }
        std::mem::take(&mut self.outputs)
    }

    /// When the next tick is wanted. An agent that has settled wants none.
    pub fn deadline(&self) -> Option<f64> {
        let scan = self.needs_scans().then_some(self.scan_at);
        let times = [
            self.track.next_poll(),
            scan,
            self.next_wish(),
            self.next_question(),
            self.next_look(),
        ];
        times.into_iter().flatten().filter(|&time| time > self.now).reduce(f64::min)
    }

    /// How it is getting on.
    pub fn report(&self) -> Report {
        let is_idle = self.track.is_at_rest() && self.target().is_none() && !self.guard.is_asking();
        let is_home = self.memory.goal.is_none_or(|goal| goal == self.track.end());
        Report {
            formation: self.memory.formation,
            goal: self.memory.goal,
            position: self.track.is_known.then_some(self.track.position),
            doubt: self.track.length() + self.config.rules.tracking_error,
            partner: self.memory.swap.as_ref().map(|swap| swap.partner.clone()),
            waits_for: self.guard.waits_for(),
            is_settled: is_idle && is_home && self.memory.swap.is_none(),
            tally: self.memory.tally,
        }
    }

    /// Nothing moves an idle robot but a message, so it is the others that must notice it.
    fn needs_scans(&self) -> bool {
        let is_busy =
            self.guard.is_asking() || self.memory.swap.is_some() || self.neighbourhood.is_open();
        self.track.is_known && is_busy
    }

    /// Begins this life, later than all that the disk or the robot knows of.
    fn begin_incarnation(&mut self, newest: Incarnation) {
        if self.memory.life == 0 && newest.0 > 0 {
            // Its first goal may be another robot's by now.
            tracing::warn!("this agent's state is lost; send the fleet its formation again");
        } else if self.memory.life == 0 && self.config.has_first_formation {
            self.take_deal(Formation::FIRST, self.config.first_goal);
        }
        self.incarnation = Incarnation(self.memory.life.max(newest.0).saturating_add(1));
        (self.memory.life, self.is_unsaved) = (self.incarnation.0, true);
    }

    fn take_deal(&mut self, formation: Formation, goal: Option<Vector>) {
        if formation > self.memory.formation {
            // A swap that is under way is about goals that nobody wants any more.
            self.memory.formation = formation;
            self.set_swap(None);
            self.take_goal(goal);
            self.neighbourhood.begin(self.now);
        }
    }

    fn take_goal(&mut self, goal: Option<Vector>) {
        (self.memory.goal, self.is_unsaved) = (goal, true);
        self.guard = Guard::default();
        self.make_way.stop_pushing();
        self.neighbourhood.ask_all_again(self.now);
    }

    fn take_scan(&mut self, number: u64, sightings: &[Sighting]) {
        if number <= self.scans_answered {
            return;
        }
        self.scans_answered = number;
        self.neighbourhood.see(sightings, self.now);
        self.repeat_swap(number, sightings);
        self.ask_for_claims(number, sightings);
    }

    fn take_message(&mut self, from: &RobotId, Message { status, kind }: Message) {
        self.neighbourhood.hear(from, &status, self.now);
        match kind {
            Kind::Ask { wish, push } => {
                push.into_iter().for_each(|push| self.take_push(push, &status));
                self.send(from, Kind::Tell { wish });
            }
            Kind::Tell { wish } => {
                self.consider_swap(from, &status);
                wish.into_iter().for_each(|wish| self.take_claim(from, wish, &status));
            }
            Kind::Offer { swap, to } => self.take_offer(from, swap, to, &status),
            Kind::Accept { swap } => self.take_acceptance(from, swap),
            Kind::Verdict { swap, commit } => self.take_verdict(from, swap, commit),
            Kind::Close { swap } => self.take_close(from, swap),
        }
    }

    fn send(&mut self, to: &RobotId, kind: Kind) {
        let tally = &mut self.memory.tally;
        tally.messages += 1;
        if let Kind::Ask { wish: Some(_), .. } | Kind::Tell { wish: Some(_) } = kind {
            tally.guard_messages += 1;
        }
        let left = self.memory.goal.map_or(0.0, |goal| goal.distance(self.track.end()));
        let status = Status {
            stamp: self.stamp(),
            formation: self.memory.formation,
            goal: self.memory.goal,
            claim: self.track.claim(),
            wish: self.guard.wished(),
            is_swapping: self.memory.swap.is_some(),
            time_left: left / self.config.max_speed,
        };
        self.outputs.push(Output::Send(to.clone(), Message { status, kind }));
    }

    fn stamp(&self) -> Stamp {
        Stamp { life: self.incarnation.0, count: self.changes }
    }

    fn retry(&self) -> f64 {
        RETRY * (self.config.speed / 2.0).max(1.0)
    }

    /// A random time, this many retries from now. The chance breaks ties between agents.
    fn after(&mut self, retries: Range<f64>) -> f64 {
        self.now + self.retry() * self.random.random_range(retries)
    }
}
