//! Five agents on five hosts, over mutual TLS, while links are cut and healed.
//!
//! Each host is a network namespace of this test's own. Host 0 holds the switch and the world.

use std::process::Command;

use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{
    BATON, DEPOT, Process, Ran, baton, items, leader, path, signal, text, wait_for,
};

const ROBOTS: [u32; 5] = [1, 2, 3, 4, 5];

fn ip(line: &str) {
    Ran::of(Command::new("ip").args(line.split(' '))).ok();
}

fn host(number: u32) -> String {
    format!("baton-{}-{number}", std::process::id())
}

fn address(host: u32) -> String {
    format!("10.77.0.{}", 10 + host)
}

fn socket(host: u32) -> String {
    format!("{}:7450", address(host))
}

fn on(number: u32, program: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new("ip");
    command.args(["netns", "exec", &host(number), program]).args(arguments);
    command
}

struct Lan {
    folder: TempDir,
}

impl Lan {
    fn new() -> Self {
        let (lan, hub) = (Self { folder: TempDir::new().unwrap() }, host(0));
        ip(&format!("netns add {hub}"));
        ip(&format!("-n {hub} link add switch up type bridge"));
        ip(&format!("-n {hub} address add {}/24 dev switch", address(0)));
        for number in ROBOTS {
            let name = host(number);
            ip(&format!("netns add {name}"));
            ip(&format!(
                "-n {hub} link add port{number} up master switch type veth peer name lan netns {name}"
            ));
            ip(&format!("-n {name} address add {}/24 dev lan", address(number)));
            ip(&format!("-n {name} link set lan up"));
            ip(&format!("-n {name} link set lo up"));
        }
        lan
    }

    fn file(&self, name: &str) -> String {
        path(&self.folder, name)
    }

    fn start(&self, number: u32, name: &str, arguments: &[&str]) -> Process {
        let mut command = on(number, BATON, arguments);
        command.args(["--listen", &socket(number), "--scenario", &self.file("site.json")]);
        Process::start(&mut command, &self.folder.path().join(name))
    }

    fn agent(&self, number: u32) -> Process {
        let id = format!("r{number}");
        let (state, identity) = (self.file(&id), self.file(&format!("certs/robots/{id}")));
        let mut arguments = format!("agent --id {id} --speed 5 --driver {}", socket(0));
        for founder in 1..=3 {
            arguments += &format!(" --founder r{founder} --peer r{founder}={}", socket(founder));
        }
        let paths = ["--state-dir", &state, "--identity", &identity];
        self.start(
            number,
            &format!("agent-{id}"),
            &arguments.split(' ').chain(paths).collect::<Vec<_>>(),
        )
    }

    /// Drops all that these hosts and the other robots send each other. The world stays in reach,
    /// as a real robot's driver does.
    fn cut(&self, minority: &[u32]) {
        let others = ROBOTS.into_iter().filter(|number| !minority.contains(number));
        let others = others.map(address).collect::<Vec<_>>().join(", ");
        let rules = format!(
            "add table ip cut; \
             add chain ip cut in {{ type filter hook input priority 0; }}; \
             add chain ip cut out {{ type filter hook output priority 0; }}; \
             add rule ip cut in ip saddr {{ {others} }} drop; \
             add rule ip cut out ip daddr {{ {others} }} drop"
        );
        minority.iter().for_each(|&number| drop(Ran::of(&mut on(number, "nft", &[&rules])).ok()));
    }

    fn heal(&self, minority: &[u32]) {
        for &number in minority {
            Ran::of(&mut on(number, "nft", &["delete table ip cut"])).ok();
        }
    }

    /// Runs a client on a robot's host, against that robot's agent.
    fn client(&self, number: u32, arguments: &[&str]) -> Ran {
        Ran::of(on(number, BATON, arguments).args(["--fleet", &socket(number)]))
    }

    fn operator(&self, number: u32, arguments: &[&str]) -> Ran {
        self.client(
            number,
            &[arguments, &["--identity", &self.file("certs/operators/desk")]].concat(),
        )
    }

    fn status_when(&self, number: u32, holds: impl Fn(&Value) -> bool) -> Value {
        let status =
            || serde_json::from_str(&self.operator(number, &["status", "--json"]).out).ok();
        wait_for("a change of status", || status().filter(&holds))
    }

    fn send(&self, via: u32, robot: u32, endpoint: &str, id: &str) {
        let arguments = ["task", "send", &format!("r{robot}"), endpoint, "--id", id];
        wait_for("a task to be taken", || {
            (self.operator(via, &arguments).code == Some(0)).then_some(())
        });
    }
}

impl Drop for Lan {
    fn drop(&mut self) {
        for number in 0..=5 {
            Command::new("ip").args(["netns", "delete", &host(number)]).output().ok();
        }
        if std::thread::panicking() {
            self.folder.disable_cleanup(true);
            eprintln!("The logs are in {}", self.folder.path().display());
        }
    }
}

#[test]
#[ignore = "needs root, iproute2 and nftables"]
fn the_majority_works_on_and_the_minority_stays_safe() {
    let lan = Lan::new();
    let site = baton_model::Scenario::load(DEPOT.as_ref()).unwrap().with_robots(5).unwrap();
    std::fs::write(lan.file("site.json"), site.to_json()).unwrap();
    baton(&[
        "certs",
        &lan.file("certs"),
        "--scenario",
        &lan.file("site.json"),
        "--operator",
        "desk",
    ])
    .ok();
    baton(&["certs", &lan.file("others"), "--operator", "desk"]).ok();
    let (recording, desk) = (lan.file("run.jsonl"), lan.file("certs/operators/desk"));
    let mut world = lan.start(
        0,
        "world",
        &["world", "--speed", "5", "--record", &recording, "--identity", &desk],
    );
    let _agents = ROBOTS.map(|number| lan.agent(number));
    let idle = |status: &Value| {
        items(&status["robots"]).filter(|it| it["activity"] == "idle").count() == 5
    };
    lan.status_when(5, idle);

    lan.client(4, &["status", "--insecure"]).fails(2, &["TLS"]);
    lan.client(4, &["status", "--identity", &lan.file("others/operators/desk")])
        .fails(2, &["certificate"]);

    let mut sent = 0;
    for (round, far) in [(0, ["packing-1", "packing-2"]), (1, ["packing-3", "packing-4"])] {
        // The leader is cut off with a robot that is no keeper, while both drive.
        let status = lan.status_when(5, |status| idle(status) && leader(status).is_some());
        let number = |id: &str| id[1..].parse::<u32>().unwrap();
        let keepers: Vec<_> = items(&status["keepers"]).map(|it| number(text(&it["id"]))).collect();
        let plain = ROBOTS.into_iter().find(|robot| !keepers.contains(robot)).unwrap();
        let minority = [number(leader(&status).unwrap()), plain];
        let majority: Vec<_> =
            ROBOTS.into_iter().filter(|robot| !minority.contains(robot)).collect();
        let mut send = |via, robot, endpoint: &str| {
            sent += 1;
            lan.send(via, robot, endpoint, &format!("t{sent}"));
            format!("t{sent}")
        };
        for (robot, goal) in minority.into_iter().zip(far) {
            send(robot, robot, goal);
        }
        lan.cut(&minority);

        lan.status_when(plain, |status| status["has_quorum"] == false);
        let refused = format!("refused{round}");
        lan.operator(plain, &["task", "send", "r1", "repair", "--id", &refused]).fails(2, &[]);
        // The majority takes tasks, and does those that the silent robots are not in the way of.
        let near = majority.iter().find(|&&robot| robot != 5).copied().unwrap();
        let stay = status["robots"][near as usize - 1]["endpoint"].clone();
        let task = send(near, near, text(&stay));
        lan.operator(
            near,
            &["task", "send", &format!("r{near}"), text(&stay), "--id", &task, "--wait"],
        )
        .ok();
        for (&robot, row) in majority.iter().zip(["a", "b", "c"]) {
            send(robot, robot, &format!("rack-{row}{}", 1 + round));
        }
        lan.status_when(near, |it| {
            items(&it["robots"]).filter(|it| it["activity"] == "silent").count() == 2
        });

        lan.heal(&minority);
        lan.status_when(plain, |status| {
            status["has_quorum"] == true && status["tasks_done"] == sent
        });
    }
    signal(world.0.id(), Signal::TERM);
    world.wait(&lan.folder.path().join("world")).ok();
    assert_eq!(baton(&["verify", &recording, "--json"]).json()["tasks_done"], sent);
}
