//! The JSON forms that the command line and the HTTP interface share.

mod shift;

use baton_proto::{api, transcode, v1};
use serde_json::{Value, json};

use self::shift::{list, object};

/// The last word of a protobuf enum's name, such as `done` for `TASK_STATE_DONE`.
pub fn word(name: &str) -> String {
    name.rsplit('_').next().unwrap_or(name).to_lowercase()
}

/// A message that has a JSON form.
pub trait ToJson {
    /// That form.
    fn to_json(&self) -> Value;
}

impl ToJson for api::Task {
    fn to_json(&self) -> Value {
        show_task(self)
    }
}

impl ToJson for api::ClosedArea {
    fn to_json(&self) -> Value {
        show_area(self)
    }
}

impl ToJson for api::EvacuateRobotsResponse {
    fn to_json(&self) -> Value {
        json!({"robots": self.robots, "state": "evacuating", "paused": self.paused})
    }
}

impl ToJson for api::DeviceStatus {
    fn to_json(&self) -> Value {
        json!({
            "name": self.name,
            "kind": if self.is_lift { "lift" } else { "door" },
            "in_service": !self.out_of_service,
            "fault": self.fault,
            "held_by": self.held_by,
            "waiting": self.waiting,
            "level": self.level,
        })
    }
}

impl ToJson for api::Level {
    fn to_json(&self) -> Value {
        let offset = self.offset.unwrap_or_default();
        json!({"name": self.name, "elevation": self.elevation, "offset": [offset.x, offset.y]})
    }
}

impl ToJson for api::FleetStatus {
    fn to_json(&self) -> Value {
        show_status(self)
    }
}

/// A task of Baton 0.1.0.
pub fn task(task: &v1::Task) -> Value {
    show_task(&transcode(task))
}

/// A closed area of Baton 0.1.0.
pub fn area(closed: &v1::ClosedArea) -> Value {
    show_area(&transcode(closed))
}

/// A fleet's status of Baton 0.1.0.
pub fn status(status: &v1::FleetStatus) -> Value {
    show_status(&transcode(status))
}

fn show_task(task: &api::Task) -> Value {
    let stop = |it: &api::Stop| {
        let actions = list(&it.actions);
        json!({"endpoint": it.endpoint, "dwell": it.dwell, "confirm": it.confirm, "actions": actions})
    };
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
        "preempt": task.preempt,
        "redirects": task.redirects,
        "at": task.at,
        "unreleased": task.unreleased,
        "park": task.park,
        "queue": task.queue,
        "queue_place": task.queue_place,
        "arrives_in": task.arrives_in,
        "due": task.due,
        "due_in": task.due_in,
        "late": task.late,
        "at_risk": task.at_risk,
        "requires": task.requires,
        "metadata": object(&task.metadata),
        "action": task.action.as_ref().map(ToJson::to_json),
        "loads": list(&task.loads),
        "cancelling": task.cancelling,
        "times": show_times(task.times.as_ref().unwrap_or(&Default::default())),
    })
}

fn show_times(times: &api::TaskTimes) -> Value {
    let stop = |api::StopTimes { endpoint, set_out, arrived, left, .. }: &api::StopTimes| json!({"endpoint": endpoint, "set_out": set_out, "arrived": arrived, "left": left});
    json!({
        "sent": times.sent,
        "released": times.released,
        "assigned": times.assigned,
        "set_out": times.set_out,
        "stops": times.stops.iter().map(stop).collect::<Value>(),
        "ended": times.ended,
    })
}

fn show_area(closed: &api::ClosedArea) -> Value {
    let area = closed.area.clone().unwrap_or_default();
    json!({
        "name": area.name,
        "state": "closed",
        "corners": area.corners.iter().map(|it| json!([it.x, it.y])).collect::<Value>(),
        "committed": closed.committed,
        "resting": closed.resting,
        "entering": closed.entering,
        "reported_by": closed.reported_by,
    })
}

fn show_robot(robot: &api::RobotStatus) -> Value {
    let wait = |it: &api::Wait| json!({"cause": word(it.cause().as_str_name()), "place": it.place});
    let equipment = robot.equipment.clone().unwrap_or_default();
    json!({
        "id": robot.id,
        "address": robot.address,
        "activity": word(robot.activity().as_str_name()),
        "position": robot.position.map(|at| [at.x, at.y]),
        "level": robot.level,
        "position_age": robot.position_age,
        "endpoint": robot.endpoint,
        "task": robot.task,
        "waiting_for": robot.waiting_for,
        "reason": robot.reason,
        "wait": robot.wait.as_ref().map(wait),
        "paused": robot.paused,
        "evacuating": robot.evacuating,
        "revision": robot.revision,
        "battery": robot.battery.map(|it| json!({"charge": it.charge, "charging": it.charging})),
        "charger": robot.charger,
        "needs_charge": robot.needs_charge,
        "capabilities": equipment.capabilities,
        "capacity": equipment.capacity.unwrap_or(1),
        "loads": list(&robot.loads),
    })
}

fn show_status(status: &api::FleetStatus) -> Value {
    let keeper =
        |it: &api::KeeperStatus| json!({"id": it.id, "address": it.address, "leader": it.leader});
    json!({
        "robots": status.robots.iter().map(show_robot).collect::<Value>(),
        "tasks": status.tasks.iter().map(show_task).collect::<Value>(),
        "tasks_open": status.tasks_open,
        "tasks_done": status.tasks_done,
        "tasks_failed": status.tasks_failed,
        "tasks_cancelled": status.tasks_cancelled,
        "tasks_late": status.tasks_late,
        "last_event": status.last_event,
        "site_version": status.site_version,
        "chargers": list(&status.chargers),
        "devices": list(&status.devices),
        "levels": list(&status.levels),
        "revisions": status.revisions,
        "token": {
            "holder": status.token_holder,
            "epoch": status.token_epoch,
            "passes": status.token_passes,
        },
        "keepers": status.keepers.iter().map(keeper).collect::<Value>(),
        "closed_areas": status.closed_areas.iter().map(show_area).collect::<Value>(),
        "has_quorum": status.has_quorum,
        "member_fault": status.member_fault,
        "feature_level": status.feature_level.max(1),
        "members_to_upgrade": status.members_to_upgrade,
        "endpoints": status.endpoints.iter().map(|it| it.name.as_str()).collect::<Value>(),
    })
}
