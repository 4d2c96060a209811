//! What agents say of their robots. It is never stored: losing it costs time, not safety.

use baton_model::{Battery, BatteryModel, PlanId, RobotId};

use super::{entry::Holder, member::Member};

/// The most that an agent's timeouts and report periods may be stretched by.
pub(crate) const MOST_PATIENCE: f64 = 10.0;

/// A network counts as no slower than this round trip, in wall-clock seconds.
const SLOWEST_ROUND_TRIP: f32 = 0.3;

/// How far a robot has come.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Progress {
    pub(crate) plan: PlanId,
    pub(crate) distance: f64,
    /// The highest permit that the robot has been sent, and has not given back.
    pub(crate) permit: f64,
    /// The robot may have given up a plan with this number or a lower one.
    pub(crate) since: PlanId,
}

impl Progress {
    /// Whether it shows that an earlier plan was driven to its end.
    pub(crate) fn is_past(&self, plan: PlanId) -> bool {
        self.since < plan && plan < self.plan
    }
}

/// The cost of one agent's searches for plans, in wall-clock seconds.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Searches {
    /// How many ran.
    pub count: u64,
    /// Their summed time.
    pub total: f64,
    /// The time of the longest.
    pub longest: f64,
}

impl Searches {
    /// Counts the other searches too.
    pub fn add(&mut self, other: Self) {
        self.count = self.count.saturating_add(other.count);
        self.total += other.total;
        self.longest = self.longest.max(other.longest);
    }
}

/// What an agent says of its robot.
#[derive(Debug, Clone, PartialEq)]
pub struct Report {
    pub(crate) robot: RobotId,
    pub(crate) progress: Progress,
    /// Whether the agent is in touch with the robot.
    pub(crate) ready: bool,
    /// Whether the robot has a fault, or is not where it should be.
    pub(crate) faulty: bool,
    /// Whether it finds no way to where it should go, even when it is its turn.
    pub(crate) blocked: bool,
    /// Whether the agent knows that the robot is paused, so that its permit is the last.
    pub(crate) paused: bool,
    /// Seconds for which the robot has not moved although it may.
    pub(crate) stalled: f64,
    pub(crate) waiting_for: Vec<RobotId>,
    pub(crate) reason: String,
    pub(crate) holder: Option<Holder>,
    pub(crate) searches: Searches,
    /// Wall-clock seconds until the next report, at most.
    pub(crate) period: f64,
    /// Whether the robot is out of place and has forgotten its plan or its place on it, so that it
    /// cannot resume it.
    pub(crate) has_lost_plan: bool,
    /// Wall-clock seconds since the robot last reported, while the agent is out of touch with it.
    pub(crate) unseen: f64,
    /// Seconds for which it has yet to stay at its stop.
    pub(crate) dwell_left: f64,
    /// Whether it stands, and waits for its turn at its stop.
    pub(crate) in_line: bool,
    pub(crate) battery: Option<Battery>,
    pub(crate) rates: Option<Rates>,
    pub(crate) holds: Vec<Holding>,
    /// The entry that another robot may append for it, in a batch.
    pub(crate) offer: Option<Box<Digest>>,
    /// The wall-clock seconds in which the leader usually answers it.
    pub(crate) round_trip: f32,
}

/// The SHA-256 digest of an entry as it is sent.
pub(crate) type Digest = [u8; 32];

/// A door or a lift that a robot holds.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Holding {
    pub device: String,
    /// For a lift, the level that it is asked to.
    pub level: String,
    pub is_granted: bool,
}

/// The shares of a full battery that a robot draws or gains in a second.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Rates {
    pub driving: f64,
    pub idle: f64,
    pub charging: f64,
}

impl Rates {
    /// Those of a data sheet. Without one, a battery is taken to last four hours and to fill in one.
    pub fn of(battery: Option<BatteryModel>) -> Self {
        let it = battery.unwrap_or(BatteryModel::new(1.0, [0.25, 0.05, 1.0]));
        Self {
            driving: it.rate(it.driving),
            idle: it.rate(it.idle),
            charging: it.rate(it.charging),
        }
    }
}

impl Report {
    pub(crate) fn blockers(&self) -> &[RobotId] {
        if self.blocked { &self.waiting_for } else { &[] }
    }
}

/// Whether a robot can take on work.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Health {
    /// A new leader has yet to hear from it.
    #[default]
    Unknown,
    Fit,
    /// It is fit, but finds no way to where it should go.
    Blocked,
    /// It is silent, or cannot be driven.
    Out,
}

/// A report on the board.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Posting {
    pub report: std::sync::Arc<Report>,
    /// Wall-clock seconds since it arrived.
    pub age: f64,
}

/// The robots' last reports, as the keepers' leader has them.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Board {
    /// Sorted by robot.
    pub(crate) postings: Vec<Posting>,
    /// Wall-clock seconds for which this leader has been listening.
    pub(crate) listening: f64,
    /// How long a robot may take to report at all: the longest period that any has named.
    pub(crate) idle_period: f64,
    /// The leader's seconds since 1970; 0 if unknown.
    pub(crate) time: f64,
}

impl Posting {
    pub fn is_silent(&self) -> bool {
        self.age > Board::silent_after(self.report.period)
    }
}

impl Board {
    /// Wall-clock seconds between the reports of an idle robot whose agent has this patience.
    pub(crate) fn idle_period(patience: f64) -> f64 {
        2.0 * patience - 1.0
    }

    /// A robot counts as silent when it has missed two reports, and the third is due.
    fn silent_after(period: f64) -> f64 {
        3.0 * period.clamp(1.0, Self::idle_period(MOST_PATIENCE))
    }

    /// The median of the robots' round trips to the leader, in wall-clock seconds. Its own agent has none,
    /// so of two in the middle the longer counts.
    pub(crate) fn round_trip(&self) -> f64 {
        let mut times = Vec::from_iter(self.postings.iter().map(|it| it.report.round_trip));
        if times.is_empty() {
            return 0.0;
        }
        let (_, median, _) = times.select_nth_unstable_by(self.postings.len() / 2, f32::total_cmp);
        median.min(SLOWEST_ROUND_TRIP).into()
    }

    pub(crate) fn posting(&self, robot: &RobotId) -> Option<&Posting> {
        let found = self.postings.binary_search_by(|posting| posting.report.robot.cmp(robot));
        found.ok().map(|index| &self.postings[index])
    }

    pub(crate) fn report(&self, robot: &RobotId) -> Option<&Report> {
        self.posting(robot).map(|posting| posting.report.as_ref())
    }

    /// How far a robot is known to have driven its plan, and to be permitted to.
    pub(crate) fn stretch(&self, robot: &RobotId, member: &Member) -> [f64; 2] {
        let Some(plan) = &member.plan else { return [0.0; 2] };
        let progress = self.report(robot).map(|report| report.progress);
        let progress = progress.filter(|it| plan.offset_of(it.plan).is_some()).unwrap_or_default();
        let driven = progress.distance.max(plan.driven);
        [driven, progress.permit.max(driven)]
    }

    /// For how many wall-clock seconds a robot has been silent, if it is.
    pub(crate) fn silence(&self, robot: &RobotId) -> Option<f64> {
        self.silence_of(self.posting(robot))
    }

    pub(crate) fn silence_of(&self, posting: Option<&Posting>) -> Option<f64> {
        match posting {
            Some(posting) => posting.is_silent().then_some(posting.age),
            None => Some(self.listening).filter(|&it| it > Self::silent_after(self.idle_period)),
        }
    }

    pub(crate) fn health_of(&self, posting: Option<&Posting>) -> Health {
        match posting.map(|posting| &posting.report) {
            _ if self.silence_of(posting).is_some() => Health::Out,
            None => Health::Unknown,
            Some(report) if !report.ready || report.faulty => Health::Out,
            Some(report) if report.blocked => Health::Blocked,
            Some(_) => Health::Fit,
        }
    }
}
