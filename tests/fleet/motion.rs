//! Differential drives, limits of acceleration and tracking noise, judged from recordings.

use baton_model::{Path, Point};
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
    // One robot may get by with gentle curves, and never turn on the spot.
    let (mut hardest, mut fastest) = (0.0, 0.0);
    for robot in items(&scenario["robots"]) {
        let (id, moves) = (text(&robot["id"]), &moves[text(&robot["id"])]);
        let limit = |key: &str| robot[key].as_f64().unwrap_or(f64::INFINITY);
        let braking = robot["max_braking"].as_f64().unwrap_or(limit("max_acceleration"));
        let (gain, loss) = changes_of_speed(moves);
        let across = acceleration_across(moves) / limit("max_acceleration").min(braking);
        // A slight bend beside a curve is taken without slowing, and adds to it.
        assert!(across < 1.1, "{id} takes curves at {across} of its limit");
        hardest = across.max(hardest);
        assert!((0.9..1.01).contains(&(gain / limit("max_acceleration"))), "{id} gains {gain}");
        assert!((0.9..1.01).contains(&(loss / braking)), "{id} brakes at {loss}");
        let spin = moves.iter().map(|it| it.turn().abs() / (it.end - it.start)).fold(0.0, f64::max);
        if robot["drive"] != "differential" {
            assert_eq!(spin, 0.0, "{id} turns");
            continue;
        }
        assert!(spin / limit("max_turn_rate") < 1.001, "{id} turns at {spin}");
        fastest = (spin / limit("max_turn_rate")).max(fastest);
        for step in moves.iter().filter(|step| step.from.distance(step.to) > 1e-6) {
            // On a chord it faces along the arc, and a revision may cut a chord short.
            let slip = step.headings.map(|it| Point::facing(it).angle_to(step.velocity()).abs());
            assert!(slip[0].max(slip[1]) < 0.01 + Path::BEND, "{id} moves sideways: {step:?}");
        }
    }
    assert!(hardest > 0.7, "no robot takes a curve at more than {hardest} of its limit");
    assert!(fastest > 0.99, "no robot turns at more than {fastest} of its limit");
}

/// Where a robot is after every so many seconds, and how far it has driven by then.
fn samples(moves: &[Move], every: f64) -> Vec<(Point, f64)> {
    let (mut index, mut driven) = (0, 0.0);
    let sample = |step: u32| {
        let time = f64::from(step) * every;
        while index + 1 < moves.len() && moves[index].end < time {
            driven += moves[index].from.distance(moves[index].to);
            index += 1;
        }
        let now = moves[index];
        let at =
            now.from.towards(now.to, ((time - now.start) / (now.end - now.start)).clamp(0.0, 1.0));
        (at, driven + now.from.distance(at))
    };
    (0..(moves[moves.len() - 1].end / every) as u32 + 3).map(sample).collect()
}

/// The greatest acceleration along the path from one step to the next, and the greatest braking.
fn changes_of_speed(moves: &[Move]) -> (f64, f64) {
    let samples = samples(moves, STEP);
    let changes = samples.windows(3).map(|it| (it[2].1 - 2.0 * it[1].1 + it[0].1) / (STEP * STEP));
    changes.fold((0.0, 0.0), |(gain, loss), change| (change.max(gain), (-change).max(loss)))
}

/// The greatest acceleration across the path. A curve bends in steps, so each look spans several.
fn acceleration_across(moves: &[Move]) -> f64 {
    let every = 0.5;
    let across = |it: &[(Point, f64)]| {
        let (before, after) = (it[1].0 - it[0].0, it[2].0 - it[1].0);
        let along = Point::facing((before + after).heading());
        along.cross(after - before).abs() / (every * every)
    };
    samples(moves, every).windows(3).map(across).fold(0.0, f64::max)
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
    assert!((0.49..0.51).contains(&changes_of_speed(&moves["new"]).0));
    assert!(moves["new"].iter().map(|step| step.turn().abs()).sum::<f64>() > 2.0);
}

#[test]
fn real_processes_finish_their_tasks_on_imperfect_bases() {
    let folder = TempDir::new().unwrap();
    let recording = path(&folder, "run.jsonl");
    let options =
        ["--robots", "3", "--tasks", "2", "--speed", "10", "--faults", "imperfect", "--json"];
    let summary = baton(
        &[&["up", WORKSHOP, "--listen", "127.0.0.1:0", "--record", &recording], &options[..]]
            .concat(),
    )
    .json();
    assert_eq!((&summary["tasks_done"], &summary["contacts"]), (&6.into(), &0.into()));
    let (scenario, moves) = moves::read(&recording);
    let endpoints = scenario["endpoints"].as_object().unwrap().values();
    let endpoints =
        Vec::from_iter(endpoints.map(|it| serde_json::from_value::<Point>(it.clone()).unwrap()));
    let off = |moves: &Vec<Move>| {
        let last = moves[moves.len() - 1].to;
        endpoints.iter().map(|it| it.distance(last)).fold(f64::INFINITY, f64::min)
    };
    assert!(moves.values().map(off).any(|it| (0.001..0.08).contains(&it)), "none stopped short");
}
