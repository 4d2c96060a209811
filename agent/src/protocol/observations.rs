//! What this agent has heard of the other robots, and what it expects of them.

use std::collections::{BTreeMap, BTreeSet};

use baton_model::RobotId;
use baton_planning::cobra::{Forecast, LedGate, NEVER, Ring, Underway};

use super::{config::Config, effects::Effects};
use crate::{
    dispatch::HealthSource,
    ledger::{Board, ByRobot, Floor, Health, Occupant, Plan, Posting, Progress, State},
};

/// Seconds for which a stalled robot is expected to stand yet.
const STALL_LASTS: f64 = 4.0;
/// A robot that has stalled for this many seconds is no longer expected to move.
const STALL_IS_LASTING: f64 = 15.0;

#[derive(Debug, Clone, Copy, Default)]
struct Observation {
    progress: Progress,
    /// When the robot was there, on this agent's clock.
    at: f64,
    stalled: f64,
    silent: bool,
    health: Health,
}

impl Observation {
    fn take(&mut self, posting: &Posting, effects: &Effects) {
        self.stalled = posting.report.stalled;
        if posting.report.progress >= self.progress {
            self.progress = posting.report.progress;
            self.at = effects.now() - effects.in_own_time(posting.age);
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Observations {
    robots: ByRobot<Observation>,
    /// The few robots that are blocked, each with those in its way.
    blocked: BTreeMap<RobotId, Vec<RobotId>>,
}

impl Observations {
    /// Keeps a place for each member, and forgets the others.
    pub fn follow(&mut self, state: &State) {
        self.robots.follow(state.members());
    }

    /// Takes a robot's own word. Progress is cumulative, so old news changes nothing.
    pub fn take_progress(&mut self, robot: &RobotId, progress: Progress, now: f64) {
        if let Some(known) = self.robots.get_mut(robot).filter(|known| progress > known.progress) {
            *known = Observation { progress, at: now, stalled: 0.0, silent: false, ..*known };
        }
    }

    pub fn take_board(&mut self, board: &Board, effects: &Effects) {
        let blocked = board.postings.iter().map(|it| &it.report).filter(|it| it.blocked);
        self.blocked = blocked.map(|it| (it.robot.clone(), it.blockers().to_vec())).collect();
        // Both are sorted by robot.
        let mut postings = board.postings.iter().peekable();
        for (robot, known) in self.robots.iter_mut() {
            while postings.next_if(|posting| posting.report.robot < *robot).is_some() {}
            let posting = postings.next_if(|posting| posting.report.robot == *robot);
            (known.silent, known.health) =
                (board.silence_of(posting).is_some(), board.health_of(posting));
            posting.into_iter().for_each(|posting| known.take(posting, effects));
        }
    }

    /// Takes single postings.
    pub fn take_postings(&mut self, postings: &[Posting], effects: &Effects) {
        for posting in postings {
            if let Some(known) = self.robots.get_mut(&posting.report.robot) {
                known.take(posting, effects);
            }
        }
    }

    /// How far a plan is known to be driven. No lapse of time adds to it.
    pub fn driven(&self, robot: &RobotId, plan: &Plan) -> f64 {
        match self.robots.get(robot).map(|known| known.progress) {
            Some(progress) if progress.is_past(plan.id) => plan.path.length(),
            Some(progress) if progress.plan == plan.id => progress.distance.max(plan.driven),
            _ => plan.driven,
        }
    }

    /// The highest permit on a plan that its robot is known to have been sent.
    pub fn permit(&self, robot: &RobotId, plan: &Plan) -> f64 {
        let progress = self.robots.get(robot).map(|known| known.progress);
        progress.filter(|it| it.plan == plan.id).map_or(0.0, |it| it.permit)
    }

    /// The gates of a plan that are still shut, from one distance to another.
    pub fn shut<'a>(
        &'a self,
        plan: &'a Plan,
        [from, to]: [f64; 2],
        state: &'a State,
    ) -> impl Iterator<Item = LedGate<'a>> {
        let near = plan.behind.onward(from).take_while(move |it| it.gate.stop <= to);
        near.filter(|gate| self.is_shut(gate, state))
    }

    fn is_shut(&self, it: &LedGate<'_>, state: &State) -> bool {
        // A plan leaves the ledger when it is driven, or else hands its gates on to its waiters.
        let leader = state.schedule.plan(it.robot, it.plan);
        leader.is_some_and(|plan| self.driven(it.robot, plan) < it.gate.until)
    }

    /// Why a robot is not expected to move, in words that follow its name.
    pub fn describe(&self, robot: &RobotId, state: &State) -> &'static str {
        let known = self.robots.get(robot).copied().unwrap_or_default();
        if state.schedule.stray(robot).is_some() {
            return "is astray";
        }
        match state.members().get(robot).filter(|member| member.plan.is_some()) {
            None => "is parked",
            Some(_) if known.silent => "is silent",
            Some(member) if member.paused => "is paused",
            Some(_) if known.stalled > STALL_IS_LASTING => "is stalled",
            Some(_) => "is held up",
        }
    }

    /// The forecast of all other robots. Those in `refusing` are not to be asked to give way.
    pub fn forecast(
        &self,
        config: &Config,
        state: &State,
        refusing: &BTreeSet<RobotId>,
        now: f64,
    ) -> Result<Forecast, Ring> {
        state.schedule.forecast(Some(&config.id), config.margins(), |it, underway| {
            self.expect(it, underway, state, now);
            if refusing.contains(it.robot) {
                underway.firm = f64::INFINITY;
            }
        })
    }

    fn expect(&self, it: Occupant<'_>, underway: &mut Underway<'_>, state: &State, now: f64) {
        let Occupant { robot, member, floor: Floor::Route(plan), .. } = it else { return };
        let known = self.robots.get(robot).copied().unwrap_or_default();
        underway.driven = self.driven(robot, plan);
        if known.progress.plan == plan.id {
            underway.firm = known.progress.permit;
            if known.progress.distance >= plan.driven {
                underway.moves_at = known.at - now;
            }
        }
        if known.silent
            || member.paused
            || state.schedule.stray(robot).is_some()
            || known.stalled > STALL_IS_LASTING
        {
            underway.moves_at = NEVER;
        } else if known.stalled > 0.0 {
            underway.moves_at = STALL_LASTS;
        }
        if known.silent || !member.can_give_way() {
            underway.firm = f64::INFINITY;
        }
    }
}

impl HealthSource for Observations {
    fn health(&self, robot: &RobotId) -> Health {
        self.robots.get(robot).map(|known| known.health).unwrap_or_default()
    }

    fn blockers(&self, robot: &RobotId) -> &[RobotId] {
        self.blocked.get(robot).map_or(&[], Vec::as_slice)
    }
}
