//! Random sites: whatever `site check` calls workable must finish its tasks.

use std::collections::BTreeSet;

use baton_agent::ledger::Order;
use baton_sim::Options;
use rand::{
    RngExt, SeedableRng,
    seq::{IndexedRandom, SliceRandom},
};
use rand_chacha::ChaCha8Rng;
use serde_json::{Map, Value, json};

use crate::{
    BenchArgs, Error, Tables,
    scenarios::rectangle,
    site::{Site, lines},
    table::{Table, row},
    work::on_all_cores,
};

/// What the runs suffer, in turn.
const FAULTS: [&str; 4] = ["", "all", "all,operators,shoves", "all,operators,shoves,imperfect"];

type Cell = [i32; 2];

/// Rooms, corridors, doorways and dead ends, made of square cells. Returns the places for endpoints too.
fn rooms(random: &mut ChaCha8Rng) -> (Value, Vec<[f64; 2]>) {
    let (side, size) =
        (random.random_range(0.8..1.5), [random.random_range(7..12), random.random_range(5..9)]);
    let mut floor = BTreeSet::<Cell>::new();
    let mut last = None::<Cell>;
    for _ in 0..random.random_range(3..7) {
        let corner = size.map(|length| random.random_range(0..length));
        let extent = [(); 2].map(|()| *[1, 1, 2, 3, 4].choose(random).unwrap_or(&1));
        floor.extend(
            (0..extent[0])
                .flat_map(|x| (0..extent[1]).map(move |y| [corner[0] + x, corner[1] + y])),
        );
        let from = last.replace(corner).unwrap_or(corner);
        floor.extend((from[0].min(corner[0])..=from[0].max(corner[0])).map(|x| [x, from[1]]));
        floor.extend((from[1].min(corner[1])..=from[1].max(corner[1])).map(|y| [corner[0], y]));
    }
    floor.retain(|cell| cell[0] < size[0] && cell[1] < size[1]);
    let walls = (0..size[0])
        .flat_map(|x| (0..size[1]).map(move |y| [x, y]))
        .filter(|it| !floor.contains(it));
    let site = json!({
        "boundary": rectangle(0.0, 0.0, side * f64::from(size[0]), side * f64::from(size[1])),
        "obstacles": walls.map(|[x, y]| rectangle(side * f64::from(x), side * f64::from(y), side, side)).collect::<Value>(),
    });
    (site, floor.iter().map(|cell| cell.map(|it| side * (f64::from(it) + 0.5))).collect())
}

/// A loop, which may be one-way or have a way across, with spurs of which some are reserved.
fn lanes(random: &mut ChaCha8Rng, robots: usize) -> (Value, Vec<[f64; 2]>) {
    let (steps, height) = (random.random_range(2..6), 6.0);
    let width = 3.0 * f64::from(steps);
    let ring = json!([[0, 0], [width, 0], [width, height], [0, height], [0, 0]]);
    let (mut lanes, mut places) =
        (vec![json!({"points": ring, "one_way": random.random_bool(0.6)})], Vec::new());
    if random.random_bool(0.4) {
        lanes.push(json!({"points": [[3, 0], [3, height]], "one_way": random.random::<bool>()}));
    }
    for (x, (y, out)) in (0..=steps)
        .flat_map(|x| [(0.0, -1.0), (height, 1.0)].map(|side| (3.0 * f64::from(x), side)))
    {
        let depth = *[0, 1, 1, 1, 2].choose(random).unwrap_or(&1);
        let spur = Vec::from_iter((0..=depth).map(|it| [x, y + out * 2.0 * f64::from(it)]));
        places.extend(spur.iter().skip(usize::from(depth > 0 && random.random_bool(0.8))));
        let mut lane = json!({"points": spur});
        if random.random_bool(0.25) {
            let allowed =
                (1..=robots).filter(|&it| it == 1 || random.random()).map(|it| format!("r{it}"));
            lane["robots"] = allowed.collect();
        }
        lanes.extend((depth > 0).then_some(lane));
    }
    (json!({"lanes": lanes}), places)
}

/// A site, which may or may not be workable, and the names of its endpoints.
fn layout(random: &mut ChaCha8Rng) -> (Value, Vec<String>) {
    let count = random.random_range(2..=6_u8).into();
    let (mut site, mut places) = if random.random() { rooms(random) } else { lanes(random, count) };
    places.shuffle(random);
    places.truncate(count + usize::from(random.random_range(0..=5_u8)));
    let names = Vec::from_iter((1..=places.len()).map(|number| format!("e{number}")));
    let sizes = if random.random_bool(0.4) { &[0.2, 0.3, 0.5][..] } else { &[0.3] };
    let is_differential = random.random_bool(0.4);
    let tracking_error = if random.random() { 0.0 } else { 0.08 };
    let robots = (1..=count).zip(&names).map(|(number, start)| {
        let mut robot = json!({"id": format!("r{number}"), "radius": sizes.choose(random), "max_speed": 1, "start": start});
        robot["tracking_error"] = tracking_error.into();
        if is_differential {
            robot["can_reverse"] = random.random::<bool>().into();
            (robot["drive"], robot["max_turn_rate"], robot["max_acceleration"]) = ("differential".into(), 2.into(), 1.into());
        }
        robot
    });
    (site["version"], site["robots"]) = (1.into(), robots.collect());
    site["corner_cutting"] = if random.random() { 0.0 } else { 0.3 }.into();
    let headings =
        names.iter().step_by(3).map(|it| (it.clone(), random.random_range(-3.0..3.0).into()));
    site["headings"] = Map::from_iter(headings).into();
    site["endpoints"] =
        Map::from_iter(names.iter().cloned().zip(places.iter().map(|it| json!(it)))).into();
    site["parking"] =
        names.iter().take(count).filter(|_| random.random_bool(0.5)).cloned().collect();
    site["groups"] = json!({"some": Vec::from_iter(names.sample(random, 2))});
    site["park_after_work"] = random.random_bool(0.2).into();
    (site, names)
}

fn task(number: usize, robots: usize, endpoints: &[String], random: &mut ChaCha8Rng) -> Value {
    let stops = (0..random.random_range(1..=3)).map(|_| {
        let endpoint = endpoints.choose(random).filter(|_| random.random_bool(0.85)).map_or("some", String::as_str);
        json!({"endpoint": endpoint, "dwell": random.random_range(-3..5_i32).max(0), "confirm": random.random_bool(0.1)})
    });
    let mut task = json!({"id": format!("t{number}"), "stops": stops.collect::<Value>()});
    if random.random() {
        task["robot"] = format!("r{}", random.random_range(1..=robots as u32)).into();
    }
    if random.random_bool(0.2) {
        task["at"] = random.random_range(1..40).into();
    }
    task["priority"] = random.random_range(-3..=1_i32).max(0).into();
    task
}

/// One run that has ended well.
struct Run {
    is_valid: bool,
    tasks_done: u64,
}

/// The site of a run that has failed, its tasks, and what went wrong.
type Failure = (Value, Vec<Value>, String);

/// Runs the first workable site of a seed.
fn run(seed: u64) -> Result<Result<Run, Failure>, Error> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (file, endpoints, site) = loop {
        let (file, endpoints) = layout(&mut random);
        // A large robot may not fit where it is put.
        if let Some(site) =
            Site::parse(&file).ok().filter(|it| it.infrastructure.check_workable().is_empty())
        {
            break (file, endpoints, site);
        }
    };
    let (ways, robots) = (&site.infrastructure, site.infrastructure.robots());
    let tasks = Vec::from_iter(
        (0..3 * robots.len()).map(|it| task(it, robots.len(), &endpoints, &mut random)),
    );
    let is_possible = |order: &Order| {
        let mut meant = robots.iter().filter(|it| order.robot().is_none_or(|id| *id == it.id));
        meant.any(|it| order.out_of_reach(ways, &it.id, it.start).is_none())
    };
    let (orders, tasks): (_, Vec<_>) =
        site.orders(&tasks)?.into_iter().zip(tasks).filter(|it| is_possible(&it.0)).unzip();
    let (mut options, faults) = (Options::default(), FAULTS[seed as usize % FAULTS.len()]);
    (options.seed, options.faults) = (seed, faults.parse().unwrap_or_default());
    let mut outcome = site.run_orders(orders, options)?;
    if outcome.injected.orders.removals + outcome.injected.orders.resolutions > 0 {
        // A task fails, as it should, if its robot is removed or an operator gives up its action.
        outcome.summary.tasks_failed = 0;
    }
    if outcome.summary.is_clean() && outcome.failures.is_empty() {
        return Ok(Ok(Run {
            is_valid: ways.check().is_empty(),
            tasks_done: outcome.summary.tasks_done,
        }));
    }
    let faults = if faults.is_empty() { String::new() } else { format!(" --faults {faults}") };
    let replay =
        format!("baton sim layout-{seed}.json --load layout-{seed}.jsonl --seed {seed}{faults}");
    Ok(Err((
        file,
        tasks,
        format!("{replay}: {}", outcome.failures.first().map_or("", String::as_str)),
    )))
}

pub fn measure(args: &BenchArgs) -> Tables {
    let first = args.first_seed;
    let seeds =
        Vec::from_iter(first..first.saturating_add(args.runs.unwrap_or(args.pick(3000, 3))));
    let (mut runs, mut failures) = (Vec::new(), Vec::new());
    for (seed, outcome) in seeds.iter().zip(on_all_cores(&seeds, |&seed| run(seed))?) {
        match outcome {
            Ok(run) => runs.push(run),
            Err((site, tasks, failure)) => {
                args.save(&format!("layout-{seed}.json"), &site.to_string())?;
                args.save(&format!("layout-{seed}.jsonl"), &lines(&tasks))?;
                failures.push(failure);
            }
        }
    }
    if !failures.is_empty() {
        let (count, folder) = (failures.len(), args.output.display());
        return Err(Error::run(format!(
            "{count} runs failed; replay them in {folder}:\n{}",
            failures.join("\n")
        )));
    }
    let columns = ["Sites", "Not valid infrastructures", "Tasks done"];
    let mut table = Table::new("Random workable sites, on which every task ended", &columns);
    let (invalid, done) = (
        runs.iter().filter(|it| !it.is_valid).count(),
        runs.iter().map(|it| it.tasks_done).sum::<u64>(),
    );
    table.add(row![runs.len(), invalid, done]);
    Ok(vec![table])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whatever_is_workable_finishes() {
        let runs = on_all_cores(&Vec::from_iter(100_000..100_060), |&seed| run(seed)).unwrap();
        let runs = Vec::from_iter(runs.into_iter().map(|run| run.map_err(|it| it.2).unwrap()));
        assert!(runs.iter().filter(|run| !run.is_valid).count() > 20);
        assert!(runs.iter().map(|run| run.tasks_done).sum::<u64>() > 400);
    }
}
