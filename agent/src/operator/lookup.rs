//! Looking up a request's names, and whether the fleet could ever do it.

use baton_model::{Body, Endpoint, Equipment, Infrastructure, Point, RobotId, TaskId};
use tonic::Status;

use super::view::View;
use crate::{
    dispatch::{Dispatch, unfitness},
    ledger::{Member, Order, Rates, Refusal, RefusalKind, Stage, State, Task},
};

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

/// A robot that might do an order, and where it would set out from.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    pub id: &'a RobotId,
    pub body: Body,
    pub equipment: &'a Equipment,
    pub from: Point,
}

/// Why a robot could never do an order.
enum Miss<'a> {
    NoWay(&'a str),
    /// In words that follow its name.
    Unfit(String),
}

impl Candidate<'_> {
    fn miss<'a>(self, dispatch: Dispatch<'_>, order: &'a Order) -> Option<Miss<'a>> {
        let (site, first) = (dispatch.site, order.visits().next()?.goal);
        let is_too_long = || {
            let (rates, thresholds) =
                (Rates::of(Some(self.equipment.battery()?)), site.thresholds());
            let chargers =
                site.chargers().map(|it| (dispatch.distance(it.position, first), it.position));
            let (_, from) = chargers.min_by(|a, b| a.0.total_cmp(&b.0))?;
            let needed = dispatch.charge_for((self.body, rates), from, order.visits());
            (needed + thresholds.reserve > thresholds.full).then(|| {
                format!(
                    "would need {:.0}% of its battery for it, besides the reserve",
                    100.0 * needed
                )
            })
        };
        (unfitness(self.equipment, order).map(Miss::Unfit))
            .or_else(|| order.out_of_reach(site, self.id, self.from).map(Miss::NoWay))
            .or_else(|| is_too_long().map(Miss::Unfit))
    }
}

/// Refuses an order that could never be done. What is only closed or taken may open again.
pub(crate) fn check_possible(view: View<'_>, order: &Order) -> Result<(), Status> {
    let fleet = view.state.members().iter().map(|(id, member)| Candidate {
        id,
        body: member.body,
        equipment: &member.equipment,
        from: member.goal(),
    });
    check_possible_for(view.dispatch(), fleet.clone(), order)?;
    // A change of the site that waits for its answers was checked without this order.
    let Some(layout) = view.state.sites.proposed.as_ref().map(|it| &it.layout) else {
        return Ok(());
    };
    let moved = order.through(order.visits().filter_map(|visit| layout.find(visit)));
    let Some((site, moved)) = layout.infrastructure().zip(moved) else { return Ok(()) };
    check_possible_for(Dispatch { site, ..view.dispatch() }, fleet, &moved).map_err(|refusal| {
        Status::failed_precondition(format!("the site is changing, and then {}", refusal.message()))
    })
}

pub(super) fn check_possible_for<'a>(
    dispatch: Dispatch<'_>,
    fleet: impl Iterator<Item = Candidate<'a>>,
    order: &Order,
) -> Result<(), Status> {
    order.robot.iter().try_for_each(|robot| member(dispatch.state, robot).map(drop))?;
    let meant = fleet.filter(|it| order.robot.as_ref().is_none_or(|robot| robot == it.id));
    let misses: Option<Vec<_>> = meant.map(|it| Some((it.id, it.miss(dispatch, order)?))).collect();
    let Some(misses) = misses else { return Ok(()) };
    let unfit = misses.iter().find(|it| matches!(it.1, Miss::Unfit(_)));
    Err(Status::failed_precondition(match (unfit.or(misses.first()), &order.robot) {
        (None, _) => "the fleet has no robots".to_owned(),
        (Some((robot, Miss::Unfit(why))), Some(_)) => {
            format!("{robot} could never do it: it {why}")
        }
        (Some((robot, Miss::Unfit(why))), None) => {
            format!("no robot could ever do it: {robot}, for one, {why}")
        }
        (Some((robot, Miss::NoWay(endpoint))), Some(_)) => {
            format!("{robot} could never do it: it has no way to {endpoint}")
        }
        (Some((_, Miss::NoWay(endpoint))), None) => {
            format!(
                "no robot could ever do it: none has a way through all its stops, such as {endpoint}"
            )
        }
    }))
}
