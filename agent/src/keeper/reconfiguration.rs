//! The leader keeps the set of keepers full and alive.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use baton_model::RobotId;
use baton_proto::members::{self, raft_client::RaftClient};
use openraft::{ChangeMembers, Instant as _};
use tokio::time::{Instant, timeout};

use super::{
    codec::{Node, StoredRoster},
    disk::Fault,
    local_node::LocalNode,
    network::{SNAPSHOT_TIMEOUT, dial, probe, within},
    shared::Shared,
};
use crate::ledger::Read;

/// A keeper that is silent for this long is not counted on for a majority.
const QUIET: Duration = Duration::from_secs(1);
/// One that is silent for this long is replaced. An agent restarts well within it.
const AWAY: Duration = Duration::from_secs(10);
/// A keeper whose robot was removed keeps its vote this long, in case a successor is starting.
const NOTICE: Duration = Duration::from_secs(5);
const CALL_TIMEOUT: Duration = Duration::from_secs(3);

/// Worse is greater.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Health {
    Live,
    Quiet,
    Gone,
}

#[derive(Debug, Clone)]
struct Voter {
    node: u64,
    health: Health,
    is_removed: bool,
    /// Whether that was so lately that its place may yet be filled before it goes.
    is_on_notice: bool,
}

#[derive(Debug, PartialEq, Eq)]
enum Step {
    Drop(u64),
    Add { replacing: Option<u64> },
}

/// What the roster needs next. Of equals, the last voter goes first.
fn next_step(voters: &[Voter], size: usize) -> Option<Step> {
    let live = voters.iter().filter(|voter| voter.health == Health::Live).count();
    let can_go =
        |voter: &&Voter| 2 * (live - usize::from(voter.health == Health::Live)) > voters.len() - 1;
    // A removed robot's agent is about to stop, and two keepers cannot outvote a stopped one.
    // Of three or more it may stay a little, so that the fleet still outlives the loss of any one.
    let may_stay = |it: &Voter| it.is_on_notice && it.health == Health::Live && voters.len() > 2;
    let unwanted = voters.iter().filter(|it| it.is_removed && !may_stay(it) || voters.len() > size);
    if let Some(voter) = unwanted.filter(can_go).max_by_key(|it| (it.is_removed, it.health)) {
        return Some(Step::Drop(voter.node));
    }
    // Without a successor it stays: it may return, and dropping it would gain no majority.
    let replacing = voters.iter().find(|voter| voter.health == Health::Gone).map(|it| it.node);
    let is_short = voters.len() < size || voters.iter().any(|voter| voter.is_removed);
    (replacing.is_some() || is_short).then_some(Step::Add { replacing })
}

/// One leader's memory. It starts afresh with each spell of leading.
#[derive(Default)]
pub(super) struct Reconfigurer {
    first_seen: BTreeMap<u64, Instant>,
    /// When each voter's robot was first seen to be removed.
    removed: BTreeMap<u64, Instant>,
    /// When each agent last failed to become a keeper, so that the others get their turn.
    failed: BTreeMap<RobotId, Instant>,
    /// The last one logged. An absent founder would otherwise fill the log.
    trouble: String,
}

impl Reconfigurer {
    /// Makes at most one change.
    pub async fn step(&mut self, shared: &Shared, local: &LocalNode) {
        if let Err(error) = self.try_step(shared, local).await
            && self.trouble != error.to_string()
        {
            self.trouble = error.to_string();
            tracing::warn!(%error, "cannot change the keepers");
        }
    }

    async fn try_step(&mut self, shared: &Shared, local: &LocalNode) -> Result<(), Fault> {
        let roster = local.metrics(|metrics| metrics.membership_config.clone());
        // A change that was cut short is finished, or undone, first.
        if let [_, new] = roster.get_joint_config().as_slice() {
            return change(local, ChangeMembers::ReplaceAllVoters(new.clone())).await;
        }
        let learners: BTreeSet<_> = roster.membership().learner_ids().collect();
        if !learners.is_empty() {
            return change(local, ChangeMembers::RemoveNodes(learners)).await;
        }
        let voters = self.examine(shared, local, &roster).await;
        match next_step(&voters, shared.config.size) {
            None => Ok(()),
            Some(Step::Drop(node)) => {
                tracing::info!(keeper = ?roster.get_node(&node), "dropping a keeper");
                change(local, ChangeMembers::RemoveVoters([node].into())).await
            }
            Some(Step::Add { replacing }) => {
                let Some(candidate) = self.choose(shared, local, &roster, replacing) else {
                    return Ok(());
                };
                self.failed.insert(candidate.id.clone(), Instant::now());
                let node = add_learner(shared, local, &roster, &candidate).await?;
                let staying = roster.voter_ids().filter(|voter| Some(*voter) != replacing);
                let voters = staying.chain([node]).collect();
                change(local, ChangeMembers::ReplaceAllVoters(voters)).await?;
                self.failed.remove(&candidate.id);
                let replaced = replacing.and_then(|node| roster.get_node(&node));
                tracing::info!(keeper = %candidate.id, ?replaced, "added a keeper");
                Ok(())
            }
        }
    }

    /// The voters, this one first.
    async fn examine(
        &mut self,
        shared: &Shared,
        local: &LocalNode,
        roster: &StoredRoster,
    ) -> Vec<Voter> {
        self.first_seen.retain(|node, _| roster.get_node(node).is_some());
        let heard = local.metrics(|metrics| metrics.heartbeat.clone()).unwrap_or_default();
        let mut voters = Vec::new();
        for (&node, keeper) in roster.nodes() {
            let known_for = self.first_seen.entry(node).or_insert_with(Instant::now).elapsed();
            let silence = heard.get(&node).copied().flatten().map(|when| when.elapsed());
            let health = if node == local.node || silence.is_some_and(|silence| silence < QUIET) {
                Health::Live
            } else if silence.unwrap_or(known_for) > AWAY
                || has_lost_its_store(shared, local, node, keeper).await
            {
                Health::Gone
            } else {
                Health::Quiet
            };
            let is_removed = local.machine.lock().removed.contains(&keeper.id);
            let is_on_notice = is_removed
                && self.removed.entry(node).or_insert_with(Instant::now).elapsed() < NOTICE;
            voters.push(Voter { node, health, is_removed, is_on_notice });
        }
        self.removed.retain(|node, _| voters.iter().any(|it| it.node == *node && it.is_removed));
        voters.sort_by_key(|voter| voter.node != local.node);
        voters
    }

    /// A live agent that is not a keeper. Founders come first, because clients ask them first.
    fn choose(
        &mut self,
        shared: &Shared,
        local: &LocalNode,
        roster: &StoredRoster,
        replacing: Option<u64>,
    ) -> Option<Node> {
        let board = local
            .read(Read { after: u64::MAX, report: None, board: true, postings: Vec::new() })
            .board?;
        let fresh = board.postings.iter().filter(|posting| !posting.is_silent());
        let mut agents: Vec<_> = fresh.map(|posting| &posting.report.robot).collect();
        let volunteers = local.network.volunteers();
        let others = shared.config.founders.iter().chain(&volunteers);
        agents.extend(others.filter(|id| !local.machine.lock().has_had_robot(id)));
        agents.retain(|id| {
            roster.nodes().all(|(&node, it)| it.id != **id || Some(node) == replacing)
        });
        self.failed.retain(|id, _| agents.contains(&id));
        agents.retain(|id| self.failed.get(*id).is_none_or(|when| when.elapsed() > QUIET * 2));
        agents.sort_by_key(|id| (self.failed.get(*id), !shared.config.founders.contains(id)));
        let reachable =
            |id: &RobotId| Some(Node { id: id.clone(), address: local.network.address(id)? });
        agents.into_iter().find_map(reachable)
    }
}

async fn has_lost_its_store(shared: &Shared, local: &LocalNode, node: u64, keeper: &Node) -> bool {
    let answer = probe(shared.config.transport.clone(), local.network.address_of(keeper)).await;
    // Keepers that return with a majority would otherwise never ask anyone else.
    if answer.as_ref().is_some_and(|answer| answer.former_fleets.contains(&local.fleet())) {
        shared.ledger.note_replacement();
    }
    answer.is_some_and(|answer| answer.id == keeper.id.as_str() && answer.node != node)
}

/// Has an agent make a store and catch up, without a vote. Returns its node.
async fn add_learner(
    shared: &Shared,
    local: &LocalNode,
    roster: &StoredRoster,
    candidate: &Node,
) -> Result<u64, Fault> {
    // An older release would take a snapshot, and then stall at a newer entry or refuse it.
    let level = local.machine.lock().book.state().level();
    let answer = probe(shared.config.transport.clone(), candidate.address.clone()).await;
    if answer.is_none_or(|answer| answer.level.max(1) < level) {
        return Err(
            format!("{} does not say that it reads feature level {level}", candidate.id).into()
        );
    }
    let request = members::RaftEnlistRequest {
        fleet: local.fleet(),
        from: shared.config.id.to_string(),
        to: candidate.id.to_string(),
        roster_index: roster.log_id().map_or(0, |position| position.index),
    };
    let mut client = RaftClient::new(dial(&shared.config.transport, &candidate.address)?);
    let enlisted = within(CALL_TIMEOUT, client.enlist(request)).await;
    let node = enlisted.map_err(|status| format!("{}: {}", candidate.id, status.message()))?.node;
    if roster.get_node(&node).is_some() {
        return Err(format!("{} has the store of a present keeper", candidate.id).into());
    }
    let added =
        timeout(CALL_TIMEOUT, local.raft.add_learner(node, candidate.clone(), false)).await??;
    let settled = local.raft.wait(Some(SNAPSHOT_TIMEOUT));
    let has_caught_up = |metrics: &openraft::RaftMetrics<_>| {
        // A leader that is deposed has no followers, and need not wait.
        metrics.replication.as_ref().is_none_or(|matched: &BTreeMap<_, _>| {
            matched.get(&node).copied().flatten() >= Some(added.log_id)
        })
    };
    settled
        .metrics(has_caught_up, "a new keeper catches up")
        .await
        .map_err(|_| format!("{} did not catch up in {SNAPSHOT_TIMEOUT:?}", candidate.id))?;
    Ok(node)
}

async fn change(local: &LocalNode, change: ChangeMembers<u64, Node>) -> Result<(), Fault> {
    timeout(CALL_TIMEOUT, local.raft.change_membership(change, false)).await??;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Voters are letters: live, quiet or gone, and a capital if the robot was removed. `N` is
    /// live, and was removed just now.
    fn check(voters: &str, size: usize, expected: Option<Step>) {
        let voter = |(node, letter): (u64, char)| {
            let health = match letter.to_ascii_lowercase() {
                'l' | 'n' => Health::Live,
                'q' => Health::Quiet,
                _ => Health::Gone,
            };
            Voter { node, health, is_removed: letter.is_uppercase(), is_on_notice: letter == 'N' }
        };
        let parsed: Vec<_> = (0..).zip(voters.chars()).map(voter).collect();
        assert_eq!(next_step(&parsed, size), expected, "{voters} of {size}");
    }

    #[test]
    fn the_roster_is_filled_mended_and_trimmed() {
        check("lll", 3, None);
        check("llq", 3, None);
        check("llg", 3, Some(Step::Add { replacing: Some(2) }));
        check("lll", 5, Some(Step::Add { replacing: None }));
        check("lqlll", 3, Some(Step::Drop(1)));
        check("llll", 3, Some(Step::Drop(3)));
        check("lL", 3, Some(Step::Drop(1)));
        check("Lll", 3, Some(Step::Drop(0)));
        check("Nll", 3, Some(Step::Add { replacing: None }));
        check("Nlll", 3, Some(Step::Drop(0)));
        check("lN", 3, Some(Step::Drop(1)));
    }

    #[test]
    fn no_change_gives_up_the_majority() {
        check("L", 3, Some(Step::Add { replacing: None }));
        check("lLq", 3, Some(Step::Add { replacing: None }));
        check("lLg", 3, Some(Step::Add { replacing: Some(2) }));
    }
}
