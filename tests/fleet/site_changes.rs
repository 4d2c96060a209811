//! A site that changes under a running fleet, and what follows it.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    dashboard::{BROWSERS, http, in_browser, link_in, replay},
    shift::run,
    support::{Fleet, baton, items, path},
};

/// A hall that a wall divides but for a gap in the north.
fn hall() -> Value {
    let robot = |id, start| json!({"id": id, "radius": 0.3, "max_speed": 2, "start": start});
    json!({
        "version": 1, "boundary": [[0, 0], [12, 0], [12, 8], [0, 8]],
        "obstacles": [[[5, 0], [7, 0], [7, 5], [5, 5]]],
        "endpoints": {"home": [1, 1], "bay": [1, 7], "press": [11, 1], "store": [11, 7], "spare": [1, 4]},
        "robots": [robot("r1", "home"), robot("r2", "bay")],
    })
}

/// The wall has gone, and the press stands where it was.
fn opened() -> Value {
    let mut site = hall();
    (site["obstacles"], site["endpoints"]["press"]) = (json!([]), json!([6, 1]));
    site
}

fn write(folder: &TempDir, name: &str, site: &Value) -> String {
    fs::write(path(folder, name), site.to_string()).unwrap();
    path(folder, name)
}

fn up_in_hall() -> Fleet {
    let folder = TempDir::new().unwrap();
    let file = write(&folder, "hall.json", &hall());
    Fleet::up_in(folder, &[&file, "--speed=10"])
}

/// Starts a fleet that has ended again, with another scenario or none.
fn restart(mut fleet: Fleet, scenario: Option<&str>) -> (Fleet, String) {
    let folder = std::mem::replace(&mut fleet.folder, TempDir::new().unwrap());
    let fleet = Fleet::up_in(folder, &Vec::from_iter(scenario.into_iter().chain(["--speed=10"])));
    let said = fs::read_to_string(path(&fleet.folder, "up.error")).unwrap();
    (fleet, said)
}

#[test]
fn a_site_is_tried_refused_and_changed_and_the_recording_follows() {
    let mut fleet = up_in_hall();
    let apply = |site: &Value, more: &[&str]| {
        fleet.run(&[&["site", "apply", &write(&fleet.folder, "new.json", site)], more].concat())
    };
    run(&fleet, "task send r1 spare --confirm press --id t").ok();
    fleet.task_when("t", "unconfirmed");

    let (mut walled, mut without_press) = (hall(), hall());
    walled["obstacles"][0] = json!([[0.5, 3.5], [1.5, 3.5], [1.5, 4.5], [0.5, 4.5]]);
    walled["endpoints"]["spare"] = json!([3, 4]);
    apply(&walled, &["--dry-run"]).fails(1, &["would be refused", "r1"]);
    apply(&walled, &[]).fails(1, &["not changed", "r1"]);
    without_press["endpoints"].as_object_mut().unwrap().remove("press");
    apply(&without_press, &[]).fails(1, &["press"]);
    apply(&json!({"version": 1}), &[]).fails(2, &["new.json"]);
    let tried = apply(&opened(), &["--dry-run", "--json"]).json();
    assert_eq!((&tried["version"], &tried["tasks"]), (&json!(0), &json!(["t"])));
    assert_eq!(fleet.status()["site_version"], 0);

    assert!(apply(&opened(), &[]).ok().contains("now at version 1"));
    assert!(apply(&opened(), &[]).ok().contains("already"));
    apply(&hall(), &["--if-version", "0"]).fails(1, &["version"]);
    let printed: Value = run(&fleet, "site get").json();
    assert_eq!(printed["endpoints"]["press"], json!([6.0, 1.0]));
    assert!(apply(&printed, &[]).ok().contains("already"));
    run(&fleet, "task confirm t").ok();
    assert_eq!(fleet.task_when("t", "done")["goal"], json!([6.0, 1.0]));
    let (old, state) = (path(&fleet.folder, "hall.json"), path(&fleet.folder, "doctor"));
    let checked = fleet.run(&["doctor", "--scenario", &old, "--state-dir", &state, "--json"]);
    let findings: Value = serde_json::from_str(&checked.out).unwrap();
    assert!(items(&findings["findings"]).any(|it| it["check"] == "site" && it["verdict"] == "ok"));
    assert_eq!(fleet.finish()["tasks_done"], 1);

    let (_replay, link) = replay(&fleet.folder, &fleet.recording(), &[]);
    let recording = http(&link, "GET /api/recording", "", "").1;
    assert_eq!(recording["changes"][0]["site"]["obstacles"], json!([]));
    for name in ["run.gif", "run.mcap"] {
        let output = path(&fleet.folder, name);
        baton(&["export", &fleet.recording(), "-o", &output, "--rate=1"]).ok();
    }
}

#[test]
fn a_state_folder_opens_with_the_ledgers_site_even_if_up_never_heard_of_it() {
    let mut fleet = up_in_hall();
    let (old, new) =
        (path(&fleet.folder, "hall.json"), write(&fleet.folder, "new.json", &opened()));
    fleet.freeze_up();
    fleet.run(&["site", "apply", &new]).ok();
    fleet.kill();
    assert!(!fleet.state().join("sites").exists());

    let (mut fleet, said) = restart(fleet, Some(&new));
    assert!(!said.contains("the ledger's is used"), "{said}");
    run(&fleet, "task send r1 press --wait").ok();
    fleet.finish();
    // The robot stands where the first scenario has a wall.
    for scenario in [Some(old.as_str()), None] {
        let said;
        (fleet, said) = restart(fleet, scenario);
        assert!(said.contains("the ledger's is used"), "{said}");
        assert_eq!(fleet.finish()["contacts"], 0);
    }
    let mut other = hall();
    other["endpoints"]["store"] = json!([10, 7]);
    let (other, state) = (write(&fleet.folder, "other.json", &other), path(&fleet.folder, "state"));
    let recording = fleet.recording();
    baton(&["up", &other, "--listen=127.0.0.1:0", "--state-dir", &state, "--record", &recording])
        .fails(2, &["another scenario"]);
    baton(&["verify", &recording]).ok();
}

#[test]
#[ignore = "needs Chromium and Firefox, and `npm ci` in tests"]
fn the_page_and_its_replay_follow_the_site() {
    for browser in BROWSERS {
        let mut fleet = up_in_hall();
        in_browser(browser, "site.js", &[&link_in(&path(&fleet.folder, "up.error")), "live"]);
        fleet.finish();
        let (_replay, link) = replay(&fleet.folder, &fleet.recording(), &[]);
        in_browser(browser, "site.js", &[&link, "replay"]);
    }
}
