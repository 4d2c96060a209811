//! A file of tasks as a request's body.

use axum::{
    extract::{Request, State},
    http::StatusCode,
};
use baton_model::TaskFile;
use baton_proto::api;
use serde::Deserialize;
use serde_json::json;

use super::{
    super::api::{Answer, Refusal, bytes_of},
    Fleet,
};

const LARGEST_FILE_MIB: usize = 16;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Options {
    /// What mistakes call the file.
    name: Option<String>,
    /// Tasks without an id are numbered under this name, so that a repeat is harmless.
    batch: Option<String>,
    dry_run: bool,
}

pub(super) async fn send(State(fleet): Fleet, request: Request) -> Answer {
    let query = request.uri().query().unwrap_or_default();
    let Options { name, batch, dry_run } =
        serde_urlencoded::from_str(query).map_err(Refusal::at("the query"))?;
    let bytes = bytes_of(request, LARGEST_FILE_MIB).await?;
    let mistaken = |error: &dyn ToString| Refusal::new(StatusCode::BAD_REQUEST, error.to_string());
    let reading = move || TaskFile::parse(&bytes, name.as_deref().unwrap_or("the body"));
    let file = tokio::task::spawn_blocking(reading).await.map_err(|error| mistaken(&error))?;
    let file = file.map_err(|error| mistaken(&error))?;
    let endpoints = fleet.get_status().await?.endpoints;
    file.check_title(|name| endpoints.iter().any(|endpoint| endpoint.name == name))
        .map_err(|error| mistaken(&error))?;
    let mut tasks: Vec<api::SendTaskRequest> = file.tasks().iter().map(Into::into).collect();
    for (task, number) in tasks.iter_mut().zip(1..).filter(|(task, _)| task.id.is_empty()) {
        task.id = batch.as_ref().map(|batch| format!("{batch}-{number}")).unwrap_or_default();
    }
    let ids = if dry_run {
        tasks.into_iter().map(|task| task.id).collect()
    } else {
        fleet.send_tasks_of(&file, tasks).await?
    };
    Ok(json!({"ids": ids}).into())
}
