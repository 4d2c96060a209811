//! Virtual VDA 5050 vehicles, on a mosquitto of the test's own.

use std::{fs, net::TcpListener, process::Command};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    drivers::each_at_once,
    shift::run,
    support::{Process, Ran, baton, items, path, text, wait_for},
    work::up,
};

const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fleet/vda5050");
const SCHEMAS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/vda5050");

/// Each robot's way to the far side crosses the others' in the middle.
const CROSSING: &str = "
version: 1
clearance: 0.05
endpoints: {h1: [-3, 0], h2: [0, -3], h3: [-3, -3], h4: [3, -3], a1: [3, 0], a2: [0, 3], a3: [3, 3], a4: [-3, 3]}
robots:
  - {id: r1, radius: 0.3, max_speed: 1, tracking_error: 0.1, start: h1}
  - {id: r2, radius: 0.3, max_speed: 1, tracking_error: 0.1, start: h2}
  - {id: r3, radius: 0.3, max_speed: 1, tracking_error: 0.1, start: h3}
  - {id: r4, radius: 0.3, max_speed: 1, tracking_error: 0.1, start: h4}
";
const HOMES: [&str; 4] = ["[-3, 0]", "[0, -3]", "[-3, -3]", "[3, -3]"];

/// Who wrote a vehicle.
#[derive(Clone, Copy)]
enum Make {
    /// npm's vda-5050-lib, which speaks 2.0.0.
    Lib,
    /// PyPI's vda5050-sdk, which speaks 2.1.0.
    Sdk,
    /// `strict.js`, with its version and any flaw.
    Strict(&'static [&'static str]),
}

/// A vehicle's make and its robot's number.
type Vehicle = (Make, usize);

fn serial((make, number): Vehicle) -> String {
    format!("{}{number}", if matches!(make, Make::Lib) { "lib" } else { "r" })
}

/// Vehicles connect in the clear, and agents with TLS and a password.
struct Broker {
    process: Option<Process>,
    judge: Option<Process>,
    ports: [u16; 2],
    folder: TempDir,
}

impl Broker {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let run = |words: &str| {
            let mut words = words.split_whitespace();
            Ran::of(Command::new(words.next().unwrap()).args(words).current_dir(&folder)).ok();
        };
        let request = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1";
        run(&format!("{request} -subj /CN=authority -keyout ca.key -out ca.pem"));
        run(&format!(
            "{request} -subj /CN=broker -keyout broker.key -out broker.pem -CA ca.pem -CAkey ca.key \
             -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        ));
        run("mosquitto_passwd -c -b passwords baton sesame");
        fs::write(path(&folder, "password"), "sesame\n").unwrap();
        let mut broker = Self { process: None, judge: None, ports: [0; 2], folder };
        // Another test may take a free port before the broker does.
        wait_for("two free ports", || {
            let free = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
            broker.ports = free.map(|it| it.local_addr().unwrap().port());
            broker.launch().then_some(())
        });
        broker.judge = Some(broker.script("judge.js", "judge", &[SCHEMAS]));
        wait_for("the judge", || broker.said("judge").contains("listening").then_some(()));
        broker
    }

    fn restart(&mut self) {
        wait_for("the broker's ports", || self.launch().then_some(()));
    }

    /// Starts the broker afresh. Returns whether it got its ports.
    fn launch(&mut self) -> bool {
        self.process = None;
        let [plain, secure] = self.ports;
        let settings = format!(
            "user root\nset_tcp_nodelay true\nper_listener_settings true\n\
             listener {plain} 127.0.0.1\nallow_anonymous true\n\
             listener {secure} 127.0.0.1\npassword_file passwords\ncertfile broker.pem\nkeyfile broker.key\n"
        );
        fs::write(path(&self.folder, "mosquitto.conf"), settings).unwrap();
        let mut command = Command::new("mosquitto");
        command.args(["-c", "mosquitto.conf"]).current_dir(&self.folder);
        let process =
            self.process.insert(Process::start(&mut command, &self.folder.path().join("broker")));
        wait_for("the broker", || {
            let is_running = fs::read_to_string(path(&self.folder, "broker.error"))
                .unwrap()
                .contains(" running");
            (is_running || process.0.try_wait().unwrap().is_some()).then_some(is_running)
        })
    }

    fn script(&self, script: &str, name: &str, arguments: &[&str]) -> Process {
        let mut command = Command::new(if script.ends_with(".py") { "python3" } else { "node" });
        let broker = format!("mqtt://127.0.0.1:{}", self.ports[0]);
        command.args([&format!("{SCRIPTS}/{script}"), &broker]).args(arguments);
        Process::start(&mut command, &self.folder.path().join(name))
    }

    fn position_file(&self, vehicle: Vehicle) -> String {
        path(&self.folder, &format!("{}.json", serial(vehicle)))
    }

    /// Starts a vehicle where it last stood, or else at its home.
    fn start(&self, vehicle: Vehicle) -> Process {
        let (serial, file) = (serial(vehicle), self.position_file(vehicle));
        if !fs::exists(&file).unwrap() {
            fs::write(&file, HOMES[vehicle.1 - 1]).unwrap();
        }
        let (script, more) = match vehicle.0 {
            Make::Lib => ("vehicle.js", &[][..]),
            Make::Sdk => ("sdk_vehicle.py", &[][..]),
            Make::Strict(more) => ("strict.js", more),
        };
        self.script(script, &serial, &[&[serial.as_str(), &file], more].concat())
    }

    /// Does something at a strict vehicle, and waits until that has noticed.
    fn operate(&self, vehicle: Vehicle, operation: Value) {
        let [draft, file] =
            ["draft", "do"].map(|it| format!("{}.{it}", self.position_file(vehicle)));
        fs::write(&draft, operation.to_string()).unwrap();
        fs::rename(draft, &file).unwrap();
        wait_for("the vehicle to notice", || (!fs::exists(&file).unwrap()).then_some(()));
    }

    fn address(&self, vehicle: Vehicle) -> String {
        let [ca, password] = ["ca.pem", "password"].map(|name| path(&self.folder, name));
        let major = if matches!(vehicle.0, Make::Strict(["3.0.0", ..])) { 3 } else { 2 };
        let (port, topic) = (self.ports[1], format!("uagv/v{major}/acme/{}", serial(vehicle)));
        format!("mqtts://baton@127.0.0.1:{port}/{topic}?ca={ca}&password-file={password}")
    }

    fn driver_flag(&self, vehicle: Vehicle) -> String {
        format!("--driver=r{}={}", vehicle.1, self.address(vehicle))
    }

    fn check(&self, vehicle: Vehicle, options: &str, more: &[&str]) -> Ran {
        let address = self.address(vehicle) + options;
        let check = ["driver", "check", &address, "--tracking-error", "0.05", "--max-speed", "0.5"];
        baton(&[&check, more].concat())
    }

    fn said(&self, name: &str) -> String {
        fs::read_to_string(path(&self.folder, &format!("{name}.out"))).unwrap()
    }

    /// Checks that neither the judge nor a vehicle has objected, and that each got valid orders.
    #[track_caller]
    fn finish(&self, vehicles: &[Vehicle]) {
        for &vehicle in vehicles {
            let version = match vehicle.0 {
                Make::Lib => "2.0.0",
                Make::Sdk => "2.1.0",
                Make::Strict(arguments) => arguments[0],
            };
            let verdict = format!("valid {version} order");
            let is_verdict = |line: &str| line == verdict || line.starts_with("WRONG");
            wait_for("a verdict", || self.said("judge").lines().any(is_verdict).then_some(()));
            let said = self.said("judge") + &self.said(&serial(vehicle));
            assert_eq!(said.lines().find(|line| line.starts_with("WRONG")), None);
        }
    }
}

#[test]
#[ignore = "needs ../shared, mosquitto, openssl, and `npm ci` in tests"]
fn four_vehicles_cross_while_one_reboots_and_the_broker_restarts() {
    let mut broker = Broker::new();
    let all = [
        (Make::Lib, 1),
        (Make::Lib, 2),
        (Make::Strict(&["2.0.0"]), 3),
        (Make::Strict(&["3.0.0"]), 4),
    ];
    let mut vehicles = all.map(|vehicle| Some(broker.start(vehicle)));
    let mut drivers = all.map(|vehicle| broker.driver_flag(vehicle));
    drivers[1].push_str("&quirks=instant-actions-key,lowercase-xy&horizon=yes");
    let mut fleet = up(CROSSING, "1", &drivers.each_ref().map(String::as_str));

    let send =
        |to: &str| [1, 2, 3, 4].map(|it| fleet.send(&format!("r{it}"), &format!("{to}{it}")));
    let tasks = send("a");
    fleet.robot_when("r1", |robot| robot["position"][0].as_f64() > Some(-2.5));
    vehicles[0] = None;
    let lost =
        fleet.robot_when("r1", |robot| text(&robot["reason"]).contains("connection is broken"));
    assert_eq!(lost["task"], *tasks[0], "it was killed on the way");
    vehicles[0] = Some(broker.start(all[0]));
    tasks.iter().for_each(|task| drop(fleet.task_when(task, "done")));

    let tasks = send("h");
    fleet.robot_when("r2", |robot| robot["position"][1].as_f64() < Some(2.5));
    broker.restart();
    fleet.signal("agent-r2", rustix::process::Signal::KILL);
    tasks.iter().for_each(|task| drop(fleet.task_when(task, "done")));

    // The world moved none of them, so its figures are from the positions that they reported.
    let summary = fleet.finish();
    assert_eq!(summary["tasks_done"], 8);
    assert!((0.05..1.5).contains(&summary["least_gap_m"].as_f64().unwrap()), "{summary}");
    broker.finish(&all);
}

#[test]
#[ignore = "needs ../shared, mosquitto, openssl, `npm ci` in tests, and Python with vda5050-sdk[mqtt]"]
fn the_vehicles_of_both_libraries_are_led_round_a_closed_area_and_turned_round() {
    each_at_once([Make::Lib, Make::Sdk], |make| {
        let (broker, site) = (Broker::new(), CROSSING.replace("a1: [3, 0]", "a1: [9, 0]"));
        let _vehicle = broker.start((make, 1));
        let mut fleet = up(&site, "1", &[&broker.driver_flag((make, 1))]);
        let task = fleet.send("r1", "a1");
        fleet.task_when(&task, "driving");
        fleet.run(&["area", "close", "spill", "5,-0.5", "6,0.5", "--wait"]).ok();
        fleet.task_when(&task, "done");
        let back = fleet.send("r1", "a4");
        fleet.robot_when("r1", |robot| robot["position"][0].as_f64() < Some(8.5));
        fleet.run(&["task", "redirect", &back, "a1"]).ok();
        fleet.task_when(&back, "done");
        assert_eq!(fleet.status()["revisions"], 2);
        assert_eq!(fleet.finish()["tasks_done"], 2);
        broker.finish(&[(make, 1)]);
    });
}

/// The way from `home` to `dock` bends round a wall.
const BEND: &str = "
version: 1
boundary: [[-4, -1], [1, -1], [1, 4], [-1, 4], [-1, 1], [-4, 1]]
endpoints: {home: [-3, 0], dock: [0, 3]}
headings: {dock: 3}
robots:
  - {id: r1, radius: 0.3, max_speed: 1, tracking_error: 0.1, start: home,
     drive: differential, max_turn_rate: 1, max_acceleration: 1}
";

#[test]
#[ignore = "needs ../shared, mosquitto, openssl, and `npm ci` in tests"]
fn a_planned_curve_and_the_heading_of_an_endpoint_reach_the_vehicle() {
    each_at_once([Make::Lib, Make::Strict(&["3.0.0"])], |make| {
        let (broker, vehicle) = (Broker::new(), (make, 1));
        let _vehicle = broker.start(vehicle);
        let mut fleet = up(BEND, "1", &[&broker.driver_flag(vehicle)]);
        fleet.task_when(&fleet.send("r1", "dock"), "done");
        wait_for("the heading", || broker.said("judge").contains("faces 3\n").then_some(()));
        fleet.finish();
        let has_curve = broker.said(&serial(vehicle)).contains("trajectory");
        assert_eq!(has_curve, matches!(make, Make::Strict(_)));
        broker.finish(&[vehicle]);
    });
}

#[test]
#[ignore = "needs ../shared, mosquitto, openssl, and `npm ci` in tests"]
fn a_vehicle_comes_back_into_service_after_an_error_a_reboot_and_a_drive_by_hand() {
    each_at_once([&["2.1.0"], &["3.0.0"]], |version| {
        let (broker, vehicle) = (Broker::new(), (Make::Strict(version), 1));
        let (process, site) = (broker.start(vehicle), CROSSING.replace("a1: [3, 0]", "a1: [9, 0]"));
        let mut fleet = up(&site, "1", &[&broker.driver_flag(vehicle)]);
        let task = fleet.send("r1", "a1");
        let x_of = |robot: &Value| robot["position"][0].as_f64().unwrap_or(f64::NAN);
        let drives_past = |x: f64| drop(fleet.robot_when("r1", |robot| x_of(robot) > x));
        let stands_for =
            |words| x_of(&fleet.robot_when("r1", |it| text(&it["reason"]).contains(words)));

        drives_past(-2.5);
        broker.operate(vehicle, json!({"error": "overheated"}));
        let x = stands_for("overheated");
        broker.operate(vehicle, json!({"error": ""}));
        drives_past(x + 0.5);

        drop(process);
        let x = stands_for("connection is broken");
        let _process = broker.start(vehicle);
        drives_past(x + 1.0);

        broker.operate(vehicle, json!({"mode": "MANUAL", "driveTo": [x + 2.0, 2.0]}));
        let astray = fleet.robot_when("r1", |robot| {
            robot["activity"] == "astray" && robot["position"][1].as_f64() > Some(1.8)
        });
        assert_eq!((&astray["task"], &astray["battery"]["charge"]), (&json!(task), &json!(0.8)));
        broker.operate(vehicle, json!({"mode": "AUTOMATIC"}));
        fleet.task_when(&task, "done");
        assert_eq!(fleet.finish()["tasks_done"], 1);
        broker.finish(&[vehicle]);
    });
}

#[test]
#[ignore = "needs ../shared, mosquitto, openssl, `npm ci` in tests, and Python with vda5050-sdk[mqtt]"]
fn the_driver_check_passes_sound_vehicles_and_finds_the_flaws_of_others() {
    let (sound, runaway) = (Make::Strict(&["3.0.0"]), Make::Strict(&["2.1.0", "ignores-released"]));
    let (short, long) = (["--distance", "0.5"], ["--distance", "2"]);
    let cases: [(_, _, &[&str], _); 5] = [
        (Make::Lib, "", &short, Ok("may be given horizon=yes")),
        (sound, "", &["--distance", "0.6", "--square"], Ok("may be given horizon=yes")),
        (runaway, "", &short, Ok("never give it horizon=yes")),
        (runaway, "&horizon=yes", &short, Err("stops at the permit")),
        // It reads no messages while it drives.
        (Make::Sdk, "", &long, Err("brakes when it is held")),
    ];
    each_at_once(cases, |(make, options, flags, expected)| {
        let (broker, vehicle) = (Broker::new(), (make, 1));
        let _vehicle = broker.start(vehicle);
        let ran = broker.check(vehicle, options, &[flags, &["--json"]].concat());
        let checks: Value = serde_json::from_str(&ran.out).unwrap();
        let last = items(&checks).last().unwrap();
        let (code, key) = if expected.is_ok() { (0, "note") } else { (1, "duty") };
        let words = expected.unwrap_or_else(|duty| duty);
        assert!(ran.code == Some(code) && text(&last[key]).contains(words), "{last:#}");
        assert_eq!(
            broker.said(&serial(vehicle)).contains("trajectory"),
            flags.contains(&"--square")
        );
        broker.finish(&[vehicle]);
    });
}

#[test]
#[ignore = "needs ../shared, mosquitto, openssl, and `npm ci` in tests"]
fn a_wrong_password_is_told() {
    let broker = Broker::new();
    fs::write(path(&broker.folder, "password"), "guess").unwrap();
    let ran = broker.check((Make::Lib, 1), "", &["--patience", "3"]);
    ran.fails(1, &["the broker at", "NotAuthorized"]);
}

#[test]
#[ignore = "needs ../shared, mosquitto, openssl, and `npm ci` in tests"]
fn a_vehicle_picks_and_drops_once_though_its_agent_is_killed_meanwhile() {
    let (broker, vehicle) = (Broker::new(), (Make::Lib, 1));
    let _vehicle = broker.start(vehicle);
    let site = CROSSING.replace("a1: [3, 0]", "a1: [-2, 0]");
    let mut fleet = up(&site, "1", &[&broker.driver_flag(vehicle)]);
    let [pick, drop] = ["pick", "drop"].map(|it| format!("{it}(stationType=floor,loadType=EPAL)"));
    run(&fleet, &format!("task send r1 a1 --action {pick} h1 --action {drop} --id t")).ok();
    fleet.status_when(|status| status["tasks"][0]["action"]["status"] == "running");
    // The ledger has an action a moment before the vehicle does.
    wait_for("the pick", || broker.said(&serial(vehicle)).contains("runs pick").then_some(()));
    fleet.signal("agent-r1", rustix::process::Signal::KILL);
    assert_eq!(fleet.task_when("t", "done")["loads"], json!([]));
    assert_eq!(broker.said(&serial(vehicle)), "runs pick\nruns drop\n");
    fleet.finish();
    broker.finish(&[vehicle]);
}
