//! Each mistake gets one message that names the cause and the place, and the right status.

use std::{fs, net::TcpListener};

use tempfile::TempDir;

use crate::support::{CLINIC, DEPOT, Fleet, baton, path};

const ROOM: &str = "version: 1
boundary: [[0, 0], [20, 0], [20, 10], [0, 10]]
obstacles:
  - [[8, 4], [12, 4], [12, 6], [8, 6]]
endpoints: {dock: [1, 1], press: [19, 9], store: [19, 1]}
robots:
  - {id: r1, radius: 0.3, max_speed: 1.0, start: dock, goal: press}
  - {id: r2, radius: 0.4, max_speed: 0.8, start: [1, 9], goal: [1, 1]}
";

fn write(folder: &TempDir, text: &str) -> String {
    let file = path(folder, "site.yaml");
    fs::write(&file, text).unwrap();
    file
}

#[test]
fn impossible_scenarios() {
    let folder = TempDir::new().unwrap();
    baton(&["site", "check", &write(&folder, ROOM)]).ok();
    for (right, wrong, saying) in [
        ("[1, 9]", "[1.2, 1]", &["r1", "r2", "overlap"][..]),
        ("[1, 9]", "[9, 5]", &["r2", "obstacle"]),
        ("0.8", ".nan", &["max_speed"]),
        ("id: r2", "id: r1", &["r1"]),
        ("radius: 0.4", "raduis: 0.4", &["raduis", "radius"]),
        ("start: dock", "start: dokc", &["dokc"]),
        ("robots:", "robots: [", &[]),
    ] {
        let file = write(&folder, &ROOM.replace(right, wrong));
        for command in [&["up", "--listen", "127.0.0.1:0"][..], &["sim"], &["site", "check"]] {
            let ran = baton(&[command, &[&file]].concat());
            ran.fails(2, &[saying, &["site.yaml"]].concat());
            assert_eq!(ran.error.matches("error:").count(), 1, "{ran:#?}");
        }
    }
}

#[test]
fn files_that_are_missing_or_of_another_kind() {
    let folder = TempDir::new().unwrap();
    let nowhere = path(&folder, "no/such.file");
    baton(&["sim", &nowhere]).fails(2, &[&nowhere]);
    baton(&["verify", &nowhere]).fails(2, &[&nowhere]);
    baton(&["verify", DEPOT]).fails(2, &[DEPOT]);
    baton(&["sim", DEPOT, "--record", &nowhere]).fails(2, &[&nowhere]);
    baton(&["up", "--listen", "127.0.0.1:0", "--record", &nowhere]).fails(2, &[&nowhere]);
    baton(&["up", "--listen", "127.0.0.1:0", "--state-dir", DEPOT]).fails(2, &[DEPOT]);
}

#[test]
fn options_that_make_no_sense() {
    baton(&["sim", DEPOT, "--faults", "stalls,gremlins"]).fails(2, &["gremlins", "partitions"]);
    baton(&["sim", DEPOT, "--robots", "0"]).fails(2, &["--robots"]);
    baton(&["sim", DEPOT, "--robots", "99"]).fails(2, &["99"]);
    baton(&["up", "--faults", "crashes"]).fails(2, &["crashes", "baton sim"]);
    baton(&["up", "--speed", "nan"]).fails(2, &["--speed"]);
    baton(&["up", "--listen", "nonsense"]).fails(2, &["nonsense", "HOST:PORT"]);
}

#[test]
fn an_invalid_site_is_a_no_that_names_the_endpoint_in_the_way() {
    let folder = TempDir::new().unwrap();
    let corridor = "{version: 1, boundary: [[0, 0], [9, 0], [9, 1], [0, 1]],
        endpoints: {west: [1, 0.5], middle: [4, 0.5], east: [8, 0.5]},
        robots: [{id: r1, radius: 0.4, max_speed: 1, start: west},
                 {id: r2, radius: 0.4, max_speed: 1, start: east}]}";
    let file = write(&folder, corridor);
    let ran = baton(&["site", "check", &file]);
    assert!(ran.code == Some(1) && ran.out.contains("middle"), "{ran:#?}");
    baton(&["sim", &file]).fails(1, &["not a valid infrastructure", "middle", "not workable"]);
}

#[test]
fn a_port_in_use() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    baton(&["up", "--listen", &address]).fails(2, &[&address, "in use"]);
    // What listens there never answers.
    baton(&["status", "--fleet", &address]).fails(2, &["no fleet", &address]);
}

#[test]
fn names_that_the_fleet_does_not_know_and_a_folder_that_is_not_free() {
    let mut fleet = Fleet::depot(2, &[]);
    fleet.run(&["task", "send", "r9", "dock-1"]).fails(2, &["robot", "r9"]);
    fleet.run(&["task", "send", "r1", "dock-9"]).fails(2, &["endpoint", "dock-9"]);
    fleet.run(&["task", "get", "nothing"]).fails(2, &["nothing"]);
    fleet.run(&["robot", "remove", "r9"]).fails(2, &["r9"]);

    let state = path(&fleet.folder, "state");
    let other = ["up", CLINIC, "--listen", "127.0.0.1:0", "--state-dir", &state];
    baton(&other).fails(2, &[&state, "another fleet is running"]);
    assert_eq!(fleet.finish()["tasks_issued"], 0);
    baton(&other).fails(2, &[&state, "another scenario"]);
}

#[test]
fn random_tasks_leave_a_scenarios_own_goals_out_of_the_recording() {
    let folder = TempDir::new().unwrap();
    let recording = path(&folder, "run.jsonl");
    baton(&["sim", &write(&folder, ROOM), "--tasks", "3", "--record", &recording]).ok();
    assert_eq!(baton(&["verify", &recording, "--json"]).json()["tasks_done"], 6);
}

#[test]
fn a_recording_with_contact_is_a_no() {
    let folder = TempDir::new().unwrap();
    let recording = path(&folder, "run.jsonl");
    let lines = r#"{"type":"run","version":1,"scenario":{"version":1,"robots":[{"id":"a","radius":0.5,"max_speed":9,"start":[0,0]},{"id":"b","radius":0.5,"max_speed":1,"start":[2,0.9]}]}}
{"type":"pose","t":0,"robot":"a","position":[0,0]}
{"type":"pose","t":1,"robot":"a","position":[4,0]}
{"type":"pose","t":0,"robot":"b","position":[2,0.9]}
"#;
    fs::write(&recording, lines).unwrap();
    baton(&["verify", &recording]).fails(1, &["a and b overlap by 0.100 m"]);
}

#[test]
fn a_negative_number_is_a_value_and_never_an_option() {
    let folder = TempDir::new().unwrap();
    let (site, recording) = (write(&folder, ROOM), path(&folder, "run.jsonl"));
    baton(&["plan", &site, "--planner", "auto", "--record", &recording]).ok();
    let mcap = path(&folder, "run.mcap");
    for from in ["-2", "-.5", "-1e-3"] {
        let export = baton(&["export", &recording, "-o", &mcap, "--from", from, "--json"]);
        assert_eq!(export.json()["from"], 0.0);
    }
    baton(&["area", "close", "line", "-2,-1", "-.5,-1", "--json"]).fails(2, &["area"]);
    baton(&["area", "close", "spill", "-2,x", "3,4"]).fails(2, &["-2,x", "give X,Y"]);
    baton(&["sim", &site, "--tasks", "-1"]).fails(2, &["invalid value '-1'", "--tasks"]);
    baton(&["up", "--speed", "-1"]).fails(2, &["from 0.01 to 1000"]);
}

#[test]
fn a_name_that_xml_cannot_hold_is_still_drawn() {
    let folder = TempDir::new().unwrap();
    let zone = r#"zones: [{name: "<a\x01\x9b\ufffe&", max_speed: 0.5, polygon: [[3, 3], [5, 3], [5, 5]]}]"#;
    let (site, picture) = (write(&folder, &format!("{ROOM}{zone}")), path(&folder, "site.svg"));
    baton(&["site", "render", &site, "-o", &picture]).ok();
    assert!(fs::read_to_string(picture).unwrap().contains("&lt;a\u{fffd}\u{fffd}\u{fffd}&amp;"));
}

#[test]
fn a_stop_above_the_header_is_not_taken_for_a_title() {
    let folder = TempDir::new().unwrap();
    let tasks = path(&folder, "day.csv");
    fs::write(&tasks, "Monday\ndock-1\nendpoint\nrepair\n").unwrap();
    baton(&["sim", DEPOT, "--load", &tasks]).fails(2, &["line 2", "above the header"]);
}
