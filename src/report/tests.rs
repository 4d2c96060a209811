use serde_json::{Value, json};

use super::{
    csv::{self, Table},
    figures::Figures,
    html, text,
};
use crate::history::tests::{end, pose, progress, read, shift, task, wait};

fn figures(lines: &[Value]) -> Value {
    json!(Figures::new(&read(lines).unwrap()))
}

#[test]
fn the_figures_add_up_a_shift() {
    let figures = figures(&shift());
    assert_eq!(
        (&figures["deliveries_per_hour"], &figures["tasks_late"]),
        (&json!(120.0), &json!(1))
    );
    assert_eq!(
        figures["task_time"],
        json!({"mean": 26.5, "p50": 10.0, "p90": 43.0, "p95": 43.0, "p99": 43.0, "max": 43.0})
    );
    assert_eq!(
        figures["robots"][1]["seconds"],
        json!({"driving": 10.0, "working": 6.0, "queueing": 28.0, "waiting": 4.0, "charging": 0.0, "idle": 12.0})
    );
    let seconds =
        json!({"working": 11.0, "waiting": 25.0, "charging": 0.0, "idle": 10.0, "free": 14.0});
    assert_eq!(
        figures["stations"],
        json!([{"name": "dock", "visits": 2, "seconds": seconds, "queue": 28.0}])
    );
    assert_eq!(
        figures["heat_map"]["cells"][0],
        json!({"position": [12.25, 0.25], "seconds": 28.0})
    );
    assert_eq!(figures["periods"][2], json!({"from": 10.0, "to": 15.0, "done": 1}));
}

/// Robot `a` does two tasks of 20 s that were sent together to `sent_to`. It waits so long on each way.
fn two_tasks(sent_to: &str, cause: &str, seconds: f64) -> Vec<Value> {
    let mut lines = vec![pose(0.0, "a", 0.0), end(40.0)];
    for (id, from, x) in [("one", 0.0, 0.0), ("two", 20.0, 10.0)] {
        let (place, to) = (if cause == "door" { "gate" } else { "" }, from + 20.0);
        let assigned = if sent_to == "any" { from } else { 0.0 };
        lines.extend([task(0.0, id, sent_to, "issued"), task(to, id, "a", "done")]);
        lines.extend([
            wait(from, "a", Some(cause), place, &[]),
            progress(id, [assigned, from, to, to], None),
        ]);
        lines.extend([pose(from + seconds, "a", x), pose(to, "a", x + 10.0)]);
    }
    lines
}

#[test]
fn the_bottleneck_goes_by_what_the_robots_did_during_a_backlog() {
    let alone = vec![json!({"type": "lift", "t": 0, "robot": "b"})];
    let unhindered = vec![
        task(0.0, "t", "a", "issued"),
        pose(0.0, "a", 0.0),
        pose(10.0, "a", 10.0),
        task(10.0, "t", "a", "done"),
        end(10.0),
    ];
    for (lines, expected) in [
        (shift(), json!(["station", "dock"])),
        (two_tasks("any", "traffic", 1.0), json!(["station", "dock"])),
        (two_tasks("a", "traffic", 1.0), json!(["robot", "a"])),
        ([two_tasks("any", "traffic", 1.0), alone.clone()].concat(), json!(["fleet", ""])),
        ([two_tasks("any", "traffic", 8.0), alone].concat(), json!(["traffic", ""])),
        (vec![task(0.0, "t", "any", "issued"), end(9.0)], json!(["assignment", ""])),
        (two_tasks("a", "door", 8.0), json!(["door", "gate"])),
        (unhindered, json!([null, null])),
    ] {
        let found = &figures(&lines)["bottleneck"];
        assert_eq!(json!([found["kind"], found["name"]]), expected, "{found}");
    }
}

#[test]
fn an_empty_run_and_one_of_ages_have_few_periods() {
    for seconds in [0.0, 1e12] {
        let lines = [task(0.0, "t", "a", "issued"), task(seconds, "t", "a", "done"), end(seconds)];
        let history = read(&lines).unwrap();
        let figures = Figures::new(&history);
        assert!((1..=24).contains(&figures.periods.len()));
        assert!(!html::of_shift("run", &history, &figures).contains("NaN"));
    }
}

#[test]
fn text_from_a_recording_stays_text() {
    let lines = json!(shift()).to_string();
    let lines =
        lines.replace("second", "=1+1;@x<script>").replace("dock", r"-d\u001b[2J\u202e<script>");
    let history = read(&serde_json::from_str::<Vec<Value>>(&lines).unwrap()).unwrap();
    let figures = Figures::new(&history);
    let task = &figures.tasks[1];
    for page in
        [html::of_shift("<script>", &history, &figures), html::of_task("<script>", &history, task)]
    {
        assert!(page.contains("=1+1;@x&lt;script&gt;") && !page.contains("<script"));
    }
    for shown in [text::of_shift(&history, &figures), text::of_task(task)] {
        assert!(shown.contains(r"-d\u{1b}[2J\u{202e}") && !shown.contains(['\u{1b}', '\u{202e}']));
    }
    for table in [Table::Tasks, Table::Timeline, Table::Stations, Table::Causes] {
        let mut file = Vec::new();
        csv::write(table, &figures, None, &mut file).unwrap();
        let file = String::from_utf8(file).unwrap();
        let is_formula = |cell: &str| cell.trim_start_matches('"').starts_with(['=', '-', '@']);
        assert!(file.contains("'-d") && !file.split([',', ';', '\n']).any(is_formula), "{file}");
    }
}
