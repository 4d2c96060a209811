//! Figures 6 and 7 of the CAPT paper: decentralized CAPT in 3D, by size and by range.

use baton_capt::Tally;
use baton_model::swarm::Rules;

use crate::{
    BenchArgs, Error, Tables, assignment,
    plot::{self, Panel},
    scenarios,
    table::{Table, quantile, row},
};

const MEASURES: [&str; 5] = [
    "Cost / optimum",
    "Swaps",
    "Messages for Algorithm 1",
    "Messages for the guard",
    "Least clearance (m)",
];

pub fn measure(args: &BenchArgs) -> Tables {
    let sizes = args.pick(&[2, 5, 10, 20, 30, 40, 50][..], &[2, 5]).iter();
    let sizes = sizes.map(|&robots| (robots.to_string(), robots, None));
    let ranges = args.pick(&[1.2, 1.7, 2.0, 3.0, 4.0, 6.0][..], &[1.7]).iter();
    let ranges = ranges.map(|&range| (range.to_string(), 20, Some(range)));
    Ok(vec![
        series(args, "capt-size", "Robots (unlimited range)", sizes.collect())?,
        series(args, "capt-range", "Range in metres (20 robots)", ranges.collect())?,
    ])
}

fn series(
    args: &BenchArgs,
    name: &str,
    axis: &'static str,
    cases: Vec<(String, usize, Option<f64>)>,
) -> Result<Table, Error> {
    let runs = args.pick(100, 2);
    let title = format!("Decentralized CAPT; medians of {runs} seeds");
    let mut table = Table::new(title, &[&[axis][..], &MEASURES].concat());
    let mut panels = MEASURES.map(|title| Panel { title, floor: 0.0, columns: Vec::new() });
    panels[0].floor = 1.0;
    for (label, robots, range) in &cases {
        let runs =
            (0..runs).map(|seed| run(seed, *robots, *range)).collect::<Result<Vec<_>, _>>()?;
        let mut row = row![label];
        for (measure, panel) in panels.iter_mut().enumerate() {
            let samples = panel.columns.push_mut(runs.iter().map(|run| run[measure]).collect());
            row.push(quantile(samples, 0.5).into());
        }
        table.add(row);
    }
    args.save(
        &format!("{name}.svg"),
        &plot::draw(axis, &Vec::from_iter(cases.into_iter().map(|it| it.0)), &panels),
    )?;
    Ok(table)
}

fn run(seed: u64, robots: usize, range: Option<f64>) -> Result<[f64; 5], Error> {
    let scenario = scenarios::parse(&scenarios::formation(robots, 3, 0.0, seed))?;
    let (rules, mut options) =
        (Rules::new(&scenario, range).map_err(Error::run)?, baton_sim::Options::default());
    options.seed = seed;
    let outcome = baton_sim::capt::run(&scenario, rules, options, None).map_err(Error::run)?;
    if !outcome.failures.is_empty() || !outcome.summary.is_clean() {
        return Err(Error::run(format!(
            "{robots} robots failed with seed {seed}: {:?}",
            outcome.failures
        )));
    }
    let sum = |count: fn(Tally) -> u64| {
        outcome.reports.iter().map(|(_, report)| count(report.tally)).sum::<u64>() as f64
    };
    let optimum = assignment::least_cost(&assignment::points(&scenario));
    Ok([
        outcome.summary.sum_squared_length.unwrap_or(f64::NAN) / optimum,
        sum(|tally| tally.swaps),
        sum(|tally| tally.messages - tally.guard_messages),
        sum(|tally| tally.guard_messages),
        outcome.summary.least_gap.unwrap_or(f64::NAN),
    ])
}
