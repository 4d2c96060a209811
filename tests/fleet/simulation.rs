//! `baton sim`.

use std::fs;

use tempfile::TempDir;

use crate::support::{CLINIC, DEPOT, baton, path};

#[test]
fn a_seed_gives_one_recording_byte_for_byte() {
    let folder = TempDir::new().unwrap();
    let record = |seed: &str, name: &str| {
        let file = path(&folder, name);
        baton(&["sim", DEPOT, "--faults", "all", "--seed", seed, "--record", &file]).ok();
        assert_eq!(baton(&["verify", &file, "--json"]).json()["tasks_done"], 48);
        fs::read(file).unwrap()
    };
    let first = record("7", "first");
    assert!(first == record("7", "again") && first != record("8", "other"));
}

#[test]
fn every_kind_of_fault_is_injected_and_breaks_no_invariant() {
    for (site, robots) in [(DEPOT, 2), (DEPOT, 16), (CLINIC, 1), (CLINIC, 6)] {
        let arguments = ["sim", site, "--faults", "all", "--runs", "20", "--tasks", "3", "--json"];
        let summary = baton(&[&arguments[..], &["--robots", &robots.to_string()]].concat()).json();
        assert_eq!(summary["tasks_done"], 20 * 3 * robots);
        let injected = summary["injected"].as_object().unwrap();
        assert!(injected.len() == 9 && injected.values().all(|count| count != 0), "{injected:?}");
    }
}
