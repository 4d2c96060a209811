//! `baton verify`.

use baton_sim_world::Verdict;

use crate::{args::VerifyArgs, failure::Failure, summary::Report};

pub fn run(args: &VerifyArgs) -> Result<(), Failure> {
    let verdict = baton_sim_world::verify(&args.recording).map_err(Failure::input)?;
    let (faults, has_reported_poses) = (faults(&verdict), verdict.has_reported_poses);
    Report { faults, has_reported_poses, world: verdict.summary, ..Report::default() }
        .conclude(args.json)
}

/// What is wrong with a recording, and how much of it was judged if that is not all.
pub fn faults(verdict: &Verdict) -> Vec<String> {
    let end = verdict.summary.time;
    let known = format!("only its first {end:.2} s count, as not all robots are known after that");
    verdict.faults.iter().cloned().chain(verdict.is_cut_short.then_some(known)).collect()
}
