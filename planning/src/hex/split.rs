//! The search of `hex-ilp`: the 0-1 model at rising horizons, and section IV-B's k-way split.

use rand_chacha::ChaCha8Rng;

use super::{
    lacam, model,
    roadmap::UNREACHABLE,
    task::{Failure, Schedule, Task},
};
use crate::{capt::least_cost, joint::Control};

/// The automatic split keeps the longest trip of a piece to this many steps, as the paper does.
const STEPS_A_PIECE: usize = 10;
/// A split plan is not optimal anyway, so the solver gives up a horizon after this many dead ends.
const CONFLICTS_A_HORIZON: u64 = 10_000;
/// LaCAM's effort to prove a task impossible, which no run of horizons can.
const PROOF_EFFORT: usize = 200_000;

pub(super) fn search(
    task: &Task,
    random: &mut ChaCha8Rng,
    control: &Control,
) -> Result<(Schedule, String), Failure> {
    lacam::search(task, PROOF_EFFORT, random, control)?;
    let bound = task.lower_bound();
    let pieces = control.split().map_or(bound.div_ceil(STEPS_A_PIECE), usize::from).min(bound);
    if pieces <= 1 {
        return Ok((least_steps(task, false, control)?, "which is optimal".to_owned()));
    }
    let mut schedule = vec![task.starts.clone()];
    for left in (1..=pieces).rev() {
        let starts = schedule[schedule.len() - 1].clone();
        let rest = Task::new(task.roadmap, starts.clone(), task.goals.clone())?;
        let goals = if left == 1 { rest.goals } else { waypoints(&rest, left, control)? };
        let piece = Task::new(task.roadmap, starts, goals).and_then(|piece| {
            lacam::search(&piece, PROOF_EFFORT, random, control)?;
            Ok(piece)
        });
        match piece {
            Ok(piece) => schedule.extend(least_steps(&piece, true, control)?.into_iter().skip(1)),
            // Waypoints can ask for an order that a corridor forbids. The next piece goes further.
            Err(Failure::Jammed(_) | Failure::CutOff(_)) if left > 1 => {}
            Err(failure) => return Err(failure),
        }
    }
    Ok((schedule, format!("with a lower bound of {bound}, by a {pieces}-way split")))
}

/// Raises the horizon from the lower bound until the model has a solution. Unless the solver
/// `may_give_up`, each horizon before that is proved impossible.
fn least_steps(task: &Task, may_give_up: bool, control: &Control) -> Result<Schedule, Failure> {
    let bound = task.lower_bound();
    let mut horizon = bound;
    loop {
        control.report(&format!("solving for {horizon} steps"), None);
        let tries = (1 + horizon - bound) as u64;
        let conflicts = if may_give_up { CONFLICTS_A_HORIZON * tries } else { u64::MAX };
        if let Some(schedule) = model::solve(task, horizon, conflicts, control)? {
            return Ok(schedule);
        }
        horizon += 1;
    }
}

/// A node for each robot, as near as can be to the end of the first of `pieces` equal parts of a
/// shortest path. That is where the squared lengths of the parts have their least sum.
fn waypoints(task: &Task, pieces: usize, control: &Control) -> Result<Vec<usize>, Failure> {
    let stands = &task.roadmap.stands;
    let cost = |robot: usize, at: usize| {
        let steps = |table: &[u32]| match table[stands[at]] {
            UNREACHABLE => task.roadmap.len() as f64,
            steps => f64::from(steps),
        };
        let (out, home) = (steps(&task.from_start[robot]), steps(&task.to_goal[robot]));
        out.powi(2) + home.powi(2) / (pieces - 1) as f64
    };
    let check_stop = |_| control.check_stop().is_ok();
    let taken = least_cost(task.starts.len(), stands.len(), cost, None, &check_stop);
    let nodes = taken.and_then(|taken| taken.into_iter().map(|at| Some(stands[at?])).collect());
    nodes.ok_or(Failure::Stopped)
}
