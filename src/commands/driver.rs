//! `baton driver check`.

use std::time::Duration;

use baton_agent::driver::{Check, CheckOptions, Measure, check};
use baton_model::RobotId;
use clap::Subcommand;
use serde_json::{Value, json};

use crate::{args::Security, failure::Failure, say};

#[derive(Debug, Subcommand)]
pub enum DriverCommand {
    /// Take a driver through its duties, and measure it. THE ROBOT DRIVES ahead and back, and turns
    ///
    /// Stop its agent and clear the floor first. Afterwards reset the driver, which remembers the
    /// check's plans, before the robot joins a fleet.
    Check {
        /// The RobotDriver's HOST:PORT, or a VDA 5050 vehicle's mqtt:// or mqtts:// address
        address: String,
        /// The robot's id
        #[arg(long, value_name = "ID", default_value = "r1")]
        robot: RobotId,
        /// How far it drives; along the x axis if it reports no heading
        #[arg(long, default_value_t = 1.0)]
        distance: f64,
        /// How fast it drives
        #[arg(long, default_value_t = 0.25)]
        max_speed: f64,
        /// How far it may stray from its path
        #[arg(long, default_value_t = 0.0)]
        tracking_error: f64,
        /// How long it gets for each step, beyond the time of driving
        #[arg(long, value_name = "SECONDS", default_value_t = 20)]
        patience: u16,
        /// Also drive a curve and corners, round a square that reaches --distance ahead and to the LEFT
        #[arg(long)]
        square: bool,
        /// Print JSON
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        security: Security,
    },
}

pub async fn run(command: DriverCommand) -> Result<(), Failure> {
    let DriverCommand::Check {
        address,
        robot,
        distance,
        max_speed,
        tracking_error,
        patience,
        square,
        json,
        security,
    } = command;
    let (mut options, mut checks) = (CheckOptions::default(), Vec::new());
    (options.distance, options.speed, options.tracking_error) =
        (distance, max_speed, tracking_error);
    (options.patience, options.square) = (Duration::from_secs(patience.into()), square);
    let tell = |check: Check| {
        if !json {
            print(&check);
        }
        checks.push(check);
    };
    check(&security.transport()?, &address, &robot, options, tell).await.map_err(Failure::input)?;
    if json {
        say!("{}", checks.iter().map(as_json).collect::<Value>());
    } else if let Some(last) = checks.last() {
        print_measures(&last.measures);
    }
    match checks.into_iter().find_map(|check| check.failure) {
        Some(failure) => {
            Err(Failure::no(format!("the driver does not keep the contract: {failure}")))
        }
        None => Ok(()),
    }
}

fn print(check: &Check) {
    match &check.failure {
        None => say!("ok      {}", check.duty),
        Some(failure) => say!("FAILED  {}: {failure}", check.duty),
    }
    if let Some(note) = &check.note {
        say!("note    {note}");
    }
}

fn print_measures(measures: &[Measure]) {
    if !measures.is_empty() {
        say!("\nMeasured, from the robot's own reports:");
    }
    for Measure { label, value, unit, .. } in measures {
        say!("  {label:<30}{} {unit}", (value * 1000.0).round() / 1000.0);
    }
}

fn as_json(Check { duty, failure, note, measures, .. }: &Check) -> Value {
    let measured: Value = measures.iter().map(|it| (it.key, it.value)).collect();
    json!({"duty": duty, "passed": failure.is_none(), "failure": failure, "note": note, "measured": measured})
}
