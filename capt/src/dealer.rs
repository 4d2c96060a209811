//! The operator's side of decentralized CAPT. It deals each robot a first goal and reads reports.
//! It assigns nothing and stores nothing, and the fleet moves without it.

use std::{collections::BTreeMap, time::Duration};

use baton_model::{
    RobotId,
    swarm::{Rules, Vector},
};
use baton_proto::{
    net::{Caller, Metrics, NetError, Transport},
    repeated,
    v1::{self, formation_agent_client::FormationAgentClient, formations_server::FormationsServer},
};
use tokio::{net::TcpListener, task::JoinSet, time::timeout};
use tonic::{Request, Response, Status, service::Routes, transport::Channel};

const ANSWER_WITHIN: Duration = Duration::from_secs(3);
/// An agent that restarts during a deal is asked this often, with this pause.
const DEAL_TRIES: u32 = 20;
const DEAL_PAUSE: Duration = Duration::from_millis(100);

type Agent = FormationAgentClient<Channel>;

/// A client of all agents of a fleet of interchangeable robots.
#[derive(Debug, Clone)]
pub struct Dealer {
    robots: Vec<RobotId>,
    rules: Rules,
    agents: Vec<Agent>,
}

impl Dealer {
    /// For these robots in the scenario's order, and their agents' addresses in any order.
    pub fn new(
        robots: Vec<RobotId>,
        rules: Rules,
        transport: &Transport,
        addresses: &[String],
    ) -> Result<Self, NetError> {
        let agents =
            addresses.iter().map(|address| transport.agent_channel(address).map(Agent::new));
        Ok(Self { robots, rules, agents: agents.collect::<Result<_, _>>()? })
    }

    /// Serves `Formations` until `shutdown`.
    pub async fn serve(
        self,
        transport: Transport,
        listener: TcpListener,
        shutdown: impl Future<Output = ()>,
    ) -> Result<(), NetError> {
        transport.serve(listener, self.routes(), shutdown).await
    }

    fn routes(self) -> Routes {
        Routes::new(FormationsServer::new(self))
    }

    /// How the fleet is getting on.
    pub async fn status(&self) -> v1::FormationStatus {
        let mut status = self.summed_up(&self.reports().await);
        // Reports are from different moments, and one robot may since have pushed another aside.
        // If nothing changes from one round to the next, they all held at once.
        if status.is_complete {
            let first = std::mem::replace(&mut status, self.summed_up(&self.reports().await));
            status.is_complete = first == status;
        }
        status
    }

    /// Has each scrape of `metrics` ask the agents how they are getting on.
    pub fn measure(&self, metrics: &Metrics) {
        let dealer = self.clone();
        metrics.gather(move |mut readings| {
            let dealer = dealer.clone();
            async move {
                let status = dealer.status().await;
                let number = status.formation.unwrap_or_default().number;
                readings.gauge(
                    "fleet_up",
                    "Whether any agent answers",
                    f64::from(!status.agents.is_empty()),
                );
                for (name, help, value) in [
                    ("number", "Counts formations from 1", number as f64),
                    ("complete", "Whether all robots have settled", status.is_complete.into()),
                    ("silent", "Agents that do not answer", status.silent.len() as f64),
                ] {
                    readings.gauge(&format!("formation_{name}"), help, value);
                }
                readings
            }
        });
    }

    /// How far the robots' radios carry, in metres. It is infinite if there is no limit.
    pub fn range(&self) -> f64 {
        self.rules.range
    }

    /// Deals goal i to robot i, as a new formation. Every agent must answer.
    pub async fn send(&self, goals: Vec<v1::Vector>) -> Result<v1::FormationId, Status> {
        let (goals, reports) = (self.checked(goals)?, self.reports().await);
        let status = self.summed_up(&reports);
        if !status.silent.is_empty() {
            let silent = status.silent.join(", ");
            return Err(Status::unavailable(format!("no answer from {silent}; nothing was sent")));
        }
        // Never the number of the scenario's own goals, which a late agent may yet take up.
        let is_starting = status.agents.iter().any(|agent| agent.position.is_none());
        let last = status.formation.unwrap_or_default().number.max(u64::from(is_starting));
        let id = v1::FormationId { number: last.saturating_add(1), draw: rand::random() };
        let deals = self.robots.iter().enumerate().filter_map(|(index, robot)| {
            let goal = goals.get(index).map(|&goal| goal.into());
            let request = v1::DealRequest { robot: robot.to_string(), formation: Some(id), goal };
            // On its own, so that a client that hangs up does not leave half a formation.
            Some(tokio::spawn(deal(reports.get(robot.as_str())?.0.clone(), request)))
        });
        let mut missed = Vec::new();
        for dealt in deals.collect::<Vec<_>>() {
            missed.extend(dealt.await.map_err(|error| Status::internal(error.to_string()))?);
        }
        if missed.is_empty() {
            return Ok(id);
        }
        let missed = missed.join(", ");
        Err(Status::unavailable(format!("{missed} did not take the formation; send it again")))
    }

    async fn reports(&self) -> BTreeMap<String, (Agent, v1::AgentReport)> {
        let calls = self.agents.iter().cloned().map(|mut agent| async move {
            let report = timeout(ANSWER_WITHIN, agent.get_report(v1::GetReportRequest {})).await;
            let report = report.ok()?.ok()?.into_inner();
            Some((report.robot.clone(), (agent, report)))
        });
        calls.collect::<JoinSet<_>>().join_all().await.into_iter().flatten().collect()
    }

    fn summed_up(
        &self,
        reports: &BTreeMap<String, (Agent, v1::AgentReport)>,
    ) -> v1::FormationStatus {
        let mut status = v1::FormationStatus { is_flat: self.rules.is_flat, ..Default::default() };
        for robot in &self.robots {
            match reports.get(robot.as_str()) {
                Some((_, report)) => status.agents.push(report.clone()),
                None => status.silent.push(robot.to_string()),
            }
        }
        let formations = status.agents.iter().filter_map(|agent| agent.formation);
        status.formation = formations.max_by_key(|id| (id.number, id.draw));
        let is_done = |it: &v1::AgentReport| it.is_settled && it.formation == status.formation;
        status.is_complete = status.silent.is_empty() && status.agents.iter().all(is_done);
        status
    }

    fn checked(&self, goals: Vec<v1::Vector>) -> Result<Vec<Vector>, Status> {
        if let Some(index) = goals.iter().position(|goal| goal.z.is_none() && !self.rules.is_flat) {
            return Err(Status::invalid_argument(format!("goals[{index}] needs a height")));
        }
        let goals = repeated(goals)?;
        self.rules.check_goals(&goals).map_err(|it| Status::invalid_argument(it.to_string()))?;
        Ok(goals)
    }
}

/// Returns the robot's id if its agent has not stored the deal.
async fn deal(mut agent: Agent, request: v1::DealRequest) -> Option<String> {
    for _ in 0..DEAL_TRIES {
        match timeout(ANSWER_WITHIN, agent.deal(request.clone())).await {
            Ok(Ok(_)) => return None,
            Ok(Err(_)) => tokio::time::sleep(DEAL_PAUSE).await,
            Err(_) => break,
        }
    }
    Some(request.robot)
}

#[tonic::async_trait]
impl v1::formations_server::Formations for Dealer {
    async fn send_formation(
        &self,
        request: Request<v1::SendFormationRequest>,
    ) -> Result<Response<v1::FormationId>, Status> {
        Caller::of(&request).is_operator()?;
        self.send(request.into_inner().goals).await.map(Response::new)
    }

    async fn get_formation(
        &self,
        _: Request<v1::GetFormationRequest>,
    ) -> Result<Response<v1::FormationStatus>, Status> {
        Ok(Response::new(self.status().await))
    }
}
