//! Looking up a request's names, and whether the fleet could ever do it. Nothing here does I/O.

use baton_model::{Endpoint, Infrastructure, RobotId};
use tonic::Status;

use super::View;
use crate::ledger::{Member, Order, State};

const NAMES_OFFERED: usize = 5;

pub(super) fn endpoint<'a>(site: &'a Infrastructure, name: &str) -> Result<&'a Endpoint, Status> {
    site.endpoint(name).ok_or_else(|| unknown_endpoint(site, name))
}

pub(super) fn unknown_endpoint(site: &Infrastructure, name: &str) -> Status {
    let known = site.endpoints().iter().map(|endpoint| endpoint.name.as_str());
    not_found("the site has no endpoint", name, known)
}

pub(super) fn unknown_robot(state: &State, robot: &RobotId) -> Status {
    not_found("the fleet has no robot", robot.as_str(), state.members.keys().map(RobotId::as_str))
}

pub(super) fn not_found<'a>(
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
pub(super) fn check_possible(view: View<'_>, order: &Order) -> Result<(), Status> {
    let out_of_reach = |(robot, member): (&RobotId, &Member)| {
        order.out_of_reach(view.site, robot, member.destination())
    };
    let Some(robot) = &order.robot else {
        let misses: Option<Vec<_>> = view.state.members.iter().map(out_of_reach).collect();
        return match misses.as_deref() {
            None => Ok(()),
            Some([]) => Err(Status::failed_precondition("the fleet has no robots")),
            Some([endpoint, ..]) => Err(Status::failed_precondition(format!(
                "no robot could ever do it: none has a way through all its stops, such as {endpoint}"
            ))),
        };
    };
    let member = view.state.members.get(robot).ok_or_else(|| unknown_robot(view.state, robot))?;
    out_of_reach((robot, member)).map_or(Ok(()), |endpoint| {
        Err(Status::failed_precondition(format!(
            "{robot} could never do it: it has no way to {endpoint}"
        )))
    })
}
