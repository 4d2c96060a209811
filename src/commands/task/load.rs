//! `baton task load`: a file of tasks, all or none.

use std::{collections::BTreeMap, io::Write, path::Path};

use baton_coordinator::{Client, json::ToJson};
use baton_model::TaskFile;
use baton_proto::{
    api::{self, TaskState},
    message,
};
use serde_json::Value;
use tonic::{Code, Status};

use super::{list, task_line, with_advice};
use crate::{args::FleetArgs, commands::fleet::connect, failure::Failure, say};

pub async fn run(path: &Path, wait: bool, fleet: &FleetArgs) -> Result<(), Failure> {
    let (file, client) = (TaskFile::load(path).map_err(Failure::input)?, connect(fleet)?);
    let status = client.get_status().await?;
    let is_endpoint = |name: &str| status.endpoints.iter().any(|endpoint| endpoint.name == name);
    file.check_title(is_endpoint).map_err(Failure::input)?;
    let ended_before = status.tasks_ended();
    let tasks = file.tasks().iter().map(Into::into).collect();
    let sent = client.send_tasks(message!(api::SendTasksRequest { tasks })).await;
    let ids = sent.map_err(|status| by_line(&status, &file))?.ids;
    if !fleet.json {
        ids.iter().for_each(|id| say!("{id}"));
    }
    if !(wait || fleet.json) {
        return Ok(());
    }
    let all = list(&client, String::new(), false).await?;
    let mut all: BTreeMap<_, _> = all.into_iter().map(|task| (task.id.clone(), task)).collect();
    let mut tasks: BTreeMap<_, _> = ids.iter().filter_map(|id| all.remove_entry(id)).collect();
    if wait {
        follow(&client, &mut tasks, ended_before).await?;
    }
    if fleet.json {
        say!(
            "{}",
            ids.iter().filter_map(|id| tasks.get(id)).map(ToJson::to_json).collect::<Value>()
        );
    }
    match tasks.values().filter(|task| task.has_ended() && task.state() != TaskState::Done).count()
    {
        0 => Ok(()),
        count => Err(Failure::no(format!("{count} of the {} tasks were not done", ids.len()))),
    }
}

/// Tells of each task's end on standard error, and of each that needs an operator, until all have ended.
async fn follow(
    client: &Client,
    tasks: &mut BTreeMap<String, api::Task>,
    ended_before: u64,
) -> Result<(), Failure> {
    let request = message!(api::WatchTasksRequest { ended_after: Some(ended_before) });
    let mut changes = client.watch(request).await?;
    let mut open = tasks.values().filter(|task| !task.has_ended()).count();
    while open > 0 {
        let task = changes.message().await?;
        let task = task.ok_or_else(|| Failure::no("the fleet stopped telling of its tasks"))?;
        if task.state() == TaskState::Unresolved && tasks.contains_key(&task.id) {
            writeln!(std::io::stderr(), "{}", with_advice(&task)).ok();
        }
        if let Some(known) =
            tasks.get_mut(&task.id).filter(|it| task.has_ended() && !it.has_ended())
        {
            writeln!(std::io::stderr(), "{}", task_line(&task)).ok();
            (*known, open) = (task, open - 1);
        }
    }
    Ok(())
}

/// The fleet's refusal, with lines of the file in place of places in the request.
fn by_line(status: &Status, file: &TaskFile) -> Status {
    let placed = |line: &str| {
        let (index, cause) = line.strip_prefix("tasks[")?.split_once("]: ")?;
        Some(format!("{}: {cause}", file.place(index.parse().ok()?)?))
    };
    let lines =
        status.message().lines().map(|line| placed(line).unwrap_or_else(|| line.to_owned()));
    let outcome = match status.code() {
        Code::Unavailable => "either all of the tasks were accepted, or none",
        _ => "no task was sent",
    };
    Status::new(status.code(), format!("{}\n{outcome}", lines.collect::<Vec<_>>().join("\n")))
}
