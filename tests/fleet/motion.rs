//! Differential drives, limits of acceleration and tracking noise, judged from recordings.

use baton_model::Point;
use serde_json::Value;
use tempfile::TempDir;

use crate::{
    moves::{self, Move},
    support::{Fleet, baton, items, path, text},
};

const WORKSHOP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/workshop.yaml");
/// Seconds of one step of the world.
const STEP: f64 = 0.02;

/// Checks that each robot of a recording keeps to the limits that the header gives it, and that it
/// comes near them.
pub fn check_limits(recording: &str) {
    let (scenario, moves) = moves::read(recording);
    for robot in items(&scenario["robots"]) {
        let (id, moves) = (text(&robot["id"]), &moves[text(&robot["id"])]);
        let limit = |key: &str| robot[key].as_f64().unwrap_or(f64::INFINITY);
        let braking = robot["max_braking"].as_f64().unwrap_or(limit("max_acceleration"));
        let (gain, loss) = changes_of_velocity(moves);
        assert!((0.9..1.01).contains(&(gain / limit("max_acceleration"))), "{id} gains {gain}");
        assert!((0.9..1.01).contains(&(loss / braking)), "{id} brakes at {loss}");
        let spin = moves.iter().map(|it| it.turn().abs() / (it.end - it.start)).fold(0.0, f64::max);
        if robot["drive"] != "differential" {
            assert_eq!(spin, 0.0, "{id} turns");
            continue;
        }
        assert!((0.99..1.001).contains(&(spin / limit("max_turn_rate"))), "{id} turns at {spin}");
        for step in moves.iter().filter(|step| step.from.distance(step.to) > 1e-6) {
            let slip = step.headings.map(|it| Point::facing(it).angle_to(step.velocity()).abs());
            assert!(slip[0].max(slip[1]) < 0.01, "{id} moves sideways: {step:?}");
        }
    }
}

/// The greatest acceleration from one step to the next, while gaining speed and while losing it.
fn changes_of_velocity(moves: &[Move]) -> (f64, f64) {
    let at = |step: u32| {
        let time = f64::from(step) * STEP;
        let now = moves[moves.partition_point(|it| it.end < time).min(moves.len() - 1)];
        now.from.towards(now.to, ((time - now.start) / (now.end - now.start)).min(1.0))
    };
    let (mut gain, mut loss) = (0.0_f64, 0.0_f64);
    for step in 1..(moves[moves.len() - 1].end / STEP) as u32 + 2 {
        let (before, after) = (at(step) - at(step - 1), at(step + 1) - at(step));
        let most = if after.length() > before.length() { &mut gain } else { &mut loss };
        *most = most.max(after.distance(before) / (STEP * STEP));
    }
    (gain, loss)
}

#[test]
fn a_mixed_fleet_with_noise_keeps_its_limits_and_its_distance() {
    let folder = TempDir::new().unwrap();
    let recording = path(&folder, "run.jsonl");
    baton(&["sim", WORKSHOP, "--faults", "all", "--record", &recording]).ok();
    let verdict = baton(&["verify", &recording, "--json"]).json();
    assert_eq!(verdict["tasks_done"], 24);
    assert!(verdict["least_gap_m"].as_f64().unwrap() >= 0.03 - 1e-6, "{verdict}");
    check_limits(&recording);
    let runs = baton(&["sim", WORKSHOP, "--faults", "all", "--runs", "6", "--seed", "2", "--json"]);
    assert_eq!(runs.json()["tasks_done"], 6 * 24);
}

#[test]
fn real_processes_drive_a_differential_robot_that_joins() {
    let mut fleet = Fleet::up(&[WORKSHOP, "--robots", "3", "--speed", "10"]);
    let body = ["--radius=0.3", "--max-speed=1", "--max-turn-rate=2", "--max-acceleration=0.5"];
    fleet.run(&[&["robot", "add", "new", "tools"], &body[..]].concat()).ok();
    for task in [fleet.send("new", "scrap"), fleet.send("light-1", "lathe")] {
        fleet.task_when(&task, "done");
    }
    assert_eq!(fleet.finish()["tasks_done"], Value::from(2));
    let moves = moves::read(&fleet.recording()).1;
    assert!((0.49..0.51).contains(&changes_of_velocity(&moves["new"]).0));
    assert!(moves["new"].iter().map(|step| step.turn().abs()).sum::<f64>() > 2.0);
}
