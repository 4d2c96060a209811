//! Where the other robots are expected to be: the paper's space-time region Δ.
//!
//! Each robot drives as soon as its gates allow, from the point that it last reported. The result
//! meets every committed precedence, so a new plan that fits it cannot close a ring of waits.

use baton_model::{PlanId, Point, RobotId};

use super::{
    Margins, REST_ROUNDING,
    neighbour::{Neighbour, Ring, TIME_TO_ASK},
    schedule::{Runner, Waits, schedule},
    sweep::{Span, ordered},
    timeline::{Stride, distance_at, split_at},
};

/// One robot's part of the forecast.
#[derive(Debug)]
pub(super) struct Track {
    pub robot: RobotId,
    pub plan: PlanId,
    /// Its reach plus the clearance.
    pub reach: f64,
    pub lag: f64,
    pub strides: Vec<Stride>,
    pub firm: f64,
}

/// A stride of some track.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reservation<'a> {
    /// The number of the track, and of the stride in that.
    pub key: [u32; 2],
    pub track: &'a Track,
    pub stride: &'a Stride,
}

impl Reservation<'_> {
    /// Whether the robot cannot be asked to stop before it, so that nobody may go ahead.
    pub fn is_firm(&self) -> bool {
        self.stride.far <= self.track.firm
    }
}

/// All other robots' undriven plans and rests, on one timeline.
#[derive(Debug)]
pub struct Forecast {
    pub(super) margins: Margins,
    pub(super) tracks: Vec<Track>,
    pub(super) waits: Waits,
}

impl Forecast {
    /// The forecast for these robots. Precedences on plans that are not among them count as met.
    pub fn new(neighbours: &[Neighbour<'_>], margins: Margins) -> Result<Self, Ring> {
        let (runners, waits) = schedule(neighbours, margins.reaction)?;
        let tracks: Vec<Track> = (neighbours.iter().zip(runners))
            .map(|(neighbour, runner)| Track::new(neighbour, runner, margins))
            .collect();
        Ok(Self { margins, tracks, waits })
    }

    /// When a robot is expected to get to a distance along its plan, or to the end if that is nearer.
    pub fn arrival(&self, robot: &RobotId, distance: f64) -> Option<f64> {
        let strides = &self.tracks.iter().find(|track| track.robot == *robot)?.strides;
        let stride = strides.iter().find(|stride| stride.far >= distance).or(strides.last())?;
        let share = (distance - stride.near) / (stride.far - stride.near);
        Some(if stride.is_rest() { stride.start } else { stride.time(share) }.max(0.0))
    }

    /// The earliest time, from `from` on, at which a body of this reach could stay at a place for so
    /// many seconds without meeting a robot that stands there. It is infinite if there is none.
    pub fn turn_at(&self, place: Point, reach: f64, from: f64, seconds: f64) -> f64 {
        let rests = self.reservations().filter(|it| it.stride.is_rest());
        let mut taken = Vec::from_iter(
            rests.filter_map(|it| it.stride.covers(place, reach + it.track.reach - REST_ROUNDING)),
        );
        taken.sort_by(|a, b| a.0.total_cmp(&b.0));
        let after = |turn: f64, &(start, end): &Span| {
            if start < turn + seconds { turn.max(end) } else { turn }
        };
        taken.iter().fold(from, after)
    }

    /// Frees the floor of the robot that is to be planned for. Those that wait for it keep their times.
    pub fn leave_out(&mut self, robot: &RobotId) {
        let own = self.tracks.iter_mut().filter(|track| track.robot == *robot);
        own.for_each(|track| track.strides.clear());
    }

    /// Every stride of every track.
    pub(super) fn reservations(&self) -> impl Iterator<Item = Reservation<'_>> {
        self.tracks.iter().zip(0..).flat_map(|(track, number)| {
            let strides = track.strides.iter().zip(0..);
            strides.map(move |(stride, at)| Reservation { key: [number, at], track, stride })
        })
    }

    #[inline]
    pub(super) fn reservation(&self, key: [u32; 2]) -> Reservation<'_> {
        let track = &self.tracks[key[0] as usize];
        Reservation { key, track, stride: &track.strides[key[1] as usize] }
    }
}

/// The least x and y, then the greatest.
pub(super) fn bounds((from, to): (Point, Point), reach: f64) -> [f64; 4] {
    let ((west, east), (south, north)) = (ordered(from.x, to.x), ordered(from.y, to.y));
    [west - reach, south - reach, east + reach, north + reach]
}

/// Whether two such boxes meet.
pub(super) fn meet(one: &[f64; 4], [west, south, east, north]: [f64; 4]) -> bool {
    (one[0] <= east) & (one[1] <= north) & (one[2] >= west) & (one[3] >= south)
}

impl Track {
    fn new(neighbour: &Neighbour<'_>, runner: Option<Runner<'_>>, margins: Margins) -> Self {
        let parked = Stride::rest(neighbour.position, 0.0, f64::NEG_INFINITY, f64::INFINITY);
        let held_at = runner.as_ref().map_or(0.0, |runner| runner.held_at);
        let mut strides = runner.map_or_else(|| vec![parked], Runner::finish);
        let permitted = match (neighbour.body, &neighbour.plan) {
            // Its permit runs on ahead of it while it turns, and has room to brake.
            (Some(body), Some(plan))
                if body.needs_longer_permits() && plan.moves_at <= TIME_TO_ASK =>
            {
                let asked_at = distance_at(&strides, TIME_TO_ASK);
                body.horizon(plan.path, asked_at, margins.look_ahead).min(held_at)
            }
            _ => distance_at(&strides, margins.look_ahead + TIME_TO_ASK),
        };
        let firm =
            neighbour.plan.as_ref().map_or(0.0, |plan| plan.firm.max(permitted).min(plan.held_at));
        split_at(&mut strides, firm);
        Self {
            robot: neighbour.robot.clone(),
            plan: neighbour.plan.as_ref().map_or_else(PlanId::default, |plan| plan.id),
            reach: neighbour.reach + margins.clearance,
            lag: neighbour.lag(),
            strides,
            firm,
        }
    }
}
