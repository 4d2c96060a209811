//! Pulls each robot's path taut in space and time, which cuts corners and dissolves waits.
//!
//! A change is made only if it keeps the robot clear of walls and of all others, and within its
//! top speed. So the plan is valid throughout, and its makespan never grows.

use baton_model::Point;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{fleet::nearest, frames::Frames};
use crate::joint::Control;

/// Effort is counted in tests of one move against another.
const EFFORT: usize = 400_000_000;
/// What is still spent after the stop condition fires. The first passes gain most.
const LAST_EFFORT: usize = 4_000_000;
/// The effort of a test against the walls.
const WALL_EFFORT: usize = 20;
/// Shortening ends when this many passes gain less than this share of the makespan.
const PATIENCE: usize = 6;
const LEAST_GAIN: f64 = 0.004;
/// How often a place is pushed out of other robots' way before it is given up.
const SLIDES: usize = 3;

pub(super) fn shorten(frames: &mut Frames, random: &mut ChaCha8Rng, control: &Control) {
    let mut band = ElasticBand { frames, effort_left: EFFORT };
    let mut makespans = vec![band.frames.makespan()];
    while band.effort_left > 0 {
        control.report("shortening", None);
        for robot in 0..band.frames.fleet.len() {
            if control.check_stop().is_err() {
                band.effort_left = band.effort_left.min(LAST_EFFORT);
            }
            band.tighten(robot, random);
        }
        band.frames.retime();
        let makespan = band.frames.makespan();
        let earlier = makespans.iter().rev().nth(PATIENCE - 1);
        if earlier.is_some_and(|earlier| makespan >= earlier * (1.0 - LEAST_GAIN)) {
            break;
        }
        makespans.push(makespan);
    }
    // Retiming leaves small changes of speed along straight lines, and each would be a pose.
    (0..band.frames.fleet.len()).for_each(|robot| band.straighten_all(robot, random));
}

struct ElasticBand<'a, 'b> {
    frames: &'a mut Frames<'b>,
    effort_left: usize,
}

impl ElasticBand<'_, '_> {
    fn tighten(&mut self, robot: usize, random: &mut ChaCha8Rng) {
        self.straighten_all(robot, random);
        for frame in 1..self.frames.legs() {
            if self.effort_left > 0 && !self.frames.is_even(robot, [frame - 1, frame + 1]) {
                self.ease(robot, frame);
            }
        }
    }

    /// Tries the whole path as one line, and then ever shorter spans.
    fn straighten_all(&mut self, robot: usize, random: &mut ChaCha8Rng) {
        let mut spans = vec![[0, self.frames.legs()]];
        while let Some(span @ [first, last]) = spans.pop() {
            if self.effort_left > 0 && !self.straighten(robot, span) {
                let cut = random.random_range(first + 1..last);
                spans.extend([[first, cut], [cut, last]]);
            }
        }
    }

    fn straighten(&mut self, robot: usize, span @ [first, last]: [usize; 2]) -> bool {
        if self.frames.is_even(robot, span) {
            return true;
        }
        let line: Vec<Point> =
            (first..=last).map(|at| self.frames.on_chord(robot, span, at)).collect();
        let mut legs = line.windows(2).zip(first..);
        let is_clear = self.clears_walls(robot, line[0], line[last - first])
            && legs.all(|(ends, leg)| self.obstructor(robot, leg, [ends[0], ends[1]]).is_none());
        if is_clear {
            (first..).zip(line).for_each(|(frame, place)| self.frames.places[frame][robot] = place);
        }
        is_clear
    }

    /// Moves one place towards the line between its neighbours, sliding along what is in the way.
    fn ease(&mut self, robot: usize, frame: usize) {
        let [before, now, after] =
            [frame - 1, frame, frame + 1].map(|at| self.frames.places[at][robot]);
        let ideal = self.frames.on_chord(robot, [frame - 1, frame + 1], frame);
        let times = &self.frames.times;
        let ranges = [frame - 1, frame]
            .map(|leg| (times[leg + 1] - times[leg]) * self.frames.fleet.speeds[robot]);
        for share in [1.0, 0.4, 0.1] {
            let Some(place) = self.slide(robot, frame, now.towards(ideal, share)) else { continue };
            if place.distance(ideal) < now.distance(ideal)
                && place.distance(before) <= ranges[0]
                && place.distance(after) <= ranges[1]
                && self.clears_walls(robot, before, place)
                && self.clears_walls(robot, place, after)
            {
                self.frames.places[frame][robot] = place;
                return;
            }
        }
    }

    /// A place near the wanted one from which the robot touches no other in either leg.
    fn slide(&mut self, robot: usize, frame: usize, mut place: Point) -> Option<Point> {
        for _ in 0..SLIDES {
            let met = [frame - 1, frame + 1].into_iter().find_map(|next| {
                let fixed = self.frames.places[next][robot];
                let ends = if next < frame { [fixed, place] } else { [place, fixed] };
                self.obstructor(robot, next.min(frame), ends).map(|other| (next, other))
            });
            let Some((next, other)) = met else { return Some(place) };
            let (places, reaches) = (&self.frames.places, &self.frames.fleet.reaches);
            let fixed = places[next][robot] - places[next][other];
            let (offset, share) = nearest(fixed, place - places[frame][other]);
            let wanted = 1.001 * (reaches[robot] + reaches[other]);
            let push = (wanted / offset.length() - 1.0) / share;
            if !(0.0..1.0).contains(&push) {
                return None;
            }
            place = place + offset * push;
        }
        None
    }

    fn obstructor(&mut self, robot: usize, leg: usize, ends: [Point; 2]) -> Option<usize> {
        self.effort_left = self.effort_left.saturating_sub(self.frames.fleet.len());
        self.frames.obstructor(robot, leg, ends)
    }

    fn clears_walls(&mut self, robot: usize, from: Point, to: Point) -> bool {
        self.effort_left = self.effort_left.saturating_sub(WALL_EFFORT);
        self.frames.fleet.clears_walls(robot, from, to)
    }
}
