//! The layer that logs the orders among the page's requests.

use std::net::SocketAddr;

use axum::{
    Extension,
    body::to_bytes,
    extract::Request,
    http::StatusCode,
    middleware::Next,
    response::{IntoResponse, Response},
};
use baton_proto::net::{OrderLine, Outcome, Subject};
use serde_json::Value;

use super::access::{Role, only_looks};

pub(super) async fn log(
    Extension(role): Extension<Option<Role>>,
    Extension(client): Extension<SocketAddr>,
    request: Request,
    next: Next,
) -> Response {
    let route = request.uri().path().to_owned();
    // The editor's routes work on a draft, which reaches the fleet by `/api/scenario`.
    if only_looks(&request) || route.starts_with("/api/editor/") {
        return next.run(request).await;
    }
    let who = match role {
        Some(Role::Operator) => "page operator",
        Some(Role::Viewer) => "page viewer",
        None => "page stranger",
    };
    let sends_tasks = ["/api/tasks", "/api/task-file"].contains(&route.as_str());
    let is_dry_run = route == "/api/task-file" && asks_for_dry_run(&request);
    let (mut line, request) =
        OrderLine::begin((Some(who.to_owned()), Some(client)), route, describe, request);
    line.subject.value("dry_run", is_dry_run.then_some(true));
    let response = next.run(request).await;
    let status = response.status();
    line.outcome = match status.as_str().to_owned() {
        _ if status.is_success() => Outcome::Taken,
        code if status.is_server_error() => Outcome::Unknown(code),
        code => Outcome::Refused(code),
    };
    if sends_tasks && status.is_success() {
        return note_ids(response, &mut line.subject).await;
    }
    response
}

fn asks_for_dry_run(request: &Request) -> bool {
    let query = request.uri().query().unwrap_or_default();
    serde_urlencoded::from_str::<Vec<(String, String)>>(query)
        .is_ok_and(|pairs| pairs.iter().any(|(key, value)| key == "dry_run" && value == "true"))
}

/// Tasks that were sent without ids have them only in the answer.
async fn note_ids(response: Response, subject: &mut Subject) -> Response {
    let (head, body) = response.into_parts();
    let Ok(bytes) = to_bytes(body, usize::MAX).await else {
        return StatusCode::INTERNAL_SERVER_ERROR.into_response();
    };
    let answer = json(&bytes);
    subject.name("id", text(&answer["id"])).names("ids", items(&answer["ids"]).map(text));
    Response::from_parts(head, bytes.into())
}

/// It takes only the keys that it knows, because metadata and parameters may be confidential.
fn describe(route: &str, body: &[u8], subject: &mut Subject) {
    if route == "/api/task-file" {
        return;
    }
    let order = json(body);
    for key in ["id", "robot", "endpoint", "name", "resolution"] {
        subject.name(key, text(&order[key]));
    }
    for key in ["robots", "to"] {
        subject.names(key, items(&order[key]).map(text));
    }
    subject.names("stops", items(&order["stops"]).map(|stop| text(&stop["endpoint"])));
    for key in ["all", "in_service", "dry_run"] {
        subject.value(key, order[key].as_bool());
    }
    subject.value("if_version", order["if_version"].as_u64());
    subject.value("goals", order["goals"].as_array().map(Vec::len));
}

fn json(bytes: &[u8]) -> Value {
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    serde_json::from_slice(text).unwrap_or_default()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}
