//! Best-traj of Algorithm 1, as a search over safe intervals (Phillips and Likhachev) in
//! continuous time. A robot drives each edge as fast as it may, and can wait at vertices.
//!
//! The time that a robot loses by turning, braking and speeding up counts as a rest on the vertex.
//! It depends on the way the robot came, so one safe interval may be reached in several states.
//!
//! An edge is queued as if it were clear, and is checked only when its turn comes.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

use baton_model::{Body, Edge, Path, Point, Roadmap, RobotId};

use super::{
    NEVER, NoPlan, Query, SEARCH_ROUNDING,
    course::Mark,
    curve::expected_loss,
    draft::Visit,
    grid::Grid,
    query::Call,
    remaining::Remaining,
    sweep::Span,
    timeline::{UNKNOWN_TURN, time_lost},
    turns::{Loss, TimesLeft},
};

/// A time after all that is expected to happen, and before [`NEVER`].
pub(super) const HORIZON: f64 = NEVER / 2.0;
/// Seconds by which two equally long ways may differ.
const ROUNDING: f64 = 1e-9;
/// In place of an edge's number: the state itself is due.
const EXPAND: u32 = u32::MAX;

/// Plain A*, or weighted A* without re-expansion. Unless it is exact, it may miss a way that exists.
#[derive(Debug, Clone, Copy)]
pub(super) struct Strategy {
    /// The time that is left counts this much more than the time that has passed.
    inflation: f64,
    /// So many seconds of it are not inflated.
    exact_within: f64,
    /// Whether the search goes on again from an interval to which it has found a sooner way.
    reopens: bool,
}

impl Strategy {
    pub const EXACT: Self = Self { inflation: 0.0, exact_within: 0.0, reopens: true };

    pub fn weighted(exact_within: f64) -> Self {
        Self { inflation: 0.1, exact_within, reopens: false }
    }
}

/// How a robot with drive limits takes the corners of the roadmap.
#[derive(Debug, Clone, Copy)]
pub(super) enum Turning<'a> {
    OnTheSpot,
    /// As if each were rounded. No robot can keep to the times that are found.
    InCurves,
    /// On the spot, but for the curves that these marks of the vertices show.
    AsMarked(&'a [Mark]),
}

/// How a robot drives an edge.
#[derive(Debug, Clone, Copy)]
struct Motion {
    /// The way that it faces, if that is known.
    direction: Option<Point>,
    speed: f64,
    mark: Mark,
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
    /// How the robot arrives.
    motion: Motion,
    /// The state before, and when the robot leaves it.
    parent: Option<(usize, f64)>,
}

/// An edge, as a robot in some state would drive it.
#[derive(Debug, Clone, Copy)]
struct Leg {
    line: (Point, Point),
    duration: f64,
    motion: Motion,
    /// When the robot is ready for it, and when it must be gone.
    leaving: Span,
}

pub(super) struct Search<'a, 'b> {
    query: &'a Query<'a>,
    roadmap: &'a Roadmap,
    body: Body,
    grid: &'a mut Grid<'b>,
    ends: [usize; 2],
    strategy: Strategy,
    /// None for a robot to which turns cost nothing.
    turning: Option<Turning<'a>>,
    /// The least time from each vertex, without turns.
    to_goal: Remaining<'a>,
    /// The same with turns, where that saves work.
    with_turns: Option<TimesLeft<'a>>,
    /// The robot cannot end its way at the goal before this time.
    goal_free_from: f64,
    /// Each vertex's intervals, counted from 1. Zeros, which cost no memory, until it has been looked at.
    of_vertex: Vec<[u32; 2]>,
    intervals: Vec<Interval>,
    states: Vec<State>,
    /// States, each with an edge to check or [`EXPAND`], by the bits of the estimated arrival at the
    /// goal, which sort as the times do.
    open: BinaryHeap<Reverse<(u64, u32, u32)>>,
    taken: Vec<Span>,
}

impl<'a, 'b> Search<'a, 'b> {
    pub fn new(
        query: &'a Query<'a>,
        grid: &'a mut Grid<'b>,
        ends: [usize; 2],
        (strategy, turning): (Strategy, Turning<'a>),
    ) -> Self {
        let Query { roadmap, body, .. } = *query;
        let turning = Some(turning).filter(|_| !body.is_agile());
        let loss = turning.and_then(|turning| match turning {
            Turning::OnTheSpot => Some(Body::time_lost as Loss),
            Turning::InCurves => Some(expected_loss),
            Turning::AsMarked(_) => None,
        });
        Self {
            query,
            roadmap,
            body,
            grid,
            ends,
            strategy,
            to_goal: Remaining::new(roadmap, body.max_speed(), ends),
            turning,
            with_turns: loss.map(|loss| TimesLeft::new(roadmap, body, loss, ends)),
            goal_free_from: 0.0,
            of_vertex: vec![[0; 2]; roadmap.vertices().len()],
            intervals: Vec::new(),
            states: Vec::new(),
            open: BinaryHeap::new(),
            taken: Vec::new(),
        }
    }

    pub fn run(mut self) -> Result<Vec<Visit>, NoPlan> {
        if self.to_goal.from(self.ends[0]).is_infinite() {
            return Err(NoPlan::Unreachable);
        }
        match self.find() {
            Some(last) => Ok(self.visits(last)),
            None => Err(NoPlan::Blocked(self.blockers())),
        }
    }

    fn find(&mut self) -> Option<usize> {
        let (mut arrival, mut speed) = (self.query.forecast.margins.reaction, 0.0);
        let first = if let Some(approach) = self.query.approach {
            (arrival, speed) = (arrival.max(approach.time), approach.speed);
            let holds = |safe: Span| safe.0 <= approach.since && arrival <= safe.1;
            self.intervals_of(self.ends[0]).find(|&it| holds(self.intervals[it].safe))?
        } else {
            // Every committed plan was checked against this robot's rest, so it may wait at will.
            self.add_intervals(self.ends[0]).start
        };
        let direction = self.query.heading.map(Point::facing);
        let motion = Motion { direction, speed, mark: Mark::default() };
        self.add_state(State { interval: first, arrival, motion, parent: None }, 0.0);
        let soonest = arrival + self.to_goal.from(self.ends[0]);
        let best = self.intervals_of(self.ends[1]).find(|&it| self.ends_in(it, soonest))?;
        if self.strategy.inflation > 0.0 {
            self.goal_free_from = self.intervals[best].safe.0;
        }
        while let Some(Reverse((_, state, edge))) = self.open.pop() {
            let (state, State { interval, arrival, .. }) =
                (state as usize, self.states[state as usize]);
            if !self.intervals[interval].states.contains(&state) {
                continue;
            }
            if self.ends_in(interval, arrival) {
                return Some(state);
            }
            if edge == EXPAND { self.expand(state) } else { self.check_edge(state, edge as usize) }
        }
        None
    }

    /// Whether the way may end in an interval, if the robot can be there at this time.
    fn ends_in(&self, interval: usize, arrival: f64) -> bool {
        let Interval { vertex, safe, .. } = self.intervals[interval];
        let has_room =
            |call: Call| safe.0 > call.after && arrival.max(safe.0) + call.seconds <= safe.1;
        vertex == self.ends[1]
            && safe.0 < HORIZON
            && self.query.call.map_or(safe.1 == f64::INFINITY, has_room)
    }

    /// While the goal is yet to be passed, being nearer to it is all that counts.
    fn queue(&mut self, state: usize, edge: u32, arrival: f64, time_left: f64) {
        let estimate = (arrival + time_left).max(self.goal_free_from)
            + self.strategy.inflation * (time_left - self.strategy.exact_within).max(0.0);
        if time_left.is_finite() {
            self.open.push(Reverse((estimate.to_bits(), state as u32, edge)));
        }
    }

    fn time_left(&mut self, from: usize, to: usize) -> f64 {
        match &mut self.with_turns {
            Some(times) => times.after(from, to),
            None => self.to_goal.from(to),
        }
    }

    fn duration(&self, edge: &Edge) -> f64 {
        edge.length / edge.speed(self.body.max_speed())
    }

    /// The earliest that a robot in this state can set out along an edge.
    fn ready(&self, &State { arrival, motion: before, .. }: &State, after: Motion) -> f64 {
        let Some(turning) = self.turning else { return arrival };
        let directions = before.direction.zip(after.direction);
        let turn = directions.map_or(UNKNOWN_TURN, |(before, after)| before.angle_to(after));
        let (speeds, marks) = ([before.speed, after.speed], [before.mark, after.mark]);
        let chords = marks.iter().filter(|it| it.curvature != 0.0).count();
        let most = Path::STRAIGHT + chords as f64 * Path::BEND / 2.0;
        let is_corner = turn.abs() > most || marks[0].reverse != marks[1].reverse;
        arrival
            + match turning {
                Turning::InCurves => expected_loss(self.body, speeds, turn),
                _ => time_lost(self.body, speeds, is_corner.then_some(turn)),
            }
    }

    /// The time from which arriving in an interval along an edge is needless, because a robot that
    /// came another way could be heading on by then.
    fn needless_from(&self, interval: &Interval, motion: Motion) -> f64 {
        if interval.is_expanded && !self.strategy.reopens && self.turning.is_none() {
            return f64::NEG_INFINITY;
        }
        let mut states = interval.states.iter().map(|&state| &self.states[state]);
        let earliest = states.next().map_or(f64::INFINITY, |it| self.ready(it, motion));
        let same_way = states.find(|state| state.motion.direction == motion.direction);
        same_way.map_or(earliest, |state| state.arrival.min(earliest)) - ROUNDING
    }

    fn add_state(&mut self, state: State, time_left: f64) {
        let (index, states) = (self.states.len(), &self.states);
        let known = &mut self.intervals[state.interval].states;
        known.retain(|&it| {
            self.turning.is_some() && states[it].motion.direction != state.motion.direction
        });
        known.insert(known.partition_point(|&it| states[it].arrival <= state.arrival), index);
        self.states.push(state);
        self.queue(index, EXPAND, state.arrival, time_left);
    }

    fn known_intervals(&self, vertex: usize) -> Option<Range<usize>> {
        let [first, end] = self.of_vertex[vertex].map(|it| it as usize);
        (first > 0).then(|| first - 1..end - 1)
    }

    fn intervals_of(&mut self, vertex: usize) -> Range<usize> {
        self.known_intervals(vertex).unwrap_or_else(|| {
            self.grid.taken(self.roadmap.vertices()[vertex], &mut self.taken);
            self.taken.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            self.add_intervals(vertex)
        })
    }

    /// Makes an interval of each gap between the sorted times in `taken`.
    fn add_intervals(&mut self, vertex: usize) -> Range<usize> {
        let first = self.intervals.len();
        let mut free_from = 0.0;
        for (from, to) in self.taken.drain(..).chain([(f64::INFINITY, f64::INFINITY)]) {
            if free_from < from {
                let (safe, states) = ((free_from, from), Vec::new());
                self.intervals.push(Interval { vertex, safe, states, is_expanded: false });
            }
            free_from = f64::max(free_from, to);
        }
        self.of_vertex[vertex] = [first, self.intervals.len()].map(|it| it as u32 + 1);
        first..self.intervals.len()
    }

    fn leg(&self, state: &State, edge: &Edge) -> Leg {
        let Interval { vertex, safe, .. } = self.intervals[state.interval];
        let line = (self.roadmap.vertices()[vertex], self.roadmap.vertices()[edge.to]);
        let (duration, speed) = (self.duration(edge), edge.speed(self.body.max_speed()));
        let mut motion = Motion { direction: Some(line.1 - line.0), speed, mark: Mark::default() };
        if let Some(Turning::AsMarked(marks)) = self.turning {
            // An arc's last chord ends on a straight leg.
            let ends = [marks[edge.to].curvature, marks[vertex].curvature];
            motion.mark.curvature = ends.into_iter().find(|&it| it != 0.0).unwrap_or(0.0);
            if marks[edge.to].reverse {
                (motion.mark.reverse, motion.direction) = (true, Some(line.0 - line.1));
            }
        }
        let leaving = (self.ready(state, motion), safe.1.min(HORIZON));
        Leg { line, duration, motion, leaving }
    }

    /// The departures that would lead into an interval, and not needlessly, if the edge were clear.
    fn departures(&self, leg: &Leg, interval: usize) -> Option<Span> {
        let target = &self.intervals[interval];
        let earliest = leg.leaving.0.max(target.safe.0 - leg.duration);
        let latest =
            Some(leg.leaving.1.min(target.safe.1 - leg.duration)).filter(|&it| earliest <= it)?;
        let needless = self.needless_from(target, leg.motion) - leg.duration;
        (earliest < needless).then_some((earliest, latest.min(needless)))
    }

    fn expand(&mut self, index: usize) {
        let state = self.states[index];
        let vertex = self.intervals[state.interval].vertex;
        self.intervals[state.interval].is_expanded = true;
        for (number, edge) in (0..).zip(self.roadmap.edges(vertex)) {
            let leg = self.leg(&state, &edge);
            let departure = match self.known_intervals(edge.to) {
                Some(mut known) => known.find_map(|it| self.departures(&leg, it)),
                None => Some(leg.leaving),
            };
            if let Some((earliest, _)) = departure {
                let time_left = self.time_left(vertex, edge.to);
                self.queue(index, number, earliest + leg.duration, time_left);
            }
        }
    }

    fn check_edge(&mut self, index: usize, number: usize) {
        let state = self.states[index];
        let vertex = self.intervals[state.interval].vertex;
        let Some(edge) = &self.roadmap.edges(vertex).nth(number) else { return };
        let leg @ Leg { line, duration, motion, .. } = self.leg(&state, edge);
        for interval in self.intervals_of(edge.to) {
            let departures = self.departures(&leg, interval);
            if let Some(time) = departures.and_then(|it| self.grid.departure(line, duration, it)) {
                let (arrival, parent) = (time + duration, Some((index, time)));
                let time_left = self.time_left(vertex, edge.to);
                self.add_state(State { interval, arrival, motion, parent }, time_left);
            }
        }
    }

    /// The way to a state, from the start.
    fn visits(&self, last: usize) -> Vec<Visit> {
        let end = (last, self.states[last].arrival);
        let back = std::iter::successors(Some(end), |&(state, _)| self.states[state].parent);
        let visits = back.map(|(state, departure)| {
            let State { interval, arrival, motion: Motion { speed, mark, .. }, .. } =
                self.states[state];
            let at = self.roadmap.vertices()[self.intervals[interval].vertex];
            Visit { at, speed, mark, arrival, departure }
        });
        let mut visits: Vec<Visit> = visits.collect();
        visits.reverse();
        visits
    }

    /// The robots that hold floor on the shortest way for ever, nearest the goal first.
    fn blockers(&self) -> Vec<RobotId> {
        let ([start, goal], vertices, forecast) =
            (self.ends, self.roadmap.vertices(), self.query.forecast);
        let (to_goal, own) = (
            self.roadmap.times_to(goal, self.body.max_speed()),
            self.body.reach() - SEARCH_ROUNDING,
        );
        let left_after = |edge: &Edge| self.duration(edge) + to_goal[edge.to];
        let lasting = Vec::from_iter(forecast.reservations().filter(|it| it.stride.end > HORIZON));
        let (mut vertex, mut robots) = (start, Vec::new());
        while let Some(edge) = (self.roadmap.edges(vertex))
            .filter(|edge| to_goal[edge.to] < to_goal[vertex])
            .min_by(|a, b| left_after(a).total_cmp(&left_after(b)))
        {
            let line = (vertices[vertex], vertices[edge.to]);
            let at_goal = to_goal[edge.to] == 0.0;
            for other in &lasting {
                let reach = own + other.track.reach;
                let stays = other.is_firm() || other.stride.start < HORIZON;
                let blocks = stays && other.stride.meets(line, 0.0, reach).is_some()
                    || at_goal && other.stride.covers(line.1, reach).is_some();
                let robot = &other.track.robot;
                if blocks && !robots.contains(robot) {
                    robots.insert(0, robot.clone());
                }
            }
            vertex = edge.to;
        }
        robots
    }
}
