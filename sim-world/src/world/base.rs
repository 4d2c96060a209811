//! An imperfect base: it starts late, stops short, and is never quite sure where it is.
//!
//! Its errors together stay within its tracking error, but for a rare reading that is far off.

use std::{collections::VecDeque, f64::consts::TAU, hash::Hasher};

use baton_model::{Body, Point, RobotId, RobotState};
use fnv::FnvHasher;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The shares of its tracking error that go to swinging, to stopping short and to localisation.
pub(super) const SWING: f64 = 0.15;
const SHORT: f64 = 0.45;
const NOISE: f64 = 0.25;
/// The most metres that the last two come to.
const MOST_SHORT: f64 = 0.25;
const MOST_NOISE: f64 = 0.05;
/// Radians.
const HEADING_NOISE: f64 = 0.02;
/// Seconds from a permit until it acts on it.
const LATENCY: std::ops::Range<f64> = 0.1..0.3;
/// How likely its localisation is to jump before a report, and a report is to be far off.
const JUMP: f64 = 0.02;
const OUTLIER: f64 = 0.003;
/// By how many metres it nears its path with each that it drives.
pub(super) const MERGING: f64 = 0.04;

#[derive(Debug)]
pub(super) struct Base {
    random: ChaCha8Rng,
    tracking_error: f64,
    has_outliers: bool,
    latency: f64,
    /// Permits that it has yet to act on, with the times at which it will.
    unheeded: VecDeque<(f64, f64)>,
    heeded: f64,
    /// How far before the end of each permit of this plan it stops.
    short: f64,
    /// The part of its error of localisation that lasts until the next jump.
    bias: Point,
}

impl Base {
    pub fn new(seed: u64, robot: &RobotId, body: Body, has_outliers: bool) -> Self {
        let mut name = FnvHasher::with_key(!seed);
        name.write(robot.as_str().as_bytes());
        let mut random = ChaCha8Rng::seed_from_u64(name.finish());
        let (latency, tracking_error) = (random.random_range(LATENCY), body.tracking_error());
        let (unheeded, heeded, short, bias) = Default::default();
        Self { random, tracking_error, has_outliers, latency, unheeded, heeded, short, bias }
    }

    /// Whether it steers back to a path that it is so far off.
    pub fn merges_from(&self, offset: f64) -> bool {
        offset <= (SHORT + SWING) * self.tracking_error + 1e-9
    }

    /// Sets out on a path that it is so far off.
    pub fn set_out(&mut self, offset: f64) {
        let most = (SHORT * self.tracking_error - offset).clamp(0.0, MOST_SHORT);
        self.short = most * self.random.random_range(0.5..=1.0);
        self.unheeded.clear();
        self.heeded = 0.0;
    }

    pub fn hear(&mut self, permit: f64, now: f64) {
        self.unheeded.push_back((now + self.latency, permit));
    }

    /// How far it means to drive by now.
    pub fn aim(&mut self, now: f64) -> f64 {
        while let Some((_, permit)) = self.unheeded.pop_front_if(|it| it.0 <= now) {
            self.heeded = permit;
        }
        self.heeded - self.short
    }

    /// Where it stops for a permit.
    pub fn stop_for(&self, permit: f64) -> f64 {
        permit - self.short
    }

    /// Turns the truth into what its sensors make of it.
    pub fn blur(&mut self, state: &mut RobotState) {
        let most = (NOISE * self.tracking_error).min(MOST_NOISE);
        if self.random.random_bool(JUMP) {
            self.bias = self.within(0.0, most / 2.0);
        }
        state.position = state.position + self.bias + self.within(0.0, most / 2.0);
        if self.has_outliers && self.random.random_bool(OUTLIER) {
            let least = 2.0 * self.tracking_error + 0.1;
            state.position = state.position + self.within(least, least + 1.0);
        }
        let error = self.random.random_range(-HEADING_NOISE..HEADING_NOISE);
        state.heading = state.heading.map(|heading| heading + error);
    }

    fn within(&mut self, least: f64, most: f64) -> Point {
        Point::facing(self.random.random_range(0.0..TAU)) * self.random.random_range(least..=most)
    }
}
