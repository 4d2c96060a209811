//! The JSON forms that the command line and the HTTP interface share.

use baton_proto::v1;
use serde_json::{Value, json};

/// The last word of a protobuf enum's name, such as `done` for `TASK_STATE_DONE`.
pub fn word(name: &str) -> String {
    name.rsplit('_').next().unwrap_or(name).to_lowercase()
}

/// A task.
pub fn task(task: &v1::Task) -> Value {
    let stop =
        |it: &v1::Stop| json!({"endpoint": it.endpoint, "dwell": it.dwell, "confirm": it.confirm});
    json!({
        "id": task.id,
        "robot": task.robot,
        "endpoint": task.endpoint,
        "goal": task.goal.map(|goal| [goal.x, goal.y]),
        "state": word(task.state().as_str_name()),
        "reason": task.reason,
        "stops": task.stops.iter().map(stop).collect::<Value>(),
        "stop": task.stop,
        "priority": task.priority,
        "for_any": task.for_any,
    })
}

/// A closed area.
pub fn area(closed: &v1::ClosedArea) -> Value {
    let area = closed.area.clone().unwrap_or_default();
    json!({
        "name": area.name,
        "state": "closed",
        "corners": area.corners.iter().map(|it| json!([it.x, it.y])).collect::<Value>(),
        "committed": closed.committed,
        "resting": closed.resting,
    })
}

/// A fleet's status.
pub fn status(status: &v1::FleetStatus) -> Value {
    let robot = |robot: &v1::RobotStatus| {
        json!({
            "id": robot.id,
            "address": robot.address,
            "activity": word(robot.activity().as_str_name()),
            "position": robot.position.map(|at| [at.x, at.y]),
            "endpoint": robot.endpoint,
            "task": robot.task,
            "waiting_for": robot.waiting_for,
            "reason": robot.reason,
            "paused": robot.paused,
        })
    };
    let keeper =
        |it: &v1::KeeperStatus| json!({"id": it.id, "address": it.address, "leader": it.leader});
    json!({
        "robots": status.robots.iter().map(robot).collect::<Value>(),
        "tasks": status.tasks.iter().map(task).collect::<Value>(),
        "tasks_open": status.tasks_open,
        "tasks_done": status.tasks_done,
        "tasks_failed": status.tasks_failed,
        "tasks_cancelled": status.tasks_cancelled,
        "token": {
            "holder": status.token_holder,
            "epoch": status.token_epoch,
            "passes": status.token_passes,
        },
        "keepers": status.keepers.iter().map(keeper).collect::<Value>(),
        "closed_areas": status.closed_areas.iter().map(area).collect::<Value>(),
        "has_quorum": status.has_quorum,
        "endpoints": status.endpoints.iter().map(|it| it.name.as_str()).collect::<Value>(),
    })
}
