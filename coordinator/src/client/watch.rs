//! A watch that moves to another member when its own fails.

use std::{
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use baton_proto::api;
use tokio::{
    sync::mpsc,
    task::JoinSet,
    time::{Instant, sleep},
};
use tokio_stream::Stream;
use tonic::{Code, Status, Streaming};

use super::{
    calls::Client,
    members::{Stub, is_passing},
};

/// How long a broken watch looks for another member. It outlasts a restart of them all.
const PATIENCE: Duration = Duration::from_secs(15);
const PAUSE: Duration = Duration::from_millis(100);

/// Tasks as they change. A watch of one task ends with it, and any watch ends after an error.
#[derive(Debug)]
pub struct Watch {
    tasks: mpsc::Receiver<Result<api::Task, Status>>,
    _relay: JoinSet<()>,
}

impl Client {
    /// Watches one task, or all. When a member dies the watch carries on at another: an open
    /// task's state may then come again, and each task's last state comes exactly once.
    pub async fn watch(&self, request: api::WatchTasksRequest) -> Result<Watch, Status> {
        Watch::open(self.clone(), request).await
    }
}

impl Watch {
    async fn open(client: Client, mut request: api::WatchTasksRequest) -> Result<Self, Status> {
        // It also names the members to fall back on.
        let status = client.get_status().await?;
        if request.id.is_empty() && !request.include_ended && request.ended_after.is_none() {
            if !status.has_quorum {
                return Err(Status::unavailable("a majority of the keepers is out of reach"));
            }
            request.ended_after = Some(status.tasks_ended());
        }
        let stream = connect(&client, &request).await?;
        let (sender, tasks) = mpsc::channel(16);
        let relay = async move {
            if let Err(status) = relay(&client, request, stream, &sender).await {
                sender.send(Err(status)).await.ok();
            }
        };
        Ok(Self { tasks, _relay: JoinSet::from_iter([relay]) })
    }

    /// The next change, or `None` at the end. It is safe to cancel.
    pub async fn message(&mut self) -> Result<Option<api::Task>, Status> {
        self.tasks.recv().await.transpose()
    }
}

impl Stream for Watch {
    type Item = Result<api::Task, Status>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.tasks.poll_recv(context)
    }
}

async fn relay(
    client: &Client,
    mut request: api::WatchTasksRequest,
    mut stream: Streaming<api::Task>,
    sender: &mpsc::Sender<Result<api::Task, Status>>,
) -> Result<(), Status> {
    loop {
        match stream.message().await {
            Ok(Some(task)) => {
                let has_ended = task.has_ended();
                if task.end_number > 0 {
                    request.ended_after = Some(task.end_number);
                }
                if sender.send(Ok(task)).await.is_err() || (has_ended && !request.id.is_empty()) {
                    return Ok(());
                }
            }
            Err(status) if !is_passing(&status) => return Err(status),
            // A stream that ends before its task does was cut off too.
            Ok(None) | Err(_) => stream = reconnect(|| connect(client, &request)).await?,
        }
    }
}

/// Opens a broken stream again.
pub(super) async fn reconnect<Stream, Opening: Future<Output = Result<Stream, Status>>>(
    open: impl Fn() -> Opening,
) -> Result<Stream, Status> {
    let started = Instant::now();
    loop {
        sleep(PAUSE).await;
        match open().await {
            Err(status) if status.code() == Code::Unavailable && started.elapsed() < PATIENCE => {}
            outcome => return outcome,
        }
    }
}

async fn connect(
    client: &Client,
    request: &api::WatchTasksRequest,
) -> Result<Streaming<api::Task>, Status> {
    let open = |mut stub: Stub, request| async move { stub.watch_tasks(request).await };
    client.call(client.route(), request.clone(), open).await
}
