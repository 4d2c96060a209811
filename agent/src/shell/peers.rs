//! Messages to and from other agents, over the `Peer` service.
//!
//! Most messages are answered, and most pairs of robots meet once. A connection costs far more than
//! a message, so the answers go back on the caller's stream.

use std::{sync::Arc, time::Duration};

use baton_model::RobotId;
use baton_proto::{
    members::{
        self,
        peer_client::PeerClient,
        peer_server::{Peer, PeerServer},
    },
    name,
    net::{Caller, PEER_QUIET, Transport},
    required,
};
use dashmap::DashMap;
use tokio::{
    sync::mpsc,
    time::{Instant, timeout},
};
use tokio_stream::{StreamExt, wrappers::ReceiverStream};
use tonic::{
    Request, Response, Status, Streaming, codegen::BoxStream, service::RoutesBuilder,
    transport::Channel,
};

use crate::protocol::{Input, Message};

/// Messages that may wait for one peer.
const QUEUE: usize = 64;
/// For how long a caller that has ended its stream still listens to the callee.
const LAST_WORDS: Duration = Duration::from_secs(1);
/// A connection that has had no call for this long is closed, so that only robots that meet hold one.
/// In a large fleet it is closed with its call.
const IDLE: Duration = Duration::from_secs(60);

/// A way to another agent that this one has dialled.
struct Link {
    address: String,
    queue: mpsc::Sender<members::PeerMessage>,
}

/// The way back on a call that another agent has made.
struct Return {
    queue: mpsc::Sender<members::PeerMessage>,
    heard: Instant,
}

#[derive(Clone)]
pub(super) struct Peers(Arc<Shared>);

struct Shared {
    id: RobotId,
    transport: Transport,
    idle: Duration,
    inbox: mpsc::Sender<Input>,
    links: DashMap<RobotId, Link>,
    returns: DashMap<RobotId, Return>,
}

impl Peers {
    pub fn new(
        id: RobotId,
        transport: Transport,
        robots: usize,
        inbox: mpsc::Sender<Input>,
    ) -> Self {
        let idle = if robots < crate::CROWD { IDLE } else { Duration::ZERO };
        let (links, returns) = Default::default();
        Self(Arc::new(Shared { id, transport, idle, inbox, links, returns }))
    }

    pub fn add_routes(&self, routes: &mut RoutesBuilder) {
        routes.add_service(PeerServer::new(self.clone()));
    }

    /// Queues a message, or drops it if the peer is not taking any. It never waits.
    pub fn send(&self, to: &RobotId, address: &str, message: &Message) {
        let Shared { links, returns, .. } = &*self.0;
        // Only the caller tests its connection, so a silent call is not trusted for long.
        let back = returns.get(to).filter(|back| back.heard.elapsed() < PEER_QUIET);
        if back.is_some_and(|back| back.queue.try_send(message.into()).is_ok()) {
            return;
        }
        if !links.contains_key(to) {
            links.retain(|_, link| !link.queue.is_closed());
        }
        let mut link = links.entry(to.clone()).or_insert_with(|| self.open(to, address));
        if link.address != address || link.queue.is_closed() {
            *link = self.open(to, address);
        }
        link.queue.try_send(message.into()).ok();
    }

    fn open(&self, to: &RobotId, address: &str) -> Link {
        let (queue, mut queued) = mpsc::channel(QUEUE);
        let Shared { id, transport, idle, inbox, .. } = &*self.0;
        let (channel, idle) = (transport.peer_channel(address, to), *idle);
        let pair = Pair { own: id.clone(), other: to.clone(), inbox: inbox.clone() };
        tokio::spawn(async move {
            let channel = match channel {
                Ok(channel) => channel,
                Err(error) => return tracing::warn!("cannot reach {}: {error}", pair.other),
            };
            let mut next = queued.recv().await;
            while let Some(first) = next {
                if let Err(status) = pair.call(channel.clone(), first, &mut queued).await {
                    tracing::debug!("the call to {} ended: {}", pair.other, status.message());
                }
                next = timeout(idle, queued.recv()).await.unwrap_or_else(|_| {
                    // Closing first lets a message that came just in time still go out.
                    queued.close();
                    queued.try_recv().ok()
                });
            }
        });
        Link { address: address.to_owned(), queue }
    }
}

/// This agent and one that it talks to.
#[derive(Clone)]
struct Pair {
    own: RobotId,
    other: RobotId,
    inbox: mpsc::Sender<Input>,
}

impl Pair {
    fn wrap(&self, message: members::PeerMessage) -> members::Envelope {
        let (from, to) = (self.own.to_string(), self.other.to_string());
        members::Envelope { from, to, message: Some(message) }
    }

    /// A message that finds the inbox full is lost, as any may be.
    fn take(&self, envelope: members::Envelope) -> Result<(), Status> {
        if envelope.to != self.own.as_str() {
            return Err(Status::not_found(format!("this is the agent of {}", self.own)));
        }
        if envelope.from != self.other.as_str() {
            return Err(Status::invalid_argument(format!("this call is with {} only", self.other)));
        }
        let message = required("message", envelope.message)?;
        self.inbox.try_send(Input::Peer(self.other.clone(), message)).ok();
        Ok(())
    }

    /// Sends messages until there have been none for a while, and takes those that come back.
    async fn call(
        &self,
        channel: Channel,
        first: members::PeerMessage,
        queued: &mut mpsc::Receiver<members::PeerMessage>,
    ) -> Result<(), Status> {
        let (stream, streamed) = mpsc::channel(QUEUE);
        let speak = async move {
            let mut next = Some(first);
            while let Some(message) = next {
                stream.try_send(self.wrap(message)).ok();
                next = timeout(PEER_QUIET, queued.recv()).await.ok().flatten();
            }
            drop(stream);
            tokio::time::sleep(LAST_WORDS).await;
            Err(Status::deadline_exceeded("no answer"))
        };
        let listen = async {
            let answers = PeerClient::new(channel).talk(ReceiverStream::new(streamed)).await?;
            let mut answers = answers.into_inner();
            while let Some(envelope) = answers.message().await? {
                self.take(envelope)?;
            }
            Ok(())
        };
        tokio::select! {
            biased;
            ended = speak => ended,
            ended = listen => ended,
        }
    }
}

#[tonic::async_trait]
impl Peer for Peers {
    async fn talk(
        &self,
        request: Request<Streaming<members::Envelope>>,
    ) -> Result<Response<BoxStream<members::Envelope>>, Status> {
        let (caller, mut envelopes) = (Caller::of(&request), request.into_inner());
        let first = timeout(PEER_QUIET, envelopes.message()).await.unwrap_or(Ok(None))?;
        let first = first.ok_or_else(|| Status::invalid_argument("the call has no message"))?;
        let other: RobotId = name("from", &first.from)?;
        caller.is_agent(&other)?;
        let pair = Pair { own: self.0.id.clone(), other, inbox: self.0.inbox.clone() };
        pair.take(first)?;
        let (queue, queued) = mpsc::channel(QUEUE);
        let (shared, own) = (self.0.clone(), pair.clone());
        let answers = ReceiverStream::new(queued).map(move |message| Ok(own.wrap(message)));
        shared.heard(&pair.other, &queue);
        tokio::spawn(async move {
            // A caller ends a quiet call itself, unless it is frozen or cut off.
            while let Ok(Ok(Some(envelope))) = timeout(4 * PEER_QUIET, envelopes.message()).await {
                if let Err(status) = pair.take(envelope) {
                    tracing::debug!("ended the call of {}: {}", pair.other, status.message());
                    break;
                }
                shared.heard(&pair.other, &queue);
            }
            shared.returns.remove_if(&pair.other, |_, back| back.queue.same_channel(&queue));
        });
        Ok(Response::new(Box::pin(answers)))
    }
}

impl Shared {
    fn heard(&self, from: &RobotId, queue: &mpsc::Sender<members::PeerMessage>) {
        self.returns.insert(from.clone(), Return { queue: queue.clone(), heard: Instant::now() });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn peers(id: &str) -> (Peers, mpsc::Receiver<Input>) {
        let (inbox, inputs) = mpsc::channel(8);
        (Peers::new(id.parse().unwrap(), Transport::loopback(), 2, inbox), inputs)
    }

    fn wake(from: &str, index: u64) -> Option<Input> {
        Some(Input::Peer(from.parse().unwrap(), Message::wake(index)))
    }

    #[tokio::test]
    async fn an_answer_goes_back_on_the_call_and_a_message_for_another_is_dropped() {
        let ((caller, mut answers), (callee, mut questions)) = (peers("a"), peers("b"));
        let listener = Transport::loopback().bind("127.0.0.1:0").await.unwrap();
        let (address, mut routes) =
            (listener.local_addr().unwrap().to_string(), Default::default());
        callee.add_routes(&mut routes);
        tokio::spawn(async move {
            Transport::loopback()
                .serve(listener, routes.routes(), std::future::pending::<()>())
                .await
        });
        caller.send(&"c".parse().unwrap(), &address, &Message::wake(9));
        for index in 1..4 {
            caller.send(&"b".parse().unwrap(), &address, &Message::wake(index));
            assert_eq!(questions.recv().await, wake("a", index));
            callee.send(&"a".parse().unwrap(), "no address", &Message::wake(index));
            assert_eq!(answers.recv().await, wake("b", index));
        }
    }
}
