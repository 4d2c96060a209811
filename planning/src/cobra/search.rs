//! Best-traj of Algorithm 1, as a search over safe intervals (Phillips and Likhachev) in
//! continuous time. A robot drives each edge as fast as it may, and can wait at vertices.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range, sync::Arc};

use baton_model::{Body, Edge, Path, Point, Roadmap, RobotId, Waypoint};

use super::{
    Forecast, NEVER, SEARCH_ROUNDING,
    forecast::Reservation,
    sweep::Span,
    timeline::{Stride, Timeline},
};

/// A time after all that is expected to happen, and before [`NEVER`].
const HORIZON: f64 = NEVER / 2.0;

/// A path with its timing, before it has a place among the other plans.
#[derive(Debug, Clone, PartialEq)]
pub struct Draft {
    path: Arc<Path>,
    pub(super) reach: f64,
    /// Where the robot waits, and until when.
    waits: Vec<(f64, f64)>,
    arrival: f64,
}

impl Draft {
    /// Where the robot drives.
    pub fn path(&self) -> &Arc<Path> {
        &self.path
    }

    /// When it is expected at its goal.
    pub fn arrival(&self) -> f64 {
        self.arrival
    }

    pub(super) fn strides(&self) -> Vec<Stride> {
        let mut timeline = Timeline::new(&self.path, 0.0, 0.0);
        for &(distance, until) in &self.waits {
            timeline.drive_to(distance);
            timeline.wait_until(until);
        }
        timeline.finish()
    }
}

/// Why there is no plan.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum NoPlan {
    /// The roadmap has no way from the start to the goal.
    Unreachable,
    /// Robots that are not expected to move block every way. These are on the shortest.
    Blocked(Vec<RobotId>),
}

/// The earliest way to rest at `goal` for good, for a robot that rests at `start`.
///
/// On a valid infrastructure there is one whenever the goal is free and all robots will move:
/// wait at the start until they have arrived, then drive round their endpoints (Proposition 2).
pub fn best_response(
    roadmap: &Roadmap,
    forecast: &Forecast,
    body: Body,
    start: Point,
    goal: Point,
) -> Result<Draft, NoPlan> {
    let vertex = |at: Point| roadmap.vertices().iter().position(|&vertex| vertex == at);
    let (Some(start), Some(goal)) = (vertex(start), vertex(goal)) else {
        return Err(NoPlan::Unreachable);
    };
    let to_goal = roadmap.times_to(goal, body.max_speed());
    if to_goal[start].is_infinite() {
        return Err(NoPlan::Unreachable);
    }
    let mut search = Search {
        roadmap,
        forecast,
        reach: body.reach() - SEARCH_ROUNDING,
        speed: body.max_speed(),
        to_goal,
        intervals: vec![None; roadmap.vertices().len()],
        states: Vec::new(),
        open: BinaryHeap::new(),
    };
    match search.run(start, goal) {
        Some(last) => search.draft(last, body).ok_or(NoPlan::Unreachable),
        None => Err(NoPlan::Blocked(search.blockers(start))),
    }
}

/// A vertex during one of its safe intervals, and the best way found to get there.
#[derive(Debug, Clone, Copy)]
struct State {
    vertex: usize,
    safe: Span,
    arrival: f64,
    /// The state before, and when the robot leaves it.
    parent: Option<(usize, f64)>,
    expanded: bool,
}

struct Search<'a> {
    roadmap: &'a Roadmap,
    forecast: &'a Forecast,
    reach: f64,
    speed: f64,
    /// The least time from each vertex.
    to_goal: Vec<f64>,
    /// Each vertex's states, once it has been looked at.
    intervals: Vec<Option<Range<usize>>>,
    states: Vec<State>,
    /// By the bits of the estimated arrival at the goal, which sort as the times do.
    open: BinaryHeap<Reverse<(u64, usize)>>,
}

impl<'a> Search<'a> {
    fn run(&mut self, start: usize, goal: usize) -> Option<usize> {
        // Every committed plan was checked against this robot's rest, so it may wait at will.
        self.add_states(start, &[]);
        self.reach_state(0, self.forecast.margins.reaction, None);
        let last = self.states_of(goal).last().filter(|&last| {
            self.states[last].safe.0 < HORIZON && self.states[last].safe.1 == f64::INFINITY
        })?;
        while let Some(Reverse((_, state))) = self.open.pop() {
            if state == last {
                return Some(last);
            }
            if !std::mem::replace(&mut self.states[state].expanded, true) {
                self.expand(state);
            }
        }
        None
    }

    fn duration(&self, edge: &Edge) -> f64 {
        edge.length / edge.speed(self.speed)
    }

    fn reach_state(&mut self, index: usize, arrival: f64, parent: Option<(usize, f64)>) {
        let state = &mut self.states[index];
        (state.arrival, state.parent) = (arrival, parent);
        let estimate = arrival + self.to_goal[state.vertex];
        self.open.push(Reverse((estimate.to_bits(), index)));
    }

    /// Widens the times of a meeting into the times that must be avoided.
    fn widen(&self, reservation: &Reservation, (first, last): Span) -> Span {
        let margin = self.forecast.margins.time;
        (if reservation.firm { f64::NEG_INFINITY } else { first - margin }, last + margin)
    }

    fn states_of(&mut self, vertex: usize) -> Range<usize> {
        if let Some(known) = &self.intervals[vertex] {
            return known.clone();
        }
        let at = self.roadmap.vertices()[vertex];
        let taken = self.forecast.near((at, at), self.reach).filter_map(|other| {
            Some(self.widen(other, other.stride.covers(at, self.reach + other.reach)?))
        });
        let mut taken: Vec<Span> = taken.collect();
        taken.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.add_states(vertex, &taken)
    }

    /// Makes a state for each gap between the sorted times at which a vertex is taken.
    fn add_states(&mut self, vertex: usize, taken: &[Span]) -> Range<usize> {
        let first = self.states.len();
        let mut free_from = 0.0;
        for &(from, to) in taken.iter().chain(&[(f64::INFINITY, f64::INFINITY)]) {
            if free_from < from {
                let (safe, arrival) = ((free_from, from), f64::INFINITY);
                self.states.push(State { vertex, safe, arrival, parent: None, expanded: false });
            }
            free_from = f64::max(free_from, to);
        }
        self.intervals[vertex].insert(first..self.states.len()).clone()
    }

    fn expand(&mut self, index: usize) {
        let State { vertex, safe, arrival, .. } = self.states[index];
        let (roadmap, here) = (self.roadmap, self.roadmap.vertices()[vertex]);
        let leave_by = safe.1.min(HORIZON);
        let longest = roadmap.edges(vertex).iter().map(|edge| edge.length).fold(0.0, f64::max);
        let slowest = roadmap.edges(vertex).iter().map(|it| self.duration(it)).fold(0.0, f64::max);
        let nearby = self.nearby(here, longest, (arrival, leave_by + slowest));
        for edge in roadmap.edges(vertex) {
            let duration = self.duration(edge);
            let mut unsafe_departures = None;
            for next in self.states_of(edge.to) {
                let target = self.states[next];
                let earliest = arrival.max(target.safe.0 - duration);
                let latest = leave_by.min(target.safe.1 - duration);
                if earliest > latest || target.expanded || earliest + duration >= target.arrival {
                    continue;
                }
                let departure = unsafe_departures
                    .get_or_insert_with(|| self.unsafe_departures(here, edge, &nearby))
                    .iter()
                    .fold(
                        earliest,
                        |time, &(from, to)| if from < time { time.max(to) } else { time },
                    );
                if departure <= latest && departure + duration < target.arrival {
                    self.reach_state(next, departure + duration, Some((index, departure)));
                }
            }
        }
    }

    /// The reservations that matter within `distance` of a point, during some time.
    fn nearby(&self, at: Point, distance: f64, during: Span) -> Vec<&'a Reservation> {
        let matters = |other: &&Reservation| {
            let (from, to) = self.widen(other, (other.stride.start, other.stride.end));
            let reach = self.reach + other.reach + distance;
            from < during.1 && to > during.0 && other.stride.covers(at, reach).is_some()
        };
        self.forecast.near((at, at), self.reach + distance).filter(matters).collect()
    }

    /// The times, sorted by their start, at which the robot may not set out along an edge.
    fn unsafe_departures(&self, from: Point, edge: &Edge, nearby: &[&Reservation]) -> Vec<Span> {
        let (line, duration) = ((from, self.roadmap.vertices()[edge.to]), self.duration(edge));
        let meetings = nearby.iter().filter_map(|other| {
            Some(self.widen(other, other.stride.meets(line, duration, self.reach + other.reach)?))
        });
        let mut spans: Vec<Span> = meetings.collect();
        spans.sort_by(|a, b| a.0.total_cmp(&b.0));
        spans
    }

    fn draft(&self, last: usize, body: Body) -> Option<Draft> {
        let mut visits = vec![(self.states[last], self.states[last].arrival)];
        while let Some((parent, departure)) = visits.last()?.0.parent {
            visits.push((self.states[parent], departure));
        }
        // Each corner has the speed of the leg that ends there.
        let (mut corners, mut waits, mut distance) = (Vec::<(Point, f64)>::new(), Vec::new(), 0.0);
        for (state, departure) in visits.into_iter().rev() {
            let at = self.roadmap.vertices()[state.vertex];
            let edges =
                state.parent.map_or(&[][..], |it| self.roadmap.edges(self.states[it.0].vertex));
            let speed = edges
                .iter()
                .find(|it| it.to == state.vertex)
                .map_or(0.0, |it| it.speed(self.speed));
            distance += corners.last().map_or(0.0, |before| before.0.distance(at));
            if departure > state.arrival || corners.is_empty() {
                waits.push((distance, departure));
            }
            if let [.., (before, _), (middle, speed_before)] = corners[..]
                && speed_before == speed
                && middle.distance(middle.nearest_on(before, at)) < 1e-11
            {
                corners.pop();
            }
            corners.push((at, speed));
        }
        let path = Arc::new(timed(&corners)?);
        Some(Draft { path, reach: body.reach(), waits, arrival: self.states[last].arrival })
    }

    /// The robots that hold floor on the shortest way for ever, nearest the goal first.
    fn blockers(&self, start: usize) -> Vec<RobotId> {
        let vertices = self.roadmap.vertices();
        let left_after = |edge: &Edge| self.duration(edge) + self.to_goal[edge.to];
        let (mut vertex, mut robots) = (start, Vec::new());
        while let Some(edge) = (self.roadmap.edges(vertex).iter())
            .filter(|edge| self.to_goal[edge.to] < self.to_goal[vertex])
            .min_by(|a, b| left_after(a).total_cmp(&left_after(b)))
        {
            let line = (vertices[vertex], vertices[edge.to]);
            let at_goal = self.to_goal[edge.to] == 0.0;
            for other in self.forecast.near(line, self.reach) {
                let reach = self.reach + other.reach;
                let stays = other.firm || other.stride.start < HORIZON;
                let blocks = stays && other.stride.meets(line, 0.0, reach).is_some()
                    || at_goal && other.stride.covers(line.1, reach).is_some();
                let robot = &self.forecast.tracks[other.track].robot;
                if blocks && other.stride.end > HORIZON && !robots.contains(robot) {
                    robots.insert(0, robot.clone());
                }
            }
            vertex = edge.to;
        }
        robots
    }
}

/// The path through corners that each have the speed of the leg that ends there.
fn timed(corners: &[(Point, f64)]) -> Option<Path> {
    let mut waypoints: Vec<Waypoint> = Vec::new();
    for &(corner, speed) in corners {
        let time = |last: &Waypoint| last.time + last.position.distance(corner) / speed;
        waypoints.push(Waypoint::new(corner, waypoints.last().map_or(0.0, time)));
    }
    Path::new(waypoints).ok()
}
