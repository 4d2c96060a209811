//! A running fleet carries out joint plans.

use std::{fs, process::Command};

use rand::{SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use serde_json::json;
use tempfile::TempDir;

use crate::support::{Fleet, Ran, each, items, path, text};

/// Robots on a grid of endpoints in open space.
fn grid(count: usize, spacing: f64, speed: &str) -> Fleet {
    let place = |it: usize| json!([spacing * (it % 5) as f64, spacing * (it / 5) as f64]);
    let endpoints: serde_json::Map<_, _> =
        (0..count).map(|it| (format!("e{it}"), place(it))).collect();
    let robot = |it| json!({"id": format!("r{it}"), "radius": 0.5, "max_speed": 2, "start": format!("e{it}")});
    let robots: Vec<_> = (0..count).map(robot).collect();
    let folder = TempDir::new().unwrap();
    let file = path(&folder, "site.json");
    fs::write(&file, json!({"version": 1, "endpoints": endpoints, "robots": robots}).to_string())
        .unwrap();
    Fleet::up_in(folder, &[&file, "--speed", speed, "--faults", "stalls"])
}

/// Has each planner move every robot, and returns how many tasks that made.
fn shuffle_with_each_planner(fleet: &Fleet, count: usize) -> usize {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let run = |planner: &str, places: Vec<String>| {
        let options = ["move", "--planner", planner, "--time-limit", "120", "--wait", "--json"];
        let moved = fleet
            .run(&options.into_iter().chain(places.iter().map(String::as_str)).collect::<Vec<_>>())
            .json();
        assert_eq!(moved["planner"], planner);
        assert!(each(&moved["tasks"], |task| task["state"] == "done"));
        items(&moved["tasks"]).count()
    };
    let mut tasks = run(
        "capt",
        (0..count)
            .map(|it| format!("--goal={},{}", -4.0 - 2.5 * (it % 4) as f64, 2.5 * (it / 4) as f64))
            .collect(),
    );
    for planner in ["hex", "omp-chop", "buckley", "hex-ilp"] {
        let mut order: Vec<usize> = (0..count).collect();
        order.shuffle(&mut random);
        tasks += run(
            planner,
            order.iter().enumerate().map(|(robot, to)| format!("r{robot}=e{to}")).collect(),
        );
    }
    tasks
}

#[test]
fn each_planner_moves_a_fleet_that_stalls() {
    let mut fleet = grid(5, 3.0, "40");
    let tasks = shuffle_with_each_planner(&fleet, 5);
    assert_eq!((tasks, &fleet.finish()["tasks_done"]), (25, &25.into()));
}

#[test]
#[ignore = "needs ../shared"]
fn each_planner_moves_twenty_processes_that_stall() {
    let mut fleet = grid(20, 3.0, "30");
    assert_eq!(shuffle_with_each_planner(&fleet, 20), 100);
    // How many there are depends on how long the robots drive, and so on the machine's load.
    let summary = fleet.finish();
    assert!(summary["injected"]["stalls"].as_u64() > Some(0), "{summary}");
    let checker = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/tools/check_run.py");
    let verdict = Ran::of(Command::new("python3").args([checker, &fleet.recording()])).json();
    assert_eq!(verdict["tasks_done"], 100);
}

#[test]
fn robots_swap_among_walls_and_return_from_off_the_endpoints() {
    let mut fleet = Fleet::depot(3, &[]);
    let swap = [
        "move",
        "r1=charger-2",
        "r2=charger-1",
        "r3=4.13,12.57",
        "--id",
        "swap",
        "--wait",
        "--json",
    ];
    let moved = fleet.run(&swap).json();
    let ids: Vec<_> = items(&moved["tasks"]).map(|task| text(&task["id"])).collect();
    assert_eq!(ids, ["swap/r1", "swap/r2", "swap/r3"]);
    assert_eq!(fleet.run(&swap).json()["tasks"], moved["tasks"]);
    fleet.run(&["task", "send", "r3", "dock-1", "--wait"]).ok();
    assert_eq!(fleet.finish()["tasks_done"], 4);
}

#[test]
fn a_move_that_cannot_be_made_is_refused_with_the_reason() {
    let mut fleet = grid(3, 3.0, "10");
    fleet.run(&["move", "r9=e1"]).fails(2, &["r9"]);
    fleet.run(&["move", "r1=e9"]).fails(2, &["e9"]);
    fleet.run(&["move", "r1=nan,0"]).fails(2, &["out of range"]);
    fleet.run(&["move", "r1=e0", "r1=e2"]).fails(2, &["r1", "two places"]);
    fleet.run(&["move", "r1=9,9", "--planner", "capt"]).fails(2, &["goals"]);
    // The bodies would fit there, touching, but permits would not.
    fleet.run(&["move", "r0=0,9", "r1=1,9"]).fails(1, &["permits need", "r0 and r1"]);
    let waiting = "unconfirmed".to_owned();
    fleet.run(&["task", "send", "r0", "e0", "--confirm", "--id", &waiting]).ok();
    fleet.task_when(&waiting, "unconfirmed");
    fleet.run(&["move", "r0=0,9"]).fails(1, &["r0", &waiting]);
    fleet.run(&["task", "cancel", &waiting]).ok();

    fleet.signal("world", rustix::process::Signal::STOP);
    fleet.run(&["move", "r0=0,9"]).ok();
    fleet.run(&["move", "r2=9,9"]).fails(1, &["r0 is driving"]);
    fleet.signal("world", rustix::process::Signal::CONT);
    fleet.status_when(|status| status["tasks_open"] == 0);
    fleet.finish();
}

#[test]
#[ignore = "needs ../shared"]
fn buckleys_examples_have_two_complex_robots_each() {
    let folder = TempDir::new().unwrap();
    let (shared, recording) =
        (concat!(env!("CARGO_MANIFEST_DIR"), "/../shared"), path(&folder, "plan.jsonl"));
    let complex = ["six", "nine"].map(|example| {
        let scenario = format!("{shared}/scenarios/buckley-{example}.json");
        let arguments =
            ["plan", &scenario, "--planner", "buckley", "--json", "--record", &recording];
        let notes = crate::support::baton(&arguments).json()["notes"].clone();
        let checker = format!("{shared}/tools/check_run.py");
        Ran::of(Command::new("python3").args([&checker, &recording, "--scenario", &scenario])).ok();
        text(&notes[0]).to_owned()
    });
    assert_eq!(complex[0], "Complex robots: 1, 4.");
    assert_eq!(complex[1].split(", ").count(), 2);
}
