//! `baton sim`.

use std::fs;

use serde_json::Value;
use tempfile::TempDir;

use crate::support::{CLINIC, DEPOT, baton, items, path, text};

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
        // A few robots seldom have cause to revise a plan, or wait for the token together.
        let is_counted = |(name, count): (&String, &Value)| {
            count != 0 || robots < 6 && name == "plans_revised" || robots < 16 && name == "batches"
        };
        assert!(injected.len() == 11 && injected.iter().all(is_counted), "{injected:?}");
    }
}

#[test]
fn operators_and_shoves_give_every_kind_of_order_and_break_no_invariant() {
    for (site, robots) in [(DEPOT, "8"), (CLINIC, "4")] {
        let arguments = ["sim", site, "--faults", "all,operators,shoves", "--runs", "20", "--json"];
        let summary = baton(&[&arguments[..], &["--robots", robots]].concat()).json();
        let injected = summary["injected"].as_object().unwrap();
        assert!(
            injected.len() >= 29
                && injected.iter().all(|(name, count)| count != 0 || name == "batches"),
            "{injected:?}"
        );
    }
}

#[test]
fn a_run_with_operators_is_replayed_by_its_seed_and_recorded_as_it_ended() {
    let folder = TempDir::new().unwrap();
    let record = |name: &str| {
        let file = path(&folder, name);
        let arguments = ["sim", CLINIC, "--faults", "all,operators,shoves", "--record", &file];
        let summary = baton(&[&arguments[..], &["--json"]].concat()).json();
        // The tasks of a removed robot fail, and `verify` names those.
        let verdict: Value =
            serde_json::from_str(&baton(&["verify", &file, "--json"]).out).unwrap();
        let is_failure = |it: &str| it.ends_with("it failed") || it.ends_with("more like these");
        assert!(items(&verdict["faults"]).map(text).all(is_failure), "{verdict}");
        assert!(summary["tasks_cancelled"] != 0, "{summary}");
        for count in ["tasks_done", "tasks_cancelled", "tasks_failed"] {
            assert_eq!(summary[count], verdict[count], "{count}");
        }
        fs::read(file).unwrap()
    };
    assert!(record("first") == record("again"));
}
