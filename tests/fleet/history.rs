//! What a fleet tells of its past: the times of tasks, and why robots waited.

use serde_json::{Value, json};

use crate::{
    dashboard::{http, link_in},
    support::{Fleet, items, path, text},
};

fn ids(tasks: &Value) -> Vec<&str> {
    items(tasks).map(|task| text(&task["id"])).collect()
}

/// Leaves r1 awaiting a confirmation at dock-1, and r2 queueing for that dock.
fn queue_at_the_dock(fleet: &Fleet) {
    fleet.run(&["task", "send", "r1", "dock-1", "--confirm", "--id", "first"]).ok();
    fleet.task_when("first", "unconfirmed");
    fleet.run(&["task", "send", "r2", "dock-1", "--due", "0", "--id", "order 7"]).ok();
    fleet.robot_when("r1", |it| it["wait"] == json!({"cause": "confirmation", "place": "dock-1"}));
    fleet.robot_when("r2", |it| it["wait"] == json!({"cause": "queue", "place": "dock-1"}));
}

#[test]
fn tasks_are_listed_with_times_that_outlast_a_restart() {
    let mut fleet = Fleet::depot(3, &[]);
    let link = link_in(&path(&fleet.folder, "up.error"));
    let list = |query: &str| http(&link, &format!("GET /api/tasks?{query}"), "", "");
    queue_at_the_dock(&fleet);
    assert_eq!(ids(&list("state=unconfirmed").1["tasks"]), ["first"]);
    assert_eq!(
        ids(&list("state=open&search=DER+7&robot=r2&endpoint=dock%2D1").1["tasks"]),
        ["order 7"]
    );
    fleet.run(&["task", "confirm", "first"]).ok();
    let task = fleet.task_when("order 7", "done");

    let page = list("state=ended&order=newest&limit=1").1;
    assert_eq!((ids(&page["tasks"]), &page["total"]), (vec!["order 7"], &json!(2)));
    let last = list(&format!("state=ended&order=newest&limit=1&page={}", page["next_page"])).1;
    assert_eq!((ids(&last["tasks"]), &last["next_page"]), (vec!["first"], &Value::Null));
    for (query, code) in
        [("state=lost", 400), ("limit=x", 400), ("sort=id", 400), ("robot=r9", 404)]
    {
        assert_eq!(list(query).0, code, "{query}");
    }

    let (times, stop) = (&task["times"], &task["times"]["stops"][0]);
    let steps =
        [&times["sent"], &times["assigned"], &times["set_out"], &stop["arrived"], &times["ended"]];
    assert!(steps.map(|time| time.as_f64().unwrap()).is_sorted(), "{times}");
    assert!(fleet.run(&["task", "get", "order 7"]).ok().contains("s  arrived at dock-1"));
    fleet.finish();
    fleet.up_again();
    assert_eq!(fleet.task_when("order 7", "done")["times"], *times);
    assert_eq!(ids(&fleet.run(&["task", "list", "--state", "late", "--json"]).json()), ["order 7"]);
}
