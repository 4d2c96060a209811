//! `baton task load`: a file of tasks, all or none.

use std::{collections::BTreeMap, io::Write, path::Path};

use baton_coordinator::{Client, json::ToJson};
use baton_model::TaskFile;
use baton_proto::{
    api::{self, TaskState},
    message,
};
use serde_json::Value;

use super::{list, task_line, with_advice};
use crate::{args::FleetArgs, commands::fleet::connect, failure::Failure, say};

pub async fn run(path: &Path, wait: bool, fleet: &FleetArgs) -> Result<(), Failure> {
    let (file, client) = (TaskFile::load(path).map_err(Failure::input)?, connect(fleet)?);
    let status = client.get_status().await?;
    let is_endpoint = |name: &str| status.endpoints.iter().any(|endpoint| endpoint.name == name);
    file.check_title(is_endpoint).map_err(Failure::input)?;
    let ended_before = status.tasks_ended();
    let ids = client.send_task_file(&file).await?;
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
