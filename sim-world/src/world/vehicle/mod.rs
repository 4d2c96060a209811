//! One simulated robot: it keeps the contract of `driver.proto`.

mod motion;

use baton_model::{
    Battery, Blockage, Body, DriveCommand, Incarnation, PlanId, Point, RobotId, RobotState, Route,
    Shape,
};
use serde::{Deserialize, Serialize};

use super::{
    base::{self, Base},
    battery::Cell,
    chassis::Chassis,
    recorder::Recorder,
    stalls::Stalls,
    wander::Wander,
    watch::Watch,
    work::{LastAction, Running},
};
use crate::{
    Rejected,
    clearance::{Knot, Trace},
};

/// A path may begin this far from the robot, beyond its tracking error. Agents allow as much.
const LEEWAY: f64 = 0.001;
/// Places that are at most so many metres apart are one.
const SAME_PLACE: f64 = 1e-6;
/// Headings that are at most so many radians apart are one.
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
    #[serde(default)]
    pub action_memory: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub action: Option<LastAction>,
    /// Its charge when this was saved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub charge: Option<f64>,
}

#[derive(Debug)]
pub(super) struct Vehicle {
    pub body: Body,
    pub memory: Memory,
    pub chassis: Chassis,
    pub route: Option<Route>,
    /// Its reports, if it has a driver of its own.
    pub watch: Option<Watch>,
    pub running: Option<Running>,
    pub battery: Option<Cell>,
    pub recorded_battery: Option<Battery>,
    /// Where it was after the last step, and which way it faced, if it has a battery.
    pub last_pose: (Point, f64),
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
            running: None,
            battery: None,
            recorded_battery: None,
            last_pose: (memory.position, memory.heading),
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

    /// Takes on the size of its body, at rest.
    pub fn resize(&mut self) {
        let swing =
            if self.base.is_some() { base::SWING } else { 1.0 } * self.body.tracking_error();
        self.wander = Wander::new(self.id(), self.body, swing);
        self.chassis.trace.shape = Shape::Disc(self.body.radius());
    }

    /// Is at another place all at once, as when a lift has brought it to another level.
    pub fn put_at(&mut self, position: Point, now: f64) {
        self.chassis = Chassis::new(
            self.id().clone(),
            self.body,
            Knot::new(now, position),
            self.memory.heading,
        );
        (self.memory.position, self.last_pose.0) = (position, position);
        if self.watch.is_some() {
            self.watch = Some(Watch::since(now, self.body.tracking_error()));
        }
    }

    fn is_flat(&self) -> bool {
        self.battery.as_ref().is_some_and(Cell::is_flat)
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
        state.battery = self.battery.as_ref().and_then(Cell::reading);
        state.fault = self.is_flat().then(|| "its battery is flat".to_owned());
        (state.action_memory, state.action) =
            (self.memory.action_memory, self.memory.action.map(LastAction::report));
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
    pub fn has_driven(&self) -> bool {
        self.memory.progress
            >= self.base.as_ref().map_or(self.permit, |it| it.stop_for(self.permit))
    }

    fn is_at_permit(&self) -> bool {
        self.has_driven() && self.heading_to_take().is_none()
    }

    /// The heading of its route, if it is at the end of that and faces another way.
    fn heading_to_take(&self) -> Option<Point> {
        let is_at_end = |it: &&Route| it.heading.is_some() && self.permit == it.path.length();
        let route = self.route.as_ref().filter(is_at_end)?;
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
        if path.distance(robot) > LEEWAY + self.body.tracking_error() {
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
}
