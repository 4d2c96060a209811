//! A trip's way to a committed plan: Algorithm 1, lines 6 to 17. A revision takes the same way.

use std::collections::{BTreeMap, BTreeSet};

use baton_model::{Incarnation, RobotId};
use baton_planning::cobra::Precedence;

use super::{
    batching::{Batching, is_plan},
    context::Context,
    effects::Timer,
    give_way::Promises,
    invitation::Invited,
    message::{GiveWay, GiveWayAnswer, Invitation, Offer, Payload},
    need::{Cut, Need},
    planner::{Planner, Proposal, Revision},
    purpose::{Purpose, purpose},
    round_trip::TO_DIAL_AND_ASK,
    search::Hindrance,
    token::Token,
};
use crate::ledger::{Commit, Entry, Holder, Revise, Searches, Update};

/// Wall-clock seconds that a robot gets to answer. It is asked twice. The network's time is added.
const ANSWER_WITHIN: f64 = 0.12;
/// A draft that is more seconds old than this may still be safe, but is no longer the best.
const DRAFT_KEEPS: f64 = 0.25;

/// What the robot is able to do now.
#[derive(Debug, Clone, Copy)]
pub(super) struct Readiness {
    pub incarnation: Incarnation,
    /// Whether it is in touch and in order, and not paused.
    pub can_drive: bool,
    pub cut: Option<Cut>,
}

#[derive(Debug, Clone, Default)]
enum Stage {
    /// The robot keeps to its plan, or has nowhere to go.
    #[default]
    Idle,
    /// Waiting for the board, to plan with. The last try may have failed.
    Looking(Option<Hindrance>),
    /// Waiting for the token or an invitation, with a draft and the time at which it was made.
    Queuing(Option<(Proposal, f64)>),
    /// Waiting for promises, with an entry that was checked against this traffic version.
    Asking { offer: Offer, version: u64, unanswered: BTreeMap<RobotId, GiveWay>, asked_twice: bool },
    /// Waiting to learn whether the plan is committed.
    Committing,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Negotiation {
    stage: Stage,
    /// What the stage is about. An operator's order can change that.
    purpose: Option<Purpose>,
    fresh_board: bool,
    /// Whether the robot has had to wait in line for this purpose. It keeps its place while it plans.
    has_waited: bool,
    /// Counts drafts, so that a promise for one is not taken for another.
    drafts: u64,
    /// Robots that have refused once for this trip, and told where they are. If they refuse again
    /// or do not answer, the plan goes behind or around them.
    refused: BTreeSet<RobotId>,
    planner: Planner,
    /// The seconds that the last draft for which robots were asked is expected to take.
    arrival: f64,
    pub invited: Option<Invited>,
    /// Whether the robots that are asked are asked for an offer, and not under the token.
    is_guest: bool,
    /// Whether a plan for this purpose has been offered.
    has_offered: bool,
}

impl Negotiation {
    /// Takes the robot's next trip, or the revision of its present one, as far as it can go now.
    pub fn advance(
        &mut self,
        ready: Readiness,
        (token, batching): (&mut Token, &mut Batching),
        promises: &mut Promises,
        context: &mut Context,
    ) {
        let fresh_board = std::mem::take(&mut self.fresh_board);
        self.invited.take_if(|invited| invited.has_lapsed(context));
        // An append is never abandoned: until its fate is known, the robot may have a new plan.
        let is_appending = batching.has_own() || context.replica.is_pending(is_plan);
        if !is_appending && self.take_up(ready, fresh_board, context) {
            self.draft(ready, fresh_board, context);
            self.take_turn(ready, (token, batching), context);
            self.hand_in((token, batching), promises, context);
        }
        if !self.needs_token() {
            self.invited.iter_mut().for_each(|invited| invited.withdraw(false, context));
        }
    }

    fn draft(&mut self, ready: Readiness, fresh_board: bool, context: &mut Context) {
        if matches!(self.stage, Stage::Looking(_)) && fresh_board {
            // Planning before the token keeps the token moving, and off tasks that cannot start.
            self.stage = match self.plan(None, ready, context) {
                Ok(trip) => Stage::Queuing(Some((trip, context.effects.now()))),
                Err(hindrance) => self.wait(hindrance, context),
            };
        }
        if let Stage::Queuing(Some((trip, made))) = &self.stage
            && fresh_board
            && trip.revision.is_none()
            && context.effects.now() - made > DRAFT_KEEPS / 2.0
            && let Ok(trip) = self.plan(None, ready, context)
        {
            self.stage = Stage::Queuing(Some((trip, context.effects.now())));
        }
        if let Stage::Asking { version, .. } = self.stage
            && version != context.replica.state().guard()
        {
            self.stage = Stage::Queuing(None);
        }
    }

    /// Asks for promises once the robot has the token, or its holder's invitation.
    fn take_turn(
        &mut self,
        ready: Readiness,
        (token, batching): (&mut Token, &mut Batching),
        context: &mut Context,
    ) {
        let Stage::Queuing(draft) = &mut self.stage else { return };
        let holder = token.acquire(context);
        let is_invited = self.invited.as_ref().is_some_and(|it| it.calls_for_plan(context));
        if holder.is_none() && !is_invited || context.replica.is_behind() {
            return;
        }
        batching.open(token, context);
        let draft = draft.take().filter(|draft| context.effects.now() - draft.1 <= DRAFT_KEEPS);
        // The draft is checked against what the token brought, and made again if it must be.
        self.stage = match self.plan(draft.map(|draft| draft.0), ready, context) {
            Ok(trip) if holder.is_none() && trip.waits().is_none() => {
                self.invited.iter_mut().for_each(|invited| invited.withdraw(true, context));
                Stage::Queuing(None)
            }
            Ok(trip) => self.ask(trip, holder, ready.incarnation, context),
            Err(hindrance) => self.wait(hindrance, context),
        };
    }

    /// Appends or offers a plan that has all its promises.
    fn hand_in(
        &mut self,
        (token, batching): (&Token, &mut Batching),
        promises: &mut Promises,
        context: &mut Context,
    ) {
        let cut = self.cut();
        let Stage::Asking { offer, unanswered, .. } = &self.stage else { return };
        let invited = self.invited.as_mut().filter(|_| self.is_guest && !token.is_held());
        if !unanswered.is_empty() || invited.as_ref().is_some_and(|it| it.is_unconfirmed()) {
            return;
        }
        context.effects.disarm(Timer::GiveWay);
        // A delayed copy could get in for as long as the traffic version stays.
        let cut = cut.filter(|_| context.replica.state().check(&offer.entry).is_ok());
        cut.into_iter().for_each(|cut| promises.keep_to(cut, context));
        self.planner.review.note_search(self.arrival, context);
        self.stage = if let Some(invited) = invited {
            invited.offer(offer.clone(), context);
            // It keeps its place in the queue, since the holder may leave the offer out.
            self.has_offered = true;
            Stage::Queuing(None)
        } else {
            batching.commit(offer.clone(), context);
            Stage::Committing
        };
    }

    pub fn take_invitation(
        &mut self,
        holder: RobotId,
        invitation: Invitation,
        context: &mut Context,
    ) {
        if self.is_guest && self.is_asking() {
            self.stage = Stage::Queuing(None);
        }
        let is_queuing = matches!(self.stage, Stage::Queuing(_));
        let invited =
            Invited::answer(holder, invitation, [is_queuing, self.needs_token()], context);
        self.invited = invited.or(self.invited.take());
    }

    /// Starts afresh if the purpose has changed. Returns whether there is anything to do.
    fn take_up(&mut self, ready: Readiness, fresh_board: bool, context: &mut Context) -> bool {
        let purpose = ready.can_drive.then(|| purpose(ready.cut, context)).flatten();
        let is_new = std::mem::replace(&mut self.purpose, purpose) != self.purpose;
        let has_ended = matches!(self.stage, Stage::Committing) || self.has_offered && is_new;
        if has_ended && context.replica.own_plan().is_some() {
            wake(context.dispatch().waiting_on(context.id()).cloned().collect(), context);
        }
        if !is_new && !matches!(self.stage, Stage::Idle | Stage::Committing) {
            return true;
        }
        self.start_over(context);
        let is_wanted = match (&self.purpose, ready.cut) {
            (Some(Purpose::Revise(_, Need::Review)), Some(cut)) => {
                self.planner.review.is_due(cut, context)
            }
            (purpose, _) => purpose.is_some(),
        };
        if is_wanted {
            self.stage = Stage::Looking(None);
            if !fresh_board {
                context.replica.read_soon();
            }
        }
        is_wanted
    }

    fn plan(
        &mut self,
        earlier: Option<Proposal>,
        ready: Readiness,
        context: &Context,
    ) -> Result<Proposal, Option<Hindrance>> {
        match (&self.purpose, ready.cut) {
            (Some(Purpose::Revise(_, need)), Some(cut)) => {
                let stands = |it: &Proposal| {
                    it.revision
                        .as_ref()
                        .is_some_and(|it| it.cut.progress.permit == cut.progress.permit)
                        && it.stands(context.replica.state())
                };
                earlier.filter(stands).map_or_else(|| self.planner.revise(need, cut, context), Ok)
            }
            _ => self.planner.plan(earlier, context),
        }
    }

    /// The cut of the revision for which robots are being asked. No permit may pass it meanwhile.
    pub fn cut(&self) -> Option<f64> {
        match &self.stage {
            Stage::Asking { offer: Offer { entry: Entry::Revise(revise), .. }, .. } => {
                Some(revise.cut)
            }
            _ => None,
        }
    }

    /// Drops any draft, which was made for a site that is gone.
    pub fn forget(&mut self, context: &mut Context) {
        self.start_over(context);
    }

    fn start_over(&mut self, context: &mut Context) {
        (self.stage, self.has_waited, self.has_offered) = (Stage::Idle, false, false);
        self.refused.clear();
        self.planner.start_over();
        context.effects.disarm(Timer::GiveWay);
    }

    fn wait(&mut self, hindrance: Option<Hindrance>, context: &mut Context) -> Stage {
        if matches!(self.purpose, Some(Purpose::Revise(_, Need::Review))) {
            self.planner.review.note_look(context);
            return Stage::Idle;
        }
        // The only way may be ahead of a robot that would agree by now.
        self.planner.searcher.refusing.clear();
        if let Some(Hindrance { robots, is_in_line, .. }) = &hindrance {
            self.has_waited |= is_in_line;
            // Idle robots learn only from the board that they are in the way.
            let is_new = self.hindrance() != hindrance.as_ref();
            let is_idle = |it: &&RobotId| !is_in_line && context.replica.state().is_idle(it);
            wake(
                robots.iter().filter(|it| *is_in_line && is_new || is_idle(it)).cloned().collect(),
                context,
            );
        }
        Stage::Looking(hindrance)
    }

    /// Asks every robot that the plan goes ahead of to give way.
    fn ask(
        &mut self,
        trip: Proposal,
        holder: Option<Holder>,
        incarnation: Incarnation,
        context: &mut Context,
    ) -> Stage {
        self.drafts += 1;
        self.is_guest = holder.is_none();
        let holder = holder.unwrap_or(Holder { epoch: 0, passes: 0, robot: context.id().clone() });
        let waits = trip.waits();
        let Proposal { task, path, tail, arrival, precedences, revision, .. } = trip;
        self.arrival = arrival;
        let state = context.replica.state();
        let (version, attempt) = (state.guard(), state.numbering.attempt());
        let (held, mut unanswered) =
            (revision.as_ref().map_or(&[][..], |it| &it.held), BTreeMap::new());
        let must_promise = |it: &&Precedence| {
            let plan = state.schedule.plan(&it.robot, it.plan);
            !held.contains(&it.robot) && !plan.is_some_and(|plan| plan.is_on_tail(it.gates[0].stop))
        };
        for waiter in precedences.ahead.iter().filter(must_promise) {
            let (draft, stop) = (self.drafts, waiter.gates[0].stop);
            let request = GiveWay { attempt, draft, plan: waiter.plan, stop };
            context.effects.send(&waiter.robot, Payload::GiveWay(request));
            unanswered.insert(waiter.robot.clone(), request);
        }
        context.effects.arm(Timer::GiveWay, context.timeout(ANSWER_WITHIN, 1.0));
        let (behind, ahead) = (precedences.behind, precedences.ahead);
        let commit = Commit { version, holder, incarnation, task, path, tail, behind, ahead };
        let entry = match revision {
            None => Entry::Commit(commit),
            Some(Revision { cut: Cut { progress, continues, .. }, reason, .. }) => {
                Entry::Revise(Revise {
                    commit,
                    plan: progress.plan,
                    cut: progress.permit,
                    driven: progress.distance,
                    continues,
                    reason,
                })
            }
        };
        if let Some(invited) = self.invited.as_mut().filter(|_| self.is_guest) {
            invited.announce(&entry, context);
        }
        Stage::Asking { offer: Offer { entry, waits }, version, unanswered, asked_twice: false }
    }

    pub fn take_answer(&mut self, from: &RobotId, answer: GiveWayAnswer) {
        let Stage::Asking { unanswered, .. } = &mut self.stage else { return };
        let asked = unanswered.get(from).map(|request| (request.attempt, request.draft));
        if asked != Some((answer.attempt, answer.draft)) {
            return;
        }
        if answer.promised {
            unanswered.remove(from);
            return;
        }
        tracing::debug!("{from} does not give way");
        if !self.refused.insert(from.clone()) {
            self.planner.searcher.refusing.insert(from.clone());
        }
        self.stage = Stage::Queuing(None);
    }

    pub fn ask_again(&mut self, context: &mut Context) {
        let Stage::Asking { unanswered, asked_twice, .. } = &mut self.stage else { return };
        if unanswered.is_empty() {
            return;
        }
        if std::mem::replace(asked_twice, true) {
            self.planner.searcher.refusing.extend(unanswered.keys().cloned());
            self.stage = Stage::Queuing(None);
            return;
        }
        for (robot, &request) in &*unanswered {
            context.effects.send(robot, Payload::GiveWay(request));
        }
        context.effects.arm(Timer::GiveWay, context.timeout(ANSWER_WITHIN, TO_DIAL_AND_ASK - 1.0));
    }

    pub fn take_update(&mut self, update: &Update, own: &RobotId) {
        self.fresh_board |= update.board.is_some();
        self.invited.iter_mut().for_each(|invited| invited.take_update(update, own));
    }

    pub fn is_asking(&self) -> bool {
        matches!(self.stage, Stage::Asking { .. })
    }

    pub fn wants_board(&self) -> bool {
        matches!(self.stage, Stage::Looking(_) | Stage::Queuing(_))
    }

    pub fn needs_token(&self) -> bool {
        !matches!(self.stage, Stage::Idle | Stage::Looking(_))
    }

    /// Why no plan, or no revision that is needed, can be found.
    pub fn reason(&self) -> Option<&str> {
        self.hindrance().map(|hindrance| hindrance.reason.as_str())
    }

    /// Whether it could not go even if it were its turn.
    pub fn is_blocked(&self) -> bool {
        self.hindrance().is_some_and(|hindrance| !hindrance.is_in_line)
    }

    /// Whether it waits for its turn at its stop.
    pub fn is_in_line(&self) -> bool {
        self.has_waited
    }

    pub fn blockers(&self) -> Vec<RobotId> {
        self.hindrance().map(|hindrance| hindrance.robots.clone()).unwrap_or_default()
    }

    fn hindrance(&self) -> Option<&Hindrance> {
        if let Stage::Looking(hindrance) = &self.stage { hindrance.as_ref() } else { None }
    }

    pub fn searches(&self) -> Searches {
        self.planner.searcher.searches
    }
}

/// Has robots look at the ledger now, and not at their next heartbeat.
fn wake(robots: Vec<RobotId>, context: &mut Context) {
    let index = context.replica.state().index();
    robots.iter().for_each(|robot| context.effects.send(robot, Payload::Wake(index)));
}
