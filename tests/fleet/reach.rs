//! No change of its members, and no moment of a crash, puts a fleet out of reach.

use std::fs;

use baton_proto::net::Transport;
use baton_sim_world::WorldHandle;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::{DEPOT, Fleet, Process, command, items, leader, path, signal, text, wait_for};

fn add(fleet: &Fleet, robot: &str, endpoint: &str) {
    let add = ["robot", "add", robot, endpoint, "--radius", "0.3", "--max-speed", "1.5"];
    wait_for("a robot to join", || (fleet.run(&add).code == Some(0)).then_some(()));
}

fn remove(fleet: &Fleet, robot: &str) {
    wait_for("a removal", || {
        let ran = fleet.run(&["robot", "remove", robot]);
        (ran.code == Some(0) || ran.error.contains("no robot named")).then_some(())
    });
}

fn keepers(status: &Value) -> Vec<&str> {
    items(&status["keepers"]).map(|keeper| text(&keeper["id"])).collect()
}

fn wait_for_end(fleet: &Fleet, robot: &str) {
    wait_for("an agent to end", || fleet.pid(&format!("agent-{robot}")).is_none().then_some(()));
}

#[test]
fn a_fleet_without_robots_keeps_its_tasks_and_takes_new_robots() {
    let mut fleet = Fleet::depot(3, &[]);
    fleet.run(&["robot", "pause", "--all"]).ok();
    let task = fleet.send("any", "dock-2");
    // No other keeper is started meanwhile, so the last robot's agent must stay.
    fleet.freeze_up();
    ["r1", "r2", "r3"].iter().for_each(|robot| remove(&fleet, robot));
    fleet.status_when(|status| keepers(status).len() == 1);
    fleet.kill();

    fleet.up_again();
    fleet.status_when(|status| keepers(status) == ["keeper-1", "keeper-2", "keeper-3"]);
    ["r1", "r2", "r3"].iter().for_each(|robot| wait_for_end(&fleet, robot));
    fleet.task_when(&task, "queued");
    fleet.interrupt().ok();

    fleet.up_again();
    add(&fleet, "keeper-2", "dock-1");
    fleet.task_when(&task, "done");
    fleet.finish();
}

#[test]
fn any_id_can_have_an_agent_also_in_a_folder_that_it_once_broke() {
    let (mut fleet, arrows) = (Fleet::depot(3, &[]), "→".repeat(42));
    // An earlier release got as far as the roster, and no further.
    fleet.freeze_up();
    add(&fleet, &arrows, "dock-1");
    fleet.kill();
    let file = fleet.state().join("roster.json");
    let mut roster: Value = serde_json::from_slice(&fs::read(&file).unwrap()).unwrap();
    roster["robots"].as_array_mut().unwrap().push(json!(arrows));
    fs::write(file, roster.to_string()).unwrap();

    fleet.up_again();
    add(&fleet, "a://b=c", "dock-3");
    for (robot, goal) in [(arrows.as_str(), "dock-2"), ("a://b=c", "dock-4")] {
        wait_for("an agent", || {
            (fleet.robot_when(robot, |_| true)["activity"] == "idle").then_some(())
        });
        fleet.run(&["task", "send", robot, goal, "--wait"]).ok();
    }
    fleet.finish();
}

#[test]
fn a_coordinator_that_restarts_finds_a_fleet_whose_first_robots_have_all_left() {
    let mut fleet = Fleet::depot(3, &[]);
    for number in 1..=3 {
        add(&fleet, &format!("new-{number}"), &format!("dock-{number}"));
    }
    ["r1", "r2", "r3"].iter().for_each(|robot| remove(&fleet, robot));
    ["r1", "r2", "r3"].iter().for_each(|robot| wait_for_end(&fleet, robot));
    let dead = fleet.signal("coordinator", Signal::KILL);
    wait_for("another coordinator", || fleet.pid("coordinator").filter(|&pid| pid != dead));
    fleet.task_when(&fleet.send("new-1", "dock-4"), "done");
    fleet.finish();
}

#[test]
fn a_removal_that_is_cut_short_leaves_no_member_without_a_body() {
    let mut fleet = Fleet::up(&[DEPOT, "--robots", "3", "--speed", "4"]);
    let under_way = fleet.send("r2", "packing-3");
    fleet.task_when(&under_way, "driving");
    fleet.run(&["robot", "pause", "r2"]).ok();
    // This is the first half of a removal.
    let log = fleet.log("world");
    let address = log.split_once("listening on ").unwrap().1.lines().next().unwrap();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    runtime.block_on(async {
        let world = WorldHandle::new(Transport::loopback().channel(address).unwrap());
        for robot in ["r1", "r2"] {
            world.lift(&robot.parse().unwrap()).await.unwrap();
        }
    });
    fleet.kill();

    fleet.up_again();
    fleet.task_when(&under_way, "failed");
    fleet.task_when(&fleet.send("r1", "dock-1"), "done");
    assert_eq!(fleet.interrupt().json()["robots"], 2);
}

#[test]
fn a_fleet_outlives_the_death_of_a_keeper_right_after_a_removal() {
    let mut fleet = Fleet::depot(3, &["--no-restart"]);
    remove(&fleet, "r1");
    fleet.signal("agent-r2", Signal::KILL);
    fleet.task_when(&fleet.send("r3", "dock-1"), "done");
    fleet.status_when(|status| keepers(status).len() == 3 && !keepers(status).contains(&"r1"));
    fleet.finish();
}

#[test]
fn a_keeper_without_a_robot_joins_a_running_fleet() {
    let mut fleet = Fleet::depot(3, &[]);
    let status = fleet.status_when(|status| leader(status).is_some());
    let (member, state) = (text(&status["robots"][0]["address"]), path(&fleet.folder, "extra"));
    let mut keeper = command(&["keeper", "--id", "extra", "--listen", "127.0.0.1:0"]);
    keeper.args(["--join", member, "--state-dir", &state]);
    let _keeper = Process::start(&mut keeper, &fleet.folder.path().join("extra"));
    fleet.freeze_up();
    remove(&fleet, "r3");
    fleet.status_when(|status| keepers(status) == ["extra", "r1", "r2"]);
    signal(fleet.up.0.id(), Signal::CONT);
    fleet.finish();
}
