//! The `Introduction` service: who this agent is, and its site for those that join.

use std::sync::Arc;

use baton_model::{RobotId, Scenario};
use baton_proto::{
    api::{self, introduction_server::IntroductionServer},
    message,
};
use tonic::{Request, Response, Status, service::RoutesBuilder};

use crate::ledger::Charter;

/// The version of the protocol between agents. A fleet admits only its own. Releases with the same
/// version work together, at the highest feature level that all of them can read.
pub fn protocol_version() -> u32 {
    1
}

pub(crate) fn add_routes(
    routes: &mut RoutesBuilder,
    id: &RobotId,
    site_digest: u64,
    scenario: Option<Arc<Scenario>>,
) {
    let (id, version) = (id.to_string(), env!("CARGO_PKG_VERSION").to_owned());
    let profile = message!(api::Profile {
        id,
        version,
        protocol: protocol_version(),
        site_digest,
        feature_level: Charter::LEVEL
    });
    routes.add_service(IntroductionServer::new(Introduction { profile, scenario }));
}

struct Introduction {
    profile: api::Profile,
    scenario: Option<Arc<Scenario>>,
}

#[tonic::async_trait]
impl api::introduction_server::Introduction for Introduction {
    async fn get_profile(
        &self,
        _: Request<api::GetProfileRequest>,
    ) -> Result<Response<api::Profile>, Status> {
        Ok(Response::new(self.profile.clone()))
    }

    async fn get_scenario(
        &self,
        _: Request<api::GetScenarioRequest>,
    ) -> Result<Response<api::GetScenarioResponse>, Status> {
        let scenario =
            self.scenario.clone().ok_or_else(|| Status::not_found("it has no scenario"))?;
        // A large site takes a while to write out, and the protocol shares this thread.
        let json = tokio::task::spawn_blocking(move || scenario.to_json()).await;
        let json = json.map_err(|error| Status::internal(error.to_string()))?;
        Ok(Response::new(message!(api::GetScenarioResponse { json })))
    }
}
