//! Imminent collisions (section 4.3.2), solved for exactly where the paper samples.

use std::collections::BTreeMap;

use baton_model::Point;

use super::{Pattern, Team};
use crate::{cobra::sweep::within, joint::Track};

/// Bodies may touch, so an overlap must be deeper than this.
const ROUNDING: f64 = 1e-8;

/// A pattern's robots, whose tracks have yet to be checked against all others from some time on.
struct Unchecked {
    /// Sorted.
    robots: Vec<usize>,
    from: f64,
    /// How many seconds to check next.
    span: f64,
}

/// Finds the first collision. Most patterns are merged away early in their lives, so their tracks
/// are checked only as far as it takes to know which collision is first.
pub(super) struct Collisions {
    /// When each pair that is known to collide first does.
    found: BTreeMap<[usize; 2], f64>,
    unchecked: Vec<Unchecked>,
}

impl Collisions {
    pub fn among(team: &Team, tracks: &[Track]) -> Self {
        let mut collisions = Self { found: BTreeMap::new(), unchecked: Vec::new() };
        for one in 0..tracks.len() {
            (0..one).for_each(|other| {
                collisions.check(team, tracks, [other, one], (0.0, f64::INFINITY))
            });
        }
        collisions
    }

    pub fn first(&mut self, team: &Team, tracks: &[Track]) -> Option<(f64, [usize; 2])> {
        let end = tracks.iter().map(|track| track.end().0).fold(0.0, f64::max);
        loop {
            let found = self.found.iter().map(|(&pair, &time)| (time, pair));
            let first = found.min_by(|a, b| a.0.total_cmp(&b.0));
            let known_until = first.map_or(end, |first| first.0);
            self.unchecked.sort_by(|a, b| b.from.total_cmp(&a.from));
            let Some(mut next) = self.unchecked.pop_if(|it| it.from < known_until) else {
                return first;
            };
            let until = next.from + next.span;
            for other in (0..tracks.len()).filter(|it| next.robots.binary_search(it).is_err()) {
                for &member in &next.robots {
                    self.check(
                        team,
                        tracks,
                        [member.min(other), member.max(other)],
                        (next.from, until),
                    );
                }
            }
            (next.from, next.span) = (until, 2.0 * next.span);
            self.unchecked.push(next);
        }
    }

    /// Notes that a pattern's robots have new tracks. They keep clear of each other by Theorem 1.
    pub fn update(&mut self, team: &Team, pattern: &Pattern) {
        self.found.retain(|pair, _| !pair.iter().any(|&robot| pattern.has(robot)));
        self.unchecked.retain_mut(|old| {
            old.robots.retain(|&robot| !pattern.has(robot));
            !old.robots.is_empty()
        });
        let span = team.spacing() / team.speed(pattern.robots[0]);
        self.unchecked.push(Unchecked {
            robots: pattern.robots.clone(),
            from: pattern.start,
            span,
        });
    }

    fn check(&mut self, team: &Team, tracks: &[Track], pair: [usize; 2], during: (f64, f64)) {
        let width = |robot: usize| {
            team.problem.robots()[robot].shape.half_size().x + team.problem.padding(robot)
        };
        let reach = width(pair[0]) + width(pair[1]) - ROUNDING;
        if let Some((time, _)) = encounters(pair.map(|robot| &tracks[robot]), reach, during).next()
        {
            self.found.entry(pair).and_modify(|known| *known = known.min(time)).or_insert(time);
        }
    }
}

/// The spans of time, between two times, in which two robots are within reach, a leg at a time.
pub(super) fn encounters(
    tracks: [&Track; 2],
    reach: f64,
    (from, to): (f64, f64),
) -> impl Iterator<Item = (f64, f64)> {
    let offset = move |next: [usize; 2], time: f64| -> Point {
        (tracks[0].before(next[0], time) - tracks[1].before(next[1], time)).floor()
    };
    let (mut time, mut next) = (from, tracks.map(|track| track.after(from)));
    let mut here = offset(next, time);
    let legs = std::iter::from_fn(move || {
        let due = [0, 1].map(|it| tracks[it].0.get(next[it]).map_or(f64::INFINITY, |pose| pose.0));
        let until =
            Some(due[0].min(due[1])).filter(|until| until.is_finite() && time < to)?.min(to);
        let (began, there) = (time, offset(next, until));
        let near = within(here, there - here, reach);
        next = [0, 1].map(|it| next[it] + usize::from(due[it] <= until));
        (time, here) = (until, there);
        let at = |share: f64| if share < 1.0 { began + (until - began) * share } else { until };
        Some(near.map(|(first, last)| (at(first), at(last))))
    });
    legs.flatten()
}
