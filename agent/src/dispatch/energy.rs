//! What a task costs a robot in time and in charge.

use baton_model::{Body, Endpoint, Point, RobotId};

use super::{fleet::Dispatch, loads::service};
use crate::ledger::{Member, Rates, Task, Visit};

/// A robot is taken to drive so many times its shortest way, and to stand in traffic for this share of
/// that time besides.
const DETOUR: f64 = 1.2;
const STANDING: f64 = 0.3;
/// Seconds from one robot's leaving a charger until the next is on it.
const CHANGEOVER: f64 = 20.0;
/// A battery that is this near to `full` is not worth another trip to a charger.
pub(super) const NEARLY: f64 = 0.02;

/// A robot's charge, and how fast that changes.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Gauge {
    pub charge: f64,
    pub rates: Rates,
}

/// The seconds that some work takes.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Effort {
    driving: f64,
    standing: f64,
}

impl Effort {
    pub fn seconds(self) -> f64 {
        self.driving + self.standing
    }

    pub fn charge(self, rates: Rates) -> f64 {
        self.driving * rates.driving + self.standing * rates.idle
    }

    pub(super) fn with_drive(self, distance: f64, body: Body) -> Self {
        let speed = body.max_speed();
        let lost = body.longest_turn() + body.time_lost([speed, speed], 1.0);
        let driving = DETOUR * distance / speed + if distance > 0.0 { lost } else { 0.0 };
        Self { driving: self.driving + driving, standing: self.standing + STANDING * driving }
    }
}

impl<'a> Dispatch<'a> {
    /// A robot has none unless it reports its battery, and the site has a charger for it.
    pub fn gauge(self, robot: &RobotId) -> Option<Gauge> {
        let (pace, member) = (self.health_source.pace(robot), self.state.members().get(robot)?);
        let rates = pace.rates.unwrap_or_else(|| Rates::of(member.equipment.battery()));
        let has_charger = self.site.chargers().len() > 0 && self.state.can_revise();
        Some(Gauge { charge: pace.battery.filter(|_| has_charger)?.charge, rates })
    }

    /// What it takes to drive from a place through some stops, and where that ends.
    pub fn effort<'b>(
        self,
        body: Body,
        from: Point,
        visits: impl Iterator<Item = &'b Visit>,
    ) -> (Effort, Point) {
        visits.fold((Effort::default(), from), |(effort, at), visit| {
            let effort = effort.with_drive(self.distance(at, visit.goal), body);
            (Effort { standing: effort.standing + service(visit, body), ..effort }, visit.goal)
        })
    }

    /// The chargers that are in service, or all if none is.
    fn chargers_to_count_on(self) -> impl Iterator<Item = &'a Endpoint> + Clone {
        let is_in_service = move |it: &&Endpoint| !self.state.out_of_service.contains(&it.name);
        let is_any = self.site.chargers().any(|it| is_in_service(&it));
        self.site.chargers().filter(move |it| !is_any || is_in_service(it))
    }

    /// The share of its battery that a robot needs to go through some stops and on to a charger.
    pub fn charge_for<'b>(
        self,
        (body, rates): (Body, Rates),
        from: Point,
        visits: impl Iterator<Item = &'b Visit>,
    ) -> f64 {
        let (effort, end) = self.effort(body, from, visits);
        let ways = self.chargers_to_count_on().map(|it| self.distance(end, it.position));
        effort.with_drive(ways.reduce(f64::min).unwrap_or(0.0), body).charge(rates)
    }

    /// The seconds for which one robot takes up a charger.
    pub(super) fn turn_at_charger(self, rates: Rates) -> f64 {
        let thresholds = self.site.thresholds();
        (thresholds.enough - thresholds.low) / rates.charging.max(1e-9) + CHANGEOVER
    }

    /// What a robot would use up while it waits for those that need a charger already.
    fn charge_in_queue(self, robot: &RobotId, rates: Rates) -> f64 {
        let ahead = self.state.members().iter().filter(|it| it.0 != robot && it.1.needs_charge());
        let rounds = ahead.count() / self.chargers_to_count_on().count().max(1);
        rounds as f64 * self.turn_at_charger(rates) * rates.idle
    }

    /// The charge that a robot at a place needs for a task, or for none, to have its reserve left once it
    /// is on a charger. A task that has begun may use up half of that, rather than be broken off.
    pub fn least_charge(
        self,
        (robot, me): (&RobotId, &Member),
        rates: Rates,
        from: Point,
        task: Option<&Task>,
    ) -> f64 {
        let thresholds = self.site.thresholds();
        let work =
            self.charge_for((me.body, rates), from, task.into_iter().flat_map(Task::visits_left));
        let reserve =
            thresholds.reserve * if task.is_some_and(|it| it.has_begun) { 0.5 } else { 1.0 };
        // No robot can do better than to set out full.
        let at_full = (thresholds.full - NEARLY).max(work + thresholds.reserve / 2.0);
        (work + reserve + self.charge_in_queue(robot, rates)).min(at_full)
    }

    /// Whether a robot at a place could finish a task and get to a charger, with so much to spare.
    pub fn has_charge_for(self, robot: &RobotId, from: Point, task: &Task, spare: f64) -> bool {
        self.gauge(robot).zip(self.state.members().get(robot)).is_none_or(|(gauge, me)| {
            gauge.charge >= self.least_charge((robot, me), gauge.rates, from, Some(task)) + spare
        })
    }
}
