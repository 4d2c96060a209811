//! Releasing the tasks whose time has come.
//!
//! Every agent counts the time on its own clock. The first robot's appends each release when it is due,
//! and the others do so a little later if it has not. They go by their calendars only while all robots
//! before theirs are out of service, so that one fast clock releases nothing early.

use std::collections::BTreeSet;

use baton_model::{Release, TaskId};

use super::{context::Context, effects::Timer, message::Payload, stopwatch::Stopwatch};
use crate::{
    dispatch::HealthSource,
    ledger::{Board, Entry, Health, State, Task},
};

/// Seconds between the timekeeper's readings of its clock, and the wall-clock seconds by which one may
/// be late and still count.
const STEP: f64 = 0.2;
const LATENESS: f64 = 0.1;
/// Wall-clock seconds after which the second robot's agent steps in, and each further one after it.
const STEPS_IN_AFTER: f64 = 1.5;
const STAGGER: f64 = 0.25;
const MOST_STAGGERED: usize = 40;
/// Tasks in one entry.
const MOST_AT_ONCE: usize = 1_000;

/// A time in microseconds, and the number and the id of the task that is due then.
type Due = (i64, u64, TaskId);

/// How a release is timed. It indexes `Releases::due`.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Clock {
    Stopwatch,
    /// By the stopwatch, less the time that the calendar says had passed before the agent started.
    Resumed,
    Calendar,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Releases {
    watch: Option<Stopwatch>,
    /// How many tasks the ledger had accepted when it was last looked through.
    seen: Option<u64>,
    due: [BTreeSet<Due>; 3],
    /// The tasks whose robots are to be woken once the entry's fate is known.
    sent: Vec<TaskId>,
    /// Whether a release is late by this computer's calendar, which may be wrong.
    is_in_doubt: bool,
    fresh_board: bool,
}

impl Releases {
    pub fn advance(&mut self, context: &mut Context) {
        let fresh_board = std::mem::take(&mut self.fresh_board);
        let is_timekeeper = context.replica.state().timekeeper() == Some(context.id());
        let elapsed = self.read_watch(is_timekeeper, context);
        self.take_new(elapsed, context);
        if context.replica.is_pending(|entry| matches!(entry, Entry::Release(_))) {
            return self.tick(is_timekeeper, STEP, context);
        }
        self.wake_robots(context);
        self.is_in_doubt = false;
        if self.due.iter().all(BTreeSet::is_empty) {
            return;
        }
        let (state, speed) = (context.replica.state(), context.config.speed);
        let ahead = || state.members().keys().take_while(|it| *it != context.id());
        let stagger = STAGGER * ahead().take(MOST_STAGGERED).count() as f64;
        let grace = if is_timekeeper { 0.0 } else { STEPS_IN_AFTER + stagger };
        let is_out = |robot| context.observations.health(robot) == Health::Out;
        let trusts_calendar = is_timekeeper || fresh_board && ahead().all(is_out);
        let mut next = STEP;
        for clock in [Clock::Stopwatch, Clock::Resumed, Clock::Calendar] {
            let (now, rate) = match clock {
                Clock::Calendar => ((context.config.calendar)() - grace, speed),
                _ => (elapsed - grace * speed, 1.0),
            };
            let (ripe, left) = self.ripe(clock, now, state);
            if clock == Clock::Stopwatch || trusts_calendar {
                self.sent.extend(ripe);
            } else {
                self.is_in_doubt |= !ripe.is_empty();
            }
            next = left.map_or(next, |left| next.min(left * rate));
        }
        if !self.sent.is_empty() {
            context.propose(Entry::Release(self.sent.clone()));
        }
        self.tick(is_timekeeper, next, context);
    }

    /// The tasks that are due by a clock that reads `now`, and else the seconds until the next is.
    fn ripe(&mut self, clock: Clock, now: f64, state: &State) -> (Vec<TaskId>, Option<f64>) {
        let due = &mut self.due[clock as usize];
        let is_open = |(_, accepted, id): &Due| {
            state.tasks.get_open(id).is_some_and(|it| it.is_unreleased && it.accepted == *accepted)
        };
        while due.first().is_some_and(|first| !is_open(first)) {
            due.pop_first();
        }
        let ripe = due.iter().take_while(|it| it.0 <= microseconds(now)).take(MOST_AT_ONCE);
        let left = due.first().map(|first| first.0 as f64 / 1e6 - now).filter(|&left| left > 0.0);
        (ripe.filter(|it| is_open(it)).map(|it| it.2.clone()).collect(), left)
    }

    pub fn saw_board(&mut self) {
        self.fresh_board = true;
    }

    pub fn wants_board(&self) -> bool {
        self.is_in_doubt
    }

    fn read_watch(&mut self, is_timekeeper: bool, context: &Context) -> f64 {
        let (now, effects) = (context.effects.now(), &context.effects);
        let heartbeat = effects.in_own_time(Board::idle_period(context.config.patience));
        let longest = if is_timekeeper { STEP } else { heartbeat } + effects.in_own_time(LATENESS);
        let watch = self.watch.get_or_insert_with(|| Stopwatch::new(now));
        watch.read(now, longest);
        watch.elapsed
    }

    /// A task that was there when the agent started has had some of its time, which only the calendar
    /// can tell.
    fn take_new(&mut self, elapsed: f64, context: &Context) {
        let (tasks, config) = (&context.replica.state().tasks, &context.config);
        let seen = self.seen.replace(tasks.accepted_count());
        for Task { order, accepted, .. } in tasks.unreleased_after(seen.unwrap_or(0)) {
            let past = seen.map_or((config.started_at - order.sent_at).max(0.0), |_| 0.0);
            let (clock, time) = match order.at {
                Some(Release::At(time)) => (Clock::Calendar, time),
                Some(Release::After(seconds)) if past > 0.0 => {
                    (Clock::Resumed, elapsed + seconds - past * config.speed)
                }
                Some(Release::After(seconds)) => (Clock::Stopwatch, elapsed + seconds),
                _ => (Clock::Stopwatch, elapsed),
            };
            self.due[clock as usize].insert((microseconds(time), *accepted, order.id.clone()));
        }
    }

    fn tick(&self, is_timekeeper: bool, seconds: f64, context: &mut Context) {
        if is_timekeeper {
            context.effects.arm(Timer::Release, seconds.max(1e-4) / context.config.speed);
        }
    }

    fn wake_robots(&mut self, context: &mut Context) {
        let (state, dispatch) = (context.replica.state(), context.dispatch());
        let tasks = self.sent.drain(..).filter_map(|id| state.tasks.get_open(&id));
        let named = BTreeSet::from_iter(tasks.map(|task| task.robot.as_ref()));
        let robots = named.into_iter().filter_map(|robot| robot.or_else(|| dispatch.dispatcher()));
        let (robots, index) = (Vec::from_iter(robots.cloned()), state.index());
        for robot in robots {
            match robot == *context.id() {
                true => context.replica.read_soon(),
                false => context.effects.send(&robot, Payload::Wake(index)),
            }
        }
    }
}

fn microseconds(seconds: f64) -> i64 {
    (seconds * 1e6).round() as i64
}
