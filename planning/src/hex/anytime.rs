//! The search of `hex`: a first schedule from LaCAM, then ever shorter ones by negotiation.
//!
//! All budgets count work, not time, so a seed decides the result unless the search is stopped.

use rand_chacha::ChaCha8Rng;

use super::{
    lacam,
    negotiate::Negotiation,
    task::{Failure, Schedule, Task},
};
use crate::joint::Control;

/// LaCAM's effort in the first round. It doubles in each, up to what memory allows.
const FIRST_EFFORT: usize = 500_000;
const MOST_DOUBLINGS: usize = 4;
/// The effort for each robot and step that negotiation may spend on one horizon.
const PATIENCE: usize = 6000;
/// The lengths of the stretches that are shortened by themselves, in steps.
const WINDOWS: [usize; 5] = [6, 8, 11, 15, 20];

pub(super) fn search(
    task: &Task,
    random: &mut ChaCha8Rng,
    control: &Control,
) -> Result<(Schedule, String), Failure> {
    let mut best = first(task, random, control)?;
    let ended = improve(task, &mut best, random, control);
    let bound = task.lower_bound();
    let verdict = match ended {
        _ if best.len() - 1 == bound => "which is optimal".to_owned(),
        Ok(()) => format!("with a lower bound of {bound}; the search stopped improving"),
        Err(_) => format!("with a lower bound of {bound}; time ran out"),
    };
    Ok((best, verdict))
}

/// A horizon that most tasks fit into.
fn roomy(task: &Task) -> usize {
    2 * task.lower_bound() + 4
}

/// LaCAM is strong in a crowd and negotiation in long corridors, so they take turns.
fn first(task: &Task, random: &mut ChaCha8Rng, control: &Control) -> Result<Schedule, Failure> {
    control.report("searching for a first plan", None);
    let mut round = 0;
    loop {
        let doublings = round.min(MOST_DOUBLINGS);
        if let Some(schedule) = lacam::search(task, FIRST_EFFORT << doublings, random, control)? {
            return Ok(schedule);
        }
        if let Some(mut negotiation) = Negotiation::new(task, roomy(task) << (round % 3), None)
            && let Some(schedule) =
                negotiation.settle(PATIENCE << (doublings / 2), random, control)?
        {
            return Ok(schedule);
        }
        round += 1;
    }
}

fn improve(
    task: &Task,
    best: &mut Schedule,
    random: &mut ChaCha8Rng,
    control: &Control,
) -> Result<(), Failure> {
    let before = best.len();
    control.report(&format!("improving on {} steps", before - 1), None);
    compress(task, best, PATIENCE, random, control)?;
    if best.len() < before || best.len() - 1 == task.lower_bound() {
        return Ok(());
    }
    // In the densest crowds negotiation settles only over a few steps at a time.
    for window in WINDOWS {
        let mut first = 0;
        while first + window < best.len() {
            control.report(&format!("improving on {} steps", best.len() - 1), None);
            let mut stretch = best[first..=first + window].to_vec();
            let part = Task::new(task.roadmap, stretch[0].clone(), stretch[window].clone())?;
            compress(&part, &mut stretch, PATIENCE / 8, random, control)?;
            let onward = stretch.len().div_ceil(2);
            best.splice(first..=first + window, stretch);
            first += onward;
        }
    }
    Ok(())
}

/// Takes one step after another off the schedule, for as long as the routes can be made to fit.
fn compress(
    task: &Task,
    best: &mut Schedule,
    patience: usize,
    random: &mut ChaCha8Rng,
    control: &Control,
) -> Result<(), Failure> {
    let is_optimal = |schedule: &Schedule| schedule.len() - 1 == task.lower_bound();
    if is_optimal(best) {
        return Ok(());
    }
    // LaCAM's schedule can be far too long to be worth shortening step by step.
    let horizon = roomy(task).min(best.len() - 2);
    let Some(mut negotiation) = Negotiation::new(task, horizon, Some(best)) else { return Ok(()) };
    while let Some(schedule) = negotiation.settle(patience, random, control)? {
        *best = schedule;
        if is_optimal(best) {
            break;
        }
        negotiation.tighten();
    }
    Ok(())
}
