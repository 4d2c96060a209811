//! `baton plan` with the hex-lattice planners.

use std::fs;

use tempfile::TempDir;

use crate::support::{baton, path};

const TRADE: &str = "
version: 1
boundary: [[0, 0], [12, 0], [12, 6], [0, 6]]
obstacles: [[[5, 0], [7, 0], [7, 4], [5, 4]]]
robots:
  - {id: r1, radius: 0.4, max_speed: 1.0, start: [1, 1], goal: [11, 1]}
  - {id: r2, radius: 0.3, max_speed: 0.5, start: [11, 1], goal: [1, 1]}
";

#[test]
fn the_split_is_as_asked_and_the_plan_verifies() {
    let folder = TempDir::new().unwrap();
    let (scenario, recording) = (path(&folder, "trade.yaml"), path(&folder, "plan.jsonl"));
    fs::write(&scenario, TRADE).unwrap();
    let plan = |split| {
        baton(&["plan", &scenario, "--planner=hex-ilp", "--split", split, "--record", &recording])
    };
    for (split, saying) in [("1", "which is optimal"), ("3", "by a 3-way split")] {
        let summary = plan(split).ok();
        assert!(summary.contains(saying), "{summary}");
        baton(&["verify", &recording]).ok();
    }
    plan("0").fails(2, &["--split"]);
}
