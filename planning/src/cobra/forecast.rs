//! Where the other robots are expected to be: the paper's space-time region Δ.
//!
//! Each robot drives as soon as its gates allow, from the point that it last reported. The result
//! meets every committed precedence, so a new plan that fits it cannot close a ring of waits.

use baton_model::{Body, Path, PlanId, Point, RobotId};
use fnv::FnvHashMap;

use super::{
    Gate, Margins, Precedence,
    timeline::{Stride, Timeline, distance_at, lag, split_at},
};

/// The time at which a robot moves on when nobody knows that it ever will. No plan waits for it.
pub const NEVER: f64 = 1e8;

/// Seconds from planning until a robot is asked to give way, in which its permit still grows.
const TIME_TO_ASK: f64 = 0.15;

/// Another robot, as far as it is known.
#[derive(Debug, Clone)]
pub struct Neighbour<'a> {
    robot: &'a RobotId,
    reach: f64,
    position: Point,
    plan: Option<Underway<'a>>,
    body: Option<Body>,
}

impl<'a> Neighbour<'a> {
    /// A robot that stays within `reach` of `position`, or of its plan's path if it has one.
    pub fn new(
        robot: &'a RobotId,
        reach: f64,
        position: Point,
        plan: Option<Underway<'a>>,
    ) -> Self {
        Self { robot, reach, position, plan, body: None }
    }

    /// The same robot, which loses as much time as this body does by turning and braking.
    #[must_use]
    pub fn moving_like(self, body: Body) -> Self {
        Self { body: Some(body), ..self }
    }

    fn lag(&self) -> f64 {
        self.body.map_or(0.0, lag)
    }
}

/// A committed plan, and how far its robot has come.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Underway<'a> {
    id: PlanId,
    path: &'a Path,
    behind: &'a [Precedence],
    /// The distance that the robot has reported. Safety rests on this never being too high.
    pub driven: f64,
    /// When it moved on from there, or is expected to; [`NEVER`] if it is silent.
    pub moves_at: f64,
    /// The distance up to which it cannot give way: its permit, or infinity.
    pub firm: f64,
}

impl<'a> Underway<'a> {
    /// A plan that waits for those in `behind`, and that its robot begins now.
    pub fn new(id: PlanId, path: &'a Path, behind: &'a [Precedence]) -> Self {
        Self { id, path, behind, driven: 0.0, moves_at: 0.0, firm: 0.0 }
    }
}

/// Committed plans wait on each other. No ledger that the agents write has this.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the plans that {0} waits for wait on each other in a ring")]
pub struct Ring(RobotId);

/// One robot's part of the forecast.
#[derive(Debug)]
pub(super) struct Track {
    pub robot: RobotId,
    pub plan: PlanId,
    /// Its reach plus the clearance.
    pub reach: f64,
    pub lag: f64,
    pub strides: Vec<Stride>,
    firm: f64,
}

/// A stride of some track.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reservation {
    pub track: usize,
    pub stride: Stride,
    pub reach: f64,
    pub lag: f64,
    /// The robot cannot be asked to stop before it, so nobody may go ahead.
    pub firm: bool,
}

/// All other robots' undriven plans and rests, on one timeline.
#[derive(Debug)]
pub struct Forecast {
    pub(super) margins: Margins,
    pub(super) tracks: Vec<Track>,
    pub(super) reservations: Vec<Reservation>,
    /// The box round each reservation.
    boxes: Vec<[f64; 4]>,
}

impl Forecast {
    /// The forecast for these robots. Precedences on plans that are not among them count as met.
    pub fn new(neighbours: &[Neighbour<'_>], margins: Margins) -> Result<Self, Ring> {
        let runners = schedule(neighbours, margins.reaction)?;
        let tracks: Vec<Track> = (neighbours.iter().zip(runners))
            .map(|(neighbour, runner)| Track::new(neighbour, runner, margins))
            .collect();
        let mut reservations = Vec::new();
        for (index, track) in tracks.iter().enumerate() {
            reservations.extend(track.strides.iter().map(|&stride| Reservation {
                track: index,
                stride,
                reach: track.reach,
                lag: track.lag,
                firm: stride.far <= track.firm,
            }));
        }
        let boxes = reservations.iter().map(|it| bounds(it.stride.line(), it.reach)).collect();
        Ok(Self { margins, tracks, reservations, boxes })
    }

    /// The reservations that a robot of this reach might meet on a line, and some more.
    pub(super) fn near(
        &self,
        line: (Point, Point),
        reach: f64,
    ) -> impl Iterator<Item = &Reservation> {
        // A forecast is asked this a few dozen times, which would not repay an index.
        let [west, south, east, north] = bounds(line, reach);
        let meets = move |it: &[f64; 4]| {
            (it[0] <= east) & (it[1] <= north) & (it[2] >= west) & (it[3] >= south)
        };
        self.reservations.iter().zip(&self.boxes).filter(move |it| meets(it.1)).map(|it| it.0)
    }
}

/// The least x and y, then the greatest.
pub(super) fn bounds((from, to): (Point, Point), reach: f64) -> [f64; 4] {
    [
        from.x.min(to.x) - reach,
        from.y.min(to.y) - reach,
        from.x.max(to.x) + reach,
        from.y.max(to.y) + reach,
    ]
}

impl Track {
    fn new(neighbour: &Neighbour<'_>, runner: Option<Runner<'_>>, margins: Margins) -> Self {
        let parked = Stride::rest(neighbour.position, 0.0, f64::NEG_INFINITY, f64::INFINITY);
        let held_at = runner.as_ref().map_or(0.0, |runner| runner.held_at);
        let mut strides = runner.map_or_else(|| vec![parked], |runner| runner.timeline.finish());
        let permitted = match (neighbour.body, &neighbour.plan) {
            // Its permit runs on ahead of it while it turns, and has room to brake.
            (Some(body), Some(plan)) if !body.is_agile() && plan.moves_at <= TIME_TO_ASK => {
                let asked_at = distance_at(&strides, TIME_TO_ASK);
                body.horizon(plan.path, asked_at, margins.look_ahead).min(held_at)
            }
            _ => distance_at(&strides, margins.look_ahead + TIME_TO_ASK),
        };
        let firm = neighbour.plan.as_ref().map_or(0.0, |plan| plan.firm.max(permitted));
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

/// A robot on its way through its gates.
struct Runner<'a> {
    timeline: Timeline<'a>,
    driven: f64,
    /// The gates that are left, each with its leader, last first.
    gates: Vec<(Gate, usize)>,
    /// Whether it has stopped for a leader whose timeline is being worked out.
    blocked: bool,
    /// The first gate that is still shut when the robot could be asked to give way.
    held_at: f64,
}

impl Runner<'_> {
    /// Takes the next gate, which lets the robot go at the time `opens`.
    fn pass(&mut self, opens: f64, lag: f64) {
        let Some((Gate { stop, .. }, _)) = self.gates.pop() else { return };
        if opens > TIME_TO_ASK {
            self.held_at = self.held_at.min(stop);
        }
        // At a corner it stops anyway.
        let passes = opens + (lag - self.timeline.lost(stop, stop.next_up())).max(0.0);
        if self.timeline.arrival(stop) < passes {
            self.timeline.drive_to(stop);
            self.timeline.wait_until(passes);
        }
    }

    /// Whether the gates before `distance` are all timed.
    fn is_timed_to(&self, distance: f64) -> bool {
        self.gates.last().is_none_or(|(gate, _)| gate.stop >= distance)
    }
}

fn runners<'a>(neighbours: &[Neighbour<'a>]) -> Vec<Option<Runner<'a>>> {
    // Only the parts of a joint plan share an id.
    let mut plans = FnvHashMap::<PlanId, Vec<(RobotId, usize)>>::default();
    for (index, neighbour) in neighbours.iter().enumerate() {
        if let Some(plan) = &neighbour.plan {
            plans.entry(plan.id).or_default().push((neighbour.robot.clone(), index));
        }
    }
    let leader_of = |it: &Precedence| plans.get(&it.plan)?.iter().find(|part| part.0 == it.robot);
    let runner = |neighbour: &Neighbour<'a>| {
        let plan = neighbour.plan.as_ref()?;
        let driven = plan.driven.clamp(0.0, plan.path.length());
        let mut gates = Vec::with_capacity(2 * plan.behind.len());
        for precedence in plan.behind {
            if let Some(&(_, leader)) = leader_of(precedence) {
                let ahead = precedence.gates.iter().filter(|gate| gate.stop >= driven);
                gates.extend(ahead.map(|&gate| (gate, leader)));
            }
        }
        // Distances from 0 up sort as their bits do.
        gates.sort_unstable_by_key(|it| std::cmp::Reverse((it.0.stop + 0.0).to_bits()));
        let timeline = Timeline::new(plan.path, driven, plan.moves_at).of_body(neighbour.body);
        Some(Runner { timeline, driven, gates, blocked: false, held_at: f64::INFINITY })
    };
    neighbours.iter().map(runner).collect()
}

/// Times every gate, leaders first, by a depth-first walk of who waits for whom.
fn schedule<'a>(
    neighbours: &[Neighbour<'a>],
    reaction: f64,
) -> Result<Vec<Option<Runner<'a>>>, Ring> {
    let mut runners = runners(neighbours);
    let mut wanted: Vec<_> = (0..runners.len()).map(|index| (index, f64::INFINITY)).collect();
    while let Some(&(index, distance)) = wanted.last() {
        let next = runners[index].as_ref().filter(|runner| !runner.is_timed_to(distance));
        let Some(&(gate, leader_index)) = next.and_then(|runner| runner.gates.last()) else {
            wanted.pop();
            continue;
        };
        let opens = match &runners[leader_index] {
            Some(leader) if gate.until <= leader.driven => {
                Some(leader.timeline.arrival(gate.until).min(0.0))
            }
            Some(leader) if leader.is_timed_to(gate.until) => {
                Some(leader.timeline.arrival(gate.until))
            }
            Some(leader) if leader.blocked => return Err(Ring(neighbours[index].robot.clone())),
            _ => None,
        };
        let Some(runner) = &mut runners[index] else { continue };
        runner.blocked = opens.is_none();
        let Some(opens) = opens else {
            wanted.push((leader_index, gate.until));
            continue;
        };
        runner.pass(opens + reaction, neighbours[index].lag());
    }
    Ok(runners)
}
