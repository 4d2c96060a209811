//! Backups, and fleets that are restored from them.

use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Fleet, Process, Ran, baton, command, each, items, path, signal, wait_for};

const STORED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/format-2/ledger.backup");

/// The way of r2 to `far` is so long that it never gets there.
const SITE: &str = "
version: 1
endpoints: {home: [0, 0], rack: [3, 0], dock: [6, 0], west: [0, 4], far: [9000, 4], side: [0, 8],
            corner: [6, 8]}
actions: {pick: {seconds: 1}}
robots:
  - {id: r1, radius: 0.3, max_speed: 2, start: home}
  - {id: r2, radius: 0.3, max_speed: 0.5, start: west}
  - {id: r3, radius: 0.3, max_speed: 2, start: side}
";

/// A process that was started by hand.
struct Member {
    process: Process,
    name: String,
    address: String,
}

impl Member {
    fn start(folder: &TempDir, name: &str, arguments: &[&str]) -> Self {
        let (mut command, name) = (command(arguments), path(folder, name));
        command.args(["--scenario", &path(folder, "site.yaml"), "--speed=20"]);
        command.arg("--listen=127.0.0.1:0").env_remove("BATON_LOG");
        let process = Process::start(&mut command, name.as_ref());
        let address = wait_for("a process to listen", || {
            let log = fs::read_to_string(format!("{name}.error")).unwrap();
            Some(log.split_once("listening on ")?.1.split_once('\n')?.0.to_owned())
        });
        Self { process, name, address }
    }

    /// Starts an agent whose state folder is `name`. It is the only founder, unless it joins another.
    fn agent(&self, folder: &TempDir, [id, name]: [&str; 2], join: Option<&Self>) -> Self {
        let way_in = join.map_or(["--founder", id], |it| ["--join", &it.address]);
        let own =
            ["agent", "--id", id, "--state-dir", &path(folder, name), "--driver", &self.address];
        Self::start(folder, name, &[&own[..], &way_in].concat())
    }

    fn run(&self, line: &str) -> Ran {
        baton(&Vec::from_iter(line.split(' ').chain(["--fleet", &self.address])))
    }

    /// Repeats a command until it succeeds, since the keepers may be changing.
    fn order(&self, line: &str) -> String {
        wait_for(line, || Some(self.run(line)).filter(|ran| ran.code == Some(0))).out
    }

    fn until(&self, line: &str, holds: impl Fn(&Value) -> bool) -> Value {
        wait_for(line, || serde_json::from_str(&self.order(line)).ok().filter(&holds))
    }

    fn status_when(&self, holds: impl Fn(&Value) -> bool) -> Value {
        self.until("status --json", |status| status["has_quorum"] == true && holds(status))
    }

    fn task_when(&self, id: &str, state: &str) -> Value {
        self.until(&format!("task get {id} --json"), |task| task["state"] == state)
    }

    fn wait(mut self) -> Ran {
        self.process.wait(self.name.as_ref())
    }
}

/// Repeats a command that may find no leader until it is refused with these words.
fn refused(words: &str, run: impl Fn() -> Ran) {
    wait_for(words, || {
        let ran = run();
        assert_ne!(ran.code, Some(0), "{ran:#?}");
        (ran.code == Some(2) && ran.error.contains(words)).then_some(())
    });
}

fn says(item: &Value, words: &str) -> bool {
    item["reason"].as_str().is_some_and(|reason| reason.contains(words))
}

fn x_of_r2(status: &Value) -> f64 {
    status["robots"][1]["position"][0].as_f64().unwrap()
}

/// Runs a fleet that goes on after its backup, and kills it. Returns a cursor of its events.
fn lose_a_fleet(folder: &TempDir, world: &Member) -> u64 {
    let first = world.agent(folder, ["r1", "old-1"], None);
    let _others =
        [["r2", "old-2"], ["r3", "old-3"]].map(|it| world.agent(folder, it, Some(&first)));
    first.status_when(|status| items(&status["keepers"]).count() == 3);
    first.order("task send r1 dock --confirm rack --action pick --id fetch");
    first.task_when("fetch", "unconfirmed");
    first.order(&format!("ledger backup {}", path(folder, "backup")));

    first.order("task confirm fetch");
    first.task_when("fetch", "done");
    first.order("task send r3 corner --id later --wait");
    first.order("task send r2 far --id endless");
    first.status_when(|status| x_of_r2(status) > 1.0);
    first.order("task events --json").lines().count() as u64
}

#[test]
fn a_restored_fleet_takes_over_robots_that_went_on_after_the_backup() {
    let folder = TempDir::new().unwrap();
    fs::write(path(&folder, "site.yaml"), SITE).unwrap();
    let world = Member::start(&folder, "world", &["world"]);
    let cursor = lose_a_fleet(&folder, &world);

    let [backup, state] = ["backup", "new-1"].map(|name| path(&folder, name));
    let restored =
        baton(&["ledger", "restore", &backup, "--state-dir", &state, "--id=r1", "--json"]);
    let doubts = &restored.json()["tasks_in_doubt"];
    assert_eq!(Vec::from_iter(items(doubts).map(|it| &it["id"])), ["fetch"]);
    assert_eq!(doubts[0]["actions"], json!(["pick"]));

    let first = world.agent(&folder, ["r1", "new-1"], None);
    let _second = world.agent(&folder, ["r2", "new-2"], Some(&first));
    // Nothing may be planned while r3 could be anywhere, whatever the operator says.
    let status = first.status_when(|it| says(&it["robots"][1], "position of r3"));
    assert!(x_of_r2(&status) > 1.0 && each(&status["robots"], |it| it["paused"] == true));
    first.order("robot resume --all");
    refused("position of r3", || first.run("robot add r4 dock --radius 0.3 --max-speed 1"));
    let _third = world.agent(&folder, ["r3", "new-3"], Some(&first));
    first.status_when(|status| status["robots"][2]["position"] == json!([6.0, 8.0]));

    world
        .agent(&folder, ["r2", "old-2"], Some(&first))
        .wait()
        .fails(1, &["restored from a backup"]);
    // Its driver is in the middle of a plan whose number the backup does not know.
    first.order("task send r2 west --id back --wait");
    first.order("task confirm fetch");
    assert!(says(&first.task_when("fetch", "unresolved"), "before the fleet was restored"));
    first.order("task resolve fetch done");
    first.task_when("fetch", "done");
    first.order("task send r3 side --action pick --id new --wait");
    refused("restored from a backup", || first.run(&format!("task events --after {cursor}")));
    first.status_when(|status| items(&status["keepers"]).count() == 3);
    first.order(&format!("ledger backup {backup}"));

    signal(world.process.0.id(), Signal::INT);
    // The world has watched both fleets. Only the drive of the task in doubt was repeated.
    let summary = world.wait();
    summary.fails(1, &["tasks ran twice (1): fetch"]);
    let words = Vec::from_iter(summary.out.split_whitespace()).join(" ");
    assert!(words.contains("Actions 2 done") && words.contains("Contacts 0"), "{summary:#?}");
}

/// When this backup was taken, r1 had a load and awaited a confirmation before its drop, r2 was driving,
/// and an area was closed.
#[test]
fn a_stored_backup_is_restored_for_up() {
    let folder = TempDir::new().unwrap();
    let (state, other) = (path(&folder, "state"), path(&folder, "other"));
    let restore = || baton(&["ledger", "restore", STORED, "--state-dir", &state]);
    let listed = restore().ok();
    assert!(
        listed.contains("pallet: begun by r1") && listed.contains("loads on board: 1"),
        "{listed}"
    );
    let mut fleet = Fleet::up_in(folder, &["--speed=20"]);
    restore().fails(2, &[&state, "not empty"]);
    assert_eq!(fleet.status()["closed_areas"][0]["name"], "spill");
    fleet.task_when("finished", "done");

    let back_up = || fleet.run(&["ledger", "backup", &other]);
    fs::write(&other, "notes").unwrap();
    refused("not a backup", back_up);
    assert_eq!(fs::read(&other).unwrap(), b"notes");
    fs::write(&other, fs::read(STORED).unwrap()).unwrap();
    wait_for("a backup", || (back_up().code == Some(0)).then_some(()));
    assert_ne!(fs::read(&other).unwrap(), fs::read(STORED).unwrap());

    fleet.run(&["robot", "resume", "--all"]).ok();
    fleet.run(&["task", "confirm", "pallet"]).ok();
    fleet.task_when("pallet", "unresolved");
    fleet.run(&["task", "resolve", "pallet", "retry"]).ok();
    assert_eq!(fleet.task_when("pallet", "done")["loads"], json!([]));
    fleet.task_when("driving", "done");
    assert_eq!(fleet.finish()["contacts"], 0);
}

#[test]
fn a_backup_of_another_fleet_is_not_replaced() {
    let fleet = Fleet::depot(1, &[]);
    let file = path(&fleet.folder, "backup");
    fs::copy(STORED, &file).unwrap();
    refused("another fleet", || fleet.run(&["ledger", "backup", &file]));
    assert_eq!(fs::read(file).unwrap(), fs::read(STORED).unwrap());
}

#[test]
fn a_bad_backup_is_refused_before_anything_is_made() {
    let (folder, whole) = (TempDir::new().unwrap(), fs::read(STORED).unwrap());
    let (file, state) = (path(&folder, "backup"), path(&folder, "state"));
    let with = |at: usize, byte: u8| [&whole[..at], &[byte], &whole[at + 1..]].concat();
    for (content, cause) in [
        (Vec::new(), "not a backup"),
        (SITE.into(), "not a backup"),
        (whole[..26].to_vec(), "cut short"),
        (whole[..whole.len() - 1].to_vec(), "cut short"),
        (with(23, 2), "format 2"),
        (with(200, !whole[200]), "checksum"),
        ([&whole[..], b"\n"].concat(), "checksum"),
    ] {
        fs::write(&file, content).unwrap();
        baton(&["ledger", "restore", &file, "--state-dir", &state]).fails(2, &[&file, cause]);
        assert!(!fs::exists(&state).unwrap());
    }
}
