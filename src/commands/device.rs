//! `baton device check`.

use std::time::Duration;

use baton_agent::device::{Check, check};
use clap::Subcommand;
use serde_json::{Value, json};

use crate::{args::Security, failure::Failure, say, signals};

#[derive(Debug, Subcommand)]
pub enum DeviceCommand {
    /// Take a door or a lift through its duties, and time it. THE DOOR OPENS, AND THE LIFT TRAVELS
    ///
    /// Take it out of the fleet's service first. The check releases its holds when it ends.
    Check {
        /// The Device service's HOST:PORT, or an mqtt:// or mqtts:// address with its topic
        address: String,
        /// The name of the door or the lift
        name: String,
        /// Check it as a lift, between these two levels
        #[arg(long, value_name = "A,B", value_parser = two_levels)]
        levels: Option<[String; 2]>,
        /// How long it gets to grant each hold
        #[arg(long, value_name = "SECONDS", default_value_t = 120)]
        patience: u16,
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        security: Security,
    },
}

fn two_levels(text: &str) -> Result<[String; 2], &'static str> {
    match text.split(',').collect::<Vec<_>>()[..] {
        [one, other] if one != other && !one.is_empty() && !other.is_empty() => {
            Ok([one, other].map(String::from))
        }
        _ => Err("give two different levels, as in ground,wards"),
    }
}

pub async fn run(command: DeviceCommand) -> Result<(), Failure> {
    let DeviceCommand::Check { address, name, levels, patience, json, security } = command;
    let (patience, mut checks) = (Duration::from_secs(patience.into()), Vec::new());
    let tell = |check: Check| {
        if !json {
            print(&check);
        }
        checks.push(check);
    };
    let (transport, stop) = (security.transport()?, signals::interrupted()?);
    let checked = check(&transport, (&address, &name), levels, patience, stop, tell);
    checked.await.map_err(Failure::input)?;
    if json {
        say!("{}", checks.iter().map(as_json).collect::<Value>());
    }
    match checks.into_iter().find_map(|check| check.failure) {
        Some(failure) => Err(Failure::no(format!("{name} has not passed the check: {failure}"))),
        None => Ok(()),
    }
}

fn print(Check { duty, failure, seconds, .. }: &Check) {
    let took = seconds.map(|seconds| format!(", in {seconds:.1} s")).unwrap_or_default();
    match failure {
        None => say!("ok      {duty}{took}"),
        Some(failure) => say!("FAILED  {duty}: {failure}"),
    }
}

fn as_json(Check { duty, failure, seconds, .. }: &Check) -> Value {
    json!({"duty": duty, "passed": failure.is_none(), "failure": failure, "seconds": seconds})
}
