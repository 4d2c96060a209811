//! The layer that admits a server's gRPC calls.

use std::sync::Arc;

use axum::{
    body::Body,
    extract::{Request, State},
    middleware::Next,
    response::Response,
};
use tokio_stream::StreamExt;
use tonic::Status;

use super::{Admission, Overflow, Sender};
use crate::net::{
    Caller,
    caller::remote_address,
    order_log::{MOST_BYTES, grpc::order_at},
};

/// Unanswered calls of any kind on one connection.
const MOST_OF_A_CONNECTION: usize = 512;
/// Unanswered calls of one kind under one certificate, which several programs may share.
const MOST_OF_A_CLIENT: usize = 4 * MOST_OF_A_CONNECTION;

/// Calls that only look have queues of their own, so a client can watch its orders being worked off.
pub(in crate::net) struct Queues {
    connections: Admission,
    orders: Admission,
    looks: Admission,
}

impl Queues {
    pub fn new() -> Arc<Self> {
        let [connections, orders, looks] =
            [MOST_OF_A_CONNECTION, MOST_OF_A_CLIENT, MOST_OF_A_CLIENT].map(Admission::new);
        Arc::new(Self { connections, orders, looks })
    }

    async fn answer(&self, request: Request, next: Next) -> Result<Response, Overflow> {
        let Some(connection) = remote_address(request.extensions()).map(Sender::Connection) else {
            return Ok(next.run(request).await);
        };
        let _counted = self.connections.admit(connection.clone())?;
        let path = request.uri().path();
        let queues = match order_at(path) {
            Some(_) => &self.orders,
            None if path.starts_with("/baton.v1.Fleet/") => &self.looks,
            // What agents say to each other and to robots never waits for a turn.
            None => return Ok(next.run(request).await),
        };
        let caller = Caller::within(request.extensions());
        let holder = caller.named().map(|(role, name)| Sender::Named(format!("{role} {name}")));
        let admitted = queues.admit(holder.unwrap_or(connection))?;
        let request = with_whole_body(request).await;
        Ok(admitted.in_turn(next.run(request)).await)
    }
}

pub(in crate::net) async fn admit(
    State(queues): State<Arc<Queues>>,
    request: Request,
    next: Next,
) -> Response {
    match queues.answer(request, next).await {
        Ok(response) => response,
        Err(refusal) => Status::resource_exhausted(refusal.words().await).into_http(),
    }
}

/// The calls of a connection share one window of flow control. If those that wait left their bodies
/// unread, they would fill it, and those in progress would never get theirs.
async fn with_whole_body(request: Request) -> Request {
    let (head, body) = request.into_parts();
    let (mut rest, mut chunks, mut length) = (body.into_data_stream(), Vec::new(), 0);
    while let Some(chunk) = rest.next().await {
        length += chunk.as_ref().map_or(0, |bytes| bytes.len());
        // The service refuses such a request in its own words.
        let is_unfit = chunk.is_err() || length > MOST_BYTES;
        chunks.push(chunk);
        if is_unfit {
            break;
        }
    }
    Request::from_parts(head, Body::from_stream(tokio_stream::iter(chunks)))
}
