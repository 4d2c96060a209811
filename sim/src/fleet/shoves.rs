//! Someone who pushes robots off their paths, to where nobody has a permit, and brings them back.
//!
//! A fleet can keep clear only of a stray that it hears of. So other faults pause while a body is
//! being moved, and go on while it lies astray.

use baton_agent::{
    protocol::Input,
    simulation::{self, Command},
};
use baton_model::{Point, RobotId, sides};
use baton_proto::api::RobotActivity;
use rand::{RngExt, seq::IndexedRandom};

use super::Fleet;
use crate::{
    computer::Presence,
    floor::{Line, distance},
    shove::{Shove, Stage, Way},
};

/// Seconds of a healthy network before a shove, and after one.
const CALM: f64 = 2.0;
/// The gap in metres that a shove leaves to permits and walls.
const GAP: f64 = 0.2;
/// Nobody pushes against another robot's way for more seconds than this.
const LONGEST_PUSH: f64 = 6.0;
const MOST_TRIES: u32 = 3;

impl Fleet {
    /// Picks a robot to shove, unless one is still out of place.
    pub(super) fn begin_shove(&mut self, now: f64) {
        let computer = self.any_computer();
        if self.shove.is_none() && self.computers[computer].presence == Presence::Placed {
            let way =
                if self.operator.random.random_bool(0.15) { Way::Carried } else { Way::Aside };
            self.shove = Some(Shove { computer, stage: Stage::Waiting(way), since: now, tries: 0 });
        }
    }

    /// A robot that was put back a little off its path may stray again by itself.
    pub(super) fn notice_strays(&mut self, now: f64) {
        let stray =
            self.operator.status.robots.iter().find(|it| it.activity() == RobotActivity::Astray);
        let computer = stray.and_then(|it| self.by_robot.get(&it.id.parse::<RobotId>().ok()?));
        if let Some(&computer) =
            computer.filter(|_| self.shove.is_none() && self.options.faults.shoves)
        {
            self.shove =
                Some(Shove { computer, stage: Stage::Waiting(Way::Back), since: now, tries: 1 });
        }
    }

    /// Has a robot carried to a free endpoint.
    pub(super) fn rescue(&mut self, robot: &RobotId) {
        if let Some(&computer) = self.by_robot.get(robot).filter(|_| self.shove.is_none()) {
            let (stage, since) = (Stage::Waiting(Way::Carried), self.schedule.now());
            self.shove = Some(Shove { computer, stage, since, tries: MOST_TRIES });
            self.injected.rescues += 1;
        }
    }

    /// Whether the operator has run out of places for a stray.
    pub(super) fn is_beyond_help(&self) -> bool {
        self.shove.is_some_and(|shove| shove.tries > 100 * MOST_TRIES)
    }

    /// Whether other faults must wait.
    pub(super) fn needs_calm(&self) -> bool {
        self.shove.is_some_and(|shove| !matches!(shove.stage, Stage::Left(_)))
    }

    /// Takes the shove one step further.
    pub(super) fn push_on(&mut self) {
        let (Some(mut shove), now) = (self.shove, self.schedule.now()) else { return };
        let computer = &self.computers[shove.computer];
        let Some(robot) = computer.robot.clone().filter(|_| computer.presence == Presence::Placed)
        else {
            return self.shove = None;
        };
        let (lasted, before) = (now - shove.since, shove.stage);
        let is_astray = simulation::is_astray(self.keepers.book.state(), &robot);
        match shove.stage {
            // It has recovered by itself, and a push towards where it was may now be one along its path.
            Stage::Waiting(Way::Back) | Stage::Pushing { gap: 0.0, .. } if !is_astray => {
                shove.stage = Stage::Settling;
            }
            Stage::Waiting(_) if !self.would_be_heard(shove.computer, now) => shove.since = now,
            Stage::Waiting(way) if lasted > CALM => shove.stage = self.set_about(&robot, way),
            Stage::Pushing { to, gap } if self.push(&robot, to, gap) || lasted > LONGEST_PUSH => {
                shove.stage = Stage::Settling;
            }
            Stage::Settling if lasted > CALM => {
                shove.stage =
                    Stage::Left(if shove.tries == 0 { self.chaos.duration() } else { 0.0 });
            }
            Stage::Left(seconds) if lasted > seconds + 1.0 => match self.see_to(&robot, &mut shove)
            {
                Some(stage) => (shove.stage, shove.since) = (stage, now),
                None => return self.shove = None,
            },
            _ => {}
        }
        if shove.stage != before {
            shove.since = now;
        }
        self.shove = Some(shove);
    }

    fn would_be_heard(&mut self, computer: usize, now: f64) -> bool {
        let is_well =
            self.computers.iter().all(|it| now >= it.frozen_until.max(it.unplugged_until));
        let own = &self.computers[computer];
        let is_in_touch = own.session == own.process && self.processes.contains_key(&own.process);
        !simulation::is_changing_site(self.keepers.book.state())
            && !simulation::is_locating(self.keepers.book.state())
            && is_well
            && is_in_touch
            && self.network.is_healthy(now)
            && self.leader().is_some()
    }

    fn set_about(&mut self, robot: &RobotId, way: Way) -> Stage {
        let Some((here, home, along)) = self.whereabouts(robot) else { return Stage::Left(0.0) };
        match way {
            Way::Back => Stage::Pushing { to: home, gap: 0.0 },
            Way::Carried => self.carry(robot, home),
            Way::Aside => {
                let random = &mut self.operator.random;
                let side = if random.random() { 1.0 } else { -1.0 };
                let across = along.heading() + side * random.random_range(1.0..2.1);
                let (direction, far) = (Point::facing(across), random.random_range(0.3..2.5));
                let places =
                    [1.0, 0.6, 0.3, -0.3, -0.6, -1.0].map(|share| here + direction * (far * share));
                let to = places.into_iter().find(|&to| {
                    self.is_clear(robot, (here, to), GAP) && self.leaves_path(robot, (here, to))
                });
                self.injected.shoves += u64::from(to.is_some());
                to.map_or(Stage::Left(0.0), |to| Stage::Pushing { to, gap: GAP })
            }
        }
    }

    /// Pushes for one step, if that is clear. Returns whether the body has got there.
    fn push(&mut self, robot: &RobotId, to: Point, gap: f64) -> bool {
        let (Some((here, ..)), Some(body)) = (self.whereabouts(robot), self.body(robot)) else {
            return true;
        };
        let step = body.max_speed() * self.step;
        let next =
            if here.distance(to) <= step { to } else { here.towards(to, step / here.distance(to)) };
        if next != here && self.is_clear(robot, (next, next), gap - 1e-6) {
            self.world.push(robot, next).ok();
        }
        here.distance(to) < 1e-9
    }

    fn carry(&mut self, robot: &RobotId, home: Point) -> Stage {
        self.look();
        let mut place = self.operator.free_endpoint(&self.site, robot, home).map(|it| it.1);
        // The only free endpoint may lie on the route of a robot that the stray then shuts in.
        if self.shove.is_some_and(|shove| shove.tries > 4 * MOST_TRIES) {
            let other = self.site.resting_places().choose(&mut self.operator.random);
            place = other.map(|it| it.position).filter(|&it| self.site.can_rest(robot, home, it));
        }
        let is_on_level = |place| self.site.level_at(place) == self.site.level_at(home);
        let place = place.filter(|&it| is_on_level(it) && self.is_clear(robot, (it, it), GAP));
        let (Some(place), Some(body), Some(&computer)) =
            (place, self.body(robot), self.by_robot.get(robot))
        else {
            return Stage::Left(0.0);
        };
        let battery = self.world.state(robot).and_then(|state| state.battery);
        self.world.lift(robot);
        self.put_down(computer, body, place);
        battery.map(|battery| self.world.set_charge(robot, battery.charge));
        self.injected.shoves += 1;
        let session = self.computers[computer].session;
        self.tell_of_robot(session, computer, Input::RobotLost("it was switched off".to_owned()));
        if let Ok(state) = self.world.interrupt_actions(robot, true) {
            self.tell_of_robot(session, computer, Input::Robot(state));
        }
        Stage::Settling
    }

    /// Recovers the robot, or else moves it to where it can be. Returns nothing once it is in service.
    fn see_to(&mut self, robot: &RobotId, shove: &mut Shove) -> Option<Stage> {
        if !self.look() {
            return Some(Stage::Left(0.0));
        }
        let status = self.operator.status.robots.iter().find(|it| it.id == robot.as_str())?;
        let (activity, is_stormy) = (status.activity(), self.schedule.now() < self.chaos.ends);
        match activity {
            RobotActivity::Silent | RobotActivity::Starting => return Some(Stage::Left(0.0)),
            RobotActivity::Astray => {}
            _ => return None,
        }
        if is_stormy && shove.tries == 0 && self.operator.random.random_bool(0.2) {
            return Some(Stage::Waiting(Way::Aside));
        }
        let wants_it_back = shove.tries == 0 && self.operator.random.random_bool(0.3);
        if !wants_it_back && self.command(&Command::Recover(robot.clone())) {
            return Some(Stage::Left(0.0));
        }
        shove.tries += 1;
        Some(Stage::Waiting(if shove.tries < MOST_TRIES { Way::Back } else { Way::Carried }))
    }

    /// Where a robot is, where it should be, and which way its path leads there.
    fn whereabouts(&self, robot: &RobotId) -> Option<(Point, Point, Point)> {
        let member = simulation::robots(self.keepers.book.state()).find(|it| it.id == robot)?;
        let state = self.world.state(robot)?;
        let progress = member.along((state.plan, state.progress));
        let Some(((_, path), progress)) = member.plan.zip(progress) else {
            return Some((state.position, member.position, Point::facing(self.schedule.now())));
        };
        let along = path.position_at(progress + 0.01) - path.position_at(progress - 0.01);
        Some((state.position, path.position_at(progress), along))
    }

    /// Whether a push leads off the robot's path, which at a corner it may not. A simulated driver counts
    /// only the metres that it drives, so one that is pushed ahead would overrun its permit.
    fn leaves_path(&self, robot: &RobotId, (from, to): Line) -> bool {
        let member = simulation::robots(self.keepers.book.state()).find(|it| it.id == robot);
        let plan = member.and_then(|member| member.plan);
        plan.is_none_or(|(_, path)| path.offset(to, 0.0, f64::INFINITY) >= from.distance(to) / 2.0)
    }

    /// Whether a robot could be moved along a line, and keep a gap to all permits and walls.
    fn is_clear(&self, robot: &RobotId, line: Line, gap: f64) -> bool {
        let Some(body) = self.body(robot) else { return false };
        let keep_out = self.site.zones().iter().filter(|it| it.keep_out).map(|it| &it.polygon);
        let rings = self
            .site
            .obstacles()
            .iter()
            .chain(keep_out)
            .map(Vec::as_slice)
            .chain(self.site.boundary());
        // Nobody pushes a robot in a doorway or a lift.
        let mut walls = rings.flat_map(sides).chain(self.site.doors().iter().map(|door| door.line));
        let mut shafts = self
            .site
            .lifts()
            .iter()
            .flat_map(|lift| lift.cabins.iter().map(|it| (it.position, lift.radius)));
        let mut others = self.stretches().filter(|it| it.robot != robot);
        walls.all(|wall| distance(wall.into(), line) >= body.radius() + gap)
            && shafts.all(|(centre, radius)| {
                distance((centre, centre), line) >= radius + body.reach() + gap
            })
            && others.all(|other| other.gap_to(line) >= body.radius() + gap)
    }
}
