//! Doors, lifts and levels, and the example device.

use std::{
    fs,
    net::{TcpListener, TcpStream},
    path::Path,
    process::Command,
};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    drivers::{changed_script, each_at_once, serve},
    support::{Fleet, Process, Ran, baton, command, items, path, text, wait_for},
    work::up,
};

const HOSPITAL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/hospital.yaml");
const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/device.py");

/// The way from `dock` to `ward` leads through the door and the lift, whose cabins do not line up.
const HOUSE: &str = "
version: 1
levels:
  - name: ground
    elevation: 0
    boundary: [[0, 0], [10, 0], [10, 4], [0, 4]]
    endpoints: {dock: [9, 1], hall: [4, 0.6]}
    doors: [{name: gate, line: [[6, 0], [6, 4]], opens_in: 0.5, ADDRESS}]
  - name: wards
    elevation: 3
    boundary: [[0, 0], [10, 0], [10, 4], [0, 4]]
    endpoints: {ward: [5, 1], bay: [8, 3]}
lifts: [{name: west, cabins: {ground: [1, 2], wards: [1.5, 2.5]}, radius: 0.9, speed: 3, opens_in: 0.5, ADDRESS}]
robots: [{id: r1, radius: 0.3, max_speed: 1, start: dock}]
";

fn device<'a>(status: &'a Value, name: &str) -> &'a Value {
    items(&status["devices"]).find(|device| device["name"] == name).unwrap()
}

fn check(address: &str, more: &[&str]) -> Ran {
    baton(&[&["device", "check", address], more].concat())
}

/// A world of its own, which imitates the house's robot, door and lift.
fn world(folder: &TempDir) -> (Process, String) {
    let site = path(folder, "site.yaml");
    fs::write(&site, HOUSE.replace(", ADDRESS", "")).unwrap();
    let mut world = command(&["world", "--scenario", &site, "--listen", "127.0.0.1:0"]);
    serve(&mut world, folder, "driver.error", "listening on ")
}

fn check_door_and_lift(address: &str) {
    let cases =
        [(&["gate", "--json"][..], 7), (&["west", "--levels", "ground,wards", "--json"], 9)];
    each_at_once(cases, |(arguments, duties)| {
        let checks = check(address, arguments).json();
        assert_eq!(items(&checks).filter(|it| it["passed"] == true).count(), duties, "{checks}");
        assert!(checks[0]["seconds"].is_f64(), "{checks}");
    });
}

#[test]
fn a_task_across_levels_outlasts_a_restart_of_the_whole_fleet() {
    let mut fleet = Fleet::up(&[HOSPITAL, "--robots", "1", "--speed", "10"]);
    assert_eq!(fleet.robot_when("r1", |_| true)["level"], "ground");
    // The confirmation keeps the task open, however late the fleet is killed.
    let stops = ["theatre-2", "--confirm", "pharmacy"];
    fleet.run(&[&["task", "send", "r1", "--id", "far"], &stops[..]].concat()).ok();
    fleet.status_when(|status| {
        device(status, "west")["held_by"] == json!(["r1"])
            || status["robots"][0]["level"] == "theatres"
    });
    fleet.kill();
    fleet.up_again();
    fleet.robot_when("r1", |robot| robot["endpoint"] == "theatre-2");
    wait_for("the robot to wait", || {
        fleet.run(&["task", "confirm", "far"]).code.filter(|&it| it == 0)
    });
    fleet.task_when("far", "done");
    assert_eq!(fleet.finish()["contacts"], 0);

    let recording = fs::read_to_string(fleet.recording()).unwrap();
    for line in [r#""name":"pharmacy-door","state":"open""#, r#""level":"ground","state":"open""#] {
        assert!(recording.contains(line), "{line}");
    }
    let picture = path(&fleet.folder, "run.gif");
    baton(&["export", &fleet.recording(), "-o", &picture, "--rate", "1", "--size", "200"]).ok();
}

#[test]
fn a_task_waits_for_a_door_or_a_lift_that_is_out_of_service() {
    let mut fleet = up(&HOUSE.replace(", ADDRESS", ""), "10", &[]);
    fleet.run(&["door", "disable", "west"]).fails(2, &["west is a lift", "baton lift"]);
    fleet.run(&["charger", "disable", "gate"]).fails(2, &["gate is a door"]);
    fleet.run(&["lift", "disable", "east"]).fails(2, &["no lift named east", "west"]);
    for (kind, name, goal) in [("door", "gate", "hall"), ("lift", "west", "ward")] {
        assert_eq!(fleet.run(&[kind, "disable", name]).ok(), format!("{name} is out of service\n"));
        let task = fleet.send("r1", goal);
        let status = fleet.status_when(|status| {
            items(&status["tasks"])
                .any(|it| it["id"] == *task && text(&it["reason"]).contains(name))
        });
        let shown = device(&status, name);
        assert_eq!((text(&shown["kind"]), &shown["in_service"]), (kind, &json!(false)));
        assert!(fleet.run(&["status"]).ok().contains(&format!("{name} (out of service")));
        fleet.run(&[kind, "enable", name]).ok();
        fleet.task_when(&task, "done");
    }
    wait_for("the level", || fleet.run(&["status"]).out.find("(5.00, 1.00) on wards"));
    assert_eq!(fleet.finish()["tasks_done"], 2);
}

#[test]
fn the_worlds_devices_pass_the_check_but_a_door_is_no_lift() {
    let folder = TempDir::new().unwrap();
    let (_world, address) = world(&folder);
    let failed = check(&address, &["gate", "--levels", "ground,wards"]);
    failed.fails(1, &["the second robot's hold is granted"]);
    assert!(failed.out.ends_with("ok      releases the check's holds\n"), "{failed:?}");
    check(&address, &["west", "--levels", "ground,roof"]).fails(1, &["roof"]);
    check(&address, &["west", "--levels", "ground"]).fails(2, &["two different levels"]);
    check_door_and_lift(&address);
}

#[test]
#[ignore = "runs in real time"]
fn a_monitor_follows_a_robot_with_its_own_driver_through_a_lift_with_its_own_address() {
    let folder = TempDir::new().unwrap();
    let (_world, address) = world(&folder);
    let site = HOUSE.replace("ADDRESS", &format!("address: '{address}'"));
    let mut fleet = up(&site, "1", &["--driver", &format!("r1={address}")]);
    fleet.task_when(&fleet.send("r1", "ward"), "done");
    assert_eq!(fleet.interrupt().json()["contacts"], 0);
}

fn python(script: &Path, folder: &TempDir, more: &[&str]) -> (Process, String) {
    let mut command = Command::new("python3");
    command.arg(script).args(["--door", "gate", "--lift", "west", "ground", "wards"]);
    command.args(["--seconds", "1", "--memory", &path(folder, "holds.json")]).args(more);
    serve(&mut command, folder, "driver.out", "")
}

fn ride_there_and_back(address: &str) {
    let mut fleet = up(&HOUSE.replace("ADDRESS", &format!("address: '{address}'")), "3", &[]);
    for (goal, level) in [("ward", "wards"), ("dock", "ground")] {
        fleet.task_when(&fleet.send("r1", goal), "done");
        fleet.robot_when("r1", |robot| robot["level"] == level);
    }
    assert_eq!(fleet.finish()["tasks_done"], 2);
}

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn the_python_device_passes_the_check_and_serves_a_fleet_over_grpc() {
    let folder = TempDir::new().unwrap();
    let (_device, address) = python(EXAMPLE.as_ref(), &folder, &["--port", "0"]);
    check_door_and_lift(&address);
    ride_there_and_back(&address);
    let stored = fs::read_to_string(path(&folder, "holds.json")).unwrap();
    let stored: Value = serde_json::from_str(&stored).unwrap();
    assert!(["gate", "west"].iter().all(|it| stored[it]["requests"]["r1"].is_object()), "{stored}");
}

#[test]
#[ignore = "needs mosquitto, and Python with grpcio-tools and paho-mqtt"]
fn the_python_device_passes_the_check_and_serves_a_fleet_over_mqtt() {
    let folder = TempDir::new().unwrap();
    // Another test may take a free port before the broker does.
    let (_broker, port) = wait_for("a broker", || {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let mut mosquitto = Command::new("mosquitto");
        mosquitto.args(["-p", &port.to_string()]);
        let mut broker = Process::start(&mut mosquitto, &folder.path().join("broker"));
        let is_running = wait_for("the broker's port", || match broker.0.try_wait().unwrap() {
            Some(_) => Some(false),
            None => TcpStream::connect(("127.0.0.1", port)).ok().map(|_| true),
        });
        is_running.then_some((broker, port))
    });
    let broker = format!("mqtt://127.0.0.1:{port}/house/devices");
    let (_device, address) = python(EXAMPLE.as_ref(), &folder, &["--mqtt", &broker]);
    check_door_and_lift(&address);
    ride_there_and_back(&address);
}

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn the_python_device_fails_the_check_with_a_duty_cut_out() {
    let cases = [
        ("known is None or known.numbers < new.numbers", "True", "an older release"),
        ("[it.name() for it in self.holds()]", "[]", "does not list the hold"),
        ("holds[:1] if self.levels else holds", "holds", "the second robot's hold is granted"),
        ("del self.requests[evicted.robot]", "pass", "still has the evicted hold"),
    ];
    each_at_once(cases, |(sound, broken, complaint)| {
        let folder = TempDir::new().unwrap();
        let script = changed_script(EXAMPLE, &folder, sound, broken);
        let (_device, address) = python(&script, &folder, &["--port", "0"]);
        check(&address, &["west", "--levels", "ground,wards"]).fails(1, &[complaint]);
    });
}
