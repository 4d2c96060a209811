//! The body of a robot: where it is, how it moved in the last step, and its poses in the recording.

use baton_model::{
    Body, Point, RobotId, Shape,
    recording::{Line, Pose},
};

use super::recorder::Recorder;
use crate::clearance::{Knot, Trace};

/// Velocities this near differ only by rounding, and so do times.
pub(super) const ROUNDING: f64 = 1e-11;
/// A turn gets a pose after this many radians, so that the shorter way round is the true one.
const WIDEST_TURN: f64 = 1.0;

#[derive(Debug)]
pub(super) struct Chassis {
    /// Its motion in the last step.
    pub trace: Trace,
    pub heading: f64,
    /// Since when it has been where it is.
    pub moved_until: f64,
    /// The velocity and the rate of turning since the last recorded pose.
    motion: (Point, f64),
    /// That pose's time.
    last_pose: Option<f64>,
}

impl Chassis {
    pub fn new(id: RobotId, body: Body, knot: Knot, heading: f64) -> Self {
        let trace = Trace { id, shape: Shape::Disc(body.radius()), knots: vec![knot] };
        Self { trace, heading, moved_until: knot.time, motion: Default::default(), last_pose: None }
    }

    pub fn position(&self) -> Point {
        self.trace.last().floor
    }

    /// When its motion in the last step ended.
    pub fn time(&self) -> f64 {
        self.trace.last().time
    }

    /// Forgets the last step's motion.
    pub fn settle(&mut self, now: f64) {
        let position = self.position();
        self.trace.knots.clear();
        self.trace.knots.push(Knot::new(now, position));
    }

    /// Moves straight to a knot, with this velocity and rate of turning.
    pub fn go(&mut self, to: Knot, velocity: Point, spin: f64, recorder: &mut Recorder) {
        self.steer(velocity, spin, recorder);
        if spin != 0.0 {
            self.heading = Point::facing(self.heading + spin * (to.time - self.time())).heading();
        }
        self.reach(to);
    }

    /// Is at a knot, by a move that it does not record.
    pub fn reach(&mut self, to: Knot) {
        if to.floor != self.position() {
            self.moved_until = to.time;
        }
        self.trace.knots.push(to);
    }

    /// The rate of turning that comes nearest to facing `direction` by the time `until`.
    pub fn spin(&self, direction: Point, max_turn_rate: f64, until: f64) -> f64 {
        let turn = Point::facing(self.heading).angle_to(direction);
        if turn.abs() <= ROUNDING || until <= self.time() {
            return 0.0;
        }
        (turn / (until - self.time())).clamp(-max_turn_rate, max_turn_rate)
    }

    /// Turns towards a direction until the time `until`. Returns whether there was any turn to make.
    pub fn turn_on_the_spot(
        &mut self,
        direction: Point,
        rate: f64,
        until: f64,
        recorder: &mut Recorder,
    ) -> bool {
        let spin = self.spin(direction, rate, until);
        if spin != 0.0 {
            self.go(Knot::new(until, self.position()), Point::default(), spin, recorder);
        }
        spin != 0.0
    }

    /// Only a change of velocity, or of the rate of turning, needs a pose.
    pub fn steer(&mut self, velocity: Point, spin: f64, recorder: &mut Recorder) {
        let turned = self.last_pose.map_or(0.0, |since| (self.time() - since) * spin.abs());
        let has_changed =
            velocity.distance(self.motion.0) > ROUNDING || (spin - self.motion.1).abs() > ROUNDING;
        if has_changed || turned > WIDEST_TURN {
            self.record_pose(recorder);
            self.motion = (velocity, spin);
        }
    }

    /// Writes a pose unless the recording already has the robot where it is.
    pub fn catch_up(&mut self, recorder: &mut Recorder) {
        if self.last_pose.is_none() || self.motion != Default::default() {
            self.record_pose(recorder);
        }
    }

    /// The time of its last recorded pose, if it has not rested since.
    pub fn moving_since(&self) -> Option<f64> {
        self.last_pose.filter(|_| self.motion != Default::default())
    }

    fn record_pose(&mut self, recorder: &mut Recorder) {
        let Knot { time, floor, .. } = self.trace.last();
        if self.last_pose.replace(time) != Some(time) {
            let pose = || Pose::new(time, self.trace.id.clone(), floor.into());
            recorder.write(|| Line::Pose(pose().facing(Some(self.heading))));
        }
    }
}
