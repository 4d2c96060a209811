//! A rolling upgrade from the first release to today's binary, while the robots work.

use std::{
    fs,
    net::TcpListener,
    process::Command,
    sync::atomic::{AtomicBool, Ordering},
};

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    released,
    support::{BATON, DEPOT, Process, Ran, baton, each, items, path, signal, text, wait_for},
};

const ROBOTS: usize = 6;
const SPEED: &str = "4";
const GOALS: [&str; 5] = ["dock-", "rack-a", "packing-", "rack-b", "rack-c"];

/// Processes that are started by hand, as on real machines. The last port is the world's.
struct Site {
    folder: TempDir,
    addresses: Vec<String>,
}

impl Site {
    fn new() -> Self {
        let ports = Vec::from_iter((0..=ROBOTS).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()));
        let addresses = ports.iter().map(|it| it.local_addr().unwrap().to_string()).collect();
        let site = Self { folder: TempDir::new().unwrap(), addresses };
        let mut scenario: Value =
            serde_json::from_str(&baton_model::Scenario::load(DEPOT.as_ref()).unwrap().to_json())
                .unwrap();
        scenario["robots"].as_array_mut().unwrap().truncate(ROBOTS);
        fs::write(site.file("site.json"), scenario.to_string()).unwrap();
        site
    }

    fn file(&self, name: &str) -> String {
        path(&self.folder, name)
    }

    fn start(&self, binary: &str, name: &str, port: usize, arguments: &[String]) -> Process {
        let mut command = Command::new(binary);
        command.args(arguments).args(["--scenario", &self.file("site.json"), "--speed", SPEED]);
        Process::start(
            command.args(["--listen", &self.addresses[port]]),
            &self.folder.path().join(name),
        )
    }

    fn agent(&self, binary: &str, robot: usize) -> Process {
        let id = format!("r{}", robot + 1);
        let mut arguments = vec!["agent".to_owned(), format!("--id={id}")];
        arguments.push(format!("--state-dir={}", self.file(&id)));
        arguments.push(format!("--driver={}", self.addresses[ROBOTS]));
        for (number, address) in (1..=3).zip(&self.addresses) {
            arguments
                .extend([format!("--founder=r{number}"), format!("--peer=r{number}={address}")]);
        }
        self.start(binary, &id, robot, &arguments)
    }

    fn run(&self, agent: usize, arguments: &[&str]) -> Ran {
        baton(&[arguments, &["--fleet", &self.addresses[agent]]].concat())
    }

    #[track_caller]
    fn status_when(&self, agent: usize, holds: impl Fn(&Value) -> bool) -> Value {
        wait_for("a change in the status", || {
            let status = serde_json::from_str(&self.run(agent, &["status", "--json"]).out).ok();
            status.filter(|it: &Value| it["has_quorum"] == true && holds(it))
        })
    }

    /// Keeps every robot busy until it is told to stop. Returns the tasks that were acknowledged.
    fn keep_busy(&self, stop: &AtomicBool) -> Vec<String> {
        let (mut sent, mut asked) = (Vec::new(), 0);
        while !stop.load(Ordering::Relaxed) {
            let (number, id) = (sent.len(), format!("job-{}", sent.len()));
            let goal = format!("{}{}", GOALS[number % 5], 1 + number / 5 % 4);
            let robot = if number % 4 == 0 {
                "any".to_owned()
            } else {
                format!("r{}", 1 + number % ROBOTS)
            };
            wait_for("a task to be acknowledged", || {
                asked = (asked + 1) % ROBOTS;
                let status = serde_json::from_str(&self.run(asked, &["status", "--json"]).out);
                let has_room = status.is_ok_and(|it: Value| it["tasks_open"].as_u64() < Some(12));
                let send = || self.run(asked, &["task", "send", &robot, &goal, "--id", &id]);
                (has_room && send().code == Some(0)).then_some(())
            });
            sent.push(id);
        }
        sent
    }
}

/// Ends the load even if the test fails.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
#[ignore = "needs the git history, and builds that release"]
fn a_fleet_is_upgraded_agent_by_agent_and_loses_no_task() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/.ci/build-release");
    let old = Ran::of(Command::new(script).arg(released::commits()[0])).ok().trim().to_owned();
    let (site, stop) = (Site::new(), AtomicBool::new(false));
    let record = ["world".to_owned(), format!("--record={}", site.file("run.jsonl"))];
    let mut world = site.start(BATON, "world", ROBOTS, &record);
    let mut agents = Vec::from_iter((0..ROBOTS).map(|robot| site.agent(&old, robot)));
    site.status_when(0, |it| each(&it["robots"], |robot| robot["activity"] == "idle"));

    let mut restart = |robot: usize, binary: &str| {
        signal(agents[robot].0.id(), Signal::TERM);
        agents[robot].0.wait().unwrap();
        agents[robot] = site.agent(binary, robot);
    };
    let work_goes_on = |agent| {
        let done = site.status_when(agent, |_| true)["tasks_done"].as_u64().unwrap();
        site.status_when(agent, |it| it["tasks_done"].as_u64() >= Some(done + 3))
    };
    let sent = std::thread::scope(|scope| {
        let (load, stop) = (scope.spawn(|| site.keep_busy(&stop)), Stop(&stop));
        work_goes_on(0);
        // Until the level is raised, an agent can go back to the old release, a keeper too.
        for binary in [BATON, &old] {
            restart(1, binary);
            work_goes_on(1);
        }
        let mut outdated = Vec::from_iter(1..=ROBOTS);
        for robot in [3, 0, 4, 2, 5] {
            restart(robot, BATON);
            outdated.retain(|&number| number != robot + 1);
            let names = json!(Vec::from_iter(outdated.iter().map(|it| format!("r{it}"))));
            site.status_when(robot, |it| it["members_to_upgrade"] == names);
            assert_eq!(work_goes_on(robot)["feature_level"], 1);
        }
        assert!(site.run(0, &["status"]).ok().contains("upgraded and running: r2"));
        restart(1, BATON);
        site.status_when(1, |it| it["feature_level"] == 2 && it["members_to_upgrade"] == json!([]));
        work_goes_on(1);

        // From now on the old release is refused, and says why.
        let keepers = site.status_when(0, |_| true)["keepers"].take();
        let is_keeper =
            |robot: &usize| items(&keepers).any(|it| text(&it["id"]) == format!("r{}", robot + 1));
        let robot = (3..ROBOTS).find(|robot| !is_keeper(robot)).unwrap_or(ROBOTS - 1);
        restart(robot, &old);
        let log = site.file(&format!("r{}.error", robot + 1));
        wait_for("a refusal", || {
            fs::read_to_string(&log).ok().filter(|it| it.contains("version 2"))
        });
        restart(robot, BATON);
        work_goes_on(robot);
        drop(stop);
        load.join().unwrap()
    });

    let status = site.status_when(0, |it| it["tasks_open"] == 0);
    assert_eq!(status["tasks_done"], sent.len());
    signal(world.0.id(), Signal::INT);
    world.wait(&site.folder.path().join("world")).ok();
    let verdict = baton(&["verify", &site.file("run.jsonl"), "--json"]).json();
    assert_eq!((&verdict["contacts"], &verdict["tasks_done"]), (&json!(0), &json!(sent.len())));
}
