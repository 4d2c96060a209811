//! One robot's agent: it hands each input to the part that it concerns, and lets all parts act.

mod reporting;

use baton_model::{DeviceAnswer, Incarnation, PlanId, RobotId, RobotState};

use self::reporting::Summary;
use super::{
    acting::Acting,
    batching::Batching,
    charging::Charging,
    chooser::Chooser,
    config::{Config, bounded_patience},
    context::Context,
    devices::Devices,
    dispatcher::Dispatcher,
    driving::Driving,
    dwell::Dwell,
    effects::{Effects, Output, Timer},
    followers::Followers,
    give_way::Promises,
    joint_commit::JointCommit,
    locating::Locating,
    maps,
    membership::Membership,
    message::{Message, Payload},
    negotiation::{Negotiation, Readiness},
    outages::Outages,
    recovery::Recovery,
    releases::Releases,
    replica::Replica,
    riding::Riding,
    round_trip::RoundTrip,
    site_change::SiteChanges,
    token::Token,
};
use crate::ledger::{Entry, Member, Searches, State, Update};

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
    /// The robot's report. One may be lost, but must not be given after a later one.
    Robot(RobotState),
    /// The session with the robot has ended, or could not begin, for this reason.
    RobotLost(String),
    /// A joint plan to append, which was made for the ledger as it was at this index.
    Joint(Entry, u64),
    /// A door's or a lift's answer.
    Device(DeviceAnswer),
}

/// Wall-clock seconds after which a driver is told again of its new map.
const MAP_AGAIN_AFTER: f64 = 0.3;

/// One robot's agent.
#[derive(Debug, Clone)]
pub struct Agent {
    pub(super) context: Context,
    membership: Membership,
    token: Token,
    batching: Batching,
    pub(super) negotiation: Negotiation,
    dwell: Dwell,
    acting: Acting,
    charging: Charging,
    site_changes: SiteChanges,
    devices: Devices,
    outages: Outages,
    riding: Riding,
    releases: Releases,
    chooser: Chooser,
    dispatcher: Dispatcher,
    joint_commit: JointCommit,
    promises: Promises,
    driving: Driving,
    recovery: Recovery,
    locating: Locating,
    followers: Followers,
    reported: Option<Summary>,
    round_trip: RoundTrip,
}

impl Agent {
    /// An agent that knows nothing yet. Begin with [`Input::Tick`].
    pub fn new(mut config: Config) -> Self {
        config.patience = bounded_patience(config.patience);
        let effects = Effects::new(config.speed, config.patience);
        let (replica, observations) = (Replica::new(config.id.clone()), Default::default());
        Self {
            context: Context {
                config,
                effects,
                replica,
                observations,
                position: None,
                heading: None,
            },
            membership: Membership::default(),
            token: Token::default(),
            batching: Batching::default(),
            negotiation: Negotiation::default(),
            dwell: Dwell::default(),
            acting: Acting::default(),
            charging: Charging::default(),
            site_changes: SiteChanges::default(),
            devices: Devices::default(),
            outages: Outages::default(),
            riding: Riding::default(),
            releases: Releases::default(),
            chooser: Chooser::default(),
            dispatcher: Dispatcher::default(),
            joint_commit: JointCommit::default(),
            promises: Promises::default(),
            driving: Driving::default(),
            recovery: Recovery::default(),
            locating: Locating::default(),
            followers: Followers::default(),
            reported: None,
            round_trip: RoundTrip::default(),
        }
    }

    /// Takes an input at `now`, in seconds on this agent's own clock, whose zero is arbitrary.
    pub fn handle(&mut self, now: f64, input: Input) -> Vec<Output> {
        if self.membership.has_halted() {
            return Vec::new();
        }
        self.context.effects.set_time(now);
        self.take(input);
        if SiteChanges::follow(&mut self.context) {
            self.negotiation.forget(&mut self.context);
        }
        while let Some(timer) = self.context.effects.take_expired() {
            self.expire(timer);
        }
        match self.membership.advance(&mut self.context) {
            Some(own) if Locating::is_due(&self.context) => {
                self.locating.advance(own, &mut self.context);
            }
            Some(own) => self.advance(own),
            None => {}
        }
        self.report();
        let outputs = self.context.effects.take_outputs();
        outputs.into_iter().map(|output| self.complete(output)).collect()
    }

    /// Adds what every command to the robot says.
    fn complete(&self, output: Output) -> Output {
        let Output::Drive(mut command) = output else { return output };
        command.charge = self.context.member().is_some_and(Member::is_on_charger);
        Output::Drive(maps::to_driver(command, &self.context))
    }

    /// When the agent next needs [`Input::Tick`], on its own clock.
    pub fn deadline(&self) -> Option<f64> {
        self.context.effects.deadline().filter(|_| !self.membership.has_halted())
    }

    /// What this agent's searches for plans have cost.
    pub fn searches(&self) -> Searches {
        self.negotiation.searches()
    }

    /// This agent's copy of the ledger.
    pub(crate) fn ledger(&self) -> &State {
        self.context.replica.state()
    }

    /// Whether that copy has stopped at a record that it cannot apply.
    pub(crate) fn has_ledger_fault(&self) -> bool {
        self.context.replica.fault().is_some()
    }

    pub(crate) fn open_tasks(&self) -> usize {
        self.context.replica.state().tasks.queued(self.context.id())
    }

    /// The robot's plan, if that is a revision.
    pub(crate) fn revised_plan(&self) -> Option<PlanId> {
        self.context.replica.own_plan().filter(|plan| plan.revised.is_some()).map(|plan| plan.id)
    }

    pub(crate) fn holds_token(&self) -> bool {
        self.token.is_held()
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
        let member = self.context.replica.state().members().get(robot)?;
        Some(&*member.address).filter(|address| !address.is_empty())
    }

    fn take(&mut self, input: Input) {
        let context = &mut self.context;
        match input {
            Input::Tick => {}
            Input::Peer(from, Message(payload)) => self.hear(from, payload),
            Input::Ledger(update) => {
                self.round_trip.note_answer(&context.effects);
                context.replica.take_answer(&update);
                context.observations.follow(context.replica.state());
                context.observations.take_postings(&update.postings, &context.effects);
                self.negotiation.take_update(&update, &context.config.id);
                if let Some(board) = &update.board {
                    context.observations.take_board(board, &context.effects);

                    self.dispatcher.saw_board();
                    self.releases.saw_board();
                    self.charging.saw_board();
                    self.recovery.take_board(board, context);
                }
            }
            // Until it is in charge, it may lack the plan that a report is about. It asks then.
            Input::Robot(_) if self.membership.incarnation().is_none() => {}
            Input::Robot(state) if Locating::is_due(context) => {
                self.locating.take_report(maps::from_driver(state, context), context);
            }
            Input::Robot(state) => {
                let state = maps::from_driver(state, context);
                // A released driver that has driven all the way stands in its place, whatever its noise says.
                let may_be_off = state.at_permit.is_some() || state.progress < state.permit;
                (context.position, context.heading) =
                    (may_be_off.then_some(state.position), state.heading);
                self.driving.take_report(state, context);
            }
            Input::Device(answer) => {
                let own = self.membership.incarnation().unwrap_or_default();
                self.devices.take_answer(answer, own, context);
            }
            Input::RobotLost(reason) => {
                self.locating = Locating::default();
                self.driving.lose_robot(reason, context);
            }
            Input::Joint(entry, index) => self.joint_commit.take(entry, index, context),
        }
    }

    fn hear(&mut self, from: RobotId, payload: Payload) {
        let context = &mut self.context;
        match payload {
            Payload::Wake(index) => {
                context.replica.hear_of(index);
                // The news may be on the board: that this robot is in the way.
                if context.replica.state().is_idle(context.id()) {
                    context.replica.read_soon();
                }
            }
            Payload::TokenRequest { robot, holder } => {
                self.token.take_request(robot, holder, context)
            }
            Payload::Queued(holder, ahead) => self.token.take_queued(holder, ahead, context),
            Payload::Token { holder, queue, records } => {
                context.replica.take_records(records);
                context.observations.follow(context.replica.state());
                self.token.receive(holder, queue, context);
            }
            Payload::Invitation(invitation) => {
                self.token.see_alive(context);
                self.negotiation.take_invitation(from, invitation, context);
            }
            Payload::InvitationAnswer(answer) => {
                self.batching.take_answer(&from, answer, &mut self.token, context);
            }
            Payload::Offer(offer) => self.batching.take_offer(&from, offer, context),
            Payload::Appended(record) => {
                context.replica.take_records(vec![record]);
                context.observations.follow(context.replica.state());
            }
            Payload::GiveWay(request) => {
                let (incarnation, progress) =
                    (self.membership.incarnation(), self.driving.progress());
                self.promises.answer(from, request, incarnation, progress, context);
            }
            Payload::GiveWayAnswer(answer) => {
                context.observations.take_progress(&from, answer.progress, context.effects.now());
                self.negotiation.take_answer(&from, answer);
            }
            Payload::ProgressRequest { plan, points } => self.followers.add(from, plan, points),
            Payload::Progress(progress) => {
                context.observations.take_progress(&from, progress, context.effects.now());
                self.driving.leaders.heard_from(&from);
                // The gates that it waits at are for a plan that has been revised since.
                let known = context.replica.state().members().get(&from);
                if known.is_some_and(|it| it.unbroken_since() < progress.since) {
                    context.replica.read_soon();
                }
            }
        }
    }

    fn expire(&mut self, timer: Timer) {
        let context = &mut self.context;
        match timer {
            Timer::Heartbeat => self.reported = None,
            Timer::Append => context.replica.repeat(&mut context.effects),
            Timer::Robot => self.driving.repeat(),
            Timer::AskProgress => self.driving.leaders.ask_again(self.driving.progress(), context),
            Timer::Promise => self.promises.press(context),
            Timer::AskToken => self.token.ask(context),
            Timer::Mint => self.token.mint(context),
            Timer::PassToken => self.token.pass_on(context),
            Timer::GiveWay => self.negotiation.ask_again(context),
            Timer::Batch
            | Timer::Action
            | Timer::Charge
            | Timer::Device
            | Timer::Outage
            | Timer::Map
            | Timer::Locate
            | Timer::Dwell
            | Timer::Release => {}
        }
    }

    /// Does whatever the agent's knowledge now calls for.
    fn advance(&mut self, incarnation: Incarnation) {
        let context = &mut self.context;
        self.token.follow_ledger(context);
        self.batching.follow_ledger(&mut self.token, context);
        // Lapsed promises go in the same step as the gates that replace them take effect.
        self.promises.drop_lapsed(context.replica.state());
        self.driving.follow(context);
        self.followers.tell(self.driving.progress(), &mut context.effects);
        self.devices.follow(context);
        // A hold is given up before the permit is raised, so that no permit rests on one that is gone.
        self.devices.advance(incarnation, &self.driving, context);
        self.driving.shut = self.devices.first_shut(self.driving.progress()).cloned();
        Locating::hold_again(self.driving.report(), incarnation, context);
        let limits = (&mut self.promises, self.negotiation.cut());
        self.driving.advance(incarnation, limits, &self.followers, context);
        self.recovery.advance(self.driving.stood(context), context);
        let has_old_map = maps::is_behind(self.driving.report(), context);
        if has_old_map && context.effects.start(Timer::Map, MAP_AGAIN_AFTER) {
            context.effects.emit(Output::Drive(self.driving.question(incarnation, context)));
        }
        if context.replica.fault().is_none() {
            self.outages.advance(&mut self.devices, incarnation, context);
            let (can_go, progress) = (
                self.driving.is_fit(context),
                self.driving.has_heard().then(|| self.driving.progress()),
            );
            self.riding.advance(incarnation, can_go, progress, &self.devices, context);
            self.dwell.advance(context);
            let (driving, robot) = (&self.driving, self.driving.report());
            self.site_changes.advance(incarnation, driving.sure_progress(context), context);
            self.acting.advance(
                robot,
                driving.is_fit(context),
                driving.question(incarnation, context),
                context,
            );
            self.charging.advance(
                robot,
                driving.is_moving(context),
                driving.question(incarnation, context),
                context,
            );
            self.releases.advance(context);
            self.dispatcher.advance(self.charging.is_deciding(context), context);
            self.chooser.advance(context);
        }
        // A robot that is about to get a task, or another stop, should not set out for parking first.
        let can_drive = self.driving.is_fit(context)
            && !context.is_paused()
            && !self.dispatcher.has_chosen(context.id())
            && !Chooser::is_choosing(context)
            && !self.charging.is_deciding(context)
            && !has_old_map
            && context.replica.state().restoration.unlocated.is_empty()
            && !context.replica.is_pending(|entry| matches!(entry, Entry::Ride(_)))
            && context.replica.state().sites.proposed.is_none();
        let ready = Readiness { incarnation, can_drive, cut: self.driving.cut(context) };
        let turn = (&mut self.token, &mut self.batching);
        self.negotiation.advance(ready, turn, &mut self.promises, context);
        self.batching.advance(self.negotiation.is_asking(), context);
        self.joint_commit.advance(&mut self.token, context);
        let needs_token = self.negotiation.needs_token()
            || self.batching.needs_token()
            || self.joint_commit.needs_token();
        self.token.settle(needs_token, context);
    }
}
