//! Clients and the coordinator, as members die.

use std::future::pending;

use baton_coordinator::FleetClient;
use baton_proto::{
    net::Transport,
    v1::{self, TaskState},
};
use tonic::Code;

use super::{act, commit, finish, operator, order, with_services};
use crate::keeper::testing::Cluster;

#[tokio::test]
async fn a_client_passes_over_a_frozen_member_and_sends_its_task_once() {
    let (cluster, _) = with_services(Cluster::new(4, 3)).await;
    let fleet = operator(&cluster, 3);
    fleet.get_status().await.unwrap();
    let frozen = cluster.freeze(3);
    fleet.send_task(order("", "r0", "dock")).await.unwrap();
    drop(frozen);
    assert_eq!(operator(&cluster, 3).get_status().await.unwrap().tasks_open, 1);
}

#[tokio::test]
async fn a_watch_misses_no_end_while_its_member_is_down() {
    let (mut cluster, _) = with_services(Cluster::new(4, 3)).await;
    let fleet = operator(&cluster, 0);
    let run = async |cluster: &Cluster, task, endpoint| {
        fleet.send_task(order(task, "r0", endpoint)).await.unwrap();
        act(cluster, 0, commit).await;
        act(cluster, 0, finish).await;
    };
    run(&cluster, "before", "dock").await;
    let mut watch = operator(&cluster, 3).watch(v1::WatchTasksRequest::default()).await.unwrap();
    run(&cluster, "a", "press").await;
    let frozen = cluster.freeze(3);
    run(&cluster, "b", "dock").await;
    let mut done = Vec::new();
    while done.last().is_none_or(|last| last != "b") {
        let task = watch.message().await.unwrap().unwrap();
        done.extend((task.state() == TaskState::Done).then_some(task.id));
    }
    drop(frozen);
    cluster.kill(3);
    cluster.kill(0);
    assert_eq!(done, ["a", "b"]);
    operator(&cluster, 1).send_task(order("c", "r1", "h0")).await.unwrap();
    assert_eq!(watch.message().await.unwrap().unwrap().id, "c");
}

#[tokio::test]
async fn without_a_quorum_only_the_status_answers_even_through_a_coordinator() {
    let (mut cluster, _) = with_services(Cluster::new(3, 3)).await;
    let transport = Transport::loopback();
    let listener = transport.bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let inner = operator(&cluster, 0);
    tokio::spawn(baton_coordinator::serve(
        inner,
        transport.clone(),
        listener,
        None,
        pending::<()>(),
    ));
    let fleet = || FleetClient::new(transport.clone(), vec![address.clone()]);
    fleet().send_task(order("t", "r0", "dock")).await.unwrap();
    let mut direct =
        v1::fleet_client::FleetClient::new(transport.channel(&cluster.address(0)).unwrap());
    let mut watch =
        direct.watch_tasks(v1::WatchTasksRequest::default()).await.unwrap().into_inner();

    cluster.kill(1);
    cluster.kill(2);
    let refusal = fleet().send_task(order("u", "r0", "press")).await.unwrap_err();
    assert!(
        refusal.code() == Code::Unavailable && refusal.message().contains("majority"),
        "{refusal}"
    );
    let status = fleet().get_status().await.unwrap();
    assert_eq!((status.has_quorum, status.robots.len(), status.tasks_open), (false, 3, 1));
    assert!(status.keepers.iter().all(|keeper| !keeper.leader));
    let end = loop {
        if let Err(status) = watch.message().await.map(Option::unwrap) {
            break status;
        }
    };
    assert_eq!(end.code(), Code::Unavailable);
}
