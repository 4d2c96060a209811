//! What a release stored must open in every later one. The files in `tests/stored` never change:
//! a new format gets a new folder.

use std::{fs, process::Command};

use tempfile::TempDir;

use crate::support::{Fleet, Ran, baton, path};

const FORMAT_1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/format-1");

fn copy_of_state() -> TempDir {
    let folder = TempDir::new().unwrap();
    Ran::of(Command::new("cp").args(["-R", &format!("{FORMAT_1}/state"), &path(&folder, "state")]))
        .ok();
    folder
}

#[test]
fn a_fleet_that_stopped_mid_route_carries_on() {
    let folder = copy_of_state();
    let scenario = path(&folder, "state/scenario.json");
    let mut fleet = Fleet::up_in(folder, &[&scenario, "--speed", "20"]);
    for task in ["done", "driving-1", "driving-2", "driving-3", "queued"] {
        fleet.task_when(task, "done");
    }
    fleet.task_when("cancelled", "cancelled");
    assert_eq!(fleet.finish()["tasks_done"], 4);
}

#[test]
fn a_recording_is_judged_as_it_was() {
    let verdict = baton(&["verify", &format!("{FORMAT_1}/run.jsonl"), "--json"]).json();
    assert_eq!((&verdict["robots"], &verdict["tasks_done"]), (&2.into(), &2.into()));
}

#[test]
fn a_folder_of_a_later_format_is_refused_and_left_as_it_is() {
    let folder = copy_of_state();
    let (roster, later) = (path(&folder, "state/roster.json"), r#"{"version": 2}"#);
    fs::write(&roster, later).unwrap();
    let (scenario, state) = (path(&folder, "state/scenario.json"), path(&folder, "state"));
    baton(&["up", &scenario, "--listen", "127.0.0.1:0", "--state-dir", &state])
        .fails(2, &[&roster, "format 2"]);
    assert_eq!(fs::read_to_string(roster).unwrap(), later);
}
