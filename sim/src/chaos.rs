//! When and where faults strike.

use baton_agent::protocol::Output;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::{
    faults::Faults,
    network::{Cut, Network},
};

/// Faults strike for this many seconds, and as long again for each of a robot's tasks.
const STORM: f64 = 40.0;
/// No fault outlasts this many seconds.
pub(crate) const LONGEST: f64 = 30.0;
/// Mean seconds between two faults of one kind.
const EVERY: f64 = 12.0;
/// Seconds in which nothing moves or is sent, after the last fault, before a run is given up.
pub(crate) const GIVE_UP_AFTER: f64 = 120.0;

#[derive(Debug)]
pub(crate) struct Chaos {
    pub faults: Faults,
    pub random: ChaCha8Rng,
    /// When the last fault may begin.
    pub ends: f64,
    /// The next second at which faults are drawn.
    next: f64,
}

impl Chaos {
    pub fn new(faults: Faults, tasks_each: f64, random: ChaCha8Rng) -> Self {
        let any = faults != Faults { stalls: faults.stalls, ..Faults::default() };
        Self { faults, random, ends: if any { STORM * (1.0 + tasks_each) } else { 0.0 }, next: 0.0 }
    }

    /// Lets faults strike again, from now on for some seconds.
    pub fn resume(&mut self, now: f64, seconds: f64) {
        (self.ends, self.next) = (now + seconds, now);
    }

    /// The time from which the fleet must make progress.
    pub fn calm_from(&self) -> f64 {
        self.ends + LONGEST
    }

    /// Sometimes lets an agent die in the middle of a step, with only some of its outputs sent.
    /// Steps that append are picked most, since that is where the protocol has most at stake.
    pub fn cuts_short(&mut self, outputs: &mut Vec<Output>, now: f64) -> bool {
        if !self.faults.crashes || now >= self.ends {
            return false;
        }
        let risk = outputs.iter().map(|output| match output {
            Output::Append(..) => 0.02,
            Output::Send(..) => 0.001,
            _ => 0.0,
        });
        let dies = self.random.random_bool(risk.fold(0.0, f64::max));
        if dies {
            outputs.retain(|_| self.random.random_bool(0.5));
        }
        dies
    }

    /// Whether faults are to be drawn now. If so, it has drawn the network's loss.
    pub fn begins_second(&mut self, now: f64, network: &mut Network) -> bool {
        if now < self.next {
            return false;
        }
        self.next += 1.0;
        network.cuts.retain(|cut| now < cut.until);
        if now >= self.ends {
            network.loss = 0.0;
            self.next = f64::INFINITY;
            return false;
        }
        if self.faults.loss && (now == 0.0 || self.strikes(true)) {
            network.loss = 0.3 * self.random.random_range(-4.0..0.0_f64).exp();
        }
        true
    }

    /// Cuts `one` of `count` computers, and a share of the others, off from the rest.
    pub fn cut_off(
        &mut self,
        one: usize,
        share: f64,
        count: usize,
        until: f64,
        network: &mut Network,
    ) {
        let inside = (0..count).map(|it| it == one || self.random.random_bool(share));
        let inside: Vec<bool> = inside.collect();
        let outside: Vec<bool> = inside.iter().map(|inside| !inside).collect();
        let directions = self.random.random_range(0..4);
        if directions != 0 {
            network.cuts.push(Cut { from: inside.clone(), to: outside.clone(), until });
        }
        if directions != 1 {
            network.cuts.push(Cut { from: outside, to: inside, until });
        }
    }

    pub fn strikes(&mut self, on: bool) -> bool {
        on && self.random.random_bool(1.0 / EVERY)
    }

    /// From a tenth of a second to the longest, with short ones the likelier.
    pub fn duration(&mut self) -> f64 {
        LONGEST * self.random.random_range(-5.7..0.0_f64).exp()
    }
}
