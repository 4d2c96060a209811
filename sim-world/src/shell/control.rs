//! The `World` service.

use baton_model::{DriveCommand, RobotId, RobotState, Scenario};
use baton_proto::{api, message, name, net::Caller, required};
use tokio_stream::{StreamExt, wrappers::BroadcastStream};
use tonic::{Request, Response, Status, Streaming, codegen::BoxStream};

use super::live::{Live, Shared, stopped};
use crate::{Rejected, TaskNote};

type Answer<T> = Result<Response<T>, Status>;

impl Shared {
    fn change(
        &self,
        change: impl FnOnce(&mut Live) -> Result<(), Rejected>,
    ) -> Answer<api::WorldTime> {
        let time = self.with(|live| change(live).map(|()| live.world.now()))??;
        Ok(Response::new(message!(api::WorldTime { time })))
    }
}

#[tonic::async_trait]
impl api::world_server::World for Shared {
    async fn start(&self, request: Request<api::StartWorldRequest>) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        self.change(|_| {
            self.start.notify_one();
            Ok(())
        })
    }

    async fn stop(&self, request: Request<api::StopWorldRequest>) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        self.change(|live| {
            live.is_clock_stopped = true;
            Ok(())
        })
    }

    async fn note_task(&self, request: Request<api::NoteTaskRequest>) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        let note = TaskNote::try_from(request.into_inner())?;
        self.change(|live| {
            if let TaskNote::Issued { id, robot, .. } = &note {
                live.first_permits.issue(robot, id);
            }
            let is_end = !matches!(note, TaskNote::Issued { .. } | TaskNote::Redirected { .. });
            live.world.note(note);
            // The caller will not tell of this end again, even if the world is killed.
            if is_end {
                live.world.flush_lines();
            }
            Ok(())
        })
    }

    async fn annotate(&self, request: Request<api::AnnotateRequest>) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        let lines = request.get_ref().lines.iter().map(|line| serde_json::from_str(line));
        let lines = lines.collect::<Result<Vec<_>, _>>();
        let lines = lines.map_err(|error| Status::invalid_argument(format!("lines: {error}")))?;
        self.change(|live| {
            lines.into_iter().for_each(|line| live.world.annotate(line));
            Ok(())
        })
    }

    async fn place_body(&self, request: Request<api::PlaceBodyRequest>) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        let api::PlaceBodyRequest { robot, body, position, battery, .. } = request.into_inner();
        let (robot, body) = (name::<RobotId>("robot", &robot)?, required("body", body)?);
        let position = required("position", position)?;
        let battery = battery.map(TryInto::try_into).transpose()?;
        self.change(|live| live.world.place_with_battery(robot, body, position, battery))
    }

    async fn set_site(&self, request: Request<api::SetSiteRequest>) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        let scenario = Scenario::recorded(&request.get_ref().scenario);
        let scenario = scenario.map_err(|error| Status::invalid_argument(error.to_string()))?;
        self.change(|live| live.world.set_site(&scenario).inspect(|()| live.world.flush_lines()))
    }

    async fn set_device_fault(
        &self,
        request: Request<api::SetDeviceFaultRequest>,
    ) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        let api::SetDeviceFaultRequest { device, fault, .. } = request.into_inner();
        self.change(|live| live.world.set_device_fault(&device, fault))
    }

    async fn set_charge(&self, request: Request<api::SetChargeRequest>) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        let robot: RobotId = name("robot", &request.get_ref().robot)?;
        self.change(|live| live.world.set_charge(&robot, request.get_ref().charge))
    }

    async fn lift_body(&self, request: Request<api::LiftBodyRequest>) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        let robot: RobotId = name("robot", &request.get_ref().robot)?;
        self.change(|live| {
            live.world.lift(&robot);
            live.sessions.end(&robot, &Rejected::UnknownRobot(robot.clone()).into());
            live.world.save().map_err(|_| Rejected::Unsaved)
        })
    }

    async fn push_body(&self, request: Request<api::PushBodyRequest>) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        let api::PushBodyRequest { robot, position, .. } = request.into_inner();
        let (robot, position) =
            (name::<RobotId>("robot", &robot)?, required("position", position)?);
        self.change(|live| live.world.push(&robot, position))
    }

    async fn place_blockage(
        &self,
        request: Request<api::PlaceBlockageRequest>,
    ) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        let api::PlaceBlockageRequest { name: text, blockage, .. } = request.into_inner();
        let (_, blockage) = (name::<RobotId>("name", &text)?, required("blockage", blockage)?);
        self.change(|live| {
            live.world.place_blockage(text, blockage);
            Ok(())
        })
    }

    async fn lift_blockage(
        &self,
        request: Request<api::LiftBlockageRequest>,
    ) -> Answer<api::WorldTime> {
        Caller::of(&request).is_operator()?;
        self.change(|live| {
            live.world.lift_blockage(&request.get_ref().name);
            Ok(())
        })
    }

    async fn observe(
        &self,
        request: Request<Streaming<api::Observation>>,
    ) -> Answer<api::WorldTime> {
        let (caller, mut observations) = (Caller::of(&request), request.into_inner());
        loop {
            let next = tokio::select! {
                next = observations.message() => next?,
                () = self.closed() => return Err(stopped()),
            };
            let Some(api::Observation { robot, command, state, .. }) = next else { break };
            let robot: RobotId = name("robot", &robot)?;
            caller.is_agent(&robot)?;
            let command = command.map(DriveCommand::try_from).transpose()?;
            let state = state.map(RobotState::try_from).transpose()?;
            if command.as_ref().is_some_and(|command| command.robot != robot) {
                return Err(Status::invalid_argument("command: is for another robot"));
            }
            self.change(|live| {
                command.iter().for_each(|command| live.first_permits.see(command));
                command.map_or(Ok(()), |command| live.world.overhear(command))?;
                state.map_or(Ok(()), |state| live.world.observe(&robot, state))
            })?;
        }
        self.change(|_| Ok(()))
    }

    async fn get_bodies(&self, _: Request<api::GetBodiesRequest>) -> Answer<api::Bodies> {
        let bodies = self.with(|live| {
            live.world.states().map(|(robot, state)| (robot.to_string(), state.into())).collect()
        })?;
        Ok(Response::new(message!(api::Bodies { bodies })))
    }

    async fn get_summary(
        &self,
        _: Request<api::GetWorldSummaryRequest>,
    ) -> Answer<api::WorldSummary> {
        Ok(Response::new(self.with(|live| live.world.summary())?.into()))
    }

    async fn watch_contacts(
        &self,
        _: Request<api::WatchContactsRequest>,
    ) -> Answer<BoxStream<api::Contact>> {
        let (past, future) =
            self.with(|live| (live.world.summary().first_contacts, live.contacts.subscribe()))?;
        let contacts =
            tokio_stream::iter(past).chain(BroadcastStream::new(future).filter_map(Result::ok));
        Ok(Response::new(Box::pin(contacts.map(|contact| Ok(contact.into())))))
    }
}
