//! Best-traj of Algorithm 1, as a search over safe intervals (Phillips and Likhachev) in
//! continuous time. A robot drives each edge as fast as it may, and can wait at vertices.
//!
//! The time that a robot loses by turning, braking and speeding up counts as a rest on the vertex.
//! It depends on the way the robot came, so one safe interval may be reached in several states.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

use baton_model::{Body, Edge, Point, Roadmap, RobotId};

use super::{
    Draft, Forecast, NEVER, SEARCH_ROUNDING,
    draft::Visit,
    forecast::Reservation,
    sweep::Span,
    timeline::{UNKNOWN_TURN, lag},
    turns::TimesLeft,
};

/// A time after all that is expected to happen, and before [`NEVER`].
const HORIZON: f64 = NEVER / 2.0;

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
    best_response_facing(roadmap, forecast, body, (start, None), goal)
}

/// As [`best_response`], for a robot that may have said which way it faces at its start.
pub fn best_response_facing(
    roadmap: &Roadmap,
    forecast: &Forecast,
    body: Body,
    (start, heading): (Point, Option<f64>),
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
        body,
        reach: body.reach() - SEARCH_ROUNDING,
        lag: lag(body),
        to_goal,
        with_turns: (!body.is_agile()).then(|| TimesLeft::new(roadmap, body, goal)),
        of_vertex: vec![None; roadmap.vertices().len()],
        intervals: Vec::new(),
        states: Vec::new(),
        open: BinaryHeap::new(),
    };
    match search.run(start, heading, goal) {
        Some(last) => Draft::through(&search.visits(last), body).ok_or(NoPlan::Unreachable),
        None => Err(NoPlan::Blocked(search.blockers(start))),
    }
}

/// A vertex during a time in which it is safe.
#[derive(Debug, Clone)]
struct Interval {
    vertex: usize,
    safe: Span,
    /// The states found in it that no other makes needless, the earliest first.
    states: Vec<usize>,
    is_expanded: bool,
}

/// One way to get to an interval.
#[derive(Debug, Clone, Copy)]
struct State {
    interval: usize,
    arrival: f64,
    /// The robot's direction, if that is known, and its speed as it arrives.
    direction: Option<Point>,
    speed: f64,
    /// The state before, and when the robot leaves it.
    parent: Option<(usize, f64)>,
}

struct Search<'a> {
    roadmap: &'a Roadmap,
    forecast: &'a Forecast,
    body: Body,
    reach: f64,
    lag: f64,
    /// The least time from each vertex, without turns.
    to_goal: Vec<f64>,
    /// None for a robot to which turns cost nothing.
    with_turns: Option<TimesLeft<'a>>,
    /// Each vertex's intervals, once it has been looked at.
    of_vertex: Vec<Option<Range<usize>>>,
    intervals: Vec<Interval>,
    states: Vec<State>,
    /// Intervals and their states, by the bits of the estimated arrival at the goal, which sort as
    /// the times do.
    open: BinaryHeap<Reverse<(u64, usize, usize)>>,
}

impl<'a> Search<'a> {
    fn run(&mut self, start: usize, heading: Option<f64>, goal: usize) -> Option<usize> {
        // Every committed plan was checked against this robot's rest, so it may wait at will.
        self.add_intervals(start, &[]);
        let (arrival, direction) = (self.forecast.margins.reaction, heading.map(Point::facing));
        self.add_state(State { interval: 0, arrival, direction, speed: 0.0, parent: None }, 0.0);
        let last = self.intervals_of(goal).last().filter(|&last| {
            self.intervals[last].safe.0 < HORIZON && self.intervals[last].safe.1 == f64::INFINITY
        })?;
        while let Some(Reverse((_, interval, state))) = self.open.pop() {
            if !self.intervals[interval].states.contains(&state) {
                continue;
            }
            if interval == last {
                return Some(state);
            }
            self.intervals[interval].is_expanded = true;
            self.expand(state);
        }
        None
    }

    fn duration(&self, edge: &Edge) -> f64 {
        edge.length / edge.speed(self.body.max_speed())
    }

    /// The earliest that a robot in this state can set out in a direction and at a speed.
    fn ready(&self, state: &State, direction: Point, speed: f64) -> f64 {
        if self.with_turns.is_none() {
            return state.arrival;
        }
        let turn = state.direction.map_or(UNKNOWN_TURN, |before| before.angle_to(direction));
        state.arrival + self.body.time_lost([state.speed, speed], turn)
    }

    /// The time from which arriving in an interval along an edge is needless, because a robot that
    /// came another way could be heading on by then.
    fn needless_from(&self, interval: &Interval, direction: Point, speed: f64) -> f64 {
        if interval.is_expanded && self.with_turns.is_none() {
            return f64::NEG_INFINITY;
        }
        let mut states = interval.states.iter().map(|&state| &self.states[state]);
        let earliest = states.next().map_or(f64::INFINITY, |it| self.ready(it, direction, speed));
        let same_way = states.find(|state| state.direction == Some(direction));
        same_way.map_or(earliest, |state| state.arrival.min(earliest))
    }

    fn add_state(&mut self, state: State, time_left: f64) {
        let (index, states) = (self.states.len(), &self.states);
        let known = &mut self.intervals[state.interval].states;
        known.retain(|&it| self.with_turns.is_some() && states[it].direction != state.direction);
        known.insert(known.partition_point(|&it| states[it].arrival <= state.arrival), index);
        self.states.push(state);
        self.open.push(Reverse(((state.arrival + time_left).to_bits(), state.interval, index)));
    }

    /// Widens the times of a meeting into the times that must be avoided.
    fn widen(&self, reservation: &Reservation, (first, last): Span) -> Span {
        let margin = self.forecast.margins.time;
        let ahead = first - margin - reservation.lag;
        (if reservation.firm { f64::NEG_INFINITY } else { ahead }, last + margin + self.lag)
    }

    fn intervals_of(&mut self, vertex: usize) -> Range<usize> {
        if let Some(known) = &self.of_vertex[vertex] {
            return known.clone();
        }
        let at = self.roadmap.vertices()[vertex];
        let taken = self.forecast.near((at, at), self.reach).filter_map(|other| {
            Some(self.widen(other, other.stride.covers(at, self.reach + other.reach)?))
        });
        let mut taken: Vec<Span> = taken.collect();
        taken.sort_by(|a, b| a.0.total_cmp(&b.0));
        self.add_intervals(vertex, &taken)
    }

    /// Makes an interval of each gap between the sorted times at which a vertex is taken.
    fn add_intervals(&mut self, vertex: usize, taken: &[Span]) -> Range<usize> {
        let first = self.intervals.len();
        let mut free_from = 0.0;
        for &(from, to) in taken.iter().chain(&[(f64::INFINITY, f64::INFINITY)]) {
            if free_from < from {
                let (safe, states) = ((free_from, from), Vec::new());
                self.intervals.push(Interval { vertex, safe, states, is_expanded: false });
            }
            free_from = f64::max(free_from, to);
        }
        self.of_vertex[vertex].insert(first..self.intervals.len()).clone()
    }

    fn expand(&mut self, index: usize) {
        let state = self.states[index];
        let Interval { vertex, safe, .. } = self.intervals[state.interval];
        let (roadmap, here) = (self.roadmap, self.roadmap.vertices()[vertex]);
        let (leave_by, mut nearby) = (safe.1.min(HORIZON), None);
        for edge in roadmap.edges(vertex) {
            let (duration, speed) = (self.duration(edge), edge.speed(self.body.max_speed()));
            let direction = roadmap.vertices()[edge.to] - here;
            let (ready, mut unsafe_departures) = (self.ready(&state, direction, speed), None);
            for interval in self.intervals_of(edge.to) {
                let target = &self.intervals[interval];
                let earliest = ready.max(target.safe.0 - duration);
                let latest = leave_by.min(target.safe.1 - duration);
                if earliest > latest {
                    continue;
                }
                let needless_from = self.needless_from(target, direction, speed);
                if earliest + duration >= needless_from {
                    continue;
                }
                let nearby =
                    nearby.get_or_insert_with(|| self.nearby(vertex, (state.arrival, leave_by)));
                let spans = unsafe_departures
                    .get_or_insert_with(|| self.unsafe_departures(here, edge, nearby));
                let after =
                    |time: f64, &(from, to): &Span| if from < time { time.max(to) } else { time };
                let departure = spans.iter().fold(earliest, after);
                let (arrival, parent) = (departure + duration, Some((index, departure)));
                if departure <= latest && arrival < needless_from {
                    let with_turns = self.with_turns.as_ref().map(|it| it.after(vertex, edge.to));
                    let next =
                        State { interval, arrival, direction: Some(direction), speed, parent };
                    self.add_state(next, with_turns.unwrap_or(self.to_goal[edge.to]));
                }
            }
        }
    }

    /// The reservations that matter to a robot that leaves a vertex at some time in `leaving`.
    fn nearby(&self, vertex: usize, leaving: Span) -> Vec<&'a Reservation> {
        let (at, edges) = (self.roadmap.vertices()[vertex], self.roadmap.edges(vertex));
        let distance = edges.iter().map(|edge| edge.length).fold(0.0, f64::max);
        let slowest = edges.iter().map(|edge| self.duration(edge)).fold(0.0, f64::max);
        let during = (leaving.0, leaving.1 + slowest);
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

    /// The way to a state, from the start.
    fn visits(&self, last: usize) -> Vec<Visit> {
        let end = (last, self.states[last].arrival);
        let back = std::iter::successors(Some(end), |&(state, _)| self.states[state].parent);
        let visits = back.map(|(state, departure)| {
            let State { interval, arrival, speed, .. } = self.states[state];
            let at = self.roadmap.vertices()[self.intervals[interval].vertex];
            Visit { at, speed, arrival, departure }
        });
        let mut visits: Vec<Visit> = visits.collect();
        visits.reverse();
        visits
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
