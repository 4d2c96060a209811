//! Finding the members that run an older release, and raising the feature level once none does.

use std::{collections::BTreeMap, time::Duration};

use baton_model::{Incarnation, RobotId};
use baton_proto::{
    api::{self, introduction_client::IntroductionClient},
    net::Transport,
};
use parking_lot::Mutex;
use tokio::{
    task::JoinSet,
    time::{Instant, sleep, timeout, timeout_at},
};
use tonic::Status;

use super::replica::Replica;
use crate::ledger::{Charter, Entry, Upgrade};

const ASK_EVERY: Duration = Duration::from_secs(1);
/// How often another agent looks whether it has become a keeper. In a large fleet it never learns
/// here that the level is raised, so it looks for as long as it runs.
const LOOK_EVERY: Duration = Duration::from_secs(30);
const ANSWER_WITHIN: Duration = Duration::from_secs(2);
/// A status must not wait long for a member that is down. A keeper that raises the level can.
const QUICK: Duration = Duration::from_millis(300);
const THOROUGH: Duration = Duration::from_secs(60);
/// Members that are asked at once. This thread may also run Raft and a robot.
const AT_ONCE: usize = 16;
const NAMED: usize = 20;

/// What each agent has said that it reads. That holds for one life of it, so each is asked once.
/// Nobody is asked after the level is raised.
#[derive(Default)]
pub(super) struct Survey(Mutex<BTreeMap<String, (Incarnation, u32)>>);

/// A member's address, and its incarnation unless it is a keeper. A keeper may run without a robot,
/// or before its start is in the ledger, so it is asked each time.
type Contact = (String, Option<Incarnation>);

impl Survey {
    /// The members that keep the ledger below this build's level.
    pub async fn outdated(&self, replica: &Replica) -> Vec<String> {
        if !(1..Charter::LEVEL).contains(&level(replica)) {
            return Vec::new();
        }
        self.ask_all(replica, QUICK).await.0
    }

    /// Fails unless the ledger has this level or can be given it now, and names who is in the way.
    pub async fn require(&self, needed: u32, replica: &Replica) -> Result<(), Status> {
        // Every fleet has level 1, so the usual order costs no read.
        if needed <= level(replica).max(1) {
            return Ok(());
        }
        replica.refresh().await?;
        let outdated = self.raise(replica, QUICK).await?;
        match level(replica) {
            level if level >= needed => Ok(()),
            _ if outdated.is_empty() => Err(Status::unavailable("an agent has just started")),
            level => Err(Status::failed_precondition(format!(
                "that needs feature level {needed}, but the fleet is at level {level} until these \
                 members are upgraded and running: {}{}",
                outdated[..outdated.len().min(NAMED)].join(", "),
                if outdated.len() > NAMED { ", and more" } else { "" }
            ))),
        }
    }

    /// Only keepers try, so that a large fleet does not ask itself over and over. An agent learns
    /// who they are from its own reads. A process without a robot makes none, and must read here.
    pub async fn raise_when_ready(&self, id: &RobotId, has_robot: bool, replica: &Replica) {
        let is_keeper = || replica.ledger.keepers().iter().any(|it| it.id == id.as_str());
        while level(replica) < Charter::LEVEL {
            let is_bystander = has_robot && !replica.ledger.keepers().is_empty() && !is_keeper();
            sleep(if is_bystander { LOOK_EVERY } else { ASK_EVERY }).await;
            if (!has_robot || is_keeper()) && replica.refresh().await.is_ok() && is_keeper() {
                self.raise(replica, THOROUGH).await.ok();
            }
        }
    }

    /// Raises the level if all members can read it, and otherwise returns those that cannot.
    async fn raise(&self, replica: &Replica, within: Duration) -> Result<Vec<String>, Status> {
        if level(replica) >= Charter::LEVEL {
            return Ok(Vec::new());
        }
        let (outdated, upgrade) = self.ask_all(replica, within).await;
        if outdated.is_empty() && replica.append(&Entry::Upgrade(upgrade)).await?.is_none() {
            tracing::info!("raised the ledger to feature level {}", upgrade.level);
        }
        Ok(outdated)
    }

    /// Returns the members that have not said in time that they read this build's level.
    async fn ask_all(&self, replica: &Replica, within: Duration) -> (Vec<String>, Upgrade) {
        let (mut members, newest) = members(replica);
        let (mut unknown, deadline) = (Vec::new(), Instant::now() + within);
        members.retain(|id, contact| {
            let said = self.0.lock().get(id).copied().filter(|it| Some(it.0) == contact.1);
            unknown.extend(said.is_none().then(|| (id.clone(), contact.clone())));
            said.is_none_or(|(_, level)| level < Charter::LEVEL)
        });
        let mut asking = JoinSet::new();
        loop {
            while asking.len() < AT_ONCE
                && let Some((id, (address, incarnation))) = unknown.pop()
            {
                let transport = replica.ledger.transport().clone();
                asking
                    .spawn(async move { (ask(&transport, &id, &address).await, id, incarnation) });
            }
            let Ok(Some(answer)) = timeout_at(deadline, asking.join_next()).await else { break };
            let Ok((Some(level), id, incarnation)) = answer else { continue };
            if level >= Charter::LEVEL {
                members.remove(&id);
            }
            self.0.lock().extend(incarnation.map(|incarnation| (id, (incarnation, level))));
        }
        (members.into_keys().collect(), Upgrade { level: Charter::LEVEL, newest })
    }
}

fn level(replica: &Replica) -> u32 {
    replica.known().copy.state.level()
}

/// An agent that has never started is left out: if it is too old, it is refused when it starts.
fn members(replica: &Replica) -> (BTreeMap<String, Contact>, Incarnation) {
    let (keepers, state) = (replica.ledger.keepers(), replica.known().copy.state.clone());
    let agents = state.members().iter().filter(|it| !it.1.address.is_empty());
    let agents =
        agents.map(|(id, it)| (id.to_string(), (it.address.to_string(), Some(it.incarnation))));
    let keepers = keepers.into_iter().map(|keeper| (keeper.id, (keeper.address, None)));
    (agents.chain(keepers).collect(), state.newest_incarnation())
}

/// The highest level that a member reads, if it answers.
async fn ask(transport: &Transport, id: &str, address: &str) -> Option<u32> {
    let mut member = IntroductionClient::new(transport.agent_channel(address).ok()?);
    let profile = timeout(ANSWER_WITHIN, member.get_profile(api::GetProfileRequest::default()));
    let profile = profile.await.ok()?.ok()?.into_inner();
    (profile.id == id).then_some(profile.feature_level)
}
