//! Decentralized CAPT between real processes.

use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Fleet, Ran, baton, items, path, wait_for};

const SHOW: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/show.yaml");

fn scenario(folder: &TempDir, starts: &[Value], more: Value) -> String {
    let robot = |(start, number)| json!({"id": format!("r{number}"), "radius": 0.5, "max_speed": 1, "start": start});
    let mut file = more;
    (file["version"], file["robots"]) = (1.into(), starts.iter().zip(1..).map(robot).collect());
    let name = path(folder, "scenario.json");
    fs::write(&name, file.to_string()).unwrap();
    name
}

fn up(scenario: &str, more: &[&str]) -> Fleet {
    Fleet::up(&[&[scenario, "--mode", "capt", "--speed", "4"], more].concat())
}

/// Waits for the run to end, and returns the summary.
#[track_caller]
fn completed(mut fleet: Fleet) -> Value {
    let summary = fleet.wait().json();
    baton(&["verify", &fleet.recording()]).ok();
    assert_eq!(summary["goals_taken"], summary["goals"]);
    summary
}

fn status(fleet: &Fleet) -> Value {
    fleet.run(&["formation", "status", "--json"]).json()
}

#[test]
fn a_fleet_in_the_air_fills_its_goals_by_radio_and_by_beacons() {
    for source in [&[][..], &["--beacons"]] {
        let summary = completed(up(SHOW, &[&["--range", "1.7"], source].concat()));
        assert!(summary["swaps"].as_u64() > Some(0) && summary["cost_ratio"].as_f64() >= Some(1.0));
    }
}

#[test]
fn robots_that_are_never_in_range_exchange_nothing() {
    let folder = TempDir::new().unwrap();
    // They pass 2 m apart, where a swap would save both most of the way.
    let goals = json!({"goals": [[6, 0], [0, 2]]});
    let file = scenario(&folder, &[json!([0, 0]), json!([6, 2])], goals);
    assert_eq!(completed(up(&file, &["--range", "1.7"]))["messages"], 0);
    assert_eq!(completed(up(&file, &["--range", "7"]))["swaps"], 1);
}

#[test]
fn formations_follow_each_other_while_agents_are_killed() {
    let folder = TempDir::new().unwrap();
    let starts: Vec<_> = (0..6).map(|index| json!([f64::from(index) * 1.5, 0])).collect();
    let mut fleet = up(&scenario(&folder, &starts, json!({})), &["--range", "3", "--stay"]);
    for (round, count) in [(1, 6), (2, 4)] {
        let goals: Vec<_> = (0..count)
            .rev()
            .map(|at| json!([f64::from(at) * 1.5, f64::from(round) * 4.0]))
            .collect();
        let file = path(&folder, "goals.json");
        fs::write(&file, json!({"goals": goals}).to_string()).unwrap();
        assert_eq!(fleet.run(&["formation", "send", &file]).ok().trim(), round.to_string());
        for robot in 1..=6 {
            fleet.signal(&format!("agent-r{robot}"), Signal::KILL);
        }
        let done =
            wait_for("the formation", || Some(status(&fleet)).filter(|it| it["complete"] == true));
        for goal in &goals {
            assert_eq!(
                items(&done["robots"]).filter(|it| it["goal"] == *goal).count(),
                1,
                "{done}"
            );
            assert!(items(&done["robots"]).any(|it| it["position"] == *goal), "{done}");
        }
    }
    let send = |goals: &[&str]| fleet.run(&[&["formation", "send"], goals].concat());
    send(&["--goal", "0,0", "--goal", "0.5,0"]).fails(2, &["0.500 m apart"]);
    send(&["--goal", "0,0,1"]).fails(2, &["off the floor"]);
    send(&["--goal", "nan,0"]).fails(2, &["out of range"]);
    assert_eq!(send(&["--goal", "-1,8", "--wait"]).ok().trim(), "3");
    assert!(items(&status(&fleet)["robots"]).any(|it| it["position"] == json!([-1.0, 8.0])));
    assert_eq!(fleet.run(&["status", "--json"]).json()["formation"], 3);
    assert!(fleet.finish()["injected"]["processes_restarted"].as_u64() >= Some(12));
}

#[test]
fn what_cannot_be_run_is_refused() {
    let folder = TempDir::new().unwrap();
    let run = |more: Value, options: &[&str]| -> Ran {
        let file = scenario(&folder, &[json!([1, 1]), json!([3, 1])], more);
        baton(&[&["sim", &file], options].concat())
    };
    let (goals, capt) = (|| json!({"goals": [[5, 5]]}), &["--mode", "capt"]);
    run(goals(), &["--mode", "capt", "--range", "1.1"]).fails(2, &["too short", "1.2 m or more"]);
    run(goals(), &["--mode", "capt", "--range", "nan"]).fails(2, &["too short"]);
    run(goals(), &["--mode", "capt", "--range", "1.2"]).ok();
    run(goals(), &["--range", "2"]).fails(2, &["needs --mode capt"]);
    run(json!({}), capt).fails(2, &["no `goals`"]);
    run(json!({"goals": [[5, 5], [5, 5.5]]}), capt).fails(2, &["goals[0] and goals[1]"]);
    run(json!({"obstacles": [[[7, 7], [8, 7], [8, 8]]]}), capt).fails(2, &["open space"]);
}

#[test]
fn one_seed_gives_one_recording() {
    let folder = TempDir::new().unwrap();
    let [first, again, other] = ["1", "1", "2"].map(|seed| {
        let file = path(&folder, "run.jsonl");
        let options = ["--range", "2", "--faults", "all", "--seed", seed, "--record", &file];
        baton(&[&["sim", SHOW, "--mode", "capt"], &options[..]].concat()).ok();
        baton(&["verify", &file]).ok();
        fs::read(file).unwrap()
    });
    assert!(first == again && first != other);
}

#[test]
#[ignore = "starts 52 processes"]
fn fifty_processes_turn_a_grid_around() {
    let folder = TempDir::new().unwrap();
    let place = |index: u32, shift: f64| {
        json!([f64::from(index % 10) * 2.0 + shift, f64::from(index / 10) * 2.0 + shift])
    };
    let starts: Vec<_> = (0..50).map(|index| place(index, 0.0)).collect();
    let goals: Vec<_> = (0..50).map(|index| place(index * 17 % 50, 0.7)).collect();
    let file = scenario(&folder, &starts, json!({"goals": goals}));
    assert_eq!(completed(up(&file, &["--range", "1.7", "--faults", "stalls"]))["goals_taken"], 50);
}
