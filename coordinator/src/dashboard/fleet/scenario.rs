//! The routes that show a fleet's site, and change it.

use std::sync::Arc;

use axum::{Router, extract::State, routing::get};
use baton_model::Scenario;
use baton_proto::{api, message};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::Mutex;
use tonic::Status;

use super::{
    super::{
        api::{Answer, Body, Json},
        site,
    },
    Fleet,
};
use crate::{Client, json::ToJson};

/// The last site that was drawn, and its version.
type Cache = Mutex<Option<(u64, Json)>>;

pub(super) fn routes() -> Router<Client> {
    let cache = Arc::new(Cache::default());
    let drawn = move |State(fleet): Fleet| async move { drawing(&fleet, &cache).await };
    Router::new()
        .route("/api/site", get(drawn))
        .route("/api/scenario", get(look_up).post(apply))
        .route("/api/editor/source", get(source))
}

/// While no member answers, it is the last that was known.
async fn drawing(fleet: &Client, cache: &Cache) -> Answer {
    let version = fleet.get_status().await.map(|status| status.site_version);
    let mut cache = cache.lock().await;
    let is_current = |known: u64| version.as_ref().ok().is_none_or(|&version| version <= known);
    if let Some((_, known)) = cache.as_ref().filter(|it| is_current(it.0)) {
        return Ok(known.clone());
    }
    let (version, scenario) = fetch(fleet, version?).await?;
    let mut drawn = site::describe("cobra", &scenario);
    drawn["version"] = version.into();
    Ok(cache.insert((version, drawn.into())).1.clone())
}

async fn fetch(fleet: &Client, version: u64) -> Result<(u64, Scenario), Status> {
    // Members of the first release hand on their site too, but not by `GetSite`.
    if version == 0 {
        return Ok((0, fleet.scenario().await?));
    }
    let site = fleet.get_site().await?;
    let scenario = Scenario::recorded(&site.scenario);
    Ok((site.version, scenario.map_err(|error| Status::internal(error.to_string()))?))
}

async fn look_up(State(fleet): Fleet) -> Answer {
    Ok(fleet.get_site().await?.to_json().into())
}

/// The scenario is a text, which keeps the order of its endpoints.
async fn source(State(fleet): Fleet) -> Answer {
    let site = fleet.get_site().await?;
    Ok(json!({"file": null, "revision": site.version, "scenario": site.scenario}).into())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Apply {
    /// An object, or the text of a file.
    scenario: Value,
    #[serde(default)]
    dry_run: bool,
    if_version: Option<u64>,
}

/// The body has room for the largest scenario that a fleet takes.
async fn apply(State(fleet): Fleet, Body(apply): Body<Apply, 3>) -> Answer {
    let Apply { scenario, dry_run, if_version } = apply;
    let scenario = scenario.as_str().map_or_else(|| scenario.to_string(), str::to_owned);
    let request = message!(api::ApplySiteRequest { scenario, dry_run, if_version });
    Ok(fleet.apply_site(request).await?.to_json().into())
}
