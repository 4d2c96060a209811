use std::io::Cursor;

use rand::{SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::{History, Span};

pub fn pose(time: f64, robot: &str, x: f64) -> Value {
    json!({"type": "pose", "t": time, "robot": robot, "position": [x, 0]})
}

pub fn task(time: f64, id: &str, robot: &str, state: &str) -> Value {
    json!({"type": "task", "t": time, "id": id, "robot": robot, "state": state, "goal": [10, 0]})
}

pub fn wait(
    time: f64,
    robot: &str,
    cause: Option<&str>,
    place: &str,
    waiting_for: &[&str],
) -> Value {
    json!({"type": "wait", "t": time, "robot": robot, "cause": cause, "place": place, "waiting_for": waiting_for})
}

/// Of a task with one stop, at the dock.
pub fn progress(id: &str, [assigned, set_out, arrived, left]: [f64; 4], due: Option<f64>) -> Value {
    let stop = json!({"endpoint": "dock", "set_out": set_out, "arrived": arrived, "left": left});
    json!({"type": "progress", "t": left, "id": id, "assigned": assigned, "due": due, "stops": [stop], "ended": left})
}

/// The robots `a` and `b` stand on either side of the dock, which is at x = 10.
pub fn read(lines: &[Value]) -> Result<History, String> {
    let robot = |id, x| json!({"id": id, "radius": 0.3, "max_speed": 1, "start": [x, 0]});
    let scenario = json!({"version": 1, "endpoints": {"dock": [10, 0]}, "robots": [robot("a", 0), robot("b", 20)]});
    let header = json!({"type": "run", "version": 1, "has_end": true, "scenario": scenario});
    History::read(Cursor::new(
        [&header].into_iter().chain(lines).map(|line| format!("{line}\n")).collect::<String>(),
    ))
}

pub fn end(time: f64) -> Value {
    json!({"type": "end", "t": time})
}

/// `a` works at the dock and awaits a confirmation. `b` gives way to it, queues, and is late.
pub fn shift() -> Vec<Value> {
    vec![
        task(0.0, "first", "a", "issued"),
        task(1.0, "second", "any", "issued"),
        pose(0.0, "a", 0.0),
        pose(10.0, "a", 10.0),
        task(10.0, "first", "a", "done"),
        wait(15.0, "a", Some("confirmation"), "dock", &[]),
        wait(40.0, "a", None, "", &[]),
        progress("first", [0.0, 0.0, 10.0, 40.0], Some(40.0)),
        pose(40.0, "a", 10.0),
        pose(50.0, "a", 0.0),
        pose(3.0, "b", 20.0),
        pose(5.0, "b", 18.0),
        // This report comes a second after the robot has stopped.
        wait(6.0, "b", Some("traffic"), "", &["a"]),
        pose(8.0, "b", 18.0),
        wait(9.0, "b", Some("queue"), "dock", &["a"]),
        pose(14.0, "b", 12.0),
        pose(42.0, "b", 12.0),
        wait(41.0, "b", None, "", &[]),
        pose(44.0, "b", 10.0),
        task(44.0, "second", "b", "done"),
        progress("second", [2.0, 3.0, 44.0, 50.0], Some(31.0)),
        end(60.0),
    ]
}

fn told(spans: &[Span]) -> Vec<String> {
    spans.iter().map(|span| format!("{}-{} {}", span.from, span.to, span.cause)).collect()
}

#[test]
fn a_robot_waits_while_it_stands_for_the_cause_that_was_reported_in_any_order_of_lines() {
    let (mut lines, mut random) = (shift(), ChaCha8Rng::seed_from_u64(1));
    for _ in 0..10 {
        let history = read(&lines).unwrap();
        let [first, second] = &history.tasks[..] else { panic!("not two tasks") };
        assert_eq!(
            told(&second.timeline),
            [
                "1-2 in line for dock",
                "2-3 waiting for a plan",
                "3-5 driving to dock",
                "5-8 giving way to a",
                "8-14 driving to dock",
                "14-42 queueing for dock behind a",
                "42-44 driving to dock",
                "44-50 working at dock",
            ]
        );
        assert_eq!(
            told(&history.robots[0].spans),
            [
                "0-10 driving to dock",
                "10-15 working at dock",
                "15-40 waiting for a confirmation at dock",
                "40-50 driving",
                "50-60 idle",
            ]
        );
        assert_eq!((first.late_by, second.late_by), (None, Some(19.0)));
        assert_eq!((second.ended, second.finished), (Some(44.0), Some(50.0)));
        lines.shuffle(&mut random);
    }
}

#[test]
fn without_annotations_a_robot_takes_its_tasks_in_turn() {
    let history = read(&[
        task(0.0, "first", "a", "issued"),
        task(1.0, "dropped", "a", "issued"),
        task(2.0, "open", "a", "issued"),
        task(3.0, "dropped", "a", "cancelled"),
        task(14.0, "first", "a", "done"),
        pose(0.0, "a", 0.0),
        pose(5.0, "a", 5.0),
        pose(9.0, "a", 5.0),
        pose(14.0, "a", 10.0),
        end(20.0),
    ]);
    let timelines = history
        .unwrap()
        .tasks
        .iter()
        .map(|task| told(&task.timeline).join(", "))
        .collect::<Vec<_>>();
    assert_eq!(
        timelines,
        [
            "0-5 driving to dock, 5-9 standing for no recorded cause, 9-14 driving to dock",
            "1-3 behind other tasks of a",
            "2-14 behind other tasks of a, 14-20 standing for no recorded cause",
        ]
    );
}

#[test]
fn noise_is_no_drive_and_a_turn_is_no_rest() {
    let noisy = (0..=200).map(|step| {
        let (time, noise) = (f64::from(step) / 10.0, f64::from(step % 3) * 0.02);
        let mut pose = pose(time, "a", time.min(10.0) + noise);
        pose["error"] = 0.05.into();
        pose
    });
    let turning = [(0.0, 0.0), (4.0, 0.0), (6.0, 3.0)].map(|(time, heading)| {
        json!({"type": "pose", "t": time, "robot": "b", "position": [20, 0], "heading": heading})
    });
    let history = read(&Vec::from_iter(noisy.chain(turning).chain([end(20.0)]))).unwrap();
    let [driving, idle] = &history.robots[0].spans[..] else {
        panic!("{:?}", told(&history.robots[0].spans))
    };
    assert!((driving.to - 10.0).abs() < 0.25 && idle.endpoint.as_deref() == Some("dock"));
    assert_eq!(told(&history.robots[1].spans), ["0-4 idle", "4-6 driving", "6-20 idle"]);
}

#[test]
fn a_robot_has_no_time_off_the_floor_and_a_ride_is_no_drive() {
    let lift = |time| json!({"type": "lift", "t": time, "robot": "a"});
    let place = json!({"type": "place", "t": 2, "robot": "a", "radius": 0.3, "max_speed": 1, "position": [50, 0]});
    for ride in [[lift(2), place.clone()], [place, lift(2)]] {
        let history =
            read(&[&ride[..], &[pose(3.0, "a", 51.0), lift(5), end(9.0)]].concat()).unwrap();
        assert_eq!(told(&history.robots[0].spans), ["0-2 idle", "2-3 driving", "3-5 idle"]);
        assert_eq!(history.robots[0].distance, 1.0);
    }
    assert!(
        read(&[pose(0.0, "a", 0.0), end(1.0)])
            .unwrap()
            .robots
            .iter()
            .map(|it| it.lacks_poses)
            .eq([false, true])
    );
    assert!(read(&[lift(5), pose(6.0, "a", 0.0)]).err().unwrap().contains("not on the floor"));
}

#[test]
fn every_cut_of_a_recording_gives_timelines_without_gaps() {
    let lines = shift();
    for count in 0..=lines.len() {
        let history = read(&lines[..count]).unwrap();
        assert_eq!(history.is_cut_short, count < lines.len());
        for task in &history.tasks {
            let reached = task
                .timeline
                .iter()
                .try_fold(task.issued, |at, it| (at == it.from).then_some(it.to));
            assert_eq!(reached, Some(task.finished.unwrap_or(history.end)), "{count} lines");
        }
    }
}
