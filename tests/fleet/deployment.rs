//! Settings from files and variables, joining by one address, `baton doctor`, and the package.

use std::{fs, process::Command};

use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{
    BATON, CLINIC, DEPOT, Fleet, Process, Ran, baton, command, items, path, signal, text, wait_for,
};

const DEPLOY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy");

#[test]
fn a_flag_overrides_a_variable_which_overrides_the_file() {
    let folder = TempDir::new().unwrap();
    let config = path(&folder, "world.yaml");
    fs::write(&config, "\u{feff}listen: 127.0.0.1:0\r\nscenario: in file.yaml\r\n").unwrap();
    let world = |more: &[&str]| command(&[&["world", "--config", &config], more].concat());
    Ran::of(&mut world(&[])).fails(2, &[&path(&folder, "in file.yaml")]);
    Ran::of(world(&[]).env("BATON_SCENARIO", "variable")).fails(2, &["variable: cannot be read"]);
    Ran::of(world(&["--scenario", "flag"]).env("BATON_SCENARIO", "variable")).fails(2, &["flag: "]);
    Ran::of(world(&[]).env("BATON_SPEED", "fast")).fails(2, &["BATON_SPEED", "'fast'"]);
    Ran::of(command(&["world"]).env("BATON_CONFIG", &config)).fails(2, &["in file.yaml"]);

    for (line, saying) in [
        ("sped: 2", "unknown key `sped`"),
        ("speed: 0", "speed: invalid value '0'"),
        ("speed: [1, 2]", "speed: give one value"),
        ("insecure: perhaps", "insecure: give true or false"),
        ("speed: [", "line"),
    ] {
        fs::write(&config, format!("listen: 127.0.0.1:0\nscenario: a.yaml\n{line}")).unwrap();
        Ran::of(&mut world(&[])).fails(2, &[&config, saying]);
    }
    fs::write(&config, b"speed: 2\n# B\xfcro").unwrap();
    Ran::of(&mut world(&[])).fails(2, &["line 2", "UTF-8"]);
}

#[test]
fn the_sample_files_hold_only_keys_of_their_commands() {
    let folder = TempDir::new().unwrap();
    let (missing, quiet) = (path(&folder, "missing"), ["--listen", "127.0.0.1:0"]);
    for service in ["agent", "keeper", "coordinator"] {
        let config = format!("{DEPLOY}/config/{service}.yaml");
        // It gets as far as the first file that it lacks, which is before any call.
        let ran =
            baton(&[&[service, "--config", &config, "--identity", &missing], &quiet[..]].concat());
        ran.fails(2, &["No such file"]);
    }
}

#[test]
fn an_agent_gets_the_site_from_the_fleet_and_remembers_the_way_there() {
    let mut fleet = Fleet::depot(4, &["--no-restart"]);
    let world = wait_for("the world's address", || {
        let line = fs::read_to_string(format!("/proc/{}/cmdline", fleet.pid("world")?)).ok()?;
        line.split('\0').skip_while(|it| *it != "--listen").nth(1).map(str::to_owned)
    });
    fleet.signal("agent-r4", Signal::KILL);
    let (home, log) = (path(&fleet.folder, "home"), fleet.folder.path().join("joiner"));
    let start = |through: &str| {
        let mut agent = command(&["agent", "--id", "r4", "--join", through, "--driver", &world]);
        agent.args(["--listen", "127.0.0.1:0", "--speed", "10"]).env("XDG_STATE_HOME", &home);
        Process::start(agent.env_remove("STATE_DIRECTORY"), &log)
    };

    // Port 1 is closed. With no site yet, the agent waits, and still ends when it is told to.
    let mut waiting = start("127.0.0.1:1");
    let said = || fs::read_to_string(log.with_extension("error")).unwrap();
    wait_for("a complaint", || said().contains("127.0.0.1:1: connection refused").then_some(()));
    signal(waiting.0.id(), Signal::TERM);
    waiting.wait(&log).ok();

    for (through, endpoint) in [(&fleet.address[..], "dock-1"), ("127.0.0.1:1", "dock-2")] {
        let _agent = start(through);
        fleet.task_when(&fleet.send("r4", endpoint), "done");
    }
    assert_eq!(fleet.finish()["tasks_done"], 2);
}

/// The messages of the checks that failed, and whether the exit status agrees.
fn failures(ran: &Ran) -> String {
    let report: Value = ran.out.parse().unwrap();
    let failed = items(&report["findings"]).filter(|finding| finding["verdict"] == "failed");
    let failed: String =
        failed.map(|it| format!("{}: {}\n", text(&it["check"]), text(&it["message"]))).collect();
    assert_eq!(ran.code, Some((!failed.is_empty()).into()), "{ran:#?}");
    failed
}

#[test]
fn the_doctor_names_what_is_wrong() {
    let fleet = Fleet::depot(3, &["--no-restart"]);
    let state = path(&fleet.folder, "not yet/made");
    let doctor = |more: &[&str]| failures(&fleet.run(&[&["doctor", "--json"], more].concat()));
    assert_eq!(doctor(&["--id", "r1", "--state-dir", &state, "--scenario", DEPOT]), "");

    let address = |id| text(&fleet.robot_when(id, |_| true)["address"]).to_owned();
    let certs = path(&fleet.folder, "certs");
    baton(&["certs", &certs, "--robot", "r2"]).ok();
    let identity = format!("{certs}/robots/r2");
    for (arguments, saying) in [
        (&["--scenario", CLINIC][..], "on this machine"),
        (&["--id", "r9", "--state-dir", &state], "ledger: r9 is not a member"),
        (&["--state-dir", &format!("{DEPOT}/state")], "disk: "),
        (&["--driver", "127.0.0.1:1"], "driver: 127.0.0.1:1"),
        (&["--peer", &format!("r1={}", address("r2"))], "should be r1, but is r2"),
        (&["--identity", &certs], "authority.pem"),
        (&["--identity", &identity], "it does not use TLS"),
        (&["--identity", &identity, "--id", "r1", "--state-dir", &state], "not that of robot r2"),
    ] {
        let failed = doctor(arguments);
        assert!(failed.contains(saying), "{arguments:?}: {failed}");
    }
    let dead = format!("member: r3 at {}", address("r3"));
    fleet.signal("agent-r3", Signal::KILL);
    wait_for("a member to be missed", || doctor(&[]).contains(&dead).then_some(()));
}

#[test]
#[ignore = "needs root, iproute2, dpkg and systemd-analyze"]
fn the_deployment_page_works_with_the_package() {
    let folder = TempDir::new().unwrap();
    let mut package = Command::new(format!("{DEPLOY}/package"));
    let package =
        Ran::of(package.args(["--binary", BATON, "--output", &path(&folder, "out")])).ok();
    let said = Ran::of(Command::new(format!("{DEPLOY}/rehearse")).arg(package.trim())).ok();
    assert!(said.ends_with("The page works.\n"), "{said}");
}
