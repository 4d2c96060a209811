//! The `World` service.

use baton_model::{DriveCommand, RobotId, RobotState};
use baton_proto::{name, net::Caller, required, v1};
use tokio_stream::{StreamExt, wrappers::BroadcastStream};
use tonic::{Request, Response, Status, Streaming, codegen::BoxStream};

use super::{Live, Shared};
use crate::{Rejected, TaskNote};

type Answer<T> = Result<Response<T>, Status>;

impl Shared {
    fn change(
        &self,
        change: impl FnOnce(&mut Live) -> Result<(), Rejected>,
    ) -> Answer<v1::WorldTime> {
        let time = self.with(|live| change(live).map(|()| live.world.now()))??;
        Ok(Response::new(v1::WorldTime { time }))
    }
}

#[tonic::async_trait]
impl v1::world_server::World for Shared {
    async fn start(&self, request: Request<v1::StartWorldRequest>) -> Answer<v1::WorldTime> {
        Caller::of(&request).is_operator()?;
        self.change(|_| {
            self.start.notify_one();
            Ok(())
        })
    }

    async fn note_task(&self, request: Request<v1::NoteTaskRequest>) -> Answer<v1::WorldTime> {
        Caller::of(&request).is_operator()?;
        let note = TaskNote::try_from(request.into_inner())?;
        self.change(|live| {
            if let TaskNote::Issued { id, robot, .. } = &note {
                live.first_permits.issue(robot, id);
            }
            live.world.note(note);
            Ok(())
        })
    }

    async fn place_body(&self, request: Request<v1::PlaceBodyRequest>) -> Answer<v1::WorldTime> {
        Caller::of(&request).is_operator()?;
        let v1::PlaceBodyRequest { robot, body, position } = request.into_inner();
        let (robot, body) = (name::<RobotId>("robot", &robot)?, required("body", body)?);
        let position = required("position", position)?;
        self.change(|live| live.world.place(robot, body, position))
    }

    async fn lift_body(&self, request: Request<v1::LiftBodyRequest>) -> Answer<v1::WorldTime> {
        Caller::of(&request).is_operator()?;
        let robot: RobotId = name("robot", &request.get_ref().robot)?;
        self.change(|live| {
            live.world.lift(&robot);
            live.sessions.end(&robot, &Rejected::UnknownRobot(robot.clone()).into());
            live.world.save().map_err(|_| Rejected::Unsaved)
        })
    }

    async fn push_body(&self, request: Request<v1::PushBodyRequest>) -> Answer<v1::WorldTime> {
        Caller::of(&request).is_operator()?;
        let v1::PushBodyRequest { robot, position } = request.into_inner();
        let (robot, position) =
            (name::<RobotId>("robot", &robot)?, required("position", position)?);
        self.change(|live| live.world.push(&robot, position))
    }

    async fn observe(&self, request: Request<Streaming<v1::Observation>>) -> Answer<v1::WorldTime> {
        let (caller, mut observations) = (Caller::of(&request), request.into_inner());
        loop {
            let next = tokio::select! {
                next = observations.message() => next?,
                () = self.closed() => return Err(super::stopped()),
            };
            let Some(v1::Observation { robot, command, state }) = next else { break };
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

    async fn get_bodies(&self, _: Request<v1::GetBodiesRequest>) -> Answer<v1::Bodies> {
        let bodies = self.with(|live| {
            live.world.states().map(|(robot, state)| (robot.to_string(), state.into())).collect()
        })?;
        Ok(Response::new(v1::Bodies { bodies }))
    }

    async fn get_summary(
        &self,
        _: Request<v1::GetWorldSummaryRequest>,
    ) -> Answer<v1::WorldSummary> {
        Ok(Response::new(self.with(|live| live.world.summary())?.into()))
    }

    async fn watch_contacts(
        &self,
        _: Request<v1::WatchContactsRequest>,
    ) -> Answer<BoxStream<v1::Contact>> {
        let (past, future) =
            self.with(|live| (live.world.summary().first_contacts, live.contacts.subscribe()))?;
        let contacts =
            tokio_stream::iter(past).chain(BroadcastStream::new(future).filter_map(Result::ok));
        Ok(Response::new(Box::pin(contacts.map(|contact| Ok(contact.into())))))
    }
}
