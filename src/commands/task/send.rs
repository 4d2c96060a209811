//! `baton task send`.

use baton_coordinator::json::ToJson;
use baton_model::{Fields, Release, RobotId, TaskId, TaskRequest};
use baton_proto::api::TaskState;
use clap::Args;

use super::{follow, stops::Stops, task_line};
use crate::{args::FleetArgs, commands::fleet::connect, failure::Failure, say};

#[derive(Debug, Args)]
pub struct SendArgs {
    /// A robot's id, or `any` for one of the fleet's choosing
    robot: RobotId,
    #[command(flatten)]
    stops: Stops,
    /// A task of higher priority goes ahead of those that have not begun
    #[arg(long, value_name = "N", default_value_t = 0, allow_negative_numbers = true)]
    priority: i32,
    /// Also take a robot off its way to parking, or to the first stop of a less urgent task
    #[arg(long)]
    preempt: bool,
    /// Release the task only after so many seconds, or at an RFC 3339 time
    #[arg(long, value_name = "WHEN")]
    at: Option<Release>,
    /// The task should be done within so many seconds, or by an RFC 3339 time
    #[arg(long, value_name = "WHEN")]
    due: Option<Release>,
    /// The capabilities that its robot needs, with commas between them
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    requires: Vec<String>,
    /// What comes back with the task and its events, such as order=17,customer=acme, or a JSON object
    #[arg(long, value_name = "PAIRS")]
    metadata: Vec<Fields>,
    /// Have the robot go to parking afterwards, unless it has more work
    #[arg(long)]
    park: bool,
    /// Follow the task until it ends
    #[arg(long)]
    wait: bool,
    /// The task's id. Sending the same id again does not make another task
    #[arg(long)]
    id: Option<TaskId>,
    #[command(flatten)]
    fleet: FleetArgs,
}

pub async fn run(args: SendArgs) -> Result<(), Failure> {
    let mut request = TaskRequest::new(args.stops.0).map_err(Failure::input)?;
    request.robot = Some(args.robot).filter(|robot| robot.as_str() != TaskRequest::ANY);
    (request.id, request.priority, request.preempt) = (args.id, args.priority, args.preempt);
    (request.at, request.due, request.park) = (args.at, args.due, args.park);
    request.metadata = Fields::new(args.metadata.iter().flat_map(Fields::values))
        .map_err(|cause| Failure::input(format!("--metadata: {cause}")))?;
    let requires = args.requires.iter().map(|name| name.trim().to_owned()).collect();
    request.require(requires).map_err(|cause| Failure::input(format!("--requires: {cause}")))?;

    let client = connect(&args.fleet)?;
    let mut task = client.send_task((&request).into()).await?;
    if !args.fleet.json {
        say!("{}", task.id);
    }
    if args.wait {
        task = follow(&client, task).await?;
    }
    if args.fleet.json {
        say!("{}", task.to_json());
    }
    if task.has_ended() && task.state() != TaskState::Done {
        return Err(Failure::no(format!("the task was not done: {}", task_line(&task))));
    }
    Ok(())
}
