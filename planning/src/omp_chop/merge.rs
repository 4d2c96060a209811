//! Algorithm 3: which robots a new pattern takes in, and when it begins.

use std::collections::BTreeSet;

use super::{Motion, Pattern, Team, collisions::encounters, place};
use crate::joint::{Control, PlanError};

/// The pattern that resolves a collision, and for each existing pattern whether it replaces that.
pub(super) fn resolve(
    team: &Team,
    motion: &Motion,
    time: f64,
    pair: [usize; 2],
    control: &Control,
) -> Result<(Pattern, Vec<bool>), PlanError> {
    let (mut robots, mut start) = (BTreeSet::from(pair), time);
    let mut merged = vec![false; motion.patterns.len()];
    loop {
        control.check_stop()?;
        start = last_spaced_time(team, motion, &robots, start)?;
        // Conditions 2 and 3 come first, as they need no pattern to be built. The first covers
        // line 2, and the patterns of any robot that condition 1 has added.
        let size = (robots.len(), start);
        for (old, merged) in motion.patterns.iter().zip(&mut merged).filter(|it| !*it.1) {
            let shared = || old.exits().filter(|(robot, _)| robots.contains(robot));
            if shared().any(|(_, exit)| exit >= start) || shared().count() >= 2 {
                robots.extend(&old.robots);
                (start, *merged) = (start.min(old.start), true);
            }
        }
        if size != (robots.len(), start) {
            continue;
        }
        let pattern = Pattern::new(team, &motion.tracks, robots.iter().copied().collect(), start)?;
        // Condition 1.
        let others = (0..motion.tracks.len()).filter(|&robot| !pattern.has(robot));
        robots.extend(others.filter(|&robot| pattern.is_crossed_by(team, &motion.tracks[robot])));
        if robots.len() == pattern.robots.len() {
            return Ok((pattern, merged));
        }
    }
}

/// Line 5: the last time up to `time` at which the robots are far enough apart to enter.
fn last_spaced_time(
    team: &Team,
    motion: &Motion,
    robots: &BTreeSet<usize>,
    mut time: f64,
) -> Result<f64, PlanError> {
    let spacing = team.spacing();
    loop {
        let places = robots.iter().map(|&robot| (place(&motion.tracks[robot], time), robot));
        let mut places: Vec<_> = places.collect();
        places.sort_by(|a, b| a.0.x.total_cmp(&b.0.x));
        let mut earlier = time;
        for (index, &(here, one)) in places.iter().enumerate() {
            let beside = places[index + 1..].iter().take_while(|it| it.0.x - here.x < spacing);
            for &(_, other) in beside.filter(|it| it.0.distance(here) < spacing) {
                if time == 0.0 {
                    let cause = format!("they start less than {spacing:.3} m apart");
                    return Err(team
                        .problem
                        .assumption_fails([one.min(other), one.max(other)], cause));
                }
                // A little further apart, so that rounding cannot bring the pair up again.
                let tracks = [&motion.tracks[one], &motion.tracks[other]];
                let near = encounters(tracks, spacing * (1.0 + 1e-6), (0.0, time));
                let spans: Vec<_> = near.collect();
                let apart = spans.windows(2).rposition(|pair| pair[0].1 < pair[1].0);
                earlier =
                    earlier.min(spans.get(apart.map_or(0, |at| at + 1)).map_or(0.0, |it| it.0));
            }
        }
        if earlier == time {
            return Ok(time);
        }
        time = earlier;
    }
}
