//! The floor beside the roadmap, and the ways of setting out that use it.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use baton_model::{Body, Point};

use super::{Query, curve::Curve, draft::Visit};

/// The speed limit on the straight way between two places, or none if it may not be driven.
pub(super) type Way<'a> = &'a dyn Fn(Point, Point) -> Option<f64>;

/// A robot that must set out at more than this angle to its heading is turning round.
const TURNS_ROUND: f64 = PI - FRAC_PI_4;
/// A robot at rest turns on the spot until so many radians are left, and takes those as it speeds up.
const ROLLING_TURN: f64 = 0.9;
/// Backing out, a robot looks for room at most so often.
const MOST_LOOKS: usize = 400;

/// What a response may use besides the roadmap's edges.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Ground<'a> {
    pub(super) shortcut: Way<'a>,
    /// The speed limit on a short straight way that is clear of the walls, or none. It may lie beside
    /// the lanes. Without this, paths have no curves and no leg is driven backwards.
    pub free: Option<Way<'a>>,
    /// How far a path may lie from the edges and shortcuts that it follows.
    pub corner_cutting: f64,
    /// Within so many seconds of the goal, the search does not favour places that are nearer to it. That finds
    /// quicker ways, and takes longer in dense traffic.
    pub exact_within: f64,
    /// Where the robot really stands, if that is a little off the start. The path begins there if it can.
    pub stands_at: Option<Point>,
}

impl<'a> Ground<'a> {
    /// Robots cut across wherever `shortcut` gives a speed limit for the straight line.
    pub fn new(shortcut: Way<'a>) -> Self {
        Self {
            shortcut,
            free: None,
            corner_cutting: f64::INFINITY,
            stands_at: None,
            exact_within: 0.0,
        }
    }

    pub(super) fn has_curves(&self, body: Body) -> bool {
        self.free.is_some()
            && self.corner_cutting > 0.0
            && !body.is_agile()
            && body.settings().can_curve
    }

    pub(super) fn free_way(&self, from: Point, to: Point) -> Option<f64> {
        self.free?(from, to)
    }

    /// A way with another start, if the robot can drive straight from there to the second visit.
    fn rerouted(&self, start: Point, way: &[Visit]) -> Option<Vec<Visit>> {
        let [first, second, onward @ ..] = way else { return None };
        let limit = self.free_way(start, second.at).filter(|_| start != second.at)?;
        let second = Visit { speed: second.speed.min(limit), ..*second };
        Some([&[Visit { at: start, ..*first }, second], onward].concat())
    }

    /// The way from where the robot stands.
    pub(super) fn shifted(&self, way: &[Visit]) -> Option<Vec<Visit>> {
        let start = self.stands_at.filter(|it| it.distance(way[0].at) <= self.corner_cutting)?;
        self.rerouted(start, way)
    }

    /// The way with a short leg before it, so that the robot sets out in a curve.
    pub(super) fn led_in(&self, query: &Query<'_>, way: &[Visit]) -> Option<Vec<Visit>> {
        let [first, second, ..] = way else { return None };
        let (heading, along) = (query.heading?, second.at - first.at);
        let (turn, speed) =
            (Point::facing(heading).angle_to(along), query.approach.map_or(0.0, |it| it.speed));
        let is_differential = query.body.limits().max_turn_rate.is_some();
        let (turn, speed) = match speed > 0.0 {
            true if turn.abs() < FRAC_PI_2 => (turn, speed),
            false if is_differential => {
                (turn.clamp(-ROLLING_TURN, ROLLING_TURN), second.speed / 2.0)
            }
            _ => return None,
        };
        let room = Curve::full_room(query.body, speed, turn).max(query.body.reach() / 8.0);
        let room = room.min(along.length() / 3.0);
        let corner = first.at + Point::facing(along.heading() - turn) * room;
        let is_off = turn.abs() > baton_model::Path::STRAIGHT
            && room * turn.sin().abs() <= self.corner_cutting;
        let limit = self.free_way(first.at, corner).filter(|_| is_off)?;
        let mut onward = self.rerouted(corner, way)?;
        onward[0].speed = second.speed.min(limit);
        onward.insert(0, *first);
        Some(onward)
    }

    /// The way with its beginning driven backwards, if the robot would have to turn round in a dead
    /// end. It backs as far as the first corner, or until it has room beside it.
    pub(super) fn backed_out(&self, query: &Query<'_>, way: &[Visit]) -> Option<Vec<Visit>> {
        let [first, second, ..] = way else { return None };
        let (body, facing) = (query.body, Point::facing(query.heading?));
        let may_back = self.free.is_some()
            && body.settings().can_reverse
            && body.limits().max_turn_rate.is_some();
        if !may_back
            || facing.angle_to(second.at - first.at).abs() < TURNS_ROUND
            || !self.is_narrow(first.at, facing, body)
            || self.corner_cutting.is_finite() && query.has_edge_ahead(facing)
        {
            return None;
        }
        let (mut way, mut looks) = (way.to_vec(), MOST_LOOKS);
        for index in 1..way.len() {
            let (from, to) = (way[index - 1].at, way[index].at);
            let steps = (2.0 * from.distance(to) / body.reach()).ceil();
            let places =
                (1..steps as usize).take(looks).map(|it| from.towards(to, it as f64 / steps));
            looks = looks.saturating_sub(steps as usize);
            if let Some(at) = places.into_iter().find(|&at| !self.is_narrow(at, to - from, body)) {
                way.insert(index, Visit { at, ..way[index] });
            }
            way[index].mark.reverse = true;
            let here = way[index].at;
            let is_corner = |next: &Visit| (to - from).angle_to(next.at - here).abs() > FRAC_PI_4;
            if way.get(index + 1).is_some_and(is_corner) || !self.is_narrow(here, to - from, body) {
                break;
            }
        }
        Some(way)
    }

    /// Whether a robot could not move aside by its own width, to either side.
    fn is_narrow(&self, at: Point, along: Point, body: Body) -> bool {
        let aside = Point::facing(along.heading() + FRAC_PI_2) * (2.0 * body.reach());
        [at + aside, at - aside].into_iter().all(|to| (self.shortcut)(at, to).is_none())
    }
}

impl std::fmt::Debug for Ground<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Ground").field("stands_at", &self.stands_at).finish_non_exhaustive()
    }
}

impl Query<'_> {
    /// Whether the roadmap leads on from the start in this direction.
    fn has_edge_ahead(&self, facing: Point) -> bool {
        let leads_on =
            |to: usize| facing.angle_to(self.roadmap.vertices()[to] - self.start).abs() < FRAC_PI_4;
        self.ends().is_ok_and(|[start, _]| self.roadmap.edges(start).any(|edge| leads_on(edge.to)))
    }
}
