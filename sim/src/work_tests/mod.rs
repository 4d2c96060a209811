//! A shift's work in virtual time: actions and loads, batteries, doors and lifts, and changes of the site.

mod actions;
mod batteries;
mod buildings;
mod site_changes;

use std::sync::Arc;

use baton_agent::ledger::Order;
use baton_coordinator::Workload;
use baton_model::{Infrastructure, RobotId, Scenario, TaskFile};
use baton_proto::api::{RobotStatus, Task, TaskEvent, TaskEventKind as Kind, TaskState};
use baton_sim_world::Summary;
use serde_json::{Value, json};

use crate::{Options, Scripted};

/// An open hall with three robots, of which only `b` can lift and carry two.
fn hall() -> Value {
    let robot =
        |id: &str, start: &str| json!({"id": id, "radius": 0.3, "max_speed": 1, "start": start});
    let mut robots = [robot("a", "p1"), robot("b", "p2"), robot("c", "p3")];
    (robots[1]["capabilities"], robots[1]["capacity"]) = (json!(["lift"]), json!(2));
    json!({
        "version": 1, "boundary": [[0, 0], [24, 0], [24, 12], [0, 12]],
        "endpoints": {"p1": [1, 1], "p2": [1, 6], "p3": [1, 11], "p4": [4, 11], "rack": [6, 1], "shelf": [12, 11],
                      "dock": [23, 1], "gate": [23, 11], "c1": [12, 1], "c2": [17, 11]},
        "parking": ["p1", "p2", "p3", "p4"],
        "actions": {"jam": {"seconds": 1, "fails": 1}},
        "robots": robots,
    })
}

fn id(name: &str) -> RobotId {
    name.parse().unwrap()
}

fn scenario(file: &Value) -> Scenario {
    Scenario::parse(&file.to_string(), "test").unwrap()
}

/// A task that carries a pallet from the rack to the dock.
fn delivery(name: &str, robot: &str) -> Value {
    let stop = |endpoint, action| json!({"endpoint": endpoint, "actions": [format!("{action}(pallet={name})")]});
    json!({"id": name, "robot": robot, "stops": [stop("rack", "pick"), stop("dock", "drop")]})
}

struct Case(Scripted);

impl Case {
    fn on(file: &Value) -> Self {
        Self::under(file, Options::default())
    }

    fn under(file: &Value, options: Options) -> Self {
        let scenario = scenario(file);
        let site = Arc::new(Infrastructure::new(&scenario).unwrap());
        let workload = Workload::new(&site, Some(0), 0.0, 0).unwrap();
        Self(Scripted::new(&scenario, &site, workload, options, None).unwrap())
    }

    fn order(&self, task: &Value) -> Order {
        let file = TaskFile::parse(task.to_string().as_bytes(), "test").unwrap();
        Order::on(self.0.site(), file.tasks()[0].id.clone().unwrap(), &file.tasks()[0]).unwrap()
    }

    fn send(&mut self, task: Value) {
        self.0.send(self.order(&task));
        self.0.run_for(0.02);
    }

    fn task(&mut self, name: &str) -> Option<Task> {
        self.0.status().tasks.iter().find(|it| it.id == name).cloned()
    }

    fn robot(&mut self, name: &str) -> RobotStatus {
        self.0.status().robots.iter().find(|it| it.id == name).unwrap().clone()
    }

    fn events(&mut self, task: &str) -> Vec<TaskEvent> {
        self.0.events(0).unwrap().into_iter().filter(|it| it.task == task).collect()
    }

    fn kinds(&mut self, task: &str) -> Vec<Kind> {
        self.events(task).iter().map(TaskEvent::kind).collect()
    }

    #[track_caller]
    fn until(&mut self, mut is_so: impl FnMut(&mut Self) -> bool) {
        for _ in 0..4000 {
            if is_so(self) {
                return;
            }
            self.0.run_for(0.25);
        }
        panic!("it never came to that: {:#?}", self.0.status());
    }

    #[track_caller]
    fn until_state(&mut self, name: &str, state: TaskState) -> Task {
        self.until(|it| it.task(name).is_some_and(|task| task.state() == state));
        self.task(name).unwrap()
    }

    /// Returns its last event.
    #[track_caller]
    fn until_ended(&mut self, name: &str) -> TaskEvent {
        self.until(|it| it.task(name).is_none());
        self.events(name).pop().unwrap()
    }

    #[track_caller]
    fn finish(self) -> Summary {
        let outcome = self.0.finish().unwrap();
        let summary = outcome.summary;
        assert_eq!(outcome.failures, [""; 0]);
        let wrong =
            [&summary.unfinished, &summary.doubled, &summary.astray, &summary.repeated_actions];
        assert!(summary.contacts == 0 && wrong.iter().all(|it| it.is_empty()), "{summary:?}");
        summary
    }
}
