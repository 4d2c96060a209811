//! The `World` service.

use baton_model::RobotId;
use baton_proto::{name, net::Caller, required, v1};
use tokio_stream::{StreamExt, wrappers::BroadcastStream};
use tonic::{Request, Response, Status, codegen::BoxStream};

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
