//! The service in a fleet whose members run different releases.

use std::sync::Arc;

use baton_model::{Incarnation, Point};
use baton_proto::api::{self, fleet_server::Fleet};
use tonic::{Code, Request};

use super::FleetService;
use crate::{
    client::Answer,
    keeper::testing::{Cluster, append, eventually, id, placement, read},
    ledger::{Charter, Drift, Entry, Record, Update},
    operator::tests::site,
};

/// A fleet at level 1, and a service for it. Its members do not say what they can read.
async fn old_fleet() -> (Cluster, FleetService) {
    let mut cluster = Cluster::new(3, 3);
    (0..3).for_each(|agent| cluster.start(agent));
    let (charter, robots) = (Charter { site: 1, level: 1 }, (0..3).map(placement).collect());
    append(&cluster.client(0), &Entry::Found { charter, robots }).await;
    let service = FleetService::new((site(), None), 1.0, cluster.client(0), Arc::new(|_, _, _| {}));
    (cluster, service)
}

fn upgrade(cluster: &mut Cluster, agent: usize) {
    cluster.stop(agent);
    cluster.extra =
        Arc::new(move |_, routes| crate::introduction::add_routes(routes, &id(agent), 1, None));
    cluster.start(agent);
}

async fn status(service: &FleetService) -> api::FleetStatus {
    service.get_status(Request::new(Default::default())).await.unwrap().into_inner()
}

#[tokio::test]
async fn an_entry_of_a_higher_level_is_refused_until_the_members_that_it_names_are_upgraded() {
    let (mut cluster, service) = old_fleet().await;
    let (robot, incarnation, position) = (id(0), Incarnation(1), Point::new(0.0, 1.0));
    let stray = Entry::Stray { robot: robot.clone(), incarnation, recovered: 0, position };
    append(&cluster.client(0), &stray).await;
    let drift =
        Entry::Drift(Drift { robot, incarnation, recovered: 0, after: 0, position, margin: 1.0 });
    let refusal = append(&cluster.client(0), &drift).await.refusal.unwrap();
    assert!(refusal.reason.contains("needs feature level 2"), "{refusal}");

    upgrade(&mut cluster, 1);
    let names_the_others = |status: &tonic::Status| {
        status.code() == Code::FailedPrecondition && status.message().ends_with("running: r0, r2")
    };
    eventually("a refusal", async || service.append(&drift).await.err().filter(names_the_others))
        .await;
    let lists_them =
        |it: &api::FleetStatus| it.members_to_upgrade == ["r0", "r2"] && it.feature_level == 1;
    eventually("a list", async || Some(status(&service).await).filter(lists_them)).await;

    [0, 2].into_iter().for_each(|agent| upgrade(&mut cluster, agent));
    eventually("the entry", async || service.append(&drift).await.ok()).await;
    let state = read(&cluster.client(0)).await.0;
    assert_eq!((state.level(), state.schedule.stray(&id(0)).unwrap().drifts), (2, 1));
}

#[tokio::test]
async fn a_member_that_cannot_apply_a_record_says_so_and_takes_no_order() {
    let (_cluster, service) = old_fleet().await;
    eventually("a read", async || service.0.replica.refresh().await.ok()).await;
    let records = vec![Record { index: 2, entry: Entry::Pass { version: 9 }.into(), time: 0.0 }];
    let update = Update { records, ..Update::default() };
    service.learn(&Answer { update, refusal: None, keepers: Vec::new() });
    let status = status(&service).await;
    assert!(!status.has_quorum && status.member_fault.contains("record 2"), "{status:?}");
    assert_eq!(service.reopen("any").await.unwrap_err().code(), Code::Unavailable);
}
