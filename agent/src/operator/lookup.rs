//! Looking up a request's names, and whether the fleet could ever do it.

use baton_model::{Endpoint, Infrastructure, RobotId, TaskId};
use tonic::Status;

use super::view::View;
use crate::ledger::{Member, Order, Refusal, RefusalKind, Stage, State, Task};

const NAMES_OFFERED: usize = 5;

pub(crate) fn endpoint<'a>(site: &'a Infrastructure, name: &str) -> Result<&'a Endpoint, Status> {
    site.endpoint(name).ok_or_else(|| unknown_endpoint(site, name))
}

pub(crate) fn unknown_endpoint(site: &Infrastructure, name: &str) -> Status {
    let known = site.endpoints().iter().map(|endpoint| endpoint.name.as_str());
    not_found("the site has no endpoint", name, known)
}

pub(crate) fn unknown_robot(state: &State, robot: &RobotId) -> Status {
    not_found("the fleet has no robot", robot.as_str(), state.members().keys().map(RobotId::as_str))
}

pub(crate) fn unknown_task(id: &TaskId) -> Status {
    Status::not_found(format!("the fleet knows no task {id}"))
}

/// The answer to an order for a task that has ended.
pub(crate) fn ended(task: &Task) -> Status {
    let how = match task.stage {
        Stage::Failed => "has failed",
        Stage::Cancelled => "is cancelled",
        Stage::Done | Stage::Open => "is done",
    };
    Status::failed_precondition(format!("task {} {how} already", task.order.id))
}

pub(super) fn member<'a>(state: &'a State, robot: &RobotId) -> Result<&'a Member, Status> {
    state.members().get(robot).ok_or_else(|| unknown_robot(state, robot))
}

/// A new name must show in a list. The ledger takes any, since older ones may be stored there.
pub(crate) fn refuse_blank(field: &str, name: &str) -> Result<(), Status> {
    if name.trim().is_empty() {
        return Err(Status::invalid_argument(format!("{field}: a name cannot be blank")));
    }
    Ok(())
}

/// The ledger's refusal, for a client.
pub(crate) fn refused(Refusal { kind, reason }: Refusal) -> Status {
    match kind {
        RefusalKind::Unknown => Status::not_found(reason),
        RefusalKind::Exists => Status::already_exists(reason),
        RefusalKind::Full => Status::resource_exhausted(reason),
        RefusalKind::Invalid => Status::failed_precondition(reason),
        RefusalKind::Stale => Status::unavailable(reason),
    }
}

pub(crate) fn not_found<'a>(
    lack: &str,
    given: &str,
    known: impl Iterator<Item = &'a str>,
) -> Status {
    // Comparing names is quadratic, and a request may be megabytes long.
    let given: String = given.chars().take(128).collect();
    let lowered = given.to_lowercase();
    let mut known: Vec<_> =
        known.map(|name| (strsim::osa_distance(&lowered, &name.to_lowercase()), name)).collect();
    known.sort_by_key(|(distance, _)| *distance);
    let offered: Vec<_> = known.iter().take(NAMES_OFFERED).map(|(_, name)| *name).collect();
    let offer = match known.len() {
        0 => "it has none".to_owned(),
        1..=NAMES_OFFERED => format!("it has {}", offered.join(", ")),
        count => format!("of its {count}, the nearest names are {}", offered.join(", ")),
    };
    Status::not_found(format!("{lack} named {given:?}; {offer}"))
}

/// Refuses an order that could never be done. What is only closed or taken may open again.
pub(crate) fn check_possible(view: View<'_>, order: &Order) -> Result<(), Status> {
    let out_of_reach =
        |(robot, member): (&RobotId, &Member)| order.out_of_reach(view.site, robot, member.goal());
    let Some(robot) = &order.robot else {
        let misses: Option<Vec<_>> = view.state.members().iter().map(out_of_reach).collect();
        return match misses.as_deref() {
            None => Ok(()),
            Some([]) => Err(Status::failed_precondition("the fleet has no robots")),
            Some([endpoint, ..]) => Err(Status::failed_precondition(format!(
                "no robot could ever do it: none has a way through all its stops, such as {endpoint}"
            ))),
        };
    };
    out_of_reach((robot, member(view.state, robot)?)).map_or(Ok(()), |endpoint| {
        Err(Status::failed_precondition(format!(
            "{robot} could never do it: it has no way to {endpoint}"
        )))
    })
}
