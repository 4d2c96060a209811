//! When and where faults strike a fleet of interchangeable robots.

use baton_capt::{Input, Output};
use rand::RngExt;

use super::fleet::{Event, Fleet};

impl Fleet {
    /// Sets the clocks and starts the computers.
    pub fn begin_chaos(&mut self) {
        let faults = self.options.faults;
        for (index, computer) in self.computers.iter_mut().enumerate() {
            if faults.skew {
                computer.clock.offset = self.chaos.random.random_range(0.0..3600.0);
                computer.clock.rate = self.chaos.random.random_range(0.5..2.0);
            }
            let late = faults.crashes && self.chaos.random.random_bool(0.1);
            let delay = if late { self.chaos.duration() } else { 0.0 };
            self.schedule.after(delay, Event::Start { computer: index });
        }
    }

    /// Injects this second's faults.
    pub fn stir(&mut self) {
        let (now, faults, count) = (self.schedule.now(), self.options.faults, self.computers.len());
        if !self.chaos.begins_second(now, &mut self.network) {
            return;
        }
        let one = self.chaos.random.random_range(0..count as u32) as usize;
        if self.chaos.strikes(faults.crashes) {
            match self.chaos.random.random_range(0..10) {
                0 => (0..count).for_each(|computer| self.crash(computer)),
                1..4 => {
                    self.computers[one].frozen_until = now + self.chaos.duration();
                    self.injected.freezes += 1;
                }
                _ => self.crash(one),
            }
        }
        if self.chaos.strikes(faults.partitions) {
            let (until, share) = (now + self.chaos.duration(), self.chaos.random.random::<f64>());
            self.chaos.cut_off(one, share / 2.0, count, until, &mut self.network);
            self.injected.partitions += 1;
        }
        // An agent reads only a monotonic clock, which can leap but not go back.
        if self.chaos.strikes(faults.skew) {
            self.computers[one].clock.offset += self.chaos.duration();
            self.deliver(one, Input::Tick);
            self.injected.jumps += 1;
        }
    }

    /// Sometimes lets an agent die just before or after it saves, where a swap has most at stake.
    pub fn dies_during(&mut self, outputs: &mut Vec<Output>) -> bool {
        let dies = self.options.faults.crashes
            && self.schedule.now() < self.chaos.ends
            && matches!(outputs.first(), Some(Output::Save(_)))
            && self.chaos.random.random_bool(0.03);
        if dies {
            outputs.truncate(self.chaos.random.random_range(0..=outputs.len() as u32) as usize);
        }
        dies
    }

    /// Kills a computer's agent, and starts it again later.
    pub fn crash(&mut self, computer: usize) {
        if self.computers[computer].agent.take().is_some() {
            self.injected.crashes += 1;
            self.schedule.after(self.chaos.duration(), Event::Start { computer });
        }
    }
}
