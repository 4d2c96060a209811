//! The desk's pure parts on a ledger in memory, then whole desks on loopback.

mod failover;
mod garbage;
mod guards;
mod pure;
mod service;

use std::sync::{Arc, mpsc};

use baton_coordinator::FleetClient;
use baton_model::{Infrastructure, Path, RobotId, Scenario};
use baton_proto::v1;

use super::Desk;
use crate::{
    keeper::testing::{Cluster, append, id, read},
    ledger::{Commit, Entry, Holder, State},
};

/// Robot `rn` starts on `hn`. `aisle` is on the straight way from `h0` to `dock`.
fn site() -> Arc<Infrastructure> {
    let text = "{version: 1, robots: [{id: r0, radius: 0.4, max_speed: 1, start: h0}],
        endpoints: {h0: [0, 0], h1: [2, 0], h2: [4, 0], aisle: [0, 5], dock: [0, 9], press: [5, 9]}}";
    Arc::new(Infrastructure::new(&Scenario::parse(text, "test").unwrap()).unwrap())
}

/// A straight plan for the robot's next task.
fn commit(state: &State, robot: &RobotId) -> Entry {
    let (member, task) = (&state.members[robot], state.tasks.next(robot).unwrap());
    Entry::Commit(Commit {
        version: state.version,
        holder: Holder { epoch: 0, passes: 3, robot: robot.clone() },
        incarnation: member.incarnation,
        task: Some(task.order.id.clone()),
        path: Arc::new(Path::at_speed([member.position, task.visit().goal], 1.0).unwrap()),
        behind: Vec::new(),
        ahead: Vec::new(),
    })
}

fn finish(state: &State, robot: &RobotId) -> Entry {
    Entry::Finish { robot: robot.clone(), plan: state.members[robot].plan.as_ref().unwrap().id }
}

/// Appends what a robot's agent would.
async fn act(cluster: &Cluster, agent: usize, entry: fn(&State, &RobotId) -> Entry) {
    let client = cluster.client(agent);
    append(&client, &entry(&read(&client).await.0, &id(agent))).await;
}

/// Runs the agents with desks. The receiver gets each wake's robot and address.
async fn with_desks(mut cluster: Cluster) -> (Cluster, mpsc::Receiver<(RobotId, String)>) {
    let (site, (wake, woken)) = (site(), mpsc::channel());
    cluster.extra = Arc::new(move |ledger, routes| {
        let wake = wake.clone();
        let wake = move |robot: &RobotId, address: &str, _| {
            wake.send((robot.clone(), address.to_owned())).ok();
        };
        Desk::new(site.clone(), ledger.clone(), Arc::new(wake)).add_routes(routes);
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
