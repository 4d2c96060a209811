//! How a simulated robot moves in one step, and when it reports.

use std::collections::BTreeMap;

use baton_model::{Blockage, Path, Point};

use super::{LEEWAY, SAME_PLACE, Vehicle};
use crate::{
    clearance::Knot,
    world::{
        base,
        chassis::ROUNDING,
        governor::{Governor, Pace},
        recorder::Recorder,
        sensor,
        stalls::Injected,
    },
};

const REPORT_INTERVAL: f64 = 0.25;
/// No step leaves less than this to drive, which an agent would take for the end of the path.
const LAST_BIT: f64 = 1e-8;
/// Radians a second at which a holonomic robot takes a heading.
const HOLONOMIC_TURN_RATE: f64 = 2.0;

impl Vehicle {
    /// Moves through one step. Returns whether a report is due.
    pub fn step(
        &mut self,
        [from, to]: [f64; 2],
        blockages: &BTreeMap<String, Blockage>,
        injected: &mut Injected,
        recorder: &mut Recorder,
    ) -> bool {
        let was_moving = self.chassis.trace.moves();
        self.chassis.settle(from);
        if let Some(watch) = &mut self.watch {
            watch.step(&mut self.chassis, self.body.max_speed(), to);
            watch.write(&self.chassis.trace.id, to, recorder);
            (self.memory.position, self.memory.heading) =
                (self.chassis.position(), self.chassis.heading);
            return self.chassis.trace.moves();
        }
        let (mut limit, has_seen_news) = self.look_ahead(blockages);
        self.base.iter_mut().for_each(|base| limit = limit.min(base.aim(from).max(0.0)));
        let (heading, is_busy) = (self.heading_to_take(), !self.is_at_permit());
        let wants_to_drive = self.memory.progress < limit;
        let must_stand = self.memory.is_held || self.is_flat();
        let eagerness = match &mut self.stalls {
            _ if must_stand => 0.0,
            Some(stalls) if wants_to_drive => stalls.pace(to - from, injected),
            _ => 1.0,
        };
        let is_near_path =
            self.shift.length() <= 2.0 * self.body.tracking_error() + LEEWAY && !self.is_merging();
        if wants_to_drive && eagerness > 0.0 && is_near_path && self.shift != Point::default() {
            self.pushed_to.get_or_insert(self.memory.position - self.shift);
        }
        let is_pushed = self.pushed_to.is_some();
        let route = self.route.take();
        match (self.pushed_to, route.as_ref().filter(|_| wants_to_drive)) {
            (Some(goal), _) => self.slide(goal, to, recorder),
            (None, Some(route)) => self.follow(&route.path, [limit, eagerness], to, recorder),
            (None, None) => self.stand(heading.filter(|_| eagerness > 0.0), to, recorder),
        }
        self.route = route;
        if self.chassis.time() < to {
            self.chassis.steer(Point::default(), 0.0, recorder);
        }
        (self.memory.position, self.memory.heading) =
            (self.chassis.position(), self.chassis.heading);
        let has_stalled = was_moving && eagerness == 0.0 && !self.chassis.trace.moves();
        let has_news = has_stalled || is_pushed || has_seen_news;
        (is_busy || is_pushed || has_seen_news) && self.is_report_due([from, to], has_news)
    }

    /// Returns how far it may drive, and whether a blockage has come or gone in front of it. There it
    /// gives back its permit.
    fn look_ahead(&mut self, blockages: &BTreeMap<String, Blockage>) -> (f64, bool) {
        let (progress, reach) = (self.memory.progress, self.body.reach());
        let first = self.route.as_ref().and_then(|route| {
            sensor::first_in_the_way(
                blockages.values(),
                &route.path,
                [progress, self.permit],
                reach,
            )
        });
        let has_permit = !self.has_driven();
        let seen = first
            .filter(|it| it.0 <= progress + SAME_PLACE && (has_permit || self.blockage.is_some()));
        let returns = seen.is_some() && has_permit;
        if returns {
            (self.permit, self.permits_returned) = (progress, self.permits_returned + 1);
        }
        let before = std::mem::replace(&mut self.blockage, seen.map(|it| it.1));
        (first.map_or(self.permit, |it| it.0.min(self.permit)), returns || before != self.blockage)
    }

    fn is_report_due(&mut self, [from, to]: [f64; 2], has_news: bool) -> bool {
        let ahead = self.report_at.partition_point(|&at| at > self.memory.progress);
        let has_passed_a_point = ahead < self.report_at.len();
        self.report_at.truncate(ahead);
        let has_stopped = self.is_at_permit();
        let cannot_wait = to + (to - from) - self.silent_since > REPORT_INTERVAL + ROUNDING;
        let is_due = has_news || has_passed_a_point || has_stopped || cannot_wait;
        if is_due {
            self.silent_since = to;
        }
        is_due
    }

    /// Comes to rest, and then turns towards a heading.
    fn stand(&mut self, heading: Option<Point>, until: f64, recorder: &mut Recorder) {
        if let (0.0, Some(heading)) = (std::mem::take(&mut self.speed), heading) {
            let rate = self.body.limits().max_turn_rate.unwrap_or(HOLONOMIC_TURN_RATE);
            self.chassis.turn_on_the_spot(heading, rate, until, recorder);
        }
    }

    /// Whether it steers back to its path as it drives. A perfect robot slides back first.
    fn is_merging(&self) -> bool {
        self.base.as_ref().is_some_and(|base| base.merges_from(self.shift.length()))
    }

    /// Is shoved towards a place until the step ends.
    fn slide(&mut self, goal: Point, until: f64, recorder: &mut Recorder) {
        let (here, span) = (self.memory.position, until - self.chassis.time());
        let share = self.body.max_speed() * span / here.distance(goal);
        let there = if share < 1.0 { here.towards(goal, share) } else { goal };
        self.chassis.go(Knot::new(until, there), (there - here) * (1.0 / span), 0.0, recorder);
        self.add_shift(there - here);
        (self.speed, self.pushed_to) = (0.0, (there != goal).then_some(goal));
    }

    pub(super) fn add_shift(&mut self, more: Point) {
        let shift = self.shift + more;
        self.shift = if shift.length() > SAME_PLACE { shift } else { Point::default() };
    }

    /// Follows the path up to a limit, until the step ends. `eagerness` is the share of its speed that
    /// it wants.
    fn follow(
        &mut self,
        path: &Path,
        [limit, eagerness]: [f64; 2],
        until: f64,
        recorder: &mut Recorder,
    ) {
        let next = self.next_waypoint(path);
        let along = path.waypoints()[next].position - path.waypoints()[next - 1].position;
        let shares =
            self.wander.shares(self.memory.progress, (!self.body.is_agile()).then_some(along));
        let shares = shares
            .map(|share| if self.base.is_some() { share / (1.0 + base::MERGING) } else { share });
        let governor = Governor::new(self.body, until - self.chassis.time(), shares);
        let mut limited = None;
        if !self.body.is_agile() {
            if self.prepare(path, eagerness, until, recorder) {
                return;
            }
            let pace = governor.pace(path, [self.memory.progress, limit], self.speed, eagerness);
            (self.speed, limited) = (pace.speed, Some(pace));
        }
        while self.chassis.time() < until {
            let speed = governor.limit(path, self.next_waypoint(path)) * eagerness;
            let pace = limited.unwrap_or(Pace { speed, stop: limit });
            if pace.speed <= 0.0 || self.memory.progress >= pace.stop {
                break;
            }
            self.drive(path, pace, until, recorder);
        }
    }

    fn next_waypoint(&self, path: &Path) -> usize {
        path.distances().partition_point(|&reached| reached <= self.memory.progress)
    }

    /// Comes to rest at a corner, and turns to face the way on. Returns whether that takes the step.
    fn prepare(
        &mut self,
        path: &Path,
        eagerness: f64,
        until: f64,
        recorder: &mut Recorder,
    ) -> bool {
        let next = self.next_waypoint(path);
        let is_at_corner = path.distances()[next - 1] == self.memory.progress
            && (next == 1 || path.corner_at(next - 1).is_some());
        if self.speed > 0.0 && !is_at_corner {
            return false;
        }
        let was_moving = std::mem::take(&mut self.speed) > 0.0;
        let Some(rate) = self.body.limits().max_turn_rate else { return was_moving };
        let (_, direction) = self.wander.pose(path, self.memory.plan, next, self.memory.progress);
        let facing = facing(path, next, self.memory.progress, direction);
        self.chassis.turn_on_the_spot(facing, rate * eagerness, until, recorder) || was_moving
    }

    /// Drives to the next waypoint, the pace's stop or the time `until`, whichever is first.
    fn drive(&mut self, path: &Path, pace: Pace, until: f64, recorder: &mut Recorder) {
        let (now, progress, next) =
            (self.chassis.time(), self.memory.progress, self.next_waypoint(path));
        let target = pace.stop.min(path.distances()[next]);
        let arrival = now + (target - progress) / pace.speed;
        let (time, progress) = if arrival < until - ROUNDING {
            (arrival, target)
        } else if arrival <= until + ROUNDING.max(LAST_BIT / pace.speed) {
            (until, target)
        } else {
            (until, (progress + pace.speed * (until - now)).min(target))
        };
        let (position, direction) = self.wander.pose(path, self.memory.plan, next, progress);
        if self.is_merging() && self.shift != Point::default() {
            let share = base::MERGING * (progress - self.memory.progress) / self.shift.length();
            self.add_shift(self.shift * -share.min(1.0));
        }
        let position = position + self.shift;
        let velocity = if self.wander.is_calm() || time == now {
            direction * (pace.speed / direction.length())
        } else {
            (position - self.chassis.position()) * (1.0 / (time - now))
        };
        let rate = self.body.limits().max_turn_rate;
        let facing = facing(path, next, progress, direction);
        let spin = rate.map_or(0.0, |rate| self.chassis.spin(facing, rate, time));
        self.chassis.go(Knot::new(time, position), velocity, spin, recorder);
        self.memory.progress = progress;
    }
}

/// Which way a robot faces that goes in a direction, at a distance on the leg that ends at a waypoint. On
/// a chord it faces along the arc, so that it turns evenly.
fn facing(path: &Path, waypoint: usize, distance: f64, direction: Point) -> Point {
    let (leg, ends) = (path.waypoints()[waypoint], &path.distances()[waypoint - 1..=waypoint]);
    let facing = if leg.reverse { direction * -1.0 } else { direction };
    if leg.curvature == 0.0 {
        return facing;
    }
    let turn = leg.curvature * (distance - f64::midpoint(ends[0], ends[1]));
    Point::facing(facing.heading() + turn.clamp(-Path::BEND / 2.0, Path::BEND / 2.0))
}
