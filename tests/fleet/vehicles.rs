//! Virtual VDA 5050 vehicles of npm's vda-5050-lib, on a mosquitto of the test's own.

use std::{
    fs,
    net::{TcpListener, TcpStream},
    process::Command,
};

use tempfile::TempDir;

use crate::{
    support::{Process, Ran, baton, path, text, wait_for},
    work::up,
};

const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fleet/vda5050");
const SCHEMAS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../shared/data/vda5050/2.1.0");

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

/// Vehicles connect in the clear, and agents with TLS and a password.
struct Broker {
    process: Option<Process>,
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
        let free = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let ports @ [plain, secure] = free.map(|it| it.local_addr().unwrap().port());
        let settings = format!(
            "user root\nset_tcp_nodelay true\nper_listener_settings true\n\
             listener {plain} 127.0.0.1\nallow_anonymous true\n\
             listener {secure} 127.0.0.1\npassword_file passwords\ncertfile broker.pem\nkeyfile broker.key\n"
        );
        fs::write(path(&folder, "mosquitto.conf"), settings).unwrap();
        let mut broker = Self { process: None, ports, folder };
        broker.restart();
        broker
    }

    fn restart(&mut self) {
        self.process = None;
        let mut command = Command::new("mosquitto");
        command.args(["-c", "mosquitto.conf"]).current_dir(&self.folder);
        self.process = Some(Process::start(&mut command, &self.folder.path().join("broker")));
        wait_for("the broker", || TcpStream::connect(("127.0.0.1", self.ports[1])).ok());
    }

    fn node(&self, script: &str, name: &str, arguments: &[&str]) -> Process {
        let (mut command, broker) =
            (Command::new("node"), format!("mqtt://127.0.0.1:{}", self.ports[0]));
        command.args([&format!("{SCRIPTS}/{script}"), &broker]).args(arguments);
        Process::start(&mut command, &self.folder.path().join(name))
    }

    /// Starts a vehicle where it last stood, or else at its home.
    fn vehicle(&self, number: usize) -> Process {
        let file = path(&self.folder, &format!("r{number}.json"));
        if !fs::exists(&file).unwrap() {
            fs::write(&file, HOMES[number - 1]).unwrap();
        }
        self.node("vehicle.js", &format!("r{number}"), &[&format!("r{number}"), &file])
    }

    fn address(&self, number: usize) -> String {
        let [ca, password] = ["ca.pem", "password"].map(|name| path(&self.folder, name));
        let port = self.ports[1];
        format!(
            "mqtts://baton@127.0.0.1:{port}/uagv/v2/acme/r{number}?ca={ca}&password-file={password}"
        )
    }

    fn verdicts(&self) -> String {
        fs::read_to_string(path(&self.folder, "judge.out")).unwrap()
    }
}

#[test]
#[ignore = "needs ../shared, mosquitto, openssl, and `npm ci` in tests"]
fn four_vehicles_cross_while_one_reboots_and_the_broker_restarts() {
    let mut broker = Broker::new();
    let _judge = broker.node("judge.js", "judge", &[SCHEMAS]);
    wait_for("the judge", || broker.verdicts().contains("listening").then_some(()));
    let mut vehicles: Vec<_> = (1..=4).map(|number| Some(broker.vehicle(number))).collect();
    let drivers: Vec<_> =
        (1..=4).map(|it| format!("--driver=r{it}={}", broker.address(it))).collect();
    let mut fleet = up(CROSSING, "1", &drivers.iter().map(String::as_str).collect::<Vec<_>>());

    let send =
        |to: &str| [1, 2, 3, 4].map(|it| fleet.send(&format!("r{it}"), &format!("{to}{it}")));
    let tasks = send("a");
    fleet.robot_when("r1", |robot| robot["position"][0].as_f64() > Some(-2.5));
    vehicles[0] = None;
    let lost =
        fleet.robot_when("r1", |robot| text(&robot["reason"]).contains("connection is broken"));
    assert_eq!(lost["task"], *tasks[0], "it was killed on the way");
    vehicles[0] = Some(broker.vehicle(1));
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
    let verdicts = broker.verdicts();
    assert_eq!(verdicts.lines().find(|line| line.starts_with("WRONG")), None);
    assert!(verdicts.matches("valid order").count() > 16);
}

#[test]
#[ignore = "needs ../shared, mosquitto, openssl, and `npm ci` in tests"]
fn a_vehicle_is_led_round_a_closed_area_and_turned_round() {
    let broker = Broker::new();
    let _judge = broker.node("judge.js", "judge", &[SCHEMAS]);
    wait_for("the judge", || broker.verdicts().contains("listening").then_some(()));
    let (_vehicle, site) = (broker.vehicle(1), CROSSING.replace("a1: [3, 0]", "a1: [9, 0]"));
    let mut fleet = up(&site, "1", &[&format!("--driver=r1={}", broker.address(1))]);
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
    assert_eq!(broker.verdicts().lines().find(|line| line.starts_with("WRONG")), None);
}

#[test]
#[ignore = "needs mosquitto, openssl, and `npm ci` in tests"]
fn a_vehicle_passes_the_driver_check_but_not_with_a_wrong_password() {
    let broker = Broker::new();
    let (_vehicle, address) = (broker.vehicle(1), broker.address(1));
    let check = ["driver", "check", &address, "--tracking-error", "0.05", "--max-speed", "0.5"];
    assert_eq!(baton(&check).ok().lines().count(), 8);
    fs::write(path(&broker.folder, "password"), "guess").unwrap();
    baton(&[&check[..], &["--patience", "3"]].concat())
        .fails(1, &["the broker at", "NotAuthorized"]);
}
