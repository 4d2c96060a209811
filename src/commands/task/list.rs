//! `baton task list`.

use baton_coordinator::{Client, json::ToJson};
use baton_model::RobotId;
use baton_proto::{api, message};
use clap::{Args, ValueEnum, value_parser};
use serde_json::Value;

use super::{times, with_advice};
use crate::{args::FleetArgs, commands::fleet::connect, failure::Failure, say};

#[derive(Debug, Args)]
pub struct ListArgs {
    /// Leave out tasks that have ended
    #[arg(long)]
    open: bool,
    /// Only this robot's tasks
    #[arg(long)]
    robot: Option<RobotId>,
    /// Only tasks that are any of these: open, ended, late, or a state such as done or unconfirmed
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    state: Vec<String>,
    /// Only tasks with a stop at this endpoint or group
    #[arg(long, value_name = "NAME")]
    endpoint: Option<String>,
    /// Only tasks with this text in their id, robot, endpoints or metadata, in upper or lower case
    #[arg(long, value_name = "TEXT")]
    search: Option<String>,
    /// Which tasks come first
    #[arg(long, value_enum, default_value_t = Order::Oldest)]
    order: Order,
    /// List at most so many [default: all]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    limit: Option<u32>,
    /// Show each task's times below it
    #[arg(long)]
    times: bool,
    #[command(flatten)]
    fleet: FleetArgs,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Order {
    Oldest,
    Newest,
}

pub async fn run(args: ListArgs) -> Result<(), Failure> {
    let request = message!(api::ListTasksRequest {
        robot: args.robot.map(|robot| robot.to_string()).unwrap_or_default(),
        open_only: args.open,
        states: args.state,
        endpoint: args.endpoint.unwrap_or_default(),
        search: args.search.unwrap_or_default(),
        newest_first: args.order == Order::Newest,
        limit: args.limit.unwrap_or(0),
    });
    let tasks = pages(&connect(&args.fleet)?, request).await?;
    if args.fleet.json {
        say!("{}", tasks.iter().map(ToJson::to_json).collect::<Value>());
        return Ok(());
    }
    for task in &tasks {
        say!("{}", with_advice(task));
        times::lines(task).iter().filter(|_| args.times).for_each(|line| say!("  {line}"));
    }
    Ok(())
}

/// The tasks of one robot, or of all if `robot` is empty.
pub async fn list(
    client: &Client,
    robot: String,
    open_only: bool,
) -> Result<Vec<api::Task>, tonic::Status> {
    pages(client, message!(api::ListTasksRequest { robot, open_only })).await
}

/// The tasks of all pages. The request's `limit`, if it has one, counts for all pages together.
async fn pages(
    client: &Client,
    mut request: api::ListTasksRequest,
) -> Result<Vec<api::Task>, tonic::Status> {
    let most = if request.limit == 0 { usize::MAX } else { request.limit as usize };
    let mut tasks = Vec::new();
    loop {
        let page = client.list_tasks(request.clone()).await?;
        tasks.extend(page.tasks);
        if page.next_page == 0 || tasks.len() >= most {
            tasks.truncate(most);
            return Ok(tasks);
        }
        request.page = page.next_page;
    }
}
