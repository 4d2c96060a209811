//! Streams of task events and of sites, which go on at another member when their own fails.

use std::{
    pin::Pin,
    task::{Context, Poll},
};

use baton_proto::api;
use tokio::{sync::mpsc, task::JoinSet};
use tokio_stream::Stream;
use tonic::{Status, Streaming};

use super::{
    calls::Client,
    members::{Stub, is_passing},
    watch::reconnect,
};

/// Messages in order, each once. It ends after an error, such as 15 s in which no member answers.
#[derive(Debug)]
pub struct Subscription<Message> {
    messages: mpsc::Receiver<Result<Message, Status>>,
    _relay: JoinSet<()>,
}

/// How far a stream has come.
trait Cursor: Send + Sync + 'static {
    type Message: Send + 'static;

    /// Opens the stream from here.
    fn open(
        &self,
        client: &Client,
    ) -> impl Future<Output = Result<Streaming<Self::Message>, Status>> + Send;

    /// Moves past a message, and returns whether it is new.
    fn advance(&mut self, message: &Self::Message) -> bool;

    /// Whether a stream that ends here is complete. A member that stops also ends its streams.
    fn is_complete(&self) -> bool {
        false
    }
}

struct EventCursor {
    request: api::FollowEventsRequest,
    /// The fleet's last event when the stream began.
    newest: u64,
}

/// The version of the last site that came.
struct SiteCursor(Option<u64>);

impl Client {
    /// The task events after a cursor.
    pub async fn follow_events(
        &self,
        request: api::FollowEventsRequest,
    ) -> Result<Subscription<api::TaskEvent>, Status> {
        // It also names the members to fall back on.
        let newest = self.get_status().await?.last_event;
        Subscription::open(self.clone(), EventCursor { request, newest }).await
    }

    /// The site as it is now, and then after each change.
    pub async fn watch_site(&self) -> Result<Subscription<api::Site>, Status> {
        self.get_status().await?;
        Subscription::open(self.clone(), SiteCursor(None)).await
    }
}

impl Cursor for EventCursor {
    type Message = api::TaskEvent;

    async fn open(&self, client: &Client) -> Result<Streaming<api::TaskEvent>, Status> {
        let open = |mut stub: Stub, request| async move { stub.follow_events(request).await };
        client.call(client.route(), self.request, open).await
    }

    fn advance(&mut self, event: &api::TaskEvent) -> bool {
        self.request.after = Some(event.number);
        true
    }

    fn is_complete(&self) -> bool {
        self.request.until_now && self.request.after.unwrap_or(0) >= self.newest
    }
}

impl Cursor for SiteCursor {
    type Message = api::Site;

    async fn open(&self, client: &Client) -> Result<Streaming<api::Site>, Status> {
        let open = |mut stub: Stub, request| async move { stub.watch_site(request).await };
        client.call(client.route(), api::GetSiteRequest::default(), open).await
    }

    fn advance(&mut self, site: &api::Site) -> bool {
        let is_new = self.0 < Some(site.version);
        self.0 = self.0.max(Some(site.version));
        is_new
    }
}

impl<Message: Send + 'static> Subscription<Message> {
    async fn open(client: Client, cursor: impl Cursor<Message = Message>) -> Result<Self, Status> {
        let stream = cursor.open(&client).await?;
        let (sender, messages) = mpsc::channel(16);
        let relay = async move {
            if let Err(status) = relay(&client, cursor, stream, &sender).await {
                sender.send(Err(status)).await.ok();
            }
        };
        Ok(Self { messages, _relay: JoinSet::from_iter([relay]) })
    }

    /// The next message, or `None` at the end. It is safe to cancel.
    pub async fn message(&mut self) -> Result<Option<Message>, Status> {
        self.messages.recv().await.transpose()
    }
}

impl<Message> Stream for Subscription<Message> {
    type Item = Result<Message, Status>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.messages.poll_recv(context)
    }
}

async fn relay<Place: Cursor>(
    client: &Client,
    mut cursor: Place,
    mut stream: Streaming<Place::Message>,
    sender: &mpsc::Sender<Result<Place::Message, Status>>,
) -> Result<(), Status> {
    loop {
        match stream.message().await {
            Ok(Some(message)) => {
                if cursor.advance(&message) && sender.send(Ok(message)).await.is_err() {
                    return Ok(());
                }
            }
            Ok(None) if cursor.is_complete() => return Ok(()),
            Err(status) if !is_passing(&status) => return Err(status),
            Ok(None) | Err(_) => stream = reconnect(|| cursor.open(client)).await?,
        }
    }
}
