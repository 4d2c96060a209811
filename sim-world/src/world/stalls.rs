//! Injected lateness: a robot stops, or crawls, and does not say why.

use std::{hash::Hasher, ops::Range};

use baton_model::RobotId;
use fnv::FnvHasher;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Seconds of driving from one stall to the next, and from one slow spell to the next.
const BETWEEN: Range<f64> = 0.0..120.0;
const STALL: Range<f64> = 1.0..10.0;
const SLOW_SPELL: Range<f64> = 2.0..8.0;
const SLOW_PACE: Range<f64> = 0.2..0.7;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Injected {
    pub stalls: u64,
    pub slow_spells: u64,
}

/// One robot's luck. It depends on the seed, the robot's id and its own driving time alone.
#[derive(Debug)]
pub(crate) struct Stalls {
    random: ChaCha8Rng,
    until_stall: f64,
    until_slow: f64,
    stall_left: f64,
    slow_left: f64,
    slow_pace: f64,
}

impl Stalls {
    pub fn new(seed: u64, robot: &RobotId) -> Self {
        let mut name = FnvHasher::default();
        name.write(robot.as_str().as_bytes());
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(name.finish());
        let (until_stall, until_slow) =
            (random.random_range(BETWEEN), random.random_range(BETWEEN));
        Self { random, until_stall, until_slow, stall_left: 0.0, slow_left: 0.0, slow_pace: 1.0 }
    }

    /// The share of its speed that the robot makes in the next `step` seconds of wanting to drive.
    pub fn pace(&mut self, step: f64, injected: &mut Injected) -> f64 {
        if self.until_stall <= 0.0 {
            self.until_stall = step + self.random.random_range(BETWEEN);
            self.stall_left = self.random.random_range(STALL);
            injected.stalls += 1;
        }
        if self.stall_left > 0.0 {
            self.stall_left -= step;
            return 0.0;
        }
        if self.until_slow <= 0.0 {
            self.until_slow = self.random.random_range(BETWEEN);
            self.slow_left = self.random.random_range(SLOW_SPELL);
            self.slow_pace = self.random.random_range(SLOW_PACE);
            injected.slow_spells += 1;
        }
        self.until_stall -= step;
        if self.slow_left > 0.0 {
            self.slow_left -= step;
            return self.slow_pace;
        }
        self.until_slow -= step;
        1.0
    }
}
