//! Algorithm 1: one circular holding pattern.

use std::f64::consts::{FRAC_PI_6, PI};

use baton_model::Point;

use super::{Team, flat, place};
use crate::{
    capt::assign,
    joint::{PlanError, Track},
};

/// Keeps every spacing clear of rounding.
const SPARE: f64 = 1.0 + 1e-6;
/// A pattern of more robots than this takes in all that are inside its ring.
const LARGE: usize = 100;

/// Robots enter a ring of waypoints, step round it together, and leave it for their goals.
pub(super) struct Pattern {
    /// Sorted. The other lists of robots follow this order.
    pub robots: Vec<usize>,
    pub start: f64,
    centre: Point,
    radius: f64,
    /// How near to the centre a step round the ring may come.
    inner: f64,
    waypoints: Vec<Point>,
    entries: Vec<usize>,
    /// The times at which the ring has turned by so many waypoints. The first is the entry.
    turns: Vec<(f64, usize)>,
    /// The turn at which each robot leaves. It is at its goal at the next.
    exits: Vec<usize>,
}

impl Pattern {
    pub fn new(
        team: &Team,
        tracks: &[Track],
        robots: Vec<usize>,
        start: f64,
    ) -> Result<Self, PlanError> {
        let starts: Vec<Point> = robots.iter().map(|&robot| place(&tracks[robot], start)).collect();
        let goals: Vec<Point> = robots.iter().map(|&robot| team.goals[robot]).collect();
        for (one, goal) in goals.iter().enumerate() {
            if let Some(other) =
                goals[..one].iter().position(|it| it.distance(*goal) < team.spacing())
            {
                let cause = format!("their goals are less than {:.3} m apart", team.spacing());
                return Err(team.problem.assumption_fails([robots[other], robots[one]], cause));
            }
        }
        // Lines 2 to 6. The waypoints go clockwise.
        let centre =
            starts.iter().fold(Point::default(), |sum, &it| sum + it) * (1.0 / starts.len() as f64);
        let count = 2 * robots.len();
        let (centre, radius) = ring(team, centre, count, &goals);
        let waypoints: Vec<Point> =
            (0..count).map(|it| centre + direction(2 * it, count) * radius).collect();
        // Lines 8 and 9.
        let from: Vec<_> = starts.iter().map(|&start| flat(start).0).collect();
        let to: Vec<_> = waypoints.iter().step_by(2).map(|&entry| flat(entry).0).collect();
        let entries: Vec<usize> =
            assign(&from, &to).into_iter().flatten().map(|it| 2 * it).collect();
        if entries.len() < robots.len() {
            return Err(team
                .problem
                .assumption_fails(robots, "their holding pattern is out of range".to_owned()));
        }
        let inside = goals.iter().map(|goal| goal.distance(centre)).filter(|&it| it < radius);
        let inner = inside.fold(0.0, f64::max) + 2.0 * team.radius * SPARE;
        let inner = inner.max(radius * FRAC_PI_6.cos()).min(radius * (PI / count as f64).cos());
        let (turns, exits) = Default::default();
        let mut pattern =
            Self { robots, start, centre, radius, inner, waypoints, entries, turns, exits };
        pattern.schedule(team, &starts, &goals);
        Ok(pattern)
    }

    pub fn has(&self, robot: usize) -> bool {
        self.robots.binary_search(&robot).is_ok()
    }

    /// Each robot, and when it leaves its exit waypoint.
    pub fn exits(&self) -> impl Iterator<Item = (usize, f64)> {
        self.robots.iter().zip(&self.exits).map(|(&robot, &turn)| (robot, self.turns[turn].0))
    }

    fn waypoint(&self, member: usize, turned: usize) -> Point {
        self.waypoints[(self.entries[member] + turned) % self.waypoints.len()]
    }

    /// Lines 11 to 21: by how many waypoints the ring has turned when each robot may leave.
    fn exit_turns(&self, team: &Team, goals: &[Point]) -> Vec<usize> {
        let count = self.waypoints.len();
        let nearest = |goal: &Point| {
            let gaps = self.waypoints.iter().map(|&it| (it - *goal).dot(it - *goal)).enumerate();
            gaps.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |nearest| nearest.0)
        };
        let exits: Vec<usize> = goals.iter().map(nearest).collect();
        let way_out = |member: usize| self.waypoints[exits[member]].distance(goals[member]);
        // A robot's goal can only be in the way of one that has further to go, so those are first.
        let mut order: Vec<usize> = (0..goals.len()).collect();
        order.sort_by(|&a, &b| way_out(b).total_cmp(&way_out(a)));
        let mut turned = vec![0; goals.len()];
        for (place, &member) in order.iter().enumerate() {
            let passes_goal = |other: &&usize| {
                let nearest =
                    goals[member].nearest_on(self.waypoints[exits[**other]], goals[**other]);
                nearest.distance(goals[member]) < 2.0 * team.radius * SPARE
            };
            let first = order[..place].iter().filter(passes_goal).map(|&other| turned[other]);
            let earliest = first.max().unwrap_or(0);
            let here = (self.entries[member] + earliest) % count;
            turned[member] = earliest + (exits[member] + count - here) % count;
        }
        turned
    }

    /// Equations 8 and 9. While nobody leaves, the ring turns by several waypoints in one straight
    /// step, as far as the goals inside allow. It shrinks evenly on the way, by at most a seventh.
    fn schedule(&mut self, team: &Team, starts: &[Point], goals: &[Point]) {
        let leaves = self.exit_turns(team, goals);
        let speed = |member: usize| team.speed(self.robots[member]);
        let members = || 0..leaves.len();
        let entering = members().map(|it| starts[it].distance(self.waypoint(it, 0)) / speed(it));
        let (mut time, mut turned) = (self.start + entering.fold(0.0, f64::max), 0);
        let stride = (self.inner / self.radius).acos() / PI * self.waypoints.len() as f64;
        let (mut turns, mut exits) = (vec![(time, 0)], vec![0; leaves.len()]);
        while let Some(next) = leaves.iter().copied().filter(|&it| it >= turned).min() {
            let step = (next - turned).min(stride as usize).max(1);
            let mut longest = 0.0_f64;
            for member in members().filter(|&it| leaves[it] >= turned) {
                let is_leaving = leaves[member] == turned;
                let to =
                    if is_leaving { goals[member] } else { self.waypoint(member, turned + step) };
                longest = longest.max(self.waypoint(member, turned).distance(to) / speed(member));
                exits[member] = turns.len() - 1;
            }
            (time, turned) = (time + longest * SPARE, turned + step);
            turns.push((time, turned));
        }
        (self.turns, self.exits) = (turns, exits);
    }

    /// Merging condition 1: whether a robot's path comes near the ring while that is in use.
    pub fn is_crossed_by(&self, team: &Team, track: &Track) -> bool {
        let (from, to) = (self.turns[0].0, self.exits().map(|exit| exit.1).fold(0.0, f64::max));
        let between = track.0[track.after(from)..track.after(to)].iter().map(|pose| pose.1.floor());
        // So many ways in and out cross a large ring that all inside would soon be merged anyway.
        let inner = if self.robots.len() > LARGE { 0.0 } else { self.inner };
        let mut here = place(track, from);
        between.chain([place(track, to)]).any(|next| {
            let nearest = self.centre.nearest_on(here, next).distance(self.centre);
            let furthest = here.distance(self.centre).max(next.distance(self.centre));
            here = next;
            nearest < self.radius + 2.0 * team.radius && furthest > inner - 2.0 * team.radius
        })
    }

    /// Replaces what its robots were to do from its start on.
    pub fn divert(&self, team: &Team, tracks: &mut [Track]) {
        for (member, &robot) in self.robots.iter().enumerate() {
            let (track, exit) = (&mut tracks[robot], self.exits[member]);
            let at_start = (self.start, flat(place(track, self.start)));
            track.0.truncate(track.after(self.start));
            let ring = self.turns[..=exit]
                .iter()
                .map(|&(time, turned)| (time, flat(self.waypoint(member, turned))));
            let at_goal = (self.turns[exit + 1].0, flat(team.goals[robot]));
            for (time, to) in [at_start].into_iter().chain(ring).chain([at_goal]) {
                // Rounding in a very short leg must not make it too fast.
                let (before, from) = track.end();
                track.go(to, (time - before).max(from.distance(to) / team.speed(robot)));
            }
        }
    }
}

/// The direction of so many half steps round a ring of `count` waypoints, clockwise.
fn direction(half_steps: usize, count: usize) -> Point {
    let (sine, cosine) = (-PI * half_steps as f64 / count as f64).sin_cos();
    Point::new(cosine, sine)
}

/// The centre and radius. Goals can force a ring round the mean far out, where one beside it fits
/// between them. Safety holds for any centre, so a few are tried.
fn ring(team: &Team, mean: Point, count: usize, goals: &[Point]) -> (Point, f64) {
    let mut best = (mean, least_radius(team, mean, count, goals));
    let tight = 1.5 * least_radius(team, mean, count, &[]);
    for step in (0..16).filter(|_| goals.len() <= LARGE) {
        if best.1 > tight {
            let centre = mean + direction(2 * step, 16) * team.spacing();
            let radius = least_radius(team, centre, count, goals);
            best = if radius < best.1 { (centre, radius) } else { best };
        }
    }
    best
}

/// Line 4: the least radius that meets the three safety conditions of section 4.2.1.
fn least_radius(team: &Team, centre: Point, count: usize, goals: &[Point]) -> f64 {
    let (spacing, width) = (team.spacing() * SPARE, 2.0 * team.radius * SPARE);
    let (sine, cosine) = (PI / count as f64).sin_cos();
    let mut forbidden = Vec::new();
    for step in 0..count {
        let (waypoint, chord) = (direction(2 * step, count), direction(2 * step + 1, count));
        for goal in goals.iter().map(|&goal| goal - centre) {
            let room = spacing * spacing - goal.cross(waypoint).powi(2);
            if room > 0.0 {
                forbidden
                    .push((goal.dot(waypoint) - room.sqrt(), goal.dot(waypoint) + room.sqrt()));
            }
            // Off the ends of the chord, a waypoint is nearest, and that is covered above.
            let from = ((goal.dot(chord) - width) / cosine).max(goal.cross(chord).abs() / sine);
            let to = (goal.dot(chord) + width) / cosine;
            forbidden.extend((from < to).then_some((from, to)));
        }
    }
    forbidden.sort_by(|a, b| a.0.total_cmp(&b.0));
    let least = spacing / (4.0 * sine * cosine);
    forbidden
        .iter()
        .fold(least, |radius, &(from, to)| if from < radius { radius.max(to) } else { radius })
}
