//! `baton move`.

use std::path::PathBuf;

use baton_coordinator::json::ToJson;
use baton_model::{Point, Position, Scenario, TaskId};
use baton_planning::joint::Planner;
use baton_proto::{
    api::{self, TaskState, place::Kind},
    message,
};
use clap::Args;
use serde_json::{Value, json};

use super::{
    fleet::connect,
    task::{follow, task_line},
};
use crate::{args::FleetArgs, failure::Failure, say};

#[derive(Debug, Args)]
pub struct MoveArgs {
    /// Where a robot is to go. A place is an endpoint's name, or X,Y
    #[arg(value_name = "ROBOT=PLACE", required_unless_present_any = ["goals", "scenario"], value_parser = labeled)]
    moves: Vec<api::Move>,
    /// A place for any robot to take; repeat it
    #[arg(
        long = "goal",
        value_name = "PLACE",
        conflicts_with = "moves",
        allow_hyphen_values = true
    )]
    goals: Vec<String>,
    /// Take the robots' goals from a scenario; for capt, or if they have none, its `goals`
    #[arg(long, value_name = "FILE", conflicts_with_all = ["moves", "goals"])]
    scenario: Option<PathBuf>,
    /// The planner: auto, capt, omp-chop, buckley, hex or hex-ilp
    #[arg(long, value_name = "NAME", default_value = "auto")]
    planner: Planner,
    /// Give up planning after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 10.0)]
    time_limit: f64,
    /// Decides the planner's random choices
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// The move's id. Sending the same id again does not move the fleet again
    #[arg(long)]
    id: Option<TaskId>,
    /// Follow the robots until all have arrived
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    fleet: FleetArgs,
}

fn place(text: &str) -> api::Place {
    let coordinates =
        text.split_once(',').and_then(|(x, y)| x.trim().parse().ok().zip(y.trim().parse().ok()));
    let position = coordinates.map(|(x, y)| Kind::Position(Point::new(x, y).into()));
    message!(api::Place { kind: position.or_else(|| Some(Kind::Endpoint(text.to_owned()))) })
}

fn labeled(text: &str) -> Result<api::Move, &'static str> {
    let (robot, to) = text.split_once('=').ok_or("give ROBOT=ENDPOINT or ROBOT=X,Y")?;
    Ok(message!(api::Move { robot: robot.to_owned(), to: Some(place(to)) }))
}

fn request(args: &MoveArgs) -> Result<api::MoveFleetRequest, Failure> {
    let (mut moves, mut goals) =
        (args.moves.clone(), args.goals.iter().map(|it| place(it)).collect());
    if let Some(file) = &args.scenario {
        let scenario = Scenario::load(file).map_err(Failure::input)?;
        if scenario.robots().iter().any(|robot| robot.start.height().is_some()) {
            return Err(Failure::at(file)("a fleet with a token moves in two dimensions only"));
        }
        let at = |goal: Position| {
            message!(api::Place { kind: Some(Kind::Position(goal.floor().into())) })
        };
        let robots = scenario.robots().iter().filter(|_| args.planner != Planner::Capt);
        moves.extend(robots.filter_map(|it| {
            Some(message!(api::Move { robot: it.id.to_string(), to: Some(at(it.goal?)) }))
        }));
        if moves.is_empty() {
            goals = scenario.goals().iter().copied().map(at).collect();
        }
    }
    let id = args.id.as_ref().map(TaskId::to_string).unwrap_or_default();
    let planner = args.planner.name().to_owned();
    Ok(message!(api::MoveFleetRequest {
        id,
        planner,
        moves,
        goals,
        time_limit: args.time_limit,
        seed: args.seed,
    }))
}

pub async fn run(args: MoveArgs) -> Result<(), Failure> {
    let client = connect(&args.fleet)?;
    let api::MoveFleetResponse { mut tasks, planner, makespan, margin, notes, .. } =
        client.move_fleet(request(&args)?).await?;
    if !args.fleet.json {
        if !planner.is_empty() {
            say!("{planner} planned {makespan:.1} s of driving, with a margin of {margin:.3} m");
        }
        notes.iter().for_each(|note| say!("{note}"));
        tasks.iter().for_each(|task| say!("{}", task_line(task)));
    }
    for task in tasks.iter_mut().filter(|_| args.wait) {
        *task = follow(&client, task.clone()).await?;
    }
    if args.fleet.json {
        let tasks: Value = tasks.iter().map(ToJson::to_json).collect();
        say!(
            "{}",
            json!({"planner": planner, "makespan_s": makespan, "margin_m": margin, "notes": notes, "tasks": tasks})
        );
    }
    match tasks.iter().find(|task| task.has_ended() && task.state() != TaskState::Done) {
        Some(task) => Err(Failure::no(format!("a task was not done: {}", task_line(task)))),
        None => Ok(()),
    }
}
