//! Deliveries by robots that MuJoCo simulates. The example does the work.

use std::{path::Path, process::Stdio};

use serde_json::Value;
use tokio::process::Command;

use crate::{BenchArgs, Error, Tables, table::Table, warn};

const SCRIPT: &str = "examples/mujoco/run.py";
/// Each column, and its key in the example's figures.
const COLUMNS: [(&str, &str); 7] = [
    ("Robots", "robots"),
    ("Deliveries", "deliveries"),
    ("Deliveries an hour", "deliveries_an_hour"),
    ("Contacts", "contacts"),
    ("Strays", "strays"),
    ("Calls for an operator", "operator_calls"),
    ("Worst tracking error (m)", "worst_tracking_error"),
];

pub async fn measure(args: &BenchArgs) -> Tables {
    let mut probe = Command::new("python3");
    probe.args(["-c", "import baton_fleet, mujoco"]).stderr(Stdio::null());
    if !Path::new(SCRIPT).exists() || !probe.status().await.is_ok_and(|it| it.success()) {
        warn("MuJoCo is left out; it runs in a checkout, after `pip install ./python mujoco`");
        return Ok(Vec::new());
    }
    let mut example = Command::new("python3");
    example
        .args([SCRIPT, "--json", "--deliveries", args.pick("200", "3")])
        .arg(format!("--seed={}", args.first_seed))
        .arg("--baton")
        .arg(std::env::current_exe().map_err(Error::run)?);
    let ran = example.stdin(Stdio::null()).kill_on_drop(true).output().await.map_err(Error::run)?;
    if !ran.status.success() {
        let [figures, cause] = [&ran.stdout, &ran.stderr].map(|it| String::from_utf8_lossy(it));
        return Err(Error::run(format!("{SCRIPT} failed: {} {}", figures.trim(), cause.trim())));
    }
    let figures: Value = serde_json::from_slice(&ran.stdout).map_err(Error::run)?;
    let mut table = Table::new("Differential robots in MuJoCo", &COLUMNS.map(|it| it.0));
    table.add(COLUMNS.iter().map(|it| figures[it.1].clone()).collect());
    Ok(vec![table])
}
