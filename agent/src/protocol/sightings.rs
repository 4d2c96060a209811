//! What this agent has heard of the other robots, and what it expects of them.

use std::collections::BTreeSet;

use baton_model::RobotId;
use baton_planning::cobra::{Forecast, LedGate, NEVER, Neighbour, Ring, Underway};

use super::{Config, Effects};
use crate::{
    dispatch::Healths,
    ledger::{Board, ByRobot, Health, Member, Plan, Posting, Progress, State},
};

/// Seconds for which a stalled robot is expected to stand yet.
const STALL_LASTS: f64 = 4.0;
/// A robot that has stalled for this many seconds is no longer expected to move.
const STALL_IS_LASTING: f64 = 15.0;

#[derive(Debug, Clone, Copy, Default)]
struct Sighting {
    progress: Progress,
    /// When the robot was there, on this agent's clock.
    at: f64,
    stalled: f64,
    silent: bool,
    health: Health,
}

impl Sighting {
    fn take(&mut self, posting: &Posting, effects: &Effects) {
        self.stalled = posting.report.stalled;
        if posting.report.progress >= self.progress {
            self.progress = posting.report.progress;
            self.at = effects.now() - effects.in_own_time(posting.age);
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Sightings(ByRobot<Sighting>);

impl Sightings {
    /// Keeps a place for each member, and forgets the others.
    pub fn follow(&mut self, state: &State) {
        self.0.follow(&state.members);
    }

    /// Takes a robot's own word. Progress is cumulative, so old news changes nothing.
    pub fn take_progress(&mut self, robot: &RobotId, progress: Progress, now: f64) {
        if let Some(known) = self.0.get_mut(robot).filter(|known| progress > known.progress) {
            *known = Sighting { progress, at: now, stalled: 0.0, silent: false, ..*known };
        }
    }

    pub fn take_board(&mut self, board: &Board, effects: &Effects) {
        // Both are sorted by robot.
        let mut postings = board.postings.iter().peekable();
        for (robot, known) in self.0.iter_mut() {
            while postings.next_if(|posting| posting.report.robot < *robot).is_some() {}
            let posting = postings.next_if(|posting| posting.report.robot == *robot);
            (known.silent, known.health) =
                (board.silence_of(posting).is_some(), board.health_of(posting));
            posting.into_iter().for_each(|posting| known.take(posting, effects));
        }
    }

    /// Takes single postings.
    pub fn take_glimpses(&mut self, postings: &[Posting], effects: &Effects) {
        for posting in postings {
            if let Some(known) = self.0.get_mut(&posting.report.robot) {
                known.take(posting, effects);
            }
        }
    }

    /// How far a plan is known to be driven. No lapse of time adds to it.
    fn driven(&self, robot: &RobotId, plan: &Plan) -> f64 {
        match self.0.get(robot).map(|known| known.progress) {
            Some(progress) if progress.is_past(plan.id) => plan.path.length(),
            Some(progress) if progress.plan == plan.id => progress.distance.max(plan.driven),
            _ => plan.driven,
        }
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
        let leader = state.plan(it.robot, it.plan);
        leader.is_some_and(|plan| self.driven(it.robot, plan) < it.gate.until)
    }

    /// Why a robot is not expected to move, in words that follow its name.
    pub fn describe(&self, robot: &RobotId, state: &State) -> &'static str {
        let known = self.0.get(robot).copied().unwrap_or_default();
        if state.members.get(robot).is_some_and(|member| member.astray_at.is_some()) {
            return "is astray";
        }
        match state.members.get(robot).filter(|member| member.plan.is_some()) {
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
        let others = state.members.iter().filter(|(robot, _)| **robot != config.id);
        let strays = state.strays().filter(|(robot, _)| **robot != config.id).filter_map(
            |(robot, member)| {
                let (place, reach) = member.stray_disc()?;
                Some(Neighbour::new(robot, reach, place, None))
            },
        );
        let neighbours = others.map(|(robot, member)| {
            let mut plan = self.expect(robot, member, now);
            if let Some(plan) = plan.as_mut().filter(|_| refusing.contains(robot)) {
                plan.firm = f64::INFINITY;
            }
            Neighbour::new(robot, member.body.reach(), member.position, plan)
                .moving_like(member.body)
        });
        Forecast::new(&neighbours.chain(strays).collect::<Vec<_>>(), config.margins())
    }

    fn expect<'a>(&self, robot: &RobotId, member: &'a Member, now: f64) -> Option<Underway<'a>> {
        let plan = member.plan.as_ref()?;
        let known = self.0.get(robot).copied().unwrap_or_default();
        let mut underway = Underway::new(plan.id, &plan.path, &plan.behind);
        underway.driven = self.driven(robot, plan);
        if known.progress.plan == plan.id {
            underway.firm = known.progress.permit;
            if known.progress.distance >= plan.driven {
                underway.moves_at = known.at - now;
            }
        }
        if known.silent
            || member.paused
            || member.astray_at.is_some()
            || known.stalled > STALL_IS_LASTING
        {
            underway.moves_at = NEVER;
        } else if known.stalled > 0.0 {
            underway.moves_at = STALL_LASTS;
        }
        if known.silent || !member.can_give_way() {
            underway.firm = f64::INFINITY;
        }
        Some(underway)
    }
}

impl Healths for Sightings {
    fn health(&self, robot: &RobotId) -> Health {
        self.0.get(robot).map(|known| known.health).unwrap_or_default()
    }
}
