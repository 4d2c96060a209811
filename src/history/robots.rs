//! What a robot did at each moment, from its rests, its waits and the phases of its tasks.

use std::sync::Arc;

use baton_model::{Point, RobotId};

use super::{
    Cause, Robot, Span, Use,
    gathered::RobotLines,
    intervals::{Interval, Intervals},
    places::Places,
    tasks::{Phase, Step},
};

/// Agents report about once a second, so a wait is recorded up to so many seconds out of step.
const LAG: f64 = 2.0;
/// A halt that is shorter, and has no recorded cause, is part of driving.
const SHORTEST_UNEXPLAINED: f64 = 1.0;
/// The causes that can keep a robot at its stop, and those among them that can do nothing else.
const AT_A_STOP: [&str; 6] = ["confirmation", "action", "load", "paused", "fault", "silent"];
const ONLY_AT_A_STOP: [&str; 2] = ["confirmation", "action"];

struct Sources<'a> {
    rests: Intervals<Point>,
    phases: &'a Intervals<Phase>,
    waits: Intervals<Arc<Cause>>,
    /// The waits that can hold a robot up on its way, each stretched by the lag.
    holdups: Intervals<Arc<Cause>>,
    charging: Intervals<()>,
}

pub fn follow(
    id: RobotId,
    RobotLines { mut motion, waits, charging }: RobotLines,
    phases: &Intervals<Phase>,
    places: &Places,
    [begin, end]: [f64; 2],
) -> Robot {
    let lacks_poses = motion.known_until() == Some(f64::NEG_INFINITY);
    motion.leave(end);
    let waits = lasting(waits, end);
    let charging =
        lasting(Vec::from_iter(charging.iter().map(|it| (it.0, it.1.then_some(())))), end);
    let sources =
        Sources { rests: motion.rests, phases, holdups: stretched(&waits), waits, charging };
    let mut cuts =
        Vec::from_iter(sources.edges().chain(motion.stays.edges()).map(|it| it.clamp(begin, end)));
    cuts.sort_by(f64::total_cmp);
    cuts.dedup();
    let mut spans = Vec::new();
    for &[from, to] in cuts.array_windows().filter(|[from, _]| motion.stays.at(*from).is_some()) {
        let (phase, position) = (phases.at(from), sources.rests.at(from).map(|rest| rest.value));
        let cause = sources.cause(from, phase);
        let position = position.filter(|_| cause.kind != Use::Driving);
        let endpoint = position.and_then(|position| places.at(from, position));
        let span = Span { from, to, cause, position, endpoint, has_task: phase.is_some() };
        spans.push(span);
    }
    let spans = Span::joined(spans, |last, next| last.position == next.position);
    Robot { id, distance: motion.distance, lacks_poses, spans }
}

/// Each value lasts until the next change.
fn lasting<T>(changes: Vec<(f64, Option<T>)>, end: f64) -> Intervals<T> {
    let (mut changes, mut intervals) = (changes.into_iter().peekable(), Intervals::new());
    while let Some((from, value)) = changes.next() {
        let to = changes.peek().map_or(end, |next| next.0);
        value.into_iter().for_each(|value| intervals.push(from, to, value));
    }
    intervals
}

/// A gap between two waits goes first to the later one, since reports come late and never early.
fn stretched(waits: &Intervals<Arc<Cause>>) -> Intervals<Arc<Cause>> {
    let mut waits = waits.iter().filter(|it| !ONLY_AT_A_STOP.contains(&&*it.value.word)).peekable();
    let mut holdups = Intervals::new();
    while let Some(Interval { from, to, value }) = waits.next() {
        let next = waits.peek().map_or(f64::INFINITY, |next| next.from);
        holdups.push(from - LAG, (to + LAG).min(next - LAG).max(*to), value.clone());
    }
    holdups
}

impl Sources<'_> {
    fn edges(&self) -> impl Iterator<Item = f64> {
        let waits = self.waits.edges().chain(self.holdups.edges());
        self.rests.edges().chain(self.phases.edges()).chain(waits).chain(self.charging.edges())
    }

    fn cause(&self, time: f64, phase: Option<&Interval<Phase>>) -> Arc<Cause> {
        let place = phase.map_or("", |phase| &phase.value.endpoint);
        let plain = |kind: Use| Arc::new(Cause::new(kind, kind.word(), place));
        let waiting = |word| Arc::new(Cause::new(Use::Waiting, word, ""));
        let wait = self.waits.at(time).map(|wait| wait.value.clone());
        let Some(rest) = self.rests.at(time) else { return plain(Use::Driving) };
        let Some(phase) = phase else {
            // A robot gets its plan at once, so that wait belongs to a task that is about to begin.
            let wait = wait.filter(|wait| wait.word != "planning");
            let is_charging = self.charging.at(time).is_some();
            return if is_charging {
                plain(Use::Charging)
            } else {
                wait.unwrap_or_else(|| plain(Use::Idle))
            };
        };
        let holdup = self.holdups.at(time).map(|wait| wait.value.clone());
        let halt = rest.to.min(phase.to) - rest.from.max(phase.from);
        match (phase.value.step, holdup) {
            (Step::AtStop, _) => wait
                .filter(|it| AT_A_STOP.contains(&&*it.word))
                .unwrap_or_else(|| plain(Use::Working)),
            (Step::BeforeSettingOut, holdup) => holdup.unwrap_or_else(|| waiting("planning")),
            (Step::OnTheWay, Some(holdup)) if holdup.word != "planning" => holdup,
            (Step::OnTheWay, _) if halt < SHORTEST_UNEXPLAINED => plain(Use::Driving),
            (Step::OnTheWay, holdup) => holdup.unwrap_or_else(|| waiting(Cause::UNKNOWN)),
        }
    }
}
