//! One robot's side of the protocol, as state machines without I/O.
//!
//! Inputs go in with the time, and outputs come out as data. The tokio shell and the simulator
//! both run this code. Any output may be lost, repeated or delayed: each part asks again on a
//! timer, and learns the fate of a ledger entry from the records alone.

mod dispatcher;
mod dwell;
mod effects;
mod errand;
mod give_way;
mod membership;
mod message;
mod permits;
mod planner;
mod replica;
mod sightings;
mod stray;
#[cfg(test)]
mod tests;
mod token;
mod watchers;
mod work;

use std::sync::Arc;

use baton_model::{DriveCommand, Incarnation, Infrastructure, PlanId, RobotId, RobotState};
use baton_planning::cobra::{Margins, Query};

use self::{
    dispatcher::Dispatcher,
    dwell::Dwell,
    effects::{Effects, Timer},
    errand::Errand,
    give_way::Promises,
    membership::Membership,
    permits::Permits,
    replica::Replica,
    sightings::Sightings,
    token::Token,
    watchers::Watchers,
    work::Work,
};
pub use self::{membership::Halt, message::Message};
pub(crate) use message::{GiveWay, GiveWayAnswer, Say};

use crate::{
    dispatch::Outlook,
    ledger::{Board, Entry, Read, Report, Searches, Update},
};

/// See [`Config::witness`].
pub type Witness = fn(&Query<'_>, f64);

/// What an agent is started with.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    id: RobotId,
    site: Arc<Infrastructure>,
    nonce: u64,
    /// Where other agents reach this one.
    pub address: String,
    /// How many times as fast as the wall clock the agent's time runs.
    pub speed: f64,
    /// Reads a wall clock in seconds, to time searches. It affects no decision.
    pub stopwatch: fn() -> f64,
    /// Is shown each search for a plan, and the seconds that it took. It is for benchmarks.
    pub witness: Option<Witness>,
}

impl Config {
    /// The agent of robot `id`. Each start of an agent needs a fresh random `nonce`.
    pub fn new(id: RobotId, site: Arc<Infrastructure>, nonce: u64) -> Self {
        Self {
            id,
            site,
            nonce,
            address: String::new(),
            speed: 1.0,
            stopwatch: || 0.0,
            witness: None,
        }
    }

    /// Wall-clock seconds between a busy robot's reports to the ledger's leader, at most.
    fn heartbeat(&self) -> f64 {
        crate::crowding(self.site.robots().len()).sqrt()
    }

    fn margins(&self) -> Margins {
        Margins::new(self.site.clearance())
    }
}

impl std::fmt::Debug for Config {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}#{}", self.id, self.nonce)
    }
}

/// What can happen to an agent.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Input {
    /// Time has passed.
    Tick,
    /// Another agent's message.
    Peer(RobotId, Message),
    /// The ledger's answer to a read or an append.
    Ledger(Update),
    /// The robot's report.
    Robot(RobotState),
    /// The session with the robot has ended, or could not begin, for this reason.
    RobotLost(String),
    /// A joint plan to append, which was made for the ledger as it was at this index.
    Joint(Entry, u64),
}

/// What an agent wants done.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// Send a message to another agent.
    Send(RobotId, Message),
    /// Append an entry, and fetch the records after this index.
    Append(Arc<Entry>, u64),
    /// Read the ledger.
    Read(Read),
    /// Command the robot.
    Drive(DriveCommand),
    /// End the agent. It does nothing more.
    Halt(Halt),
}

/// The parts that the concerns of an agent have in common.
#[derive(Debug, Clone)]
struct Context {
    config: Config,
    effects: Effects,
    replica: Replica,
    sightings: Sightings,
    /// Which way the robot last said that it faces.
    heading: Option<f64>,
}

impl Context {
    fn id(&self) -> &RobotId {
        &self.config.id
    }

    fn outlook(&self) -> Outlook<'_> {
        Outlook { site: &self.config.site, state: self.replica.state(), healths: &self.sightings }
    }

    fn is_paused(&self) -> bool {
        self.replica.state().members.get(self.id()).is_some_and(|member| member.paused)
    }

    fn propose(&mut self, entry: Entry) {
        self.replica.propose(entry, &mut self.effects);
    }
}

/// What others should learn without waiting for the next heartbeat: the plan, and whether the
/// robot is in touch, faulty, stalled, unable to plan, without a way, or at rest in a pause.
type Headline = (PlanId, [bool; 6]);

/// One robot's agent.
#[derive(Debug, Clone)]
pub struct Agent {
    context: Context,
    membership: Membership,
    token: Token,
    work: Work,
    dwell: Dwell,
    dispatcher: Dispatcher,
    errand: Errand,
    promises: Promises,
    permits: Permits,
    watchers: Watchers,
    reported: Option<Headline>,
}

impl Agent {
    /// An agent that knows nothing yet. Begin with [`Input::Tick`].
    pub fn new(config: Config) -> Self {
        let effects = Effects::new(config.speed, crate::crowding(config.site.robots().len()));
        let (replica, sightings) = Default::default();
        Self {
            context: Context { config, effects, replica, sightings, heading: None },
            membership: Membership::default(),
            token: Token::default(),
            work: Work::default(),
            dwell: Dwell::default(),
            dispatcher: Dispatcher::default(),
            errand: Errand::default(),
            promises: Promises::default(),
            permits: Permits::default(),
            watchers: Watchers::default(),
            reported: None,
        }
    }

    /// Takes an input at `now`, in seconds on this agent's own clock, whose zero is arbitrary.
    pub fn handle(&mut self, now: f64, input: Input) -> Vec<Output> {
        if self.membership.has_halted() {
            return Vec::new();
        }
        self.context.effects.set_time(now);
        self.take(input);
        while let Some(timer) = self.context.effects.take_expired() {
            self.expire(timer);
        }
        if let Some(incarnation) = self.membership.advance(&mut self.context) {
            self.advance(incarnation);
        }
        self.report();
        self.context.effects.take_outputs()
    }

    /// When the agent next needs [`Input::Tick`], on its own clock.
    pub fn deadline(&self) -> Option<f64> {
        self.context.effects.deadline().filter(|_| !self.membership.has_halted())
    }

    /// What this agent's searches for plans have cost.
    pub fn searches(&self) -> Searches {
        self.work.searches()
    }

    pub(crate) fn open_tasks(&self) -> usize {
        self.context.replica.state().tasks.queued(self.context.id())
    }

    pub(crate) fn awaits_token(&self) -> bool {
        self.token.is_wanted()
    }

    /// Whether the fate of this entry is still unknown.
    pub(crate) fn is_appending(&self, entry: &Entry) -> bool {
        self.context.replica.is_pending(|pending| std::ptr::eq(pending, entry))
    }

    /// Where another agent listens, as far as this one knows.
    pub(crate) fn address_of(&self, robot: &RobotId) -> Option<&str> {
        let member = self.context.replica.state().members.get(robot)?;
        Some(&*member.address).filter(|address| !address.is_empty())
    }

    fn take(&mut self, input: Input) {
        let context = &mut self.context;
        match input {
            Input::Tick => {}
            Input::Peer(from, Message(say)) => self.hear(from, say),
            Input::Ledger(update) => {
                context.replica.take_answer(&update);
                context.sightings.follow(context.replica.state());
                context.sightings.take_glimpses(&update.glimpses, &context.effects);
                if let Some(board) = &update.board {
                    context.sightings.take_board(board, &context.effects);
                    self.work.saw_board();
                    self.dispatcher.saw_board();
                }
            }
            Input::Robot(state) => {
                context.heading = state.heading;
                self.permits.take_state(state, context);
            }
            Input::RobotLost(reason) => self.permits.lose_robot(reason, context),
            Input::Joint(entry, index) => self.errand.take(entry, index, context),
        }
    }

    fn hear(&mut self, from: RobotId, say: Say) {
        let context = &mut self.context;
        match say {
            Say::Wake(index) => context.replica.hear_of(index),
            Say::TokenRequest { robot, holder } => self.token.take_request(robot, holder, context),
            Say::Queued(holder, ahead) => self.token.take_queued(holder, ahead, context),
            Say::Token { holder, queue, records } => {
                context.replica.take_records(records);
                context.sightings.follow(context.replica.state());
                self.token.receive(holder, queue, context);
            }
            Say::GiveWay(request) => {
                let (incarnation, progress) =
                    (self.membership.incarnation(), self.permits.progress());
                self.promises.answer(from, request, incarnation, progress, context);
            }
            Say::GiveWayAnswer(answer) => {
                context.sightings.take_progress(&from, answer.progress, context.effects.now());
                self.work.take_answer(&from, answer);
            }
            Say::ProgressRequest { plan, points } => self.watchers.add(from, plan, points),
            Say::Progress(progress) => {
                context.sightings.take_progress(&from, progress, context.effects.now());
                self.permits.heard_from(&from);
            }
        }
    }

    fn expire(&mut self, timer: Timer) {
        let context = &mut self.context;
        match timer {
            Timer::Heartbeat => self.reported = None,
            Timer::Append => context.replica.repeat(&mut context.effects),
            Timer::Robot => self.permits.repeat(),
            Timer::AskProgress => self.permits.ask_again(context),
            Timer::Promise => self.promises.press(context),
            Timer::AskToken => self.token.ask(context),
            Timer::Mint => self.token.mint(context),
            Timer::Hold => self.token.pass_on(context),
            Timer::GiveWay => self.work.ask_again(context),
            Timer::Dwell => {}
        }
    }

    /// Does whatever the agent's knowledge now calls for.
    fn advance(&mut self, incarnation: Incarnation) {
        let context = &mut self.context;
        self.token.follow_ledger(context);
        // Lapsed promises go in the same step as the gates that replace them take effect.
        self.promises.drop_lapsed(context.replica.state());
        self.watchers.tell(self.permits.progress(), &mut context.effects);
        self.permits.advance(incarnation, &mut self.promises, &self.watchers, context);
        self.dwell.advance(context);
        self.dispatcher.advance(context);
        let can_start = self.permits.is_fit(context) && !context.is_paused();
        self.work.advance(incarnation, can_start, &mut self.token, context);
        self.errand.advance(&mut self.token, context);
        self.token.settle(self.work.needs_token() || self.errand.needs_token(), context);
    }

    /// Reads the ledger when that is due or wanted, and leaves this robot's report there.
    fn report(&mut self) {
        let context = &mut self.context;
        let (progress, stalled) = (self.permits.progress(), self.permits.stalled(context));
        let ready = self.permits.is_in_touch();
        let (trouble, blocked) = (self.permits.trouble(context), self.work.is_blocked());
        let (faulty, waits) = (trouble.is_some(), self.work.reason().is_some());
        let paused = context.is_paused();
        let has_paused = paused && progress.distance >= progress.permit;
        let headline = (progress.plan, [ready, faulty, stalled > 0.0, waits, blocked, has_paused]);
        let wanted = context.replica.take_wish_to_read();
        if self.membership.has_halted() || !wanted && self.reported == Some(headline) {
            return;
        }
        self.reported = Some(headline);
        let state = context.replica.state();
        let is_idle = ready
            && state.is_idle(context.id())
            && !self.work.wants_board()
            && !self.dispatcher.wants_board();
        let period = if is_idle {
            Board::idle_period(state.members.len())
        } else if self.token.is_far_back {
            crate::crowding(state.members.len())
        } else {
            context.config.heartbeat()
        };
        let report = self.membership.incarnation().map(|_| {
            let mut waiting_for = self.permits.waiting_for(context);
            waiting_for.extend(self.promises.owed_at(progress.distance));
            let trouble = trouble.or_else(|| self.permits.obstruction(context));
            let reason = trouble.or_else(|| self.work.reason().map(str::to_owned));
            Report {
                robot: context.id().clone(),
                progress,
                ready,
                faulty,
                blocked,
                paused,
                stalled,
                waiting_for: waiting_for.into_iter().chain(self.work.blockers()).collect(),
                reason: reason.unwrap_or_default(),
                holder: self.token.trail().cloned(),
                searches: self.work.searches(),
                period,
            }
        });
        let driving = context.replica.plan_of(context.id()).is_some();
        let board = self.work.wants_board() && !self.token.is_far_back
            || self.dispatcher.wants_board()
            || self.permits.wants_board()
            || wanted && !driving;
        let after = context.replica.state().index();
        let glimpses = if board { Vec::new() } else { self.permits.coming_up(context) };
        context.effects.emit(Output::Read(Read { after, report, board, glimpses }));
        // Forecasts need a driving robot's reports as often in its own time.
        let hurry = if driving { context.config.speed.max(1.0) } else { 1.0 };
        let starting = if self.membership.incarnation().is_none() { 4.0 } else { 1.0 };
        context.effects.arm(Timer::Heartbeat, period / hurry / starting);
    }
}
