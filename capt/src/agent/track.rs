//! What the agent knows of its own robot: where it was, and the legs that it may yet drive.

use baton_model::{
    Incarnation,
    swarm::{Leg, LegCommand, LegState, Vector},
};

use super::{Agent, Output};

/// The next leg is asked for when this share of a stride is left, so the robot need not stop.
const LEAD: f64 = 1.0 / 3.0;
/// Seconds that a robot may take to act on a command.
const LAG: f64 = 0.02;

#[derive(Debug, Default)]
pub(super) struct Track {
    /// Whether the robot has answered this life, and so will take nothing more from an earlier one.
    pub is_known: bool,
    pub position: Vector,
    /// A leg is here from before it is sent until the robot reports it done.
    legs: Vec<Leg>,
    done: u64,
    poll_at: f64,
}

impl Track {
    pub fn claim(&self) -> Vec<Vector> {
        [self.position].into_iter().chain(self.legs.iter().map(|leg| leg.to)).collect()
    }

    pub fn end(&self) -> Vector {
        self.legs.last().map_or(self.position, |leg| leg.to)
    }

    pub fn length(&self) -> f64 {
        let add = |(sum, from): (f64, Vector), leg: &Leg| (sum + from.distance(leg.to), leg.to);
        self.legs.iter().fold((0.0, self.position), add).0
    }

    pub fn leg_count(&self) -> usize {
        self.legs.len()
    }

    pub fn is_at_rest(&self) -> bool {
        self.is_known && self.legs.is_empty()
    }

    pub fn next_poll(&self) -> Option<f64> {
        (!self.is_at_rest()).then_some(self.poll_at)
    }
}

impl Agent {
    /// Lets the robot drive one more leg. Only the guard may call this.
    pub(super) fn drive(&mut self, to: Vector, speed: f64) {
        let track = &mut self.track;
        let number = track.done.saturating_add(track.legs.len() as u64 + 1);
        track.legs.push(Leg::new(number, to, speed));
        track.poll_at = self.now;
        self.changes += 1;
    }

    pub(super) fn poll_robot_if_due(&mut self) {
        if self.track.next_poll().is_some_and(|due| due <= self.now) {
            self.track.poll_at = self.after(1.0..2.0);
            self.outputs
                .push(Output::Drive(LegCommand::new(self.incarnation, self.track.legs.clone())));
        }
    }

    pub(super) fn take_state(&mut self, state: LegState) {
        if self.incarnation == Incarnation(0) {
            self.track.poll_at = self.now;
            return self.begin_incarnation(state.incarnation);
        }
        if state.incarnation != self.incarnation || state.done < self.track.done {
            return;
        }
        if !self.track.is_known {
            // An earlier life's legs stand, and are part of this one's claim.
            (self.track.is_known, self.track.legs) = (true, state.legs);
            (self.track.position, self.track.done) = (state.position, state.done);
            self.neighbourhood.begin(self.now);
        }
        let (pause, lead) = (self.retry(), self.config.rules.stride * LEAD);
        let track = &mut self.track;
        let has_moved = track.position != state.position;
        track.position = track.end();
        track.legs.retain(|leg| leg.number > state.done);
        track.done = state.done;
        if let Some(leg) = track.legs.first().copied() {
            track.position = state.position;
            let left = track.length();
            let wait = (if left > 1.5 * lead { left - lead } else { left }) / leg.speed + LAG;
            track.poll_at = self.now + if has_moved { wait } else { wait.max(pause) };
        }
    }
}
