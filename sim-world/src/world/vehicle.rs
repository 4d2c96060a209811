//! One simulated robot: it keeps the contract of `driver.proto`, and moves.

use std::collections::BTreeMap;

use baton_model::{
    Blockage, Body, DriveCommand, Incarnation, Path, PlanId, Point, RobotId, RobotState, Route,
};
use serde::{Deserialize, Serialize};

use super::{
    chassis::{Chassis, ROUNDING},
    governor::{Governor, Pace},
    recorder::Recorder,
    sensor,
    stalls::{Injected, Stalls},
    wander::Wander,
    watch::Watch,
};
use crate::{
    Rejected,
    clearance::{Knot, Trace},
};

const REPORT_INTERVAL: f64 = 0.25;
/// A path may begin this far from the robot, beyond its tracking error.
const SAME_PLACE: f64 = 1e-6;
/// No step leaves less than this to drive, which an agent would take for the end of the path.
const LAST_BIT: f64 = 1e-8;
/// The robot remembers this many of the nearest points to report at.
const MOST_REPORT_POINTS: usize = 4096;

/// What a robot still knows after a restart of its computer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Memory {
    pub position: Point,
    #[serde(default)]
    pub heading: f64,
    pub incarnation: u64,
    pub plan: u64,
    pub progress: f64,
    /// Whether the plan is still to be completed.
    pub is_under_way: bool,
    #[serde(default)]
    pub is_held: bool,
}

#[derive(Debug)]
pub(super) struct Vehicle {
    pub body: Body,
    pub memory: Memory,
    pub chassis: Chassis,
    pub route: Option<Route>,
    /// Its reports, if it has a driver of its own.
    pub watch: Option<Watch>,
    permit: f64,
    /// What it stands in front of, and how often it has given back its permit for such a thing.
    blockage: Option<Blockage>,
    permits_returned: u64,
    /// The points ahead, furthest first.
    report_at: Vec<f64>,
    silent_since: f64,
    stalls: Option<Stalls>,
    wander: Wander,
    /// Its speed along the path in the last step, if its drive has limits.
    speed: f64,
    /// Where it is being shoved to, and how far that has taken it from where it thinks it is.
    pub pushed_to: Option<Point>,
    shift: Point,
}

impl AsRef<Trace> for Vehicle {
    fn as_ref(&self) -> &Trace {
        &self.chassis.trace
    }
}

impl Vehicle {
    pub fn new(id: RobotId, body: Body, memory: Memory, stalls: Option<u64>, now: f64) -> Self {
        Self {
            stalls: stalls.map(|seed| Stalls::new(seed, &id)),
            wander: Wander::new(&id, body),
            chassis: Chassis::new(id, body, Knot::new(now, memory.position), memory.heading),
            body,
            memory,
            route: None,
            watch: None,
            permit: memory.progress,
            blockage: None,
            permits_returned: 0,
            report_at: Vec::new(),
            silent_since: now,
            speed: 0.0,
            pushed_to: None,
            shift: Point::default(),
        }
    }

    pub fn id(&self) -> &RobotId {
        &self.chassis.trace.id
    }

    pub fn state(&self) -> RobotState {
        let mut state = RobotState::new(self.memory.position);
        state.heading = Some(self.memory.heading);
        state.plan = PlanId(self.memory.plan);
        state.progress = self.memory.progress;
        (state.permit, state.permits_returned) = (self.permit, self.permits_returned);
        (state.can_continue, state.blockage) = (true, self.blockage);
        state
    }

    /// Returns the route if the robot has just taken it on.
    pub fn obey(&mut self, command: DriveCommand, now: f64) -> Result<Option<Route>, Rejected> {
        let (given, newest) = (command.incarnation, Incarnation(self.memory.incarnation));
        if given < newest {
            return Err(Rejected::OldIncarnation { given, newest });
        }
        self.memory.incarnation = given.0;
        if command.plan.0 == 0 || command.plan.0 < self.memory.plan {
            return Ok(None);
        }
        let taken =
            command.route.map(|route| self.take(command.plan, route)).transpose()?.flatten();
        if command.plan.0 == self.memory.plan {
            self.memory.is_held = command.hold;
        }
        // A permit may overtake its path. The agent repeats it until it is reported.
        let Some(route) = self.route.as_ref().filter(|_| command.plan.0 == self.memory.plan) else {
            return Ok(None);
        };
        if self.permit == self.memory.progress {
            self.silent_since = now;
        }
        if command.permits_returned == self.permits_returned {
            self.permit = self.permit.max(command.permit).min(route.path.length());
        }
        self.report_at.extend(command.report_at.iter().filter(|&&at| at > self.memory.progress));
        self.report_at.sort_by(|a, b| b.total_cmp(a));
        self.report_at.dedup();
        self.report_at.drain(..self.report_at.len().saturating_sub(MOST_REPORT_POINTS));
        Ok(taken)
    }

    fn take(&mut self, plan: PlanId, route: Route) -> Result<Option<Route>, Rejected> {
        let is_new = plan.0 > self.memory.plan;
        let has_given_up = (self.speed == 0.0 || self.memory.progress == self.permit)
            && (self.memory.is_held || self.shift != Point::default());
        let revision = route.revision.as_ref().filter(|_| is_new);
        let continues = revision.is_some_and(|revision| revision.continues);
        if let Some(unknown) = revision.filter(|it| continues && it.plan.0 != self.memory.plan) {
            return Err(Rejected::UnknownPlan(unknown.plan));
        }
        if is_new && self.memory.is_under_way && self.permit > 0.0 && !has_given_up && !continues {
            return Err(Rejected::MidPath(PlanId(self.memory.plan)));
        }
        if !is_new && let Some(known) = &self.route {
            return if known.path == route.path {
                Ok(None)
            } else {
                Err(Rejected::RouteChanged(plan))
            };
        }
        // The same plan without a route is one from before a restart, and is resumed.
        let progress = if is_new && !continues { 0.0 } else { self.memory.progress };
        let progress = if continues { progress.min(route.path.length()) } else { progress };
        let (path, robot) = (route.path.position_at(progress), self.memory.position);
        if path.distance(robot) > SAME_PLACE + self.body.tracking_error() {
            return Err(Rejected::PathElsewhere { path, robot });
        }
        if progress > route.path.length() {
            return Err(Rejected::RouteChanged(plan));
        }
        if is_new {
            let old = self.route.as_ref().filter(|_| revision.is_some());
            let old = old.map(|old| (old.path.as_ref(), self.memory.plan, self.memory.progress));
            let swing = self.wander.begin(old, progress);
            (self.memory.is_under_way, self.shift, self.blockage) = (true, Point::default(), None);
            self.add_shift(robot - path - swing);
        }
        if !continues {
            self.permit = progress;
            self.report_at.clear();
        }
        (self.memory.plan, self.memory.progress) = (plan.0, progress);
        self.route = Some(route.clone());
        Ok(self.memory.is_under_way.then_some(route))
    }

    /// The route, once, when the robot has come to its end.
    pub fn take_arrival(&mut self) -> Option<&Route> {
        let route = self.route.as_ref().filter(|it| self.memory.progress == it.path.length())?;
        std::mem::take(&mut self.memory.is_under_way).then_some(route)
    }

    /// Whether a step would change nothing.
    pub fn is_idle(&self) -> bool {
        let is_at_permit = self.permit == self.memory.progress
            && self.pushed_to.is_none()
            && self.blockage.is_none();
        self.watch.as_ref().map_or(is_at_permit, |it| !it.has_news()) && !self.chassis.trace.moves()
    }

    /// Brings the recording up to date, as far as is known by the time `now`.
    pub fn catch_up(&mut self, now: f64, recorder: &mut Recorder) {
        match &mut self.watch {
            Some(watch) => watch.write(&self.chassis.trace.id, now, recorder),
            None => self.chassis.catch_up(recorder),
        }
    }

    /// The time up to which the recording has all of its moves.
    pub fn recorded_until(&self, now: f64) -> f64 {
        match &self.watch {
            Some(watch) => watch.recorded_until(now),
            None => self.chassis.moving_since().unwrap_or(now),
        }
    }

    /// Moves through one step. Returns whether a report is due.
    pub fn step(
        &mut self,
        [from, to]: [f64; 2],
        blockages: &BTreeMap<String, Blockage>,
        injected: &mut Injected,
        recorder: &mut Recorder,
    ) -> bool {
        let was_moving = self.chassis.trace.moves();
        self.chassis.settle(from);
        if let Some(watch) = &mut self.watch {
            watch.step(&mut self.chassis, self.body.max_speed(), to);
            watch.write(&self.chassis.trace.id, to, recorder);
            (self.memory.position, self.memory.heading) =
                (self.chassis.position(), self.chassis.heading);
            return self.chassis.trace.moves();
        }
        let (limit, has_seen_news) = self.look_ahead(blockages);
        let wants_to_drive = self.memory.progress < limit;
        let eagerness = match &mut self.stalls {
            _ if self.memory.is_held => 0.0,
            Some(stalls) if wants_to_drive => stalls.pace(to - from, injected),
            _ => 1.0,
        };
        let is_near_path = self.shift.length() <= 2.0 * self.body.tracking_error();
        if wants_to_drive && eagerness > 0.0 && is_near_path && self.shift != Point::default() {
            self.pushed_to.get_or_insert(self.memory.position - self.shift);
        }
        let is_pushed = self.pushed_to.is_some();
        let route = self.route.take();
        match (self.pushed_to, route.as_ref().filter(|_| wants_to_drive)) {
            (Some(goal), _) => self.slide(goal, to, recorder),
            (None, Some(route)) => self.follow(&route.path, [limit, eagerness], to, recorder),
            (None, None) => self.speed = 0.0,
        }
        self.route = route;
        if self.chassis.time() < to {
            self.chassis.steer(Point::default(), 0.0, recorder);
        }
        (self.memory.position, self.memory.heading) =
            (self.chassis.position(), self.chassis.heading);
        let has_stalled = was_moving && eagerness == 0.0 && !self.chassis.trace.moves();
        let has_news = has_stalled || is_pushed || has_seen_news;
        (wants_to_drive || is_pushed || has_seen_news) && self.is_report_due([from, to], has_news)
    }

    /// Returns how far it may drive, and whether a blockage has come or gone in front of it. There it
    /// gives back its permit.
    fn look_ahead(&mut self, blockages: &BTreeMap<String, Blockage>) -> (f64, bool) {
        let (progress, reach) = (self.memory.progress, self.body.reach());
        let first = self.route.as_ref().and_then(|route| {
            sensor::first_in_the_way(
                blockages.values(),
                &route.path,
                [progress, self.permit],
                reach,
            )
        });
        let has_permit = progress < self.permit;
        let seen = first
            .filter(|it| it.0 <= progress + SAME_PLACE && (has_permit || self.blockage.is_some()));
        let returns = seen.is_some() && has_permit;
        if returns {
            (self.permit, self.permits_returned) = (progress, self.permits_returned + 1);
        }
        let before = std::mem::replace(&mut self.blockage, seen.map(|it| it.1));
        (first.map_or(self.permit, |it| it.0.min(self.permit)), returns || before != self.blockage)
    }

    fn is_report_due(&mut self, [from, to]: [f64; 2], has_news: bool) -> bool {
        let ahead = self.report_at.partition_point(|&at| at > self.memory.progress);
        let has_passed_a_point = ahead < self.report_at.len();
        self.report_at.truncate(ahead);
        let has_stopped = self.memory.progress == self.permit;
        let cannot_wait = to + (to - from) - self.silent_since > REPORT_INTERVAL + ROUNDING;
        let is_due = has_news || has_passed_a_point || has_stopped || cannot_wait;
        if is_due {
            self.silent_since = to;
        }
        is_due
    }

    /// Is shoved towards a place until the step ends.
    fn slide(&mut self, goal: Point, until: f64, recorder: &mut Recorder) {
        let (here, span) = (self.memory.position, until - self.chassis.time());
        let share = self.body.max_speed() * span / here.distance(goal);
        let there = if share < 1.0 { here.towards(goal, share) } else { goal };
        self.chassis.go(Knot::new(until, there), (there - here) * (1.0 / span), 0.0, recorder);
        self.add_shift(there - here);
        (self.speed, self.pushed_to) = (0.0, (there != goal).then_some(goal));
    }

    fn add_shift(&mut self, more: Point) {
        let shift = self.shift + more;
        self.shift = if shift.length() > SAME_PLACE { shift } else { Point::default() };
    }

    /// Follows the path up to a limit, until the step ends. `eagerness` is the share of its speed that
    /// it wants.
    fn follow(
        &mut self,
        path: &Path,
        [limit, eagerness]: [f64; 2],
        until: f64,
        recorder: &mut Recorder,
    ) {
        let next = self.next_waypoint(path);
        let along = path.waypoints()[next].position - path.waypoints()[next - 1].position;
        let shares =
            self.wander.shares(self.memory.progress, (!self.body.is_agile()).then_some(along));
        let governor = Governor::new(self.body, until - self.chassis.time(), shares);
        let mut limited = None;
        if !self.body.is_agile() {
            if self.prepare(path, eagerness, until, recorder) {
                return;
            }
            let pace = governor.pace(path, [self.memory.progress, limit], self.speed, eagerness);
            (self.speed, limited) = (pace.speed, Some(pace));
        }
        while self.chassis.time() < until {
            let speed = governor.limit(path, self.next_waypoint(path)) * eagerness;
            let pace = limited.unwrap_or(Pace { speed, stop: limit });
            if pace.speed <= 0.0 || self.memory.progress >= pace.stop {
                break;
            }
            self.drive(path, pace, until, recorder);
        }
    }

    fn next_waypoint(&self, path: &Path) -> usize {
        path.distances().partition_point(|&reached| reached <= self.memory.progress)
    }

    /// Comes to rest at a corner, and turns to face the way on. Returns whether that takes the step.
    fn prepare(
        &mut self,
        path: &Path,
        eagerness: f64,
        until: f64,
        recorder: &mut Recorder,
    ) -> bool {
        let next = self.next_waypoint(path);
        let is_at_corner = path.distances()[next - 1] == self.memory.progress
            && (next == 1 || path.turn_at(next - 1).abs() > Path::STRAIGHT);
        if self.speed > 0.0 && !is_at_corner {
            return false;
        }
        let was_moving = std::mem::take(&mut self.speed) > 0.0;
        let Some(rate) = self.body.limits().max_turn_rate else { return was_moving };
        let (_, direction) = self.wander.pose(path, self.memory.plan, next, self.memory.progress);
        let spin = self.chassis.spin(direction, rate * eagerness, until);
        if spin != 0.0 {
            let same_place = Knot::new(until, self.chassis.position());
            self.chassis.go(same_place, Point::default(), spin, recorder);
        }
        was_moving || spin != 0.0
    }

    /// Drives to the next waypoint, the pace's stop or the time `until`, whichever is first.
    fn drive(&mut self, path: &Path, pace: Pace, until: f64, recorder: &mut Recorder) {
        let (now, progress, next) =
            (self.chassis.time(), self.memory.progress, self.next_waypoint(path));
        let target = pace.stop.min(path.distances()[next]);
        let arrival = now + (target - progress) / pace.speed;
        let (time, progress) = if arrival < until - ROUNDING {
            (arrival, target)
        } else if arrival <= until + ROUNDING.max(LAST_BIT / pace.speed) {
            (until, target)
        } else {
            (until, (progress + pace.speed * (until - now)).min(target))
        };
        let (position, direction) = self.wander.pose(path, self.memory.plan, next, progress);
        let position = position + self.shift;
        let velocity = if self.wander.is_calm() || time == now {
            direction * (pace.speed / direction.length())
        } else {
            (position - self.chassis.position()) * (1.0 / (time - now))
        };
        let rate = self.body.limits().max_turn_rate;
        let spin = rate.map_or(0.0, |rate| self.chassis.spin(direction, rate, time));
        self.chassis.go(Knot::new(time, position), velocity, spin, recorder);
        self.memory.progress = progress;
    }
}
