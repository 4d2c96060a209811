//! The alerts of a fleet with tasks, from the gravest.

use std::time::Duration;

use baton_proto::api::{self, RobotActivity, WaitCause};

use super::super::alert::Alert;

/// A frozen member refuses no call, so only its silence tells.
const SILENT_AFTER: Duration = Duration::from_secs(3);

/// Why the fleet may take no orders, given its last status, and the trouble and the time since.
pub(super) fn of_contact(
    status: &api::FleetStatus,
    trouble: Option<&str>,
    age: Duration,
) -> Option<Alert> {
    let advice =
        "Check the network, and start the keepers' agents. They are marked among the robots.";
    if trouble.is_some() || age > SILENT_AFTER {
        let cause =
            trouble.map_or_else(|| format!("silent for {} s", age.as_secs()), str::to_owned);
        let text = format!("The fleet cannot take orders. No agent answers: {cause}");
        return Some(Alert::new("unreachable", text, advice));
    }
    let text = "The fleet cannot take orders. No majority of the keepers answers, so robots \
                finish their plans and get no new ones.";
    (!status.has_quorum).then(|| Alert::new("quorum", text, advice))
}

pub(super) fn of_status(status: &api::FleetStatus) -> impl Iterator<Item = Alert> {
    (status.robots.iter().filter_map(of_robot))
        .chain(status.tasks.iter().filter_map(|task| of_task(task, status)))
        .chain(status.devices.iter().filter_map(of_device))
        .chain(status.closed_areas.iter().filter_map(of_area))
        .chain(of_lateness(status))
}

fn place(robot: &api::RobotStatus) -> Option<[f64; 2]> {
    robot.position.map(|at| [at.x, at.y])
}

fn is_held(robot: &api::RobotStatus) -> bool {
    let cause = robot.wait.as_ref().map(api::Wait::cause);
    matches!(cause, Some(WaitCause::Door | WaitCause::Lift | WaitCause::Blocked))
}

fn of_robot(robot: &api::RobotStatus) -> Option<Alert> {
    let (kind, advice) = match robot.activity() {
        RobotActivity::Silent => {
            ("silent", "Check the robot's power and network, and start its agent.")
        }
        RobotActivity::Astray => ("astray", "See that it stands clear, then press Recover."),
        // An agent also calls its robot stalled while a door, a lift or a closed area holds it.
        RobotActivity::Stalled if is_held(robot) => return None,
        RobotActivity::Stalled => ("stalled", "Look for what stops it. It goes on by itself."),
        _ => return None,
    };
    let text = format!("{} is {kind}: {}.", robot.id, robot.reason);
    Some(Alert::new(kind, text, advice).of_robot(&robot.id, place(robot)))
}

fn of_task(task: &api::Task, status: &api::FleetStatus) -> Option<Alert> {
    (task.state() == api::TaskState::Unresolved).then(|| {
        let text = format!("Task {} needs an operator: {}.", task.id, task.reason);
        let alert = Alert::new("unresolved", text, "Look at the robot, then press Resolve.");
        let position = status.robots.iter().find(|it| it.id == task.robot).and_then(place);
        let alert = alert.of_robot(&task.robot, position).about(&task.id, position);
        Alert { task: Some(task.id.clone()), ..alert }
    })
}

fn of_device(device: &api::DeviceStatus) -> Option<Alert> {
    (!device.fault.is_empty()).then(|| {
        let text = format!("{} is out: {}.", device.name, device.fault);
        let advice = "Have it mended. Meanwhile robots go round it, or wait.";
        Alert::new("device", text, advice).about(&device.name, None)
    })
}

fn of_area(closed: &api::ClosedArea) -> Option<Alert> {
    let area = closed.area.as_ref().filter(|_| !closed.reported_by.is_empty())?;
    let mean = |of: fn(&api::Point) -> f64| {
        area.corners.iter().map(of).sum::<f64>() / area.corners.len().max(1) as f64
    };
    let text = format!("{} has found the way blocked ({}).", closed.reported_by, area.name);
    let alert = Alert::new("blocked", text, "Clear the way, then press Reopen under Site.");
    Some(alert.about(&area.name, Some([mean(|it| it.x), mean(|it| it.y)])))
}

/// One alert for all, since a fleet that has fallen behind has many.
fn of_lateness(status: &api::FleetStatus) -> Option<Alert> {
    let first = status.tasks.iter().find(|task| task.late);
    let text = match (status.tasks_late, first) {
        (0, _) => return None,
        (1, Some(task)) => format!("Task {} is late.", task.id),
        (count, _) => format!("Tasks that are late: {count}."),
    };
    let alert = Alert::new("late", text, "Filter the tasks by Late to see what each waits for.");
    let robot = first.and_then(|task| status.robots.iter().find(|it| it.id == task.robot));
    Some(Alert { task: first.map(|it| it.id.clone()), ..alert.about("", robot.and_then(place)) })
}
