//! CAPT (Turpin, Michael and Kumar): interchangeable robots fill a set of goals.
//!
//! The paper's plan comes first. Where that has contact, `parking` moves spare robots aside, and
//! `spread` and `stagger` make up for places that are too close together and for walls.

mod assignment;
mod matching;
mod parking;
mod routes;
mod spread;
mod stagger;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

pub use assignment::assign;
pub(crate) use assignment::least_cost;
use baton_model::Shape;

use crate::joint::{Control, PlanError, Problem, Proposal, TOUCH, Track, Vector, contacts};

/// Where each robot is to end, and whether that is a goal.
#[derive(Debug, Clone, Copy)]
struct Target {
    place: Vector,
    is_goal: bool,
}

pub(crate) fn propose(problem: &Problem, control: &Control) -> Result<Proposal, PlanError> {
    require_supported(problem)?;
    problem.require_room_at_starts()?;
    require_room_at_goals(problem)?;
    let goals: Vec<Vector> = problem.goals().iter().map(|&goal| goal.into()).collect();
    let starts = problem.starts();
    let mut targets = targets(&starts, &goals, &nearest(&starts, &goals, control)?);
    if let Some(tracks) = clean(problem, straight(problem, &targets)) {
        let note = "Straight, synchronized lines of least summed squared length.".to_owned();
        return Ok(Proposal { tracks, notes: vec![note] });
    }
    parking::clear_the_way(problem, &mut targets, control)?;
    let mut proposal = repair(problem, &goals, targets, control)?;
    let is_spare = |&robot: &usize| !goals.contains(&proposal.tracks[robot].end().1);
    let moves = |&robot: &usize| proposal.tracks[robot].length() > 0.0;
    let moved: Vec<usize> = (0..starts.len()).filter(moves).filter(is_spare).collect();
    if !moved.is_empty() {
        proposal.notes.push(format!("Moved aside, without a goal: {}.", problem.names(moved)));
    }
    Ok(proposal)
}

/// The quickest of the plans that can be found when the paper's own has contact.
fn repair(
    problem: &Problem,
    goals: &[Vector],
    mut targets: Vec<Target>,
    control: &Control,
) -> Result<Proposal, PlanError> {
    let lines = straight(problem, &targets);
    let meets_wall = meets_wall(problem, &lines);
    if let Some(tracks) = clean(problem, lines) {
        let note = "Straight, synchronized lines, with spare robots out of the way.".to_owned();
        return Ok(Proposal { tracks, notes: vec![note] });
    }
    let spread = spread::propose(problem, &targets, control)?;
    let reassigned = if meets_wall {
        routes::assign_round_walls(problem, goals, control).and_then(|assignment| {
            targets = self::targets(&problem.starts(), goals, &assignment);
            parking::clear_the_goals(problem, &mut targets, control)
        })
    } else {
        Ok(())
    };
    let staggered = reassigned.and_then(|()| stagger::propose(problem, targets, control));
    let makespan = |it: &Proposal| it.tracks.iter().map(Track::arrival).fold(0.0, f64::max);
    match (staggered, spread) {
        (Ok(staggered), Some(spread)) if makespan(&staggered) <= makespan(&spread) => Ok(staggered),
        (_, Some(spread)) => Ok(spread),
        (staggered, None) => staggered,
    }
}

fn require_supported(problem: &Problem) -> Result<(), PlanError> {
    let robots = problem.robots();
    let cause = if problem.goals().is_empty() {
        "capt needs `goals`, a list of positions that any robot may take".to_owned()
    } else if let Some(robot) = robots.iter().find(|robot| robot.goal.is_some()) {
        format!("capt chooses each robot's goal, but robot {} has a `goal` of its own", robot.id)
    } else if let Some(robot) = robots.iter().find(|it| !matches!(it.shape, Shape::Disc(_))) {
        format!("capt plans for discs, but robot {} is a rectangle", robot.id)
    } else {
        return Ok(());
    };
    Err(PlanError::Unsupported(cause))
}

/// If all goals must be taken, at least the smallest robots must fit on them.
fn require_room_at_goals(problem: &Problem) -> Result<(), PlanError> {
    let (goals, robots) = (problem.goals(), 0..problem.robots().len());
    let smallest = robots.clone().min_by(|&a, &b| reach(problem, a).total_cmp(&reach(problem, b)));
    let Some(smallest) = smallest.filter(|_| goals.len() <= robots.len()) else { return Ok(()) };
    let needed = 2.0 * reach(problem, smallest);
    for (index, &goal) in goals.iter().enumerate() {
        let is_too_near = |other: &&_| goal.distance(**other) < needed - TOUCH;
        let cause = if !can_stand(problem, smallest, goal.into()) {
            format!("no robot fits between the walls at the goal {goal}")
        } else if let Some(other) = goals[..index].iter().find(is_too_near) {
            format!(
                "the goals {other} and {goal} are nearer than the {needed:.3} m that robots need"
            )
        } else {
            continue;
        };
        return Err(PlanError::NoSolution(cause));
    }
    Ok(())
}

/// A robot's radius with its padding: the paper's R.
fn reach(problem: &Problem, robot: usize) -> f64 {
    problem.robots()[robot].shape.half_size().x + problem.padding(robot)
}

fn clears_walls(problem: &Problem, robot: usize, from: Vector, to: Vector) -> bool {
    let (shape, padding) = (problem.robots()[robot].shape, problem.wall_padding(robot));
    problem.walls().clearance(shape, from.floor(), to.floor(), padding) >= padding - TOUCH
}

fn can_stand(problem: &Problem, robot: usize, place: Vector) -> bool {
    place.is_in_range()
        && clears_walls(problem, robot, place, place)
        && problem.walls().is_on_floor(place.floor())
}

/// The assignment of equation 7.
fn nearest(
    starts: &[Vector],
    ends: &[Vector],
    control: &Control,
) -> Result<Vec<Option<usize>>, PlanError> {
    let [starts, ends] = [starts, ends].map(|places| places.iter().map(|it| it.0).collect());
    assignment::least_squares(starts, ends, &|share| assigning(control, share))
        .ok_or(PlanError::OutOfTime)
}

fn assigning(control: &Control, share: f64) -> bool {
    control.report("assigning goals", Some(share));
    control.check_stop().is_ok()
}

/// A robot without a goal stays where it is.
fn targets(starts: &[Vector], goals: &[Vector], assignment: &[Option<usize>]) -> Vec<Target> {
    let target = |(&start, goal): (&Vector, &Option<usize>)| Target {
        place: goal.map_or(start, |goal| goals[goal]),
        is_goal: goal.is_some(),
    };
    starts.iter().zip(assignment).map(target).collect()
}

fn straight(problem: &Problem, targets: &[Target]) -> Vec<Track> {
    synchronized(problem, &[targets.iter().map(|target| target.place).collect()])
}

/// Equation 8, from each formation to the next: all set out together and arrive together, as
/// soon as the top speeds allow.
fn synchronized(problem: &Problem, formations: &[Vec<Vector>]) -> Vec<Track> {
    let mut tracks: Vec<Track> = problem.starts().into_iter().map(Track::resting).collect();
    for places in formations {
        let trips = tracks.iter().zip(places).zip(problem.robots());
        let times = trips.map(|((track, &to), robot)| track.end().1.distance(to) / robot.max_speed);
        let duration = times.fold(0.0, f64::max);
        tracks.iter_mut().zip(places).for_each(|(track, &to)| track.go(to, duration));
    }
    tracks
}

fn meets_wall(problem: &Problem, tracks: &[Track]) -> bool {
    tracks.iter().enumerate().any(|(robot, track)| {
        track.legs().any(|[from, to]| !clears_walls(problem, robot, from.1, to.1))
    })
}

/// The robots that come too near another.
fn in_contact(problem: &Problem, tracks: &[Track]) -> BTreeSet<usize> {
    contacts(problem, tracks).pairs.into_keys().flatten().collect()
}

fn clean(problem: &Problem, tracks: Vec<Track>) -> Option<Vec<Track>> {
    (!meets_wall(problem, &tracks) && in_contact(problem, &tracks).is_empty()).then_some(tracks)
}
