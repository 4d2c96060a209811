//! CAPT's assignment beside SciPy's, on the same points.

use std::{fs, process::Command, time::Instant};

use baton_model::{Position, Scenario, swarm::Vector};
use baton_planning::capt::assign;

use crate::{
    BenchArgs, Error, Tables, scenarios,
    table::{Table, quantile, row},
    warn,
};

/// SciPy's time leaves out making the matrix of costs.
const PEER: &str = "
import json, sys, time
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
costs = cdist(*json.load(open(sys.argv[1])), 'sqeuclidean')
began = time.perf_counter()
chosen = linear_sum_assignment(costs)
print([time.perf_counter() - began, float(costs[chosen].sum())])
";

pub fn measure(args: &BenchArgs) -> Tables {
    let (robots, seeds) = (args.pick(2000, 200), args.pick(3, 1));
    let title = format!("The assignment of {robots} robots; medians of {seeds} seeds");
    let columns = ["Goals", "Baton (s)", "SciPy (s)", "Times as fast", "Same cost"];
    let mut table = Table::new(title, &columns);
    for (name, shift) in [("Among the starts", 0.0), ("1.5 widths away", 1.5)] {
        let (mut own, mut theirs, mut same) = (Vec::new(), Vec::new(), None);
        for seed in 1..=seeds {
            let points = points(&scenarios::parse(&scenarios::formation(robots, 2, shift, seed))?);
            let began = Instant::now();
            let cost = least_cost(&points);
            own.push(began.elapsed().as_secs_f64());
            if let Some([seconds, optimum]) = scipy(&points)? {
                theirs.push(seconds);
                *same.get_or_insert(true) &= (cost - optimum).abs() <= 1e-9 * optimum;
            }
        }
        let [own, theirs] = [own, theirs].map(|times| quantile(&times, 0.5));
        table.add(row![name, own, theirs, theirs / own, same]);
    }
    Ok(vec![table])
}

/// The starts, and the goals.
pub fn points(scenario: &Scenario) -> [Vec<[f64; 3]>; 2] {
    let point = |position: Position| Vector::from(position).0;
    let starts = scenario.robots().iter().map(|robot| point(robot.start));
    [starts.collect(), scenario.goals().iter().copied().map(point).collect()]
}

pub fn least_cost([starts, goals]: &[Vec<[f64; 3]>; 2]) -> f64 {
    let trips = assign(starts, goals).into_iter().zip(starts);
    trips
        .filter_map(|(goal, &start)| Some(Vector(goals[goal?]).distance(Vector(start)).powi(2)))
        .sum()
}

fn scipy(points: &[Vec<[f64; 3]>; 2]) -> Result<Option<[f64; 2]>, Error> {
    let file = tempfile::NamedTempFile::new().map_err(Error::run)?;
    fs::write(&file, serde_json::json!(points).to_string()).map_err(Error::at(file.path()))?;
    let ran = Command::new("python3").args(["-c", PEER]).arg(file.path()).output();
    let answer = ran.ok().and_then(|ran| serde_json::from_slice(&ran.stdout).ok());
    if answer.is_none() {
        warn("no python3 with SciPy is found, so that peer is left out");
    }
    Ok(answer)
}
