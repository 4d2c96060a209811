//! The fleet as one agent knows it, on which all dispatching is done.

use baton_model::{Battery, Infrastructure, Point, RobotId};

use crate::ledger::{Board, Health, Member, Plan, Rates, Report, State};

/// Whatever knows how the robots are doing.
pub(crate) trait HealthSource {
    fn health(&self, robot: &RobotId) -> Health;

    /// The robots that find no way because of this one.
    fn blocked_by(&self, robot: &RobotId) -> Vec<&RobotId>;

    /// How far the robot is known to have driven its plan.
    fn driven(&self, robot: &RobotId, member: &Member) -> f64;

    fn pace(&self, robot: &RobotId) -> Pace;
    /// The leader's seconds since 1970 when it last sent the board.
    fn time(&self) -> f64;
}

/// How a robot is getting on with its task.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Pace {
    /// Whether it is stalled, or stands at a gate.
    pub is_held: bool,
    /// Whether it stands, and waits for its turn at its stop.
    pub is_in_line: bool,
    /// The seconds that it had yet to stay at its stop, if it has said.
    pub dwell_left: Option<f64>,
    pub battery: Option<Battery>,
    pub rates: Option<Rates>,
}

impl Pace {
    pub fn of(report: &Report) -> Self {
        Self {
            is_held: report.stalled > 0.0 || !report.waiting_for.is_empty(),
            is_in_line: report.in_line,
            battery: report.battery,
            rates: report.rates,
            dwell_left: Some(report.dwell_left).filter(|&left| left > 0.0),
        }
    }
}

impl HealthSource for Board {
    fn health(&self, robot: &RobotId) -> Health {
        self.health_of(self.posting(robot))
    }

    fn blocked_by(&self, robot: &RobotId) -> Vec<&RobotId> {
        let reports = self.postings.iter().map(|posting| &posting.report);
        reports.filter(|it| it.blockers().contains(robot)).map(|it| &it.robot).collect()
    }

    fn driven(&self, robot: &RobotId, member: &Member) -> f64 {
        self.stretch(robot, member)[0]
    }

    fn pace(&self, robot: &RobotId) -> Pace {
        self.report(robot).map(Pace::of).unwrap_or_default()
    }

    fn time(&self) -> f64 {
        self.time
    }
}

/// The fleet, as one agent knows it.
#[derive(Clone, Copy)]
pub(crate) struct Dispatch<'a> {
    pub site: &'a Infrastructure,
    pub state: &'a State,
    pub health_source: &'a dyn HealthSource,
}

impl Dispatch<'_> {
    pub fn health(self, robot: &RobotId) -> Health {
        let is_withdrawn = self.state.members().get(robot).is_none_or(Member::is_withdrawn);
        if is_withdrawn { Health::Out } else { self.health_source.health(robot) }
    }

    /// Whether a robot can be counted on to act soon.
    pub fn will_act(self, robot: &RobotId) -> bool {
        matches!(self.health(robot), Health::Fit | Health::Unknown)
    }

    /// Where a robot was last known to be.
    pub fn position(self, robot: &RobotId, member: &Member) -> Point {
        let on_path = |plan: &Plan| plan.path.position_at(self.health_source.driven(robot, member));
        member.trip().map_or(member.position, on_path)
    }

    /// The length of the way between two places. A way that only small robots have counts as straight.
    pub fn distance(self, from: Point, to: Point) -> f64 {
        let trip = Some(self.site.trip(from, to)).filter(|trip| trip.is_finite());
        trip.unwrap_or(0.0).max(self.least_distance(from, to))
    }

    /// The same as the crow flies. Between levels that says nothing.
    pub fn least_distance(self, from: Point, to: Point) -> f64 {
        if self.is_one_level(from, to) { from.distance(to) } else { 0.0 }
    }

    /// Whether a robot could not rest at a place, with something of this reach at another.
    pub(super) fn overlap(self, one: (&Member, Point), other: (f64, Point)) -> bool {
        // Just under the gap, which the endpoints of a valid site may have exactly.
        let gap = one.0.body.reach() + other.0 + self.site.clearance() - 1e-6;
        one.1.distance(other.1) < gap
    }
}
