//! Robots that join and leave a running fleet.

use std::fs;

use rustix::process::Signal;

use crate::support::{CLINIC, DEPOT, Fleet, Ran, baton, each, path, signal, text, wait_for};

fn add(fleet: &Fleet, robot: &str, endpoint: &str, radius: &str) -> Ran {
    fleet.run(&["robot", "add", robot, endpoint, "--radius", radius, "--max-speed", "1.2"])
}

#[test]
fn a_robot_joins_works_leaves_and_comes_back() {
    let mut fleet = Fleet::depot(3, &[]);
    add(&fleet, "new", "charger-1", "0.3").fails(1, &["r1"]);
    add(&fleet, "r1", "dock-1", "0.3").fails(2, &["r1"]);
    assert_ne!(add(&fleet, "new", "dock-1", "0.9").code, Some(0));

    add(&fleet, "new", "dock-1", "0.3").ok();
    fleet.task_when(&fleet.send("new", "dock-2"), "done");
    // Or it would make room.
    fleet.run(&["robot", "pause", "new"]).ok();
    let blocked = fleet.send("r1", "dock-2");
    fleet.task_when(&blocked, "waiting");
    fleet.run(&["robot", "remove", "new"]).ok();
    fleet.task_when(&blocked, "done");
    wait_for("its agent to end", || fleet.pid("agent-new").is_none().then_some(()));

    add(&fleet, "new", "dock-4", "0.25").ok();
    fleet.task_when(&fleet.send("new", "dock-3"), "done");
    assert_eq!(fleet.finish()["tasks_done"], 3);

    fleet.up_again();
    fleet.task_when(&fleet.send("new", "dock-4"), "done");
    fleet.finish();
}

/// A large fleet's robots take the same way as they start, where writes would hold `up` back.
#[test]
fn the_only_robot_comes_back_and_the_roster_is_not_written_again() {
    let mut fleet = Fleet::depot(1, &[]);
    let roster = fleet.state().join("roster.json");
    let written = || fs::metadata(&roster).unwrap().modified().unwrap();
    let before = written();
    fleet.run(&["robot", "remove", "r1"]).ok();
    wait_for("its agent to end", || fleet.pid("agent-r1").is_none().then_some(()));
    add(&fleet, "r1", "dock-1", "0.3").ok();
    fleet.task_when(&fleet.send("r1", "dock-2"), "done");
    assert_eq!(written(), before);
    fleet.finish();
}

#[test]
fn a_robot_that_joins_again_at_once_gets_a_body_and_an_agent() {
    let mut fleet = Fleet::depot(4, &[]);
    for (start, goal) in [("dock-1", "dock-2"), ("dock-3", "dock-4")] {
        // Its agent learns of both changes only afterwards.
        let frozen = fleet.signal("agent-r4", Signal::STOP);
        fleet.run(&["robot", "remove", "r4"]).ok();
        add(&fleet, "r4", start, "0.3").ok();
        signal(frozen, Signal::CONT);
        fleet.task_when(&fleet.send("r4", goal), "done");
    }
    fleet.finish();
}

#[test]
fn a_dead_robot_holds_its_floor_until_it_is_removed() {
    let mut fleet = Fleet::up(&[DEPOT, "--robots", "4", "--speed", "3", "--no-restart"]);
    let (doomed, queued) = (fleet.send("r4", "packing-4"), fleet.send("r4", "dock-1"));
    fleet.task_when(&doomed, "driving");
    fleet.signal("agent-r4", Signal::KILL);
    fleet.robot_when("r4", |robot| robot["activity"] == "silent");

    fleet.task_when(&fleet.send("r1", "dock-2"), "done");
    let blocked = fleet.send("r2", "packing-4");
    assert!(text(&fleet.task_when(&blocked, "waiting")["reason"]).contains("r4"));
    fleet.run(&["robot", "remove", "r4"]).ok();
    assert!(text(&fleet.task_when(&queued, "failed")["reason"]).contains("removed"));
    fleet.task_when(&blocked, "done");
    let summary = fleet.interrupt().json();
    assert_eq!((&summary["tasks_failed"], &summary["contacts"]), (&2.into(), &0.into()));
}

#[test]
fn keepers_can_leave_one_after_another() {
    let mut fleet = Fleet::depot(4, &[]);
    for robot in ["r1", "r2", "r3"] {
        wait_for("a removal", || {
            (fleet.run(&["robot", "remove", robot]).code == Some(0)).then_some(())
        });
        fleet.status_when(|status| each(&status["keepers"], |keeper| keeper["id"] != robot));
    }
    fleet.task_when(&fleet.send("r4", "charger-1"), "done");
    fleet.finish();
}

#[test]
fn an_agent_of_another_site_or_no_robot_is_refused_with_the_reason() {
    let mut fleet = Fleet::depot(3, &[]);
    let peer = format!("r2={}", text(&fleet.robot_when("r2", |_| true)["address"]));
    let agent = |id: &str, scenario: &str| {
        let (folder, nowhere) = (path(&fleet.folder, id), &fleet.address);
        let own = ["--id", id, "--scenario", scenario, "--state-dir", &folder, "--driver", nowhere];
        baton(&[&["agent", "--listen", "127.0.0.1:0", "--peer", &peer], &own[..]].concat())
    };
    agent("r1", CLINIC).fails(1, &["site", "differs from the fleet's"]);
    agent("r9", DEPOT).fails(1, &["r9 is not a member", "baton robot add"]);
    fleet.task_when(&fleet.send("r1", "dock-1"), "done");
    fleet.finish();
}
