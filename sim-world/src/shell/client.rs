//! A typed client of the `World` service.

use std::collections::BTreeMap;

use baton_model::{BatteryModel, Blockage, Body, Point, RobotId, Scenario, recording::Annotation};
use baton_proto::{
    api::{self, world_client::WorldClient},
    message, name, required,
};
use tokio_stream::{Stream, StreamExt};
use tonic::{Status, transport::Channel};

use crate::{Contact, Summary, TaskNote};

/// So many fit in one message, even if each is of a task with the most stops.
const ANNOTATIONS_AT_ONCE: usize = 200;

/// Controls a world that [`serve`](crate::serve) runs. Clones share the connection.
#[derive(Debug, Clone)]
pub struct WorldHandle(WorldClient<Channel>);

impl WorldHandle {
    /// The world at the other end of `channel`.
    pub fn new(channel: Channel) -> Self {
        Self(WorldClient::new(channel))
    }

    /// Starts the clock, unless it runs already. Returns the world time.
    pub async fn start(&self) -> Result<f64, Status> {
        Ok(self.0.clone().start(api::StartWorldRequest::default()).await?.get_ref().time)
    }

    /// Stops the clock for good. No body moves any more, but notes are still recorded.
    pub async fn stop(&self) -> Result<(), Status> {
        self.0.clone().stop(api::StopWorldRequest::default()).await.map(drop)
    }

    /// Where each body on the floor is.
    pub async fn positions(&self) -> Result<BTreeMap<RobotId, Point>, Status> {
        let bodies = self.0.clone().get_bodies(api::GetBodiesRequest::default()).await?;
        let position = |(robot, state): (String, api::RobotState)| {
            Ok((name("robot", &robot)?, required("position", state.position)?))
        };
        bodies.into_inner().bodies.into_iter().map(position).collect()
    }

    /// See [`World::note`](crate::World::note).
    pub async fn note(&self, note: TaskNote) -> Result<(), Status> {
        self.0.clone().note_task(api::NoteTaskRequest::from(note)).await.map(drop)
    }

    /// See [`World::annotate`](crate::World::annotate).
    pub async fn annotate(&self, annotations: &[Annotation]) -> Result<(), Status> {
        for some in annotations.chunks(ANNOTATIONS_AT_ONCE) {
            let lines = some.iter().filter_map(|it| serde_json::to_string(it).ok()).collect();
            self.0.clone().annotate(message!(api::AnnotateRequest { lines })).await?;
        }
        Ok(())
    }

    /// See [`World::place`](crate::World::place).
    pub async fn place(&self, robot: RobotId, body: Body, position: Point) -> Result<(), Status> {
        self.place_with_battery(robot, body, position, None).await
    }

    /// See [`World::place_with_battery`](crate::World::place_with_battery).
    pub async fn place_with_battery(
        &self,
        robot: RobotId,
        body: Body,
        position: Point,
        battery: Option<BatteryModel>,
    ) -> Result<(), Status> {
        let (robot, body, position) = (robot.to_string(), Some(body.into()), Some(position.into()));
        let request = message!(api::PlaceBodyRequest {
            robot,
            body,
            position,
            battery: battery.map(Into::into)
        });
        self.0.clone().place_body(request).await.map(drop)
    }

    /// See [`World::set_site`](crate::World::set_site).
    pub async fn set_site(&self, scenario: &Scenario) -> Result<(), Status> {
        self.0
            .clone()
            .set_site(message!(api::SetSiteRequest { scenario: scenario.to_json() }))
            .await
            .map(drop)
    }

    /// See [`World::set_device_fault`](crate::World::set_device_fault).
    pub async fn set_device_fault(&self, device: String, fault: String) -> Result<(), Status> {
        self.0
            .clone()
            .set_device_fault(message!(api::SetDeviceFaultRequest { device, fault }))
            .await
            .map(drop)
    }

    /// See [`World::set_charge`](crate::World::set_charge).
    pub async fn set_charge(&self, robot: &RobotId, charge: f64) -> Result<(), Status> {
        self.0
            .clone()
            .set_charge(message!(api::SetChargeRequest { robot: robot.to_string(), charge }))
            .await
            .map(drop)
    }

    /// See [`World::lift`](crate::World::lift).
    pub async fn lift(&self, robot: &RobotId) -> Result<(), Status> {
        self.0
            .clone()
            .lift_body(message!(api::LiftBodyRequest { robot: robot.to_string() }))
            .await
            .map(drop)
    }

    /// See [`World::push`](crate::World::push).
    pub async fn push(&self, robot: &RobotId, position: Point) -> Result<(), Status> {
        let (robot, position) = (robot.to_string(), Some(position.into()));
        self.0.clone().push_body(message!(api::PushBodyRequest { robot, position })).await.map(drop)
    }

    /// See [`World::place_blockage`](crate::World::place_blockage).
    pub async fn place_blockage(&self, name: String, blockage: Blockage) -> Result<(), Status> {
        let request = message!(api::PlaceBlockageRequest { name, blockage: Some(blockage.into()) });
        self.0.clone().place_blockage(request).await.map(drop)
    }

    /// See [`World::lift_blockage`](crate::World::lift_blockage).
    pub async fn lift_blockage(&self, name: String) -> Result<(), Status> {
        self.0.clone().lift_blockage(message!(api::LiftBlockageRequest { name })).await.map(drop)
    }

    /// What has happened so far. The mean delay may lag behind the newest tasks.
    pub async fn summary(&self) -> Result<Summary, Status> {
        let summary = self.0.clone().get_summary(api::GetWorldSummaryRequest::default()).await?;
        Ok(summary.into_inner().try_into()?)
    }

    /// The contacts that the summary lists, then each new one, until the world stops.
    pub async fn contacts(
        &self,
    ) -> Result<impl Stream<Item = Result<Contact, Status>> + Send + Unpin + use<>, Status> {
        let contacts = self.0.clone().watch_contacts(api::WatchContactsRequest::default()).await?;
        Ok(contacts.into_inner().map(|contact| Ok(contact?.try_into()?)))
    }
}
