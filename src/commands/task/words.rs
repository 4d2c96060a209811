//! Tasks, actions and loads in words.

use baton_coordinator::json::word;
use baton_model::{Fields, TaskRequest};
use baton_proto::api::{self, ActionStatus, TaskState};

pub fn task_line(task: &api::Task) -> String {
    let state = word(task.state().as_str_name());
    let loads = (!task.loads.is_empty()).then(|| format!("carries {}", loads(&task.loads)));
    let notes = [Some(task.reason.clone()), queue(task), loads, lateness(task)];
    let notes = Vec::from_iter(notes.into_iter().flatten().filter(|it| !it.is_empty()));
    let notes = if notes.is_empty() { String::new() } else { format!(" ({})", notes.join("; ")) };
    let robot = if task.robot.is_empty() { TaskRequest::ANY } else { &task.robot };
    let stops: Vec<_> = task.stops.iter().map(|stop| stop.endpoint.as_str()).collect();
    let is_on_its_way = stops.len() > 1 && !task.has_ended();
    let stop = is_on_its_way.then(|| format!(", stop {} of {}", task.stop, stops.len()));
    format!(
        "{}  {robot} to {}: {state}{}{}{notes}",
        task.id,
        stops.join(", then "),
        if task.cancelling { ", cancelling" } else { "" },
        stop.unwrap_or_default()
    )
}

fn queue(task: &api::Task) -> Option<String> {
    let estimate = task.arrives_in.map(|seconds| format!(", there in about {seconds:.0} s"));
    let (place, queue, estimate) = (task.queue_place, &task.queue, estimate.unwrap_or_default());
    (place > 0).then(|| format!("number {place} in the queue for {queue}{estimate}"))
}

fn lateness(task: &api::Task) -> Option<String> {
    let seconds = task.due_in?;
    match (task.late, task.at_risk) {
        (true, _) => Some(format!("{:.0} s late", seconds.abs())),
        (_, true) => Some(format!("at risk: due in {seconds:.0} s")),
        _ => (!task.has_ended()).then(|| format!("due in {seconds:.0} s")),
    }
}

/// What an operator is to do about a task that waits for one.
pub fn advice(task: &api::Task) -> Option<String> {
    let progress = task.action.as_ref().filter(|_| task.state() == TaskState::Unresolved)?;
    let (id, robot, action) = (quoted(&task.id), &task.robot, action(progress.action.as_ref()?));
    Some(if progress.status() == ActionStatus::Unknown {
        format!(
            "Look at {robot}. If {action} took effect, run `baton task resolve {id} done`; if not, \
             give retry, skip or abort instead."
        )
    } else {
        format!("{action} has failed. Run `baton task resolve {id} retry`, or skip, abort or done.")
    })
}

/// An id as a shell takes it.
pub fn quoted(id: &str) -> String {
    let is_plain = id.chars().all(|it| it.is_alphanumeric() || "-_./:".contains(it));
    if is_plain { id.to_owned() } else { format!("'{}'", id.replace('\'', r"'\''")) }
}

/// The parameters or the metadata in a message, as pairs.
pub fn pairs(json: &str) -> String {
    json.parse::<Fields>().map_or_else(|_| json.to_owned(), |fields| fields.to_string())
}

pub fn action(action: &api::Action) -> String {
    match pairs(&action.parameters).as_str() {
        "" => action.name.clone(),
        parameters => format!("{}({parameters})", action.name),
    }
}

pub fn loads(loads: &[api::Load]) -> String {
    let load = |load: &api::Load| match pairs(&load.parameters).as_str() {
        "" => format!("load {} from {}", load.number, load.origin),
        parameters => format!("load {} [{parameters}] from {}", load.number, load.origin),
    };
    Vec::from_iter(loads.iter().map(load)).join(" and ")
}
