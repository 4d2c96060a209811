//! The Raft service. openraft trusts what it is given, so everything is checked here first.

use std::sync::{Arc, atomic::Ordering};

use baton_model::RobotId;
use baton_proto::{
    Malformed,
    members::{self, raft_replicate_response::Outcome},
    name,
    net::Caller,
};
use openraft::raft::{AppendEntriesRequest, AppendEntriesResponse, VoteRequest};
use tonic::{Request, Response, Status};

use super::{
    codec::{self, Position, Vote},
    local_node::LocalNode,
    network::dial,
    shared::Shared,
    timers,
};
use crate::ledger::{Charter, Read};

pub(super) struct Service(pub Arc<Shared>);

#[tonic::async_trait]
impl members::raft_server::Raft for Service {
    async fn replicate(
        &self,
        request: Request<members::RaftReplicateRequest>,
    ) -> Result<Response<members::RaftReplicateResponse>, Status> {
        let (caller, request) = (Caller::of(&request), request.into_inner());
        let vote = codec::read_vote(request.vote)?;
        let (local, from) = self.admit(&caller, request.header, &vote)?;
        let prev_log_id = codec::read_position(request.previous)?;
        let leader_commit = codec::read_position(request.committed)?;
        let entries = codec::read_entries(prev_log_id, request.entries)?;
        let sent = entries.iter().map(|entry| entry.log_id);
        let held: Vec<_> = prev_log_id.into_iter().chain(sent).collect();
        check_leader(&local, &vote, &held, leader_commit)?;
        let call = AppendEntriesRequest { vote, prev_log_id, entries, leader_commit };
        let outcome = match local.raft.append_entries(call).await.map_err(stopped)? {
            AppendEntriesResponse::Success => Outcome::Stored(true),
            AppendEntriesResponse::Conflict => Outcome::Conflict(true),
            AppendEntriesResponse::HigherVote(vote) => Outcome::Outvoted(codec::write_vote(&vote)),
            AppendEntriesResponse::PartialSuccess(_) => {
                return Err(Status::aborted("only some of the entries were stored"));
            }
        };
        if !matches!(outcome, Outcome::Outvoted(_)) {
            local.followed(vote.leader_id.node_id, from);
        }
        Ok(Response::new(members::RaftReplicateResponse { outcome: Some(outcome) }))
    }

    async fn elect(
        &self,
        request: Request<members::RaftElectRequest>,
    ) -> Result<Response<members::RaftElectResponse>, Status> {
        let (caller, request) = (Caller::of(&request), request.into_inner());
        let vote = codec::read_vote(request.vote)?;
        let (local, _) = self.admit(&caller, request.header, &vote)?;
        if vote.committed {
            return Err(Malformed::new("vote", "is granted already").into());
        }
        if !local.may_vote() {
            return Err(Status::unavailable("it has only just restarted"));
        }
        if request.trial && timers::expects_leader(&local) {
            return Err(Status::unavailable("it has not given up on the leader"));
        }
        let call = VoteRequest::new(vote, codec::read_position(request.last)?);
        let answer = if request.trial {
            local.raft.pre_vote(call).await
        } else {
            local.raft.vote(call).await
        };
        let answer = answer.map_err(stopped)?;
        Ok(Response::new(members::RaftElectResponse {
            vote: Some(codec::write_vote(&answer.vote)),
            granted: answer.vote_granted,
            last: codec::write_position(answer.last_log_id),
        }))
    }

    async fn install(
        &self,
        request: Request<members::RaftInstallRequest>,
    ) -> Result<Response<members::RaftInstallResponse>, Status> {
        let (caller, request) = (Caller::of(&request), request.into_inner());
        let vote = codec::read_vote(request.vote)?;
        let (local, _) = self.admit(&caller, request.header, &vote)?;
        let image = codec::read_image(codec::present("snapshot", request.snapshot)?)?;
        check_leader(&local, &vote, image.roster.log_id().as_slice(), image.last)?;
        let installed = local.raft.install_full_snapshot(vote, Arc::new(image).into_snapshot());
        let vote = installed.await.map_err(stopped)?.vote;
        Ok(Response::new(members::RaftInstallResponse { vote: Some(codec::write_vote(&vote)) }))
    }

    async fn probe(
        &self,
        _: Request<members::RaftProbeRequest>,
    ) -> Result<Response<members::RaftProbeResponse>, Status> {
        let (id, fleet) = (self.0.config.id.to_string(), self.0.ledger.fleet());
        let mut answer =
            members::RaftProbeResponse { id, fleet, level: Charter::LEVEL, ..Default::default() };
        answer.former_fleets = self.0.former_fleets();
        if let Some(local) = self.0.local() {
            let applied = local.machine.lock();
            answer.node = local.node;
            answer.roster_position = codec::write_position(*applied.roster.log_id());
            answer.applied_position = codec::write_position(applied.last);
            answer.nodes = applied.roster.nodes().map(|(&node, _)| node).collect();
        }
        Ok(Response::new(answer))
    }

    async fn enlist(
        &self,
        request: Request<members::RaftEnlistRequest>,
    ) -> Result<Response<members::RaftEnlistResponse>, Status> {
        let (caller, request) = (Caller::of(&request), request.into_inner());
        caller.is_agent(&name("from", &request.from)?)?;
        if request.to != self.0.config.id.as_str() {
            return Err(Status::failed_precondition(format!("this is {}", self.0.config.id)));
        }
        // The caller's word is not enough: this agent asks its own fleet who leads.
        let nothing = Read { after: u64::MAX, ..Read::default() };
        let keepers = self.0.ledger.read(&nothing, false).await.map_err(stopped)?.keepers;
        let leads = keepers.iter().any(|keeper| keeper.leader && keeper.id == request.from);
        if !leads || request.fleet != self.0.ledger.fleet() {
            return Err(Status::failed_precondition("the caller does not lead this agent's fleet"));
        }
        // A task of its own, so that a caller who hangs up leaves no store half made.
        let started = tokio::spawn(start_node(self.0.clone(), request.fleet, request.roster_index));
        Ok(Response::new(members::RaftEnlistResponse { node: started.await.map_err(stopped)?? }))
    }

    async fn volunteer(
        &self,
        request: Request<members::RaftVolunteerRequest>,
    ) -> Result<Response<members::RaftVolunteerResponse>, Status> {
        let (caller, request) = (Caller::of(&request), request.into_inner());
        let from = name("from", &request.from)?;
        caller.is_agent(&from)?;
        let Some(local) = self.0.local().filter(|local| local.fleet() == request.fleet) else {
            return Err(Status::failed_precondition("it is no keeper of that fleet"));
        };
        if local.machine.lock().has_had_robot(&from) {
            return Err(Status::failed_precondition(format!("{from} is the id of a robot")));
        }
        dial(&self.0.config.transport, &request.address)?;
        local.network.add_volunteer(from, request.address);
        Ok(Response::new(members::RaftVolunteerResponse {}))
    }
}

impl Service {
    /// The node that a call is for, and who sent it.
    fn admit(
        &self,
        caller: &Caller,
        header: Option<members::RaftHeader>,
        vote: &Vote,
    ) -> Result<(Arc<LocalNode>, RobotId), Status> {
        let header = codec::present("header", header)?;
        let from = name("from", &header.from)?;
        caller.is_agent(&from)?;
        let Some(local) = self.0.local().filter(|local| local.node == header.to) else {
            return Err(Status::failed_precondition("it does not have that store"));
        };
        if !local.trusts(vote.leader_id.node_id, &from) {
            return Err(Status::permission_denied(format!("{from} is not that keeper")));
        }
        if header.fleet == 0 || !self.0.ledger.join(header.fleet) || !local.join(header.fleet) {
            return Err(Status::failed_precondition("it belongs to another fleet"));
        }
        Ok((local, from))
    }
}

/// Only an elected leader sends entries, and none of them is from after its term.
fn check_leader(
    local: &LocalNode,
    vote: &Vote,
    held: &[Position],
    committed: Option<Position>,
) -> Result<(), Malformed> {
    if !vote.committed || held.iter().chain(&committed).any(|at| at.leader_id > vote.leader_id) {
        return Err(Malformed::new("vote", "is not that of the entries' leader"));
    }
    if local.log.contradicts(vote, held, committed) {
        tracing::error!(%vote, "refused a leader whose log contradicts what is committed here");
        return Err(Malformed::new("entries", "contradict what is committed"));
    }
    Ok(())
}

/// Returns the node of an empty store.
async fn start_node(shared: Arc<Shared>, fleet: u64, roster_index: u64) -> Result<u64, Status> {
    let folder = shared.folder.lock().await;
    let folder = folder.as_ref().ok_or_else(|| stopped("it is stopping"))?;
    let local = match shared.local() {
        Some(local) => local,
        None => {
            let store = folder.create(fleet).await.map_err(stopped)?;
            LocalNode::start(&shared.config, store).await.map_err(stopped)?
        }
    };
    // A node that has left the roster never returns to it. Its agent retires it first.
    if local.raft.is_initialized().await.map_err(stopped)? || !local.join(fleet) {
        return Err(Status::failed_precondition("it still has its old store"));
    }
    local.enlisted_at.fetch_max(roster_index, Ordering::Relaxed);
    shared.local.send_replace(Some(local.clone()));
    tracing::info!(node = local.node, "enlisted as a keeper");
    Ok(local.node)
}

fn stopped(cause: impl ToString) -> Status {
    Status::unavailable(cause.to_string())
}
