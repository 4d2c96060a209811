//! The routes for a fleet with tasks. Each forwards one call of the `Fleet` service.

mod alerts;
mod events;
mod frames;
mod listing;
mod scenario;
mod task_file;
mod tasks;

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use baton_proto::{api, message};
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    admission,
    api::{Answer, Body},
    feed::Feed,
    frame::World,
};
use crate::{Client, gateway::DEADLINE, json::ToJson};

type Fleet = State<Client>;

pub(super) fn routes(client: Client, world: World) -> Router {
    let client = client.within(DEADLINE);
    let calls = tasks::routes()
        .merge(scenario::routes())
        .route("/api/unload", post(unload))
        .route("/api/task-file", post(task_file::send))
        .route("/api/service", post(set_service))
        .route("/api/evacuate", post(evacuate))
        .route("/api/pause", post(pause))
        .route("/api/resume", post(resume))
        .route("/api/recover", post(recover))
        .route("/api/close", post(close))
        .route("/api/reopen", post(reopen));
    admission::shared(calls)
        .route("/api/task-events", get(events::page))
        .with_state(client.clone())
        .merge(Feed::routes(move |feed| frames::publish(client.clone(), world.clone(), feed)))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Unload {
    robot: String,
    #[serde(default)]
    loads: Vec<u64>,
}

async fn unload(State(fleet): Fleet, Body(Unload { robot, loads }): Body<Unload>) -> Answer {
    let request = message!(api::UnloadRobotRequest { robot: robot.clone(), loads });
    let loads: Value =
        fleet.unload_robot(request).await?.loads.iter().map(ToJson::to_json).collect();
    Ok(json!({"robot": robot, "state": "unloaded", "loads": loads}).into())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Service {
    name: String,
    in_service: bool,
}

async fn set_service(
    State(fleet): Fleet,
    Body(Service { name, in_service }): Body<Service>,
) -> Answer {
    let request =
        message!(api::SetServiceRequest { name: name.clone(), out_of_service: !in_service });
    fleet.set_service(request).await?;
    Ok(json!({"name": name, "in_service": in_service}).into())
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
