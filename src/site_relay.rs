//! Tells a world of each change of its fleet's site. The world never sees the ledger.

use std::time::Duration;

use baton_coordinator::Client;
use baton_model::Scenario;
use baton_sim_world::WorldHandle;
use tokio::{
    sync::watch,
    time::{sleep, timeout},
};

const RETRY_AFTER: Duration = Duration::from_millis(50);
/// The site is sent again so often, in case the world has been restarted.
const REPEAT_AFTER: Duration = Duration::from_secs(5);

/// A site in the ledger.
#[derive(Clone)]
pub struct LedgerSite {
    /// How often it has been changed.
    pub version: u64,
    pub scenario: Scenario,
}

/// Keeps `latest`, and the world, at the fleet's site. It never ends.
pub async fn run(fleet: Client, world: WorldHandle, latest: watch::Sender<Option<LedgerSite>>) {
    tokio::join!(tell_world(&world, latest.subscribe()), async {
        let mut pause = RETRY_AFTER;
        loop {
            if let Err(status) = follow(&fleet, &latest).await {
                tracing::debug!("the site cannot be followed: {}", status.message());
            }
            sleep(pause).await;
            pause = (pause + RETRY_AFTER).min(10 * RETRY_AFTER);
        }
    });
}

async fn follow(fleet: &Client, latest: &watch::Sender<Option<LedgerSite>>) -> tonic::Result<()> {
    // A member that does not reach the keepers may not have heard of the last change.
    if !fleet.get_status().await?.has_quorum {
        return Ok(());
    }
    let mut sites = fleet.watch_site().await?;
    while let Some(site) = sites.message().await? {
        if latest.borrow().as_ref().is_none_or(|known| known.version < site.version) {
            let scenario = Scenario::recorded(&site.scenario);
            let scenario = scenario.map_err(|error| tonic::Status::internal(error.to_string()))?;
            let scenario = scenario.without_goals();
            latest.send_replace(Some(LedgerSite { version: site.version, scenario }));
        }
    }
    Ok(())
}

async fn tell_world(world: &WorldHandle, mut latest: watch::Receiver<Option<LedgerSite>>) {
    loop {
        let changed = latest.borrow_and_update().clone().filter(|site| site.version > 0);
        let pause = match changed {
            Some(site) if world.set_site(&site.scenario).await.is_err() => RETRY_AFTER,
            _ => REPEAT_AFTER,
        };
        timeout(pause, latest.changed()).await.ok();
    }
}
