//! Recordings that are divided between several files.

use std::{fs, path::Path};

use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{DEPOT, Fleet, Process, baton, command, items, path, signal, text, wait_for};

const HOSPITAL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/hospital.yaml");

/// The finished files of a recording, oldest first.
fn finished(folder: &TempDir, stem: &str) -> Vec<String> {
    let names = fs::read_dir(folder).unwrap().map(|it| it.unwrap().file_name().into_string());
    let names = names.flatten().filter(|name| name.starts_with(&format!("{stem}.part-")));
    let mut files = Vec::from_iter(names.map(|name| path(folder, &name)));
    files.sort();
    files
}

fn verdict(file: &str) -> Value {
    serde_json::from_str(&baton(&["verify", file, "--json"]).out).unwrap()
}

/// The ids and states of the tasks in these files, each of which must pass its check.
fn tasks_in(files: &[String]) -> Vec<String> {
    let of_file = |file: &String| {
        // Random operators remove robots, whose tasks then fail.
        let faults = &verdict(file)["faults"];
        assert!(items(faults).all(|it| text(it).ends_with("it failed")), "{file}: {faults}");
        let report = baton(&["report", file, "--json"]).json();
        Vec::from_iter(items(&report["tasks"]).map(|it| format!("{} {}", it["id"], it["state"])))
    };
    let mut tasks = Vec::from_iter(files.iter().flat_map(of_file));
    tasks.sort();
    tasks
}

#[test]
fn the_files_of_a_run_are_each_whole_and_together_have_every_task_once() {
    for (site, flag) in [(DEPOT, "--rotate-size=0.015"), (HOSPITAL, "--rotate-every=37")] {
        let folder = TempDir::new().unwrap();
        let [whole, run] = ["whole.jsonl", "run.jsonl"].map(|name| path(&folder, name));
        let sim = ["sim", site, "--tasks=2", "--faults=stalls,operators", "--record"];
        baton(&[&sim[..], &[&whole]].concat()).ok();
        baton(&[&sim[..], &[&run, flag]].concat()).ok();
        let files = [finished(&folder, "run"), vec![run]].concat();
        assert!(files.len() > 2, "{files:?}");
        assert_eq!(tasks_in(&files), tasks_in(std::slice::from_ref(&whole)));
        let gap = |file: &String| verdict(file)["least_gap_m"].as_f64().unwrap_or(f64::MAX);
        assert!((files.iter().map(gap).fold(f64::MAX, f64::min) - gap(&whole)).abs() < 1e-9);
        baton(&["export", &files[1], "-o", &path(&folder, "part.mcap"), "--rate=1"]).ok();
    }
}

#[test]
fn a_running_fleet_and_its_recorder_rotate_and_keep_as_many_files_as_they_are_told() {
    let mut fleet = Fleet::depot(2, &["--rotate-every=5", "--rotate-keep=1"]);
    let (seen, name) = (path(&fleet.folder, "seen.jsonl"), fleet.folder.path().join("record"));
    let record = ["record", &seen, "--rotate-every=5", "--fleet", &fleet.address];
    let mut recorder = wait_for("the recorder to begin", || {
        let mut recorder = Process::start(&mut command(&record), &name);
        let has_begun = || Path::new(&seen).exists();
        wait_for("a file", || {
            (has_begun() || recorder.0.try_wait().unwrap().is_some()).then_some(())
        });
        has_begun().then_some(recorder)
    });
    let (mut stops, mut sent) = (["dock-3", "dock-2"].into_iter().cycle(), Vec::new());
    wait_for("several files", || {
        sent.push(fleet.send("r1", stops.next()?));
        fleet.task_when(sent.last()?, "done");
        let has_deleted = !finished(&fleet.folder, "run").first()?.ends_with("000001.jsonl");
        (has_deleted && !finished(&fleet.folder, "seen").is_empty()).then_some(())
    });
    signal(recorder.0.id(), Signal::INT);
    recorder.wait(&name).ok();
    let summary: Value = fleet.finish();
    assert_eq!(summary["tasks_done"], sent.len());

    let kept = finished(&fleet.folder, "run");
    assert_eq!(kept.len(), 1);
    baton(&["verify", &kept[0]]).ok();
    let mut expected = Vec::from_iter(sent.iter().map(|id| format!(r#""{id}" "done""#)));
    expected.sort();
    assert_eq!(tasks_in(&[finished(&fleet.folder, "seen"), vec![seen]].concat()), expected);
}

#[test]
fn rotation_that_cannot_work_is_refused() {
    let folder = TempDir::new().unwrap();
    let (file, own) = (path(&folder, "run.jsonl"), path(&folder, ""));
    for (flags, cause) in [
        (&["--rotate-size=1"][..], "need --record"),
        (&["--record", &file, "--rotate-keep=2"], "needs --rotate-size or --rotate-every"),
        (&["--record", &file, "--rotate-every=nan"], "give a number"),
        (&["--record", &file, "--rotate-every=9", "--mode=capt"], "for --mode cobra"),
        (&["--record", &own, "--rotate-every=9"], "only a plain file"),
    ] {
        baton(&[&["sim", DEPOT], flags].concat()).fails(2, &[cause]);
    }
}
