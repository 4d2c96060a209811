//! The links between computers.

use std::ops::Range;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::faults::Injected;

/// One-way seconds on a healthy link.
pub(crate) const LATENCY: Range<f64> = 0.0003..0.0008;

/// Nothing from a computer in `from` reaches one in `to`.
#[derive(Debug, Clone)]
pub(crate) struct Cut {
    pub from: Vec<bool>,
    pub to: Vec<bool>,
    pub until: f64,
}

#[derive(Debug)]
pub(crate) struct Network {
    random: ChaCha8Rng,
    pub cuts: Vec<Cut>,
    /// The chance that a message is dropped. That it is delayed, or repeated, is as likely.
    pub loss: f64,
    /// Whether that is put off for now.
    pub is_spared: bool,
}

impl Network {
    pub fn new(random: ChaCha8Rng) -> Self {
        Self { random, cuts: Vec::new(), loss: 0.0, is_spared: false }
    }

    pub fn is_open(&self, from: usize, to: usize, now: f64) -> bool {
        !self.cuts.iter().any(|cut| now < cut.until && cut.from[from] && cut.to[to])
    }

    pub fn is_healthy(&self, now: f64) -> bool {
        self.cuts.iter().all(|cut| now >= cut.until)
    }

    pub fn loses(&mut self, chance: f64) -> bool {
        chance > 0.0 && self.random.random_bool(chance.min(1.0))
    }

    /// After how many seconds each copy of a message arrives, on a link that is open.
    pub fn delays(&mut self, injected: &mut Injected) -> impl Iterator<Item = f64> + use<> {
        let mut copies = [Some(self.random.random_range(LATENCY)), None];
        if self.loss > 0.0 && !self.is_spared {
            if self.random.random_bool(self.loss) {
                injected.dropped += 1;
                copies[0] = None;
            } else if self.random.random_bool(self.loss) {
                injected.delayed += 1;
                copies[0] = Some(self.long_delay());
            } else if self.random.random_bool(self.loss) {
                injected.repeated += 1;
                copies[1] = Some(self.long_delay());
            }
        }
        copies.into_iter().flatten()
    }

    /// From 3 ms to 30 s, each factor of ten as likely as the next.
    fn long_delay(&mut self) -> f64 {
        3.0 * 10_f64.powf(self.random.random_range(-3.0..1.0))
    }
}
