//! Lanes and zones, judged from recordings.

use std::fs;

use baton_model::Point;
use tempfile::TempDir;

use crate::{
    moves::{self, Move},
    support::{baton, items, path},
};

const PLANT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/plant.yaml");

/// A room with a keep-out zone in its middle, and a slow zone across both ways round.
const ROOM: &str = "
version: 1
boundary: [[0, 0], [20, 0], [20, 10], [0, 10]]
zones:
  - {polygon: [[8, 3], [12, 3], [12, 8], [8, 8]], keep_out: true}
  - {polygon: [[9, 0], [11, 0], [11, 10], [9, 10]], max_speed: 0.5}
endpoints: {a: [1, 1], b: [1, 5], c: [1, 9], d: [19, 1], e: [19, 5], f: [19, 9]}
robots:
  - {id: r1, radius: 0.3, max_speed: 1, start: b, goal: e}
  - {id: r2, radius: 0.3, max_speed: 1, start: d, goal: a}
";

/// Whether a disc on the move overlaps an upright rectangle.
fn touches(step: &Move, radius: f64, [left, bottom, right, top]: [f64; 4]) -> bool {
    let nearest = |at: Point| Point::new(at.x.clamp(left, right), at.y.clamp(bottom, top));
    step.samples().any(|at| nearest(at).distance(at) < radius - 1e-6)
}

fn check_room(recording: &str) {
    baton(&["verify", recording]).ok();
    let (scenario, moves) = moves::read(recording);
    assert_eq!(items(&scenario["zones"]).count(), 2);
    let moves: Vec<&Move> = moves.values().flatten().collect();
    assert!(!moves.iter().any(|step| touches(step, 0.3, [8.0, 3.0, 12.0, 8.0])));
    let slow: Vec<_> = moves.iter().filter(|it| touches(it, 0.3, [9.0, 0.0, 11.0, 10.0])).collect();
    assert!(!slow.is_empty() && slow.iter().all(|step| step.velocity().length() < 0.5 + 1e-6));
}

#[test]
fn tasks_and_joint_plans_keep_to_zones() {
    let folder = TempDir::new().unwrap();
    let (room, recording) = (path(&folder, "room.yaml"), path(&folder, "run.jsonl"));
    fs::write(&room, ROOM).unwrap();
    baton(&["sim", &room, "--tasks", "10", "--faults", "all", "--record", &recording]).ok();
    check_room(&recording);
    let said = baton(&["plan", &room, "--planner", "hex", "--record", &recording]).ok();
    assert!(said.contains("All robots keep to 0.5 m/s"), "{said}");
    check_room(&recording);
}

#[test]
fn what_cannot_keep_to_the_rules_refuses_them() {
    baton(&["plan", PLANT, "--planner", "auto"]).fails(2, &["cannot keep to the site's `lanes`"]);
    let folder = TempDir::new().unwrap();
    let open = path(&folder, "open.yaml");
    let text = ROOM.replace("boundary", "#").replace(", goal: e", "").replace(", goal: a", "");
    fs::write(&open, text + "goals: [c, f]").unwrap();
    baton(&["sim", &open, "--mode", "capt"]).fails(2, &["cannot keep to `lanes` or `zones`"]);
}

#[test]
fn robots_keep_to_their_lanes() {
    let folder = TempDir::new().unwrap();
    let recording = path(&folder, "run.jsonl");
    assert!(baton(&["site", "check", PLANT]).ok().contains("take tugger-1 and tugger-2 to gauge"));
    baton(&["sim", PLANT, "--tasks", "12", "--faults", "all", "--record", &recording]).ok();
    assert_eq!(baton(&["verify", &recording, "--json"]).json()["tasks_done"], 60);
    let (scenario, moves) = moves::read(&recording);
    assert_eq!(scenario["lanes"][0]["one_way"], true);
    let corners = [[4.0, 4.0], [26.0, 4.0], [26.0, 12.0], [4.0, 12.0], [4.0, 4.0]].map(Point::from);
    let (mut on_ring, mut across) = (0, 0);
    for (robot, step) in moves.iter().flat_map(|(robot, it)| it.iter().map(move |it| (robot, it))) {
        let (middle, velocity) = (step.from.towards(step.to, 0.5), step.velocity());
        let is_on = |side: &&[Point]| middle.nearest_on(side[0], side[1]).distance(middle) < 1e-9;
        if velocity.length() < 1e-6 {
            continue;
        }
        assert!(velocity.x.abs().min(velocity.y.abs()) < 1e-6, "{robot} cuts across: {step:?}");
        if let Some(side) = corners.windows(2).find(is_on) {
            assert!(velocity.dot(side[1] - side[0]) > 0.0, "{robot} goes the wrong way: {step:?}");
            on_ring += 1;
        } else if (4.0..26.0).contains(&middle.x) && (4.0..12.0).contains(&middle.y) {
            assert!(
                robot.starts_with("cart") && velocity.length() < 0.6 + 1e-6,
                "{robot} {step:?}"
            );
            across += 1;
        }
        assert!(velocity.length() < 0.4 + 1e-6 || !touches(step, 0.3, [19.0, 0.0, 21.0, 6.0]));
    }
    assert!(on_ring > 100 && across > 10, "{on_ring} and {across}");
}
