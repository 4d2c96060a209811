//! The client for programs that use the frozen types of `baton_proto::v1`. It only converts.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use baton_proto::{net::Transport, transcode, v1};
use tokio_stream::{Stream, StreamExt};
use tonic::Status;

use super::{calls::Client, watch::Watch};

/// A [`Client`] with the messages of Baton 0.1.0. Later fields and calls are only in that.
#[derive(Debug, Clone)]
pub struct FleetClient(pub(crate) Client);

impl From<Client> for FleetClient {
    fn from(client: Client) -> Self {
        Self(client)
    }
}

impl From<FleetClient> for Client {
    fn from(client: FleetClient) -> Self {
        client.0
    }
}

macro_rules! forward {
    ($($call:ident($request:ident: $kind:ty) $($convert:ident)? -> $answer:ident;)*) => {$(
        #[doc = concat!("See [`Client::", stringify!($call), "`].")]
        pub async fn $call(&self, $request: $kind) -> Result<v1::$answer, Status> {
            $(let $request = $convert(&$request);)?
            self.0.$call($request).await.map(|answer| transcode(&answer))
        }
    )*};
}

impl FleetClient {
    /// `addresses` are HOST:PORT of any members. Each status adds the others.
    pub fn new(transport: Transport, addresses: Vec<String>) -> Self {
        Self(Client::new(transport, addresses))
    }

    forward! {
        send_task(request: v1::SendTaskRequest) transcode -> Task;
        send_tasks(request: v1::SendTasksRequest) transcode -> SendTasksResponse;
        confirm_task(request: v1::ConfirmTaskRequest) transcode -> Task;
        get_task(id: &str) -> Task;
        cancel_task(id: &str) -> Task;
        list_tasks(request: v1::ListTasksRequest) transcode -> ListTasksResponse;
        move_fleet(request: v1::MoveFleetRequest) transcode -> MoveFleetResponse;
        pause_robots(request: v1::RobotSelection) transcode -> RobotSelection;
        resume_robots(request: v1::RobotSelection) transcode -> RobotSelection;
        close_area(request: v1::Area) transcode -> ClosedArea;
        reopen_area(name: &str) -> ReopenAreaResponse;
        add_robot(request: v1::AddRobotRequest) transcode -> AddRobotResponse;
        recover_robot(request: v1::RecoverRobotRequest) transcode -> RecoverRobotResponse;
        remove_robot(request: v1::RemoveRobotRequest) transcode -> RemoveRobotResponse;
    }

    /// See [`Client::get_status`].
    pub async fn get_status(&self) -> Result<v1::FleetStatus, Status> {
        self.0.get_status().await.map(|status| transcode(&status))
    }

    /// See [`Client::watch`].
    pub async fn watch(&self, request: v1::WatchTasksRequest) -> Result<TaskWatch, Status> {
        self.0.watch(transcode(&request)).await.map(TaskWatch)
    }
}

/// A [`Watch`] with the messages of Baton 0.1.0.
#[derive(Debug)]
pub struct TaskWatch(Watch);

impl TaskWatch {
    /// The next change, or `None` at the end. It is safe to cancel.
    pub async fn message(&mut self) -> Result<Option<v1::Task>, Status> {
        self.next().await.transpose()
    }
}

impl Stream for TaskWatch {
    type Item = Result<v1::Task, Status>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        Pin::new(&mut self.0).poll_next(context).map_ok(|task| transcode(&task))
    }
}
