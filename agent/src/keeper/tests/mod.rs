//! Whole sets of keepers, on loopback.

mod guards;
mod replication;
mod roster;
mod store;

use baton_proto::members::{self, ledger_client, raft_client::RaftClient};
use tonic::transport::Channel;

use super::testing::{Cluster, read};

/// Speaks to one agent's services directly, as `name`.
fn channel(cluster: &Cluster, name: &str, agent: usize) -> Channel {
    cluster.transport(name).channel(&cluster.address(agent)).unwrap()
}

/// One agent's own answer to a read.
async fn ask(cluster: &Cluster, agent: usize) -> Option<members::LedgerResponse> {
    let mut client = ledger_client::LedgerClient::new(channel(cluster, "r0", agent));
    client.read(members::ReadRequest::default()).await.ok().map(tonic::Response::into_inner)
}

async fn probe(cluster: &Cluster, agent: usize) -> members::RaftProbeResponse {
    let mut client = RaftClient::new(channel(cluster, "r0", agent));
    let attempt = async || client.probe(members::RaftProbeRequest {}).await.ok();
    super::testing::eventually("an answer to a probe", attempt).await.into_inner()
}

async fn assert_has_tasks(cluster: &Cluster, tasks: &[&str]) {
    let (state, _) = read(&cluster.client(0)).await;
    let open: Vec<_> = state.tasks.open_after(0).map(|task| task.order.id.as_str()).collect();
    assert_eq!(open, tasks);
}
