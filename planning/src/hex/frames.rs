//! A plan as a row of frames, each with every robot's place.
//!
//! All robots go straight and evenly from one frame to the next, together. So whether they touch
//! depends only on the places, and each leg can take as little time as its slowest move allows.

use baton_model::Point;

use super::fleet::{Fleet, comes_within};
use crate::joint::{Track, Vector};

/// No leg is quicker, so that times always rise.
const INSTANT: f64 = 1e-9;
/// A pose this near to the even motion between its neighbours is left out.
const REDUNDANT: f64 = 1e-9;

pub(super) struct Frames<'a> {
    pub fleet: &'a Fleet<'a>,
    /// By frame, and then by robot.
    pub places: Vec<Vec<Point>>,
    pub times: Vec<f64>,
}

impl<'a> Frames<'a> {
    pub fn new(fleet: &'a Fleet, places: Vec<Vec<Point>>) -> Self {
        let mut frames = Self { fleet, places, times: Vec::new() };
        frames.retime();
        frames
    }

    /// Makes every leg as quick as the robots' top speeds allow.
    pub fn retime(&mut self) {
        let mut time = 0.0_f64;
        self.times = vec![time];
        for leg in self.places.windows(2) {
            let needs =
                |robot: usize| leg[0][robot].distance(leg[1][robot]) / self.fleet.speeds[robot];
            time = (time + (0..self.fleet.len()).map(needs).fold(INSTANT, f64::max)).next_up();
            self.times.push(time);
        }
    }

    pub fn legs(&self) -> usize {
        self.places.len() - 1
    }

    pub fn makespan(&self) -> f64 {
        self.times[self.legs()]
    }

    /// A robot that `robot` would touch if it made this move in the leg after frame `leg`.
    pub fn obstructor(&self, robot: usize, leg: usize, [from, to]: [Point; 2]) -> Option<usize> {
        let reach = self.fleet.reaches[robot];
        let others = self.places[leg].iter().zip(&self.places[leg + 1]).zip(&self.fleet.reaches);
        others.enumerate().position(|(other, ((&their_from, &their_to), their_reach))| {
            let (first, last, apart) = (from - their_from, to - their_to, reach + their_reach);
            // Most robots stay far off along one axis, which is quicker to see.
            let is_far = |a: f64, b: f64| (a * b > 0.0) & (a.abs() > apart) & (b.abs() > apart);
            !(is_far(first.x, last.x) | is_far(first.y, last.y))
                && other != robot
                && comes_within(first, last, apart)
        })
    }

    pub fn is_clear(&self) -> bool {
        (0..self.legs()).all(|leg| {
            (0..self.fleet.len()).all(|robot| {
                let [from, to] = [leg, leg + 1].map(|frame| self.places[frame][robot]);
                self.fleet.clears_walls(robot, from, to)
                    && self.obstructor(robot, leg, [from, to]).is_none()
            })
        })
    }

    /// Where the robot would be at `frame` if it went evenly between two other frames.
    pub fn on_chord(&self, robot: usize, [first, last]: [usize; 2], frame: usize) -> Point {
        let (from, to) = (self.places[first][robot], self.places[last][robot]);
        let share =
            (self.times[frame] - self.times[first]) / (self.times[last] - self.times[first]);
        if frame == last { to } else { from + (to - from) * share }
    }

    pub fn is_even(&self, robot: usize, span @ [first, last]: [usize; 2]) -> bool {
        (first + 1..last).all(|frame| {
            let off = self.on_chord(robot, span, frame) - self.places[frame][robot];
            off.dot(off) <= REDUNDANT * REDUNDANT
        })
    }

    pub fn tracks(&self) -> Vec<Track> {
        (0..self.fleet.len()).map(|robot| self.track(robot)).collect()
    }

    fn track(&self, robot: usize) -> Track {
        let pose =
            |frame: usize| (self.times[frame], Vector::above(self.places[frame][robot], 0.0));
        let (mut poses, mut kept) = (vec![pose(0)], 0);
        for frame in 1..=self.legs() {
            if frame == self.legs() || !self.is_even(robot, [kept, frame + 1]) {
                poses.push(pose(frame));
                kept = frame;
            }
        }
        Track(poses)
    }
}
