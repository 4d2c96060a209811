//! From the names in a request to a robot and an endpoint. Nothing here does I/O.

use baton_model::{Endpoint, Infrastructure, Point, RobotId};
use baton_proto::v1::RobotActivity;
use tonic::Status;

use super::View;
use crate::ledger::{Member, State};

/// Stands for a robot of the desk's choosing.
pub(super) const ANY: &str = "any";
/// Of equally busy robots, this many of the nearest as the crow flies have their way measured.
const MEASURED: usize = 8;
const NAMES_OFFERED: usize = 5;

pub(super) fn endpoint<'a>(site: &'a Infrastructure, name: &str) -> Result<&'a Endpoint, Status> {
    let known = site.endpoints().iter().map(|endpoint| endpoint.name.as_str());
    site.endpoint(name).ok_or_else(|| not_found("the site has no endpoint", name, known))
}

pub(super) fn unknown_robot(state: &State, robot: &RobotId) -> Status {
    not_found("the fleet has no robot", robot.as_str(), state.members.keys().map(RobotId::as_str))
}

fn not_found<'a>(lack: &str, given: &str, known: impl Iterator<Item = &'a str>) -> Status {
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

/// The robot for a task that names none, unless all are silent.
pub(super) fn any_robot(view: View<'_>, goal: Point) -> Option<RobotId> {
    let rank = |(robot, member): (&RobotId, &Member)| {
        let queue = || view.state.tasks.queue(robot);
        let from = queue().next_back().map_or(member.position, |last| last.order.goal);
        let activity = view.activity(robot, member);
        let is_unfit = matches!(activity, RobotActivity::Starting | RobotActivity::Stalled);
        // Any other robot would wait until the one that ends up on the goal is sent away.
        let rank = (from != goal, is_unfit, queue().count());
        view.board.silence(robot).is_none().then(|| (rank, from, robot.clone()))
    };
    let mut robots: Vec<_> = view.state.members.iter().filter_map(rank).collect();
    let best = robots.iter().map(|(rank, ..)| *rank).min()?;
    robots.retain(|(rank, ..)| *rank == best);
    robots.sort_by(|a, b| a.1.distance(goal).total_cmp(&b.1.distance(goal)));
    let nearest = robots.into_iter().take(MEASURED);
    let trips = nearest.map(|(_, from, robot)| (view.site.trip(from, goal), robot));
    trips.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, robot)| robot)
}
