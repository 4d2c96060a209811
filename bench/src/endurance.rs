//! Fleets under faults, and over a long time.

use std::{
    fs,
    time::{Duration, Instant},
};

use baton_coordinator::FleetClient;
use baton_model::Scenario;
use baton_proto::v1;
use rustix::process::Signal;
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::{
    BenchArgs, Error, Tables,
    launch::{Run, figure, memory, signal},
    paper,
    table::{Table, quantile, row},
};

const CLINIC: &str = include_str!("../sites/clinic.yaml");
const DEPOT: &str = include_str!("../sites/depot.yaml");
const PLANT: &str = include_str!("../sites/plant.yaml");
const WORKSHOP: &str = include_str!("../sites/workshop.yaml");

fn example(text: &str) -> Result<Value, Error> {
    Ok(json!(Scenario::parse(text, "an example").map_err(Error::run)?))
}

/// A scenario, how many of its robots take part, and how many seeds are run.
type Sweep = (Value, (u32, u64));

pub async fn faults(args: &BenchArgs) -> Tables {
    let (clinic, depot) = (example(CLINIC)?, example(DEPOT)?);
    let mut sweeps = Vec::from([(1, 500), (3, 2000), (6, 2500)].map(|it| (clinic.clone(), it)));
    sweeps.extend([(2, 1000), (6, 2000), (12, 1500), (20, 500)].map(|it| (depot.clone(), it)));
    sweeps.extend(paper_sweeps(args, [65, 15])?);
    let counts = [
        ("Crashes", "/injected/crashes"),
        ("Partitions", "/injected/partitions"),
        ("Lost messages", "/injected/messages_dropped"),
        ("Tasks, all done once", "/tasks_done"),
        ("Contacts", "/contacts"),
    ];
    sum_of_runs(args, "Seeded runs with all faults", "all", sweeps, &counts).await
}

pub async fn orders(args: &BenchArgs) -> Tables {
    let mut sweeps = Vec::new();
    for (site, size) in [
        (CLINIC, (3, 1300)),
        (CLINIC, (6, 800)),
        (DEPOT, (12, 500)),
        (PLANT, (5, 1600)),
        (WORKSHOP, (6, 800)),
    ] {
        sweeps.push((example(site)?, size));
    }
    sweeps.extend(paper_sweeps(args, [20, 2])?);
    let counts = [
        ("Tasks done", "/tasks_done"),
        ("Cancels", "/injected/cancels"),
        ("Pauses", "/injected/pauses"),
        ("Closures", "/injected/areas_closed"),
        ("Redirects", "/injected/redirects"),
        ("Evacuations", "/injected/evacuations"),
        ("Blockages", "/injected/blockages"),
        ("Revisions", "/injected/plans_revised"),
        ("Removals", "/injected/robots_removed"),
        ("Joint moves", "/injected/joint_moves"),
        ("Shoves", "/injected/shoves"),
        ("Bad readings", "/injected/bad_readings"),
        ("Freed by hand", "/injected/robots_freed_by_hand"),
        ("Contacts", "/contacts"),
    ];
    let title = "Seeded runs with all faults, operators, shoves and imperfect bases";
    sum_of_runs(args, title, "all,operators,shoves,imperfect", sweeps, &counts).await
}

/// Each of the paper's sites with 15 robots and with all, if they are at hand.
fn paper_sweeps(args: &BenchArgs, [few, all]: [u64; 2]) -> Result<Vec<Sweep>, Error> {
    let Some(folder) = &args.cobra else { return Ok(Vec::new()) };
    let mut sweeps = Vec::new();
    for site in paper::SITES {
        for (number, size) in [(1, (15, few)), (2, (site.1, all))] {
            let file = paper::instance(folder, site, number);
            sweeps.push((json!(Scenario::load(&file).map_err(Error::input)?), size));
        }
    }
    Ok(sweeps)
}

/// Each count is a column's name and its place in a summary. It stops at the first failure.
async fn sum_of_runs(
    args: &BenchArgs,
    title: &str,
    faults: &str,
    sweeps: Vec<Sweep>,
    counts: &[(&'static str, &str)],
) -> Tables {
    let (mut total, mut sums) = (0, vec![0; counts.len()]);
    for (scenario, (robots, runs)) in sweeps {
        let runs = args.pick(runs, 1);
        let options = [
            "--tasks=3".to_owned(),
            format!("--faults={faults}"),
            format!("--robots={robots}"),
            format!("--runs={runs}"),
            format!("--seed={}", total + 1),
        ];
        let options = options.each_ref().map(String::as_str);
        let summary = Run::start("sim", &scenario, &options)?.summary().await?;
        total += runs;
        for (sum, (_, place)) in sums.iter_mut().zip(counts) {
            *sum += summary.pointer(place).and_then(Value::as_u64).unwrap_or(0);
        }
    }
    let columns = Vec::from_iter(["Runs"].into_iter().chain(counts.iter().map(|it| it.0)));
    let mut table = Table::new(title, &columns);
    table.add([total].into_iter().chain(sums).map(Value::from).collect());
    Ok(vec![table])
}

pub async fn recovery(args: &BenchArgs) -> Tables {
    let fleets = args.pick(5, 1);
    let title = format!(
        "Seconds from a signal until another robot's new task is done; {fleets} fleets each"
    );
    let columns =
        ["The agent is", "Killed, median", "Killed, longest", "Frozen, median", "Frozen, longest"];
    let mut table = Table::new(title, &columns);
    for (victim, roles) in [
        ("The token's holder", [true, false]),
        ("The keepers' leader", [false, true]),
        ("Both", [true, true]),
    ] {
        let mut row = row![victim];
        for how in [Signal::KILL, Signal::STOP] {
            let mut times = Vec::new();
            for _ in 0..fleets {
                times.push(time_recovery(roles, how).await?);
            }
            row.extend(row![quantile(&times, 0.5), quantile(&times, 1.0)]);
        }
        table.add(row);
    }
    Ok(vec![table])
}

async fn time_recovery([holds, leads]: [bool; 2], how: Signal) -> Result<f64, Error> {
    let mut run = Run::start("up", &example(DEPOT)?, &["--no-restart"])?;
    let fleet = run.ready().await?;
    let status = fleet.get_status().await?;
    let leader = status.keepers.iter().find(|keeper| keeper.leader && leads);
    let victim = leader.map_or("r6", |keeper| &keeper.id);
    stay(&fleet, &status, if holds { victim } else { "r7" }).await?;
    let process = run.child(&format!("agent-{victim}"));
    signal(process, how);
    let began = Instant::now();
    stay(&fleet, &status, "r8").await?;
    let took = began.elapsed().as_secs_f64();
    signal(if how == Signal::STOP { process } else { 0 }, Signal::KILL);
    run.interrupt().await.map(|_| took)
}

/// A task to where its robot stands, so that only the token and the ledger take time.
async fn stay(fleet: &FleetClient, status: &v1::FleetStatus, robot: &str) -> Result<(), Error> {
    let endpoint = status.robots.iter().find(|it| it.id == robot).map(|it| it.endpoint.clone());
    let (robot, endpoint) = (robot.to_owned(), endpoint.unwrap_or_default());
    let id =
        fleet.send_task(v1::SendTaskRequest { robot, endpoint, ..Default::default() }).await?.id;
    while !fleet.get_task(&id).await?.has_ended() {
        sleep(Duration::from_millis(10)).await;
    }
    Ok(())
}

pub async fn long_runs(args: &BenchArgs) -> Tables {
    let columns = ["What", "Tasks", "Hours of world time", "Second quarter", "Third", "Last"];
    let mut table = Table::new("The most MiB in each quarter of a long run in the depot", &columns);
    let mut add = |what: &str, summary: &Value, samples: &[f64]| {
        let mut row = row![what, summary["tasks_done"], figure(summary, "time_s") / 3600.0];
        let quarter = |it: usize| &samples[samples.len() * it / 4..samples.len() * (it + 1) / 4];
        row.extend([1, 2, 3].map(|it| quantile(quarter(it), 1.0).into()));
        table.add(row);
    };
    let mut depot = example(DEPOT)?;
    let (mut day, mut sizes) = (
        Run::start("sim", &depot, &[args.pick("--tasks=7500", "--tasks=20"), "--faults=stalls"])?,
        Vec::new(),
    );
    while day.is_running() {
        sizes.extend(memory(day.id(), "status", "VmRSS:"));
        sleep(Duration::from_millis(50)).await;
    }
    add("Memory of `sim`, with 12 agents", &day.summary().await?, &sizes);

    // The robots are so fast that the ledger sets the pace.
    depot["robots"]
        .as_array_mut()
        .into_iter()
        .flatten()
        .for_each(|it| it["max_speed"] = 500.into());
    let mut real = Run::start(
        "up",
        &depot,
        &["--robots=6", "--speed=20", args.pick("--tasks=4000", "--tasks=5")],
    )?;
    let (mut stores, mut sizes) = (Vec::new(), Vec::new());
    while real.is_running() {
        let files = fs::read_dir(real.file("state/ledgers/r1")).into_iter().flatten().flatten();
        stores.push(
            files.flat_map(|it| it.metadata()).map(|it| it.len() as f64).sum::<f64>()
                / 1024.0
                / 1024.0,
        );
        sizes.extend(memory(real.child("agent-r1"), "status", "VmRSS:"));
        sleep(Duration::from_millis(100)).await;
    }
    let summary = real.summary().await?;
    add("Memory of a keeper's process", &summary, &sizes);
    add("That keeper's store", &summary, &stores);
    Ok(vec![table])
}
