//! `baton driver check`, and the example driver.

use std::{
    fs,
    net::TcpListener,
    os::unix::fs::symlink,
    path::{Path, PathBuf},
    process::Command,
};

use tempfile::TempDir;

use crate::{
    support::{DEPOT, Process, Ran, baton, command, path, wait_for},
    work::{YARD, up},
};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/driver.py");
const PROTO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/proto");

fn check(address: &str, more: &[&str]) -> Ran {
    baton(&[&["driver", "check", address, "--max-speed", "0.5"], more].concat())
}

/// Starts a process, and waits until it names its address after some words.
fn serve(command: &mut Command, folder: &TempDir, file: &str, words: &str) -> (Process, String) {
    let process = Process::start(command, &folder.path().join("driver"));
    let address = wait_for("a driver to listen", || {
        let said = fs::read_to_string(path(folder, file)).unwrap();
        Some(said.split_once(words)?.1.split_once('\n')?.0.split(' ').next()?.to_owned())
    });
    (process, address)
}

fn python(script: &Path, folder: &TempDir, more: &[&str]) -> (Process, String) {
    let mut command = Command::new("python3");
    command.arg(script).args(["--start", "2", "1", "--port", "0"]).args(more);
    serve(&mut command, folder, "driver.out", "")
}

/// A copy of the example driver, with some of its text replaced.
fn changed_example(folder: &TempDir, old: &str, new: &str) -> PathBuf {
    // The script looks for the `.proto` files beside its own folder.
    let (script, text) =
        (folder.path().join("examples/driver.py"), fs::read_to_string(EXAMPLE).unwrap());
    fs::create_dir(folder.path().join("examples")).unwrap();
    symlink(PROTO, folder.path().join("proto")).unwrap();
    assert!(text.contains(old), "{old}");
    fs::write(&script, text.replacen(old, new, 1)).unwrap();
    script
}

#[test]
fn the_world_passes_the_check() {
    let folder = TempDir::new().unwrap();
    let mut world = command(&["world", "--scenario", DEPOT, "--listen", "127.0.0.1:0"]);
    let (_world, address) = serve(&mut world, &folder, "driver.error", "listening on ");
    assert_eq!(check(&address, &[]).ok().lines().filter(|line| line.starts_with("ok")).count(), 8);
    check(&address, &["--robot", "r99", "--patience", "1"]).fails(1, &["r99"]);
}

#[test]
fn a_silent_driver_and_bad_options_are_told_apart() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap().to_string();
    check(&address, &["--patience", "1"]).fails(1, &["no answer"]);
    check(&address, &["--distance", "NaN"]).fails(2, &["distance"]);
    check("mqtt://localhost/nothing", &[]).fails(2, &["MANUFACTURER/SERIAL"]);
}

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn the_python_driver_passes_the_check_and_fails_it_with_any_duty_cut_out() {
    let cuts = [
        ("", "", None),
        ("route.distances[leg], limit)", "route.distances[leg])", Some("stops at the permit")),
        ("max(self.permit, command.permit)", "command.permit", Some("ignores a lower permit")),
        ("command.incarnation < memory.incarnation", "False", Some("rejects an old incarnation")),
        ("self.hold = command.hold", "pass", Some("stands while it is held")),
        (
            "if has_news or has_permit or self.base.position != (memory.x, memory.y)",
            "if has_permit and memory.progress == self.permit",
            Some("reports its progress on the way"),
        ),
    ];
    std::thread::scope(|scope| {
        for (sound, broken, duty) in cuts {
            scope.spawn(move || {
                let folder = TempDir::new().unwrap();
                let script = changed_example(&folder, sound, broken);
                let (_driver, address) = python(&script, &folder, &[]);
                let ran = check(&address, &[]);
                let failed = ran.out.split_once("FAILED  ").and_then(|it| it.1.split(':').next());
                assert_eq!((failed, ran.code), (duty, Some(i32::from(duty.is_some()))), "{ran:?}");
            });
        }
    });
}

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn the_python_driver_serves_one_robot_of_a_simulated_fleet() {
    check_python_driver(env!("CARGO_MANIFEST_DIR").as_ref());
}

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn the_python_driver_reports_a_blockage_and_is_led_round_it() {
    let folder = TempDir::new().unwrap();
    let sees = "near = [math.dist(route.point(progress + it), (2, 5)) for it in (0, 0.2)]
        return ((2, 5), 0.5) if near[1] < min(near[0], 0.8) else None";
    let script = changed_example(&folder, "return None", sees);
    let (_driver, address) = python(&script, &folder, &[]);
    let mut fleet = up(YARD, "1", &["--robots", "3", "--driver", &format!("r1={address}")]);
    fleet.task_when(&fleet.send("r1", "pick"), "done");
    assert_eq!(fleet.status()["closed_areas"][0]["reported_by"], "r1");
    fleet.finish();
}

/// Runs the example driver of a checkout, which reads the `.proto` files of that checkout.
pub fn check_python_driver(checkout: &Path) {
    let (folder, script) = (TempDir::new().unwrap(), checkout.join("examples/driver.py"));
    let (_driver, address) = python(&script, &folder, &["--memory", &path(&folder, "memory.json")]);
    let mut fleet = up(YARD, "1", &["--robots", "3", "--driver", &format!("r1={address}")]);
    let tasks = [("r1", "pack"), ("r2", "pick")].map(|(robot, goal)| fleet.send(robot, goal));
    tasks.iter().for_each(|task| drop(fleet.task_when(task, "done")));
    // It turns round in the middle of the floor, and then changes course once more.
    let back = fleet.send("r1", "h1");
    fleet.robot_when("r1", |robot| robot["position"][1].as_f64() < Some(8.0));
    fleet.run(&["task", "redirect", &back, "ship"]).ok();
    fleet.robot_when("r1", |robot| robot["position"][0].as_f64() > Some(6.0));
    fleet.run(&["task", "redirect", &back, "pack"]).ok();
    fleet.task_when(&back, "done");
    assert!(fleet.status()["revisions"].as_u64() >= Some(1));
    assert_eq!(fleet.finish()["tasks_done"], 3);
    let memory = fs::read_to_string(path(&folder, "memory.json")).unwrap();
    let memory: serde_json::Value = serde_json::from_str(&memory).unwrap();
    let [x, y] = ["x", "y"].map(|axis| memory[axis].as_f64().unwrap());
    assert!((x - 6.0).hypot(y - 9.0) < 1e-9, "{memory}");
}
