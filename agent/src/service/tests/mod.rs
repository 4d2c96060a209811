//! Whole services on loopback.

mod cursor;
mod failover;
mod garbage;
mod guards;
mod levels;
mod service;

use std::sync::{Arc, mpsc};

use baton_coordinator::FleetClient;
use baton_model::RobotId;
use baton_proto::v1;

use super::FleetService;
use crate::{
    keeper::testing::{Cluster, append, id, read},
    ledger::{Entry, State},
    operator::tests::{commit, finish, site},
};

/// Appends what a robot's agent would.
async fn act(cluster: &Cluster, agent: usize, entry: fn(&State, &RobotId) -> Entry) {
    let client = cluster.client(agent);
    append(&client, &entry(&read(&client).await.0, &id(agent))).await;
}

/// Runs the agents with services. The receiver gets each wake's robot and address.
async fn with_services(mut cluster: Cluster) -> (Cluster, mpsc::Receiver<(RobotId, String)>) {
    let (site, (wake, woken)) = (site(), mpsc::channel());
    cluster.extra = Arc::new(move |ledger, routes| {
        let wake = wake.clone();
        let wake = move |robot: &RobotId, address: &str, _| {
            wake.send((robot.clone(), address.to_owned())).ok();
        };
        FleetService::new((site.clone(), None), 1.0, ledger.clone(), Arc::new(wake))
            .add_routes(routes);
    });
    (cluster.running().await, woken)
}

fn operator(cluster: &Cluster, agent: usize) -> FleetClient {
    FleetClient::new(cluster.transport("olga"), vec![cluster.address(agent)])
}

fn order(id: &str, robot: &str, endpoint: &str) -> v1::SendTaskRequest {
    let [id, robot, endpoint] = [id, robot, endpoint].map(String::from);
    v1::SendTaskRequest { id, robot, endpoint, ..Default::default() }
}

fn newcomer(robot: &str, radius: f64, endpoint: &str) -> v1::AddRobotRequest {
    let body = Some(v1::Body { radius, max_speed: 1.0, ..Default::default() });
    v1::AddRobotRequest { robot: robot.into(), body, endpoint: endpoint.into() }
}

fn removal(robot: &str) -> v1::RemoveRobotRequest {
    v1::RemoveRobotRequest { robot: robot.into(), ..Default::default() }
}
