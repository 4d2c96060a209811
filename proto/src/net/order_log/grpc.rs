//! The layer that logs the orders among a server's gRPC calls.

use axum::{extract::Request, middleware::Next, response::Response};
use prost::Message;
use tonic::{Code, Status};

use super::{OrderLine, Outcome, Subject};
use crate::{
    api,
    net::{Caller, caller::remote_address},
};

/// A message follows a byte for its compression and four for its length.
pub(super) const PREFIX: usize = 5;

pub(in crate::net) async fn log(request: Request, next: Next) -> Response {
    let Some(order) = order_at(request.uri().path()).map(str::to_owned) else {
        return next.run(request).await;
    };
    let extensions = request.extensions();
    let who = Caller::within(extensions).named().map(|(role, name)| format!("{role} {name}"));
    let from = remote_address(extensions);
    let (mut line, request) = OrderLine::begin((who, from), order, describe, request);
    let response = next.run(request).await;
    // A call that fails has its status in the headers, and one that succeeds in the trailers.
    line.outcome = match Status::from_header_map(response.headers()).map(|it| it.code()) {
        None | Some(Code::Ok) => Outcome::Taken,
        Some(
            code @ (Code::Unavailable
            | Code::DeadlineExceeded
            | Code::Cancelled
            | Code::Unknown
            | Code::Internal),
        ) => Outcome::Unknown(format!("{code:?}")),
        Some(code) => Outcome::Refused(format!("{code:?}")),
    };
    response
}

/// It names the calls that only look, so that a new order is logged without anyone's thinking of it.
pub(in crate::net) fn order_at(path: &str) -> Option<&str> {
    let (service, call) = path.strip_prefix("/baton.v1.")?.split_once('/')?;
    let only_looks = ["Get", "List", "Watch", "Follow"].iter().any(|it| call.starts_with(it));
    match service {
        "Fleet" | "Formations" if !only_looks => Some(call),
        "FormationAgent" if call == "Deal" => Some(call),
        _ => None,
    }
}

fn describe(order: &str, body: &[u8], subject: &mut Subject) {
    let Some(message) = first_message(body) else { return };
    // A malformed message has no subject, and the service refuses it.
    if !matches!(about_tasks(order, message, subject), Ok(true)) {
        about_robots_or_site(order, message, subject).ok();
    }
}

/// The service ignores whatever follows it.
fn first_message(body: &[u8]) -> Option<&[u8]> {
    let (&[_, length @ ..], rest) = body.split_first_chunk::<PREFIX>()?;
    rest.get(..usize::try_from(u32::from_be_bytes(length)).ok()?)
}

/// Whether the order was of that kind.
type Described = Result<bool, prost::DecodeError>;

fn about_tasks(order: &str, message: &[u8], subject: &mut Subject) -> Described {
    let endpoints = |stops: Vec<api::Stop>| stops.into_iter().map(|stop| stop.endpoint);
    match order {
        "SendTask" => {
            let task = api::SendTaskRequest::decode(message)?;
            subject.name("id", &task.id).name("robot", &task.robot);
            subject.name("endpoint", &task.endpoint).names("stops", endpoints(task.stops))
        }
        "SendTasks" => {
            let tasks = api::SendTasksRequest::decode(message)?.tasks;
            subject.names("ids", tasks.iter().map(|task| &task.id))
        }
        "RedirectTask" => {
            let request = api::RedirectTaskRequest::decode(message)?;
            subject.name("id", &request.id).names("stops", endpoints(request.stops))
        }
        "ResolveAction" => {
            let request = api::ResolveActionRequest::decode(message)?;
            subject.name("id", &request.id).name("resolution", request.resolution().as_str_name())
        }
        "MoveFleet" => {
            let request = api::MoveFleetRequest::decode(message)?;
            subject
                .name("id", &request.id)
                .names("robots", request.moves.iter().map(|it| &it.robot))
        }
        "ConfirmTask" => subject.name("id", &api::ConfirmTaskRequest::decode(message)?.id),
        "CancelTask" => subject.name("id", &api::CancelTaskRequest::decode(message)?.id),
        _ => return Ok(false),
    };
    Ok(true)
}

fn about_robots_or_site(order: &str, message: &[u8], subject: &mut Subject) -> Described {
    match order {
        "PauseRobots" | "ResumeRobots" => {
            let selection = api::RobotSelection::decode(message)?;
            subject.names("robots", &selection.robots).flag("all", selection.all)
        }
        "EvacuateRobots" => {
            let request = api::EvacuateRobotsRequest::decode(message)?;
            let selection = request.selection.unwrap_or_default();
            subject.names("robots", &selection.robots).flag("all", selection.all);
            subject.names("to", &request.endpoints)
        }
        "RemoveRobot" => {
            let request = api::RemoveRobotRequest::decode(message)?;
            subject.name("robot", &request.robot).flag("force", request.force);
            subject.flag("dry_run", request.validate_only)
        }
        "SetService" => {
            let request = api::SetServiceRequest::decode(message)?;
            subject.name("name", &request.name).value("in_service", Some(!request.out_of_service))
        }
        "ApplySite" => {
            let request = api::ApplySiteRequest::decode(message)?;
            subject.value("if_version", request.if_version).flag("dry_run", request.dry_run)
        }
        "SendFormation" => {
            subject.value("goals", Some(api::SendFormationRequest::decode(message)?.goals.len()))
        }
        "AddRobot" => subject.name("robot", &api::AddRobotRequest::decode(message)?.robot),
        "RecoverRobot" => subject.name("robot", &api::RecoverRobotRequest::decode(message)?.robot),
        "UnloadRobot" => subject.name("robot", &api::UnloadRobotRequest::decode(message)?.robot),
        "Deal" => subject.name("robot", &api::DealRequest::decode(message)?.robot),
        "CloseArea" => subject.name("name", &api::Area::decode(message)?.name),
        "ReopenArea" => subject.name("name", &api::ReopenAreaRequest::decode(message)?.name),
        _ => return Ok(false),
    };
    Ok(true)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::message;

    #[test]
    fn the_subject_is_that_of_the_first_message_if_it_is_whole() {
        let framed = |id: &str| {
            let message = message!(api::CancelTaskRequest { id: id.into() }).encode_to_vec();
            [&[0, 0, 0, 0, u8::try_from(message.len()).unwrap()], &message[..]].concat()
        };
        let body = [framed("first"), framed("second")].concat();
        for length in 0..=body.len() {
            let mut subject = Subject::default();
            describe("CancelTask", &body[..length], &mut subject);
            let expected = (length >= framed("first").len()).then(|| ("id", r#""first""#.into()));
            assert_eq!(subject.0, Vec::from_iter(expected), "{length} bytes");
        }
    }
}
