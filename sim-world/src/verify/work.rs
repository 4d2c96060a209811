//! Whether any action of a recording ran twice, and how low its batteries got.

use std::collections::{BTreeMap, BTreeSet};

use baton_model::ActionStatus;

use super::{Incident, run::Run};
use crate::Summary;

/// Returns the faults.
pub(super) fn judge(run: &Run, summary: &mut Summary) -> Vec<Incident> {
    let (mut done, mut faults) = (BTreeSet::new(), Vec::new());
    for action in &run.actions {
        let key = (&action.task, action.stop, action.step);
        match action.state {
            ActionStatus::Running if done.contains(&key) => {
                summary.repeated_actions.push(action.task.clone());
                let (name, task, time) = (&action.name, &action.task, action.time);
                let text = format!(
                    "{name} of task {task} is run again at {time:.2} s, after it took effect"
                );
                let stay = run.stay_at(&action.robot, time, None);
                let position = stay.map(|stay| run.stays[stay].trace.at(time).floor);
                faults.push(Incident { text, time, position, robots: vec![action.robot.clone()] });
            }
            ActionStatus::Done => summary.actions_done += u64::from(done.insert(key)),
            ActionStatus::Failed => summary.actions_failed += 1,
            _ => {}
        }
    }
    let mut charges = BTreeMap::new();
    for battery in &run.batteries {
        let before = charges.insert(&battery.robot, battery.charge);
        summary.flat_batteries += u64::from(battery.charge == 0.0 && before != Some(0.0));
    }
    summary.least_charge = run.batteries.iter().map(|it| it.charge).reduce(f64::min);
    faults
}
