//! The site editor: its page, and the routes that need no fleet.

mod check;
pub(super) mod file;

use std::sync::Arc;

use axum::{
    Router,
    extract::{Request, State},
    http::StatusCode,
    middleware::Next,
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use baton_model::Scenario;
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::Mutex;

use super::{
    api::{Answer, Body, Refusal},
    page,
};

/// The walls of an imported map can take several MiB.
type LargeBody<T> = Body<T, 16>;

pub(super) fn page() -> Router {
    page::serve(&files![
        "editor/index.html",
        "editor/editor.css",
        "editor/check.js",
        "editor/dialog.js",
        "editor/draft.js",
        "editor/draw.js",
        "editor/edits.js",
        "editor/fields.js",
        "editor/json.js",
        "editor/main.js",
        "editor/map.js",
        "editor/properties.js",
        "editor/saving.js",
        "editor/scenario.js",
        "editor/snap.js",
        "editor/tools.js",
    ])
    .route("/editor", get(async || Redirect::temporary("editor/")))
}

/// With no fleet, the main page has nothing to show.
pub(super) async fn as_home(request: Request, next: Next) -> Response {
    match request.uri().path() {
        "/" => Redirect::temporary("editor/").into_response(),
        _ => next.run(request).await,
    }
}

pub(super) fn routes() -> Router {
    Router::new()
        .route("/api/editor/check", post(check))
        .route("/api/editor/yaml", post(yaml))
        .with_state(Worker::default())
}

/// Does slow work off the server's thread, one job at a time.
#[derive(Clone, Default)]
struct Worker(Arc<Mutex<()>>);

impl Worker {
    async fn run(self, job: impl FnOnce() -> Result<Value, Refusal> + Send + 'static) -> Answer {
        // The job keeps the turn, since it runs on when its caller hangs up.
        let turn = self.0.lock_owned().await;
        let outcome = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            job()
        });
        let crashed = |error| Refusal::new(StatusCode::INTERNAL_SERVER_ERROR, format!("{error}"));
        outcome.await.map_err(crashed)?.map(Into::into)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Draft {
    /// A text, which keeps the order of the endpoints.
    scenario: String,
}

/// The error begins with the key that is wrong.
fn parse(text: &str) -> Result<Scenario, String> {
    Scenario::parse(text, "").map_err(without_source)
}

fn without_source(error: baton_model::ScenarioError) -> String {
    error.to_string().trim_start_matches(": ").to_owned()
}

async fn check(State(worker): State<Worker>, Body(draft): LargeBody<Draft>) -> Answer {
    worker.run(move || Ok(check::findings(&draft.scenario))).await
}

async fn yaml(State(worker): State<Worker>, Body(draft): LargeBody<Draft>) -> Answer {
    let scenario = move || parse(&draft.scenario).map_err(Refusal::at("scenario"));
    worker.run(move || Ok(json!({"yaml": scenario()?.to_yaml()}))).await
}
