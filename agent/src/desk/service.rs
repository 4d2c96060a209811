//! The calls of `fleet.proto`. Any certificate of the fleet may look, and only an operator's may act.

use baton_model::RobotId;
use baton_proto::{name, net::Caller, v1};
use tonic::{Request, Response, Status};

use super::{Desk, choice, watch};

type Reply<T> = Result<Response<T>, Status>;

#[tonic::async_trait]
impl v1::fleet_server::Fleet for Desk {
    type WatchTasksStream = watch::Tasks;

    async fn send_task(&self, request: Request<v1::SendTaskRequest>) -> Reply<v1::Task> {
        Caller::of(&request).is_operator()?;
        self.send(request.get_ref()).await.map(Response::new)
    }

    async fn get_task(&self, request: Request<v1::GetTaskRequest>) -> Reply<v1::Task> {
        let id = name("id", &request.get_ref().id)?;
        self.0.replica.refresh().await?;
        let task = self.view(|view| view.state.tasks.get(&id).map(|task| view.task(task)));
        task.map(Response::new).ok_or_else(|| watch::unknown_task(&id))
    }

    async fn cancel_task(&self, request: Request<v1::CancelTaskRequest>) -> Reply<v1::Task> {
        Caller::of(&request).is_operator()?;
        self.cancel(name("id", &request.get_ref().id)?).await.map(Response::new)
    }

    async fn move_fleet(
        &self,
        request: Request<v1::MoveFleetRequest>,
    ) -> Reply<v1::MoveFleetResponse> {
        Caller::of(&request).is_operator()?;
        Self::move_fleet(self, request.into_inner()).await.map(Response::new)
    }

    async fn list_tasks(
        &self,
        request: Request<v1::ListTasksRequest>,
    ) -> Reply<v1::ListTasksResponse> {
        let v1::ListTasksRequest { robot, open_only, page } = request.into_inner();
        let robot: Option<RobotId> =
            (!robot.is_empty()).then(|| name("robot", &robot)).transpose()?;
        self.0.replica.refresh().await?;
        self.view(|view| {
            // A removed robot's tasks can still be listed.
            if let Some(robot) = &robot
                && !view.state.members.contains_key(robot)
                && view.state.tasks.ended().all(|task| task.order.robot != *robot)
            {
                return Err(choice::unknown_robot(view.state, robot));
            }
            Ok(Response::new(view.list(robot.as_ref(), open_only, page)))
        })
    }

    async fn watch_tasks(&self, request: Request<v1::WatchTasksRequest>) -> Reply<watch::Tasks> {
        self.watch(request.get_ref()).await.map(Response::new)
    }

    async fn get_status(&self, _: Request<v1::GetStatusRequest>) -> Reply<v1::FleetStatus> {
        let has_quorum = self.0.replica.read(true, false).await.is_ok();
        let keepers = self.0.replica.ledger.keepers();
        Ok(Response::new(self.view(|view| view.status(keepers, has_quorum))))
    }

    async fn add_robot(
        &self,
        request: Request<v1::AddRobotRequest>,
    ) -> Reply<v1::AddRobotResponse> {
        Caller::of(&request).is_operator()?;
        self.add(request.into_inner()).await?;
        Ok(Response::new(v1::AddRobotResponse {}))
    }

    async fn remove_robot(
        &self,
        request: Request<v1::RemoveRobotRequest>,
    ) -> Reply<v1::RemoveRobotResponse> {
        Caller::of(&request).is_operator()?;
        self.remove(request.get_ref()).await?;
        Ok(Response::new(v1::RemoveRobotResponse {}))
    }
}
