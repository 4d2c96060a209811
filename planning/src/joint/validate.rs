//! The check that every plan passes before a caller gets it. It knows nothing of any planner.

use baton_model::{Position, RobotId};

use super::{JointPlan, Problem, Robot, TOUCH, Track, Vector, contacts};

/// A robot this near to its start or goal is on it.
const ON_PLACE: f64 = 1e-6;

/// The measures of a valid plan, in metres and seconds.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Figures {
    /// When the last robot stops.
    pub makespan: f64,
    /// The makespan over the longest straight trip at top speed; none if all end where they began.
    pub makespan_ratio: Option<f64>,
    /// The summed lengths of the paths over the summed distances from start to end; none likewise.
    pub path_ratio: Option<f64>,
    /// The sum of each path's squared length, which is CAPT's cost.
    pub sum_squared_length: f64,
    /// The least gap between two bodies, with no margin taken off; none for a lone robot.
    pub least_gap: Option<f64>,
    /// The least gap between a body and a wall, likewise; none in open space.
    pub least_wall_gap: Option<f64>,
}

/// Why a plan must not be driven.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Violation {
    /// The plan has other robots than the problem, or another number of coordinates.
    #[error("the plan is not for this problem's robots")]
    OtherRobots,
    /// A robot has no pose, a number out of range, or times that do not rise from 0.
    #[error("robot {0} needs poses that are in range, at times that rise from 0")]
    Malformed(RobotId),
    /// A robot does not begin at its start.
    #[error("robot {0} does not begin at its start")]
    OffStart(RobotId),
    /// A labeled robot does not end at its goal.
    #[error("robot {0} does not end at its goal")]
    OffGoal(RobotId),
    /// A goal stays free although a robot takes none.
    #[error("no robot ends at the goal {0}")]
    GoalFree(Position),
    /// A robot exceeds its top speed on the leg that begins at this time.
    #[error("robot {0} exceeds its top speed at {1:.2} s")]
    TooFast(RobotId, f64),
    /// A robot's margin meets a wall on the leg that begins at this time.
    #[error("robot {0} is too near a wall, or beyond it, at {1:.2} s")]
    Wall(RobotId, f64),
    /// Two robots' margins overlap at this time.
    #[error("robots {0} and {1} are too near each other at {2:.2} s")]
    Contact(RobotId, RobotId, f64),
}

/// Checks starts, goals, top speeds, walls and all pairs of robots, exactly and in continuous time.
pub fn validate(problem: &Problem, plan: &JointPlan) -> Result<Figures, Violation> {
    let (robots, tracks) = (problem.robots(), &plan.tracks);
    if tracks.len() != robots.len() || plan.flies != problem.flies() {
        return Err(Violation::OtherRobots);
    }
    robots.iter().zip(tracks).try_for_each(|(robot, track)| check_alone(robot, track))?;
    check_goals(problem, tracks)?;
    let least_wall_gap = check_walls(problem, tracks)?;
    let contacts = contacts(problem, tracks);
    if let Some((&[a, b], near)) = contacts.pairs.first_key_value() {
        return Err(Violation::Contact(robots[a].id.clone(), robots[b].id.clone(), near.time));
    }

    let straight = || tracks.iter().map(|track| track.0[0].1.distance(track.end().1));
    let longest = straight().zip(robots).map(|(length, robot)| length / robot.max_speed);
    let makespan = tracks.iter().map(Track::arrival).fold(0.0, f64::max);
    let finite = |value: f64| value.is_finite().then_some(value);
    Ok(Figures {
        makespan,
        makespan_ratio: finite(makespan / longest.fold(0.0, f64::max)),
        path_ratio: finite(tracks.iter().map(Track::length).sum::<f64>() / straight().sum::<f64>()),
        sum_squared_length: tracks.iter().map(|track| track.length().powi(2)).sum(),
        least_gap: finite(contacts.least_gap),
        least_wall_gap: finite(least_wall_gap),
    })
}

fn is_on(place: Vector, wanted: Position) -> bool {
    place.distance(wanted.into()) <= ON_PLACE
}

fn check_alone(robot: &Robot, track: &Track) -> Result<(), Violation> {
    let id = || robot.id.clone();
    let is_well_formed = track.0.first().is_some_and(|first| first.0 == 0.0)
        && track.0.iter().all(|(time, place)| time.is_finite() && place.is_in_range())
        && track.legs().all(|[from, to]| from.0 < to.0);
    if !is_well_formed {
        return Err(Violation::Malformed(id()));
    }
    if !is_on(track.0[0].1, robot.start) {
        return Err(Violation::OffStart(id()));
    }
    if robot.goal.is_some_and(|goal| !is_on(track.end().1, goal)) {
        return Err(Violation::OffGoal(id()));
    }
    // The allowance is one step of the clock's rounding, and a billionth of the speed.
    let speeding = track.legs().find(|[from, to]| {
        from.1.distance(to.1) > robot.max_speed * (1.0 + 1e-9) * (to.0.next_up() - from.0)
    });
    speeding.map_or(Ok(()), |[from, _]| Err(Violation::TooFast(id(), from.0)))
}

/// Every goal has a robot of its own, or else every robot has a goal.
fn check_goals(problem: &Problem, tracks: &[Track]) -> Result<(), Violation> {
    let mut spare: Vec<Vector> = tracks.iter().map(|track| track.end().1).collect();
    let mut free = None;
    for &goal in problem.goals() {
        match spare.iter().position(|&end| is_on(end, goal)) {
            Some(at) => _ = spare.swap_remove(at),
            None => free = free.or(Some(goal)),
        }
    }
    free.filter(|_| !spare.is_empty()).map_or(Ok(()), |goal| Err(Violation::GoalFree(goal)))
}

/// The least gap to a wall. A body that begins on the floor and meets no wall stays on it.
fn check_walls(problem: &Problem, tracks: &[Track]) -> Result<f64, Violation> {
    let (walls, mut least) = (problem.walls(), f64::INFINITY);
    for (index, (robot, track)) in problem.robots().iter().zip(tracks).enumerate() {
        if !walls.is_on_floor(robot.start.floor()) {
            return Err(Violation::Wall(robot.id.clone(), 0.0));
        }
        let padding = problem.wall_padding(index);
        for [from, to] in [[track.0[0]; 2]].into_iter().chain(track.legs()) {
            let gap =
                walls.clearance(robot.shape, from.1.floor(), to.1.floor(), least.max(padding));
            if gap < padding - TOUCH {
                return Err(Violation::Wall(robot.id.clone(), from.0));
            }
            least = least.min(gap);
        }
    }
    Ok(least)
}
