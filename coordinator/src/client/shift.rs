//! The calls about actions, loads, chargers and the site.

use std::time::Duration;

use baton_proto::api;
use tonic::Status;

use super::{
    calls::Client,
    members::{Route, Stub},
};

/// A new site gets a roadmap and is checked, and robots may have to agree to it.
const SITE_CHANGE_WITHIN: Duration = Duration::from_secs(90);

impl Client {
    /// Settles an action. Run 0 is looked up first, so that a repeat cannot settle the next try.
    pub async fn resolve_action(
        &self,
        mut request: api::ResolveActionRequest,
    ) -> Result<api::Task, Status> {
        if request.run == 0 {
            request.run = self.get_task(&request.id).await?.action.map_or(0, |action| action.run);
        }
        let ask = |mut stub: Stub, request| async move { stub.resolve_action(request).await };
        self.call(self.route(), request, ask).await
    }

    /// Says that loads were taken off a robot by hand. If none is named, they are looked up first, so
    /// that a repeat cannot take off a later one.
    pub async fn unload_robot(
        &self,
        mut request: api::UnloadRobotRequest,
    ) -> Result<api::UnloadRobotResponse, Status> {
        if request.loads.is_empty() {
            let mut robots = self.get_status().await?.robots.into_iter();
            let loads = robots.find(|robot| robot.id == request.robot).map(|robot| robot.loads);
            request.loads = loads.iter().flatten().map(|load| load.number).collect();
        }
        let ask = |mut stub: Stub, request| async move { stub.unload_robot(request).await };
        self.call(self.route(), request, ask).await
    }

    /// Takes a charger out of service, or puts it back.
    pub async fn set_service(
        &self,
        request: api::SetServiceRequest,
    ) -> Result<api::SetServiceResponse, Status> {
        let ask = |mut stub: Stub, request| async move { stub.set_service(request).await };
        self.call(self.route(), request, ask).await
    }

    /// Gives the fleet another site, or in a dry run says what that would come to.
    pub async fn apply_site(
        &self,
        request: api::ApplySiteRequest,
    ) -> Result<api::ApplySiteResponse, Status> {
        // This finds a member that answers, since the call itself must wait long for one.
        if !self.get_status().await?.has_quorum {
            return Err(Status::unavailable("a majority of the keepers is out of reach"));
        }
        let patience = SITE_CHANGE_WITHIN;
        let route = Route { patience, deadline: patience + self.route().deadline, ..self.route() };
        let ask = |mut stub: Stub, request| async move { stub.apply_site(request).await };
        self.call(route, request, ask).await
    }

    /// The site as it is now.
    pub async fn get_site(&self) -> Result<api::Site, Status> {
        let ask = |mut stub: Stub, request| async move { stub.get_site(request).await };
        self.call(self.route(), api::GetSiteRequest::default(), ask).await
    }
}
