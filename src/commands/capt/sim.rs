//! `baton sim --mode capt`.

use baton_sim::Options;

use super::Swarm;
use crate::{
    args::SimArgs,
    commands::sim,
    failure::Failure,
    recording_file,
    summary::{Report, Tally},
};

pub fn run(args: &SimArgs) -> Result<(), Failure> {
    if args.run.faults.is_some_and(|faults| faults.operators || faults.shoves || faults.imperfect) {
        return Err(Failure::input(
            "--faults operators, shoves, imperfect and restores need --mode cobra",
        ));
    }
    args.run.rotation.check(args.run.record.is_some(), true)?;
    let Swarm { scenario, rules } = Swarm::for_run(&args.scenario, &args.run, true)?;
    sim::run_seeds(args, |options: Options| {
        let recording = recording_file::create(args.run.record.as_deref())?;
        let outcome = baton_sim::capt::run(&scenario, rules, options, recording);
        let outcome = outcome.map_err(Failure::input)?;
        let agents: Vec<_> =
            outcome.reports.iter().map(|(id, report)| report.to_wire(id)).collect();
        let tally = Tally::new(&agents).against(&scenario, outcome.summary.sum_squared_length);
        let mut report = Report::new(outcome.summary, true);
        report.formation = Some(tally);
        report.faults.extend(outcome.failures);
        Ok((report, outcome.injected))
    })
}
