//! The layer that shares the fleet between the page's clients.

use std::{net::SocketAddr, sync::Arc};

use axum::{
    Extension, Router,
    extract::{Request, State},
    http::{StatusCode, header},
    middleware::{self, Next},
    response::{IntoResponse, Response},
};
use baton_proto::net::{Admission, Sender};

use super::{
    access::only_looks,
    api::{Refusal, bytes_of},
};

/// Each takes a connection, and the server has four times as many.
const MOST_UNANSWERED: usize = 256;
const MOST_CHARACTERS_OF_A_PROGRAM: usize = 128;

struct Queues {
    orders: Admission,
    looks: Admission,
}

/// The same routes, where each client's requests wait in queues of its own. None may be a long poll.
pub(super) fn shared<S: Clone + Send + Sync + 'static>(routes: Router<S>) -> Router<S> {
    let [orders, looks] = [MOST_UNANSWERED; 2].map(Admission::new);
    routes.route_layer(middleware::from_fn_with_state(Arc::new(Queues { orders, looks }), admit))
}

/// A connection has one request at a time, so a flood comes on many. The name of the program tells
/// a browser from a script on the same machine, or behind the same proxy.
fn sender(address: SocketAddr, request: &Request) -> Sender {
    let program = request.headers().get(header::USER_AGENT).and_then(|it| it.to_str().ok());
    let program = program.unwrap_or("a program").chars().take(MOST_CHARACTERS_OF_A_PROGRAM);
    Sender::Named(format!("{} at {}", String::from_iter(program), address.ip()))
}

async fn admit(
    State(queues): State<Arc<Queues>>,
    Extension(address): Extension<SocketAddr>,
    request: Request,
    next: Next,
) -> Response {
    let queues = if only_looks(&request) { &queues.looks } else { &queues.orders };
    match queues.admit(sender(address, &request)) {
        Ok(admitted) => admitted.in_turn(next.run(request)).await,
        Err(overflow) => {
            // A connection that is closed with a body unread may lose its answer.
            bytes_of(request, 1).await.ok();
            let why = overflow.words().await;
            let advice = [(header::RETRY_AFTER, "1")];
            (advice, Refusal::new(StatusCode::TOO_MANY_REQUESTS, why)).into_response()
        }
    }
}
