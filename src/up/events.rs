//! The calls that `up` makes in the background, and the events that come of them.

use std::time::Duration;

use baton_coordinator::{Client, Job};
use baton_proto::{
    api::{self, FleetStatus, RobotActivity},
    message,
};
use baton_sim_world::Contact;
use tokio::{sync::mpsc::Sender, time::sleep};
use tokio_stream::{Stream, StreamExt};
use tonic::{Code, Status};

use super::progress;

pub const STATUS_EVERY: Duration = Duration::from_millis(250);

pub enum Event {
    /// It is current if the fleet is founded, and a majority of its keepers has answered.
    Status {
        status: Box<FleetStatus>,
        is_current: bool,
    },
    Task(Box<api::Task>),
    Line(String),
    /// A random task was refused.
    Refused(Job, Status),
}

pub async fn poll_status(fleet: Client, events: Sender<Event>, slower: f64) {
    let mut is_founded = false;
    loop {
        let mut pause = STATUS_EVERY;
        if let Ok(status) = fleet.get_status().await {
            is_founded |= !status.robots.is_empty();
            let is_current = is_founded && status.has_quorum;
            if is_current {
                let is_starting = progress::count(&status, RobotActivity::Starting) > 0;
                pause = pause.mul_f64(if is_starting { slower.min(2.0) } else { slower });
            }
            let may_be_empty = !is_founded && status.has_quorum;
            events.send(Event::Status { status: Box::new(status), is_current }).await.ok();
            // A fleet whose robots were all removed has the same status as one that is not founded
            // yet, but it lists its tasks.
            if may_be_empty {
                let request = message!(api::ListTasksRequest { page: u64::MAX });
                is_founded = fleet.list_tasks(request).await.is_ok();
            }
        }
        sleep(pause).await;
    }
}

/// Brings every open task, and each end after the one numbered `ended`, however long the fleet is
/// out of reach.
pub async fn watch_tasks(fleet: Client, ended: u64, events: Sender<Event>) {
    let mut ended_after = Some(ended);
    loop {
        let watched = async {
            let mut tasks = fleet.watch(message!(api::WatchTasksRequest { ended_after })).await?;
            while let Some(task) = tasks.message().await? {
                ended_after = task.has_ended().then_some(task.end_number).or(ended_after);
                events.send(Event::Task(task.into())).await.ok();
            }
            Ok(())
        };
        if watched.await.is_err_and(|status: Status| status.code() == Code::Aborted) {
            let line = "warning: the fleet has forgotten tasks whose ends were not yet recorded";
            events.send(Event::Line(line.to_owned())).await.ok();
            ended_after = None;
        }
        sleep(STATUS_EVERY).await;
    }
}

pub async fn watch_contacts(
    mut contacts: impl Stream<Item = Result<Contact, Status>> + Unpin,
    events: Sender<Event>,
) {
    while let Some(Ok(contact)) = contacts.next().await {
        events.send(Event::Line(format!("CONTACT: {contact}"))).await.ok();
    }
}

/// Sends a task until the fleet answers. Its id makes that harmless.
pub async fn send(fleet: Client, job: Job, events: Sender<Event>) {
    let (id, robot) = (job.id.to_string(), job.robot.to_string());
    let request = message!(api::SendTaskRequest {
        id,
        robot,
        stops: job.stops.iter().map(Into::into).collect()
    });
    loop {
        match fleet.send_task(request.clone()).await {
            Ok(_) => return,
            Err(status) if status.code() == Code::Unavailable => sleep(STATUS_EVERY).await,
            Err(status) => return drop(events.send(Event::Refused(job, status)).await),
        }
    }
}
