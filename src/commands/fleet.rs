//! `baton task` and `baton robot`: clients of a running fleet.

use std::io::Write;

use baton_coordinator::FleetClient;
use baton_model::Body;
use baton_proto::v1::{self, TaskState};
use serde_json::{Value, json};

use crate::{
    args::{FleetArgs, RobotCommand, TaskCommand},
    failure::Failure,
    say,
};

pub fn connect(args: &FleetArgs) -> Result<FleetClient, Failure> {
    Ok(FleetClient::new(args.security.transport()?, vec![args.fleet.clone()]))
}

/// The last word of a protobuf enum's name, such as `done` for `TASK_STATE_DONE`.
pub fn word(name: &str) -> String {
    name.rsplit('_').next().unwrap_or(name).to_lowercase()
}

pub fn task_json(task: &v1::Task) -> Value {
    json!({
        "id": task.id,
        "robot": task.robot,
        "endpoint": task.endpoint,
        "goal": task.goal.map(|goal| [goal.x, goal.y]),
        "state": word(task.state().as_str_name()),
        "reason": task.reason,
    })
}

pub fn task_line(task: &v1::Task) -> String {
    let state = word(task.state().as_str_name());
    let reason = if task.reason.is_empty() { String::new() } else { format!(" ({})", task.reason) };
    format!("{}  {} to {}: {state}{reason}", task.id, task.robot, task.endpoint)
}

fn show(task: &v1::Task, args: &FleetArgs) {
    say!("{}", if args.json { task_json(task).to_string() } else { task_line(task) });
}

pub async fn task(command: TaskCommand) -> Result<(), Failure> {
    match command {
        TaskCommand::Send { robot, endpoint, wait, id, fleet } => {
            let (client, id) = (connect(&fleet)?, id.map(|id| id.to_string()).unwrap_or_default());
            let request = v1::SendTaskRequest { id, robot: robot.to_string(), endpoint };
            let mut task = client.send_task(request).await?;
            if !fleet.json {
                say!("{}", task.id);
            }
            if wait {
                task = follow(&client, task).await?;
            }
            if fleet.json {
                say!("{}", task_json(&task));
            }
            if task.has_ended() && task.state() != TaskState::Done {
                return Err(Failure::no(format!("the task was not done: {}", task_line(&task))));
            }
        }
        TaskCommand::Get { id, fleet } => {
            show(&connect(&fleet)?.get_task(id.as_str()).await?, &fleet)
        }
        TaskCommand::Cancel { id, fleet } => {
            show(&connect(&fleet)?.cancel_task(id.as_str()).await?, &fleet)
        }
        TaskCommand::List { open, robot, fleet } => {
            let robot = robot.map(|robot| robot.to_string()).unwrap_or_default();
            let tasks = list(&connect(&fleet)?, robot, open).await?;
            if fleet.json {
                say!("{}", tasks.iter().map(task_json).collect::<Value>());
            } else {
                tasks.iter().for_each(|task| say!("{}", task_line(task)));
            }
        }
    }
    Ok(())
}

/// All pages of the tasks of one robot, or of all if `robot` is empty.
pub async fn list(
    client: &FleetClient,
    robot: String,
    open_only: bool,
) -> Result<Vec<v1::Task>, tonic::Status> {
    let mut request = v1::ListTasksRequest { robot, open_only, page: 0 };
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
pub async fn follow(client: &FleetClient, task: v1::Task) -> Result<v1::Task, Failure> {
    let request = v1::WatchTasksRequest { id: task.id.clone(), ..Default::default() };
    let mut changes = client.watch(request).await?;
    while let Some(task) = changes.message().await? {
        writeln!(std::io::stderr(), "{}", task_line(&task)).ok();
        if task.has_ended() {
            return Ok(task);
        }
    }
    Err(Failure::no(format!("the fleet stopped telling of task {}", task.id)))
}

pub async fn robot(command: RobotCommand) -> Result<(), Failure> {
    let (fleet, robot, state, words) = match command {
        RobotCommand::Add { robot, endpoint, radius, max_speed, tracking_error, fleet } => {
            let body = Body::new(radius, max_speed, tracking_error).map_err(Failure::input)?;
            let words = format!("{endpoint} is reserved for {robot}");
            let request =
                v1::AddRobotRequest { robot: robot.to_string(), body: Some(body.into()), endpoint };
            connect(&fleet)?.add_robot(request).await?;
            (fleet, robot, "added", words)
        }
        RobotCommand::Remove { robot, force, fleet } => {
            let request =
                v1::RemoveRobotRequest { robot: robot.to_string(), force, validate_only: false };
            connect(&fleet)?.remove_robot(request).await?;
            let words = format!("{robot} is removed");
            (fleet, robot, "removed", words)
        }
    };
    say!(
        "{}",
        if fleet.json { json!({"robot": robot, "state": state}).to_string() } else { words }
    );
    Ok(())
}
