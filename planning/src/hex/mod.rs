//! The hex-lattice planners (Yu and Rus): labeled discs, packed close, among walls.
//!
//! The four steps of section III are `lattice`, `passages`, `snap`, and a search on the `roadmap`:
//! either the paper's 0-1 `model`, cut up by `split`, or the `anytime` search. `shorten` then
//! frees the plan from the lattice.

mod anytime;
mod fleet;
mod frames;
mod lacam;
mod lattice;
mod model;
mod negotiate;
mod passages;
mod pibt;
mod roadmap;
mod shorten;
mod snap;
mod split;
mod task;
#[cfg(test)]
mod tests;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use self::{
    fleet::Fleet,
    frames::Frames,
    lattice::Lattice,
    task::{Failure, Schedule, Task},
};
use crate::joint::{Control, PlanError, Problem, Proposal};

/// A search on the roadmap. It gives a schedule, and a sentence on how good that is.
type Search = fn(&Task, &mut ChaCha8Rng, &Control) -> Result<(Schedule, String), Failure>;

pub(crate) fn propose(problem: &Problem, control: &Control) -> Result<Proposal, PlanError> {
    propose_with(anytime::search, problem, control)
}

pub(crate) fn propose_ilp(problem: &Problem, control: &Control) -> Result<Proposal, PlanError> {
    propose_with(split::search, problem, control)
}

fn propose_with(
    search: Search,
    problem: &Problem,
    control: &Control,
) -> Result<Proposal, PlanError> {
    let fleet = Fleet::new(problem)?;
    let straight = Frames::new(&fleet, vec![fleet.starts.clone(), fleet.goals.clone()]);
    if straight.is_clear() {
        let note = "Straight, synchronized lines are clear, so no lattice is needed.".to_owned();
        return Ok(Proposal { tracks: straight.tracks(), notes: vec![note] });
    }
    let mut random = ChaCha8Rng::seed_from_u64(control.seed());
    let mut first_failure = None;
    // What fails on one lattice often succeeds on one that lies a little differently.
    for side in lattice::sides(&fleet) {
        for lattice in Lattice::best_placed(&fleet, side, control)? {
            match propose_on(lattice, search, &fleet, &mut random, control) {
                Err(error @ PlanError::Assumption { .. }) => _ = first_failure.get_or_insert(error),
                result => return result,
            }
        }
    }
    Err(first_failure.unwrap_or_else(|| problem.blame([], "no lattice fits the site".into())))
}

fn propose_on(
    lattice: Lattice,
    search: Search,
    fleet: &Fleet,
    random: &mut ChaCha8Rng,
    control: &Control,
) -> Result<Proposal, PlanError> {
    let side = lattice.side;
    let (roadmap, restored) = passages::restore(lattice, fleet, control)?;
    let onto = snap::snap(fleet, &roadmap, &fleet.starts, "start", control)?;
    let off = snap::snap(fleet, &roadmap, &fleet.goals, "goal", control)?;
    let explain = |failure: Failure| failure.explain(fleet.problem);
    let task = Task::new(&roadmap, onto.nodes, off.nodes).map_err(explain)?;
    let (schedule, verdict) = search(&task, random, control).map_err(explain)?;

    let on_roadmap = schedule[1..].iter().map(|nodes| roadmap.places_of(nodes));
    let places = onto.frames.into_iter().chain(on_roadmap);
    let mut frames =
        Frames::new(fleet, places.chain(off.frames.into_iter().rev().skip(1)).collect());
    let before = frames.makespan();
    shorten::shorten(&mut frames, random, control);
    let notes = vec![
        format!(
            "Roadmap: {} nodes, side {side:.3} m, restored passages: {restored}.",
            roadmap.len()
        ),
        format!("Steps on the roadmap: {}, {verdict}.", schedule.len() - 1),
        format!("Shortened from {before:.2} s to {:.2} s.", frames.makespan()),
    ];
    Ok(Proposal { tracks: frames.tracks(), notes })
}
