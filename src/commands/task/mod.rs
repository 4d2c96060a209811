//! `baton task`.

mod events;
mod list;
mod load;
mod send;
mod stops;
mod times;
pub mod words;

use std::{io::Write, path::PathBuf};

use baton_coordinator::{Client, json::ToJson};
use baton_model::TaskId;
use baton_proto::{api, message};
use clap::{Subcommand, ValueEnum};

use self::stops::Stops;
pub use self::{list::list, words::task_line};
use super::fleet::connect;
use crate::{args::FleetArgs, failure::Failure, say};

#[derive(Debug, Subcommand)]
pub enum TaskCommand {
    /// Send a robot to an endpoint, or to several in turn, and print the task's id
    Send(send::SendArgs),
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
    /// Say what becomes of an action that has failed, or whose outcome is unknown
    Resolve {
        /// The task's id
        id: TaskId,
        /// What becomes of the action
        resolution: Resolution,
        /// Which try, as the task and its events number it [default: the one that waits]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
        run: Option<u64>,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// Print the steps in the lives of tasks, in order, a line for each
    Events(events::EventsArgs),
    /// Show one task, with its times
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
        /// Have the robot first take the task's loads back to where it picked them up
        #[arg(long)]
        take_back: bool,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// List open and ended tasks
    List(list::ListArgs),
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum Resolution {
    /// It took no effect, and is run again
    Retry,
    /// It took no effect, and the task goes on without it
    Skip,
    /// It took no effect, and the task fails
    Abort,
    /// It took effect, or was done by hand, and the task goes on
    Done,
}

impl From<Resolution> for api::Resolution {
    fn from(resolution: Resolution) -> Self {
        match resolution {
            Resolution::Retry => Self::Retry,
            Resolution::Skip => Self::Skip,
            Resolution::Abort => Self::Abort,
            Resolution::Done => Self::Done,
        }
    }
}

fn show(task: &api::Task, args: &FleetArgs) {
    say!("{}", if args.json { task.to_json().to_string() } else { with_advice(task) });
}

/// A task's line, and below it what an operator is to do, if anything.
fn with_advice(task: &api::Task) -> String {
    task_line(task) + &words::advice(task).map(|it| format!("\n  {it}")).unwrap_or_default()
}

pub async fn run(command: TaskCommand) -> Result<(), Failure> {
    match command {
        TaskCommand::Send(args) => send::run(args).await?,
        TaskCommand::Events(args) => events::run(args).await?,
        TaskCommand::Resolve { id, resolution, run, fleet } => {
            let (id, resolution) = (id.to_string(), api::Resolution::from(resolution).into());
            let request =
                message!(api::ResolveActionRequest { id, resolution, run: run.unwrap_or(0) });
            show(&connect(&fleet)?.resolve_action(request).await?, &fleet);
        }
        TaskCommand::Load { file, wait, fleet } => load::run(&file, wait, &fleet).await?,
        TaskCommand::Confirm { id, stop, fleet } => {
            let request =
                message!(api::ConfirmTaskRequest { id: id.to_string(), stop: stop.unwrap_or(0) });
            show(&connect(&fleet)?.confirm_task(request).await?, &fleet);
        }
        TaskCommand::Get { id, fleet } => {
            let task = connect(&fleet)?.get_task(id.as_str()).await?;
            show(&task, &fleet);
            times::lines(&task).iter().filter(|_| !fleet.json).for_each(|line| say!("  {line}"));
        }
        TaskCommand::Redirect { id, stops, fleet } => {
            let stops = stops.0.iter().map(Into::into).collect();
            let request = message!(api::RedirectTaskRequest { id: id.to_string(), stops });
            show(&connect(&fleet)?.redirect_task(request).await?, &fleet);
        }
        TaskCommand::Cancel { id, now, take_back, fleet } => {
            let request = message!(api::CancelTaskRequest { id: id.to_string(), now, take_back });
            cancel(request, &fleet).await?;
        }
        TaskCommand::List(args) => list::run(args).await?,
    }
    Ok(())
}

async fn cancel(request: api::CancelTaskRequest, fleet: &FleetArgs) -> Result<(), Failure> {
    let is_at_once = request.now || request.take_back;
    let task = connect(fleet)?.cancel(request).await?;
    show(&task, fleet);
    let unload =
        format!("Once its load is off, run `baton robot unload {}`.", words::quoted(&task.robot));
    for (applies, hint) in [
        (
            task.cancelling,
            "It ends once its action is settled, and any load that goes back is there.",
        ),
        (!task.cancelling && !task.loads.is_empty(), &unload),
        (
            !is_at_once && task.reason.contains("drives on"),
            "To stop the robot too, cancel it again with --now.",
        ),
    ] {
        if applies && !fleet.json {
            writeln!(std::io::stderr(), "{hint}").ok();
        }
    }
    Ok(())
}

/// Tells of each change on standard error, so that standard output is the id alone.
pub async fn follow(client: &Client, task: api::Task) -> Result<api::Task, Failure> {
    let request = message!(api::WatchTasksRequest { id: task.id.clone() });
    let mut changes = client.watch(request).await?;
    let mut told = String::new();
    while let Some(task) = changes.message().await? {
        // Not every change of a task shows in its line.
        if std::mem::replace(&mut told, with_advice(&task)) != told {
            writeln!(std::io::stderr(), "{told}").ok();
        }
        if task.has_ended() {
            return Ok(task);
        }
    }
    Err(Failure::no(format!("the fleet stopped telling of task {}", task.id)))
}
