//! What listens where, and who is let in.

use tempfile::TempDir;

use crate::support::{DEPOT, Fleet, baton, path};

#[test]
fn nothing_listens_beyond_loopback_unasked() {
    let folder = TempDir::new().unwrap();
    let member = [
        "--id",
        "r1",
        "--scenario",
        DEPOT,
        "--state-dir",
        &path(&folder, "r1"),
        "--peer",
        "r2=127.0.0.1:0",
    ];
    for command in [
        &["up"][..],
        &["world", "--scenario", DEPOT],
        &["coordinator", "--agent", "127.0.0.1:0"],
        &[&["keeper"], &member[..]].concat(),
    ] {
        baton(&[command, &["--listen", "0.0.0.0:0"]].concat())
            .fails(2, &["baton certs", "--insecure"]);
    }
}

#[test]
fn a_coordinator_with_tls_lets_in_its_own_fleets_operators_only() {
    let folder = TempDir::new().unwrap();
    let [ours, theirs] = ["ours", "theirs"].map(|fleet| {
        baton(&["certs", &path(&folder, fleet), "--operator", "desk", "--scenario", DEPOT]).ok();
        path(&folder, &format!("{fleet}/operators/desk"))
    });
    let again =
        baton(&["certs", &path(&folder, "ours"), "--operator", "desk", "--robot", "r13"]).ok();
    assert_eq!(again.lines().map(|line| &line[..4]).collect::<Vec<_>>(), ["made", "kept"]);

    let mut fleet = Fleet::depot(2, &["--identity", &ours]);
    fleet.run(&["task", "send", "r1", "dock-1"]).fails(2, &["TLS"]);
    fleet.run(&["task", "send", "r1", "dock-1", "--identity", &theirs]).fails(2, &["certificate"]);
    let robot = path(&folder, "ours/robots/r1");
    fleet.run(&["robot", "remove", "r2", "--identity", &robot]).fails(2, &["operator"]);
    fleet.run(&["task", "send", "r1", "dock-1", "--wait", "--identity", &ours]).ok();
    assert_eq!(fleet.finish()["tasks_issued"], 1);
}

#[test]
fn an_agent_does_not_start_with_another_robots_certificate() {
    let folder = TempDir::new().unwrap();
    baton(&["certs", &path(&folder, "certs"), "--robot", "r2"]).ok();
    let (identity, state) = (path(&folder, "certs/robots/r2"), path(&folder, "r1"));
    let own = ["--id", "r1", "--scenario", DEPOT, "--state-dir", &state, "--identity", &identity];
    let arguments = ["keeper", "--listen", "127.0.0.1:0", "--peer", "r2=127.0.0.1:0"];
    baton(&[&arguments[..], &own].concat()).fails(2, &["r1", "r2"]);
}
