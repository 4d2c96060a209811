//! A recording tells what happened: no more than it holds, and the same as the ledger.

use std::{collections::BTreeMap, fs};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{DEPOT, Fleet, baton, items, path, text, wait_for};

const FORMATION: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/formation.yaml");
const SHOW: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/show.yaml");

#[test]
fn every_writer_ends_its_recording_and_no_cut_invents_a_fault() {
    let folder = TempDir::new().unwrap();
    let (whole, cut) = (path(&folder, "whole.jsonl"), path(&folder, "cut.jsonl"));
    for (writer, is_in_order) in [
        (&["sim", DEPOT, "--tasks", "2"][..], true),
        (&["sim", SHOW, "--mode", "capt"], true),
        (&["plan", FORMATION, "--planner", "capt"], false),
    ] {
        baton(&[writer, &["--record", &whole]].concat()).ok();
        let end = baton(&["verify", &whole, "--json"]).json()["time_s"].as_f64().unwrap();
        let (recording, mut judged) = (fs::read_to_string(&whole).unwrap(), 0.0);
        let lines: Vec<_> = recording.split_inclusive('\n').collect();
        for fifth in 1..=5 {
            let kept = (lines.len() - 1) * fifth / 5;
            fs::write(&cut, lines[..kept].concat() + &lines[kept][..fifth % 2 * 9]).unwrap();
            let ran = baton(&["verify", &cut, "--json"]);
            ran.fails(1, &["cut short"]);
            let verdict: Value = serde_json::from_str(&ran.out).unwrap();
            assert_eq!(items(&verdict["faults"]).count(), 2, "{writer:?}: {verdict}");
            judged = verdict["time_s"].as_f64().unwrap();
        }
        assert!(judged > end / 2.0 || !is_in_order, "{writer:?}: {judged} of {end} s");
        let export = baton(&["export", &cut, "-o", &path(&folder, "cut.mcap"), "--json"]);
        assert!(export.error.contains("cut short"));
        assert_eq!(export.json()["to"], judged);
    }
}

/// The recorded ends of each task.
fn ends(recording: &str) -> Vec<(String, String)> {
    let lines = recording.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let ends = lines.filter(|line| line["type"] == "task" && line["state"] != "issued");
    ends.map(|line| (text(&line["id"]).to_owned(), text(&line["state"]).to_owned())).collect()
}

fn tasks(fleet: &Fleet) -> BTreeMap<String, String> {
    let list = wait_for("the tasks", || {
        serde_json::from_str::<Value>(&fleet.run(&["task", "list", "--json"]).out).ok()
    });
    items(&list).map(|it| (text(&it["id"]).to_owned(), text(&it["state"]).to_owned())).collect()
}

/// Orders may fail while processes are away. The ledger alone says what became of them.
fn storm(fleet: &Fleet, round: u32, random: &mut ChaCha8Rng) {
    let (robot, id) = (random.random_range(1..=4), format!("storm-{round}"));
    let place = ["dock", "charger"][random.random_range(0..2)];
    let stay = [&[][..], &["--dwell", "4"], &["--confirm"]][random.random_range(0..3)];
    let (name, endpoint) = (format!("r{robot}"), format!("{place}-{robot}"));
    fleet.run(&[&["task", "send", &name, &endpoint, "--id", &id], stay].concat());
    for (id, state) in tasks(fleet) {
        match state.as_str() {
            "driving" | "dwelling" | "unconfirmed" if random.random_bool(0.15) => {
                fleet.run(&["task", "cancel", &id]);
            }
            "unconfirmed" if random.random_bool(0.3) => drop(fleet.run(&["task", "confirm", &id])),
            _ => {}
        }
    }
    match round % 10 {
        3 => drop(fleet.signal(&format!("agent-{name}"), Signal::KILL)),
        7 => drop(fleet.signal("coordinator", Signal::KILL)),
        _ => {}
    }
}

#[test]
fn under_a_storm_of_orders_and_restarts_each_task_has_the_ledgers_end_once() {
    let (mut fleet, mut random) = (Fleet::depot(5, &[]), ChaCha8Rng::seed_from_u64(1));
    let mut recorded = Vec::new();
    let mut stop = |fleet: &mut Fleet| {
        fleet.interrupt().ok();
        recorded.extend(ends(&fs::read_to_string(fleet.recording()).unwrap()));
        let verdict = baton(&["verify", &fleet.recording(), "--json"]).out;
        let verdict: Value = serde_json::from_str(&verdict).unwrap();
        let is_open = |fault: &str| fault.ends_with("is not done") || fault.ends_with("like these");
        assert!(items(&verdict["faults"]).map(text).all(is_open), "{verdict}");
    };
    // These end otherwise than their arrivals suggest, whatever the storm does.
    for id in ["given-up", "outlasting"] {
        fleet.run(&["task", "send", "r5", "charger-6", "--confirm", "--id", id]).ok();
    }
    fleet.task_when("given-up", "unconfirmed");
    fleet.run(&["task", "cancel", "given-up"]).ok();
    fleet.task_when("outlasting", "unconfirmed");
    stop(&mut fleet);
    fleet.up_again();
    fleet.run(&["task", "confirm", "outlasting"]).ok();

    for round in 0..30 {
        storm(&fleet, round, &mut random);
        if round == 15 {
            stop(&mut fleet);
            fleet.up_again();
        }
    }
    let ledger = wait_for("all tasks to end", || {
        let all = tasks(&fleet);
        for (id, _) in all.iter().filter(|(_, state)| *state == "unconfirmed") {
            fleet.run(&["task", "confirm", id]);
        }
        all.values().all(|state| ["done", "cancelled"].contains(&state.as_str())).then_some(all)
    });
    stop(&mut fleet);
    recorded.sort();
    assert!(ledger.len() > 20, "{ledger:?}");
    assert_eq!(recorded, Vec::from_iter(ledger));
}

#[test]
fn a_task_that_ends_while_nobody_records_is_in_the_next_recording() {
    let mut fleet = Fleet::depot(3, &[]);
    fleet.run(&["task", "send", "r1", "dock-1", "--confirm", "--id", "late"]).ok();
    fleet.task_when("late", "unconfirmed");
    fleet.freeze_up();
    fleet.run(&["task", "confirm", "late"]).ok();
    fleet.kill();
    assert_eq!(ends(&fs::read_to_string(fleet.recording()).unwrap()), []);
    for expected in [1, 0] {
        fleet.up_again();
        assert_eq!(fleet.finish()["tasks_done"], expected);
    }
}

#[test]
fn a_stored_recording_with_an_end_line_is_whole_only_with_it() {
    let stored = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/format-2/run.jsonl");
    let verdict = baton(&["verify", stored, "--json"]).json();
    assert_eq!((&verdict["tasks_done"], &verdict["tasks_cancelled"]), (&2.into(), &1.into()));
    let (folder, whole) = (TempDir::new().unwrap(), fs::read_to_string(stored).unwrap());
    let cut = path(&folder, "cut.jsonl");
    fs::write(&cut, whole.trim_end().rsplit_once('\n').unwrap().0).unwrap();
    baton(&["verify", &cut]).fails(1, &["cut short", "first 15.16 s"]);
}
