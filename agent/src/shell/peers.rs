//! Messages to and from other agents, over the `Peer` service.

use std::{sync::Arc, time::Duration};

use baton_model::RobotId;
use baton_proto::{
    name,
    net::{Caller, Transport},
    v1::{
        self,
        peer_client::PeerClient,
        peer_server::{Peer, PeerServer},
    },
};
use dashmap::DashMap;
use tokio::{sync::mpsc, time::timeout};
use tonic::{Request, Response, Status, service::RoutesBuilder};

use crate::protocol::{Input, Message};

/// Messages that may wait for one peer, or come in one envelope.
const QUEUE: usize = 64;
const DELIVER_WITHIN: Duration = Duration::from_secs(1);
/// A connection that is idle for this long is closed, so that only robots that meet hold one.
const IDLE: Duration = Duration::from_secs(60);
/// The same in a large fleet, where a robot meets hundreds, and most of them once.
const IDLE_IN_CROWD: Duration = Duration::from_secs(2);

struct Link {
    address: String,
    queue: mpsc::Sender<v1::PeerMessage>,
}

#[derive(Clone)]
pub(super) struct Peers {
    id: RobotId,
    transport: Transport,
    idle: Duration,
    links: Arc<DashMap<RobotId, Link>>,
}

impl Peers {
    pub fn new(id: RobotId, transport: Transport, robots: usize) -> Self {
        let idle = if robots < crate::CROWD { IDLE } else { IDLE_IN_CROWD };
        Self { id, transport, idle, links: Arc::default() }
    }

    pub fn add_routes(&self, routes: &mut RoutesBuilder, inbox: mpsc::Sender<Input>) {
        routes.add_service(PeerServer::new(Letterbox { id: self.id.clone(), inbox }));
    }

    /// Queues a message, or drops it if the peer is not taking any. It never waits.
    pub fn send(&self, to: &RobotId, address: &str, message: &Message) {
        if !self.links.contains_key(to) {
            self.links.retain(|_, link| !link.queue.is_closed());
        }
        let mut link = self.links.entry(to.clone()).or_insert_with(|| self.open(to, address));
        if link.address != address || link.queue.is_closed() {
            *link = self.open(to, address);
        }
        link.queue.try_send(message.into()).ok();
    }

    fn open(&self, to: &RobotId, address: &str) -> Link {
        let (queue, mut queued) = mpsc::channel(QUEUE);
        let (from, to) = (self.id.to_string(), to.to_string());
        let (channel, idle) = (self.transport.agent_channel(address), self.idle);
        tokio::spawn(async move {
            let mut client = match channel {
                Ok(channel) => PeerClient::new(channel),
                Err(error) => return tracing::warn!("cannot reach {to}: {error}"),
            };
            loop {
                let mut messages = Vec::new();
                // Closing first lets a message that came just in time still go out.
                if timeout(idle, queued.recv_many(&mut messages, QUEUE)).await.is_err() {
                    queued.close();
                    queued.recv_many(&mut messages, QUEUE).await;
                }
                if messages.is_empty() {
                    return;
                }
                let envelope = v1::Envelope { from: from.clone(), to: to.clone(), messages };
                match timeout(DELIVER_WITHIN, client.deliver(envelope)).await {
                    Ok(Ok(_)) => {}
                    Ok(Err(status)) => {
                        tracing::debug!("{to} took no message: {}", status.message())
                    }
                    Err(_) => tracing::debug!("{to} does not answer"),
                }
            }
        });
        Link { address: address.to_owned(), queue }
    }
}

struct Letterbox {
    id: RobotId,
    inbox: mpsc::Sender<Input>,
}

#[tonic::async_trait]
impl Peer for Letterbox {
    async fn deliver(
        &self,
        request: Request<v1::Envelope>,
    ) -> Result<Response<v1::DeliverResponse>, Status> {
        let from: RobotId = name("from", &request.get_ref().from)?;
        Caller::of(&request).is_agent(&from)?;
        let envelope = request.into_inner();
        if envelope.to != self.id.as_str() {
            return Err(Status::not_found(format!("this is the agent of {}", self.id)));
        }
        if envelope.messages.len() > QUEUE {
            return Err(Status::resource_exhausted(format!(
                "an envelope holds at most {QUEUE} messages"
            )));
        }
        for message in envelope.messages {
            let input = Input::Peer(from.clone(), message.try_into()?);
            let full = |_| Status::resource_exhausted("the agent's inbox is full");
            self.inbox.try_send(input).map_err(full)?;
        }
        Ok(Response::new(v1::DeliverResponse {}))
    }
}
