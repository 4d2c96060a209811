//! Carries each agent's outputs to the world, the ledger and the other agents.

use std::sync::Arc;

use baton_agent::{
    ledger::Entry,
    protocol::{Halt, Input, Output},
    simulation,
};
use baton_model::{Body, DriveCommand, PlanId, RobotId};

use super::Fleet;
use crate::{
    computer::{Event, Presence, Process, Stream},
    keepers::WRITE,
    network::LATENCY,
};

impl Fleet {
    pub(super) fn happen(&mut self, event: Event) {
        let now = self.schedule.now();
        match event {
            Event::Deliver { process, .. } | Event::Report { process, .. }
                if now < self.thaws_at(process) =>
            {
                self.schedule.at(self.thaws_at(process), event);
            }
            Event::Deliver { process, input } => self.deliver(process, input),
            Event::Report { process, number, input } => {
                if self.processes.get_mut(&process).is_some_and(|it| it.reports.admits(number)) {
                    self.deliver(process, input);
                }
            }
            Event::Tick { process } => {
                if let Some(ticked) = self.processes.get_mut(&process).filter(|it| it.tick <= now) {
                    ticked.tick = f64::INFINITY;
                    self.happen(Event::Deliver { process, input: Input::Tick });
                }
            }
            Event::Append { process, entry, after } => {
                let Some(leader) = self.leader() else { return };
                let sender = self
                    .processes
                    .get(&process)
                    .and_then(|it| self.computers[it.computer].robot.as_ref());
                if sender.is_none_or(|it| simulation::is_authorized(&self.keepers.book, &entry, it))
                {
                    self.append(&entry);
                }
                self.answer(leader, process, Input::Ledger(self.keepers.book.since(after)));
            }
            Event::Read { process, read } => {
                let Some(leader) = self.leader() else { return };
                let update =
                    self.keepers.book.read_at(read, self.computers[leader].clock.read(now), now);
                self.answer(leader, process, Input::Ledger(update));
            }
            Event::Command { process, number, command } => {
                // The commands of a process that has died may still be on their way.
                let stream = self.processes.get_mut(&process).map(|it| &mut it.commands);
                if stream.or(self.orphaned.get_mut(&process)).is_some_and(|it| it.admits(number)) {
                    self.obey(process, command);
                }
            }
            Event::Ask { process, request } => self.ask_device(process, request),
            Event::Submit(entry) => self.submit(entry),
            // Nobody builds a wall while a robot is being pushed about.
            Event::Order(entry)
                if self.shove.is_some() && matches!(*entry, Entry::SiteChange(_)) => {}
            // Nor does anybody send on a task that had ended before a restore, and is being cancelled.
            Event::Order(entry)
                if self.injected.orders.restores > 0
                    && simulation::rerouted_by(&entry)
                        .is_some_and(|it| !self.open.contains_key(it)) => {}
            Event::Order(entry) => {
                if self.leader().is_some() && self.append(&entry).is_some() {
                    self.injected.orders.count(&entry);
                }
            }
            Event::Start { computer } if !self.computers[computer].running => self.start(computer),
            Event::Start { .. } => {}
        }
    }

    /// Every entry gets into the ledger this way. Returns its index, unless it is refused.
    pub(super) fn append(&mut self, entry: &Arc<Entry>) -> Option<u64> {
        let index = self.keepers.book.append_at(entry.clone(), self.schedule.now()).ok()?;
        self.follow_site();
        if let Some(audit) = &mut self.audit {
            audit.check_ledger(self.keepers.book.state(), self.schedule.now());
        }
        self.injected.batches += u64::from(matches!(**entry, Entry::Batch(_)));
        for part in simulation::parts_of(entry) {
            simulation::moved_by(part).into_iter().for_each(|robot| self.check_permit(robot));
            self.injected.count_own(part);
            self.watch(part);
        }
        Some(index)
    }

    fn thaws_at(&self, process: usize) -> f64 {
        self.processes.get(&process).map_or(0.0, |it| self.computers[it.computer].frozen_until)
    }

    fn deliver(&mut self, id: usize, input: Input) {
        let now = self.schedule.now();
        let Some(process) = self.processes.get_mut(&id) else { return };
        let (index, computer) = (process.computer, &self.computers[process.computer]);
        #[cfg(test)]
        let input = (self.sabotage.input)(input);
        let known = simulation::ledger_of(&process.agent).index();
        let mut outputs = process.agent.handle(computer.clock.read(now), input);
        let copy = simulation::ledger_of(&process.agent);
        if let (Some(audit), Some(robot), true) =
            (&mut self.audit, &computer.robot, copy.index() > known)
        {
            audit.check_copy(robot, copy, now);
        }
        let tick = process.agent.deadline().map(|deadline| computer.clock.time_of(deadline));
        if let Some(tick) = tick.filter(|&tick| tick < process.tick) {
            process.tick = tick;
            self.schedule.at(tick, Event::Tick { process: id });
        }
        let dies = !self.needs_calm() && self.chaos.cuts_short(&mut outputs, now);
        for output in outputs {
            #[cfg(test)]
            let output = (self.sabotage.output)(output);
            self.carry_out(id, index, output);
        }
        if dies {
            self.crash(index);
        }
    }

    fn carry_out(&mut self, process: usize, computer: usize, output: Output) {
        match output {
            Output::Send(to, message) => {
                if let Some(from) = self.computers[computer].robot.clone() {
                    self.traffic.messages += 1;
                    self.post(computer, &to, Input::Peer(from, message));
                }
            }
            Output::Append(entry, after) => {
                // The leader needs a round trip to another keeper.
                let write = WRITE + 2.0 * self.options.latency;
                self.call_ledger(computer, write, Event::Append { process, entry, after });
                self.race_append(computer);
            }
            Output::Read(read) => self.call_ledger(computer, 0.0, Event::Read { process, read }),
            Output::Drive(command) => {
                self.note_permit(computer, &command);
                let event = |number| Event::Command { process, number, command };
                self.stream(process, computer, |it| &mut it.commands, event);
            }
            Output::Device(request) => self.cross(0.0, Event::Ask { process, request }),
            // As under a supervisor, the last process on a computer is started again.
            Output::Halt(Halt::Superseded(_) | Halt::NotAMember(_)) => {
                self.end(process);
                let own = &self.computers[computer];
                if own.process == process && own.presence == Presence::Placed {
                    self.kill(computer);
                    self.schedule.after(1.0, Event::Start { computer });
                }
            }
            other => self.failures.push(format!("an agent ended with {other:?}")),
        }
    }

    /// A permit counts from when it is sent, whether or not it ever arrives.
    fn note_permit(&mut self, computer: usize, command: &DriveCommand) {
        let (incarnation, returned) = self.computers[computer].fence;
        if (command.plan, command.permit) > self.computers[computer].permit
            && command.incarnation >= incarnation
            && command.permits_returned >= returned
        {
            self.computers[computer].permit = (command.plan, command.permit);
            self.check_permit(&command.robot);
        }
    }

    pub(super) fn check_permit(&mut self, robot: &RobotId) {
        // The ledger of a restored fleet does not know where its robots are, and gives no plans until it does.
        let is_locating = simulation::is_locating(self.keepers.book.state());
        let Some(mut audit) = self.audit.take_if(|_| !is_locating) else { return };
        let member = simulation::robots(self.keepers.book.state()).find(|it| it.id == robot);
        if let Some((member, &computer)) = member.zip(self.by_robot.get(robot)) {
            audit.check_cut(member, self.computers[computer].permit, self.schedule.now());
        }
        if let Some(own) = self.stretches().find(|it| it.robot == robot) {
            audit.check_permit(&own, self.stretches(), self.site.clearance(), self.schedule.now());
        }
        self.audit = Some(audit);
    }

    fn transmit(&mut self, extra: f64, event: Event) {
        let mut delays = self.network.delays(&mut self.injected);
        let Some(first) = delays.next() else { return };
        if let Some(second) = delays.next() {
            self.schedule.after(second + extra, event.clone());
        }
        self.schedule.after(first + extra, event);
    }

    /// From one computer to another. A robot's link to its own is short.
    pub(super) fn cross(&mut self, extra: f64, event: Event) {
        if !self.network.loses(self.options.loss) {
            self.transmit(extra + self.options.latency, event);
        }
    }

    pub(super) fn post(&mut self, from: usize, to: &RobotId, input: Input) {
        if let Some(&to) = self.by_robot.get(to) {
            self.answer(from, self.computers[to].process, input);
        }
    }

    pub(super) fn answer(&mut self, from: usize, process: usize, input: Input) {
        let to = self.processes.get(&process).map(|process| process.computer);
        if to.is_some_and(|to| self.network.is_open(from, to, self.schedule.now())) {
            self.cross(0.0, Event::Deliver { process, input });
        }
    }

    pub(super) fn leader(&mut self) -> Option<usize> {
        let (now, network, computers) = (self.schedule.now(), &self.network, &self.computers);
        let awake = |index: usize| computers[index].running && now >= computers[index].frozen_until;
        self.keepers.leader(now, |a, b| {
            awake(a) && awake(b) && network.is_open(a, b, now) && network.is_open(b, a, now)
        })
    }

    pub(super) fn call_ledger(&mut self, from: usize, extra: f64, event: Event) {
        let now = self.schedule.now();
        self.traffic.ledger_calls += 1;
        if self.leader().is_some_and(|leader| self.network.is_open(from, leader, now)) {
            self.cross(extra, event);
        }
    }

    fn obey(&mut self, process: usize, command: DriveCommand) {
        let Some(&computer) = self.by_robot.get(&command.robot) else { return };
        let opens_session = command.plan == PlanId::default();
        let incarnation = command.incarnation;
        let answer = self.world.command(command);
        if let Ok(state) = &answer {
            self.computers[computer].raise_fence((incarnation, state.permits_returned), state);
        }
        match answer {
            Ok(state) if opens_session || state.at_permit == Some(true) => {
                self.computers[computer].session = process;
                self.tell_of_robot(process, computer, Input::Robot(state));
            }
            Ok(_) => {}
            Err(why) => {
                self.processes.entry(process).and_modify(|it| it.commands.break_off());
                self.tell_of_robot(process, computer, Input::RobotLost(why.to_string()));
            }
        }
    }

    pub(super) fn tell_of_robot(&mut self, process: usize, computer: usize, mut input: Input) {
        if let Input::Robot(state) = &mut input {
            let robot = self.computers[computer].robot.clone();
            let truth = robot.as_ref().and_then(|robot| self.world.state(robot));
            let tolerance = robot.and_then(|it| self.body(&it)).map_or(0.0, Body::tracking_error);
            let pose =
                truth.map_or((state.position, state.heading), |it| (it.position, it.heading));
            let own = &mut self.computers[computer];
            own.raise_fence((own.fence.0, state.permits_returned), state);
            state.can_continue &= !own.must_stop;
            // A released driver does not say that it has stopped, so it may count as being at its permit.
            state.at_permit.take_if(|_| own.must_stop);
            let is_near = tolerance > 0.0 && state.permit - state.progress <= tolerance + 0.001;
            let is_there = is_near && state.at_permit != Some(false);
            let mut progress = (state.plan, if is_there { state.permit } else { state.progress });
            // That outlasts a revision on which it drives on.
            if tolerance > 0.0 && (0.0..=tolerance).contains(&(own.progress.1 - progress.1)) {
                progress.1 = own.progress.1.min(state.permit);
            }
            if progress > own.progress {
                own.progress = progress;
            }
            // A turn on the spot makes no progress, and may take long.
            if own.pose.replace(pose).is_some_and(|before| before != pose) {
                self.last_activity = self.schedule.now();
            }
        }
        let event = |number| Event::Report { process, number, input };
        self.stream(process, computer, |it| &mut it.reports, event);
    }

    /// Sends a message between a process and its robot.
    fn stream(
        &mut self,
        process: usize,
        computer: usize,
        direction: fn(&mut Process) -> &mut Stream,
        event: impl FnOnce(u64) -> Event,
    ) {
        let now = self.schedule.now();
        let is_plugged = now >= self.computers[computer].unplugged_until;
        let Some(stream) = self.processes.get_mut(&process).filter(|_| is_plugged).map(direction)
        else {
            return;
        };
        let event = event(stream.next_number());
        let mut arrival =
            |delay| if delay < LATENCY.end { stream.queue(now + delay) } else { now + delay };
        let mut delays = self.network.delays(&mut self.injected);
        let Some(first) = delays.next() else { return };
        delays.for_each(|second| self.schedule.at(arrival(second), event.clone()));
        self.schedule.at(arrival(first), event);
    }
}
