//! Whether each task of a recording was done once and at its goal, and how long it took.

use std::{cell::LazyCell, collections::BTreeMap};

use baton_model::{
    Infrastructure, TaskId, TaskRequest,
    recording::{Task, TaskState},
};

use super::{
    Incident,
    run::{Run, absent},
};
use crate::{
    Summary,
    summary::{Mean, NEAR_GOAL},
};

/// Returns the faults, or an error if the lines make no sense.
pub(super) fn judge(run: &Run, summary: &mut Summary) -> Result<Vec<Incident>, String> {
    let mut lives: BTreeMap<&TaskId, Vec<&(usize, Task)>> = BTreeMap::new();
    run.tasks.iter().for_each(|line| lives.entry(&line.1.id).or_default().push(line));
    let site = LazyCell::new(|| Infrastructure::new(&run.scenario).ok());
    let (mut faults, mut durations, mut delays) = (Vec::new(), Mean::default(), Mean::default());
    for (id, mut life) in lives {
        life.sort_by(|a, b| a.1.time.total_cmp(&b.1.time));
        let lines = |state| life.iter().filter(move |(_, task)| task.state == state);
        let issued = lines(TaskState::Issued).find_map(|(_, task)| Some((task.time, task.goal?)));
        summary.tasks_issued += u64::from(issued.is_some());
        let done =
            lines(TaskState::Done).find_map(|(at, it)| Some((at, it.time, it.robot.as_ref()?)));
        let Some((number, time, robot)) = done else {
            if lines(TaskState::Cancelled).next().is_none() {
                let failed = lines(TaskState::Failed).next().map(|(_, task)| task);
                let has_failed = failed.is_some();
                let robot = failed.or(life.first().map(|it| &it.1)).and_then(|it| it.robot.clone());
                let fault = Incident {
                    text: not_done(id, has_failed, summary),
                    time: failed.map_or(run.end, |task| task.time),
                    position: issued.map(|(_, goal)| goal.floor()),
                    robots: Vec::from_iter(robot.filter(|it| it.as_str() != TaskRequest::ANY)),
                };
                // Its end may be in the part that is lost.
                faults.extend((has_failed || !run.is_cut_short).then_some(fault));
            } else {
                summary.tasks_cancelled += 1;
            }
            continue;
        };
        let (issued, goal) = issued.filter(|&(issued, _)| issued <= time).ok_or_else(|| {
            format!("line {number}: task {id} is done, but was not issued before")
        })?;
        let redirects = run.redirects.iter().filter(|redirect| redirect.id == *id);
        let goal = redirects.max_by(|a, b| a.time.total_cmp(&b.time)).map_or(goal, |it| it.goal);
        let stay = run.stay_at(robot, time, None);
        let stay =
            &run.stays[stay.ok_or_else(|| format!("line {number}: {}", absent(robot, time)))?];
        let (origin, end) = (stay.trace.at(issued), stay.trace.at(time));
        let at_end = |text| Incident::of(robot, time, end.floor, text);
        if lines(TaskState::Done).count() > 1 {
            summary.doubled.push(id.clone());
            faults.push(at_end(format!("task {id} is done twice")));
        }
        if end.position().distance(goal) > NEAR_GOAL + stay.tracking_error {
            summary.astray.push(id.clone());
            faults.push(at_end(format!(
                "task {id} is done at {}, away from its goal {goal}",
                end.floor
            )));
        }
        summary.tasks_done += 1;
        durations.add(time - issued);
        if let Some(site) = &*site {
            delays.add(time - issued - site.trip(origin.floor, end.floor) / stay.max_speed);
        }
    }
    (summary.mean_task_time, summary.mean_delay) = (durations.value(), delays.value());
    Ok(faults)
}

fn not_done(id: &TaskId, has_failed: bool, summary: &mut Summary) -> String {
    if has_failed {
        summary.tasks_failed += 1;
        format!("task {id} is not done: it failed")
    } else {
        summary.unfinished.push(id.clone());
        format!("task {id} is not done")
    }
}
