//! A task's way from the queue to a committed plan: Algorithm 1, lines 6 to 17.

use std::collections::{BTreeMap, BTreeSet};

use baton_model::{Incarnation, RobotId, TaskId};

use super::{
    context::Context,
    effects::Timer,
    message::{GiveWay, GiveWayAnswer, Payload},
    planner::{Hindrance, Planner, Proposal},
    token::Token,
};
use crate::ledger::{Commit, Entry, Searches, Task};

/// Wall-clock seconds that a robot gets to answer. It is asked twice.
const ANSWER_WITHIN: f64 = 0.12;
/// A draft that is more seconds old than this may still be safe, but is no longer the best.
const DRAFT_KEEPS: f64 = 0.25;

#[derive(Debug, Clone, Default)]
enum Stage {
    /// The robot is driving, or has nowhere to go.
    #[default]
    Idle,
    /// Waiting for the board, to plan with. The last try may have failed.
    Looking(Option<Hindrance>),
    /// Waiting for the token, with a draft and the time at which it was made.
    Queuing(Option<(Proposal, f64)>),
    /// Waiting for promises.
    Asking { commit: Commit, unanswered: BTreeMap<RobotId, GiveWay>, asked_twice: bool },
    /// Waiting to learn whether the plan is committed.
    Committing,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Negotiation {
    stage: Stage,
    /// The task and stop that the stage is about. A cancel can change which is next.
    task: Option<(TaskId, usize)>,
    fresh_board: bool,
    /// Counts drafts, so that a promise for one is not taken for another.
    drafts: u64,
    /// Robots that have refused once for this trip, and told where they are. If they refuse again
    /// or do not answer, the plan goes behind or around them.
    refused: BTreeSet<RobotId>,
    planner: Planner,
}

impl Negotiation {
    /// Takes the robot's next trip as far as it can go now.
    pub fn advance(
        &mut self,
        incarnation: Incarnation,
        can_start: bool,
        token: &mut Token,
        context: &mut Context,
    ) {
        let fresh_board = std::mem::take(&mut self.fresh_board);
        if !(can_start && may_have_to_go(context)) {
            if matches!(self.stage, Stage::Committing) {
                wake(context.dispatch().waiting_on(context.id()).cloned().collect(), context);
            }
            return self.start_over(context);
        }
        // An append is never abandoned: until its fate is known, the robot may have a plan.
        if context.replica.is_pending(|entry| matches!(entry, Entry::Commit(_))) {
            return;
        }
        let due = context.replica.state().due(context.id());
        let task = due.map(|task| (task.order.id.clone(), task.stop));
        let is_new = std::mem::replace(&mut self.task, task) != self.task;
        if is_new || matches!(self.stage, Stage::Idle | Stage::Committing) {
            self.start_over(context);
            self.stage = Stage::Looking(None);
            if !fresh_board {
                context.replica.read_soon();
            }
        }
        if matches!(self.stage, Stage::Looking(_)) && fresh_board {
            // Planning before the token keeps the token moving, and off tasks that cannot start.
            self.stage = match self.planner.plan(None, context) {
                Ok(trip) => Stage::Queuing(Some((trip, context.effects.now()))),
                Err(hindrance) => self.wait(hindrance, context),
            };
        }
        if let Stage::Queuing(Some((_, made))) = self.stage
            && fresh_board
            && context.effects.now() - made > DRAFT_KEEPS / 2.0
            && let Ok(trip) = self.planner.plan(None, context)
        {
            self.stage = Stage::Queuing(Some((trip, context.effects.now())));
        }
        if let Stage::Asking { commit, .. } = &self.stage
            && commit.version != context.replica.state().guard()
        {
            self.stage = Stage::Queuing(None);
        }
        if let Stage::Queuing(draft) = &mut self.stage
            && let Some(holder) = token.acquire(context)
            && !context.replica.is_behind()
        {
            let draft = draft.take().filter(|draft| context.effects.now() - draft.1 <= DRAFT_KEEPS);
            // The draft is checked against what the token brought, and made again if it must be.
            self.stage = match self.planner.plan(draft.map(|draft| draft.0), context) {
                Ok(Proposal { task, draft, precedences, .. }) => {
                    let (version, path) = (context.replica.state().guard(), draft.path().clone());
                    let (behind, ahead) = (precedences.behind, precedences.ahead);
                    self.ask(
                        Commit { version, holder, incarnation, task, path, behind, ahead },
                        context,
                    )
                }
                Err(hindrance) => self.wait(hindrance, context),
            };
        }
        if let Stage::Asking { commit, unanswered, .. } = &self.stage
            && unanswered.is_empty()
        {
            context.effects.disarm(Timer::GiveWay);
            context.propose(Entry::Commit(commit.clone()));
            self.stage = Stage::Committing;
        }
    }

    fn start_over(&mut self, context: &mut Context) {
        self.stage = Stage::Idle;
        self.refused.clear();
        self.planner.start_over();
        context.effects.disarm(Timer::GiveWay);
    }

    fn wait(&mut self, hindrance: Option<Hindrance>, context: &mut Context) -> Stage {
        // The only way may be ahead of a robot that would agree by now.
        self.planner.refusing.clear();
        if let Some(new) =
            hindrance.as_ref().filter(|it| it.is_in_line && self.hindrance() != Some(it))
        {
            wake(new.robots.clone(), context);
        }
        Stage::Looking(hindrance)
    }

    /// Asks every robot that the plan goes ahead of to give way.
    fn ask(&mut self, commit: Commit, context: &mut Context) -> Stage {
        self.drafts += 1;
        let (attempt, mut unanswered) =
            (context.replica.state().numbering.attempt(), BTreeMap::new());
        for waiter in &commit.ahead {
            let (draft, stop) = (self.drafts, waiter.gates[0].stop);
            let request = GiveWay { attempt, draft, plan: waiter.plan, stop };
            context.effects.send(&waiter.robot, Payload::GiveWay(request));
            unanswered.insert(waiter.robot.clone(), request);
        }
        context.effects.arm(Timer::GiveWay, ANSWER_WITHIN);
        Stage::Asking { commit, unanswered, asked_twice: false }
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
            self.planner.refusing.insert(from.clone());
        }
        self.stage = Stage::Queuing(None);
    }

    pub fn ask_again(&mut self, context: &mut Context) {
        let Stage::Asking { unanswered, asked_twice, .. } = &mut self.stage else { return };
        if unanswered.is_empty() {
            return;
        }
        if std::mem::replace(asked_twice, true) {
            self.planner.refusing.extend(unanswered.keys().cloned());
            self.stage = Stage::Queuing(None);
            return;
        }
        for (robot, &request) in &*unanswered {
            context.effects.send(robot, Payload::GiveWay(request));
        }
        context.effects.arm(Timer::GiveWay, ANSWER_WITHIN);
    }

    pub fn saw_board(&mut self) {
        self.fresh_board = true;
    }

    pub fn wants_board(&self) -> bool {
        matches!(self.stage, Stage::Looking(_) | Stage::Queuing(_))
    }

    pub fn needs_token(&self) -> bool {
        !matches!(self.stage, Stage::Idle | Stage::Looking(_))
    }

    /// Why the next task cannot be planned.
    pub fn reason(&self) -> Option<&str> {
        self.hindrance().map(|hindrance| hindrance.reason.as_str())
    }

    /// Whether it could not go even if it were its turn.
    pub fn is_blocked(&self) -> bool {
        self.hindrance().is_some_and(|hindrance| !hindrance.is_in_line)
    }

    pub fn blockers(&self) -> Vec<RobotId> {
        self.hindrance().map(|hindrance| hindrance.robots.clone()).unwrap_or_default()
    }

    fn hindrance(&self) -> Option<&Hindrance> {
        if let Stage::Looking(hindrance) = &self.stage { hindrance.as_ref() } else { None }
    }

    pub fn searches(&self) -> Searches {
        self.planner.searches
    }
}

/// Whether the robot is free to move, and has a task or stands where another's task leads.
fn may_have_to_go(context: &Context) -> bool {
    let (state, id) = (context.replica.state(), context.id());
    context.replica.own_plan().is_none()
        && !state.tasks.next(id).is_some_and(Task::is_at_stop)
        && (state.due(id).is_some() || context.dispatch().is_in_demand(id))
}

/// Has robots look at the ledger now, and not at their next heartbeat.
fn wake(robots: Vec<RobotId>, context: &mut Context) {
    let index = context.replica.state().index();
    robots.iter().for_each(|robot| context.effects.send(robot, Payload::Wake(index)));
}
