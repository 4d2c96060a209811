//! OMP+CHOP (Tang and Kumar): labeled discs in open space drive straight, and circle in holding
//! patterns where they would meet. This file is Algorithm 2.

mod collisions;
mod merge;
mod pattern;
mod team;
#[cfg(test)]
mod tests;

use baton_model::Shape;

use self::{
    collisions::Collisions,
    pattern::Pattern,
    team::{Team, flat, place},
};
use crate::joint::{Control, PlanError, Problem, Proposal, Track, Vector};

/// The motion plan, and the patterns in it.
struct Motion {
    tracks: Vec<Track>,
    patterns: Vec<Pattern>,
}

pub(crate) fn propose(problem: &Problem, control: &Control) -> Result<Proposal, PlanError> {
    let team = team(problem)?;
    let straight = |(robot, start): (usize, Vector)| {
        let (mut track, goal) = (Track::resting(start), flat(team.goals[robot]));
        track.go(goal, start.distance(goal) / team.speed(robot));
        track
    };
    let tracks = problem.starts().into_iter().enumerate().map(straight).collect();
    let mut motion = Motion { tracks, patterns: Vec::new() };
    let mut collisions = Collisions::among(&team, &motion.tracks);
    // Each round puts two robots in one pattern for the first time, so the loop ends (Theorem 2).
    while let Some((time, pair)) = collisions.first(&team, &motion.tracks) {
        control.check_stop()?;
        control.report("merging holding patterns", None);
        let (pattern, merged) = merge::resolve(&team, &motion, time, pair, control)?;
        let mut merged = merged.into_iter();
        motion.patterns.retain(|_| merged.next() == Some(false));
        pattern.divert(&team, &mut motion.tracks);
        collisions.update(&team, &pattern);
        motion.patterns.push(pattern);
    }
    require_open_space(problem, &motion.tracks)?;
    let largest = motion.patterns.iter().map(|pattern| pattern.robots.len()).max();
    let note = largest.map_or("Every robot drives straight to its goal.".to_owned(), |largest| {
        format!("Holding patterns: {}. The largest has {largest} robots.", motion.patterns.len())
    });
    Ok(Proposal { tracks: motion.tracks, notes: vec![note] })
}

fn team(problem: &Problem) -> Result<Team<'_>, PlanError> {
    let goals = problem.flat_goals("omp-chop")?;
    let mut radius = 0.0_f64;
    for (index, robot) in problem.robots().iter().enumerate() {
        let Shape::Disc(own) = robot.shape else {
            let cause = format!("omp-chop is for discs, and robot {} is a rectangle", robot.id);
            return Err(PlanError::Unsupported(cause));
        };
        radius = radius.max(own + problem.padding(index));
    }
    Ok(Team { problem, goals, radius })
}

/// The planner knows nothing of walls, but may be used where none is in the way.
fn require_open_space(problem: &Problem, tracks: &[Track]) -> Result<(), PlanError> {
    let meets_wall = |&robot: &usize| {
        tracks[robot].legs().any(|[from, to]| !problem.is_open(robot, from.1.floor(), to.1.floor()))
    };
    let robots: Vec<usize> = (0..tracks.len()).filter(meets_wall).collect();
    if robots.is_empty() {
        return Ok(());
    }
    Err(problem
        .assumption_fails(robots, "it needs open space, and a wall is in the way".to_owned()))
}
