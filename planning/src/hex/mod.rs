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
    passages::Network,
    task::{Failure, Schedule, Task},
};
use crate::joint::{Control, PlanError, Problem, Proposal};

/// LaCAM's effort to show that lay-bys help.
const LAY_BY_EFFORT: usize = 400_000;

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
    let mut attempt = Attempt {
        fleet: &fleet,
        search,
        control,
        random: ChaCha8Rng::seed_from_u64(control.seed()),
    };
    let (mut first_failure, mut finest) = (None, None);
    // What fails on one lattice often succeeds on one that lies a little differently.
    for side in lattice::sides(&fleet) {
        for lattice in Lattice::best_placed(&fleet, side, control)? {
            let network = Network::restore(lattice, &fleet, control)?;
            match attempt.on(&network) {
                Err(error @ PlanError::Assumption { .. }) => _ = first_failure.get_or_insert(error),
                result => return result,
            }
            finest = Some(network);
        }
    }
    if let Some(network) = finest.and_then(|network| network.with_lay_bys(&fleet)) {
        match attempt.on(&network) {
            Err(PlanError::Assumption { .. }) => {}
            result => return result,
        }
    }
    Err(first_failure
        .unwrap_or_else(|| problem.assumption_fails([], "no lattice fits the site".into())))
}

struct Attempt<'a> {
    fleet: &'a Fleet<'a>,
    search: Search,
    control: &'a Control<'a>,
    random: ChaCha8Rng,
}

impl Attempt<'_> {
    fn on(&mut self, network: &Network) -> Result<Proposal, PlanError> {
        let Self { fleet, search, control, ref mut random } = *self;
        let roadmap = network.roadmap(fleet);
        let onto = snap::snap(fleet, &roadmap, &fleet.starts, "start", control)?;
        let off = snap::snap(fleet, &roadmap, &fleet.goals, "goal", control)?;
        let explain = |failure: Failure| failure.explain(fleet.problem);
        let task = Task::new(&roadmap, onto.nodes, off.nodes).map_err(explain)?;
        // Lay-bys make too many states to exhaust, and a hopeless task would use up all the time.
        if network.has_lay_bys
            && lacam::search(&task, LAY_BY_EFFORT, random, control).map_err(explain)?.is_none()
        {
            return Err(explain(Failure::Jammed(task.robots().collect())));
        }
        let (schedule, verdict) = search(&task, random, control).map_err(explain)?;

        let on_roadmap = schedule[1..].iter().map(|nodes| roadmap.places_of(nodes));
        let places = onto.frames.into_iter().chain(on_roadmap);
        let places = places.chain(off.frames.into_iter().rev().skip(1));
        let mut frames = Frames::new(fleet, places.collect());
        let before = frames.makespan();
        shorten::shorten(&mut frames, random, control);
        let notes = vec![
            format!("Roadmap: {} nodes, {network}.", roadmap.len()),
            format!("Steps on the roadmap: {}, {verdict}.", schedule.len() - 1),
            format!("Shortened from {before:.2} s to {:.2} s.", frames.makespan()),
        ];
        Ok(Proposal { tracks: frames.tracks(), notes })
    }
}
