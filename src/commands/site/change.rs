//! `baton site apply` and `baton site get`: the site of a running fleet.

use std::path::PathBuf;

use baton_coordinator::json::ToJson;
use baton_model::Scenario;
use baton_proto::{api, message};
use clap::Args;
use tonic::Code;

use crate::{args::FleetArgs, commands::fleet::connect, failure::Failure, say};

#[derive(Debug, Args)]
pub struct ApplyArgs {
    /// A scenario file or COBRA XML. Robots that are members take their limits and equipment from it
    scenario: PathBuf,
    /// Show what would change and whether that would be refused, but change nothing
    #[arg(long)]
    dry_run: bool,
    /// Refuse the change unless the site still has this version
    #[arg(long, value_name = "N")]
    if_version: Option<u64>,
    #[command(flatten)]
    fleet: FleetArgs,
}

pub async fn apply(args: ApplyArgs) -> Result<(), Failure> {
    let ApplyArgs { scenario, dry_run, if_version, fleet } = args;
    let scenario = Scenario::load(&scenario).map_err(Failure::input)?.to_json();
    let request = message!(api::ApplySiteRequest { scenario, dry_run, if_version });
    let change =
        connect(&fleet)?.apply_site(request).await.map_err(|status| match status.code() {
            Code::FailedPrecondition | Code::Aborted => {
                Failure::no(format!("the site is not changed: {}", status.message()))
            }
            Code::Unavailable => Failure::input(format!(
                "{}\nThe site has changed wholly or not at all. It is safe to apply it again.",
                status.message()
            )),
            _ => status.into(),
        })?;
    if fleet.json {
        say!("{}", change.to_json());
    } else {
        print(&change, dry_run);
    }
    match change.refusal.as_str() {
        "" => Ok(()),
        refusal => Err(Failure::no(format!("the change would be refused: {refusal}"))),
    }
}

fn print(change: &api::ApplySiteResponse, is_dry_run: bool) {
    change.differences.iter().for_each(|difference| say!("{difference}"));
    for (heading, ids) in [("Robots", &change.robots), ("Tasks", &change.tasks)] {
        if !ids.is_empty() {
            say!("{heading} that it touches: {}", ids.join(", "));
        }
    }
    change.remarks.iter().for_each(|remark| say!("note: {remark}"));
    let version = change.version;
    if change.differences.is_empty() && change.refusal.is_empty() {
        say!("The fleet has this site already, as version {version}.");
    } else if is_dry_run {
        say!("This was a dry run, so the site is still at version {version}.");
    } else {
        say!("The site is now at version {version}.");
    }
}

/// Prints a scenario that can be edited and applied. With `--json`, its version comes with it.
pub async fn get(fleet: FleetArgs) -> Result<(), Failure> {
    let site = connect(&fleet)?.get_site().await?.to_json();
    if fleet.json {
        say!("{site}");
    } else {
        say!("{}", laid_out(&site["scenario"]));
    }
    Ok(())
}

/// JSON with a line for each wall, endpoint and robot, where the usual layout has one for each number.
fn laid_out(scenario: &serde_json::Value) -> String {
    use serde_json::Value;

    let pair = |key: &str, value: String| format!("{}: {value}", Value::from(key));
    let block = |open, lines: Vec<String>, close| {
        format!("{open}\n    {}\n  {close}", lines.join(",\n    "))
    };
    let entry = |(key, value): (&String, &Value)| {
        let text = match value {
            Value::Array(items) if items.iter().any(|it| it.is_array() || it.is_object()) => {
                block('[', items.iter().map(Value::to_string).collect(), ']')
            }
            Value::Object(named) if !named.is_empty() => {
                block('{', named.iter().map(|(key, it)| pair(key, it.to_string())).collect(), '}')
            }
            other => other.to_string(),
        };
        pair(key, text)
    };
    let entries = Vec::from_iter(scenario.as_object().into_iter().flatten().map(entry));
    format!("{{\n  {}\n}}", entries.join(",\n  "))
}
