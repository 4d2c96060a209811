//! Fleets of real processes, in real time.

use std::{
    collections::BTreeSet,
    path::Path,
    time::{Duration, Instant},
};

use baton_coordinator::{FleetClient, Job};
use baton_proto::{
    name,
    net::Transport,
    v1::{self, TaskState},
};
use baton_sim_world::{TaskNote, WorldHandle};
use serde_json::Value;
use tokio::time::{sleep, timeout};

use crate::{
    BenchArgs, Error, Tables,
    launch::{Run, figure, memory, processor_time},
    scenarios,
    site::{FIRST_WITHIN, Site},
    table::{Table, mean, quantile, row},
    warn,
};

const LOOK_EVERY: Duration = Duration::from_millis(20);
/// No task of these benchmarks is without news for this long, unless the fleet is stuck.
const PATIENCE: Duration = Duration::from_secs(120);
/// It is there only in a checkout.
const PAGE_SCRIPT: &str = "bench/page.js";

/// One task for each robot, all due at once.
fn burst(scenario: &Value, seed: u64) -> Result<Vec<Job>, Error> {
    Ok(Site::parse(scenario)?.workload(1, 0.0, seed)?.take_due(0.0))
}

fn request(Job { id, robot, endpoint, .. }: Job) -> v1::SendTaskRequest {
    v1::SendTaskRequest {
        id: id.to_string(),
        robot: robot.to_string(),
        endpoint,
        ..Default::default()
    }
}

fn stuck<T>(_: T) -> Error {
    Error::run("a benchmark's fleet is stuck")
}

/// The paper's workload, sent through the coordinator. The world times each task from just before
/// it is sent, and the next is not sent until that time is read.
pub async fn latency(args: &BenchArgs) -> Tables {
    let (robots, tasks, speed) = args.pick((50, 4, 1.0), (5, 1, 20.0));
    let scenario = scenarios::warehouse(robots, 1);
    let mut workload = Site::parse(&scenario)?.workload(tasks, FIRST_WITHIN, 1)?;
    let mut run = Run::start("up", &scenario, &["--metrics", &format!("--speed={speed}")])?;
    let fleet = run.ready().await?;
    let world = run.said("state/logs/world.log", "listening on ").unwrap_or_default();
    let world = WorldHandle::new(Transport::loopback().channel(&world).map_err(Error::run)?);
    let (mut news, began) = (fleet.watch(v1::WatchTasksRequest::default()).await?, Instant::now());
    let (mut times, mut total, mut heard) = (Vec::new(), 0.0, Instant::now());
    while Some(times.len() as u64) < workload.total() {
        let now = began.elapsed().as_secs_f64() * speed;
        for job in workload.take_due(now) {
            let (id, robot, goal) = (job.id.clone(), job.robot.clone(), job.goal);
            world.note(TaskNote::Issued { id, robot, goal }).await?;
            fleet.send_task(request(job)).await?;
            let sum =
                timeout(PATIENCE, first_permits(&run, times.len() + 1)).await.map_err(stuck)??;
            times.push(1000.0 * (sum - std::mem::replace(&mut total, sum)));
            heard = Instant::now();
        }
        if let Ok(task) = timeout(LOOK_EVERY, news.message()).await
            && let Some(task) = task?.filter(v1::Task::has_ended)
        {
            workload.ended(&name("id", &task.id).map_err(Error::run)?, now);
        }
        PATIENCE.checked_sub(heard.elapsed()).ok_or(()).map_err(stuck)?;
    }
    run.interrupt().await?;
    let title = format!("From sending a task to its first permit, with {robots} processes");
    let mut table = Table::new(title, &["Tasks", "Median (ms)", "p99 (ms)", "Longest (ms)"]);
    let [median, slow, longest] = [0.5, 0.99, 1.0].map(|share| quantile(&times, share));
    table.add(row![times.len(), median, slow, longest]);
    Ok(vec![table])
}

/// The summed seconds until the first permits, once there have been so many.
async fn first_permits(run: &Run, count: usize) -> Result<f64, Error> {
    loop {
        sleep(LOOK_EVERY).await;
        let names = ["first_permit_seconds_count", "first_permit_seconds_sum"];
        let [seen, sum] = run.world_metrics(names).await?;
        if seen >= count as f64 {
            return Ok(sum);
        }
    }
}

/// All robots of a new fleet get a task at once, so the token is never idle.
pub async fn commits(args: &BenchArgs) -> Tables {
    let (robots, fleets, mut rates) = (args.pick(100, 5), args.pick(5, 1), Vec::new());
    for seed in 1..=fleets {
        let scenario = scenarios::warehouse(robots, seed);
        let jobs = burst(&scenario, seed)?;
        let mut run = Run::start("up", &scenario, &[])?;
        let fleet = run.ready().await?;
        let seconds = timeout(PATIENCE, commit_all(&fleet, jobs)).await.map_err(stuck)??;
        rates.push(robots as f64 / seconds);
        run.interrupt().await?;
    }
    let title = format!("Plans committed in a second, with {robots} processes");
    let mut table = Table::new(title, &["Fleets", "Median", "Least", "Most"]);
    table.add(row![fleets, quantile(&rates, 0.5), quantile(&rates, 0.0), quantile(&rates, 1.0)]);
    Ok(vec![table])
}

/// The seconds from sending tasks until the last has its plan.
async fn commit_all(fleet: &FleetClient, jobs: Vec<Job>) -> Result<f64, Error> {
    let mut left = BTreeSet::from_iter(jobs.iter().map(|job| job.id.to_string()));
    let (mut news, began) = (fleet.watch(v1::WatchTasksRequest::default()).await?, Instant::now());
    fleet
        .send_tasks(v1::SendTasksRequest { tasks: jobs.into_iter().map(request).collect() })
        .await?;
    while !left.is_empty() {
        let task = news.message().await?.ok_or(()).map_err(stuck)?;
        if matches!(task.state(), TaskState::Driving | TaskState::Done) {
            left.remove(&task.id);
        }
    }
    Ok(began.elapsed().as_secs_f64())
}

/// One fleet at rest, one at work, and the same work in `sim`.
pub async fn large_fleet(args: &BenchArgs) -> Tables {
    let (usual, speed, watched) = args.pick((500, "--speed=1", 20.0), (5, "--speed=30", 0.2));
    let robots = args.robots.map_or(usual, usize::from);
    let scenario = scenarios::warehouse(robots, 1);
    let mut table =
        Table::new(format!("{robots} processes, with two tasks each"), &["What", "Measured"]);
    let mut resting = Run::start("up", &scenario, &[speed])?;
    resting.ready().await?;
    table.add(row!["Seconds until all are ready", resting.began.elapsed().as_secs_f64()]);
    sleep(Duration::from_secs_f64(watched / 2.0)).await;
    let all = [resting.children(""), vec![resting.id()]].concat();
    let used = || all.iter().copied().map(processor_time).sum::<f64>();
    let (before, began) = (used(), Instant::now());
    sleep(Duration::from_secs_f64(watched)).await;
    table.add(row![
        "Share of one core at rest (%)",
        100.0 * (used() - before) / began.elapsed().as_secs_f64()
    ]);
    resting.interrupt().await?;

    let (mut working, mut sizes) =
        (Run::start("up", &scenario, &[speed, "--tasks=2"])?, Vec::new());
    working.ready().await?;
    while working.is_running() {
        // Reading one costs a millisecond, so every tenth is read.
        let agents = working.children("agent-").into_iter().step_by(robots.div_ceil(50));
        let shares = Vec::from_iter(agents.filter_map(|it| memory(it, "smaps_rollup", "Pss:")));
        sizes.extend(Some(mean(&shares)).filter(|it| it.is_finite()));
        sleep(Duration::from_secs_f64(watched / 4.0)).await;
    }
    let real = working.summary().await?;
    let simulated = Run::start("sim", &scenario, &["--tasks=2"])?.summary().await?;
    table.add(row!["Tasks done", real["tasks_done"]]);
    table.add(row!["Contacts", real["contacts"]]);
    table.add(row![
        "World steps on time (%)",
        100.0 - 100.0 * figure(&real, "late_steps") / figure(&real, "steps")
    ]);
    table.add(row!["Mean task time (s)", real["mean_task_s"]]);
    table.add(row!["The same in `sim` (s)", simulated["mean_task_s"]]);
    table.add(row!["Mean PSS of an agent at its peak (MiB)", quantile(&sizes, 1.0)]);
    // More agents would leave the browser no time.
    if !args.quick && robots <= usual {
        let frames = frames(&scenario).await?;
        table.add(row!["Script time of a dashboard frame, median (ms)", frames["median"]]);
        table.add(row!["The same, p99 (ms)", frames["p99"]]);
    }
    Ok(vec![table])
}

/// A browser on a fleet in which all robots drive, slowly, so that the cores are the browser's.
async fn frames(scenario: &Value) -> Result<Value, Error> {
    if !Path::new(PAGE_SCRIPT).exists() {
        warn("the dashboard is timed only in a checkout, after `npm ci` in tests");
        return Ok(Value::Null);
    }
    let mut run = Run::start("up", scenario, &["--speed=0.2"])?;
    commit_all(&run.ready().await?, burst(scenario, 1)?).await?;
    let link = run.said("error", "dashboard is at ").unwrap_or_default();
    let ran = tokio::process::Command::new("node").args([PAGE_SCRIPT, &link]).output().await;
    run.interrupt().await?;
    Ok(ran.ok().and_then(|ran| serde_json::from_slice(&ran.stdout).ok()).unwrap_or_else(|| {
        warn(&format!("`node {PAGE_SCRIPT}` failed; it needs Chromium, and `npm ci` in tests"));
        Value::Null
    }))
}
