//! One simulated robot that drives legs, on the floor or above it.

use baton_model::{
    Incarnation, RobotEntry,
    recording::{Line, Pose},
    swarm::{LegCommand, LegState, Vector},
};

use crate::{
    Rejected,
    clearance::{Knot, Trace},
    world::{
        recorder::Recorder,
        stalls::{Injected, Stalls},
    },
};

/// The robot takes no further leg while it has this many before it.
const MOST_LEGS: usize = 16;
/// Velocities this near differ only by rounding.
const ROUNDING: f64 = 1e-11;

#[derive(Debug)]
pub(super) struct Flyer {
    pub state: LegState,
    /// The length of its path so far.
    pub driven: f64,
    max_speed: f64,
    is_flat: bool,
    /// Its motion in the last step.
    trace: Trace,
    stalls: Option<Stalls>,
    /// The velocity since the last recorded pose, and that pose's time.
    velocity: Vector,
    last_pose: Option<f64>,
}

impl AsRef<Trace> for Flyer {
    fn as_ref(&self) -> &Trace {
        &self.trace
    }
}

impl Flyer {
    pub fn new(robot: &RobotEntry, stalls: Option<u64>) -> Self {
        let (mut state, knots) = (LegState::default(), vec![Knot::new(0.0, robot.start)]);
        state.position = robot.start.into();
        Self {
            state,
            driven: 0.0,
            max_speed: robot.max_speed,
            is_flat: robot.start.height().is_none(),
            trace: Trace { id: robot.id.clone(), shape: robot.shape, knots },
            stalls: stalls.map(|seed| Stalls::new(seed, &robot.id)),
            velocity: Vector::default(),
            last_pose: None,
        }
    }

    pub fn obey(&mut self, command: LegCommand) -> Result<LegState, Rejected> {
        let (given, state) = (command.incarnation, &mut self.state);
        if given == Incarnation(0) {
            return Ok(state.clone());
        }
        if given < state.incarnation {
            return Err(Rejected::OldIncarnation { given, newest: state.incarnation });
        }
        if command.legs.iter().any(|leg| self.is_flat && leg.to.0[2] != 0.0) {
            return Err(Rejected::OutOfRange);
        }
        state.incarnation = given;
        for leg in command.legs {
            let queued = state.legs.len();
            if leg.number == state.done + queued as u64 + 1 && queued < MOST_LEGS {
                state.legs.push(leg);
            }
        }
        Ok(state.clone())
    }

    pub fn step(&mut self, [from, to]: [f64; 2], injected: &mut Injected, recorder: &mut Recorder) {
        self.trace.knots.clear();
        self.mark(from);
        let stalls = self.stalls.as_mut().filter(|_| !self.state.legs.is_empty());
        let pace = stalls.map_or(1.0, |stalls| stalls.pace(to - from, injected));
        let mut now = from;
        while let Some(&leg) = self.state.legs.first().filter(|_| pace > 0.0 && now < to) {
            let (here, speed) = (self.state.position, leg.speed.min(self.max_speed) * pace);
            let length = here.distance(leg.to);
            if length > 0.0 {
                self.steer((leg.to - here) * (speed / length), recorder);
            }
            self.state.position = here.advanced(leg.to, speed * (to - now));
            self.driven += here.distance(self.state.position);
            now = to.min(now + length / speed);
            if self.state.position == leg.to {
                self.state.legs.remove(0);
                self.state.done += 1;
            }
            self.mark(now);
        }
        if now < to {
            self.steer(Vector::default(), recorder);
        }
    }

    /// Writes a pose unless the recording already has the robot where it is.
    pub fn catch_up(&mut self, recorder: &mut Recorder) {
        if self.last_pose.is_none() || self.velocity.length() > 0.0 {
            self.record(recorder);
        }
    }

    /// The time of its last recorded pose, if it has not rested since.
    pub fn moving_since(&self) -> Option<f64> {
        self.last_pose.filter(|_| self.velocity.length() > 0.0)
    }

    fn mark(&mut self, time: f64) {
        self.trace.knots.push(Knot::new(time, self.state.position.position(self.is_flat)));
    }

    /// Only a change of velocity needs a pose.
    fn steer(&mut self, velocity: Vector, recorder: &mut Recorder) {
        if velocity.distance(self.velocity) > ROUNDING {
            self.record(recorder);
            self.velocity = velocity;
        }
    }

    fn record(&mut self, recorder: &mut Recorder) {
        let (time, position) = (self.trace.last().time, self.state.position.position(self.is_flat));
        if self.last_pose.replace(time) != Some(time) {
            recorder.write(|| Line::Pose(Pose::new(time, self.trace.id.clone(), position)));
        }
    }
}
