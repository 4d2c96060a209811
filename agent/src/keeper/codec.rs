//! openraft's types, and checked conversions to the messages of `keeper.proto`.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    fmt,
    sync::Arc,
};

use baton_model::RobotId;
use baton_proto::{
    Malformed, distance,
    members::{self, raft_entry::Kind},
    name, required,
};
use openraft::{EntryPayload, impls::leader_id_adv::LeaderId, type_config::alias};

use super::runtime::Runtime;
use crate::ledger::{Entry, Refusal, State};

openraft::declare_raft_types!(
    pub(super) Types: D = Proposal, R = Option<Refusal>, Node = Node, AsyncRuntime = Runtime
);

pub(super) type Vote = alias::VoteOf<Types>;
pub(super) type Position = alias::LogIdOf<Types>;
pub(super) type LogEntry = alias::EntryOf<Types>;
pub(super) type Roster = openraft::Membership<u64, Node>;
pub(super) type StoredRoster = alias::StoredMembershipOf<Types>;
pub(super) type Snapshot = alias::SnapshotOf<Types, Arc<Image>>;

/// An entry on its way through Raft, and when the leader took it in.
#[derive(Debug, Clone)]
pub(super) struct Proposal(pub Arc<Entry>, pub f64);

impl fmt::Display for Proposal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a ledger entry")
    }
}

/// The agent that has a store.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Node {
    pub id: RobotId,
    pub address: String,
}

/// What a snapshot holds.
#[derive(Debug, Clone, Default)]
pub(super) struct Image {
    pub last: Option<Position>,
    pub roster: StoredRoster,
    pub state: State,
    pub removed: VecDeque<RobotId>,
}

impl Image {
    pub fn into_snapshot(self: Arc<Self>) -> Snapshot {
        let (last_log_id, last_membership) = (self.last, self.roster.clone());
        Snapshot { meta: openraft::SnapshotMeta { last_log_id, last_membership }, snapshot: self }
    }
}

/// Checks a number that Raft adds to.
fn counter(field: &'static str, value: u64) -> Result<u64, Malformed> {
    if value > u64::MAX / 2 { Err(Malformed::new(field, "is out of range")) } else { Ok(value) }
}

pub(super) fn present<T>(field: &'static str, value: Option<T>) -> Result<T, Malformed> {
    value.ok_or_else(|| Malformed::new(field, "is missing"))
}

pub(super) fn write_vote(vote: &Vote) -> members::RaftVote {
    let LeaderId { term, node_id } = vote.leader_id;
    members::RaftVote { term, node: node_id, granted: vote.committed }
}

pub(super) fn read_vote(vote: Option<members::RaftVote>) -> Result<Vote, Malformed> {
    let vote = present("vote", vote)?;
    let leader_id = LeaderId { term: counter("term", vote.term)?, node_id: vote.node };
    Ok(Vote { leader_id, committed: vote.granted })
}

pub(super) fn write_position(position: Option<Position>) -> Option<members::RaftPosition> {
    position.map(|Position { leader_id, index }| members::RaftPosition {
        term: leader_id.term,
        node: leader_id.node_id,
        index,
    })
}

pub(super) fn read_position(
    wire: Option<members::RaftPosition>,
) -> Result<Option<Position>, Malformed> {
    let Some(wire) = wire else { return Ok(None) };
    let leader_id = LeaderId { term: counter("term", wire.term)?, node_id: wire.node };
    Ok(Some(Position { leader_id, index: counter("index", wire.index)? }))
}

fn write_roster(roster: &Roster) -> members::RaftRoster {
    let voters = |set: &BTreeSet<u64>| members::RaftVoters { nodes: set.iter().copied().collect() };
    let nodes = roster.nodes().map(|(&node, Node { id, address })| members::RaftNode {
        node,
        id: id.to_string(),
        address: address.clone(),
    });
    let voters = roster.get_joint_config().iter().map(voters).collect();
    members::RaftRoster { voters, nodes: nodes.collect() }
}

fn read_roster(roster: members::RaftRoster) -> Result<Roster, Malformed> {
    if !(1..=2).contains(&roster.voters.len()) {
        return Err(Malformed::new("roster", "needs one or two sets of voters"));
    }
    let mut nodes = BTreeMap::new();
    for node in roster.nodes {
        nodes.insert(node.node, Node { id: name("id", &node.id)?, address: node.address });
    }
    let voters = roster.voters.into_iter().map(|set| set.nodes.into_iter().collect()).collect();
    Roster::new(voters, nodes).map_err(|error| Malformed::new("roster", error))
}

pub(super) fn write_entry(entry: &LogEntry) -> members::RaftEntry {
    let kind = match &entry.payload {
        EntryPayload::Blank => Kind::Blank(true),
        EntryPayload::Normal(Proposal(entry, _)) => Kind::Entry(entry.as_ref().into()),
        EntryPayload::Membership(roster) => Kind::Roster(write_roster(roster)),
    };
    let time = if let EntryPayload::Normal(Proposal(_, time)) = entry.payload { time } else { 0.0 };
    members::RaftEntry { position: write_position(Some(entry.log_id)), kind: Some(kind), time }
}

pub(super) fn read_entry(entry: members::RaftEntry) -> Result<LogEntry, Malformed> {
    let time = distance("time", entry.time)?;
    let payload = match present("kind", entry.kind)? {
        Kind::Blank(_) => EntryPayload::Blank,
        Kind::Entry(entry) => EntryPayload::Normal(Proposal(Arc::new(entry.try_into()?), time)),
        Kind::Roster(roster) => EntryPayload::Membership(read_roster(roster)?),
    };
    Ok(LogEntry { log_id: present("position", read_position(entry.position)?)?, payload })
}

/// Reads entries that must follow `previous` without a gap.
pub(super) fn read_entries(
    mut previous: Option<Position>,
    entries: Vec<members::RaftEntry>,
) -> Result<Vec<LogEntry>, Malformed> {
    let read = |entry| {
        let entry = read_entry(entry)?;
        let next = previous.map_or(0, |previous| previous.index + 1);
        if entry.log_id.index != next || Some(entry.log_id) <= previous {
            return Err(Malformed::new("entries", format!("entry {next} is missing")));
        }
        previous = Some(entry.log_id);
        Ok(entry)
    };
    entries.into_iter().map(read).collect()
}

pub(super) fn write_image(image: &Image) -> members::RaftSnapshot {
    members::RaftSnapshot {
        last: write_position(image.last),
        roster_position: write_position(*image.roster.log_id()),
        roster: Some(write_roster(image.roster.membership())),
        state: Some((&image.state).into()),
        removed: image.removed.iter().map(ToString::to_string).collect(),
    }
}

pub(super) fn read_image(wire: members::RaftSnapshot) -> Result<Image, Malformed> {
    let last = present("last", read_position(wire.last)?)?;
    let set_at = present("roster_position", read_position(wire.roster_position)?)?;
    if set_at > last || set_at.index > last.index {
        return Err(Malformed::new("roster_position", "is after the last entry"));
    }
    Ok(Image {
        last: Some(last),
        roster: StoredRoster::new(Some(set_at), read_roster(present("roster", wire.roster)?)?),
        state: required("state", wire.state)?,
        removed: wire.removed.iter().map(|id| name("removed", id)).collect::<Result<_, _>>()?,
    })
}
