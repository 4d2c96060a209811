//! Certificates and limits.

use std::future::pending;

use baton_coordinator::FleetClient;
use baton_proto::{net::Transport, v1};
use tokio::task::JoinSet;
use tonic::Code;

use super::{newcomer, operator, order, removal, with_services};
use crate::{
    keeper::testing::{Cluster, append, eventually, submit},
    ledger::Tasks,
    service::fleet_service::MOST_WATCHERS,
};

#[tokio::test]
async fn under_tls_an_operator_acts_through_any_agent_and_a_robot_only_looks() {
    let (cluster, _) = with_services(Cluster::new(3, 3).with_tls()).await;
    let follower = (cluster.leader().await + 1) % 3;
    let fleet = operator(&cluster, follower);
    fleet.send_task(order("t", "r0", "dock")).await.unwrap();
    fleet.add_robot(newcomer("new", 0.4, "press")).await.unwrap();
    operator(&cluster, follower).remove_robot(removal("new")).await.unwrap();

    let olga = cluster.transport("olga");
    let listener = olga.bind("127.0.0.1:0").await.unwrap();
    let coordinator = listener.local_addr().unwrap().to_string();
    tokio::spawn(baton_coordinator::serve(fleet, olga, listener, None, pending::<()>()));
    for address in [cluster.address(follower), coordinator] {
        let mut robot =
            v1::fleet_client::FleetClient::new(cluster.transport("r1").channel(&address).unwrap());
        robot.get_status(v1::GetStatusRequest::default()).await.unwrap();
        let refusals = [
            robot.send_task(order("u", "r0", "h2")).await.unwrap_err(),
            robot.add_robot(newcomer("new", 0.4, "press")).await.unwrap_err(),
            robot.remove_robot(removal("r0")).await.unwrap_err(),
        ];
        assert_eq!(refusals.map(|status| status.code()), [Code::PermissionDenied; 3]);
    }
}

#[tokio::test]
async fn a_stranger_is_told_that_its_certificate_is_the_trouble() {
    let (cluster, _) = with_services(Cluster::new(1, 1).with_tls()).await;
    for transport in [Transport::loopback(), Cluster::new(1, 1).with_tls().transport("olga")] {
        let refusal =
            FleetClient::new(transport, cluster.addresses()).get_status().await.unwrap_err();
        assert_eq!(refusal.code(), Code::Unauthenticated);
        assert!(refusal.message().contains("certificate"), "{refusal}");
    }
}

#[tokio::test]
async fn a_full_queue_refuses_the_next_task() {
    let (cluster, _) = with_services(Cluster::new(1, 1)).await;
    let client = cluster.client(0);
    for batch in 0..Tasks::LONGEST_QUEUE / 100 {
        let send = |task| {
            let (client, entry) = (client.clone(), submit(&format!("{batch}-{task}")));
            async move { while client.append(&entry, u64::MAX).await.is_err() {} }
        };
        JoinSet::from_iter((0..100).map(send)).join_all().await;
    }
    assert!(append(&client, &submit("one-more")).await.refusal.is_some());
    let refusal = operator(&cluster, 0).send_task(order("", "r0", "dock")).await.unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted, "{refusal}");
}

#[tokio::test]
async fn watchers_are_limited_and_one_that_leaves_frees_its_place() {
    let (cluster, _) = with_services(Cluster::new(1, 1)).await;
    let fleet = operator(&cluster, 0);
    let watch = async || fleet.watch(v1::WatchTasksRequest::default()).await;
    let mut watches = Vec::new();
    for _ in 0..MOST_WATCHERS {
        watches.push(eventually("a watch", async || watch().await.ok()).await);
    }
    assert_eq!(watch().await.unwrap_err().code(), Code::ResourceExhausted);
    watches.pop();
    eventually("a free place", async || watch().await.ok()).await;
}
