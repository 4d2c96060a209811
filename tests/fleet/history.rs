//! What a fleet tells of its past: the times of tasks, and why robots waited.

use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    dashboard::{http, link_in, replay},
    support::{Fleet, Process, baton, command, items, path, signal, text, wait_for},
};

const HOSPITAL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/hospital.yaml");
const STORED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored");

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

#[test]
fn up_and_record_both_tell_why_a_task_was_late() {
    let mut fleet = Fleet::depot(3, &[]);
    let (name, file) = (fleet.folder.path().join("record"), path(&fleet.folder, "reported.jsonl"));
    fleet.status_when(|status| status["feature_level"].as_u64() >= Some(2));
    let mut record =
        Process::start(&mut command(&["record", &file, "--fleet", &fleet.address]), &name);
    wait_for("the recording to begin", || fs::metadata(&file).ok());
    queue_at_the_dock(&fleet);
    let recordings = [fleet.recording(), file];
    let shows_queue = |recording: &String| {
        let task = baton(&["report", recording, "--task", "order 7", "--json"]).out;
        let task = serde_json::from_str::<Value>(&task).unwrap_or_default();
        task["seconds"]["queueing"].as_f64() > Some(3.0)
    };
    // A recording that is still being written counts only up to its last move, so r3 keeps moving.
    let mut places = ["charger-4", "charger-3"].into_iter().cycle();
    wait_for("both recordings to show the queue", || {
        fleet.run(&["task", "send", "r3", places.next()?, "--wait"]).ok();
        recordings.iter().all(shows_queue).then_some(())
    });
    fleet.run(&["task", "confirm", "first"]).ok();
    fleet.task_when("order 7", "done");
    signal(record.0.id(), Signal::INT);
    record.wait(&name).ok();
    let summary = fleet.finish();

    let verdict = baton(&["verify", &recordings[1], "--json"]).json();
    assert_eq!(
        (&verdict["tasks_done"], &verdict["contacts"]),
        (&summary["tasks_done"], &Value::Null)
    );
    for recording in &recordings {
        let task = baton(&["report", recording, "--task", "order 7", "--json"]).json();
        assert_eq!((&task["late"], &task["state"]), (&json!(true), &json!("done")));
        let is_queue = |span: &Value| span["place"] == "dock-1" && span["robots"][0] == "r1";
        assert!(items(&task["timeline"]).any(is_queue), "{task}");
    }
}

#[test]
fn in_a_building_the_report_names_the_lift() {
    let folder = TempDir::new().unwrap();
    let (recording, page) = (path(&folder, "run.jsonl"), path(&folder, "run.html"));
    let run = baton(&["sim", HOSPITAL, "--tasks", "2", "--record", &recording, "--json"]).json();
    let report = baton(&["report", &recording, "--json", "-o", &page]).json();
    assert_eq!(
        (&report["tasks_done"], &report["bottleneck"]["kind"]),
        (&run["tasks_done"], &json!("lift"))
    );
    let means = [&report["task_time"]["mean"], &run["mean_task_s"]].map(|it| it.as_f64().unwrap());
    assert!((means[0] - means[1]).abs() < 1e-6, "{means:?}");
    let lines = fs::read_to_string(recording).unwrap();
    assert!(lines.contains(r#""cause":"door""#) && !lines.contains(r#""cause":"stalled""#));
    assert_eq!(fs::read_to_string(page).unwrap().matches("class='map'").count(), 3);
}

#[test]
fn stored_recordings_give_what_they_hold() {
    let released = baton(&["report", &format!("{STORED}/format-1/run.jsonl"), "--json"]);
    assert!(released.error.contains("no causes"));
    let task = &released.json()["tasks"][0];
    assert_eq!((&task["state"], task["stops"].as_array().map(Vec::len)), (&json!("done"), Some(1)));

    let (folder, stored) = (TempDir::new().unwrap(), format!("{STORED}/format-2/causes.jsonl"));
    let table = path(&folder, "tasks.csv");
    let shown = baton(&["report", &stored, "-o", &table]).ok();
    assert!(
        shown.contains("3 of 3 done, 1 late") && shown.contains("The station press."),
        "{shown}"
    );
    assert!(fs::read_to_string(&table).unwrap().contains("\norder-3,r3,press > store,done,0.000,"));
    baton(&["report", &stored, "--task", "order-9"]).fails(2, &["no task order-9"]);
    baton(&["report", &stored, "-o", &path(&folder, "a.pdf")]).fails(2, &[".html or .csv"]);
}

#[test]
fn a_replay_has_waits_timelines_and_incidents() {
    let folder = TempDir::new().unwrap();
    let stored = fs::read_to_string(format!("{STORED}/format-2/causes.jsonl")).unwrap();
    let intruder = json!({"type": "place", "t": 1, "robot": "x", "radius": 0.3, "max_speed": 1, "position": [0.2, 7]});
    fs::write(path(&folder, "run.jsonl"), format!("{stored}{intruder}\n")).unwrap();
    let (_replay, link) = replay(&folder, &path(&folder, "run.jsonl"), &[]);
    let recording = http(&link, "GET /api/recording", "", "").1;
    let incident = &recording["incidents"][0];
    assert_eq!((&incident["time"], &incident["robots"]), (&json!(1.0), &json!(["x"])));
    let late = items(&recording["tasks"]).find(|task| task["late"] == true).unwrap();
    assert_eq!(late["stops"], json!(["press", "store"]));
    let queue = items(&late["timeline"]).find(|span| span["kind"] == "queueing").unwrap();
    let is_same = |wait: &&Value| wait["robot"] == late["robot"] && wait["from"] == queue["from"];
    let wait = items(&recording["waits"]).find(is_same).unwrap();
    assert_eq!((&wait["cause"], &wait["waiting_for"]), (&json!("queue"), &queue["robots"]));
}
