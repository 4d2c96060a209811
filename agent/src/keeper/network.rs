//! Raft's calls to other keepers.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use baton_model::RobotId;
use baton_proto::{
    members::{self, raft_client::RaftClient, raft_replicate_response::Outcome},
    net::Transport,
};
use openraft::{
    RaftNetworkFactory, RaftNetworkV2,
    errors::{RPCError, ReplicationClosed, StreamingError, Unreachable},
    network::RPCOption,
    raft::{
        AppendEntriesRequest, AppendEntriesResponse, SnapshotResponse, VoteRequest, VoteResponse,
    },
};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout};
use tonic::{Response, Status, transport::Channel};

use super::{
    codec::{self, Image, Node, Snapshot, Types, Vote},
    config::KeeperConfig,
    host,
    machine::Machine,
};

/// openraft cuts heartbeats and votes shorter by itself. Entries get time for a slow disk.
const CALL_TIMEOUT: Duration = Duration::from_secs(3);
pub(super) const SNAPSHOT_TIMEOUT: Duration = Duration::from_secs(30);
const PROBE_TIMEOUT: Duration = Duration::from_secs(1);
const MOST_CHANNELS: usize = 16;
const MOST_VOLUNTEERS: usize = 16;
/// A volunteer that has not called again for this long is not asked to become a keeper.
const OFFER_STANDS: Duration = Duration::from_secs(3);

/// A node's ways to the other keepers.
#[derive(Clone)]
pub(super) struct Network(Arc<Shared>);

struct Shared {
    config: KeeperConfig,
    machine: Machine,
    identity: Arc<Mutex<members::RaftIdentity>>,
    channels: Mutex<BTreeMap<String, Channel>>,
    /// The agents without robots that have offered to be keepers, with where and when.
    volunteers: Mutex<BTreeMap<RobotId, (String, Instant)>>,
}

impl Network {
    pub fn new(
        config: KeeperConfig,
        machine: Machine,
        identity: Arc<Mutex<members::RaftIdentity>>,
    ) -> Self {
        let (channels, volunteers) = Default::default();
        Self(Arc::new(Shared { config, machine, identity, channels, volunteers }))
    }

    pub fn add_volunteer(&self, id: RobotId, address: String) {
        let mut volunteers = self.0.volunteers.lock();
        volunteers.insert(id, (address, Instant::now()));
        if volunteers.len() > MOST_VOLUNTEERS {
            let oldest = volunteers.values().map(|(_, when)| *when).min();
            volunteers.retain(|_, (_, when)| Some(*when) != oldest);
        }
    }

    /// Those whose offers still stand.
    pub fn volunteers(&self) -> Vec<RobotId> {
        let volunteers = self.0.volunteers.lock();
        let standing = volunteers.iter().filter(|(_, (_, when))| when.elapsed() < OFFER_STANDS);
        standing.map(|(id, _)| id.clone()).collect()
    }

    /// Where an agent listens now, by the command line, the ledger or else its own offer.
    pub fn address(&self, id: &RobotId) -> Option<String> {
        let config = &self.0.config;
        let given = if *id == config.id { Some(&config.address) } else { config.peers.get(id) };
        let recorded = || {
            let applied = self.0.machine.lock();
            let address = &applied.book.state().members().get(id)?.address;
            (!address.is_empty()).then(|| address.to_string())
        };
        let offered = || Some(self.0.volunteers.lock().get(id)?.0.clone());
        given.cloned().or_else(recorded).or_else(offered)
    }

    pub fn address_of(&self, node: &Node) -> String {
        self.address(&node.id).unwrap_or_else(|| node.address.clone())
    }

    /// Whether a keeper answers on the connection that Raft's calls take.
    pub async fn answers(&self, node: &Node) -> bool {
        let Ok(mut client) = self.client(node) else { return false };
        within(PROBE_TIMEOUT, client.probe(members::RaftProbeRequest {})).await.is_ok()
    }

    fn client(&self, node: &Node) -> Result<RaftClient<Channel>, Status> {
        let address = self.address_of(node);
        let mut channels = self.0.channels.lock();
        if let Some(channel) = channels.get(&address) {
            return Ok(RaftClient::new(channel.clone()));
        }
        if channels.len() == MOST_CHANNELS {
            channels.clear();
        }
        let channel = dial(&self.0.config.transport, &address)?;
        channels.insert(address, channel.clone());
        Ok(RaftClient::new(channel))
    }
}

pub(super) fn dial(transport: &Transport, address: &str) -> Result<Channel, Status> {
    host::agent_channel(transport, address).map_err(|error| Status::unavailable(error.to_string()))
}

/// What the agent at an address is to the keepers, if it answers.
pub(super) async fn probe(
    transport: Transport,
    address: String,
) -> Option<members::RaftProbeResponse> {
    let mut client = RaftClient::new(dial(&transport, &address).ok()?);
    within(PROBE_TIMEOUT, client.probe(members::RaftProbeRequest {})).await.ok()
}

pub(super) async fn within<T>(
    limit: Duration,
    call: impl Future<Output = Result<Response<T>, Status>>,
) -> Result<T, Status> {
    let answer = timeout(limit, call).await.map_err(|_| Status::deadline_exceeded("no answer"))?;
    answer.map(Response::into_inner)
}

impl RaftNetworkFactory<Types> for Network {
    type Network = Link;

    async fn new_client(&mut self, to: u64, node: &Node) -> Link {
        Link { network: self.clone(), to, node: node.clone() }
    }
}

/// The way to one keeper.
pub(super) struct Link {
    network: Network,
    to: u64,
    node: Node,
}

impl Link {
    fn header(&self) -> Option<members::RaftHeader> {
        let own = self.network.0.identity.lock();
        Some(members::RaftHeader { fleet: own.fleet, from: own.id.clone(), to: self.to })
    }

    fn unreachable(&self, status: &Status) -> Unreachable<Types> {
        Unreachable::from_string(format!("{}: {}", self.node.id, status.message()))
    }

    async fn replicate(
        &self,
        call: AppendEntriesRequest<Types>,
    ) -> Result<AppendEntriesResponse<Types>, Status> {
        let request = members::RaftReplicateRequest {
            header: self.header(),
            vote: Some(codec::write_vote(&call.vote)),
            previous: codec::write_position(call.prev_log_id),
            entries: call.entries.iter().map(codec::write_entry).collect(),
            committed: codec::write_position(call.leader_commit),
        };
        let answer =
            within(CALL_TIMEOUT, self.network.client(&self.node)?.replicate(request)).await?;
        // openraft trusts its peers, and panics on an answer that no follower could give.
        let impossible = || Status::internal("its answer does not fit the request");
        match codec::present("outcome", answer.outcome)? {
            Outcome::Stored(_) => Ok(AppendEntriesResponse::Success),
            Outcome::Conflict(_) => {
                call.prev_log_id.map(|_| AppendEntriesResponse::Conflict).ok_or_else(impossible)
            }
            Outcome::Outvoted(vote) => Some(codec::read_vote(Some(vote))?)
                .filter(|vote| *vote > call.vote)
                .map(AppendEntriesResponse::HigherVote)
                .ok_or_else(impossible),
        }
    }

    async fn elect(
        &self,
        call: VoteRequest<Types>,
        trial: bool,
    ) -> Result<VoteResponse<Types>, Status> {
        let request = members::RaftElectRequest {
            header: self.header(),
            vote: Some(codec::write_vote(&call.vote)),
            last: codec::write_position(call.last_log_id),
            trial,
        };
        let answer = within(CALL_TIMEOUT, self.network.client(&self.node)?.elect(request)).await?;
        let last = codec::read_position(answer.last)?;
        Ok(VoteResponse::new(codec::read_vote(answer.vote)?, last, answer.granted))
    }

    async fn install(&self, vote: Vote, image: &Image) -> Result<Vote, Status> {
        let request = members::RaftInstallRequest {
            header: self.header(),
            vote: Some(codec::write_vote(&vote)),
            snapshot: Some(codec::write_image(image)),
        };
        let mut client = self.network.client(&self.node)?;
        Ok(codec::read_vote(within(SNAPSHOT_TIMEOUT, client.install(request)).await?.vote)?)
    }
}

impl RaftNetworkV2<Types> for Link {
    type SnapshotData = Arc<Image>;

    async fn append_entries(
        &mut self,
        call: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Result<AppendEntriesResponse<Types>, RPCError<Types>> {
        self.replicate(call).await.map_err(|status| self.unreachable(&status).into())
    }

    async fn vote(
        &mut self,
        call: VoteRequest<Types>,
        _: RPCOption,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        self.elect(call, false).await.map_err(|status| self.unreachable(&status).into())
    }

    async fn pre_vote(
        &mut self,
        call: VoteRequest<Types>,
        _: RPCOption,
    ) -> Result<VoteResponse<Types>, RPCError<Types>> {
        self.elect(call, true).await.map_err(|status| self.unreachable(&status).into())
    }

    async fn full_snapshot(
        &mut self,
        vote: Vote,
        snapshot: Snapshot,
        cancel: impl Future<Output = ReplicationClosed> + Send + 'static,
        _: RPCOption,
    ) -> Result<SnapshotResponse<Types>, StreamingError<Types>> {
        tokio::select! {
            biased;
            closed = cancel => Err(closed.into()),
            vote = self.install(vote, &snapshot.snapshot) => {
                vote.map(SnapshotResponse::new).map_err(|status| self.unreachable(&status).into())
            }
        }
    }
}
