//! The dashboard: one page, and the HTTP and JSON interface behind it.

#[macro_use]
mod page;

mod access;
mod admission;
mod alert;
mod api;
mod editor;
mod feed;
mod fleet;
mod formation;
mod frame;
mod order_log;
mod site;

use std::{convert::Infallible, fmt, path::Path};

use axum::{Router, http::StatusCode, middleware, routing::get};
use baton_model::Scenario;
use baton_proto::net::{HttpServer, Metrics};
use serde_json::Value;
use tokio::net::TcpListener;
use tonic::transport::Channel;

use self::{access::Secrets, api::Refusal};
use crate::{Dealer, FleetClient};

/// A page that shows a fleet or a recording, or edits a site. It needs a tokio runtime.
pub struct Dashboard {
    api: Router,
    pages: Router,
    secrets: Secrets,
}

impl Dashboard {
    fn new(api: Router) -> Self {
        Self { api, pages: page::routes(), secrets: Secrets::default() }
    }

    /// Of a fleet with tasks. A `world` adds true poses, delays and clearances.
    pub fn of_fleet(client: FleetClient, world: Option<Channel>) -> Self {
        let api = fleet::routes(client.0, frame::World::new(world)).merge(editor::routes());
        Self { api, pages: page::routes().merge(editor::page()), secrets: Secrets::default() }
    }

    /// Of a fleet of interchangeable robots.
    pub fn of_formations(dealer: Dealer, scenario: &Scenario, world: Option<Channel>) -> Self {
        Self::new(formation::routes(dealer, scenario, frame::World::new(world)))
    }

    /// Of a recording on this site, given as the answer to `GET /api/recording`.
    pub fn of_recording(scenario: &Scenario, recording: &Value) -> Self {
        let site = api::fixed(&site::describe("replay", scenario));
        let api = Router::new().route("/api/site", get(site));
        Self::new(api.route("/api/recording", get(api::fixed(recording))))
    }

    /// Only the site editor, which reads this YAML or JSON scenario and replaces it when it saves.
    pub fn of_scenario_file(path: &Path) -> Self {
        let pages =
            page::routes().merge(editor::page()).layer(middleware::from_fn(editor::as_home));
        Self {
            api: editor::routes().merge(editor::file::routes(path)),
            pages,
            secrets: Secrets::default(),
        }
    }

    /// A site that a recording changes to, in the form of the answer to `GET /api/site`.
    pub fn recorded_site(scenario: &Scenario) -> Value {
        site::describe("replay", scenario)
    }

    /// The same dashboard, with `/metrics`.
    #[must_use]
    pub fn with_metrics(self, metrics: &Metrics) -> Self {
        Self { api: self.api.merge(metrics.routes()), ..self }
    }

    /// The same, where all but the page's own files needs this bearer token.
    #[must_use]
    pub fn with_secret(self, secret: &str) -> Self {
        Self { secrets: Secrets { operator: Some(secret.into()), ..self.secrets }, ..self }
    }

    /// The same, where this bearer token admits only requests that change nothing. Any other request
    /// then needs the token of [`Self::with_secret`].
    #[must_use]
    pub fn with_viewer_secret(self, secret: &str) -> Self {
        Self { secrets: Secrets { viewer: Some(secret.into()), ..self.secrets }, ..self }
    }

    /// Serves it until the future is dropped.
    pub async fn serve(self, server: HttpServer, listener: TcpListener) -> Infallible {
        let guarded = self.secrets.guard(self.api);
        let router = (guarded.merge(self.pages))
            .fallback(async || Refusal::new(StatusCode::NOT_FOUND, "there is no such route here"))
            .method_not_allowed_fallback(async || {
                Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes another method")
            })
            .layer(middleware::map_response(page::confine));
        server.serve(listener, router).await
    }
}

/// Leaves out the secrets.
impl fmt::Debug for Dashboard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Dashboard").finish_non_exhaustive()
    }
}
