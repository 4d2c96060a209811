//! The routes that send tasks and change them.

use axum::{
    Router,
    extract::{Path, State},
    http::StatusCode,
    routing::{get, post},
};
use baton_model::{Action, Fields, TaskRequest};
use baton_proto::{api, message};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::{
    super::api::{Answer, Body, Refusal},
    Fleet,
};
use crate::{Client, json::ToJson};

type Object = Map<String, Value>;

pub(super) fn routes() -> Router<Client> {
    Router::new()
        .route("/api/tasks", get(super::listing::page).post(send))
        .route("/api/tasks/{*id}", get(look_up))
        .route("/api/cancel", post(cancel))
        .route("/api/redirect", post(redirect))
        .route("/api/confirm", post(confirm))
        .route("/api/resolve", post(resolve))
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct NewTask {
    id: String,
    robot: Option<String>,
    endpoint: String,
    /// Those at `endpoint`.
    actions: Vec<Value>,
    stops: Vec<Stop>,
    priority: i32,
    preempt: bool,
    /// Seconds, or a time as text.
    at: Value,
    park: bool,
    due: Value,
    requires: Vec<String>,
    metadata: Option<Object>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Stop {
    endpoint: String,
    dwell: f64,
    confirm: bool,
    /// Each is text such as `pick(pallet=7)`, or a [`NewAction`].
    actions: Vec<Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewAction {
    #[serde(default)]
    name: String,
    /// In place of a name and parameters: one or more actions, as on the command line.
    text: Option<String>,
    parameters: Option<Object>,
    #[serde(default)]
    retries: u32,
    #[serde(default)]
    on_failure: String,
}

fn fields(key: &str, object: Option<Object>) -> Result<Fields, Refusal> {
    Fields::new(object.unwrap_or_default()).map_err(Refusal::at(key))
}

fn actions_of(given: Value) -> Result<Vec<api::Action>, Refusal> {
    if let Value::String(text) = given {
        return Ok(vec![(&text.parse::<Action>().map_err(Refusal::at("actions"))?).into()]);
    }
    let given = NewAction::deserialize(given).map_err(Refusal::at("actions"))?;
    let on_failure = given.on_failure.parse().map_err(Refusal::at("on_failure"))?;
    let actions = match (given.text, given.name.is_empty(), given.parameters) {
        (Some(text), true, None) => Action::parse_list(&text).map_err(Refusal::at("actions"))?,
        (None, false, parameters) => {
            let mut action = Action::new(given.name);
            action.parameters = fields("parameters", parameters)?;
            vec![action]
        }
        _ => return Err(Refusal::at("actions")("give either a name and its parameters, or text")),
    };
    let with_policy = |mut action: Action| {
        (action.retries, action.on_failure) = (given.retries, on_failure);
        (&action).into()
    };
    Ok(actions.into_iter().map(with_policy).collect())
}

/// The stops of a body that has either those, or one endpoint with its actions.
fn stops_of(
    mut stops: Vec<Stop>,
    endpoint: Option<String>,
    actions: Vec<Value>,
) -> Result<Vec<api::Stop>, Refusal> {
    let refusal = |why| Err(Refusal::new(StatusCode::BAD_REQUEST, why));
    match endpoint {
        Some(endpoint) if stops.is_empty() => {
            stops.push(Stop { endpoint, actions, ..Stop::default() });
        }
        _ if endpoint.is_some() || stops.is_empty() => {
            return refusal("give either endpoint or stops");
        }
        _ if !actions.is_empty() => return refusal("with stops, give the actions in each stop"),
        _ => {}
    }
    let stop = |Stop { endpoint, dwell, confirm, actions }| {
        let actions = actions.into_iter().map(actions_of).collect::<Result<Vec<_>, _>>()?.concat();
        Ok(message!(api::Stop { endpoint, dwell, confirm, actions }))
    };
    stops.into_iter().map(stop).collect()
}

fn time_of(given: Value) -> String {
    match given {
        Value::Null => String::new(),
        Value::String(text) => text,
        other => other.to_string(),
    }
}

async fn send(State(fleet): Fleet, Body(task): Body<NewTask>) -> Answer {
    let endpoint = Some(task.endpoint).filter(|it| !it.is_empty());
    let request = message!(api::SendTaskRequest {
        id: task.id,
        robot: task.robot.unwrap_or(TaskRequest::ANY.into()),
        stops: stops_of(task.stops, endpoint, task.actions)?,
        priority: task.priority,
        preempt: task.preempt,
        at: time_of(task.at),
        park: task.park,
        due: time_of(task.due),
        requires: task.requires,
        metadata: fields("metadata", task.metadata)?.as_json().to_owned(),
    });
    Ok(fleet.send_task(request).await?.to_json().into())
}

async fn look_up(State(fleet): Fleet, Path(id): Path<String>) -> Answer {
    Ok(fleet.get_task(&id).await?.to_json().into())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Cancel {
    id: String,
    #[serde(default)]
    now: bool,
    #[serde(default)]
    take_back: bool,
}

async fn cancel(State(fleet): Fleet, Body(Cancel { id, now, take_back }): Body<Cancel>) -> Answer {
    let request = message!(api::CancelTaskRequest { id, now, take_back });
    Ok(fleet.cancel(request).await?.to_json().into())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Redirect {
    id: String,
    endpoint: Option<String>,
    #[serde(default)]
    actions: Vec<Value>,
    #[serde(default)]
    stops: Vec<Stop>,
    #[serde(default)]
    nonce: u64,
}

async fn redirect(State(fleet): Fleet, Body(redirect): Body<Redirect>) -> Answer {
    let Redirect { id, endpoint, actions, stops, nonce } = redirect;
    let stops = stops_of(stops, endpoint, actions)?;
    let request = message!(api::RedirectTaskRequest { id, stops, nonce });
    Ok(fleet.redirect_task(request).await?.to_json().into())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Confirm {
    id: String,
    #[serde(default)]
    stop: u32,
}

async fn confirm(State(fleet): Fleet, Body(Confirm { id, stop }): Body<Confirm>) -> Answer {
    Ok(fleet.confirm_task(message!(api::ConfirmTaskRequest { id, stop })).await?.to_json().into())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Resolve {
    id: String,
    resolution: Resolution,
    #[serde(default)]
    run: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Resolution {
    Retry,
    Skip,
    Abort,
    Done,
}

async fn resolve(
    State(fleet): Fleet,
    Body(Resolve { id, resolution, run }): Body<Resolve>,
) -> Answer {
    let resolution = match resolution {
        Resolution::Retry => api::Resolution::Retry,
        Resolution::Skip => api::Resolution::Skip,
        Resolution::Abort => api::Resolution::Abort,
        Resolution::Done => api::Resolution::Done,
    };
    let request = message!(api::ResolveActionRequest { id, resolution: resolution.into(), run });
    Ok(fleet.resolve_action(request).await?.to_json().into())
}
