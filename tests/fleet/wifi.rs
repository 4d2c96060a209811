//! Real agents on a network with delay, jitter, loss and a roaming gap.

use std::process::Command;

use crate::support::{BATON, Ran};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/bench/wifi.py");

#[test]
#[ignore = "needs root, iproute2, TUN devices and python3"]
fn all_tasks_are_done_across_a_roaming_gap() {
    let options = "--robots=4 --seeds=1 --latency=10 --jitter=5 --loss=2 --roam=r4 --speed=10";
    let mut command = Command::new("python3");
    command.args(["-B", SCRIPT, "--json", "--baton", BATON]).args(options.split(' '));
    let report = Ran::of(&mut command).json();
    let run = &report["runs"][0];
    assert_eq!(run["tasks_done"], 4, "{report}");
    assert_eq!(run["gaps"], 1, "{report}");
}
