//! The COBRA paper's three sites, judged by the independent checker.

use std::{fs, process::Command};

use baton_model::{Infrastructure, Point, Scenario};
use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Fleet, Ran, baton, path, text};

const SHARED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared");
/// Each site, its full number of robots, and the mean delay that it must keep to.
const SITES: [(&str, u64, f64); 3] =
    [("hall", 50, 1.0), ("warehouse", 50, 4.0), ("office", 35, 10.0)];

fn instance(site: &str, robots: u64, number: u32) -> String {
    format!("{SHARED}/data/cobra/{site}-{robots}-robots-{number}.xml")
}

fn judge(recording: &str, scenario: &str) -> Value {
    let checker = format!("{SHARED}/tools/check_run.py");
    Ran::of(Command::new("python3").args([&checker, recording, "--scenario", scenario])).json()
}

/// The mean of one of the checker's figures over a site's five instances.
fn simulated(site: &str, robots: u64, figure: &str, options: &[&str]) -> f64 {
    let folder = TempDir::new().unwrap();
    let recording = path(&folder, "run.jsonl");
    let figures = (1..=5).map(|number| {
        let scenario = instance(site, robots, number);
        let arguments = ["sim", &scenario, "--tasks", "4", "--json", "--record", &recording];
        let summary = baton(&[&arguments, options].concat()).json();
        let verdict = judge(&recording, &scenario);
        assert_eq!(verdict["tasks_done"], 4 * robots);
        let [ours, theirs] = [&summary, &verdict].map(|it| it[figure].as_f64().unwrap());
        assert!(
            (ours - theirs).abs() < 0.01,
            "{figure}: {ours} in the summary, {theirs} by the checker"
        );
        theirs
    });
    figures.sum::<f64>() / 5.0
}

#[test]
#[ignore = "needs ../shared"]
fn simulated_delays_keep_to_their_bounds() {
    for (site, robots, bound) in SITES {
        let delay = simulated(site, robots, "mean_delay_s", &[]);
        println!("{site}: {delay:.2} s");
        assert!(delay <= bound, "{site}: {delay} s");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn stalls_at_most_double_the_time_of_a_task() {
    let [calm, stalling] = [&[][..], &["--faults", "stalls"]]
        .map(|faults| simulated("warehouse", 50, "mean_task_s", faults));
    println!("{calm:.1} s without stalls, {stalling:.1} s with");
    assert!(calm < stalling && stalling <= 2.0 * calm);
}

#[test]
#[ignore = "needs ../shared"]
fn differential_robots_that_stall_keep_their_limits() {
    let folder = TempDir::new().unwrap();
    let (file, recording) = (path(&folder, "site.json"), path(&folder, "run.jsonl"));
    for (site, robots, _) in SITES {
        let published = instance(site, robots, 1);
        let mut scenario = json!(Scenario::load(published.as_ref()).unwrap());
        for robot in scenario["robots"].as_array_mut().unwrap() {
            robot["drive"] = json!("differential");
            (robot["max_turn_rate"], robot["max_acceleration"]) = (json!(1), json!(0.5));
        }
        fs::write(&file, scenario.to_string()).unwrap();
        baton(&["sim", &file, "--tasks", "2", "--faults", "stalls", "--record", &recording]).ok();
        assert_eq!(judge(&recording, &published)["tasks_done"], 2 * robots);
        crate::motion::check_limits(&recording);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn real_processes_finish_every_task() {
    for (site, robots, _) in SITES {
        let scenario = instance(site, robots, 1);
        let mut fleet = Fleet::up(&[&scenario, "--tasks", "4", "--speed", "10"]);
        fleet.wait().ok();
        assert_eq!(judge(&fleet.recording(), &scenario)["tasks_done"], 4 * robots);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn all_faults_break_no_invariant() {
    for (site, robots, _) in SITES {
        let arguments = ["--faults", "all", "--runs", "4", "--tasks", "2", "--json"];
        let summary =
            baton(&[&["sim", &instance(site, robots, 2)], &arguments[..]].concat()).json();
        assert_eq!(summary["tasks_done"], 4 * 2 * robots);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_robot_that_is_dead_in_an_aisle_stops_only_tasks_with_no_other_way() {
    let scenario = instance("warehouse", 50, 1);
    let site = Infrastructure::new(&Scenario::load(scenario.as_ref()).unwrap()).unwrap();
    let in_aisle = |at: Point| (7.0..9.7).contains(&at.y) && (4.0..36.0).contains(&at.x);
    let is_free = |at: Point| site.robots().iter().all(|robot| robot.start != at);
    let free = site.endpoints().iter().filter(|endpoint| is_free(endpoint.position));
    let (mut inside, outside): (Vec<_>, Vec<_>) = free.partition(|it| in_aisle(it.position));
    inside.sort_by(|a, b| a.position.x.total_cmp(&b.position.x));
    let (mut aisle, others): (Vec<_>, Vec<_>) =
        site.robots().iter().partition(|it| in_aisle(it.start));
    aisle.sort_by(|a, b| a.start.x.total_cmp(&b.start.x));
    let (victim, far_end) = (aisle[0].id.as_str(), inside[inside.len() - 1]);

    let mut fleet = Fleet::up(&[&scenario, "--speed", "5", "--no-restart"]);
    let doomed = fleet.send(victim, &far_end.name);
    fleet.robot_when(victim, |robot| robot["position"][0].as_f64() > Some(aisle[0].start.x + 1.0));
    fleet.signal(&format!("agent-{victim}"), Signal::KILL);
    fleet.robot_when(victim, |robot| robot["activity"] == "silent");

    let orders = others.iter().zip(outside.iter().rev());
    let tasks: Vec<_> =
        orders.map(|(robot, goal)| fleet.send(robot.id.as_str(), &goal.name)).collect();
    assert!(tasks.len() > 30);
    for task in &tasks {
        fleet.task_when(task, "done");
    }
    let blocked = fleet.send(others[0].id.as_str(), &inside[inside.len() - 2].name);
    let reason = fleet.task_when(&blocked, "waiting")["reason"].clone();
    assert!(text(&reason).contains(&format!("{victim} is silent")), "{reason}");
    fleet.task_when(&doomed, "driving");
    assert_eq!(fleet.interrupt().json()["tasks_done"], tasks.len());
}
