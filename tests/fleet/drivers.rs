//! `baton driver check`, and the example driver.

use std::{
    fs,
    net::TcpListener,
    os::unix::fs::symlink,
    path::{Path, PathBuf},
    process::Command,
};

use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::{
    released,
    support::{DEPOT, Process, Ran, baton, command, items, path, signal, wait_for},
    work::{YARD, up},
};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/driver.py");
const PROTO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/proto");

fn check(address: &str, more: &[&str]) -> Ran {
    baton(&[&["driver", "check", address, "--max-speed", "0.5"], more].concat())
}

/// Runs the cases of a test side by side, since they mostly wait for robots.
pub fn each_at_once<T: Send>(cases: impl IntoIterator<Item = T>, run: impl Fn(T) + Sync) {
    std::thread::scope(|scope| {
        for case in cases {
            scope.spawn(|| run(case));
        }
    });
}

/// Starts a process, and waits until it names its address after some words.
pub fn serve(
    command: &mut Command,
    folder: &TempDir,
    file: &str,
    words: &str,
) -> (Process, String) {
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
    changed_script(EXAMPLE, folder, old, new)
}

pub fn changed_script(example: &str, folder: &TempDir, old: &str, new: &str) -> PathBuf {
    // The script looks for the `.proto` files beside its own folder.
    let (script, text) =
        (folder.path().join("examples/changed.py"), fs::read_to_string(example).unwrap());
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
    let said = check(&address, &["--distance", "0.4", "--square"]).ok();
    assert_eq!(said.lines().filter(|line| line.starts_with("ok")).count(), 17, "{said}");
    assert!(said.contains("tracking_error to configure   0 m"), "{said}");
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

/// A piece of the example, what takes its place, and the duty that it then fails.
const CUTS: [[&str; 3]; 14] = [
    [
        "self.position = route.point(progress)",
        "self.position = route.point(progress * 1.2)",
        "stops at the permit",
    ],
    [
        "route.distances[leg], limit)",
        "route.distances[leg], limit); progress += 0.05 * (progress == limit)",
        "stops at the permit",
    ],
    ["max(self.permit, command.permit)", "command.permit", "ignores a lower permit"],
    ["command.incarnation < memory.incarnation", "False", "rejects an old incarnation"],
    ["self.hold = command.hold", "pass", "stands while it is held"],
    [
        "if has_news or has_permit or self.base.position != (memory.x, memory.y)",
        "if has_permit and memory.progress == self.permit",
        "reports its progress on the way",
    ],
    ["route.speed(leg) * seconds", "2.0 * seconds", "keeps to the speed limit"],
    [
        "command.plan == memory.plan > 0",
        "command.plan > 0",
        "ignores a command for an earlier plan",
    ],
    [
        "if self.route and command.permits_returned",
        "if self.route and not self.is_driving and command.permits_returned",
        "drives on when its permit grows",
    ],
    ["and not self.hold", "and (self.is_driving or not self.hold)", "brakes when it is held"],
    [
        "command.plan > memory.plan",
        "command.plan > memory.plan and not self.hold",
        "gives up a held plan for a new one",
    ],
    ["if not command.revision.continues:", "if True:", "continues on a revised path"],
    [
        "leg = route.leg(progress)",
        "leg = route.leg(progress := max(progress, limit - progress if len(route.points) > 2 else 0))",
        "turns round within a path",
    ],
    ["outbox.get()", "outbox.get(timeout=4.5)", "keeps an idle session open"],
];

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn the_python_driver_fails_the_check_with_any_duty_cut_out() {
    each_at_once(CUTS, |[sound, broken, duty]| {
        let folder = TempDir::new().unwrap();
        let (_driver, address) = python(&changed_example(&folder, sound, broken), &folder, &[]);
        // Some flaws show only while the robot drives, which must outlast any delay.
        let needs_room = ["speed", "grows", "brakes"].iter().any(|word| duty.contains(word));
        let distance = if needs_room { "2" } else { "0.6" };
        let ran = check(&address, &["--distance", distance, "--patience", "10"]);
        let failed = ran.out.split_once("FAILED  ").and_then(|it| it.1.split(':').next());
        assert_eq!((failed, ran.code), (Some(duty), Some(1)), "{ran:?}");
    });
}

/// By name, a driver on loopback is treated like one across the network.
fn by_name(address: &str) -> String {
    address.replace("127.0.0.1", "localhost")
}

#[test]
#[ignore = "needs the git history, and Python with grpcio-tools"]
fn the_examples_of_today_and_of_each_release_pass_the_check() {
    let checkouts = Vec::from_iter(released::commits().into_iter().map(released::checkout));
    let scripts = checkouts.iter().map(|it| it.path().join("examples/driver.py"));
    each_at_once(scripts.chain([EXAMPLE.into()]), |script| {
        let folder = TempDir::new().unwrap();
        let (_driver, address) = python(&script, &folder, &[]);
        check(&by_name(&address), &["--distance", "0.5", "--square"]).ok();
    });
}

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn an_honest_base_that_is_late_noisy_and_stops_short_passes_and_is_measured() {
    let exact = "progress = min(progress + route.speed(leg) * seconds, route.distances[leg], limit)
        self.position = route.point(progress)";
    let imperfect = "import random
        self.ticks = getattr(self, 'ticks', 0) + 1 if seconds else 0
        reach = progress + route.speed(leg) * seconds * (self.ticks > 6)
        progress = max(progress, min(reach, limit - 0.07))
        x, y = (it + random.uniform(-0.015, 0.015) for it in route.point(progress))
        self.readings = getattr(self, 'readings', 0) + 1
        self.position = (x, y + (self.readings == 12))";
    each_at_once(["0.12", "0.05"], |tracking_error| {
        let folder = TempDir::new().unwrap();
        let (_driver, address) = python(&changed_example(&folder, exact, imperfect), &folder, &[]);
        let ran = check(
            &address,
            &[
                "--distance",
                "0.6",
                "--patience",
                "10",
                "--tracking-error",
                tracking_error,
                "--json",
            ],
        );
        if tracking_error == "0.05" {
            return ran.fails(1, &["did not report a progress of 0.300 m"]);
        }
        let checks: Value = ran.json();
        let measured = |key| items(&checks).last().unwrap()["measured"][key].as_f64().unwrap();
        assert!((0.08..=0.14).contains(&measured("tracking_error_m")), "{checks:#}");
        assert_eq!(measured("bad_readings"), 1.0);
        // A busy machine can only add to the delay.
        assert!(measured("latency_s") > 0.2, "{checks:#}");
    });
}

#[test]
#[ignore = "needs Python with grpcio-tools"]
fn a_driver_that_hangs_is_noticed_and_used_again_when_it_wakes() {
    let folder = TempDir::new().unwrap();
    let (driver, address) = python(EXAMPLE.as_ref(), &folder, &[]);
    let mut fleet =
        up(YARD, "1", &["--robots", "3", "--driver", &format!("r1={}", by_name(&address))]);
    let is_lost =
        |robot: &Value| robot["reason"].as_str().is_some_and(|it| it.contains("no answer"));
    let task = fleet.send("r1", "pick");
    fleet.robot_when("r1", |robot| robot["position"][1].as_f64() > Some(1.5));
    signal(driver.0.id(), Signal::STOP);
    fleet.robot_when("r1", is_lost);
    signal(driver.0.id(), Signal::CONT);
    fleet.task_when(&task, "done");
    fleet.finish();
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
    let memory: Value = serde_json::from_str(&memory).unwrap();
    let [x, y] = ["x", "y"].map(|axis| memory[axis].as_f64().unwrap());
    assert!((x - 6.0).hypot(y - 9.0) < 1e-9, "{memory}");
}
