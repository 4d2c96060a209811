//! What turning and braking cost on the COBRA paper's sites.

use std::path::Path;

use baton_model::Scenario;
use baton_sim::Options;
use serde_json::{Value, json};

use crate::{
    BenchArgs, Error, Tables,
    paper::{SITES, instance},
    site::Site,
    table::{Table, mean, row},
    warn,
};

pub fn measure(args: &BenchArgs) -> Tables {
    let Some(folder) = &args.cobra else {
        warn("the differential robots are left out; --cobra DIR gives their sites");
        return Ok(Vec::new());
    };
    let instances = args.pick(5, 1);
    let columns =
        ["Site", "Holonomic (s)", "Differential (s)", "Ratio", "Without curves (s)", "Its ratio"];
    let mut table =
        Table::new(format!("Mean time of a task, over {instances} instances"), &columns);
    let cart = json!({"drive": "differential", "max_turn_rate": 1.0, "max_acceleration": 0.5});
    let mut stopping = cart.clone();
    stopping["can_curve"] = false.into();
    for site in SITES {
        let time = |drive: &Value| {
            let each = (1..=instances).map(|number| {
                let seed = args.first_seed + u64::from(number) - 1;
                task_time(&instance(folder, site, number), drive, seed, args)
            });
            Ok::<_, Error>(mean(&each.collect::<Result<Vec<_>, _>>()?))
        };
        let (plain, curved, stopping) = (time(&json!({}))?, time(&cart)?, time(&stopping)?);
        table.add(row![site.0, plain, curved, curved / plain, stopping, stopping / plain]);
    }
    Ok(vec![table])
}

/// The mean time of a task in the paper's workload, if every robot has these further keys.
fn task_time(file: &Path, drive: &Value, seed: u64, args: &BenchArgs) -> Result<f64, Error> {
    let scenario = Scenario::load(file).map_err(Error::input)?;
    let count = args.pick(scenario.robots().len(), 5);
    let mut file = json!(scenario.with_robots(count).map_err(Error::input)?);
    for robot in file["robots"].as_array_mut().into_iter().flatten() {
        for (key, value) in drive.as_object().into_iter().flatten() {
            robot[key] = value.clone();
        }
    }
    let (site, mut options) = (Site::parse(&file)?, Options::default());
    options.seed = seed;
    let outcome = site.simulate(site.paper_workload(seed)?, options)?;
    outcome.summary.mean_task_time.ok_or_else(|| Error::run("no task was done"))
}
