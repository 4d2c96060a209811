//! Who may look, who may give orders, and how fast secrets can be tried.

use std::{
    collections::HashMap,
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use axum::{
    Extension, Router,
    extract::{Request, State},
    http::{HeaderMap, Method, StatusCode, header},
    middleware::{self, Next},
    response::{IntoResponse, Response},
};
use parking_lot::Mutex;
use subtle::ConstantTimeEq;
use tokio::time::{Instant, sleep_until};

use super::{api::Refusal, order_log};

/// After a wrong secret, no other from that address is checked for this long.
const PAUSE: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct Secrets {
    pub operator: Option<Box<str>>,
    pub viewer: Option<Box<str>>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    Operator,
    Viewer,
}

impl Secrets {
    /// The same routes behind these secrets, if there are any, and with their orders logged.
    pub fn guard(self, routes: Router) -> Router {
        let routes = routes
            .route_layer(middleware::from_fn(authorize))
            .route_layer(middleware::from_fn(order_log::log));
        if self.operator.is_none() && self.viewer.is_none() {
            return routes.route_layer(Extension(Some(Role::Operator)));
        }
        let guard = Arc::new(Guard { secrets: self, queues: Mutex::default() });
        routes.route_layer(middleware::from_fn_with_state(guard, identify))
    }

    fn role(&self, given: &str) -> Option<Role> {
        let is = |secret: &Option<Box<str>>| {
            secret.as_ref().is_some_and(|it| it.as_bytes().ct_eq(given.as_bytes()).into())
        };
        match (is(&self.operator), is(&self.viewer)) {
            (_, true) => Some(Role::Viewer),
            (true, false) => Some(Role::Operator),
            (false, false) => None,
        }
    }
}

/// An address's checks take turns at this. It holds the earliest time for the next.
type Queue = Arc<tokio::sync::Mutex<Instant>>;

struct Guard {
    secrets: Secrets,
    queues: Mutex<HashMap<IpAddr, Queue>>,
}

impl Guard {
    /// The wait comes before the check. If only refusals were delayed, a guesser would take silence
    /// for a refusal and go on.
    async fn check(&self, client: IpAddr, given: &str) -> Option<Role> {
        let queue = self.queue(client);
        let mut earliest = queue.lock().await;
        if *earliest > Instant::now() {
            sleep_until(*earliest).await;
        }
        let role = self.secrets.role(given);
        if role.is_none() {
            *earliest = Instant::now() + PAUSE;
        }
        role
    }

    fn queue(&self, client: IpAddr) -> Queue {
        let mut queues = self.queues.lock();
        let now = Instant::now();
        queues.retain(|_, queue| {
            Arc::strong_count(queue) > 1 || queue.try_lock().is_ok_and(|earliest| *earliest > now)
        });
        queues.entry(client).or_insert_with(|| Arc::new(now.into())).clone()
    }
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token)
}

/// By the method, so that a new route is logged and closed to viewers without anyone's thinking of it.
pub(super) fn only_looks(request: &Request) -> bool {
    [Method::GET, Method::HEAD].contains(request.method())
}

async fn identify(
    State(guard): State<Arc<Guard>>,
    Extension(client): Extension<SocketAddr>,
    mut request: Request,
    next: Next,
) -> Response {
    let role = match bearer(request.headers()) {
        Some(given) => guard.check(client.ip(), given).await,
        None => None,
    };
    request.extensions_mut().insert(role);
    next.run(request).await
}

async fn authorize(
    Extension(role): Extension<Option<Role>>,
    request: Request,
    next: Next,
) -> Response {
    match role {
        Some(Role::Viewer) if !only_looks(&request) => {
            let why = "this secret lets you look, but not give orders or edit";
            Refusal::new(StatusCode::FORBIDDEN, why).into_response()
        }
        Some(_) => next.run(request).await,
        None => {
            let why = "the secret is missing or wrong; send it as `Authorization: Bearer SECRET`";
            let challenge = [(header::WWW_AUTHENTICATE, "Bearer")];
            (challenge, Refusal::new(StatusCode::UNAUTHORIZED, why)).into_response()
        }
    }
}

#[cfg(test)]
mod tests {
    use std::{
        pin::pin,
        task::{Context, Poll, Waker},
    };

    use super::*;

    #[tokio::test]
    async fn wrong_secrets_delay_their_own_address_only_and_lock_nobody_out() {
        let secrets = Secrets { operator: Some("right".into()), viewer: None };
        let guard = Guard { secrets, queues: Mutex::default() };
        let [guesser, other] = [1, 2].map(|host| IpAddr::from([127, 0, 0, host]));
        let began = Instant::now();
        assert_eq!(guard.check(guesser, "a").await, None);
        let at_once =
            pin!(guard.check(other, "right")).poll(&mut Context::from_waker(Waker::noop()));
        assert_eq!(at_once, Poll::Ready(Some(Role::Operator)));
        let both = tokio::join!(guard.check(guesser, "b"), guard.check(guesser, "c"));
        assert_eq!(both, (None, None));
        assert_eq!(guard.check(guesser, "right").await, Some(Role::Operator));
        assert!(began.elapsed() >= 3 * PAUSE);
        guard.check(other, "right").await;
        assert!(!guard.queues.lock().contains_key(&guesser));
    }
}
