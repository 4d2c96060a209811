//! Finding the members that run an older release, and raising the feature level once none does.

use std::{collections::BTreeMap, time::Duration};

use baton_model::RobotId;
use baton_proto::{
    api::{self, introduction_client::IntroductionClient},
    net::Transport,
};
use tokio::{
    sync::Mutex,
    task::JoinSet,
    time::{Instant, sleep, timeout},
};
use tonic::Status;

use super::replica::Replica;
use crate::ledger::{Charter, Entry, Upgrade};

const ASK_EVERY: Duration = Duration::from_secs(1);
/// A status must not wait long for a member that is down. A keeper that raises the level can.
const QUICK: Duration = Duration::from_millis(300);
const THOROUGH: Duration = Duration::from_secs(5);
const NAMED: usize = 20;

/// The members that were last found wanting, and when. Nobody is asked once the level is raised.
#[derive(Default)]
pub(super) struct Survey(Mutex<Option<(Instant, Vec<String>)>>);

impl Survey {
    /// The members that keep the ledger below this build's level.
    pub async fn outdated(&self, replica: &Replica) -> Vec<String> {
        if !(1..Charter::LEVEL).contains(&level(replica)) {
            return Vec::new();
        }
        let mut last = self.0.lock().await;
        if last.as_ref().is_none_or(|(at, _)| at.elapsed() > ASK_EVERY) {
            let outdated = ask_all(replica, QUICK).await.0;
            *last = Some((Instant::now(), outdated));
        }
        last.iter().flat_map(|(_, outdated)| outdated.clone()).collect()
    }

    /// Fails unless the ledger has this level or can be given it now, and names who is in the way.
    pub async fn require(&self, needed: u32, replica: &Replica) -> Result<(), Status> {
        // Every fleet has level 1, so the usual order costs no read.
        if needed <= level(replica).max(1) {
            return Ok(());
        }
        replica.refresh().await?;
        let outdated = raise(replica, QUICK).await?;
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

    /// Only keepers try, so that a large fleet does not ask itself over and over.
    pub async fn raise_when_ready(&self, id: &RobotId, replica: &Replica) {
        while level(replica) < Charter::LEVEL {
            sleep(ASK_EVERY).await;
            let keepers = replica.ledger.keepers();
            let is_keeper = keepers.is_empty() || keepers.iter().any(|it| it.id == id.as_str());
            if is_keeper && replica.refresh().await.is_ok() {
                raise(replica, THOROUGH).await.ok();
            }
        }
    }
}

fn level(replica: &Replica) -> u32 {
    replica.known().copy.state.level()
}

/// Raises the level if all members can read it, and otherwise returns those that cannot.
async fn raise(replica: &Replica, within: Duration) -> Result<Vec<String>, Status> {
    if level(replica) >= Charter::LEVEL {
        return Ok(Vec::new());
    }
    let (outdated, upgrade) = ask_all(replica, within).await;
    if outdated.is_empty() && replica.append(&Entry::Upgrade(upgrade)).await?.is_none() {
        tracing::info!("raised the ledger to feature level {}", upgrade.level);
    }
    Ok(outdated)
}

/// Asks each keeper and agent what it can read. One that has never started is left out: if it
/// turns out to be too old, it is refused when it starts.
async fn ask_all(replica: &Replica, within: Duration) -> (Vec<String>, Upgrade) {
    let state = replica.known().copy.state.clone();
    let agents = state.members().iter().map(|(id, it)| (id.to_string(), it.address.to_string()));
    let keepers = replica.ledger.keepers().into_iter().map(|keeper| (keeper.id, keeper.address));
    let members = BTreeMap::from_iter(agents.chain(keepers).filter(|it| !it.1.is_empty()));
    let asked = members.into_iter().map(|(id, address)| {
        let transport = replica.ledger.transport().clone();
        async move {
            let profile = timeout(within, profile(&transport, &address)).await.ok().flatten();
            profile.is_none_or(|it| it.id != id || it.feature_level < Charter::LEVEL).then_some(id)
        }
    });
    let mut outdated =
        Vec::from_iter(JoinSet::from_iter(asked).join_all().await.into_iter().flatten());
    outdated.sort();
    (outdated, Upgrade { level: Charter::LEVEL, newest: state.newest_incarnation() })
}

async fn profile(transport: &Transport, address: &str) -> Option<api::Profile> {
    let mut member = IntroductionClient::new(transport.agent_channel(address).ok()?);
    Some(member.get_profile(api::GetProfileRequest::default()).await.ok()?.into_inner())
}
