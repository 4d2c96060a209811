//! The coordinator: one fixed address for a fleet, which forwards each call to the agents.

use std::time::Duration;

use baton_proto::{
    api::{self, fleet_server::FleetServer, world_client::WorldClient},
    message,
    net::{Caller, LARGEST_MESSAGE, NetError, Transport},
};
use tokio::{net::TcpListener, time::timeout};
use tonic::{Request, Response, Status, codegen::BoxStream, service::Routes, transport::Channel};

use crate::{Client, FleetClient};

/// Shorter than a client's own, so that the client hears why a call failed.
pub(crate) const DEADLINE: Duration = Duration::from_millis(3500);

/// Serves the `Fleet` service through `client` until `shutdown`.
///
/// With the channel to a simulated `world`, removing a robot also lifts its body off the floor.
pub async fn serve(
    client: FleetClient,
    transport: Transport,
    listener: TcpListener,
    world: Option<Channel>,
    shutdown: impl Future,
) -> Result<(), NetError> {
    transport.serve(listener, routes(client, world), shutdown).await
}

fn routes(client: FleetClient, world: Option<Channel>) -> Routes {
    let gateway = Gateway { fleet: client.0.within(DEADLINE), world };
    Routes::new(FleetServer::new(gateway).max_decoding_message_size(LARGEST_MESSAGE))
}

/// The agents see only the coordinator's certificate, so it checks its callers as they would.
struct Gateway {
    fleet: Client,
    world: Option<Channel>,
}

type Reply<T> = Result<Response<T>, Status>;

#[tonic::async_trait]
impl api::fleet_server::Fleet for Gateway {
    async fn send_task(&self, request: Request<api::SendTaskRequest>) -> Reply<api::Task> {
        Caller::of(&request).is_operator()?;
        self.fleet.send_task(request.into_inner()).await.map(Response::new)
    }

    async fn send_tasks(
        &self,
        request: Request<api::SendTasksRequest>,
    ) -> Reply<api::SendTasksResponse> {
        Caller::of(&request).is_operator()?;
        self.fleet.send_tasks(request.into_inner()).await.map(Response::new)
    }

    async fn confirm_task(&self, request: Request<api::ConfirmTaskRequest>) -> Reply<api::Task> {
        Caller::of(&request).is_operator()?;
        self.fleet.confirm_task(request.into_inner()).await.map(Response::new)
    }

    async fn pause_robots(
        &self,
        request: Request<api::RobotSelection>,
    ) -> Reply<api::RobotSelection> {
        Caller::of(&request).is_operator()?;
        self.fleet.pause_robots(request.into_inner()).await.map(Response::new)
    }

    async fn resume_robots(
        &self,
        request: Request<api::RobotSelection>,
    ) -> Reply<api::RobotSelection> {
        Caller::of(&request).is_operator()?;
        self.fleet.resume_robots(request.into_inner()).await.map(Response::new)
    }

    async fn close_area(&self, request: Request<api::Area>) -> Reply<api::ClosedArea> {
        Caller::of(&request).is_operator()?;
        self.fleet.close_area(request.into_inner()).await.map(Response::new)
    }

    async fn reopen_area(
        &self,
        request: Request<api::ReopenAreaRequest>,
    ) -> Reply<api::ReopenAreaResponse> {
        Caller::of(&request).is_operator()?;
        self.fleet.reopen_area(&request.get_ref().name).await.map(Response::new)
    }

    async fn get_task(&self, request: Request<api::GetTaskRequest>) -> Reply<api::Task> {
        self.fleet.get_task(&request.get_ref().id).await.map(Response::new)
    }

    async fn cancel_task(&self, request: Request<api::CancelTaskRequest>) -> Reply<api::Task> {
        Caller::of(&request).is_operator()?;
        self.fleet.cancel(request.into_inner()).await.map(Response::new)
    }

    async fn redirect_task(&self, request: Request<api::RedirectTaskRequest>) -> Reply<api::Task> {
        Caller::of(&request).is_operator()?;
        self.fleet.redirect_task(request.into_inner()).await.map(Response::new)
    }

    async fn evacuate_robots(
        &self,
        request: Request<api::EvacuateRobotsRequest>,
    ) -> Reply<api::EvacuateRobotsResponse> {
        Caller::of(&request).is_operator()?;
        self.fleet.evacuate_robots(request.into_inner()).await.map(Response::new)
    }

    async fn move_fleet(
        &self,
        request: Request<api::MoveFleetRequest>,
    ) -> Reply<api::MoveFleetResponse> {
        Caller::of(&request).is_operator()?;
        self.fleet.move_fleet(request.into_inner()).await.map(Response::new)
    }

    async fn list_tasks(
        &self,
        request: Request<api::ListTasksRequest>,
    ) -> Reply<api::ListTasksResponse> {
        self.fleet.list_tasks(request.into_inner()).await.map(Response::new)
    }

    async fn watch_tasks(
        &self,
        request: Request<api::WatchTasksRequest>,
    ) -> Reply<BoxStream<api::Task>> {
        Ok(Response::new(Box::pin(self.fleet.watch(request.into_inner()).await?)))
    }

    async fn resolve_action(
        &self,
        request: Request<api::ResolveActionRequest>,
    ) -> Reply<api::Task> {
        Caller::of(&request).is_operator()?;
        self.fleet.resolve_action(request.into_inner()).await.map(Response::new)
    }

    async fn unload_robot(
        &self,
        request: Request<api::UnloadRobotRequest>,
    ) -> Reply<api::UnloadRobotResponse> {
        Caller::of(&request).is_operator()?;
        self.fleet.unload_robot(request.into_inner()).await.map(Response::new)
    }

    async fn set_service(
        &self,
        request: Request<api::SetServiceRequest>,
    ) -> Reply<api::SetServiceResponse> {
        Caller::of(&request).is_operator()?;
        self.fleet.set_service(request.into_inner()).await.map(Response::new)
    }

    async fn apply_site(
        &self,
        request: Request<api::ApplySiteRequest>,
    ) -> Reply<api::ApplySiteResponse> {
        Caller::of(&request).is_operator()?;
        self.fleet.apply_site(request.into_inner()).await.map(Response::new)
    }

    async fn get_site(&self, _: Request<api::GetSiteRequest>) -> Reply<api::Site> {
        self.fleet.get_site().await.map(Response::new)
    }

    async fn watch_site(&self, _: Request<api::GetSiteRequest>) -> Reply<BoxStream<api::Site>> {
        Ok(Response::new(Box::pin(self.fleet.watch_site().await?)))
    }

    async fn follow_events(
        &self,
        request: Request<api::FollowEventsRequest>,
    ) -> Reply<BoxStream<api::TaskEvent>> {
        Ok(Response::new(Box::pin(self.fleet.follow_events(request.into_inner()).await?)))
    }

    async fn get_status(&self, request: Request<api::GetStatusRequest>) -> Reply<api::FleetStatus> {
        self.fleet.status(request.into_inner()).await.map(Response::new)
    }

    async fn add_robot(
        &self,
        request: Request<api::AddRobotRequest>,
    ) -> Reply<api::AddRobotResponse> {
        Caller::of(&request).is_operator()?;
        self.fleet.add_robot(request.into_inner()).await.map(Response::new)
    }

    async fn recover_robot(
        &self,
        request: Request<api::RecoverRobotRequest>,
    ) -> Reply<api::RecoverRobotResponse> {
        Caller::of(&request).is_operator()?;
        self.fleet.recover_robot(request.into_inner()).await.map(Response::new)
    }

    async fn remove_robot(
        &self,
        request: Request<api::RemoveRobotRequest>,
    ) -> Reply<api::RemoveRobotResponse> {
        Caller::of(&request).is_operator()?;
        let request = request.into_inner();
        let Some(world) = self.world.clone().filter(|_| !request.validate_only) else {
            return self.fleet.remove_robot(request).await.map(Response::new);
        };
        // A task of its own, so that a caller who hangs up does not leave it half done.
        let removal = tokio::spawn(lift_and_remove(self.fleet.clone(), world, request));
        removal.await.map_err(|_| Status::unavailable("the coordinator is stopping"))?
    }
}

/// The body goes first: others may drive through its place as soon as the robot is removed.
async fn lift_and_remove(
    fleet: Client,
    world: Channel,
    request: api::RemoveRobotRequest,
) -> Reply<api::RemoveRobotResponse> {
    let robot = request.robot;
    let trial = message!(api::RemoveRobotRequest {
        robot: robot.clone(),
        force: request.force,
        validate_only: true
    });
    fleet.remove_robot(trial).await?;
    let mut world = WorldClient::new(world);
    let lift = world.lift_body(message!(api::LiftBodyRequest { robot: robot.clone() }));
    let lifted = timeout(DEADLINE / 2, lift).await;
    // Not UNAVAILABLE, which would send the caller on to an agent with the body still there.
    lifted.unwrap_or_else(|_| Err(Status::deadline_exceeded("no answer"))).map_err(|status| {
        Status::aborted(format!("the world did not lift the body: {}", status.message()))
    })?;
    fleet
        .remove_robot(message!(api::RemoveRobotRequest { robot, force: true }))
        .await
        .map(Response::new)
}
