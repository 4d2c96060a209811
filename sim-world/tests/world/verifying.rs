//! Recordings that no honest world would write.

use std::fs;

use baton_sim_world::{Verdict, VerifyError, verify};
use serde_json::{Value, json};

fn pose(time: f64, robot: &str, position: &[f64]) -> Value {
    json!({"type": "pose", "t": time, "robot": robot, "position": position})
}

fn task(time: f64, state: &str) -> Value {
    json!({"type": "task", "t": time, "id": "t", "robot": "a", "state": state, "goal": [4, 0]})
}

fn discs() -> Value {
    json!({"version": 1, "robots": [
        {"id": "a", "radius": 0.5, "max_speed": 1, "start": [0, 0], "goal": [4, 0]},
        {"id": "b", "radius": 0.5, "max_speed": 1, "start": [2, 2]},
    ]})
}

fn honest() -> Vec<Value> {
    vec![
        task(4.0, "done"),
        pose(4.0, "a", &[4.0, 0.0]),
        pose(0.0, "a", &[0.0, 0.0]),
        task(0.0, "issued"),
        pose(0.0, "b", &[2.0, 2.0]),
    ]
}

fn verdict(scenario: &Value, lines: &[Value], tail: &str) -> Result<Verdict, VerifyError> {
    let header = json!({"type": "run", "version": 1, "scenario": scenario});
    let text: String = [&header].into_iter().chain(lines).map(|line| format!("{line}\n")).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text + tail).unwrap();
    verify(file.path())
}

/// The faults, or the error, in one text.
fn judge(scenario: &Value, lines: &[Value], tail: &str) -> String {
    let verdict = verdict(scenario, lines, tail);
    verdict.map_or_else(|error| format!("error: {error}"), |it| it.faults.join("; "))
}

#[test]
fn each_fault_has_its_time_and_place_even_if_it_is_not_spelt_out() {
    let mut lines = honest();
    lines[0] = task(3.0, "done");
    // It darts into the other robot twelve times, once that has come to rest.
    for second in (10..22).map(f64::from) {
        let dart = [(0.0, 2.0), (0.5, 0.5), (0.75, 2.0), (0.875, 2.0)];
        lines.extend(dart.map(|(later, y)| pose(second + later, "b", &[4.0, y])));
    }
    let Verdict { faults, incidents, summary, .. } = verdict(&discs(), &lines, "").unwrap();
    let found = |index: usize| {
        let incident = &incidents[index];
        json!([incident.time, incident.position.unwrap().x, incident.robots])
    };
    assert_eq!(found(0), json!([3.0, 3.0, ["a"]]));
    assert_eq!(found(1), json!([10.0, 4.0, ["b"]]));
    assert_eq!(found(2), json!([10.5, 4.0, ["a", "b"]]));
    assert_eq!((summary.contacts, incidents.len()), (12, 14));
    let is_located = |fault: &String| incidents.iter().any(|it| it.text == *fault);
    assert_eq!(Vec::from_iter(faults.iter().filter(|it| !is_located(it))), ["and 2 more contacts"]);
}

#[test]
fn each_lie_is_caught() {
    assert_eq!(judge(&discs(), &honest(), ""), "");
    let cases = [
        (1, pose(3.0, "a", &[4.0, 0.0]), "robot a exceeds its top speed"),
        (1, pose(4.0, "a", &[3.0, 0.0]), "robot a ends 1.000 m away from its goal"),
        (0, task(2.0, "done"), "task t is done at (2.00, 0.00), away from its goal"),
        (0, task(4.0, "issued"), "task t is not done"),
        (4, json!({"type": "note"}), "robot b has no pose"),
        (4, pose(0.0, "b", &[2.0, 3.0]), "robot b begins 1.000 m from its start"),
        (4, pose(0.0, "c", &[2.0, 2.0]), "line 6: robot c is not on the floor"),
        (4, pose(0.0, "b", &[2.0, 2.0, 9.0]), "line 6: the pose has another number"),
        (3, task(5.0, "issued"), "line 2: task t is done, but was not issued before"),
        (3, json!({"type": "lift", "t": 1, "robot": "a"}), "line 3: robot a is not on the floor"),
    ];
    for (index, line, expected) in cases {
        let mut lines = honest();
        lines[index] = line;
        let found = judge(&discs(), &lines, "");
        assert!(found.contains(expected), "{found}");
        assert_eq!(found.starts_with("error"), expected.starts_with("line"), "{found}");
    }
    assert_eq!(judge(&discs(), &honest(), "{\"type\":"), "the recording is cut short in line 7");
    assert!(judge(&discs(), &[], "").contains("has no pose"));
    let jump = [honest(), vec![pose(0.0, "b", &[9.0, 9.0])]].concat();
    assert!(judge(&discs(), &jump, "").contains("robot b exceeds"));
}

#[test]
fn cancelled_tasks_pass_and_untaken_goals_do_not() {
    let mut lines = honest();
    lines[0] = task(1.0, "cancelled");
    assert_eq!(judge(&discs(), &lines, ""), "");
    let mut formation = discs();
    formation["goals"] = json!([[4, 0], [7, 7], [8, 8]]);
    assert_eq!(judge(&formation, &honest(), ""), "only 1 of 3 goals are taken");
}

#[test]
fn height_keeps_robots_apart() {
    for (height, expected) in
        [(1.1, ""), (0.9, "a and b overlap by 0.100 m at (2.00, 0.00) at 2.00 s")]
    {
        let scenario = json!({"version": 1, "robots": [
            {"id": "a", "radius": 0.5, "max_speed": 1, "start": [0, 0, 0]},
            {"id": "b", "radius": 0.5, "max_speed": 1, "start": [2, 0, height]},
        ]});
        let lines = [
            pose(0.0, "a", &[0.0; 3]),
            pose(4.0, "a", &[4.0, 0.0, 0.0]),
            pose(0.0, "b", &[2.0, 0.0, height]),
        ];
        assert_eq!(judge(&scenario, &lines, ""), expected);
    }
}

#[test]
fn the_corners_of_rectangles_count() {
    let diagonal = [pose(0.0, "a", &[0.0, 0.0]), pose(20.0, "a", &[10.0, 10.0])];
    let first = json!({"id": "a", "size": [1, 1], "max_speed": 1, "start": [0, 0]});
    for (offset, is_clear) in [(2.1, true), (1.9, false)] {
        let start = [5.0 + offset, 5.0];
        let second = json!({"id": "b", "size": [1, 1], "max_speed": 1, "start": start});
        let lines = [&diagonal[..], &[pose(0.0, "b", &start)]].concat();
        assert_eq!(
            judge(&json!({"version": 1, "robots": [first, second]}), &lines, "").is_empty(),
            is_clear
        );
        let spike = json!([[[4.0 + offset, 5.0], [9, 0], [10, 1]]]);
        let walled = json!({"version": 1, "obstacles": spike, "robots": [first]});
        assert_eq!(judge(&walled, &diagonal, "").is_empty(), is_clear);
    }
}
