//! The planners for labeled robots. No plan leaves them without validation.

use std::time::{Duration, Instant};

use baton_planning::joint::{Control, Planner, Problem};
use serde_json::Value;

use crate::{
    BenchArgs, Error, Tables, scenarios,
    table::{Table, mean, quantile, row},
};

type Kind = (&'static str, fn(usize, u64) -> Value);

const OPEN: Kind = ("open", scenarios::open);
const DENSE: Kind = ("dense", scenarios::dense);

/// The planner, the scenario, its robots, and the time limit in seconds.
const CASES: [(&str, Kind, usize, u64); 8] = [
    ("omp-chop", OPEN, 100, 60),
    ("omp-chop", OPEN, 500, 60),
    ("omp-chop", ("packed", scenarios::packed), 504, 60),
    ("buckley", OPEN, 100, 60),
    ("hex-ilp", DENSE, 40, 10),
    ("hex", DENSE, 50, 1),
    ("hex", DENSE, 100, 1),
    ("hex", DENSE, 125, 10),
];

pub fn measure(args: &BenchArgs) -> Tables {
    let seeds = args.pick(10, 1);
    let columns = [
        "Planner",
        "Scenario",
        "Limit (s)",
        "Solved",
        "Mean (s)",
        "Longest (s)",
        "Makespan ratio",
        "Path ratio",
    ];
    let mut table = Table::new(format!("Joint plans; means of {seeds} seeds"), &columns);
    for (name, (kind, make), robots, limit) in CASES {
        let (planner, robots): (Planner, _) =
            (name.parse().map_err(Error::run)?, args.pick(robots, 9));
        let [mut times, mut makespans, mut paths] = [const { Vec::new() }; 3];
        for seed in 1..=seeds {
            let problem = Problem::from_scenario(&scenarios::parse(&make(robots, seed))?)
                .map_err(Error::run)?;
            let began = Instant::now();
            let stop = || began.elapsed() >= Duration::from_secs(limit);
            if let Ok(solution) = planner.plan(&problem, &Control::new(1, &stop)) {
                times.push(began.elapsed().as_secs_f64());
                makespans.extend(solution.figures.makespan_ratio);
                paths.extend(solution.figures.path_ratio);
            }
        }
        let (scenario, longest) = (format!("{kind} {robots}"), quantile(&times, 1.0));
        table.add(row![
            name,
            scenario,
            limit,
            times.len(),
            mean(&times),
            longest,
            mean(&makespans),
            mean(&paths)
        ]);
    }
    Ok(vec![table])
}
