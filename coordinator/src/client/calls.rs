//! The calls of the `Fleet` service, each repeated until some member answers.

use std::{sync::Arc, time::Duration};

use baton_model::Scenario;
use baton_proto::{
    api::{self, introduction_client::IntroductionClient},
    message,
    net::{LARGEST_STATE, Transport},
};
use tokio::time::timeout;
use tonic::{Code, Response, Status};

use super::members::{Members, Route, Stub};

/// Calls a fleet through the coordinator or any agent.
///
/// A call moves on from a member that is down, frozen or cut off from the keepers. It gives up
/// with `UNAVAILABLE` after five seconds, or at once if nothing listens at any address.
///
/// ```no_run
/// use baton_coordinator::Client;
/// use baton_proto::{api, message, net::Transport};
///
/// # async fn run() -> Result<(), tonic::Status> {
/// let fleet = Client::new(Transport::loopback(), vec!["127.0.0.1:7450".into()]);
/// let (robot, endpoint) = ("any".into(), "dock".into());
/// let task = fleet.send_task(message!(api::SendTaskRequest { robot, endpoint })).await?;
/// let mut watch = fleet.watch(message!(api::WatchTasksRequest { id: task.id })).await?;
/// while let Some(task) = watch.message().await? {
///     println!("{:?}", task.state());
/// }
/// # Ok(())
/// # }
/// ```
#[derive(Debug, Clone)]
pub struct Client {
    members: Arc<Members>,
    deadline: Duration,
}

impl Client {
    /// `addresses` are HOST:PORT of any members. Each status adds the others.
    pub fn new(transport: Transport, addresses: Vec<String>) -> Self {
        let members = Arc::new(Members::new(transport, addresses));
        Self { members, deadline: Duration::from_secs(5) }
    }

    /// Replaces the addresses that it was made with, in its clones too. It is for a caller who
    /// knows of members that no status has named yet. An empty list changes nothing.
    pub fn set_addresses(&self, addresses: Vec<String>) {
        if !addresses.is_empty() {
            self.members.replace_given(addresses);
        }
    }

    /// The same client, giving up sooner.
    pub(crate) fn within(self, deadline: Duration) -> Self {
        Self { deadline, ..self }
    }

    /// Sends a task. One without an id gets a random one, so that it runs once however often the
    /// call is repeated here.
    pub async fn send_task(&self, mut request: api::SendTaskRequest) -> Result<api::Task, Status> {
        if request.id.is_empty() {
            request.id = format!("{:016x}", rand::random::<u64>());
        }
        self.require_revision(is_extended(&request)).await?;
        self.call(self.route(), request, |mut stub, request| async move {
            stub.send_task(request).await
        })
        .await
    }

    /// Sends tasks, all or none. Those without an id get one, as in [`Self::send_task`].
    pub async fn send_tasks(
        &self,
        mut request: api::SendTasksRequest,
    ) -> Result<api::SendTasksResponse, Status> {
        let batch = rand::random::<u64>() >> 16;
        for (number, task) in (1..).zip(&mut request.tasks).filter(|(_, task)| task.id.is_empty()) {
            task.id = format!("{batch:012x}-{number}");
        }
        self.require_revision(request.tasks.iter().any(is_extended)).await?;
        let ask = |mut stub: Stub, request| async move { stub.send_tasks(request).await };
        self.call(self.route(), request, ask).await
    }

    /// Confirms a stop. Stop 0 is looked up first, so that a repeat cannot confirm the next one.
    pub async fn confirm_task(
        &self,
        mut request: api::ConfirmTaskRequest,
    ) -> Result<api::Task, Status> {
        if request.stop == 0 {
            request.stop = self.get_task(&request.id).await?.stop;
        }
        let ask = |mut stub: Stub, request| async move { stub.confirm_task(request).await };
        self.call(self.route(), request, ask).await
    }

    /// Has robots stop on their paths, and start no new plans.
    pub async fn pause_robots(
        &self,
        request: api::RobotSelection,
    ) -> Result<api::RobotSelection, Status> {
        let ask = |mut stub: Stub, request| async move { stub.pause_robots(request).await };
        self.call(self.route(), request, ask).await
    }

    /// Has robots clear the aisles and park, until they are resumed.
    pub async fn evacuate_robots(
        &self,
        request: api::EvacuateRobotsRequest,
    ) -> Result<api::EvacuateRobotsResponse, Status> {
        self.require_revision(true).await?;
        let ask = |mut stub: Stub, request| async move { stub.evacuate_robots(request).await };
        self.call(self.route(), request, ask).await
    }

    /// Lets paused and evacuated robots carry on.
    pub async fn resume_robots(
        &self,
        request: api::RobotSelection,
    ) -> Result<api::RobotSelection, Status> {
        let ask = |mut stub: Stub, request| async move { stub.resume_robots(request).await };
        self.call(self.route(), request, ask).await
    }

    /// Keeps robots out of an area.
    pub async fn close_area(&self, request: api::Area) -> Result<api::ClosedArea, Status> {
        let ask = |mut stub: Stub, request| async move { stub.close_area(request).await };
        self.call(self.route(), request, ask).await
    }

    /// Opens a closed area again.
    pub async fn reopen_area(&self, name: &str) -> Result<api::ReopenAreaResponse, Status> {
        let areas = self.get_status().await?.closed_areas.into_iter();
        let was_closed = areas.filter_map(|closed| closed.area).any(|area| area.name == name);
        let ask = |mut stub: Stub, request| async move { stub.reopen_area(request).await };
        match self
            .call(self.route(), message!(api::ReopenAreaRequest { name: name.to_owned() }), ask)
            .await
        {
            // An earlier try, whose answer was lost, has reopened it.
            Err(status) if was_closed && status.code() == Code::NotFound => {
                Ok(api::ReopenAreaResponse::default())
            }
            outcome => outcome,
        }
    }

    /// One task.
    pub async fn get_task(&self, id: &str) -> Result<api::Task, Status> {
        let request = message!(api::GetTaskRequest { id: id.to_owned() });
        self.call(
            self.route(),
            request,
            |mut stub, request| async move { stub.get_task(request).await },
        )
        .await
    }

    /// Cancels a task. A robot that has set out for it drives on to the endpoint.
    pub async fn cancel_task(&self, id: &str) -> Result<api::Task, Status> {
        self.cancel(message!(api::CancelTaskRequest { id: id.to_owned() })).await
    }

    /// Cancels a task, and with `now` has its robot give the trip up at once.
    pub async fn cancel(&self, request: api::CancelTaskRequest) -> Result<api::Task, Status> {
        self.require_revision(request.now || request.take_back).await?;
        let ask = |mut stub: Stub, request| async move { stub.cancel_task(request).await };
        self.call(self.route(), request, ask).await
    }

    /// Replaces the stops that a task has not reached. A request without a nonce gets a random one, so
    /// that it counts once however often the call is repeated here.
    pub async fn redirect_task(
        &self,
        mut request: api::RedirectTaskRequest,
    ) -> Result<api::Task, Status> {
        if request.nonce == 0 {
            request.nonce = rand::random();
        }
        self.require_revision(true).await?;
        let ask = |mut stub: Stub, request| async move { stub.redirect_task(request).await };
        self.call(self.route(), request, ask).await
    }

    /// A member of the first release would pass over a field that it does not know, and do less than
    /// was asked. A later one says itself what is lacking.
    async fn require_revision(&self, is_needed: bool) -> Result<(), Status> {
        if !is_needed {
            return Ok(());
        }
        let status = self.get_status().await?;
        let members = match (status.feature_level, status.members_to_upgrade.join(", ")) {
            _ if !status.has_quorum => return Ok(()),
            (0, _) => "the member that answered".to_owned(),
            (1, members) if !members.is_empty() => members,
            _ => return Ok(()),
        };
        Err(Status::failed_precondition(format!(
            "that needs feature level 2, but the fleet is at level 1 until these members are upgraded \
             and running: {members}"
        )))
    }

    /// Moves robots by one joint plan. It returns once that is committed.
    pub async fn move_fleet(
        &self,
        mut request: api::MoveFleetRequest,
    ) -> Result<api::MoveFleetResponse, Status> {
        if request.id.is_empty() {
            request.id = format!("{:08x}", rand::random::<u32>());
        }
        // This finds a member that answers, since the call itself must wait long for one.
        self.get_status().await?;
        let patience = request.planning_time().unwrap_or_default() + 3 * self.deadline;
        let route = Route { first: Vec::new(), patience, deadline: patience + self.deadline };
        self.call(route, request, |mut stub, request| async move { stub.move_fleet(request).await })
            .await
    }

    /// One page of tasks.
    pub async fn list_tasks(
        &self,
        request: api::ListTasksRequest,
    ) -> Result<api::ListTasksResponse, Status> {
        let api::ListTasksRequest { states, endpoint, search, newest_first, .. } = &request;
        let is_plain =
            states.is_empty() && endpoint.is_empty() && search.is_empty() && !newest_first;
        let ask = |mut stub: Stub, request| async move { stub.list_tasks(request).await };
        let page = self.call(self.route(), request, ask).await?;
        if page.total.is_none() && !is_plain {
            let cause = "the member that answered runs Baton 0.1.0, which lacks these filters";
            return Err(Status::failed_precondition(cause));
        }
        Ok(page)
    }

    /// The fleet's status, from a member that reaches the keepers if there is one.
    pub async fn get_status(&self) -> Result<api::FleetStatus, Status> {
        self.status(api::GetStatusRequest::default()).await
    }

    /// The scenario that the agents run with.
    pub(crate) async fn scenario(&self) -> Result<Scenario, Status> {
        // It finds a member that answers.
        self.get_status().await?;
        let mut member = IntroductionClient::new(self.members.last_answered()?)
            .max_decoding_message_size(LARGEST_STATE);
        let answer =
            timeout(self.deadline, member.get_scenario(api::GetScenarioRequest::default())).await;
        let answer = answer.map_err(|_| Status::unavailable("no member has sent the site"))??;
        Scenario::parse(&answer.get_ref().json, "the fleet's scenario")
            .map_err(|error| Status::internal(error.to_string()))
    }

    /// As [`Self::get_status`], with the plan of each robot that has one.
    pub async fn get_status_with_plans(&self) -> Result<api::FleetStatus, Status> {
        self.status(message!(api::GetStatusRequest { with_plans: true })).await
    }

    pub(crate) async fn status(
        &self,
        request: api::GetStatusRequest,
    ) -> Result<api::FleetStatus, Status> {
        let ask = |mut stub: Stub| async move { stub.get_status(request).await };
        let (from, status) =
            self.members.call(self.route(), ask, |status| status.has_quorum).await?;
        self.members.learn(&from, &status);
        Ok(status)
    }

    /// Reserves an endpoint for a new robot.
    pub async fn add_robot(
        &self,
        request: api::AddRobotRequest,
    ) -> Result<api::AddRobotResponse, Status> {
        self.require_revision(request.equipment.is_some()).await?;
        let route = self.route_to_leader(&self.get_status().await?);
        self.call(route, request, |mut stub, request| async move { stub.add_robot(request).await })
            .await
    }

    /// Brings a robot that has strayed back into service.
    pub async fn recover_robot(
        &self,
        request: api::RecoverRobotRequest,
    ) -> Result<api::RecoverRobotResponse, Status> {
        let route = self.route_to_leader(&self.get_status().await?);
        self.call(
            route,
            request,
            |mut stub, request| async move { stub.recover_robot(request).await },
        )
        .await
    }

    /// Gives the operator's word that a body is off the floor.
    pub async fn remove_robot(
        &self,
        request: api::RemoveRobotRequest,
    ) -> Result<api::RemoveRobotResponse, Status> {
        let status = self.get_status().await?;
        let was_member = status.robots.iter().any(|robot| robot.id == request.robot);
        let removes = was_member && status.has_quorum && !request.validate_only;
        let remove = |mut stub: Stub, request| async move { stub.remove_robot(request).await };
        match self.call(self.route_to_leader(&status), request, remove).await {
            // An earlier try, whose answer was lost, has removed it.
            Err(status) if removes && status.code() == Code::NotFound => {
                Ok(api::RemoveRobotResponse::default())
            }
            outcome => outcome,
        }
    }

    pub(super) fn route(&self) -> Route {
        Route { first: Vec::new(), patience: self.members.patience(), deadline: self.deadline }
    }

    /// It is slow to pass over a coordinator, which may have a simulated body to lift first.
    fn route_to_leader(&self, status: &api::FleetStatus) -> Route {
        let first = self.members.towards_leader(status);
        Route { first, patience: self.deadline.mul_f64(0.75), deadline: self.deadline }
    }

    pub(super) async fn call<Request: Clone, Answer: Send + 'static, Call>(
        &self,
        route: Route,
        request: Request,
        call: impl Fn(Stub, Request) -> Call,
    ) -> Result<Answer, Status>
    where
        Call: Future<Output = Result<Response<Answer>, Status>> + Send + 'static,
    {
        Ok(self.members.call(route, move |stub| call(stub, request.clone()), |_| true).await?.1)
    }
}

/// Whether a task has a field that the first release would read past.
fn is_extended(task: &api::SendTaskRequest) -> bool {
    let has_work = !task.requires.is_empty() || task.stops.iter().any(|it| !it.actions.is_empty());
    let has_text = [&task.at, &task.due, &task.metadata].iter().any(|text| !text.is_empty());
    task.preempt || task.park || has_work || has_text
}
