//! Operators who give every kind of order at random, and put things right once the faults end.

use std::sync::Arc;

use baton_agent::{
    ledger::Entry,
    protocol::Input,
    simulation::{self, Command},
};
use baton_model::{Blockage, Point, RobotId};
use baton_proto::api::{RobotActivity, TaskState};
use rand::{RngExt, seq::IndexedRandom};

use super::Fleet;
use crate::{
    computer::{Computer, Event, Presence},
    operator::position,
};

/// The chance of an order in each second, and with each entry that an agent sends to the ledger.
const EACH_SECOND: f64 = 0.8;
const EACH_APPEND: f64 = 0.08;
/// The chance in each second that the operator starts to bring the fleet to rest for a joint move,
/// and the most seconds that it waits for that.
const GATHERS: f64 = 0.008;
const LONGEST_GATHERING: f64 = 70.0;
/// Seconds for which a joint plan is sent again, as the `Fleet` service does.
const COMMIT_WITHIN: f64 = 4.0;
/// Seconds of standstill after which someone goes to look at a robot that has no way out.
const WEDGED_AFTER: f64 = 30.0;
const PALLETS: [&str; 3] = ["first", "second", "third"];

impl Fleet {
    /// What the operators do in this second.
    pub(super) fn give_orders(&mut self, now: f64) {
        self.follow_membership();
        if !self.look() {
            return;
        }
        self.notice_strays(now);
        self.free_wedged();
        self.commit_move(now);
        if !self.options.faults.operators {
            return;
        }
        if now >= self.chaos.ends {
            self.undo_orders();
            self.bring_back();
        } else if now < self.operator.gathering_until {
            self.gather(now);
        } else if self.operator.random.random_bool(GATHERS) {
            self.operator.gathering_until = now + LONGEST_GATHERING;
        } else if self.operator.random.random_bool(EACH_SECOND)
            && let Some(robot) = self.operator.any_robot()
        {
            self.give_order(robot);
        }
    }

    /// Sometimes gives an order about a robot just as its agent's entry is on its way.
    pub(super) fn race_append(&mut self, computer: usize) {
        let now = self.schedule.now();
        if self.options.faults.operators
            && (self.operator.gathering_until..self.chaos.ends).contains(&now)
            && self.operator.random.random_bool(EACH_APPEND)
            && let Some(robot) = self.computers[computer].robot.clone()
            // Half of these rest on a view that is up to a second old.
            && (self.operator.random.random() || self.look())
        {
            self.give_order(robot);
        }
    }

    /// Reads the ledger, if it answers.
    pub(super) fn look(&mut self) -> bool {
        self.leader().map(|leader| self.look_from(leader)).is_some()
    }

    pub(super) fn look_from(&mut self, leader: usize) {
        let (read, now) = (self.operator.copy.read(true), self.schedule.now());
        let update = self.keepers.book.read_at(read, self.computers[leader].clock.read(now), now);
        self.operator.copy.learn(&update);
        self.operator.status = self.operator.copy.status(&self.site);
    }

    /// Sends what a command comes to. Returns whether it passed the checks of the `Fleet` service.
    pub(super) fn command(&mut self, command: &Command) -> bool {
        let entry = self.operator.copy.decide(&self.site, command);
        entry.map(|entry| self.order(entry)).is_ok()
    }

    /// Entries travel as any message does, so they may be lost, or arrive late or twice.
    fn order(&mut self, entries: impl IntoIterator<Item = Entry>) {
        for entry in entries {
            let delay = self.operator.random.random_range(0.0..0.006);
            self.cross(delay, Event::Order(Arc::new(entry)));
        }
    }

    fn give_order(&mut self, robot: RobotId) {
        let kind = self.operator.random.random_range(0..35);
        // The `Fleet` service checks a redirect against a fresh copy.
        if (21..24).contains(&kind) && !self.look() {
            return;
        }
        let (site, operator) = (self.site.clone(), &mut self.operator);
        let commands = match kind {
            0..2 => {
                let cancel = operator.cancel(&robot);
                return self.order(cancel);
            }
            2..6 => {
                let confirmations = operator.confirmations();
                return self.order(confirmations);
            }
            6..8 => return operator.task(&site, &robot).into_iter().for_each(|it| self.send(it)),
            8 if operator.random.random() => return self.take_away(&robot),
            8..10 => return self.add_robot(),
            10 => return self.plan_move(),
            11 if operator.random.random() => {
                return self.order([simulation::upgrade(self.keepers.book.state())]);
            }
            11 => vec![Command::Recover(robot)],
            12..14 => vec![operator.pause(robot)],
            14..17 => vec![Command::Pause { robots: Vec::new(), paused: false }],
            17 | 20 => Vec::from_iter(operator.close(&site, &robot)),
            21..24 => Vec::from_iter(operator.redirect(&site, &robot)),
            24 => vec![operator.evacuate(&site, robot)],
            25 => return self.drop_pallet(&robot),
            26 => return self.lift_pallet(),
            27..29 => self.resolutions(true),
            29 => {
                let entry = self.take_back(&robot);
                return self.order(entry);
            }
            30 => self.unloadings(),
            31 => self.services(true),
            32..34 => self.services(false),
            34 if self.shove.is_none() && operator.status.feature_level > 1 => {
                Vec::from_iter(self.remodel(&robot))
            }
            _ => operator.reopenings(),
        };
        for command in commands {
            self.command(&command);
        }
    }

    /// Puts something on a robot's path. A fleet has a few such things, and they move about.
    fn drop_pallet(&mut self, robot: &RobotId) {
        let member = simulation::robots(self.keepers.book.state()).find(|it| it.id == robot);
        let Some((member, state)) = member.zip(self.world.state(robot)) else { return };
        let progress = member.along((state.plan, state.progress));
        let Some(((_, path), progress)) = member.plan.zip(progress) else { return };
        let random = &mut self.operator.random;
        let aside = Point::facing(random.random_range(0.0..7.0)) * random.random_range(0.0..0.5);
        let position = path.position_at(progress + random.random_range(1.0..6.0)) + aside;
        let mut blockage = Blockage::new(position, random.random_range(0.1..0.6));
        blockage.lasts = random.random_range(3.0..30.0);
        self.world
            .place_blockage(PALLETS[random.random_range(0..3_u8) as usize].to_owned(), blockage);
    }

    fn lift_pallet(&mut self) {
        PALLETS
            .choose(&mut self.operator.random)
            .into_iter()
            .for_each(|it| self.world.lift_blockage(it));
    }

    /// Lifts all that an operator holds up.
    fn undo_orders(&mut self) {
        PALLETS.iter().for_each(|pallet| self.world.lift_blockage(pallet));
        self.command(&Command::Pause { robots: Vec::new(), paused: false });
        self.order(self.operator.confirmations());
        self.swap_flat_batteries();
        // Each of these follows on the one before, so only one gets in at a time.
        let control = self.services(false).into_iter().chain(self.operator.reopenings()).take(1);
        for command in control.chain(self.resolutions(false)).chain(self.unloadings()) {
            self.command(&command);
        }
    }

    /// Cancels the tasks that are not being driven, and moves the fleet once it is at rest.
    fn gather(&mut self, now: f64) {
        self.undo_orders();
        let status = &self.operator.status;
        let cancels = status
            .tasks
            .iter()
            .filter(|it| it.state() != TaskState::Driving)
            .filter_map(|task| task.id.parse().ok())
            .map(Entry::Cancel);
        let is_at_rest = status.robots.iter().all(|it| it.activity() == RobotActivity::Idle);
        self.order(cancels.collect::<Vec<_>>());
        if is_at_rest && self.operator.joint.is_none() {
            self.plan_move();
            if self.operator.joint.is_some() || self.operator.random.random_bool(0.3) {
                self.operator.gathering_until = now + 1.0;
            }
        }
    }

    fn plan_move(&mut self) {
        let now = self.schedule.now();
        if let Some(plan) = self.operator.plan_move(&self.site) {
            self.operator.joint = Some((plan, now + COMMIT_WITHIN));
            self.commit_move(now);
        }
    }

    /// Hands the joint plan to some agent, which appends it under the token.
    fn commit_move(&mut self, now: f64) {
        let (operator, index) = (&mut self.operator, self.keepers.book.state().index());
        let plan = operator.joint.as_ref().filter(|it| now < it.1);
        match plan.and_then(|it| operator.copy.commit_move(&self.site, &it.0).ok()) {
            Some(entry) => {
                let computer = self.any_computer();
                self.prod(computer, Input::Joint(entry, index));
            }
            None => operator.joint = None,
        }
    }

    /// A robot that was recovered so near to another that neither can leave must be moved by hand.
    fn free_wedged(&mut self) {
        for robot in self.operator.status.robots.clone() {
            let (Ok(id), at) = (robot.id.parse::<RobotId>(), position(&robot)) else { continue };
            let is_in_place = !robot.endpoint.is_empty()
                || self.site.resting_place_at(at).is_some()
                || self.site.robots().iter().any(|it| it.start == at);
            if !is_in_place
                && robot.reason.starts_with("every way")
                && self.quiet_for() > WEDGED_AFTER
            {
                self.rescue(&id);
            }
        }
    }

    /// Takes a body off the floor, as is done before the fleet is told. Half of the fleet stays.
    fn take_away(&mut self, robot: &RobotId) {
        let placed = self.computers.iter().filter(|it| it.presence == Presence::Placed).count();
        let removal =
            Command::Remove { robot: robot.clone(), force: self.operator.random.random() };
        if let Some(&computer) = self.by_robot.get(robot)
            && self.computers[computer].presence == Presence::Placed
            && 2 * placed > self.site.robots().len().max(2)
            && self.operator.copy.decide(&self.site, &removal).is_ok()
        {
            self.world.lift(robot);
            self.computers[computer].presence = Presence::Lifted;
            self.command(&removal);
        }
    }

    fn add_robot(&mut self) {
        let absent = |it: &&Computer| it.presence == Presence::Absent;
        let robots =
            Vec::from_iter(self.computers.iter().filter(absent).filter_map(|it| it.robot.clone()));
        if !robots.is_empty() {
            let chosen = self.operator.random.random_range(0..robots.len() as u32);
            self.add(&robots[chosen as usize]);
        }
    }

    /// A task for any robot may be one that only a removed robot can do.
    fn bring_back(&mut self) {
        for robot in self.site.clone().robots() {
            if self
                .by_robot
                .get(&robot.id)
                .is_some_and(|&it| self.computers[it].presence == Presence::Absent)
            {
                self.add(&robot.id);
            }
        }
    }

    /// A robot that the scenario lacks is like its first.
    fn add(&mut self, id: &RobotId) {
        let site = self.site.clone();
        let Some(like) = site.robots().iter().find(|it| it.id == *id).or(site.robots().first())
        else {
            return;
        };
        if let Some((endpoint, _)) = self.operator.free_endpoint(&site, id, like.start) {
            self.command(&Command::Add {
                robot: id.clone(),
                body: like.body,
                endpoint,
                equipment: None,
            });
        }
    }

    /// Does on the floor what the ledger says, and finishes the removals that are under way.
    pub(super) fn follow_membership(&mut self) {
        for index in 0..self.computers.len() {
            let Some(robot) = self.computers[index].robot.clone() else { continue };
            let member = simulation::robots(self.keepers.book.state()).find(|it| *it.id == robot);
            match (self.computers[index].presence, member.map(|it| (it.body, it.position))) {
                (Presence::Lifted, Some(_)) => {
                    self.command(&Command::Remove { robot, force: true });
                }
                (Presence::Lifted, None) => {
                    self.computers[index].presence = Presence::Absent;
                    self.workload.retire(&robot);
                }
                // A body that is being shoved may be in its place.
                (Presence::Absent, Some((body, position))) if self.shove.is_none() => {
                    self.put_down(index, body, position);
                    self.check_permit(&robot);
                    self.start(index);
                }
                _ => {}
            }
        }
    }
}
