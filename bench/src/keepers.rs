//! The real keepers on a seeded network, disk and clock.

use baton_agent::seeded_keepers::{Calm, Death, Figures, Quality, calm, failover, run_with_faults};

use crate::{
    BenchArgs, Error, Tables,
    table::{Table, quantile, row},
    work::on_all_cores,
};

const NETWORKS: [(&str, Quality); 2] =
    [("1 ms", Quality::FAST), ("100 ± 20 ms, 2% lost", Quality::POOR)];

pub fn measure(args: &BenchArgs) -> Tables {
    // Whoever names seeds is after a failure, and need not wait for the timings.
    if args.runs.is_some() {
        return Ok(vec![faults(args)?]);
    }
    Ok(vec![faults(args)?, failovers(args)?, needless_elections(args)?])
}

fn seeds(args: &BenchArgs, count: u64) -> Vec<u64> {
    Vec::from_iter(args.first_seed..args.first_seed.saturating_add(count))
}

fn faults(args: &BenchArgs) -> Result<Table, Error> {
    let seeds = seeds(args, args.runs.unwrap_or(args.pick(1000, 1)));
    let runs = on_all_cores(&seeds, |&seed| Ok(run_with_faults(seed)))?;
    let failures = Vec::from_iter(runs.iter().filter_map(|run| run.clone().err()));
    if !failures.is_empty() {
        return Err(Error::run(format!(
            "{} runs failed; replay one with `baton bench keepers --runs 1 --seed S`:\n{}",
            failures.len(),
            failures.join("\n")
        )));
    }
    let columns = [
        "Runs",
        "Appends",
        "Reads",
        "Crashes",
        "Power cuts with unsynced writes",
        "Partitions",
        "Lost disks",
        "Elections",
        "New keepers",
    ];
    let mut table = Table::new("Keepers under faults; nothing acknowledged was lost", &columns);
    let sum = |figure: fn(&Figures) -> u64| runs.iter().flatten().map(figure).sum::<u64>();
    table.add(row![
        runs.len(),
        sum(|run| run.appends),
        sum(|run| run.reads),
        sum(|run| run.crashes),
        sum(|run| run.torn),
        sum(|run| run.partitions),
        sum(|run| run.lost_disks),
        sum(|run| run.elections),
        sum(|run| run.new_keepers),
    ]);
    Ok(table)
}

fn failovers(args: &BenchArgs) -> Result<Table, Error> {
    let seeds = seeds(args, args.pick(100, 1));
    let title = format!("From the leader's death to the next append; {} runs each", seeds.len());
    let mut table = Table::new(title, &["One way", "The leader is", "Median (s)", "Longest (s)"]);
    for (network, quality) in NETWORKS {
        for (name, death) in [("killed", Death::Killed), ("frozen", Death::Frozen)] {
            let times = on_all_cores(&seeds, |&seed| {
                Ok(failover(seed, quality, death).map_err(Error::run)?.as_secs_f64())
            })?;
            table.add(row![network, name, quantile(&times, 0.5), quantile(&times, 1.0)]);
        }
    }
    Ok(table)
}

fn needless_elections(args: &BenchArgs) -> Result<Table, Error> {
    let (seeds, seconds) = (seeds(args, args.pick(12, 1)), args.pick(600, 10));
    let columns = ["One way", "Minutes", "Elections", "Calls answered", "Calls that timed out"];
    let mut table = Table::new("While no keeper fails", &columns);
    let (network, quality) = NETWORKS[1];
    let runs = on_all_cores(&seeds, |&seed| calm(seed, quality, seconds).map_err(Error::run))?;
    let sum = |figure: fn(&Calm) -> u64| runs.iter().map(figure).sum::<u64>();
    table.add(row![
        network,
        (seconds * runs.len() as u64) as f64 / 60.0,
        sum(|run| run.elections),
        sum(|run| run.answered),
        sum(|run| run.unanswered),
    ]);
    Ok(table)
}
