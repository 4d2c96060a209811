//! The `FormationAgent` service.

use baton_model::{RobotId, swarm::Vector};
use baton_proto::{
    name,
    net::Caller,
    optional, required,
    v1::{
        self,
        formation_agent_server::{FormationAgent, FormationAgentServer},
    },
};
use tokio::sync::{mpsc, watch};
use tonic::{Request, Response, Status, service::Routes};

use super::wire;
use crate::agent::{Config, Formation, Input, Report};

/// Bytes. No true message comes near it.
const LARGEST_MESSAGE: usize = 4096;

type Answer<T> = Result<Response<T>, Status>;

pub(super) struct Service {
    pub config: Config,
    pub inbox: mpsc::Sender<Input>,
    pub reports: watch::Receiver<Report>,
}

impl Service {
    pub fn routes(self) -> Routes {
        Routes::new(FormationAgentServer::new(self).max_decoding_message_size(LARGEST_MESSAGE))
    }

    fn is_for_me(&self, robot: &str) -> Result<(), Status> {
        let other = || Status::not_found(format!("this is the agent of {}", self.config.id));
        (robot == self.config.id.as_str()).then_some(()).ok_or_else(other)
    }

    fn post(&self, input: Input) -> Result<(), Status> {
        self.inbox.try_send(input).map_err(|_| Status::unavailable("the agent's inbox is full"))
    }

    fn report(&self) -> Answer<v1::AgentReport> {
        Ok(Response::new(self.reports.borrow().to_wire(&self.config.id)))
    }
}

#[tonic::async_trait]
impl FormationAgent for Service {
    async fn hear(&self, request: Request<v1::NeighbourMessage>) -> Answer<v1::Heard> {
        let from: RobotId = name("from", &request.get_ref().from)?;
        Caller::of(&request).is_agent(&from)?;
        self.is_for_me(&request.get_ref().to)?;
        self.post(Input::Peer(from, wire::read(&self.config, request.into_inner())?))?;
        Ok(Response::new(v1::Heard {}))
    }

    async fn get_beacon(&self, request: Request<v1::BeaconRequest>) -> Answer<v1::Beacon> {
        Caller::of(&request).is_any_agent()?;
        self.is_for_me(&request.get_ref().robot)?;
        let Report { position, doubt, .. } = *self.reports.borrow();
        let position = position.ok_or_else(|| Status::unavailable("its robot has not answered"))?;
        Ok(Response::new(v1::Beacon { position: Some(position.into()), doubt }))
    }

    async fn deal(&self, request: Request<v1::DealRequest>) -> Answer<v1::AgentReport> {
        Caller::of(&request).is_operator()?;
        let v1::DealRequest { robot, formation, goal } = request.into_inner();
        self.is_for_me(&robot)?;
        let formation: Formation = required("formation", formation)?;
        let goal: Option<Vector> = optional(goal)?;
        let fits = self.config.rules.check_goals(goal.as_slice());
        fits.map_err(|unfit| Status::invalid_argument(unfit.to_string()))?;
        self.post(Input::Deal(formation, goal))?;
        let mut reports = self.reports.clone();
        let stored = reports.wait_for(|report| report.formation >= formation).await.map(drop);
        stored.map_err(|_| Status::unavailable("the agent has stopped"))?;
        self.report()
    }

    async fn get_report(&self, _: Request<v1::GetReportRequest>) -> Answer<v1::AgentReport> {
        self.report()
    }
}
