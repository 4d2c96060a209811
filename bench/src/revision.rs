//! How soon robots have another plan, and what a paused robot costs the others.

use std::time::{Duration, Instant};

use baton_agent::simulation::Command;
use baton_coordinator::{Client, Workload};
use baton_model::{Area, Infrastructure, Point, RobotId, Scenario};
use baton_proto::{
    api::{self, RobotActivity},
    message,
};
use baton_sim::Scripted;
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};

use crate::{
    BenchArgs, Error, Tables,
    launch::Run,
    paper,
    site::{FIRST_WITHIN, Site, check},
    table::{Table, quantile, row},
    warn,
};

const LOOK_EVERY: Duration = Duration::from_millis(2);
const PATIENCE: Duration = Duration::from_secs(60);
/// Seconds of work before a robot is paused.
const WARM_UP: f64 = 40.0;
/// Metres from a robot in an aisle to the rack on each side, at most.
const ACROSS: f64 = 2.8;

pub async fn measure(args: &BenchArgs) -> Tables {
    let mut tables = vec![closing(args).await?];
    match &args.cobra {
        Some(_) => tables.push(pausing(args)?),
        None => warn("the paused robot is measured only with --cobra DIR"),
    }
    Ok(tables)
}

/// Robots that cross an open floor side by side, 2 m apart.
fn abreast(count: usize) -> Value {
    let ends = |row: usize| {
        [("w", 1), ("e", 99)].map(|(side, x)| (format!("{side}{row}"), json!([x, 5 + 2 * row])))
    };
    let robot = |row| json!({"id": format!("r{row}"), "radius": 0.3, "max_speed": 1, "start": format!("w{row}")});
    let north = 8 + 2 * count;
    json!({
        "version": 1,
        "boundary": [[0, 0], [100, 0], [100, north], [0, north]],
        "endpoints": (0..count).flat_map(ends).collect::<Value>(),
        "robots": (0..count).map(robot).collect::<Value>(),
    })
}

async fn closing(args: &BenchArgs) -> Result<Table, Error> {
    let (robots, many, singles, fleets) = args.pick((50, 20, 5, 5), (5, 2, 1, 1));
    let (mut one, mut all) = (Vec::new(), Vec::new());
    for _ in 0..fleets {
        let mut run = Run::start("up", &abreast(robots), &[])?;
        let fleet = run.client().await?;
        let task = |row| {
            message!(api::SendTaskRequest { robot: format!("r{row}"), endpoint: format!("e{row}") })
        };
        fleet
            .send_tasks(message!(api::SendTasksRequest { tasks: (0..robots).map(task).collect() }))
            .await?;
        sleep(Duration::from_secs(args.pick(3, 1))).await;
        // The single robots are far enough from the many that their detours do not meet.
        for row in (0..singles).map(|it| 2 * it) {
            one.push(time_closure(&fleet, row, 1).await?);
        }
        all.push(time_closure(&fleet, robots / 2, many).await?);
        run.interrupt().await?;
    }
    let title = format!(
        "From closing an area until the last robot has its new plan, with {robots} processes"
    );
    let mut table =
        Table::new(title, &["Robots affected", "Closures", "Median (ms)", "Longest (ms)"]);
    for (affected, times) in [(1, one), (many, all)] {
        table.add(row![affected, times.len(), quantile(&times, 0.5), quantile(&times, 1.0)]);
    }
    Ok(table)
}

/// Closes so many rows from the first on. Returns the milliseconds until no plan leads through them.
async fn time_closure(fleet: &Client, first: usize, rows: usize) -> Result<f64, Error> {
    let [south, north] =
        [(first, 4.8), (first + rows - 1, 5.2)].map(|(row, y)| y + 2.0 * row as f64);
    let corners = [Point::new(60.0, south), Point::new(61.0, north)].map(Into::into).into();
    let area = message!(api::Area { name: format!("rows from {first}"), corners });
    sleep(Duration::from_millis(300)).await;
    let began = Instant::now();
    let mut closed = fleet.close_area(area).await?;
    let revised = async {
        while !closed.committed.is_empty() {
            sleep(LOOK_EVERY).await;
            let mut areas = fleet.get_status().await?.closed_areas.into_iter();
            closed = areas.find(|it| it.area == closed.area).unwrap_or_default();
        }
        Ok::<_, Error>(1000.0 * began.elapsed().as_secs_f64())
    };
    timeout(PATIENCE, revised).await.map_err(|_| Error::run("a robot has found no way round"))?
}

fn pausing(args: &BenchArgs) -> Result<Table, Error> {
    let (instances, seconds) = args.pick((5, 300.0), (1, 20.0));
    let title = format!("Tasks that the other robots do in {seconds} s in the paper's warehouse");
    let columns =
        ["Instance", "With one paused in an aisle", "With that aisle closed", "Share (%)"];
    let mut table = Table::new(title, &columns);
    for (folder, number) in
        args.cobra.iter().flat_map(|folder| (1..=instances).map(move |it| (folder, it)))
    {
        let scenario = Scenario::load(&paper::instance(folder, paper::SITES[1], number));
        let site = Site::new(scenario.map_err(Error::input)?)?;
        let start = || {
            let endless = Workload::new(&site.infrastructure, None, FIRST_WITHIN, number.into());
            site.scripted(endless.map_err(Error::input)?)
        };
        let (mut paused, mut closed) = (start()?, start()?);
        paused.run_for(WARM_UP);
        let (robot, area) = robot_in_aisle(&mut paused, &site.infrastructure)?;
        let pause = Command::Pause { robots: vec![robot], paused: true };
        paused.command(&pause).map_err(Error::run)?;
        closed.command(&pause).map_err(Error::run)?;
        closed.command(&Command::Close { name: "aisle".to_owned(), area }).map_err(Error::run)?;
        let lag = paused.world().now() - closed.world().now();
        closed.run_for(lag);
        let (paused, closed) = (tasks_in(paused, seconds)?, tasks_in(closed, seconds)?);
        table.add(row![number, paused, closed, 100.0 * paused as f64 / closed as f64]);
    }
    Ok(table)
}

/// Runs until some robot drives deep in an aisle between two racks. Returns it, and a strip across
/// that aisle that lies between two endpoints, so that all of them stay in use.
fn robot_in_aisle(fleet: &mut Scripted, site: &Infrastructure) -> Result<(RobotId, Area), Error> {
    let racks = Vec::from_iter(site.obstacles().iter().filter_map(|it| Area::new(it.clone()).ok()));
    let has_rack = |from: Point, up: f64| {
        racks.iter().any(|it| it.is_near(from, from + Point::new(0.0, up), 1e-9))
    };
    let is_in_aisle = |at: Point| {
        [-8.0, 8.0].iter().all(|&east| {
            [-ACROSS, ACROSS].iter().all(|&up| has_rack(at + Point::new(east, 0.0), up))
        })
    };
    for _ in 0..100 {
        let driving =
            fleet.status().robots.iter().filter(|it| it.activity() == RobotActivity::Driving);
        let mut placed =
            driving.filter_map(|it| Some((it.id.parse().ok()?, it.position?.try_into().ok()?)));
        let Some((robot, at)) = placed.find(|it| is_in_aisle(it.1)) else {
            drop(placed);
            fleet.run_for(1.0);
            continue;
        };
        let mut near = Vec::from_iter(site.endpoints().iter().map(|it| it.position));
        near.sort_by(|a, b| a.distance(at).total_cmp(&b.distance(at)));
        let [one, other, ..] = near[..] else { break };
        let (middle, half) = (one.towards(other, 0.5), Point::new(0.05, ACROSS));
        return Ok((robot, Area::new(vec![middle - half, middle + half]).map_err(Error::run)?));
    }
    Err(Error::run("no robot has come into an aisle"))
}

fn tasks_in(mut fleet: Scripted, seconds: f64) -> Result<u64, Error> {
    let before = fleet.status().tasks_done;
    fleet.run_for(seconds);
    let done = fleet.status().tasks_done - before;
    let mut outcome = fleet.stop().map_err(Error::run)?;
    outcome.summary.unfinished.clear();
    check(outcome).map(|_| done)
}
