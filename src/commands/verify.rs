//! `baton verify`.

use crate::{args::VerifyArgs, failure::Failure, summary::Report};

pub fn run(args: &VerifyArgs) -> Result<(), Failure> {
    let verdict = baton_sim_world::verify(&args.recording).map_err(Failure::input)?;
    Report { world: verdict.summary, faults: verdict.faults, ..Report::default() }
        .conclude(args.json)
}
