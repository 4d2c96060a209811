//! What a release stored must open in every later one. The files in `tests/stored` never change:
//! a new format gets a new folder.

use std::{fs, process::Command};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Fleet, Ran, baton, items, path, text};

const STORED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored");

/// A temporary folder, with a copy of a stored state folder as its `state`.
fn copy_of(name: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    Ran::of(Command::new("cp").args(["-R", &format!("{STORED}/{name}"), &path(&folder, "state")]))
        .ok();
    folder
}

#[test]
fn a_fleet_that_stopped_mid_route_carries_on() {
    let folder = copy_of("format-1/state");
    let scenario = path(&folder, "state/scenario.json");
    let mut fleet = Fleet::up_in(folder, &[&scenario, "--speed", "20"]);
    for task in ["done", "driving-1", "driving-2", "driving-3", "queued"] {
        fleet.task_when(task, "done");
    }
    fleet.task_when("cancelled", "cancelled");
    assert_eq!(fleet.finish()["tasks_done"], 4);
}

/// When this fleet stopped, r1 awaited a confirmation, r2 was paused with two tasks, and the goal of
/// r3 was in a closed area.
#[test]
fn an_operators_orders_still_hold_and_the_work_then_finishes() {
    let folder = copy_of("format-1/orders");
    let scenario = path(&folder, "state/scenario.json");
    let mut fleet = Fleet::up_in(folder, &[&scenario, "--speed", "20"]);
    let confirming = fleet.task_when("confirming", "unconfirmed");
    assert_eq!(
        pick(&confirming["stops"], &["endpoint", "confirm", "dwell"]),
        json!([["west", true, 0.0], ["a", false, 2.0]])
    );
    for (task, reason) in [("held", "r2 is paused"), ("shut-out", "closed area spill")] {
        assert!(text(&fleet.task_when(task, "waiting")["reason"]).contains(reason), "{task}");
    }
    assert_eq!(
        pick(&fleet.run(&["task", "list", "--json"]).json(), &["id", "robot", "priority", "state"]),
        json!([
            ["finished", "r3", 0, "done"],
            ["confirming", "r1", 0, "unconfirmed"],
            ["held", "r2", 0, "waiting"],
            ["behind", "r2", -1, "queued"],
            ["shut-out", "r3", 3, "waiting"],
        ])
    );
    let status = fleet.status();
    assert_eq!(
        pick(&status["robots"], &["id", "paused", "endpoint"]),
        json!([["r1", false, "west"], ["r2", true, "b"], ["r3", false, "side"]])
    );
    assert_eq!(
        pick(&status["closed_areas"], &["name", "corners"]),
        json!([["spill", [[10.0, 6.0], [12.0, 6.0], [12.0, 8.0], [10.0, 8.0]]]])
    );

    fleet.run(&["task", "confirm", "confirming"]).ok();
    fleet.run(&["robot", "resume", "r2"]).ok();
    fleet.run(&["area", "reopen", "spill"]).ok();
    for task in ["confirming", "held", "behind", "shut-out"] {
        fleet.task_when(task, "done");
    }
    fleet.status_when(|status| status["tasks_done"] == 5 && status["tasks_open"] == 0);
    fleet.status_when(|status| status["feature_level"] == 2);
    assert_eq!(fleet.finish()["contacts"], 0);
}

/// It is the fleet of the test above, after its level was raised and r3 was pushed out of its place.
#[test]
fn a_ledger_of_level_2_opens_with_its_stray() {
    let folder = copy_of("format-2/state");
    // The stray must wait to be seen, where it would otherwise go back to work at once.
    let scenario = path(&folder, "state/scenario.json");
    let stored = fs::read_to_string(&scenario).unwrap();
    fs::write(&scenario, stored.replacen('{', r#"{"auto_recover":false,"#, 1)).unwrap();
    let mut fleet = Fleet::up_in(folder, &[&scenario, "--speed", "20"]);
    assert_eq!(fleet.status()["feature_level"], 2);
    fleet.robot_when("r3", |it| it["activity"] == "astray" && it["position"] == json!([8.0, 4.0]));
    for order in [
        ["robot", "recover", "r3"],
        ["task", "confirm", "confirming"],
        ["robot", "resume", "r2"],
        ["area", "reopen", "spill"],
    ] {
        fleet.run(&order).ok();
    }
    fleet.status_when(|status| status["tasks_done"] == 5 && status["tasks_open"] == 0);
    assert_eq!(fleet.finish()["contacts"], 0);
}

/// When this fleet stopped, r1 stood on a lane with a tail and awaited a confirmation, r2 queued behind it for
/// a member of a group, and a task had yet to be released.
#[test]
fn a_ledger_of_level_2_opens_with_its_queue() {
    let folder = copy_of("format-2/queue");
    let scenario = path(&folder, "state/scenario.json");
    let mut fleet = Fleet::up_in(folder, &[&scenario, "--speed", "20"]);
    assert_eq!(fleet.task_when("queued", "waiting")["queue"], "saw");
    assert_eq!(fleet.task_when("future", "queued")["at"], "2999-01-01T00:00:00Z");
    fleet.run(&["task", "confirm", "first"]).ok();
    ["first", "queued"].iter().for_each(|task| drop(fleet.task_when(task, "done")));
    assert_eq!(fleet.finish()["contacts"], 0);
}

/// When this fleet stopped, its robot was in a curve, on its way to an endpoint with a heading.
#[test]
fn a_ledger_of_level_2_opens_with_its_curves() {
    let folder = copy_of("format-2/curves");
    let scenario = path(&folder, "state/scenario.json");
    let mut fleet = Fleet::up_in(folder, &[&scenario, "--speed", "20"]);
    fleet.task_when("docking", "done");
    assert_eq!(fleet.finish()["contacts"], 0);
    let moves = crate::moves::read(&fleet.recording()).1;
    assert!(moves["r1"].iter().any(|it| it.from != it.to && it.turn().abs() > 0.01));
    assert!(moves["r1"].last().is_some_and(|it| it.headings[1].abs() < 1e-5));
}

/// When this fleet stopped, its site had been changed and its charger was out of service. r1 rode a lift with a
/// load, and an action of r2 had failed.
#[test]
fn a_ledger_of_level_2_opens_with_its_load_its_ride_and_its_changed_site() {
    let folder = copy_of("format-2/shift");
    let scenario = path(&folder, "state/scenario.json");
    let mut fleet = Fleet::up_in(folder, &[&scenario, "--speed", "20"]);
    fleet.task_when("stuck", "unresolved");
    fleet.run(&["task", "resolve", "stuck", "skip"]).ok();
    assert_eq!(fleet.task_when("pallet", "done")["metadata"], json!({"order": 17}));
    fleet.task_when("stuck", "done");
    fleet.robot_when("r1", |it| it["position"] == json!([28.0, 1.0]));
    assert!(fleet.run(&["status"]).ok().contains("plug (out of service)"));
    let events = crate::shift::events(&fleet);
    let done = events.iter().filter(|it| it["kind"] == "action_done");
    assert_eq!(Vec::from_iter(done.map(|it| text(&it["action"]["name"]))), ["pick", "drop"]);
    assert_eq!(fleet.finish()["contacts"], 0);
}

/// Some keys of each item of a list. Later versions may add others.
fn pick(list: &Value, keys: &[&str]) -> Value {
    items(list).map(|item| keys.iter().map(|&key| item[key].clone()).collect::<Value>()).collect()
}

#[test]
fn a_recording_is_judged_as_it_was() {
    let verdict = baton(&["verify", &format!("{STORED}/format-1/run.jsonl"), "--json"]).json();
    assert_eq!((&verdict["robots"], &verdict["tasks_done"]), (&2.into(), &2.into()));
}

#[test]
fn a_folder_of_a_later_format_is_refused_and_left_as_it_is() {
    let folder = copy_of("format-1/state");
    let (roster, later) = (path(&folder, "state/roster.json"), r#"{"version": 2}"#);
    fs::write(&roster, later).unwrap();
    let (scenario, state) = (path(&folder, "state/scenario.json"), path(&folder, "state"));
    baton(&["up", &scenario, "--listen", "127.0.0.1:0", "--state-dir", &state])
        .fails(2, &[&roster, "format 2"]);
    assert_eq!(fs::read_to_string(roster).unwrap(), later);
}
