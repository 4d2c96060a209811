//! `baton doctor`: whether this machine is fit to be in its fleet. It changes nothing there.

mod fleet;
mod machine;

use std::path::PathBuf;

use baton_model::RobotId;
use clap::Args;
use serde::Serialize;

use crate::{
    args::{self, Security},
    failure::Failure,
    say,
};

#[derive(Debug, Args)]
pub struct DoctorArgs {
    /// The robot or keeper that this machine is to be
    #[arg(long, allow_hyphen_values = true)]
    id: Option<RobotId>,
    /// The coordinator or any agent [default: 127.0.0.1:7450, if no member is named]
    #[arg(long, value_name = "ADDR")]
    fleet: Option<String>,
    /// The address of a member; repeat it for more
    #[arg(long, value_name = "ADDR")]
    join: Vec<String>,
    /// The same, as a coordinator has it
    #[arg(long = "agent", value_name = "ADDR")]
    agents: Vec<String>,
    /// Where a member should listen; repeat it for more
    #[arg(long = "peer", value_name = "ID=ADDR", value_parser = args::peer)]
    peers: Vec<(RobotId, String)>,
    /// A scenario to compare with the members'
    #[arg(long, value_name = "FILE")]
    scenario: Option<PathBuf>,
    /// The agent's state folder [default with --id: the agent's own default]
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
    /// The address of the robot's driver
    #[arg(long, value_name = "ADDR")]
    driver: Option<String>,
    #[command(flatten)]
    security: Security,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Verdict {
    Ok,
    Warning,
    Failed,
}

#[derive(Serialize)]
struct Finding {
    check: &'static str,
    verdict: Verdict,
    message: String,
}

#[derive(Default)]
struct Findings(Vec<Finding>);

impl Findings {
    fn add(&mut self, check: &'static str, verdict: Verdict, message: impl ToString) {
        self.0.push(Finding { check, verdict, message: message.to_string() });
    }
}

pub async fn run(args: DoctorArgs) -> Result<(), Failure> {
    let mut findings = Findings::default();
    let transport = machine::certificate(&args, &mut findings);
    machine::disk(&args, &mut findings);
    let site = machine::site(&args, &mut findings);
    if let Some(transport) = transport {
        fleet::driver(&args, &transport, &mut findings).await;
        fleet::members(&args, &transport, site, &mut findings).await;
    }
    let failed = findings.0.iter().filter(|it| it.verdict == Verdict::Failed).count();
    if args.json {
        say!("{}", serde_json::json!({"healthy": failed == 0, "findings": findings.0}));
    } else {
        for Finding { check, verdict, message } in &findings.0 {
            say!("{:9}{check:13}{message}", format!("{verdict:?}").to_lowercase());
        }
    }
    match failed {
        0 => Ok(()),
        _ => Err(Failure::no(format_args!("{failed} of {} checks failed", findings.0.len()))),
    }
}
