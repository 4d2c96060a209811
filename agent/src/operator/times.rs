//! When a task came to each step of its life, from its events.

use baton_proto::{api, message};

use crate::ledger::{EventKind, Task};

pub(super) fn of(task: &Task) -> api::TaskTimes {
    let stops = task
        .order
        .visits()
        .map(|it| message!(api::StopTimes { endpoint: it.stop.endpoint.clone() }));
    let sent = task.accepted_at();
    let released = sent.filter(|_| task.order.at.is_none());
    let mut times = message!(api::TaskTimes { sent, released, stops: stops.collect() });
    for event in &task.events {
        let time = Some(event.time);
        match (event.kind, times.stops.get_mut(usize::from(event.stop))) {
            (EventKind::Released, _) => times.released = time,
            (EventKind::Assigned, _) => times.assigned = time,
            // Only a task that has reached no stop goes back to the queue, and that trip is void.
            (EventKind::Requeued, stop) => {
                times.assigned = None;
                stop.into_iter().for_each(|stop| stop.set_out = None);
            }
            (EventKind::SetOut, Some(stop)) => stop.set_out = stop.set_out.or(time),
            (EventKind::Arrived, Some(stop)) => stop.arrived = stop.arrived.or(time),
            (EventKind::StopDone, Some(stop)) => stop.left = time,
            (EventKind::Done | EventKind::Failed | EventKind::Cancelled, _) => times.ended = time,
            _ => {}
        }
    }
    if task.order.robot.is_some() {
        times.assigned = times.released;
    }
    times.set_out = times.stops.first().and_then(|stop| stop.set_out);
    times
}
