//! `baton plan`.

use std::{fs, process::Command};

use serde_json::json;
use tempfile::TempDir;

use crate::support::{DEPOT, Ran, baton, path};

const SHARED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared");
const FORMATION: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/formation.yaml");

/// Prints SciPy's least cost for the scenario that it is given.
const OPTIMUM: &str = "
import json, sys
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
scenario = json.load(open(sys.argv[1]))
costs = cdist([robot['start'] for robot in scenario['robots']], scenario['goals'], 'sqeuclidean')
print(costs[linear_sum_assignment(costs)].sum())
";

fn capt(scenario: &str, options: &[&str]) -> Ran {
    baton(&[&["plan", scenario, "--planner", "capt"], options].concat())
}

fn python(arguments: &[&str]) -> Ran {
    Ran::of(Command::new("python3").args(arguments))
}

fn write(folder: &TempDir, text: &str) -> String {
    let scenario = path(folder, "scenario.json");
    fs::write(&scenario, text).unwrap();
    scenario
}

#[test]
fn a_plan_round_a_wall_is_recorded_and_verifies() {
    let folder = TempDir::new().unwrap();
    let recording = path(&folder, "plan.jsonl");
    let summary = capt(FORMATION, &["--json", "--record", &recording]).json();
    assert!(summary["path_ratio"].as_f64().unwrap() > 1.0);
    let verdict = baton(&["verify", &recording, "--json"]).json();
    let [ours, theirs] = [&summary, &verdict].map(|it| it["least_gap_m"].as_f64().unwrap());
    assert!(ours >= 0.1 - 1e-6 && (ours - theirs).abs() < 1e-6, "{ours} and {theirs}");
}

#[test]
fn names_in_a_drawing_are_text() {
    let folder = TempDir::new().unwrap();
    let robot = json!({"id": "<a>&", "radius": 1, "max_speed": 1, "start": [0, 0]});
    let scenario = json!({"version": 1, "robots": [robot], "goals": [[3, 4]]}).to_string();
    let drawing = path(&folder, "plan.svg");
    assert!(capt(&write(&folder, &scenario), &["--svg", &drawing]).ok().contains("5.000 s"));
    let svg = fs::read_to_string(drawing).unwrap();
    assert!(svg.contains("&lt;a&gt;&amp;") && !svg.contains("<a>"), "{svg}");
}

#[test]
fn capt_leaves_labeled_goals_to_other_planners() {
    let folder = TempDir::new().unwrap();
    let robot = json!({"id": "a", "radius": 1, "max_speed": 1, "start": [0, 0], "goal": [9, 9]});
    let scenario = json!({"version": 1, "robots": [robot], "goals": [[0, 2]]}).to_string();
    let recording = path(&folder, "plan.jsonl");
    capt(&write(&folder, &scenario), &["--record", &recording]).ok();
    baton(&["verify", &recording]).ok();
}

#[test]
fn no_plan_is_told_from_bad_input() {
    capt(FORMATION, &["--time-limit", "1e-12"]).fails(1, &["out of time"]);
    capt(FORMATION, &["--time-limit", "nan"]).fails(2, &["above 0"]);
    capt(DEPOT, &[]).fails(2, &["depot.yaml", "needs `goals`"]);
    baton(&["plan", FORMATION, "--planner", "best"]).fails(2, &["capt"]);
}

/// Plans, and checks the plan and its figures with the independent checker.
fn judged(scenario: &str, folder: &TempDir) {
    let recording = path(folder, "plan.jsonl");
    let summary = capt(scenario, &["--json", "--record", &recording]).json();
    baton(&["verify", &recording]).ok();
    let checker = format!("{SHARED}/tools/check_run.py");
    let verdict = python(&[&checker, &recording, "--scenario", scenario]).json();
    for figure in ["makespan_s", "sum_squared_length", "least_gap_m"] {
        let [ours, theirs] = [&summary, &verdict].map(|it| it[figure].as_f64().unwrap());
        assert!((ours - theirs).abs() < 1e-6, "{scenario}: {figure} is {ours}, not {theirs}");
    }
}

/// A scenario from `make_scenario.py`.
fn made(options: &str, folder: &TempDir) -> String {
    let maker = format!("{SHARED}/tools/make_scenario.py");
    write(folder, &python(&Vec::from_iter([&*maker].into_iter().chain(options.split(' ')))).ok())
}

fn formation(options: &str, folder: &TempDir) -> String {
    made(&format!("formation {options}"), folder)
}

#[test]
#[ignore = "needs ../shared and SciPy"]
fn capt_costs_what_scipy_finds() {
    let folder = TempDir::new().unwrap();
    for options in [
        "200 --goals 300 --shift 1.5",
        "500 --dimensions 3 --seed 2",
        "1000 --shift 1.5 --seed 3",
        "2000",
    ] {
        let scenario = formation(options, &folder);
        let ours = capt(&scenario, &["--json"]).json()["sum_squared_length"].as_f64().unwrap();
        let optimum = python(&["-c", OPTIMUM, &scenario]).json().as_f64().unwrap();
        assert!((ours / optimum - 1.0).abs() < 1e-12, "{options}: {ours}, not {optimum}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn capt_plans_pass_the_checker() {
    let folder = TempDir::new().unwrap();
    for name in ["collision-1", "collision-2", "collision-3", "spare-robot"] {
        judged(&format!("{SHARED}/scenarios/capt-{name}.json"), &folder);
    }
    for options in ["150 --goals 100", "80 --goals 50 --dimensions 3", "60 --goals 30 --shift 1.5"]
    {
        judged(&formation(options, &folder), &folder);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn plans_for_labeled_robots_pass_the_checker() {
    let folder = TempDir::new().unwrap();
    let (recording, checker) =
        (path(&folder, "plan.jsonl"), format!("{SHARED}/tools/check_run.py"));
    let among = |walls| format!("dense 20 --walls {SHARED}/data/hex-lattice/{walls}.txt");
    for (planner, options) in [
        ("omp-chop", "packed 24"),
        ("omp-chop", "open 30"),
        ("buckley", "open 30"),
        ("hex-ilp", "dense 10"),
        ("hex", "dense 50"),
        ("hex", &among("cross")),
        ("hex", &among("tirangles")),
    ] {
        let scenario = made(options, &folder);
        let plan =
            ["plan", &scenario, "--planner", planner, "--time-limit=5", "--record", &recording];
        baton(&plan).ok();
        python(&[&checker, &recording, "--scenario", &scenario]).ok();
    }
}
