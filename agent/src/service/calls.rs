//! The calls of `fleet.proto`. Any certificate of the fleet may look, and only an operator's may act.

use baton_proto::{
    api,
    members::backups_server::BackupsServer,
    message, name,
    net::{Caller, LARGEST_MESSAGE},
};
use tonic::{Request, Response, Status, codegen::BoxStream, service::RoutesBuilder};

use super::fleet_service::FleetService;

type Reply<T> = Result<Response<T>, Status>;

impl FleetService {
    pub fn add_routes(&self, routes: &mut RoutesBuilder) {
        let server = api::fleet_server::FleetServer::new(self.clone());
        routes.add_service(server.max_decoding_message_size(LARGEST_MESSAGE));
        routes.add_service(BackupsServer::new(self.clone()));
    }

    async fn status(&self, with_plans: bool) -> api::FleetStatus {
        let replica = &self.0.replica;
        let is_fresh = replica.read(true, false).await.is_ok();
        let outdated = if is_fresh { self.0.survey.outdated(replica).await } else { Vec::new() };
        let (keepers, known) = (replica.ledger.keepers(), replica.known());
        let age = known.board_arrived.map_or(0.0, |arrived| arrived.elapsed().as_secs_f64());
        let view = known.copy.view(&self.0.site);
        let mut status = view.status(keepers, (!is_fresh).then_some(age));
        (status.members_to_upgrade, status.speed) = (outdated, self.0.speed);
        status.member_fault = known.copy.fault.iter().map(ToString::to_string).collect();
        if with_plans {
            let robots = status.robots.iter_mut().zip(view.state.members().iter());
            robots.for_each(|(shown, (robot, member))| shown.plan = view.plan(robot, member));
        }
        status
    }
}

#[tonic::async_trait]
impl api::fleet_server::Fleet for FleetService {
    async fn send_task(&self, request: Request<api::SendTaskRequest>) -> Reply<api::Task> {
        Caller::of(&request).is_operator()?;
        self.send(request.into_inner()).await.map(Response::new)
    }

    async fn send_tasks(
        &self,
        request: Request<api::SendTasksRequest>,
    ) -> Reply<api::SendTasksResponse> {
        Caller::of(&request).is_operator()?;
        let ids = self.send_all(request.into_inner().tasks).await?;
        Ok(Response::new(message!(api::SendTasksResponse { ids })))
    }

    async fn confirm_task(&self, request: Request<api::ConfirmTaskRequest>) -> Reply<api::Task> {
        Caller::of(&request).is_operator()?;
        self.confirm(request.get_ref()).await.map(Response::new)
    }

    async fn pause_robots(
        &self,
        request: Request<api::RobotSelection>,
    ) -> Reply<api::RobotSelection> {
        Caller::of(&request).is_operator()?;
        self.pause(request.get_ref(), true).await.map(Response::new)
    }

    async fn resume_robots(
        &self,
        request: Request<api::RobotSelection>,
    ) -> Reply<api::RobotSelection> {
        Caller::of(&request).is_operator()?;
        self.pause(request.get_ref(), false).await.map(Response::new)
    }

    async fn close_area(&self, request: Request<api::Area>) -> Reply<api::ClosedArea> {
        Caller::of(&request).is_operator()?;
        self.close(request.into_inner()).await.map(Response::new)
    }

    async fn reopen_area(
        &self,
        request: Request<api::ReopenAreaRequest>,
    ) -> Reply<api::ReopenAreaResponse> {
        Caller::of(&request).is_operator()?;
        self.reopen(&request.get_ref().name).await?;
        Ok(Response::new(api::ReopenAreaResponse::default()))
    }

    async fn get_task(&self, request: Request<api::GetTaskRequest>) -> Reply<api::Task> {
        let id = name("id", &request.get_ref().id)?;
        self.0.replica.refresh().await?;
        self.show(&id).map(Response::new)
    }

    async fn cancel_task(&self, request: Request<api::CancelTaskRequest>) -> Reply<api::Task> {
        Caller::of(&request).is_operator()?;
        self.cancel(request.get_ref()).await.map(Response::new)
    }

    async fn resolve_action(
        &self,
        request: Request<api::ResolveActionRequest>,
    ) -> Reply<api::Task> {
        Caller::of(&request).is_operator()?;
        self.resolve(request.get_ref()).await.map(Response::new)
    }

    async fn follow_events(
        &self,
        request: Request<api::FollowEventsRequest>,
    ) -> Reply<BoxStream<api::TaskEvent>> {
        Ok(Response::new(Box::pin(self.follow(request.get_ref()).await?)))
    }

    async fn unload_robot(
        &self,
        request: Request<api::UnloadRobotRequest>,
    ) -> Reply<api::UnloadRobotResponse> {
        Caller::of(&request).is_operator()?;
        let loads = self.unload(request.into_inner()).await?;
        Ok(Response::new(message!(api::UnloadRobotResponse { loads })))
    }

    async fn set_service(
        &self,
        request: Request<api::SetServiceRequest>,
    ) -> Reply<api::SetServiceResponse> {
        Caller::of(&request).is_operator()?;
        self.change_service(request.into_inner()).await?;
        Ok(Response::new(api::SetServiceResponse::default()))
    }

    async fn apply_site(
        &self,
        request: Request<api::ApplySiteRequest>,
    ) -> Reply<api::ApplySiteResponse> {
        Caller::of(&request).is_operator()?;
        self.apply(request.into_inner()).await.map(Response::new)
    }

    async fn get_site(&self, _: Request<api::GetSiteRequest>) -> Reply<api::Site> {
        self.current_site().await.map(Response::new)
    }

    async fn watch_site(&self, _: Request<api::GetSiteRequest>) -> Reply<BoxStream<api::Site>> {
        Ok(Response::new(Box::pin(self.follow_site().await?)))
    }

    async fn redirect_task(&self, request: Request<api::RedirectTaskRequest>) -> Reply<api::Task> {
        Caller::of(&request).is_operator()?;
        self.redirect(request.into_inner()).await.map(Response::new)
    }

    async fn evacuate_robots(
        &self,
        request: Request<api::EvacuateRobotsRequest>,
    ) -> Reply<api::EvacuateRobotsResponse> {
        Caller::of(&request).is_operator()?;
        self.evacuate(request.into_inner()).await.map(Response::new)
    }

    async fn move_fleet(
        &self,
        request: Request<api::MoveFleetRequest>,
    ) -> Reply<api::MoveFleetResponse> {
        Caller::of(&request).is_operator()?;
        Self::move_fleet(self, request.into_inner()).await.map(Response::new)
    }

    async fn list_tasks(
        &self,
        request: Request<api::ListTasksRequest>,
    ) -> Reply<api::ListTasksResponse> {
        self.0.replica.refresh().await?;
        self.view(|view| view.list(request.get_ref())).map(Response::new)
    }

    async fn watch_tasks(
        &self,
        request: Request<api::WatchTasksRequest>,
    ) -> Reply<BoxStream<api::Task>> {
        Ok(Response::new(Box::pin(self.watch(request.get_ref()).await?)))
    }

    async fn get_status(&self, request: Request<api::GetStatusRequest>) -> Reply<api::FleetStatus> {
        Ok(Response::new(self.status(request.get_ref().with_plans).await))
    }

    async fn add_robot(
        &self,
        request: Request<api::AddRobotRequest>,
    ) -> Reply<api::AddRobotResponse> {
        Caller::of(&request).is_operator()?;
        self.add(request.into_inner()).await?;
        Ok(Response::new(api::AddRobotResponse::default()))
    }

    async fn recover_robot(
        &self,
        request: Request<api::RecoverRobotRequest>,
    ) -> Reply<api::RecoverRobotResponse> {
        Caller::of(&request).is_operator()?;
        self.recover(request.get_ref()).await.map(Response::new)
    }

    async fn remove_robot(
        &self,
        request: Request<api::RemoveRobotRequest>,
    ) -> Reply<api::RemoveRobotResponse> {
        Caller::of(&request).is_operator()?;
        self.remove(request.get_ref()).await?;
        Ok(Response::new(api::RemoveRobotResponse::default()))
    }
}
