//! One simulated robot: it keeps the contract of `driver.proto`, and moves.

use std::collections::BTreeMap;

use baton_model::{
    Blockage, Body, DriveCommand, Incarnation, Path, PlanId, Point, RobotId, RobotState, Route,
};
use serde::{Deserialize, Serialize};

use super::{
    base::{self, Base},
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
/// Radians a second at which a holonomic robot takes a heading, and how near to it is near enough.
const HOLONOMIC_TURN_RATE: f64 = 2.0;
const SAME_HEADING: f64 = 1e-6;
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
    /// Set if it is imperfect.
    base: Option<Base>,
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
            wander: Wander::new(&id, body, body.tracking_error()),
            base: None,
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

    pub fn stand_on(&mut self, base: Base) {
        self.wander = Wander::new(self.id(), self.body, base::SWING * self.body.tracking_error());
        self.base = Some(base);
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
        // After a restart it cannot tell until it has its route again.
        let knows_route = self.route.is_some() || !self.memory.is_under_way;
        state.at_permit = Some(knows_route && self.is_at_permit());
        state
    }

    /// Its state as its sensors have it.
    pub fn report(&mut self) -> RobotState {
        let mut state = self.state();
        self.base.iter_mut().for_each(|base| base.blur(&mut state));
        state
    }

    /// Whether it has driven as far as it is going to on its permit.
    fn has_driven(&self) -> bool {
        self.memory.progress
            >= self.base.as_ref().map_or(self.permit, |it| it.stop_for(self.permit))
    }

    fn is_at_permit(&self) -> bool {
        self.has_driven() && self.heading_to_take().is_none()
    }

    /// The heading of its route, if it is at the end of that and faces another way.
    fn heading_to_take(&self) -> Option<Point> {
        let route = self.route.as_ref().filter(|it| self.permit == it.path.length())?;
        let wanted = Point::facing(route.heading.filter(|_| self.memory.is_under_way)?);
        let is_off = Point::facing(self.chassis.heading).angle_to(wanted).abs() > SAME_HEADING;
        (is_off && self.has_driven()).then_some(wanted)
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
        if self.has_driven() {
            self.silent_since = now;
        }
        if command.permits_returned == self.permits_returned {
            self.permit = self.permit.max(command.permit).min(route.path.length());
            self.base.iter_mut().for_each(|base| base.hear(self.permit, now));
        }
        self.report_at.extend(command.report_at.iter().filter(|&&at| at > self.memory.progress));
        self.report_at.sort_by(|a, b| b.total_cmp(a));
        self.report_at.dedup();
        self.report_at.drain(..self.report_at.len().saturating_sub(MOST_REPORT_POINTS));
        Ok(taken)
    }

    fn take(&mut self, plan: PlanId, route: Route) -> Result<Option<Route>, Rejected> {
        let is_new = plan.0 > self.memory.plan;
        let has_given_up = (self.speed == 0.0 || self.has_driven())
            && (self.memory.is_held || self.shift != Point::default());
        let revision = route.revision.as_ref().filter(|_| is_new);
        let continues = revision.is_some_and(|revision| revision.continues);
        if let Some(unknown) = revision.filter(|it| continues && it.plan.0 != self.memory.plan) {
            return Err(Rejected::UnknownPlan(unknown.plan));
        }
        let is_near_end = self.route.as_ref().is_some_and(|old| {
            self.speed == 0.0
                && old.path.length() - self.memory.progress <= self.body.tracking_error()
        });
        let is_mid_path = self.memory.is_under_way && self.permit > 0.0 && !is_near_end;
        if is_new && is_mid_path && !has_given_up && !continues {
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
            self.base.iter_mut().for_each(|base| base.set_out(self.shift.length()));
        }
        (self.memory.plan, self.memory.progress) = (plan.0, progress);
        self.route = Some(route.clone());
        Ok(self.memory.is_under_way.then_some(route))
    }

    /// The route, once, when the robot has come to its end.
    pub fn take_arrival(&mut self) -> Option<&Route> {
        let route = self.route.as_ref().filter(|it| match self.watch {
            Some(_) => self.memory.progress == it.path.length(),
            None => self.permit == it.path.length() && self.is_at_permit(),
        })?;
        std::mem::take(&mut self.memory.is_under_way).then_some(route)
    }

    /// Whether a step would change nothing.
    pub fn is_idle(&self) -> bool {
        let is_at_permit =
            self.is_at_permit() && self.pushed_to.is_none() && self.blockage.is_none();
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
        let (mut limit, has_seen_news) = self.look_ahead(blockages);
        self.base.iter_mut().for_each(|base| limit = limit.min(base.aim(from).max(0.0)));
        let (heading, is_busy) = (self.heading_to_take(), !self.is_at_permit());
        let wants_to_drive = self.memory.progress < limit;
        let eagerness = match &mut self.stalls {
            _ if self.memory.is_held => 0.0,
            Some(stalls) if wants_to_drive => stalls.pace(to - from, injected),
            _ => 1.0,
        };
        let is_near_path =
            self.shift.length() <= 2.0 * self.body.tracking_error() && !self.is_merging();
        if wants_to_drive && eagerness > 0.0 && is_near_path && self.shift != Point::default() {
            self.pushed_to.get_or_insert(self.memory.position - self.shift);
        }
        let is_pushed = self.pushed_to.is_some();
        let route = self.route.take();
        match (self.pushed_to, route.as_ref().filter(|_| wants_to_drive)) {
            (Some(goal), _) => self.slide(goal, to, recorder),
            (None, Some(route)) => self.follow(&route.path, [limit, eagerness], to, recorder),
            (None, None) => self.stand(heading.filter(|_| eagerness > 0.0), to, recorder),
        }
        self.route = route;
        if self.chassis.time() < to {
            self.chassis.steer(Point::default(), 0.0, recorder);
        }
        (self.memory.position, self.memory.heading) =
            (self.chassis.position(), self.chassis.heading);
        let has_stalled = was_moving && eagerness == 0.0 && !self.chassis.trace.moves();
        let has_news = has_stalled || is_pushed || has_seen_news;
        (is_busy || is_pushed || has_seen_news) && self.is_report_due([from, to], has_news)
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
        let has_permit = !self.has_driven();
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
        let has_stopped = self.is_at_permit();
        let cannot_wait = to + (to - from) - self.silent_since > REPORT_INTERVAL + ROUNDING;
        let is_due = has_news || has_passed_a_point || has_stopped || cannot_wait;
        if is_due {
            self.silent_since = to;
        }
        is_due
    }

    /// Comes to rest, and then turns towards a heading.
    fn stand(&mut self, heading: Option<Point>, until: f64, recorder: &mut Recorder) {
        if let (0.0, Some(heading)) = (std::mem::take(&mut self.speed), heading) {
            let rate = self.body.limits().max_turn_rate.unwrap_or(HOLONOMIC_TURN_RATE);
            self.chassis.turn_on_the_spot(heading, rate, until, recorder);
        }
    }

    /// Whether it steers back to its path as it drives. A perfect robot slides back first.
    fn is_merging(&self) -> bool {
        self.base.as_ref().is_some_and(|base| base.merges_from(self.shift.length()))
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
        let shares = shares
            .map(|share| if self.base.is_some() { share / (1.0 + base::MERGING) } else { share });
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
            && (next == 1 || path.corner_at(next - 1).is_some());
        if self.speed > 0.0 && !is_at_corner {
            return false;
        }
        let was_moving = std::mem::take(&mut self.speed) > 0.0;
        let Some(rate) = self.body.limits().max_turn_rate else { return was_moving };
        let (_, direction) = self.wander.pose(path, self.memory.plan, next, self.memory.progress);
        let facing = facing(path, next, self.memory.progress, direction);
        self.chassis.turn_on_the_spot(facing, rate * eagerness, until, recorder) || was_moving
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
        if self.is_merging() && self.shift != Point::default() {
            let share = base::MERGING * (progress - self.memory.progress) / self.shift.length();
            self.add_shift(self.shift * -share.min(1.0));
        }
        let position = position + self.shift;
        let velocity = if self.wander.is_calm() || time == now {
            direction * (pace.speed / direction.length())
        } else {
            (position - self.chassis.position()) * (1.0 / (time - now))
        };
        let rate = self.body.limits().max_turn_rate;
        let facing = facing(path, next, progress, direction);
        let spin = rate.map_or(0.0, |rate| self.chassis.spin(facing, rate, time));
        self.chassis.go(Knot::new(time, position), velocity, spin, recorder);
        self.memory.progress = progress;
    }
}

/// Which way a robot faces that goes in a direction, at a distance on the leg that ends at a waypoint. On
/// a chord it faces along the arc, so that it turns evenly.
fn facing(path: &Path, waypoint: usize, distance: f64, direction: Point) -> Point {
    let (leg, ends) = (path.waypoints()[waypoint], &path.distances()[waypoint - 1..=waypoint]);
    let facing = if leg.reverse { direction * -1.0 } else { direction };
    if leg.curvature == 0.0 {
        return facing;
    }
    let turn = leg.curvature * (distance - f64::midpoint(ends[0], ends[1]));
    Point::facing(facing.heading() + turn.clamp(-Path::BEND / 2.0, Path::BEND / 2.0))
}
