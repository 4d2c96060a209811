//! What this agent has heard of the other robots, and what it expects of them.

use std::{collections::BTreeMap, sync::LazyLock};

use baton_model::{Battery, PlanId, RobotId};
use baton_planning::cobra::{LedGate, NEVER, Underway};

use super::effects::Effects;
use crate::{
    dispatch::{HealthSource, Pace},
    ledger::{
        Board, ByRobot, Floor, Health, Member, Occupant, Plan, Posting, Progress, Rates, State,
        StopWait, Task,
    },
};

/// Seconds for which a robot that has just stopped is expected to stand yet. One that has stood for
/// longer is expected to stand for as long again.
const STALL_LASTS: f64 = 4.0;
/// A robot that has stalled for this many seconds is no longer expected to move.
const STALL_IS_LASTING: f64 = 15.0;
/// Seconds from the end of the work at a stop until the robot has its next plan.
pub(super) const TO_LEAVE: f64 = 0.1;

/// Every agent has one for every robot, so it is kept small.
#[derive(Debug, Clone, Default)]
struct Observation {
    progress: Progress,
    /// When the robot was there, on this agent's clock.
    at: f64,
    /// When it was first known to be there.
    since: f64,
    silent: bool,
    /// Whether the last board had no report of it.
    is_missing: bool,
    health: Health,
    is_held: bool,
    /// What few robots have to say.
    rare: Option<Box<Rare>>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Rare {
    /// All of its pace but whether it is held.
    pace: Pace,
    /// When it said so.
    reported_at: f64,
    stalled: f64,
}

/// That of a robot of which nothing has been heard.
static UNKNOWN: LazyLock<Observation> = LazyLock::new(Observation::default);

impl Observation {
    fn pace(&self) -> Pace {
        Pace { is_held: self.is_held, ..self.rare().pace }
    }

    fn rare(&self) -> Rare {
        self.rare.as_deref().copied().unwrap_or_default()
    }

    fn stalled(&self) -> f64 {
        self.rare.as_ref().map_or(0.0, |it| it.stalled)
    }

    fn take(&mut self, posting: &Posting, effects: &Effects) {
        let (mut pace, stalled) = (Pace::of(&posting.report), posting.report.stalled);
        let reported_at = effects.now() - effects.in_own_time(posting.age);
        self.is_held = std::mem::take(&mut pace.is_held);
        if stalled > 0.0 || pace != Pace::default() {
            **self.rare.get_or_insert_default() = Rare { pace, reported_at, stalled };
        } else {
            self.rare = None;
        }
        if posting.report.progress >= self.progress {
            self.see(posting.report.progress, reported_at);
        }
    }

    fn see(&mut self, progress: Progress, at: f64) {
        if progress.plan != self.progress.plan || progress.distance != self.progress.distance {
            self.since = at;
        }
        (self.progress, self.at) = (progress, at);
    }

    /// The seconds until it leaves the stop of its task.
    fn stay_left(&self, task: &Task, now: f64) -> f64 {
        let Rare { pace, reported_at, .. } = self.rare();
        let left = pace.dwell_left.map(|left| (reported_at + left - now).max(0.0));
        match task.wait {
            StopWait { confirm: true, .. } => NEVER,
            _ if task.unresolved().is_some() => NEVER,
            StopWait { dwell: true, .. } | StopWait { actions: true, .. } => {
                left.unwrap_or(task.visit().stay()) + TO_LEAVE
            }
            _ => TO_LEAVE,
        }
    }

    /// For how long it is expected to stand yet.
    fn wait_left(&self, now: f64) -> f64 {
        let stood = if self.progress.plan == PlanId::default() { 0.0 } else { now - self.since };
        stood.max(self.stalled()).max(STALL_LASTS)
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Observations {
    robots: ByRobot<Observation>,
    /// The few robots that are blocked, each with those in its way.
    blocked: BTreeMap<RobotId, Vec<RobotId>>,
    /// Those of the last board.
    time: f64,
    round_trip: f64,
}

impl Observations {
    /// Keeps a place for each member, and forgets the others.
    pub fn follow(&mut self, state: &State) {
        self.robots.follow(state.members());
    }

    /// Takes a robot's own word. Progress is cumulative, so old news changes nothing.
    pub fn take_progress(&mut self, robot: &RobotId, progress: Progress, now: f64) {
        if let Some(known) = self.robots.get_mut(robot).filter(|known| progress > known.progress) {
            known.see(progress, now);
            known.silent = false;
            known.rare.iter_mut().for_each(|rare| rare.stalled = 0.0);
        }
    }

    pub fn take_board(&mut self, board: &Board, effects: &Effects) {
        let blocked = board.postings.iter().map(|it| &it.report).filter(|it| it.blocked);
        self.blocked = blocked.map(|it| (it.robot.clone(), it.blockers().to_vec())).collect();
        (self.time, self.round_trip) = (board.time, board.round_trip());
        // Both are sorted by robot.
        let mut postings = board.postings.iter().peekable();
        for (robot, known) in self.robots.iter_mut() {
            while postings.next_if(|posting| posting.report.robot < *robot).is_some() {}
            let posting = postings.next_if(|posting| posting.report.robot == *robot);
            (known.silent, known.health) =
                (board.silence_of(posting).is_some(), board.health_of(posting));
            known.is_missing = posting.is_none();
            posting.into_iter().for_each(|posting| known.take(posting, effects));
        }
    }

    /// Takes what the agent knows of its own robot's battery, which is newer than any posting.
    pub fn take_battery(&mut self, own: &RobotId, battery: Option<Battery>, rates: Option<Rates>) {
        if let Some(known) = self.robots.get_mut(own) {
            let pace = &mut known.rare.get_or_insert_default().pace;
            (pace.battery, pace.rates) = (battery, rates);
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

    /// How slow the fleet's network is, in wall-clock seconds.
    pub fn round_trip(&self) -> f64 {
        self.round_trip
    }

    /// How far a plan is known to be driven. No lapse of time adds to it.
    pub fn driven(&self, robot: &RobotId, plan: &Plan) -> f64 {
        match self.robots.get(robot).map(|known| known.progress) {
            Some(progress) if progress.is_past(plan.id) => plan.path.length(),
            Some(it) if plan.offset_of(it.plan).is_some() => it.distance.max(plan.driven),
            _ => plan.driven,
        }
    }

    /// The highest permit on a plan that its robot is known to have been sent.
    pub fn permit(&self, robot: &RobotId, plan: &Plan) -> f64 {
        let progress = self.robots.get(robot).map(|known| known.progress);
        progress.filter(|it| plan.offset_of(it.plan).is_some()).map_or(0.0, |it| it.permit)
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

    /// Why a robot stands, in words that follow its name, unless it is only waiting for others.
    pub fn trouble(&self, robot: &RobotId, state: &State) -> Option<&'static str> {
        let known = self.robots.get(robot).unwrap_or(&UNKNOWN);
        if state.schedule.stray(robot).is_some() {
            return Some("is astray");
        }
        match state.members().get(robot).filter(|member| member.plan.is_some()) {
            None => Some("is parked"),
            Some(_) if known.silent => Some("is silent"),
            Some(member) if member.paused => Some("is paused"),
            Some(_) if known.stalled() > 0.0 => Some("is stalled"),
            Some(member) if member.tail().is_some() => Some("is at its stop"),
            Some(_) => None,
        }
    }

    /// For how many seconds a robot that stands is expected to stand yet.
    pub fn wait_left(&self, robot: &RobotId, now: f64) -> f64 {
        self.robots.get(robot).unwrap_or(&UNKNOWN).wait_left(now)
    }

    /// Whether a robot has fallen silent, or has not reported to the keepers' present leader.
    pub fn is_unheard(&self, robot: &RobotId) -> bool {
        self.robots.get(robot).is_some_and(|known| known.silent || known.is_missing)
    }

    pub fn is_any_stalled(&self) -> bool {
        self.robots.values().any(|known| known.stalled() > 0.0)
    }

    /// A robot that has no way on until this one gives up its route.
    pub fn shut_in_by(&self, own: &RobotId, state: &State) -> Option<&RobotId> {
        let is_off_rest = |robot: &RobotId| {
            state.members().get(robot).is_some_and(|it| it.plan.is_some())
                || state.schedule.stray(robot).is_some()
        };
        self.blocked.iter().find(|it| it.1.contains(own) && is_off_rest(it.0)).map(|it| it.0)
    }

    /// Adds what is known of how a robot is getting on. Returns whether nobody can tell when it will
    /// move, so that no new plan may wait for it.
    pub fn expect(
        &self,
        it: Occupant<'_>,
        underway: &mut Underway<'_>,
        state: &State,
        now: f64,
    ) -> bool {
        let Occupant { robot, member, floor: Floor::Route(plan), .. } = it else { return false };
        let known = self.robots.get(robot).unwrap_or(&UNKNOWN);
        underway.driven = self.driven(robot, plan);
        underway.firm = plan.revised.as_ref().map_or(0.0, |revised| revised.cut);
        if plan.offset_of(known.progress.plan).is_some() {
            underway.firm = underway.firm.max(known.progress.permit);
            if known.progress.distance >= plan.driven {
                underway.moves_at = known.at - now;
            }
        }
        if known.silent || !member.can_give_way() {
            underway.firm = f64::INFINITY;
        }
        if plan.tail > 0 {
            underway.held_at = plan.stop();
        }
        let task = state.tasks.next(robot);
        let charges =
            if member.charger().is_some_and(|it| it.1 == plan.goal()) { NEVER } else { 0.0 };
        if plan.is_at_stop {
            underway.moves_at = task.map_or(0.0, |task| known.stay_left(task, now)).max(charges);
        } else if plan.tail > 0 {
            let stop = task.filter(|it| plan.serves() == Some(&it.order.id)).map(Task::visit);
            let seconds =
                stop.map_or(charges, |it| if it.stop.confirm { NEVER } else { it.stay() });
            underway.stay = Some((plan.stop(), seconds + TO_LEAVE));
        }
        let is_stuck = known.silent
            || member.paused
            || state.schedule.stray(robot).is_some()
            || known.stalled() > STALL_IS_LASTING
            || plan.is_at_stop && known.health == Health::Out
            || (known.stalled() > 0.0 || plan.is_at_stop) && known.health == Health::Blocked;
        if is_stuck || known.stalled() > 0.0 {
            underway.moves_at = known.wait_left(now);
        }
        is_stuck
    }
}

impl HealthSource for Observations {
    fn health(&self, robot: &RobotId) -> Health {
        self.robots.get(robot).map(|known| known.health).unwrap_or_default()
    }

    fn blocked_by(&self, robot: &RobotId) -> Vec<&RobotId> {
        self.blocked.iter().filter(|it| it.1.contains(robot)).map(|it| it.0).collect()
    }

    fn pace(&self, robot: &RobotId) -> Pace {
        self.robots.get(robot).map(Observation::pace).unwrap_or_default()
    }

    fn time(&self) -> f64 {
        self.time
    }

    fn driven(&self, robot: &RobotId, member: &Member) -> f64 {
        member.plan.as_ref().map_or(0.0, |plan| Self::driven(self, robot, plan))
    }
}
