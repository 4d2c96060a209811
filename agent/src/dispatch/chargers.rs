//! When a robot goes to charge, where, and when it leaves.
//!
//! A robot that *needs* its charge takes no work until it has enough. Any other only tops up: it stays
//! available, and loses its charger to one that needs it.

use baton_model::{Endpoint, Point, RobotId};

use super::{
    energy::{Effort, Gauge, NEARLY},
    fleet::Dispatch,
};
use crate::ledger::{Charge, Claim, Health, Member, Plan, Task};

/// A robot that needs its charge gives way to one that has this much less, once it is half as much above
/// `low` itself.
const NEEDIER_BY: f64 = 0.2;
/// A robot charges ahead of a rush only if that gains it this much.
const WORTH_A_TRIP: f64 = 0.15;
/// The share of its time for which a robot at work moves.
const DUTY: f64 = 0.85;
/// A charger on which an idle robot stands counts as so many metres further off.
const OCCUPIED: f64 = 3.0;
/// Gauges are coarse, and some never read quite full.
const GAUGE_STEP: f64 = 0.005;

/// How much a robot wants a charger.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
enum Wish {
    TopUp,
    /// It takes a charger that nobody needs, and otherwise works on.
    Due,
    /// It cannot work on.
    Must,
}

/// One robot's view of the chargers.
struct Choice<'a> {
    dispatch: Dispatch<'a>,
    robot: &'a RobotId,
    me: &'a Member,
    gauge: Gauge,
    task: Option<&'a Task>,
    /// A charger that has not charged it.
    shunned: Option<&'a str>,
}

impl<'a> Dispatch<'a> {
    /// The entry that gives a robot the claim that it should have, unless it has that. `is_idle` says that
    /// it has been without work for a while.
    pub fn charge(
        self,
        robot: &'a RobotId,
        is_idle: bool,
        shunned: Option<&'a str>,
    ) -> Option<Charge> {
        let (me, task) = (self.state.members().get(robot)?, self.state.tasks.next(robot));
        let is_at_work =
            me.trip().and_then(Plan::serves).is_some() || task.is_some_and(Task::is_at_stop);
        let is_held = me.is_withdrawn() && !me.is_on_charger();
        let (claim, from) = match self.gauge(robot).filter(|_| !is_at_work && !is_held) {
            Some(gauge) => {
                Choice { dispatch: self, robot, me, gauge, task, shunned }.claim(is_idle)
            }
            None => (None, None),
        };
        (claim != me.claim).then(|| Charge { robot: robot.clone(), after: me.claims, claim, from })
    }

    /// Whether a robot stays on its charger whoever needs that floor. Where it may shut others in, it
    /// does so only until it is well above `low`.
    pub fn keeps_charger(self, robot: &RobotId) -> bool {
        let is_low = |it: Gauge| it.charge < self.site.thresholds().low + NEEDIER_BY / 2.0;
        self.state.members().get(robot).is_some_and(|me| {
            me.needs_charge()
                && me.is_on_charger()
                && (self.is_resting_place(me.position) || self.gauge(robot).is_none_or(is_low))
        })
    }

    /// The other robots that have claimed a charger which this one would block at a place.
    pub(super) fn claimants(
        self,
        robot: &RobotId,
        me: &'a Member,
        place: Point,
    ) -> impl Iterator<Item = &'a RobotId> {
        let members =
            self.state.members().iter().take_while(move |_| self.site.chargers().len() > 0);
        let blocks = move |it: &Member| {
            it.charger().is_some_and(|own| self.overlap((me, place), (it.body.reach(), own.1)))
        };
        members.filter(move |it| it.0 != robot && blocks(it.1)).map(|it| it.0)
    }
}

impl<'a> Choice<'a> {
    /// The claim, and the robot that it is taken from.
    fn claim(&self, is_idle: bool) -> (Option<Claim>, Option<RobotId>) {
        let Self { dispatch, me, .. } = *self;
        let own = me.charger().and_then(|(name, place)| {
            dispatch.site.chargers().find(|it| (it.name.as_str(), it.position) == (name, place))
        });
        if let Some(own) = own.filter(|own| self.can_use(own)) {
            return (self.kept(own), None);
        }
        let serves = |it: &Endpoint| dispatch.site.can_reach(self.robot, me.goal(), it.position);
        let Some(wish) = self.wish(is_idle).filter(|_| dispatch.site.chargers().any(serves)) else {
            return (None, None);
        };
        match self.best_charger(wish) {
            Some((charger, from)) => (Some(claim_on(charger, wish > Wish::TopUp)), from.cloned()),
            None => {
                ((wish == Wish::Must).then_some(Claim { charger: None, is_needed: true }), None)
            }
        }
    }

    fn least_charge(&self, task: Option<&Task>) -> f64 {
        self.dispatch.least_charge((self.robot, self.me), self.gauge.rates, self.me.goal(), task)
    }

    /// The charge that it needs for its own task. Without one, it is that for the next in the fleet's
    /// queue which it could do, since a long task would otherwise never find a robot.
    fn charge_for_work(&self) -> f64 {
        let mut queued = self.dispatch.state.tasks.queue(None).take(8);
        let task =
            self.task.or_else(|| queued.find(|it| self.dispatch.is_equipped(self.robot, it)));
        Some(self.least_charge(task) + NEARLY / 2.0)
            .filter(|&it| it < self.dispatch.site.thresholds().full)
            .unwrap_or(0.0)
    }

    fn kept(&self, charger: &Endpoint) -> Option<Claim> {
        let (thresholds, charge) = (self.dispatch.site.thresholds(), self.gauge.charge);
        let enough = thresholds.enough.min(thresholds.full - GAUGE_STEP);
        let is_short = self.task.is_some() && charge < self.least_charge(self.task);
        let is_needed =
            is_short || self.me.needs_charge() && charge < enough.max(self.charge_for_work());
        let has_work =
            self.task.is_some_and(|task| self.dispatch.state.has_room_for(self.robot, task));
        let is_full = charge >= thresholds.full - GAUGE_STEP;
        (!is_full && (is_needed || !has_work) || is_short).then(|| claim_on(charger, is_needed))
    }

    fn wish(&self, is_idle: bool) -> Option<Wish> {
        let (thresholds, charge) = (self.dispatch.site.thresholds(), self.gauge.charge);
        if charge < self.least_charge(self.task) {
            return Some(Wish::Must);
        }
        if self.task.is_some_and(|task| task.has_begun) && !is_idle {
            return None;
        }
        if charge < thresholds.low {
            return Some(if is_idle { Wish::Must } else { Wish::Due });
        }
        if is_idle {
            return (charge
                < thresholds.enough.min(thresholds.full - NEARLY).max(self.charge_for_work()))
            .then_some(Wish::TopUp);
        }
        let has_work = self.task.is_some() || self.dispatch.state.tasks.has_movable();
        (has_work && charge < thresholds.enough - WORTH_A_TRIP && self.goes_before_rush())
            .then_some(Wish::Due)
    }

    /// Whether more robots are about to run low than the chargers can serve in time, and this one is
    /// among the first that should go. That spreads out a fleet that has started with equal charge.
    fn goes_before_rush(&self) -> bool {
        let Self { dispatch, gauge, .. } = *self;
        let chargers = dispatch.site.chargers().filter(|it| self.can_use(it)).count();
        let (busy, working): (Vec<_>, Vec<_>) =
            dispatch.state.members().iter().partition(|it| it.1.needs_charge());
        let working = working.iter().filter(|it| dispatch.will_act(it.0));
        let time_left =
            |it: Gauge| (it.charge - dispatch.site.thresholds().low) / (DUTY * it.rates.driving);
        let mut times =
            Vec::from_iter(working.filter_map(|it| dispatch.gauge(it.0)).map(time_left));
        times.sort_by(f64::total_cmp);
        let turn = dispatch.turn_at_charger(gauge.rates);
        let is_late =
            |(rank, &left): (usize, &f64)| left < ((busy.len() + rank) / chargers) as f64 * turn;
        // Those with less charge may be in the middle of their tasks.
        chargers > busy.len()
            && times.partition_point(|&left| left < time_left(gauge)) <= times.len() / 2
            && times.iter().enumerate().any(is_late)
    }

    fn can_use(&self, charger: &Endpoint) -> bool {
        let Self { dispatch, robot, me, .. } = *self;
        let is_stuck_there = |it: &RobotId| dispatch.health(it) == Health::Out;
        !dispatch.state.out_of_service.contains(&charger.name)
            && self.shunned != Some(&charger.name)
            && dispatch.site.can_reach(robot, me.goal(), charger.position)
            && dispatch.cut_off(robot, &charger.name, charger.position).is_none()
            && !dispatch.occupant(robot, charger.position).is_some_and(is_stuck_there)
    }

    /// The nearest charger that it may have, and the robot that would lose it. Robots that wait with
    /// less charge get theirs first.
    fn best_charger(&self, wish: Wish) -> Option<(&'a Endpoint, Option<&'a RobotId>)> {
        let Self { dispatch, robot, me, gauge, .. } = *self;
        let offers = dispatch.site.chargers().filter(|it| self.can_use(it)).filter_map(|charger| {
            let holder = dispatch.state.claimant(&charger.name).filter(|it| it.0 != robot);
            let grade = holder.map_or(Some(0), |holder| self.may_take_from(holder, wish))?;
            let occupant = dispatch.occupant(robot, charger.position);
            if occupant.is_some_and(|it| dispatch.free_places(it).next().is_none()) {
                return None;
            }
            let distance = dispatch.distance(me.goal(), charger.position);
            let is_too_far =
                Effort::default().with_drive(distance, me.body).charge(gauge.rates) > gauge.charge;
            let cost = distance + if occupant.is_some() { OCCUPIED } else { 0.0 };
            // Floats from 0 up sort as their bits do.
            Some(((is_too_far, grade, cost.to_bits()), charger, holder.map(|it| it.0)))
        });
        let offers = Vec::from_iter(offers);
        let is_ahead = |(other, it): &(&RobotId, &Member)| {
            let has_less = |theirs: Gauge| {
                wish < Wish::Must || (theirs.charge, *other) < (gauge.charge, robot)
            };
            *other != robot
                && it.needs_charge()
                && it.charger().is_none()
                && dispatch.will_act(other)
                && dispatch.gauge(other).is_some_and(has_less)
        };
        let ahead = dispatch.state.members().iter().filter(is_ahead).count();
        let has_nearer =
            || dispatch.site.chargers().filter(|it| self.can_use(it)).count() > offers.len();
        let best = offers.iter().min_by_key(|offer| offer.0).filter(|_| offers.len() > ahead)?;
        (!(best.0.0 && has_nearer())).then_some((best.1, best.2))
    }

    /// How unwelcome it is to take a charger from its holder, if that is allowed.
    fn may_take_from(&self, (holder, member): (&RobotId, &Member), wish: Wish) -> Option<u8> {
        let least = (self.gauge.charge + NEEDIER_BY)
            .max(self.dispatch.site.thresholds().low + NEEDIER_BY / 2.0);
        let has_more = || self.dispatch.gauge(holder).is_some_and(|theirs| theirs.charge >= least);
        match wish {
            _ if self.dispatch.health(holder) == Health::Out => Some(0),
            Wish::Due | Wish::Must if !member.needs_charge() => Some(1),
            Wish::Must if has_more() => Some(2),
            _ => None,
        }
    }
}

fn claim_on(charger: &Endpoint, is_needed: bool) -> Claim {
    Claim { charger: Some((charger.name.clone(), charger.position)), is_needed }
}
