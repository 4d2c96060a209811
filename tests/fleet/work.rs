//! A day's work: shared stations, parking, stops, and files of tasks.

use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{DEPOT, Fleet, baton, items, path, text};

pub const DAY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/day.csv");

/// An open floor with homes in the south, stations in the north, and one parking place.
pub const YARD: &str = "
version: 1
boundary: [[0, 0], [16, 0], [16, 10], [0, 10]]
endpoints: {h1: [2, 1], h2: [6, 1], h3: [10, 1], h4: [14, 1], park: [15, 5],
            pick: [2, 9], pack: [6, 9], drop: [10, 9], ship: [14, 9]}
parking: [park]
robots:
  - {id: r1, radius: 0.3, max_speed: 2, start: h1}
  - {id: r2, radius: 0.3, max_speed: 2, start: h2}
  - {id: r3, radius: 0.3, max_speed: 2, start: h3}
  - {id: r4, radius: 0.3, max_speed: 2, start: h4}
";

pub fn up(site: &str, speed: &str, more: &[&str]) -> Fleet {
    let folder = TempDir::new().unwrap();
    let file = path(&folder, "site.yaml");
    fs::write(&file, site).unwrap();
    Fleet::up_in(folder, &[&[file.as_str(), "--speed", speed], more].concat())
}

/// Sends these rows of `id,robot,endpoint,dwell`, and waits until all are done.
fn work_through(fleet: &Fleet, rows: &str) -> Value {
    let file = path(&fleet.folder, "tasks.csv");
    fs::write(&file, format!("id,robot,endpoint,dwell\n{rows}")).unwrap();
    let sent = fleet.run(&["task", "load", &file, "--json"]).json();
    items(&sent).map(|task| fleet.task_when(text(&task["id"]), "done")).collect()
}

fn lines(recording: &str, kind: &str) -> Vec<Value> {
    let lines = fs::read_to_string(recording).unwrap();
    let lines = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.filter(|line| line["type"] == kind).collect()
}

fn time_of(recording: &str, task: &str, state: &str) -> f64 {
    let lines = lines(recording, "task");
    let line = lines.iter().find(|line| line["id"] == task && line["state"] == state);
    line.unwrap()["t"].as_f64().unwrap()
}

/// Each robot's spells on a place, in order: when it came, and when it last was there.
fn stays(recording: &str, robot: &str, place: [f64; 2]) -> Vec<(f64, f64)> {
    let mut poses = lines(recording, "pose");
    poses.retain(|pose| pose["robot"] == robot);
    let time = |pose: &Value| pose["t"].as_f64().unwrap();
    poses.sort_by(|a, b| time(a).total_cmp(&time(b)));
    let spells = poses.chunk_by(|a, b| a["position"] == b["position"]);
    let there = spells.filter(|spell| spell[0]["position"] == json!(place));
    there.map(|spell| (time(&spell[0]), time(spell.last().unwrap()))).collect()
}

#[test]
fn two_robots_swap_places_twenty_times() {
    let mut fleet = up(YARD, "20", &["--robots", "2"]);
    for round in 0..20 {
        let [first, second] = if round % 2 == 0 { ["h2", "h1"] } else { ["h1", "h2"] };
        work_through(&fleet, &format!(",r1,{first},\n,r2,{second},"));
        fleet.robot_when("r1", |robot| robot["endpoint"] == first);
        fleet.robot_when("r2", |robot| robot["endpoint"] == second);
    }
    assert_eq!(fleet.finish()["tasks_done"], 40);
}

#[test]
fn robots_that_meet_head_on_in_a_one_lane_corridor_take_turns() {
    let site = "
version: 1
boundary: [[0, 0], [20, 0], [20, 7], [0, 7]]
obstacles: [[[5, 0], [15, 0], [15, 3.1], [5, 3.1]], [[5, 3.9], [15, 3.9], [15, 7], [5, 7]]]
endpoints: {west: [1, 3.5], east: [19, 3.5], nook: [1, 6], bay: [19, 6]}
robots: [{id: r1, radius: 0.3, max_speed: 2, start: west}, {id: r2, radius: 0.3, max_speed: 2, start: east}]";
    let mut fleet = up(site, "20", &["--faults", "stalls"]);
    work_through(&fleet, ",r1,bay,\n,r2,nook,\n,r1,west,\n,r2,east,");
    work_through(&fleet, ",r1,east,\n,r2,west,");
    assert_eq!(fleet.finish()["tasks_done"], 6);
}

#[test]
fn a_queue_a_group_and_a_release_outlive_the_whole_fleet() {
    let mut fleet = up(&format!("{YARD}groups: {{out: [drop, ship]}}"), "20", &[]);
    let send = |words: &str| {
        fleet.run(&Vec::from_iter("task send --id".split(' ').chain(words.split(' ')))).ok()
    };
    send("first r1 pick --confirm");
    fleet.task_when("first", "unconfirmed");
    send("second r4 pick --dwell 1 out --park");
    send("past r3 out --at 2020-01-01T00:00:00Z");
    send("future r2 pack --at 2999-01-01T00:00:00Z");
    let second = fleet.task_when("second", "waiting");
    assert_eq!((&second["queue"], &second["queue_place"]), (&json!("pick"), &json!(1)));
    assert_eq!(fleet.task_when("past", "done")["endpoint"], "drop");

    fleet.kill();
    fleet.up_again();
    fleet.run(&["task", "confirm", "first"]).ok();
    fleet.task_when("second", "done");
    fleet.robot_when("r4", |robot| {
        robot["activity"] == "idle" && robot["endpoint"] != "ship" && robot["endpoint"] != "drop"
    });
    assert_eq!(fleet.task_when("future", "queued")["unreleased"], true);
    assert_eq!(fleet.finish()["contacts"], 0);
}

#[test]
fn three_robots_sent_to_one_station_are_served_nearest_first() {
    let mut fleet = up(YARD, "20", &["--robots", "3"]);
    work_through(&fleet, "a,r3,pick,30\nb,r1,pick,30\nc,r2,pick,30");
    fleet.finish();
    let mut stays = ["r1", "r2", "r3"].map(|it| (stays(&fleet.recording(), it, [2.0, 9.0])[0], it));
    stays.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
    assert_eq!(stays[0].1, "r1");
    for [(first, _), (second, _)] in [[stays[0], stays[1]], [stays[1], stays[2]]] {
        assert!(first.1 - first.0 > 29.0 && first.1 < second.0, "{stays:?}");
    }
}

#[test]
fn four_robots_loop_through_shared_pickups() {
    let mut fleet = up(YARD, "20", &[]);
    let rows = (0..16).map(|task| {
        let (robot, from) = (task % 4 + 1, ["pick", "pack"][task / 2 % 2]);
        let to = ["drop", "ship", "pick"][task % 3];
        format!("t{task},r{robot},{from},1\nt{task},,{to},1\n")
    });
    work_through(&fleet, &rows.collect::<String>());
    assert_eq!(fleet.finish()["tasks_done"], 16);
    for (robot, place) in [("r1", 2.0), ("r2", 2.0), ("r3", 6.0), ("r4", 6.0)] {
        let time: f64 =
            stays(&fleet.recording(), robot, [place, 9.0]).iter().map(|it| it.1 - it.0).sum();
        assert!(time > 3.9, "{robot} dwelt for {time} s in four pickups");
    }
}

/// In virtual time, where a busy machine cannot make a robot late.
#[test]
fn robots_on_separate_routes_never_wait() {
    let folder = TempDir::new().unwrap();
    let [site, tasks, recording] =
        ["site.yaml", "tasks.csv", "run.jsonl"].map(|it| path(&folder, it));
    fs::write(&site, YARD).unwrap();
    fs::write(&tasks, "id,robot,endpoint\na,r1,pick\nb,r2,pack\nc,r3,drop").unwrap();
    baton(&["sim", &site, "--load", &tasks, "--record", &recording]).ok();
    for (task, robot, x) in [("a", "r1", 2.0), ("b", "r2", 6.0), ("c", "r3", 10.0)] {
        let driving = time_of(&recording, task, "done") - stays(&recording, robot, [x, 1.0])[0].1;
        assert!(driving < 4.0 * 1.05, "{robot} took {driving} s for 8 m at 2 m/s");
    }
}

#[test]
fn a_robot_that_is_held_up_does_not_hold_up_those_on_other_routes() {
    let mut fleet = up(&YARD.replacen("max_speed: 2", "max_speed: 0.002", 1), "20", &[]);
    let slow = fleet.send("r1", "pick");
    fleet.task_when(&slow, "driving");
    work_through(&fleet, ",r2,pack,\n,r3,drop,\n,r2,h2,\n,r3,h3,");
    assert_eq!(fleet.run(&["task", "cancel", &slow, "--json"]).json()["state"], "cancelled");
    assert_eq!(fleet.finish()["tasks_done"], 4);
}

#[test]
fn tasks_that_are_cancelled_just_before_ctrl_c_are_recorded_so() {
    let mut fleet = up(&YARD.replace("max_speed: 2", "max_speed: 0.002"), "20", &[]);
    fleet.freeze_up();
    for (robot, endpoint) in [("r1", "pick"), ("r2", "pack"), ("r3", "drop")] {
        let task = fleet.send(robot, endpoint);
        fleet.task_when(&task, "driving");
        fleet.run(&["task", "cancel", &task]).ok();
    }
    fleet.finish();
    let recorded = lines(&fleet.recording(), "task");
    assert_eq!(recorded.iter().filter(|line| line["state"] == "cancelled").count(), 3);
}

#[test]
fn a_task_for_any_goes_to_the_nearest_and_moves_on_from_a_silent_robot() {
    let mut fleet = up(YARD, "20", &["--no-restart"]);
    let near = fleet.run(&["task", "send", "any", "ship", "--wait", "--json"]).json();
    assert_eq!(near["robot"], "r4");
    // From here on the agents are alone.
    fleet.address = text(&fleet.robot_when("r1", |_| true)["address"]).to_owned();
    fleet.signal("coordinator", Signal::KILL);
    fleet.signal("agent-r4", Signal::KILL);
    let task = fleet.send("any", "drop");
    assert_eq!(fleet.task_when(&task, "done")["robot"], "r3");
    fleet.finish();
}

#[test]
fn stops_are_confirmed_and_priorities_go_first() {
    let mut fleet = up(YARD, "20", &["--robots", "1"]);
    let stops = ["pick", "--confirm", "pack", "--dwell", "2", "drop", "--confirm"];
    fleet.run(&[&["task", "send", "r1", "--id", "job"][..], &stops].concat()).ok();
    assert_eq!(fleet.task_when("job", "unconfirmed")["stop"], 1);
    fleet.run(&["task", "send", "r1", "h1", "--id", "low", "--priority", "-1"]).ok();
    fleet.run(&["task", "send", "r1", "ship", "--id", "high", "--priority", "1"]).ok();
    fleet.run(&["task", "confirm", "job", "--stop", "3"]).fails(1, &["not reached", "drop"]);
    fleet.run(&["task", "confirm", "job"]).ok();
    fleet.robot_when("r1", |robot| robot["activity"] == "working" && robot["endpoint"] == "drop");
    // A repeat does not confirm the next stop, and neither does a restart.
    fleet.run(&["task", "confirm", "job", "--stop", "1"]).ok();
    fleet.signal("agent-r1", Signal::KILL);
    assert_eq!(fleet.task_when("job", "unconfirmed")["stop"], 3);
    crate::support::wait_for("a confirmation", || {
        (fleet.run(&["task", "confirm", "job", "--stop", "3"]).code == Some(0)).then_some(())
    });
    fleet.task_when("low", "done");
    assert_eq!(fleet.finish()["tasks_done"], 3);
    let done = ["job", "high", "low"].map(|task| time_of(&fleet.recording(), task, "done"));
    assert!(done.is_sorted(), "{done:?}");
    let (came, left) = stays(&fleet.recording(), "r1", [6.0, 9.0])[0];
    assert!(left - came > 1.9);
}

#[test]
fn a_file_is_taken_whole_or_not_at_all() {
    let site = YARD.replace(
        "parking:",
        "obstacles: [[[12, 7], [16, 7], [16, 7.2], [12.2, 7.2], [12.2, 10], [12, 10]]]\nparking:",
    );
    let mut fleet = up(&site, "20", &["--robots", "2"]);
    let file = path(&fleet.folder, "día 1.csv");
    fs::write(&file, "Monday\nId;Robot;Endpoint\na;r1;pick\n\nb;r9;pick\nc;any;pik\nd;r2;ship\n")
        .unwrap();
    let mistakes = [
        "line 5: the fleet has no robot",
        "line 6: the site has no endpoint",
        "line 7: r2 could never",
    ];
    fleet.run(&["task", "load", &file]).fails(2, &mistakes);
    fleet.run(&["task", "send", "any", "pick", "ship"]).fails(1, &["no robot could ever", "ship"]);
    assert_eq!(fleet.run(&["task", "list", "--json"]).json(), json!([]));

    fs::write(
        &file,
        "{\"id\": \"a\", \"stops\": [\"pick\", \"drop\"]}\n{\"id\": \"b\", \"endpoint\": \"pick\"}",
    )
    .unwrap();
    for _ in 0..2 {
        assert_eq!(fleet.run(&["task", "load", &file, "--wait"]).ok(), "a\nb\n");
    }
    assert_eq!(fleet.finish()["tasks_done"], 2);
}

#[test]
fn a_crowded_day_ends_under_every_fault() {
    let run = ["sim", DEPOT, "--load", DAY, "--faults", "all", "--runs", "6", "--json"];
    let summary = baton(&run).json();
    assert_eq!(summary["tasks_done"], 6 * 14);
}

#[test]
fn shells_get_completions() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(baton(&["completions", shell]).ok().contains("reopen"));
    }
}
