//! A task's way from the queue to a committed plan: Algorithm 1, lines 6 to 17.

use std::collections::{BTreeMap, BTreeSet};

use baton_model::{Incarnation, RobotId, TaskId};
use baton_planning::cobra::{Draft, Forecast, NoPlan, Precedences, best_response};

use super::{Context, GiveWay, GiveWayAnswer, Say, Timer, Token};
use crate::ledger::{Commit, Entry, Holder, Order, Searches};

/// Wall-clock seconds that a robot gets to answer. It is asked twice.
const ANSWER_WITHIN: f64 = 0.12;
/// A draft that is more seconds old than this may still be safe, but is no longer the best.
const DRAFT_KEEPS: f64 = 0.25;

#[derive(Debug, Clone, Default)]
enum Stage {
    /// The robot is driving, or has no task.
    #[default]
    Idle,
    /// Waiting for the board, to plan with. The last try may have failed.
    Looking(Option<Obstacle>),
    /// Waiting for the token, with a draft and the time at which it was made.
    Queuing(Option<(Draft, f64)>),
    /// Waiting for promises.
    Asking { commit: Commit, unanswered: BTreeMap<RobotId, GiveWay>, asked_twice: bool },
    /// Waiting to learn whether the plan is committed.
    Committing,
}

/// Why a task cannot be planned.
#[derive(Debug, Clone, PartialEq)]
struct Obstacle {
    reason: String,
    robots: Vec<RobotId>,
}

impl Obstacle {
    fn new(reason: impl ToString) -> Self {
        Self { reason: reason.to_string(), robots: Vec::new() }
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Work {
    stage: Stage,
    /// The task that the stage is about. A cancel can change which is next.
    task: Option<TaskId>,
    fresh_board: bool,
    /// Counts drafts, so that a promise for one is not taken for another.
    drafts: u64,
    /// Robots that have refused once for this task, and told where they are.
    refused: BTreeSet<RobotId>,
    /// Robots that have refused again, or not answered. The plan goes behind or around them.
    refusing: BTreeSet<RobotId>,
    searches: Searches,
}

impl Work {
    /// Takes the robot's next task as far as it can go now.
    pub fn advance(
        &mut self,
        incarnation: Incarnation,
        can_start: bool,
        token: &mut Token,
        context: &mut Context,
    ) {
        let fresh_board = std::mem::take(&mut self.fresh_board);
        let at_rest = can_start && context.replica.plan_of(context.id()).is_none();
        let next = context.replica.state().tasks.next(context.id());
        let Some(order) = next.filter(|_| at_rest).cloned() else {
            return self.start_over(context);
        };
        // An append is never abandoned: until its fate is known, the robot may have a plan.
        if context.replica.is_pending(|entry| matches!(entry, Entry::Commit(_))) {
            return;
        }
        let is_new = self.task.replace(order.id.clone()).as_ref() != Some(&order.id);
        if is_new || matches!(self.stage, Stage::Idle | Stage::Committing) {
            self.start_over(context);
            self.stage = Stage::Looking(None);
            if !fresh_board {
                context.replica.read_soon();
            }
        }
        if matches!(self.stage, Stage::Looking(_)) && fresh_board {
            // Planning before the token keeps the token moving, and off tasks that cannot start.
            self.stage =
                match self.forecast(context).and_then(|to| self.search(&order, &to, context)) {
                    Ok((draft, _)) => Stage::Queuing(Some((draft, context.effects.now()))),
                    Err(obstacle) => {
                        // The only way may be ahead of a robot that would agree by now.
                        self.refusing.clear();
                        Stage::Looking(Some(obstacle))
                    }
                };
        }
        if let Stage::Asking { commit, .. } = &self.stage
            && commit.version != context.replica.state().version
        {
            self.stage = Stage::Queuing(None);
        }
        if let Stage::Queuing(draft) = &mut self.stage
            && let Some(holder) = token.acquire(context)
            && !context.replica.is_behind()
        {
            let draft = draft.take().filter(|draft| context.effects.now() - draft.1 <= DRAFT_KEEPS);
            self.stage = match self.fit(&order, draft.map(|d| d.0), holder, incarnation, context) {
                Ok(commit) => self.ask(commit, context),
                Err(obstacle) => Stage::Looking(Some(obstacle)),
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
        self.refusing.clear();
        context.effects.disarm(Timer::GiveWay);
    }

    fn forecast(&self, context: &Context) -> Result<Forecast, Obstacle> {
        let Context { config, effects, replica, sightings } = context;
        let forecast = sightings.forecast(config, replica.state(), &self.refusing, effects.now());
        forecast.inspect_err(|ring| tracing::error!("{ring}")).map_err(Obstacle::new)
    }

    fn search(
        &mut self,
        order: &Order,
        forecast: &Forecast,
        context: &Context,
    ) -> Result<(Draft, Precedences), Obstacle> {
        let (config, state) = (&context.config, context.replica.state());
        let me = state.member(&config.id).map_err(Obstacle::new)?;
        let mut others = state.members.iter().filter(|(robot, _)| **robot != config.id);
        if let Some((robot, _)) = others.find(|(_, other)| other.destination() == order.goal) {
            let reason = format!("{} is taken by {robot}", order.endpoint);
            return Err(Obstacle { reason, robots: vec![robot.clone()] });
        }
        let began = (config.stopwatch)();
        // A joint plan may have left the robot anywhere.
        let roadmap = config.site.roadmap_for(&config.id, me.position);
        let found = best_response(&roadmap, forecast, me.body, me.position, order.goal);
        let found = found.map(|draft| draft.order(forecast).map(|order| (draft, order)));
        let took = (config.stopwatch)() - began;
        self.searches.add(Searches { count: 1, total: took, longest: took });
        let found = found.map_err(|no_plan| match no_plan {
            NoPlan::Blocked(mut robots) => {
                robots.truncate(3);
                let why = robots
                    .iter()
                    .map(|robot| format!("; {robot} {}", context.sightings.describe(robot, state)));
                let why: String = why.collect();
                Obstacle {
                    reason: format!("every way to {} is blocked{why}", order.endpoint),
                    robots,
                }
            }
            _ => Obstacle::new(format!("no way leads from {} to {}", me.position, order.endpoint)),
        });
        found?.map_err(Obstacle::new)
    }

    /// Checks the draft against what the token brought, and plans again if it must.
    fn fit(
        &mut self,
        order: &Order,
        draft: Option<Draft>,
        holder: Holder,
        incarnation: Incarnation,
        context: &Context,
    ) -> Result<Commit, Obstacle> {
        let forecast = self.forecast(context)?;
        let (draft, precedences) = match draft.map(|draft| (draft.order(&forecast), draft)) {
            Some((Ok(precedences), draft)) => (draft, precedences),
            _ => self.search(order, &forecast, context)?,
        };
        Ok(Commit {
            version: context.replica.state().version,
            holder,
            incarnation,
            task: order.id.clone(),
            path: draft.path().clone(),
            behind: precedences.behind,
            ahead: precedences.ahead,
        })
    }

    /// Asks every robot that the plan goes ahead of to give way.
    fn ask(&mut self, commit: Commit, context: &mut Context) -> Stage {
        self.drafts += 1;
        let mut unanswered = BTreeMap::new();
        for waiter in &commit.ahead {
            let (version, draft, stop) = (commit.version, self.drafts, waiter.gates[0].stop);
            let request = GiveWay { version, draft, plan: waiter.plan, stop };
            context.effects.send(&waiter.robot, Say::GiveWay(request));
            unanswered.insert(waiter.robot.clone(), request);
        }
        context.effects.arm(Timer::GiveWay, ANSWER_WITHIN);
        Stage::Asking { commit, unanswered, asked_twice: false }
    }

    pub fn take_answer(&mut self, from: &RobotId, answer: GiveWayAnswer) {
        let Stage::Asking { unanswered, .. } = &mut self.stage else { return };
        let asked = unanswered.get(from).map(|request| (request.version, request.draft));
        if asked != Some((answer.version, answer.draft)) {
            return;
        }
        if answer.promised {
            unanswered.remove(from);
            return;
        }
        tracing::debug!("{from} does not give way");
        if !self.refused.insert(from.clone()) {
            self.refusing.insert(from.clone());
        }
        self.stage = Stage::Queuing(None);
    }

    pub fn ask_again(&mut self, context: &mut Context) {
        let Stage::Asking { unanswered, asked_twice, .. } = &mut self.stage else { return };
        if unanswered.is_empty() {
            return;
        }
        if std::mem::replace(asked_twice, true) {
            self.refusing.extend(unanswered.keys().cloned());
            self.stage = Stage::Queuing(None);
            return;
        }
        for (robot, &request) in &*unanswered {
            context.effects.send(robot, Say::GiveWay(request));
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
        self.obstacle().map(|obstacle| obstacle.reason.as_str())
    }

    pub fn blockers(&self) -> Vec<RobotId> {
        self.obstacle().map(|obstacle| obstacle.robots.clone()).unwrap_or_default()
    }

    fn obstacle(&self) -> Option<&Obstacle> {
        if let Stage::Looking(obstacle) = &self.stage { obstacle.as_ref() } else { None }
    }

    pub fn searches(&self) -> Searches {
        self.searches
    }
}
