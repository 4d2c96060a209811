//! A task's times in words.

use baton_model::Release;
use baton_proto::api;

/// When a task was sent, and how long after that it came to each step.
pub fn lines(task: &api::Task) -> Vec<String> {
    let Some((times, sent)) = task.times.as_ref().and_then(|it| Some((it, it.sent?))) else {
        return Vec::new();
    };
    let mut steps = vec![
        (times.released.filter(|_| !task.at.is_empty()), "released".to_owned()),
        (times.assigned.filter(|_| task.for_any), format!("assigned to {}", task.robot)),
    ];
    for api::StopTimes { endpoint, set_out, arrived, left, .. } in &times.stops {
        steps.push((*set_out, format!("set out for {endpoint}")));
        steps.push((*arrived, format!("arrived at {endpoint}")));
        steps.push((left.filter(|_| left != arrived), format!("finished at {endpoint}")));
    }
    steps.push((times.ended, "ended".to_owned()));
    let line =
        |(time, step): (Option<f64>, String)| Some(format!("{:+8.1} s  {step}", time? - sent));
    let first = format!("sent at {}", Release::At(sent.floor()));
    [first].into_iter().chain(steps.into_iter().filter_map(line)).collect()
}
