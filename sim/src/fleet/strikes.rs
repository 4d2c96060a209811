//! What the faults do to a fleet's computers and network.

use baton_agent::protocol::Input;
use rand::RngExt;

use super::{Fleet, MOST_OWN_COPIES};
use crate::{
    chaos::{Chaos, LONGEST},
    clock::Clock,
    computer::Event,
};

const HOUR: f64 = 3600.0;
const NEXT_GROUP_AFTER: f64 = 0.02;

impl Fleet {
    /// Sets the clocks and starts the computers.
    pub(super) fn begin_chaos(&mut self) {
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
            // A large fleet starts by groups, or every agent would hold its own entry to found it.
            let group = (index / MOST_OWN_COPIES) as f64;
            self.schedule.after(delay + group * NEXT_GROUP_AFTER, Event::Start { computer: index });
        }
    }

    /// Injects this second's faults.
    pub(super) fn stir(&mut self) {
        let (now, faults) = (self.schedule.now(), self.chaos.faults);
        let is_new_second = self.chaos.begins_second(now, &mut self.network);
        if (faults.operators || faults.shoves) && now >= self.operator.next_turn {
            self.operator.next_turn += 1.0;
            self.give_orders(now);
        }
        if is_new_second && self.chaos.strikes(faults.shoves) {
            self.begin_shove(now);
        }
        self.network.is_spared = self.needs_calm();
        self.mend_devices(now);
        if !is_new_second || self.needs_calm() {
            return;
        }
        if faults.restores {
            self.back_up_or_restore();
        }
        if self.chaos.strikes(faults.crashes) {
            self.harm_processes(now);
            self.interrupt_action();
        }
        if self.chaos.strikes(
            faults.crashes && !(self.site.doors().is_empty() && self.site.lifts().is_empty()),
        ) {
            self.fail_device(now);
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
    pub(super) fn crash(&mut self, computer: usize) {
        if self.computers[computer].running {
            self.kill(computer);
            self.injected.crashes += 1;
            self.schedule.after(self.chaos.duration(), Event::Start { computer });
        }
    }

    pub(super) fn any_computer(&mut self) -> usize {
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
