//! `baton task`.

mod load;
mod stops;

use std::{io::Write, path::PathBuf};

use baton_coordinator::{
    Client,
    json::{ToJson, word},
};
use baton_model::{Release, RobotId, TaskId, TaskRequest};
use baton_proto::{
    api::{self, TaskState},
    message,
};
use clap::Subcommand;
use serde_json::Value;

use self::stops::Stops;
use super::fleet::connect;
use crate::{args::FleetArgs, failure::Failure, say};

#[derive(Debug, Subcommand)]
pub enum TaskCommand {
    /// Send a robot to an endpoint, or to several in turn, and print the task's id
    Send {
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
    },
    /// Send all the tasks of a file or none, and print their ids
    Load {
        /// CSV or JSON Lines
        file: PathBuf,
        /// Follow the tasks until all have ended
        #[arg(long)]
        wait: bool,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// Let a robot go on from a stop that waits for confirmation
    Confirm {
        /// The task's id
        id: TaskId,
        /// Which stop, from 1 [default: the one that the task is at]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
        stop: Option<u32>,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// Show one task
    Get {
        /// The task's id
        id: TaskId,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// Replace the stops that a task has not reached. Its robot changes course on the way
    Redirect {
        /// The task's id
        id: TaskId,
        #[command(flatten)]
        stops: Stops,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// Cancel a task. Without --now, a robot that has set out drives on to the endpoint
    Cancel {
        /// The task's id
        id: TaskId,
        /// Have the robot give the trip up at once, and park on the nearest free resting place
        #[arg(long)]
        now: bool,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// List tasks, oldest first
    List {
        /// Leave out tasks that have ended
        #[arg(long)]
        open: bool,
        /// Only this robot's tasks
        #[arg(long)]
        robot: Option<RobotId>,
        #[command(flatten)]
        fleet: FleetArgs,
    },
}

pub fn task_line(task: &api::Task) -> String {
    let state = word(task.state().as_str_name());
    let queue = (task.queue_place > 0).then(|| {
        let estimate = task.arrives_in.map(|seconds| format!(", there in about {seconds:.0} s"));
        format!(
            "number {} in the queue for {}{}",
            task.queue_place,
            task.queue,
            estimate.unwrap_or_default()
        )
    });
    let notes =
        Vec::from_iter([task.reason.clone()].into_iter().chain(queue).filter(|it| !it.is_empty()));
    let reason = if notes.is_empty() { String::new() } else { format!(" ({})", notes.join("; ")) };
    let robot = if task.robot.is_empty() { TaskRequest::ANY } else { &task.robot };
    let stops: Vec<_> = task.stops.iter().map(|stop| stop.endpoint.as_str()).collect();
    let is_on_its_way = stops.len() > 1 && !task.has_ended();
    let stop = is_on_its_way.then(|| format!(", stop {} of {}", task.stop, stops.len()));
    format!(
        "{}  {robot} to {}: {state}{}{reason}",
        task.id,
        stops.join(", then "),
        stop.unwrap_or_default()
    )
}

fn show(task: &api::Task, args: &FleetArgs) {
    say!("{}", if args.json { task.to_json().to_string() } else { task_line(task) });
}

pub async fn run(command: TaskCommand) -> Result<(), Failure> {
    match command {
        TaskCommand::Send { robot, stops, priority, preempt, at, park, wait, id, fleet } => {
            let mut request = TaskRequest::new(stops.0).map_err(Failure::input)?;
            request.robot = Some(robot).filter(|robot| robot.as_str() != TaskRequest::ANY);
            (request.id, request.priority, request.preempt) = (id, priority, preempt);
            (request.at, request.park) = (at, park);
            let client = connect(&fleet)?;
            let mut task = client.send_task((&request).into()).await?;
            if !fleet.json {
                say!("{}", task.id);
            }
            if wait {
                task = follow(&client, task).await?;
            }
            if fleet.json {
                say!("{}", task.to_json());
            }
            if task.has_ended() && task.state() != TaskState::Done {
                return Err(Failure::no(format!("the task was not done: {}", task_line(&task))));
            }
        }
        TaskCommand::Load { file, wait, fleet } => load::run(&file, wait, &fleet).await?,
        TaskCommand::Confirm { id, stop, fleet } => {
            let request =
                message!(api::ConfirmTaskRequest { id: id.to_string(), stop: stop.unwrap_or(0) });
            show(&connect(&fleet)?.confirm_task(request).await?, &fleet);
        }
        TaskCommand::Get { id, fleet } => {
            show(&connect(&fleet)?.get_task(id.as_str()).await?, &fleet)
        }
        TaskCommand::Redirect { id, stops, fleet } => {
            let stops = stops.0.iter().map(Into::into).collect();
            let request = message!(api::RedirectTaskRequest { id: id.to_string(), stops });
            show(&connect(&fleet)?.redirect_task(request).await?, &fleet);
        }
        TaskCommand::Cancel { id, now, fleet } => {
            let request = message!(api::CancelTaskRequest { id: id.to_string(), now });
            let task = connect(&fleet)?.cancel(request).await?;
            show(&task, &fleet);
            if !fleet.json && !task.reason.is_empty() {
                writeln!(std::io::stderr(), "To stop the robot too, cancel it again with --now.")
                    .ok();
            }
        }
        TaskCommand::List { open, robot, fleet } => {
            let robot = robot.map(|robot| robot.to_string()).unwrap_or_default();
            let tasks = list(&connect(&fleet)?, robot, open).await?;
            if fleet.json {
                say!("{}", tasks.iter().map(ToJson::to_json).collect::<Value>());
            } else {
                tasks.iter().for_each(|task| say!("{}", task_line(task)));
            }
        }
    }
    Ok(())
}

/// All pages of the tasks of one robot, or of all if `robot` is empty.
pub async fn list(
    client: &Client,
    robot: String,
    open_only: bool,
) -> Result<Vec<api::Task>, tonic::Status> {
    let mut request = message!(api::ListTasksRequest { robot, open_only, page: 0 });
    let mut tasks = Vec::new();
    loop {
        let page = client.list_tasks(request.clone()).await?;
        tasks.extend(page.tasks);
        if page.next_page == 0 {
            return Ok(tasks);
        }
        request.page = page.next_page;
    }
}

/// Tells of each change on standard error, so that standard output is the id alone.
pub async fn follow(client: &Client, task: api::Task) -> Result<api::Task, Failure> {
    let request = message!(api::WatchTasksRequest { id: task.id.clone() });
    let mut changes = client.watch(request).await?;
    while let Some(task) = changes.message().await? {
        writeln!(std::io::stderr(), "{}", task_line(&task)).ok();
        if task.has_ended() {
            return Ok(task);
        }
    }
    Err(Failure::no(format!("the fleet stopped telling of task {}", task.id)))
}
