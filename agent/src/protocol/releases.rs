//! Releasing the tasks whose time has come.
//!
//! Every agent counts the time on its own clock. The first robot's appends each release when it is due,
//! and the others do so a little later if it has not.

use std::collections::BTreeSet;

use baton_model::{Release, TaskId};

use super::{context::Context, effects::Timer, message::Payload, stopwatch::Stopwatch};
use crate::ledger::{Board, Entry, Task};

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

/// A time in microseconds, and the task that is due then.
type Due = (i64, TaskId);

#[derive(Debug, Clone, Default)]
pub(super) struct Releases {
    watch: Option<Stopwatch>,
    /// How many tasks the ledger had accepted when it was last looked through.
    seen: Option<u64>,
    /// The releases by the stopwatch, and those by the calendar.
    due: [BTreeSet<Due>; 2],
    /// The tasks whose robots are to be woken once the entry's fate is known.
    sent: Vec<TaskId>,
}

impl Releases {
    pub fn advance(&mut self, context: &mut Context) {
        let is_timekeeper = context.replica.state().timekeeper() == Some(context.id());
        let elapsed = self.read_watch(is_timekeeper, context);
        self.take_new(elapsed, context);
        if context.replica.is_pending(|entry| matches!(entry, Entry::Release(_))) {
            return self.tick(is_timekeeper, STEP, context);
        }
        self.wake_robots(context);
        if self.due.iter().all(BTreeSet::is_empty) {
            return;
        }
        let (state, speed) = (context.replica.state(), context.config.speed);
        let ahead =
            state.members().keys().take(MOST_STAGGERED).take_while(|it| *it != context.id());
        let grace =
            if is_timekeeper { 0.0 } else { STEPS_IN_AFTER + STAGGER * ahead.count() as f64 };
        let clocks = [(elapsed - grace * speed, 1.0), ((context.config.calendar)() - grace, speed)];
        let mut next = STEP;
        for (due, (now, rate)) in self.due.iter_mut().zip(clocks) {
            let is_open = |id: &TaskId| state.tasks.get_open(id).is_some_and(|it| it.is_unreleased);
            while due.first().is_some_and(|first| !is_open(&first.1)) {
                due.pop_first();
            }
            let ripe = due.iter().take_while(|it| it.0 <= microseconds(now)).take(MOST_AT_ONCE);
            self.sent.extend(ripe.map(|it| it.1.clone()).filter(is_open));
            let left = due.first().map(|first| (first.0 as f64 / 1e6 - now) * rate);
            next = left.filter(|&left| left > 0.0).map_or(next, |left| left.min(next));
        }
        if !self.sent.is_empty() {
            context.propose(Entry::Release(self.sent.clone()));
        }
        self.tick(is_timekeeper, next, context);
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
        for Task { order, .. } in tasks.unreleased_after(seen.unwrap_or(0)) {
            let past = seen.map_or((config.started_at - order.sent_at).max(0.0), |_| 0.0);
            let (clock, time) = match order.at {
                Some(Release::At(time)) => (1, time),
                Some(Release::After(seconds)) => (0, elapsed + seconds - past * config.speed),
                _ => (0, elapsed),
            };
            self.due[clock].insert((microseconds(time), order.id.clone()));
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
