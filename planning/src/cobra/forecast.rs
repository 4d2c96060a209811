//! Where the other robots are expected to be: the paper's space-time region Δ.
//!
//! Each robot drives as soon as its gates allow, from the point that it last reported. The result
//! meets every committed precedence, so a new plan that fits it cannot close a ring of waits.
//!
//! A forecast may be made for a region. A robot's times depend only on the gates that it has passed by
//! then, so only those are timed that lead up to the region. Inside it, the result is the same.

use baton_model::{PlanId, Point, RobotId};

use super::{
    Margins, REST_ROUNDING, Region,
    neighbour::{Neighbour, Ring, TIME_TO_ASK},
    schedule::{Runner, Waits, schedule},
    sweep::Span,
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
    pub(super) region: Region,
    pub(super) tracks: Vec<Track>,
    pub(super) waits: Waits,
}

impl Forecast {
    /// The forecast for these robots. Precedences on plans that are not among them count as met.
    pub fn new(neighbours: &[Neighbour<'_>], margins: Margins) -> Result<Self, Ring> {
        Self::within(Region::ALL, neighbours, margins)
    }

    /// The same for a part of the floor. A search finds no traffic outside it, and a draft that leaves it
    /// cannot be ordered. Rings of waits are found only among the robots that matter there.
    pub fn within(
        region: Region,
        neighbours: &[Neighbour<'_>],
        margins: Margins,
    ) -> Result<Self, Ring> {
        let leaves = Vec::from_iter(neighbours.iter().map(|it| {
            let plan = it.plan.as_ref()?;
            region.left_at(
                plan.path,
                plan.driven.min(plan.path.length()),
                it.reach + margins.clearance,
            )
        }));
        let (runners, waits) = schedule(neighbours, &leaves, margins.reaction)?;
        let tracks = neighbours.iter().zip(runners).zip(leaves).map(|((it, runner), leaves)| {
            let mut track = Track::new(it, runner.zip(leaves), margins);
            let reach = track.reach;
            track.strides.retain(|stride| region.meets(Region::along(stride.line(), reach)));
            track
        });
        Ok(Self { margins, region, tracks: tracks.collect(), waits })
    }

    /// When a robot is expected to get to a distance along its plan, or to the end if that is nearer.
    /// That point must lie in the region.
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

impl Track {
    /// A robot with a plan comes with its timed gates and the distance at which it leaves the region,
    /// unless it keeps out of that.
    fn new(neighbour: &Neighbour<'_>, run: Option<(Runner<'_>, f64)>, margins: Margins) -> Self {
        let mut track = Self {
            robot: neighbour.robot.clone(),
            plan: neighbour.plan.as_ref().map_or_else(PlanId::default, |plan| plan.id),
            reach: neighbour.reach + margins.clearance,
            lag: neighbour.lag(),
            strides: Vec::new(),
            firm: 0.0,
        };
        let Some((plan, (runner, leaves))) = neighbour.plan.as_ref().zip(run) else {
            let parked = Stride::rest(neighbour.position, 0.0, f64::NEG_INFINITY, f64::INFINITY);
            track.strides.extend(neighbour.plan.is_none().then_some(parked));
            return track;
        };
        let (held_at, strides) = (runner.held_at, &mut track.strides);
        *strides = runner.strides_to(leaves);
        let permitted = match neighbour.body {
            // Its permit runs on ahead of it while it turns, and has room to brake.
            Some(body) if body.needs_longer_permits() && plan.moves_at <= TIME_TO_ASK => {
                let asked_at = distance_at(strides, TIME_TO_ASK);
                body.horizon(plan.path, asked_at, margins.look_ahead).min(held_at)
            }
            _ => distance_at(strides, margins.look_ahead + TIME_TO_ASK),
        };
        track.firm = plan.firm.max(permitted).min(plan.held_at);
        split_at(strides, track.firm);
        track
    }
}
