//! The routes for a fleet with tasks. Each forwards one call of the `Fleet` service.

mod frames;

use std::sync::Arc;

use axum::{
    Router,
    extract::{Path, State},
    http::StatusCode,
    routing::{get, post},
};
use baton_model::TaskRequest;
use baton_proto::{api, message};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::OnceCell;

use super::{
    api::{Answer, Body, Json, Refusal},
    feed::Feed,
    frame::World,
    site,
};
use crate::{Client, gateway::DEADLINE, json::ToJson};

type Fleet = State<Client>;

pub(super) fn routes(client: Client, world: World) -> Router {
    let (client, known) = (client.within(DEADLINE), Arc::new(OnceCell::new()));
    let site = move |State(fleet): Fleet| async move {
        let fetch = async || Ok(site::describe("cobra", &fleet.scenario().await?).into());
        known.get_or_try_init::<Refusal, _, _>(fetch).await.cloned() as Result<Json, _>
    };
    Router::new()
        .route("/api/site", get(site))
        .route("/api/tasks", post(send))
        .route("/api/tasks/{*id}", get(look_up))
        .route("/api/cancel", post(cancel))
        .route("/api/redirect", post(redirect))
        .route("/api/evacuate", post(evacuate))
        .route("/api/confirm", post(confirm))
        .route("/api/pause", post(pause))
        .route("/api/resume", post(resume))
        .route("/api/recover", post(recover))
        .route("/api/close", post(close))
        .route("/api/reopen", post(reopen))
        .with_state(client.clone())
        .merge(Feed::routes(move |feed| frames::publish(client.clone(), world.clone(), feed)))
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct NewTask {
    id: String,
    robot: Option<String>,
    endpoint: String,
    stops: Vec<Stop>,
    priority: i32,
    preempt: bool,
    /// Seconds, or a time as text.
    at: Value,
    park: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Stop {
    endpoint: String,
    dwell: f64,
    confirm: bool,
}

fn stops_of(stops: Vec<Stop>) -> Vec<api::Stop> {
    let stop = |Stop { endpoint, dwell, confirm }| message!(api::Stop { endpoint, dwell, confirm });
    stops.into_iter().map(stop).collect()
}

async fn send(State(fleet): Fleet, Body(task): Body<NewTask>) -> Answer {
    let NewTask { id, robot, endpoint, stops, priority, preempt, at, park } = task;
    let at = match at {
        Value::Null => String::new(),
        Value::String(text) => text,
        other => other.to_string(),
    };
    let (robot, stops) = (robot.unwrap_or(TaskRequest::ANY.into()), stops_of(stops));
    let request =
        message!(api::SendTaskRequest { id, robot, endpoint, stops, priority, preempt, at, park });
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
}

async fn cancel(State(fleet): Fleet, Body(Cancel { id, now }): Body<Cancel>) -> Answer {
    Ok(fleet.cancel(message!(api::CancelTaskRequest { id, now })).await?.to_json().into())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Redirect {
    id: String,
    endpoint: Option<String>,
    #[serde(default)]
    stops: Vec<Stop>,
    #[serde(default)]
    nonce: u64,
}

async fn redirect(State(fleet): Fleet, Body(redirect): Body<Redirect>) -> Answer {
    let Redirect { id, endpoint, mut stops, nonce } = redirect;
    if endpoint.is_some() != stops.is_empty() {
        return Err(Refusal::new(StatusCode::BAD_REQUEST, "give either endpoint or stops"));
    }
    stops.extend(endpoint.map(|endpoint| Stop { endpoint, ..Stop::default() }));
    let request = message!(api::RedirectTaskRequest { id, stops: stops_of(stops), nonce });
    Ok(fleet.redirect_task(request).await?.to_json().into())
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Evacuate {
    robots: Vec<String>,
    all: bool,
    to: Vec<String>,
}

async fn evacuate(
    State(fleet): Fleet,
    Body(Evacuate { robots, all, to }): Body<Evacuate>,
) -> Answer {
    let selection = Some(message!(api::RobotSelection { robots, all }));
    let request = message!(api::EvacuateRobotsRequest { selection, endpoints: to });
    Ok(fleet.evacuate_robots(request).await?.to_json().into())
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

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Selection {
    robots: Vec<String>,
    all: bool,
}

async fn pause(State(fleet): Fleet, Body(Selection { robots, all }): Body<Selection>) -> Answer {
    let robots = fleet.pause_robots(message!(api::RobotSelection { robots, all })).await?.robots;
    Ok(json!({"robots": robots, "state": "paused"}).into())
}

async fn resume(State(fleet): Fleet, Body(Selection { robots, all }): Body<Selection>) -> Answer {
    let robots = fleet.resume_robots(message!(api::RobotSelection { robots, all })).await?.robots;
    Ok(json!({"robots": robots, "state": "resumed"}).into())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Recover {
    robot: String,
}

async fn recover(State(fleet): Fleet, Body(Recover { robot }): Body<Recover>) -> Answer {
    let answer =
        fleet.recover_robot(message!(api::RecoverRobotRequest { robot: robot.clone() })).await?;
    let state = if answer.was_astray { "recovered" } else { "in_service" };
    Ok(json!({"robot": robot, "state": state}).into())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Close {
    name: String,
    corners: Vec<[f64; 2]>,
}

async fn close(State(fleet): Fleet, Body(Close { name, corners }): Body<Close>) -> Answer {
    let corners = corners.into_iter().map(|[x, y]| message!(api::Point { x, y })).collect();
    Ok(fleet.close_area(message!(api::Area { name, corners })).await?.to_json().into())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Reopen {
    name: String,
}

async fn reopen(State(fleet): Fleet, Body(Reopen { name }): Body<Reopen>) -> Answer {
    fleet.reopen_area(&name).await?;
    Ok(json!({"name": name, "state": "open"}).into())
}
