//! Rotation, on lines that come as late as a recorder may write them.

use std::{fs, path::PathBuf};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::*;

fn pose(time: f64, robot: &str, position: [f64; 2]) -> String {
    format!(r#"{{"type":"pose","t":{time},"robot":"{robot}","position":{position:?}}}"#)
}

fn task(time: f64, id: &str, robot: &str, state: &str, goal: [f64; 2]) -> String {
    json!({"type": "task", "t": time, "id": id, "robot": robot, "state": state, "goal": goal})
        .to_string()
}

fn line(kind: &str, time: f64, mut keys: Value) -> String {
    (keys["type"], keys["t"]) = (kind.into(), time.into());
    keys.to_string()
}

fn site(top_speed: f64) -> Value {
    let robot = |id, y| json!({"id": id, "radius": 0.3, "max_speed": top_speed, "start": [0, y]});
    json!({"version": 1, "robots": [robot("a", 0), robot("b", 5)]})
}

/// Records the lines with a cut every 10 s, and returns the files, oldest first.
fn record(folder: &TempDir, lines: &[String]) -> Vec<PathBuf> {
    let args = RotationArgs { rotate_every: Some(10.0), ..RotationArgs::default() };
    let output = create_rotated(Some(&folder.path().join("run.jsonl")), args, 1.0);
    let mut output = output.ok().flatten().unwrap();
    let header = json!({"type": "run", "version": 1, "has_end": true, "scenario": site(1.0)});
    let opening = [header.to_string(), pose(0.0, "a", [0.0, 0.0]), pose(0.0, "b", [0.0, 5.0])];
    opening.iter().chain(lines).for_each(|line| writeln!(output, "{line}").unwrap());
    output.flush().unwrap();
    let mut files = Vec::from_iter(fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()));
    files.sort();
    files.rotate_left(1);
    files
}

/// The length of each file and its number of tasks done, none of which may have a fault.
fn judged(files: &[PathBuf]) -> Vec<(f64, u64)> {
    let judge = |file: &PathBuf| {
        let verdict = baton_sim_world::verify(file).unwrap();
        assert_eq!(verdict.faults, [""; 0], "{}", fs::read_to_string(file).unwrap());
        (verdict.summary.time, verdict.summary.tasks_done)
    };
    files.iter().map(judge).collect()
}

#[test]
fn a_task_is_in_the_file_in_which_it_ends_however_late_that_is_said() {
    let folder = TempDir::new().unwrap();
    let files = record(
        &folder,
        &[
            task(0.0, "far", "a", "issued", [30.0, 0.0]),
            task(0.0, "near", "b", "issued", [9.0, 5.0]),
            pose(9.0, "b", [9.0, 5.0]),
            pose(9.5, "b", [9.0, 5.0]),
            pose(11.0, "b", [9.0, 6.5]),
            // The robot has left the goal by the time of the cut.
            task(9.0, "near", "b", "done", [9.0, 5.0]),
            line("redirect", 11.0, json!({"id": "far", "goal": [16.0, 0.0]})),
            pose(16.0, "a", [16.0, 0.0]),
            line("checkpoint", 16.0, json!({})),
            pose(26.0, "b", [9.0, 6.5]),
            line("checkpoint", 26.0, json!({})),
            // It has waited on the goal for a confirmation, past the next cut.
            task(16.0, "far", "a", "done", [16.0, 0.0]),
            line("end", 27.0, json!({})),
        ],
    );
    assert_eq!(judged(&files), [(10.0, 1), (10.0, 0), (6.0, 1)]);
    let second = fs::read_to_string(&files[1]).unwrap();
    assert!(second.contains(r#""t":0.0,"robot":"a","position":[10.0,0.0]"#), "{second}");
    assert!(second.contains(r#"{"type":"continued","t":0.0,"offset":10.0}"#), "{second}");
}

#[test]
fn no_file_begins_while_robots_slow_down_or_while_the_floor_is_empty() {
    let rest = |time| [pose(time, "a", [12.0, 0.0]), line("checkpoint", time, json!({}))];
    let slower = [line("site", 9.0, json!({"scenario": site(0.5)}))];
    let folder = TempDir::new().unwrap();
    let lines = [&slower[..], &rest(12.0), &rest(20.0), &rest(26.0)].concat();
    let files = record(&folder, &[lines, vec![line("end", 26.0, json!({}))]].concat());
    assert_eq!(judged(&files), [(20.0, 0), (6.0, 0)]);

    let body = json!({"robot": "c", "radius": 0.3, "max_speed": 1, "position": [3, 3]});
    let lines = [
        line("lift", 1.0, json!({"robot": "a"})),
        line("lift", 1.0, json!({"robot": "b"})),
        line("place", 16.0, body),
        line("checkpoint", 16.0, json!({})),
        pose(22.0, "c", [3.0, 3.0]),
        line("checkpoint", 25.0, json!({})),
        line("end", 25.0, json!({})),
    ];
    let folder = TempDir::new().unwrap();
    assert_eq!(judged(&record(&folder, &lines)), [(20.0, 0), (2.0, 0)]);
}

#[test]
fn only_the_oldest_of_its_own_files_are_deleted_and_an_earlier_run_is_kept() {
    let folder = TempDir::new().unwrap();
    let foreign = ["other.part-000001.jsonl", "run.part-000001.jsonl.gz", "run.part-1.jsonl"];
    for name in
        foreign.iter().chain(&["run.part-000006.jsonl", "run.part-000007.jsonl", "run.jsonl"])
    {
        fs::write(folder.path().join(name), name).unwrap();
    }
    series::Series::open(&folder.path().join("run.jsonl"), Some(2)).unwrap();
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).ok();
    assert_eq!(read("run.part-000008.jsonl").as_deref(), Some("run.jsonl"));
    assert_eq!(read("run.part-000006.jsonl"), None);
    assert!(foreign.iter().chain(&["run.part-000007.jsonl"]).all(|name| read(name).is_some()));
}
