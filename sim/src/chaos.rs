//! When and where faults strike.

use baton_agent::protocol::{Input, Output};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::{
    Faults,
    clock::Clock,
    fleet::{Event, Fleet},
    network::{Cut, Network},
};

/// Faults strike for this many seconds, and as long again for each of a robot's tasks.
const STORM: f64 = 40.0;
/// No fault outlasts this many seconds.
const LONGEST: f64 = 30.0;
/// Mean seconds between two faults of one kind.
const EVERY: f64 = 12.0;
const HOUR: f64 = 3600.0;

#[derive(Debug)]
pub(crate) struct Chaos {
    faults: Faults,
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

impl Fleet {
    /// Sets the clocks and starts the computers.
    pub(crate) fn begin_chaos(&mut self) {
        let Chaos { faults, random, .. } = &mut self.chaos;
        for (index, computer) in self.computers.iter_mut().enumerate() {
            if faults.skew {
                let (offset, rate) =
                    (random.random_range(-HOUR..HOUR), random.random_range(0.95..1.05));
                computer.clock = Clock { offset, rate };
            }
            // The first tasks must not run through a robot whose agent is not there yet.
            let late = faults.crashes && random.random_bool(0.1);
            let delay = if late { random.random_range(0.0..LONGEST) } else { 0.0 };
            self.schedule.after(delay, Event::Start { computer: index });
        }
    }

    /// Injects this second's faults.
    pub(crate) fn stir(&mut self) {
        let (now, faults) = (self.schedule.now(), self.chaos.faults);
        if !self.chaos.begins_second(now, &mut self.network) {
            return;
        }
        if self.chaos.strikes(faults.crashes) {
            self.harm_processes(now);
        }
        if self.chaos.strikes(faults.partitions) {
            self.partition(now);
        }
        if self.chaos.strikes(faults.skew) {
            let computer = self.any_computer();
            let size = HOUR * self.chaos.random.random_range(-10.0..0.0_f64).exp();
            // The agent reads its clock just before the jump and just after, as its timers would.
            self.prod(computer, Input::Tick);
            self.computers[computer].clock.offset +=
                if self.chaos.random.random() { size } else { -size };
            self.prod(computer, Input::Tick);
            self.injected.jumps += 1;
        }
    }

    /// Kills a computer's processes, and starts it again later.
    pub(crate) fn crash(&mut self, computer: usize) {
        if self.computers[computer].running {
            self.kill(computer);
            self.injected.crashes += 1;
            self.schedule.after(self.chaos.duration(), Event::Start { computer });
        }
    }

    fn any_computer(&mut self) -> usize {
        self.chaos.random.random_range(0..self.computers.len() as u32) as usize
    }

    fn harm_processes(&mut self, now: f64) {
        let computer = self.any_computer();
        match self.chaos.random.random_range(0..20) {
            0 => (0..self.computers.len()).for_each(|computer| self.crash(computer)),
            1..6 => {
                self.computers[computer].frozen_until = now + self.chaos.duration();
                self.injected.freezes += 1;
            }
            // The agent is taken for dead and started anew, but runs on beside its successor.
            6..9 if self.computers[computer].running => {
                self.start(computer);
                self.injected.crashes += 1;
            }
            _ => self.crash(computer),
        }
    }

    fn partition(&mut self, now: f64) {
        let (until, one) = (now + self.chaos.duration(), self.any_computer());
        self.injected.partitions += 1;
        let kind = self.chaos.random.random_range(0..10);
        if kind == 0 {
            self.computers[one].unplugged_until = until;
            return self.prod(one, Input::RobotLost("the link is cut".to_owned()));
        }
        let share = if kind < 5 { 0.0 } else { 0.4 };
        self.chaos.cut_off(one, share, self.computers.len(), until, &mut self.network);
    }
}
