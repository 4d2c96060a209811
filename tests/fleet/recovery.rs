//! Real processes that die, freeze and start again.

use std::{collections::VecDeque, fs, thread::sleep, time::Duration};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustix::process::Signal;
use serde_json::Value;

use crate::support::{DEPOT, Fleet, baton, is_running, items, leader, signal, text, wait_for};

/// Gives each of the first four robots a long way to drive, and a task to come after.
fn load(fleet: &Fleet) -> Vec<String> {
    let orders =
        ["packing", "dock"].into_iter().flat_map(|place| (1..=4).map(move |it| (place, it)));
    orders.map(|(place, it)| fleet.send(&format!("r{it}"), &format!("{place}-{it}"))).collect()
}

fn all_finish(fleet: &Fleet, tasks: &[String]) {
    for task in tasks {
        fleet.task_when(task, "done");
    }
}

fn keepers(status: &Value) -> Vec<&str> {
    items(&status["keepers"]).map(|keeper| text(&keeper["id"])).collect()
}

#[test]
fn planning_goes_on_without_the_tokens_holder() {
    let mut fleet = Fleet::depot(5, &["--no-restart"]);
    fleet.task_when(&fleet.send("r5", "dock-4"), "done");
    assert_eq!(fleet.status()["token"]["holder"], "r5");
    fleet.signal("agent-r5", Signal::KILL);
    fleet.task_when(&fleet.send("r4", "dock-1"), "done");
    let silent = fleet.robot_when("r5", |robot| robot["activity"] == "silent");
    assert!(silent["position_age"].as_f64() >= Some(3.0), "{silent}");
    fleet.robot_when("r4", |robot| robot["position_age"].is_null());
    let status = fleet.run(&["status"]).ok();
    assert!(status.contains("Silent:  r5") && status.contains("14.00) last known, "), "{status}");
    fleet.finish();
}

#[test]
fn a_leader_that_stays_away_is_replaced_by_another_agent() {
    let mut fleet = Fleet::depot(5, &["--no-restart"]);
    // Two of the first three keepers die, which a ledger without replacement would not outlive.
    for goal in ["dock-1", "dock-2"] {
        let status = fleet.status_when(|status| leader(status).is_some());
        let dead = leader(&status).unwrap();
        fleet.signal(&format!("agent-{dead}"), Signal::KILL);
        let after = fleet.status_when(|it| keepers(it).len() == 3 && !keepers(it).contains(&dead));
        fleet.task_when(&fleet.send(keepers(&after)[0], goal), "done");
    }
    fleet.finish();
}

#[test]
fn acknowledged_tasks_outlive_all_agents_at_once() {
    let mut fleet = Fleet::depot(4, &[]);
    let tasks = load(&fleet);
    for robot in 1..=4 {
        fleet.signal(&format!("agent-r{robot}"), Signal::KILL);
    }
    all_finish(&fleet, &tasks);
    let summary = fleet.finish();
    assert_eq!(summary["tasks_done"], 8);
    assert_eq!(summary["injected"]["processes_restarted"], 4);
}

#[test]
fn the_whole_fleet_carries_on_from_its_state_folder() {
    let mut fleet = Fleet::up(&[DEPOT, "--robots", "4", "--speed", "4"]);
    let tasks = load(&fleet);
    fleet.robot_when("r1", |robot| robot["position"][0].as_f64() > Some(5.0));
    // The world goes first, so that it has no chance to put anything in order.
    let names = ["world", "agent-r1", "agent-r2", "agent-r3", "agent-r4"];
    signal(fleet.up.0.id(), Signal::STOP);
    let pids = names.map(|name| fleet.signal(name, Signal::KILL));
    signal(fleet.up.0.id(), Signal::KILL);
    wait_for("all to end", || {
        (fleet.wait().code.is_none() && !pids.into_iter().any(is_running)).then_some(())
    });

    fleet.up_again();
    all_finish(&fleet, &tasks);
    assert_eq!(fleet.status()["tasks_done"], 8);
    fleet.finish();
}

#[test]
fn a_keeper_that_lost_its_disk_loses_no_task() {
    let mut fleet = Fleet::depot(4, &[]);
    let tasks = load(&fleet);
    let pid = fleet.signal("agent-r1", Signal::STOP);
    fs::remove_dir_all(fleet.state().join("ledgers/r1")).unwrap();
    signal(pid, Signal::KILL);
    all_finish(&fleet, &tasks);
    assert_eq!(fleet.finish()["tasks_done"], 8);
}

#[test]
fn status_says_whom_a_robot_waits_for() {
    let folder = tempfile::TempDir::new().unwrap();
    let file = crate::support::path(&folder, "site.yaml");
    // The slow robot is on the other's goal for the next few minutes.
    let site = "{version: 1, endpoints: {a: [0, 0], b: [3, 0], c: [3, 9]}, robots: [
        {id: quick, radius: 0.4, max_speed: 1, start: a},
        {id: slow, radius: 0.4, max_speed: 0.001, start: b}]}";
    fs::write(&file, site).unwrap();
    let fleet = Fleet::up(&[&file, "--speed", "2"]);
    fleet.task_when(&fleet.send("slow", "c"), "driving");
    fleet.send("quick", "b");
    let robot =
        fleet.robot_when("quick", |it| it["activity"] == "waiting" && it["position"][0] != 0.0);
    assert_eq!(robot["waiting_for"][0], "slow");
    wait_for("the table to say so", || {
        fleet.run(&["status"]).out.contains("waits for slow").then_some(())
    });
}

#[test]
#[ignore = "slow"]
fn a_hundred_kills_and_freezes_break_no_invariant() {
    let mut fleet = Fleet::up(&[DEPOT, "--tasks", "30", "--speed", "5", "--faults", "stalls"]);
    let (mut random, mut frozen) = (ChaCha8Rng::seed_from_u64(1), VecDeque::new());
    for _ in 0..100 {
        let agent = format!("agent-r{}", random.random_range(1..=12));
        if random.random_bool(0.6) {
            fleet.signal(&agent, Signal::KILL);
        } else {
            frozen.push_back(agent.clone());
            fleet.signal(&agent, Signal::STOP);
        }
        // This spreads the faults over the workload, and waits for nothing.
        sleep(Duration::from_millis(random.random_range(0..900)));
        if let Some(agent) = frozen.pop_front_if(|_| random.random_bool(0.6)) {
            fleet.signal(&agent, Signal::CONT);
        }
    }
    assert!(fleet.up.0.try_wait().unwrap().is_none(), "the workload ended before the faults did");
    for agent in frozen {
        fleet.signal(&agent, Signal::CONT);
    }
    let summary = fleet.wait().json();
    assert!(summary["injected"]["processes_restarted"].as_u64() > Some(40), "{summary}");
    assert_eq!(baton(&["verify", &fleet.recording(), "--json"]).json()["tasks_done"], 360);
}
