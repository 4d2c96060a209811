//! `baton formation`.

use std::{fs, path::PathBuf, time::Duration};

use baton_model::{Position, swarm::Vector};
use baton_proto::{
    net,
    v1::{self, FormationStatus, formations_client::FormationsClient},
};
use clap::Subcommand;
use serde::Deserialize;
use serde_json::json;
use tonic::{Code, Status, transport::Channel};

use crate::{args::FleetArgs, failure::Failure, say, summary::Tally};

const LOOK_EVERY: Duration = Duration::from_millis(200);
/// Longer than the coordinator waits for its agents.
const ANSWER_WITHIN: Duration = Duration::from_secs(15);

#[derive(Debug, Subcommand)]
pub enum FormationCommand {
    /// Replace the fleet's goals, and print the formation's number
    Send {
        /// A YAML or JSON file with a list of positions under `goals`
        #[arg(required_unless_present = "goals", conflicts_with = "goals")]
        file: Option<PathBuf>,
        /// A goal; repeat it for more
        #[arg(long = "goal", value_name = "X,Y[,Z]", allow_hyphen_values = true, value_parser = goal)]
        goals: Vec<Position>,
        /// Wait until the fleet rests on the goals
        #[arg(long)]
        wait: bool,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// Show each robot's position and goal
    Status(FleetArgs),
}

fn goal(text: &str) -> Result<Position, String> {
    let numbers: Result<Vec<f64>, _> = text.split(',').map(|part| part.trim().parse()).collect();
    numbers.map_err(|_| "give X,Y or X,Y,Z".to_owned())?.try_into()
}

#[derive(Deserialize)]
struct GoalFile {
    goals: Vec<Position>,
}

pub async fn run(command: FormationCommand) -> Result<(), Failure> {
    match command {
        FormationCommand::Status(fleet) => {
            print(&Client::new(&fleet)?.status().await?, fleet.json);
            Ok(())
        }
        FormationCommand::Send { file: None, goals, wait, fleet } => {
            send(&goals, wait, &fleet).await
        }
        FormationCommand::Send { file: Some(path), wait, fleet, .. } => {
            let text = fs::read_to_string(&path).map_err(Failure::at(&path))?;
            let file: GoalFile = serde_saphyr::from_str(&text).map_err(Failure::at(&path))?;
            send(&file.goals, wait, &fleet).await
        }
    }
}

async fn send(goals: &[Position], wait: bool, fleet: &FleetArgs) -> Result<(), Failure> {
    let client = Client::new(fleet)?;
    let wire =
        |goal: &Position| v1::Vector { x: goal.floor().x, y: goal.floor().y, z: goal.height() };
    let request = v1::SendFormationRequest { goals: goals.iter().map(wire).collect() };
    let id = client.answer(client.inner.clone().send_formation(request)).await?;
    if fleet.json {
        say!("{}", json!({"formation": id.number}));
    } else {
        say!("{}", id.number);
    }
    if !wait {
        return Ok(());
    }
    loop {
        let status = client.status().await?;
        let newest = status.formation.unwrap_or_default();
        if (newest.number, newest.draw) > (id.number, id.draw) {
            return Err(Failure::no(format!("formation {} has replaced it", newest.number)));
        }
        if status.is_complete {
            return Ok(());
        }
        tokio::time::sleep(LOOK_EVERY).await;
    }
}

struct Client<'a> {
    inner: FormationsClient<Channel>,
    address: &'a str,
}

impl<'a> Client<'a> {
    fn new(args: &'a FleetArgs) -> Result<Self, Failure> {
        let channel = args.security.transport()?.channel(&args.fleet).map_err(Failure::input)?;
        Ok(Self { inner: FormationsClient::new(channel), address: &args.fleet })
    }

    async fn status(&self) -> Result<FormationStatus, Failure> {
        self.answer(self.inner.clone().get_formation(v1::GetFormationRequest {})).await
    }

    async fn answer<T>(
        &self,
        call: impl Future<Output = Result<tonic::Response<T>, Status>>,
    ) -> Result<T, Failure> {
        let (address, answer) = (self.address, tokio::time::timeout(ANSWER_WITHIN, call).await);
        let answer = answer.map_err(|_| Failure::input(format!("{address} does not answer")))?;
        answer.map(tonic::Response::into_inner).map_err(|status| {
            match (net::Failure::of(&status), status.code()) {
                (Some(cause), _) => {
                    Failure::input(format!("no fleet answers at {address}: {cause}"))
                }
                (_, Code::Unimplemented) => Failure::input(format!(
                    "{address} is not the coordinator of a --mode capt fleet"
                )),
                (_, Code::Unavailable) => Failure::no(status.message()),
                _ => status.into(),
            }
        })
    }
}

/// What a robot is doing, in words.
pub fn activity(agent: &v1::AgentReport, status: &FormationStatus) -> String {
    if agent.position.is_none() {
        "has no answer from its robot".to_owned()
    } else if agent.formation != status.formation {
        "lacks this formation; send it again".to_owned()
    } else if !agent.partner.is_empty() {
        format!("swaps with {}", agent.partner)
    } else if !agent.waits_for.is_empty() {
        format!("waits for {}", agent.waits_for.join(", "))
    } else {
        (if agent.is_settled { "rests" } else { "moves" }).to_owned()
    }
}

fn print(status: &FormationStatus, as_json: bool) {
    let place =
        |wire: Option<v1::Vector>| Some(Vector::try_from(wire?).ok()?.position(status.is_flat));
    let (number, tally) = (status.formation.unwrap_or_default().number, Tally::new(&status.agents));
    if as_json {
        let robots = status.agents.iter().map(|agent| {
            let (position, goal, activity) =
                (place(agent.position), place(agent.goal), activity(agent, status));
            json!({"id": agent.robot, "position": position, "goal": goal, "activity": activity})
        });
        let mut all = tally.json();
        (all["formation"], all["complete"]) = (number.into(), status.is_complete.into());
        (all["robots"], all["silent"]) = (robots.collect(), json!(status.silent));
        return say!("{all}");
    }
    say!(
        "{:16}{number}, {}",
        "Formation",
        if status.is_complete { "complete" } else { "under way" }
    );
    tally.lines().iter().for_each(|(name, value)| say!("{name:16}{value}"));
    say!("\n{:16}{:26}{:26}Activity", "Robot", "Position", "Goal");
    for agent in &status.agents {
        let [position, goal] = [agent.position, agent.goal]
            .map(|it| place(it).map_or("-".to_owned(), |it| it.to_string()));
        say!("{:15} {position:25} {goal:25} {}", agent.robot, activity(agent, status));
    }
    status.silent.iter().for_each(|robot| say!("{robot:15} {:26}{:26}is silent", "-", "-"));
}
