//! One simulated robot: it keeps the contract of `driver.proto`, and moves.

use baton_model::{
    Body, DriveCommand, Incarnation, Path, PlanId, Point, RobotId, RobotState, Route, Shape,
    recording::{Line, Pose},
};
use serde::{Deserialize, Serialize};

use super::{
    recorder::Recorder,
    stalls::{Injected, Stalls},
};
use crate::{
    Rejected,
    clearance::{Knot, Trace},
};

const REPORT_INTERVAL: f64 = 0.25;
/// A path may begin this far from the robot.
const SAME_PLACE: f64 = 1e-6;
/// Velocities this near differ only by rounding, and so do times.
const ROUNDING: f64 = 1e-11;
/// The robot remembers this many of the nearest points to report at.
const MOST_REPORT_POINTS: usize = 4096;

/// What a robot still knows after a restart of its computer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Memory {
    pub position: Point,
    pub incarnation: u64,
    pub plan: u64,
    pub progress: f64,
    /// Whether the plan is still to be completed.
    pub is_under_way: bool,
}

#[derive(Debug)]
pub(super) struct Vehicle {
    pub body: Body,
    pub memory: Memory,
    /// Its motion in the last step.
    trace: Trace,
    route: Option<Route>,
    permit: f64,
    /// The points ahead, furthest first.
    report_at: Vec<f64>,
    silent_since: f64,
    stalls: Option<Stalls>,
    /// The velocity since the last recorded pose, and that pose's time.
    velocity: Point,
    last_pose: Option<f64>,
}

impl AsRef<Trace> for Vehicle {
    fn as_ref(&self) -> &Trace {
        &self.trace
    }
}

impl Vehicle {
    pub fn new(id: RobotId, body: Body, memory: Memory, stalls: Option<u64>, now: f64) -> Self {
        let knots = vec![Knot::new(now, memory.position)];
        Self {
            stalls: stalls.map(|seed| Stalls::new(seed, &id)),
            trace: Trace { id, shape: Shape::Disc(body.radius()), knots },
            body,
            memory,
            route: None,
            permit: memory.progress,
            report_at: Vec::new(),
            silent_since: now,
            velocity: Point::default(),
            last_pose: None,
        }
    }

    pub fn id(&self) -> &RobotId {
        &self.trace.id
    }

    pub fn state(&self) -> RobotState {
        let mut state = RobotState::new(self.memory.position);
        state.plan = PlanId(self.memory.plan);
        state.progress = self.memory.progress;
        state.permit = self.permit;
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
        // A permit may overtake its path. The agent repeats it until it is reported.
        let Some(route) = self.route.as_ref().filter(|_| command.plan.0 == self.memory.plan) else {
            return Ok(None);
        };
        if self.permit == self.memory.progress {
            self.silent_since = now;
        }
        self.permit = self.permit.max(command.permit).min(route.path.length());
        self.report_at.extend(command.report_at.iter().filter(|&&at| at > self.memory.progress));
        self.report_at.sort_by(|a, b| b.total_cmp(a));
        self.report_at.dedup();
        self.report_at.drain(..self.report_at.len().saturating_sub(MOST_REPORT_POINTS));
        Ok(taken)
    }

    fn take(&mut self, plan: PlanId, route: Route) -> Result<Option<Route>, Rejected> {
        let is_new = plan.0 > self.memory.plan;
        if is_new && self.memory.is_under_way && self.permit > 0.0 {
            return Err(Rejected::MidPath(PlanId(self.memory.plan)));
        }
        if !is_new && let Some(known) = &self.route {
            return if *known == route { Ok(None) } else { Err(Rejected::RouteChanged(plan)) };
        }
        // The same plan without a route is one from before a restart, and is resumed.
        let progress = if is_new { 0.0 } else { self.memory.progress };
        let (path, robot) = (route.path.position_at(progress), self.memory.position);
        if path.distance(robot) > SAME_PLACE {
            return Err(Rejected::PathElsewhere { path, robot });
        }
        if progress > route.path.length() {
            return Err(Rejected::RouteChanged(plan));
        }
        self.memory.is_under_way |= is_new;
        (self.memory.plan, self.memory.progress, self.permit) = (plan.0, progress, progress);
        self.report_at.clear();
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
        self.permit == self.memory.progress && !self.trace.moves()
    }

    /// Forgets the last step's motion.
    pub fn settle(&mut self, now: f64) {
        self.trace.knots.clear();
        self.trace.knots.push(Knot::new(now, self.memory.position));
    }

    /// Moves through one step. Returns whether a report is due.
    pub fn step(
        &mut self,
        [from, to]: [f64; 2],
        injected: &mut Injected,
        recorder: &mut Recorder,
    ) -> bool {
        let was_moving = self.trace.moves();
        self.settle(from);
        let wants_to_drive = self.memory.progress < self.permit;
        let pace = match &mut self.stalls {
            Some(stalls) if wants_to_drive => stalls.pace(to - from, injected),
            _ => 1.0,
        };
        if let Some(route) = self.route.take() {
            while pace > 0.0 && self.memory.progress < self.permit && self.trace.last().time < to {
                self.drive(&route.path, pace, to, recorder);
            }
            self.route = Some(route);
        }
        if self.trace.last().time < to {
            self.steer(Point::default(), recorder);
        }
        let ahead = self.report_at.partition_point(|&at| at > self.memory.progress);
        let has_passed_a_point = ahead < self.report_at.len();
        self.report_at.truncate(ahead);
        let has_stopped = self.memory.progress == self.permit || (was_moving && pace == 0.0);
        let cannot_wait = to + (to - from) - self.silent_since > REPORT_INTERVAL + ROUNDING;
        let is_due = wants_to_drive && (has_passed_a_point || has_stopped || cannot_wait);
        if is_due {
            self.silent_since = to;
        }
        is_due
    }

    /// Drives to the next corner, the end of the permit or the time `until`, whichever is first.
    fn drive(&mut self, path: &Path, pace: f64, until: f64, recorder: &mut Recorder) {
        let (now, progress) = (self.trace.last().time, self.memory.progress);
        let next = path.distances().partition_point(|&reached| reached <= progress);
        let (from, to) = (path.waypoints()[next - 1], path.waypoints()[next]);
        let length = from.position.distance(to.position);
        let speed = (length / (to.time - from.time)).min(self.body.max_speed()) * pace;
        self.steer((to.position - from.position) * (speed / length), recorder);
        let target = self.permit.min(path.distances()[next]);
        let arrival = now + (target - progress) / speed;
        let (time, progress) = if arrival < until - ROUNDING {
            (arrival, target)
        } else if arrival <= until + ROUNDING {
            (until, target)
        } else {
            (until, (progress + speed * (until - now)).min(target))
        };
        (self.memory.progress, self.memory.position) = (progress, path.position_at(progress));
        self.trace.knots.push(Knot::new(time, self.memory.position));
    }

    /// Only a change of velocity needs a pose.
    fn steer(&mut self, velocity: Point, recorder: &mut Recorder) {
        if velocity.distance(self.velocity) > ROUNDING {
            self.record_pose(recorder);
            self.velocity = velocity;
        }
    }

    /// When the robot's motion in the last step ended.
    pub fn moved_until(&self) -> f64 {
        self.trace.last().time
    }

    /// Writes a pose unless the recording already has the robot where it is.
    pub fn catch_up(&mut self, recorder: &mut Recorder) {
        if self.last_pose.is_none() || self.velocity != Point::default() {
            self.record_pose(recorder);
        }
    }

    fn record_pose(&mut self, recorder: &mut Recorder) {
        let Knot { time, floor, .. } = self.trace.last();
        if self.last_pose.replace(time) != Some(time) {
            recorder.write(|| Line::Pose(Pose::new(time, self.id().clone(), floor.into())));
        }
    }
}
