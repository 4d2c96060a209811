//! Renewing and revoking certificates in a fleet that keeps running.

use std::fs;

use serde_json::Value;
use tempfile::TempDir;
use tokio::net::TcpSocket;

use crate::support::{DEPOT, Process, Ran, baton, command, items, path, text, wait_for};

const MEMBERS: [&str; 4] = ["robots/r1", "robots/r2", "robots/r3", "operators/world"];

/// A world and three agents. Each has a copy of its identity folder, as on a machine of its own.
struct Site {
    processes: Vec<Process>,
    /// Bound but not listening, which keeps the members' ports from other tests.
    ports: [TcpSocket; 4],
    folder: TempDir,
}

impl Site {
    fn start() -> Self {
        let ports = MEMBERS.map(|_| {
            let port = TcpSocket::new_v4().unwrap();
            port.set_reuseaddr(true).unwrap();
            port.bind(([127, 0, 0, 1], 0).into()).unwrap();
            port
        });
        let mut site = Self { processes: Vec::new(), ports, folder: TempDir::new().unwrap() };
        site.certs(&["--scenario", DEPOT, "--operator=world", "--operator=desk", "--days=10"]).ok();
        for (index, member) in MEMBERS.iter().enumerate() {
            fs::create_dir_all(site.path(member)).unwrap();
            for file in ["authority.pem", "certificate.pem", "key.pem"] {
                site.copy(&format!("{member}/{file}"), &format!("{member}/{file}"));
            }
            let mut process = match member.strip_prefix("robots/") {
                Some(id) => site.agent(id),
                None => command(&["world"]),
            };
            process.args(["--scenario", DEPOT, "--speed=10", "--listen", &site.address(index)]);
            process.args(["--identity", &site.path(member)]).env("BATON_LOG", "info,openraft=off");
            site.processes.push(Process::start(&mut process, site.path(member).as_ref()));
        }
        site
    }

    fn agent(&self, id: &str) -> std::process::Command {
        // A driver at a loopback address would be dialled without TLS, but not one that has a name.
        let driver = self.address(3).replace("127.0.0.1", "localhost");
        let mut agent = command(&["agent", "--id", id, "--driver", &driver]);
        agent.args(["--state-dir", &self.path(id)]);
        agent.args((1..=3).map(|number| format!("--founder=r{number}")));
        agent.args((1..=3).map(|number| format!("--peer=r{number}={}", self.address(number - 1))));
        agent
    }

    fn path(&self, name: &str) -> String {
        path(&self.folder, name)
    }

    fn address(&self, member: usize) -> String {
        self.ports[member].local_addr().unwrap().to_string()
    }

    fn certs(&self, arguments: &[&str]) -> Ran {
        baton(&[&["certs", &self.path("fleet")], arguments].concat())
    }

    fn copy(&self, from: &str, to: &str) {
        fs::copy(self.path(&format!("fleet/{from}")), self.path(to)).unwrap();
    }

    fn wait_for_log(&self, member: &str, words: &str) {
        let log = || fs::read_to_string(self.path(&format!("{member}.error"))).unwrap();
        wait_for(words, || log().contains(words).then_some(()));
    }

    fn run(&self, identity: &str, arguments: &[&str]) -> Ran {
        let own = ["--fleet", &self.address(0), "--identity", &self.path(identity)];
        baton(&[arguments, &own].concat())
    }

    fn wait_for_robot(&self, id: &str, activity: &str) {
        wait_for(activity, || {
            let status = self.run("fleet/operators/desk", &["status", "--json"]).out;
            let status: Value = status.parse().ok()?;
            let is_it = |robot: &Value| robot["id"] == id && robot["activity"] == activity;
            (status["has_quorum"] == true && items(&status["robots"]).any(is_it)).then_some(())
        });
    }

    /// The doctor's warnings about the certificate of r1.
    fn warnings(&self) -> String {
        let report: Value = self.run("robots/r1", &["doctor", "--json"]).out.parse().unwrap();
        let is_warning = |it: &&Value| it["check"] == "certificate" && it["verdict"] != "ok";
        items(&report["findings"]).filter(is_warning).map(|it| text(&it["message"])).collect()
    }
}

#[test]
fn a_fleet_works_on_through_a_renewal_and_shuts_out_a_stolen_keeper() {
    let mut site = Site::start();
    site.wait_for_robot("r3", "idle");
    assert!(site.warnings().contains("expires in 10 days"));
    site.certs(&["--renew", "--days=365"]).ok();
    for file in MEMBERS.map(|member| format!("{member}/certificate.pem")) {
        site.copy(&file, &file);
    }
    MEMBERS.iter().for_each(|member| site.wait_for_log(member, "certificate.pem\n"));
    assert_eq!(site.warnings(), "");

    site.certs(&["--revoke", "--robot=r3"]).ok();
    let others = MEMBERS.into_iter().filter(|member| *member != "robots/r3");
    others.clone().for_each(|it| site.copy("authority/revoked.pem", &format!("{it}/revoked.pem")));
    others.for_each(|member| site.wait_for_log(member, "with 1 revoked"));
    site.wait_for_robot("r3", "silent");
    site.run("robots/r3", &["status"]).fails(2, &[&site.address(0)]);
    let task = ["task", "send", "r1", "dock-1", "--id=after", "--wait"];
    wait_for("a task", || (site.run("fleet/operators/desk", &task).code == Some(0)).then_some(()));

    // The robot is found again, and gets a new key while its agent runs.
    site.certs(&["--robot=r3"]).ok();
    for file in ["certificate.pem", "key.pem", "revoked.pem"].map(|it| format!("robots/r3/{it}")) {
        site.copy(&file, &file);
    }
    site.wait_for_robot("r3", "idle");
    assert!(site.processes.iter_mut().all(|process| process.0.try_wait().unwrap().is_none()));
}

#[test]
fn a_mistaken_command_revokes_nothing() {
    let folder = TempDir::new().unwrap();
    let fleet = path(&folder, "fleet");
    let certs = |arguments: &[&str]| baton(&[&["certs", &fleet], arguments].concat());
    certs(&["--revoke", "--robot=r1"]).fails(2, &["authority-key.pem"]);
    certs(&["--robot=r1"]).ok();
    certs(&["--renew"]).fails(2, &["--days"]);
    certs(&["--revoke"]).fails(2, &["--robot"]);
    certs(&["--revoke", "--robot=r1", "--robot=r9"]).fails(2, &["robots/r9/certificate.pem"]);
    assert!(certs(&["--renew", "--days=1"]).ok().contains("robots/r1, which expires in 1 day"));
}
