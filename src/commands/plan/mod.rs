//! `baton plan`.

mod svg;

use std::{
    fs,
    io::{self, Write},
    num::NonZeroUsize,
    path::PathBuf,
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

use baton_model::{
    Scenario,
    recording::{Line, Pose, Writer},
};
use baton_planning::joint::{self, Control, JointPlan, PlanError, Planner, Problem, Solution};
use clap::Args;
use serde_json::json;

use crate::{failure::Failure, progress::Progress, recording_file, say};

const REDRAW_EVERY: Duration = Duration::from_millis(200);

#[derive(Debug, Args)]
pub struct PlanArgs {
    /// A scenario file with goals
    scenario: PathBuf,
    /// The planner: auto, capt, omp-chop, buckley, hex or hex-ilp
    #[arg(long, value_name = "NAME")]
    planner: Planner,
    /// Give up after this long
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    time_limit: Duration,
    /// Decides the planner's random choices
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// For hex-ilp: solve in this many pieces of time; 1 is optimal on the lattice [default: automatic]
    #[arg(long, value_name = "K")]
    split: Option<NonZeroUsize>,
    /// Write the plan as a recording
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Draw the plan, seen from above
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds > 0.0);
    let limit = seconds.map(|it| Duration::try_from_secs_f64(it).unwrap_or(Duration::MAX));
    limit.ok_or("give a number above 0")
}

pub fn run(args: &PlanArgs) -> Result<(), Failure> {
    let mut scenario = Scenario::load(&args.scenario).map_err(Failure::input)?;
    // A scenario may hold goals of both kinds. The recording must ask only for those planned for.
    let is_labeled = scenario.robots().iter().all(|robot| robot.goal.is_some());
    let interchangeable =
        args.planner == Planner::Auto && !is_labeled && !scenario.goals().is_empty();
    scenario = if interchangeable || args.planner == Planner::Capt {
        scenario.unlabeled()
    } else {
        scenario.labeled()
    };
    let problem = Problem::from_scenario(&scenario).map_err(Failure::at(&args.scenario))?;
    let began = Instant::now();
    let solution = solve(args, &problem, began).map_err(|error| match error {
        PlanError::Unsupported(_) => Failure::at(&args.scenario)(error),
        _ => Failure::no(format!("{} has no plan: {error}", args.planner.name())),
    })?;
    let took = began.elapsed().as_secs_f64();
    if let Some((path, file)) =
        args.record.as_ref().zip(recording_file::create(args.record.as_deref())?)
    {
        record(file, &scenario, &solution.plan).map_err(Failure::at(path))?;
    }
    if let Some(path) = &args.svg {
        fs::write(path, svg::draw(&scenario, &solution.plan)).map_err(Failure::at(path))?;
    }
    print(&solution, problem.robots().len(), took, args.json);
    Ok(())
}

fn solve(args: &PlanArgs, problem: &Problem, began: Instant) -> Result<Solution, PlanError> {
    let display = Mutex::new((Progress::new(), began));
    let lock = || display.lock().unwrap_or_else(PoisonError::into_inner);
    let show = |progress: joint::Progress| {
        let (line, drawn) = &mut *lock();
        if drawn.elapsed() >= REDRAW_EVERY {
            *drawn = Instant::now();
            line.show(format!("{:.0} s  {progress}", began.elapsed().as_secs_f64()));
        }
    };
    let stop = || began.elapsed() >= args.time_limit;
    let control = Control::new(args.seed, &stop).with_progress(&show).with_split(args.split);
    let result = args.planner.plan(problem, &control);
    lock().0.clear();
    result
}

fn record(file: impl Write, scenario: &Scenario, plan: &JointPlan) -> io::Result<()> {
    let mut writer = Writer::with_end(file, scenario)?;
    let mut end = 0.0;
    for (index, robot) in scenario.robots().iter().enumerate() {
        for (time, position) in plan.poses(index) {
            writer.write(&Line::Pose(Pose::new(time, robot.id.clone(), position)))?;
            end = time.max(end);
        }
    }
    writer.end(end)
}

fn print(solution: &Solution, robots: usize, took: f64, as_json: bool) {
    let (planner, figures) = (solution.planner.name(), solution.figures);
    let rows = [
        ("makespan_s", "makespan", Some(figures.makespan), " s"),
        ("makespan_ratio", "makespan ratio", figures.makespan_ratio, ""),
        ("path_ratio", "path ratio", figures.path_ratio, ""),
        ("sum_squared_length", "sum of squared lengths", Some(figures.sum_squared_length), " m²"),
        ("least_gap_m", "least clearance", figures.least_gap, " m"),
        ("least_wall_gap_m", "least wall clearance", figures.least_wall_gap, " m"),
        ("planning_s", "planning time", Some(took), " s"),
    ];
    if as_json {
        let mut summary = json!({"planner": planner, "robots": robots, "notes": solution.notes});
        rows.into_iter().for_each(|(key, _, value, _)| summary[key] = json!(value));
        say!("{summary}");
        return;
    }
    say!("{:24}{planner}\n{:24}{robots}", "planner", "robots");
    for (_, label, value, unit) in rows {
        // Bodies that just touch have a gap that may round to -0.000.
        if let Some(value) = value.map(|value| value.max(0.0)) {
            say!("{label:24}{value:.3}{unit}");
        }
    }
    for note in &solution.notes {
        say!("{note}");
    }
}
