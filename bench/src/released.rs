//! The same part, as an earlier release of the program measures it.

use std::{path::Path, process::Stdio};

use serde_json::Value;
use tokio::process::Command;

use crate::{BenchArgs, Error};

/// The parts that the first release has, and that compare with today's.
const PARTS: [&str; 7] = ["paper", "latency", "commits", "fleet", "scale", "network", "recovery"];

/// Runs a part with that program, which prints its own tables. Returns them if they are JSON.
pub async fn measure(program: &Path, part: &str, args: &BenchArgs) -> Result<Option<Value>, Error> {
    if !PARTS.contains(&part) || part == "paper" && args.cobra.is_none() {
        return Ok(None);
    }
    let mut command = Command::new(program);
    command.args(["bench", part, "--output"]).arg(args.output.join("released"));
    command.args(args.cobra.iter().flat_map(|folder| [Path::new("--cobra"), folder]));
    command.args(args.quick.then_some("--quick")).args(args.json.then_some("--json"));
    if args.json {
        command.stdout(Stdio::piped());
    } else {
        crate::print(format_args!("\nThe same with {}:", program.display()));
    }
    let child = command.kill_on_drop(true).spawn();
    let child =
        child.map_err(|why| Error::input(format!("--released {}: {why}", program.display())))?;
    let ran = child.wait_with_output().await.map_err(Error::run)?;
    if !ran.status.success() {
        return Err(Error::run(format!("`{} bench {part}` failed", program.display())));
    }
    Ok(serde_json::from_slice::<Value>(&ran.stdout).ok().map(|mut all| all[part].take()))
}
