//! Who may say what to a keeper.

use baton_model::{Incarnation, PlanId};
use baton_proto::members::{self, ledger_client::LedgerClient, raft_client::RaftClient};
use tonic::Code;

use super::{assert_has_tasks, channel, probe};
use crate::{
    keeper::{
        Keeper,
        testing::{Cluster, append, id, placement, read, report, submit},
    },
    ledger::{Batch, Charter, Commit, Entry, Holder, Read},
};

#[tokio::test]
async fn a_robot_writes_only_as_itself_and_an_operator_not_at_all() {
    let cluster = Cluster::new(4, 3).with_tls().running().await;
    let (client, other) = (cluster.client(3), id(1));
    let (state, _) = read(&client).await;
    let holder = Holder { epoch: 1, passes: 0, robot: other.clone() };
    let (succeeds, address, charter) = (Incarnation(0), String::new(), Charter::new(1));
    let commit = members::Commit {
        holder: Some((&holder).into()),
        task: "t".into(),
        path: Some((&baton_model::Path::at_speed([placement(1).position], 1.0).unwrap()).into()),
        ..Default::default()
    };
    let commit = Commit::try_from(commit).unwrap();
    for entry in [
        Entry::Start { robot: other.clone(), succeeds, nonce: 2, address, charter },
        Entry::Commit(commit.clone()),
        Entry::Batch(Batch {
            parts: vec![Entry::Commit(Commit { version: state.guard(), ..commit })],
            crossings: Vec::new(),
        }),
        Entry::Finish { robot: other.clone(), plan: PlanId(1) },
        Entry::Mint(holder),
        Entry::Remove { robot: other.clone(), joined: 1 },
        Entry::Join { version: state.guard(), placement: placement(7) },
    ] {
        let error = client.append(&entry, 0).await.unwrap_err().to_string();
        assert!(
            error.contains("robot r1, not that of robot r3") || error.contains("only the"),
            "{error}"
        );
    }
    let forged = Read { report: Some(report(other)), ..Read::default() };
    assert!(client.read(&forged, false).await.is_err());
    assert_eq!(read(&client).await.0, state);

    let olga = channel(&cluster, "olga", 0);
    let ledger = LedgerClient::new(olga.clone()).read(members::ReadRequest::default()).await;
    let raft = RaftClient::new(olga).probe(members::RaftProbeRequest {}).await;
    assert_eq!([ledger.unwrap_err().code(), raft.unwrap_err().code()], [Code::PermissionDenied; 2]);
}

#[tokio::test]
async fn only_keepers_of_the_same_fleet_are_heard_in_raft() {
    let cluster = Cluster::new(4, 3).with_tls().running().await;
    append(&cluster.client(0), &submit("t1")).await;
    let (callee, keeper) = (probe(&cluster, 0).await, probe(&cluster, 1).await.node);
    let (fleet, to) = (callee.fleet, callee.node);
    for (certificate, from, node, fleet, to, code) in [
        ("r3", "r3", 7, fleet, to, Code::PermissionDenied),
        ("r3", "r3", keeper, fleet, to, Code::PermissionDenied),
        ("r3", "r1", keeper, fleet, to, Code::PermissionDenied),
        ("r1", "r1", keeper, fleet ^ 1, to, Code::FailedPrecondition),
        ("r1", "r1", keeper, fleet, to ^ 1, Code::FailedPrecondition),
    ] {
        let header = Some(members::RaftHeader { fleet, from: from.into(), to });
        let vote = Some(members::RaftVote { term: 1000, node, granted: true });
        let request = members::RaftReplicateRequest { header, vote, ..Default::default() };
        let outcome = RaftClient::new(channel(&cluster, certificate, 0)).replicate(request).await;
        assert_eq!(outcome.unwrap_err().code(), code, "{certificate} as {from}");
    }
    assert_has_tasks(&cluster, &["t1"]).await;
}

#[tokio::test]
async fn only_the_leader_enlists() {
    let cluster = Cluster::new(5, 3).with_tls().running().await;
    let fleet = probe(&cluster, 0).await.fleet;
    let request =
        members::RaftEnlistRequest { fleet, from: "r3".into(), to: "r4".into(), roster_index: 0 };
    assert!(RaftClient::new(channel(&cluster, "r3", 4)).enlist(request).await.is_err());
    assert_eq!(probe(&cluster, 4).await.node, 0);
}

#[tokio::test]
async fn an_agent_does_not_start_with_another_certificate() {
    let cluster = Cluster::new(2, 1).with_tls();
    let mut config = cluster.config(0);
    config.transport = cluster.transport("r1");
    let error = Keeper::open(config, cluster.client(0)).await.err().unwrap().to_string();
    assert_eq!(error, "this needs the certificate of robot r0, not that of robot r1");
}

#[tokio::test]
async fn only_an_agent_of_this_fleet_that_has_no_robot_may_volunteer() {
    let cluster = Cluster::new(4, 3).with_tls().running().await;
    let (leader, fleet) = (cluster.leader().await, probe(&cluster, 0).await.fleet);
    let refusal = async |from: &str, fleet| {
        let (from, address) = (from.to_owned(), cluster.address(3));
        let mut client = RaftClient::new(channel(&cluster, "r3", leader));
        let offered = client.volunteer(members::RaftVolunteerRequest { fleet, from, address });
        offered.await.unwrap_err().message().to_owned()
    };
    assert!(refusal("spare", fleet).await.contains("not that of robot r3"));
    assert!(refusal("r3", fleet ^ 1).await.contains("no keeper of that fleet"));
    assert!(refusal("r3", fleet).await.contains("the id of a robot"));
    append(&cluster.client(leader), &Entry::Remove { robot: id(3), joined: 1 }).await;
    assert!(refusal("r3", fleet).await.contains("the id of a robot"));
}
