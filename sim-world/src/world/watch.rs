//! The reports of one robot that the world does not move, on their way into the recording.

use std::collections::VecDeque;

use baton_model::{
    Point, RobotId, RobotState,
    recording::{Line, Pose},
};

use super::{chassis::Chassis, recorder::Recorder};
use crate::clearance::Knot;

/// Seconds by which a report may have been held up.
const LATEST: f64 = 3.0;
/// Seconds for which a pose is kept back at most, however long its robot drives at top speed.
const LONGEST_KEPT: f64 = 600.0;

/// Where a robot was seen.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sighting {
    pub position: Point,
    pub heading: Option<f64>,
    /// By how much its progress has grown since the last sighting.
    pub gained: f64,
}

/// A pose whose time may yet be moved back.
#[derive(Debug, Clone, Copy)]
struct Kept {
    sighting: Sighting,
    time: f64,
    arrived: f64,
    /// The seconds that all moves up to it take at top speed.
    driving: f64,
}

/// What one robot has reported.
#[derive(Debug, Default)]
pub(super) struct Watch {
    pub last: Option<RobotState>,
    /// A report that the robot could not have driven to. The next one shows whether to believe it.
    pub doubted: Option<RobotState>,
    /// How far its positions may be off.
    error: f64,
    /// Follows its positions at the distance of that error, so that noise does not move it.
    trailing: Option<Point>,
    /// Poses for the next step.
    pub waiting: Vec<Sighting>,
    /// Oldest first.
    unwritten: VecDeque<Kept>,
    /// The time of the last pose that is written, and of the last report.
    written_until: f64,
    pub heard_at: f64,
}

impl Watch {
    pub fn since(now: f64, error: f64) -> Self {
        Self { written_until: now, heard_at: now, error, ..Self::default() }
    }

    pub fn has_news(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Whether a report is further from the last than driving and noise can explain.
    pub fn is_implausible(&self, state: &RobotState) -> bool {
        self.last.as_ref().filter(|_| self.error > 0.0).is_some_and(|last| {
            let same_plan = last.plan == state.plan || state.progress >= last.progress;
            let driven = state.progress - if same_plan { last.progress } else { 0.0 };
            last.position.distance(state.position) > driven.max(0.0) + 2.0 * self.error
        })
    }

    /// Where the robot last said that it was.
    pub fn position(&self) -> Option<Point> {
        self.last.as_ref().map(|state| state.position)
    }

    /// The time up to which no report, in hand or to come, can add a move to the recording.
    pub fn recorded_until(&self, now: f64) -> f64 {
        if self.unwritten.is_empty() { now - LATEST } else { self.written_until }
    }

    /// Takes the body through the poses that have come, in the step that ends at `until`.
    pub fn step(&mut self, chassis: &mut Chassis, max_speed: f64, until: f64) {
        let (from, count) = (chassis.time(), self.waiting.len() as f64);
        for (index, sighting) in std::mem::take(&mut self.waiting).into_iter().enumerate() {
            let time = (from + (until - from) * (index + 1) as f64 / count).min(until);
            chassis.reach(Knot::new(time, sighting.position));
            chassis.heading = sighting.heading.unwrap_or(chassis.heading);
            self.keep(time, sighting, max_speed);
        }
    }

    /// A report is never early. So where two come closer together than the robot can drive, the
    /// first was late, and is moved back.
    fn keep(&mut self, time: f64, sighting: Sighting, max_speed: f64) {
        // Noise adds up from pose to pose, and progress does not. But a shove gains no progress.
        let beyond_noise = self.trail(sighting.position);
        let driven = |last: &Kept| {
            if self.error <= 0.0 {
                last.sighting.position.distance(sighting.position)
            } else if sighting.gained > 0.0 {
                sighting.gained
            } else {
                beyond_noise
            }
        };
        let driving =
            self.unwritten.back().map_or(0.0, |last| last.driving + driven(last) / max_speed);
        for kept in self.unwritten.iter_mut().rev() {
            let latest = time - (driving - kept.driving);
            if kept.time <= latest {
                break;
            }
            kept.time = latest.max(kept.arrived - LATEST).max(self.written_until);
        }
        self.unwritten.push_back(Kept { sighting, time, arrived: time, driving });
    }

    /// Returns how far the trailing point had to move.
    fn trail(&mut self, position: Point) -> f64 {
        let trailing = self.trailing.get_or_insert(position);
        let distance = trailing.distance(position);
        if distance <= self.error {
            return 0.0;
        }
        *trailing = position + (*trailing - position) * (self.error / distance);
        distance - self.error
    }

    /// Records the poses that no report after `now` can move back. At top speed there is no slack
    /// between poses, so a single prompt report moves all those of the run before it.
    pub fn write(&mut self, robot: &RobotId, now: f64, recorder: &mut Recorder) {
        let driving = self.unwritten.back().map_or(0.0, |last| last.driving);
        let is_settled =
            |kept: &mut Kept| now - kept.time > (LATEST + driving - kept.driving).min(LONGEST_KEPT);
        while let Some(Kept { time, sighting, .. }) = self.unwritten.pop_front_if(is_settled) {
            recorder.write(|| {
                let mut pose = Pose::new(time, robot.clone(), sighting.position.into());
                (pose.heading, pose.error) =
                    (sighting.heading, Some(self.error).filter(|&it| it > 0.0));
                Line::Pose(pose)
            });
            self.written_until = time;
        }
    }
}
