//! Carrying out an operator's commands to robots and areas.

use std::time::{Duration, Instant};

use baton_model::RobotId;
use baton_proto::{api, message, name, required};
use tonic::Status;

use super::fleet_service::FleetService;
use crate::{
    ledger::{Entry, RefusalKind},
    operator::{self, Command},
    wire::read_area,
};

/// How long a command goes on losing its turn to other entries before it gives up.
const PATIENCE: Duration = Duration::from_secs(2);

impl FleetService {
    pub(super) async fn pause(
        &self,
        selection: &api::RobotSelection,
        paused: bool,
    ) -> Result<api::RobotSelection, Status> {
        let robots =
            self.command_robots(selection, |robots| Command::Pause { robots, paused }).await?;
        let robots = robots.iter().map(ToString::to_string).collect();
        Ok(message!(api::RobotSelection { robots, all: selection.all }))
    }

    pub(super) async fn evacuate(
        &self,
        request: api::EvacuateRobotsRequest,
    ) -> Result<api::EvacuateRobotsResponse, Status> {
        let (selection, endpoints) = (request.selection.unwrap_or_default(), request.endpoints);
        let robots = self
            .command_robots(&selection, |robots| Command::Evacuate { robots, endpoints })
            .await?;
        let is_paused =
            |robot: &&RobotId| self.view(|view| view.state.member(robot).is_ok_and(|it| it.paused));
        Ok(message!(api::EvacuateRobotsResponse {
            paused: robots.iter().filter(is_paused).map(ToString::to_string).collect(),
            robots: robots.iter().map(ToString::to_string).collect(),
        }))
    }

    /// Carries out a command for some robots, or for all. Returns them.
    async fn command_robots(
        &self,
        selection: &api::RobotSelection,
        command: impl FnOnce(Vec<RobotId>) -> Command,
    ) -> Result<Vec<RobotId>, Status> {
        if selection.all != selection.robots.is_empty() {
            return Err(Status::invalid_argument("give some robots, or all"));
        }
        let named = selection.robots.iter().map(|robot| name("robots", robot));
        let mut robots: Vec<RobotId> = named.collect::<Result<_, _>>()?;
        self.0.replica.refresh().await?;
        self.carry_out(&command(robots.clone())).await?;
        if selection.all {
            robots = self.view(|view| view.state.members().keys().cloned().collect());
        }
        self.wake(&robots);
        Ok(robots)
    }

    pub(super) async fn close(&self, area: api::Area) -> Result<api::ClosedArea, Status> {
        let (name, area) = read_area(area)?;
        self.0.replica.refresh().await?;
        self.carry_out(&Command::Close { name: name.clone(), area: area.clone() }).await?;
        self.wake(&self.view(|view| Vec::from_iter(view.dispatch().bound_through(&area).cloned())));
        Ok(self.view(|view| view.closed_area(&name, &area)))
    }

    pub(super) async fn reopen(&self, name: &str) -> Result<(), Status> {
        self.0.replica.refresh().await?;
        if self.carry_out(&Command::Reopen(name.to_owned())).await?.is_none() {
            return Err(self.view(|view| {
                let known = view.state.closed.keys().map(String::as_str);
                operator::not_found("the fleet has no closed area", name, known)
            }));
        }
        let waiting: Vec<_> = self.view(|view| {
            view.state
                .members()
                .keys()
                .filter(|it| view.state.pending(it).is_some())
                .cloned()
                .collect()
        });
        self.wake(&waiting);
        Ok(())
    }

    pub(super) async fn add(&self, request: api::AddRobotRequest) -> Result<(), Status> {
        let (robot, body) = (name("robot", &request.robot)?, required("body", request.body)?);
        self.0.replica.refresh().await?;
        let (endpoint, equipment) =
            (request.endpoint, request.equipment.map(TryInto::try_into).transpose()?);
        self.carry_out(&Command::Add { robot, body, endpoint, equipment }).await.map(drop)
    }

    pub(super) async fn unload(
        &self,
        request: api::UnloadRobotRequest,
    ) -> Result<Vec<api::Load>, Status> {
        let robot: RobotId = name("robot", &request.robot)?;
        self.0.replica.refresh().await?;
        let mut loads = self.view(|view| view.state.tasks.loads_on(&robot).to_vec());
        loads.retain(|load| request.loads.is_empty() || request.loads.contains(&load.number));
        // No load has the number 0, and without any a second round would take a new load too.
        let numbers = loads.iter().map(|load| load.number).chain([0]).collect();
        self.carry_out(&Command::Unload { robot: robot.clone(), loads: numbers }).await?;
        self.wake([&robot]);
        Ok(loads.iter().map(Into::into).collect())
    }

    pub(super) async fn change_service(
        &self,
        request: api::SetServiceRequest,
    ) -> Result<(), Status> {
        self.0.replica.refresh().await?;
        self.carry_out(&Command::Service { name: request.name, is_out: request.out_of_service })
            .await
            .map(drop)
    }

    /// It has one try, since a second could remove a robot that has joined again meanwhile.
    pub(super) async fn remove(&self, request: &api::RemoveRobotRequest) -> Result<(), Status> {
        let command =
            Command::Remove { robot: name("robot", &request.robot)?, force: request.force };
        self.0.replica.refresh().await?;
        match self.view(|view| command.entry(view))? {
            Some(removal) if !request.validate_only => self.try_entry(&removal).await.map(drop),
            _ => Ok(()),
        }
    }

    pub(super) async fn recover(
        &self,
        request: &api::RecoverRobotRequest,
    ) -> Result<api::RecoverRobotResponse, Status> {
        let robot: RobotId = name("robot", &request.robot)?;
        self.0.replica.refresh().await?;
        // One that has just been put down is seen to stand still a moment later.
        let started = Instant::now();
        while self.view(|view| view.state.is_unsettled(&robot)) && started.elapsed() <= PATIENCE {
            self.0.replica.poll().await?;
        }
        let entry = self.carry_out(&Command::Recover(robot.clone())).await?;
        self.wake([&robot]);
        let Some(Entry::Recover { position, .. }) = entry else { return Ok(Default::default()) };
        Ok(message!(api::RecoverRobotResponse {
            was_astray: true,
            starts_from: position.map(Into::into)
        }))
    }

    /// Appends what a command needs until the ledger has it. Returns the last entry that it tried,
    /// or `None` if none was needed.
    pub(super) async fn carry_out(&self, command: &Command) -> Result<Option<Entry>, Status> {
        let (started, mut tried) = (Instant::now(), None);
        // Each append catches the copy up, so the next round sees what came of it.
        while let Some(entry) = self.view(|view| command.entry(view))? {
            if started.elapsed() > PATIENCE {
                return Err(Status::unavailable("other changes came first at each try"));
            }
            if self.try_entry(tried.insert(entry)).await? {
                break;
            }
        }
        Ok(tried)
    }

    /// Whether the entry was appended. If not, a repeat of it or another entry came first.
    async fn try_entry(&self, entry: &Entry) -> Result<bool, Status> {
        match self.append(entry).await? {
            Some(it) if matches!(it.kind, RefusalKind::Full | RefusalKind::Invalid) => {
                Err(operator::refused(it))
            }
            refusal => Ok(refusal.is_none()),
        }
    }
}
