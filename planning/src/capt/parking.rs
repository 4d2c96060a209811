//! Places for spare robots.
//!
//! Theorem 2 needs all final places to be 2√2 R apart, and the paper overlooks those of robots
//! without a goal. A spare robot that is in the way gets a well spaced place, which then counts as
//! one more goal. The assignment is square from there on, and the theorem holds again.

use std::f64::consts::{SQRT_2, TAU};

use baton_model::Point;

use super::{Target, can_stand, clears_walls, in_contact, nearest, reach, straight};
use crate::joint::{Control, PlanError, Problem, TOUCH, Vector};

/// After this many rounds of moving only the robots in contact, all badly spaced ones move.
const SPARING_ROUNDS: usize = 12;

/// Changes `targets` until no spare robot's place causes contact on straight lines, if it can.
pub(super) fn clear_the_way(
    problem: &Problem,
    targets: &mut Vec<Target>,
    control: &Control,
) -> Result<(), PlanError> {
    for round in 0..=SPARING_ROUNDS {
        let mut suspects = in_contact(problem, &straight(problem, targets));
        if round == SPARING_ROUNDS && !suspects.is_empty() {
            suspects.extend(0..targets.len());
        }
        let mut has_moved = false;
        for robot in suspects {
            has_moved |= park(problem, targets, robot, SQRT_2, control)?;
        }
        if !has_moved {
            break;
        }
        let places: Vec<Vector> = targets.iter().map(|target| target.place).collect();
        let assignment = nearest(&problem.starts(), &places, control)?;
        *targets = assignment.into_iter().flatten().map(|target| targets[target]).collect();
    }
    Ok(())
}

/// Moves only the spare robots that stand where another must end.
pub(super) fn clear_the_goals(
    problem: &Problem,
    targets: &mut [Target],
    control: &Control,
) -> Result<(), PlanError> {
    (0..targets.len()).try_for_each(|robot| park(problem, targets, robot, 1.0, control).map(drop))
}

/// Gives a spare robot a near place that is `spacing` times its contact distance from all other
/// targets, unless it has one. Tells whether its target has changed.
fn park(
    problem: &Problem,
    targets: &mut [Target],
    robot: usize,
    spacing: f64,
    control: &Control,
) -> Result<bool, PlanError> {
    // Robots may yet exchange targets, so every place is made for the widest.
    let widest = (0..targets.len()).map(|it| reach(problem, it)).fold(0.0, f64::max);
    let is_spaced = |place: Vector| {
        let apart = |other: &Target| other.place.distance(place) >= spacing * 2.0 * widest - TOUCH;
        targets[..robot].iter().chain(&targets[robot + 1..]).all(apart)
    };
    let Target { place: centre, is_goal } = targets[robot];
    if is_goal || is_spaced(centre) {
        return Ok(false);
    }
    // The other targets cannot cover a disc this wide, so in open space there is always a place.
    let rings = 16 * (targets.len().isqrt() + 1);
    let mut behind_wall = None;
    for ring in 1..=rings {
        control.check_stop()?;
        let free = circle(centre, ring as f64 * widest / 4.0, 8 * ring)
            .filter(|&place| is_spaced(place) && can_stand(problem, robot, place));
        let (in_sight, hidden): (Vec<_>, Vec<_>) =
            free.partition(|&place| clears_walls(problem, robot, centre, place));
        behind_wall = behind_wall.or(hidden.first().copied());
        if let Some(&place) = in_sight.first() {
            targets[robot].place = place;
            return Ok(true);
        }
    }
    targets[robot].place = behind_wall.unwrap_or(centre);
    Ok(behind_wall.is_some())
}

/// The circle is level, so that a robot that flies is never sent towards the ground.
fn circle(centre: Vector, radius: f64, count: usize) -> impl Iterator<Item = Vector> {
    (0..count).map(move |step| {
        let (sin, cos) = (TAU * step as f64 / count as f64).sin_cos();
        centre + Vector::above(Point::new(cos, sin) * radius, 0.0)
    })
}
