//! `baton charger`.

use baton_proto::{api, message};
use clap::{Args, Subcommand};
use serde_json::json;

use super::fleet::connect;
use crate::{args::FleetArgs, failure::Failure, say};

#[derive(Debug, Subcommand)]
pub enum ChargerCommand {
    /// Take a charger out of service. Robots use the others
    Disable(ChargerArgs),
    /// Put a charger back into service
    Enable(ChargerArgs),
}

#[derive(Debug, Args)]
pub struct ChargerArgs {
    /// The name of the charger's endpoint
    name: String,
    #[command(flatten)]
    fleet: FleetArgs,
}

pub async fn run(command: ChargerCommand) -> Result<(), Failure> {
    let (ChargerArgs { name, fleet }, in_service) = match command {
        ChargerCommand::Disable(args) => (args, false),
        ChargerCommand::Enable(args) => (args, true),
    };
    let request =
        message!(api::SetServiceRequest { name: name.clone(), out_of_service: !in_service });
    connect(&fleet)?.set_service(request).await?;
    if fleet.json {
        say!("{}", json!({"name": name, "in_service": in_service}));
    } else {
        say!("{name} is {} service", if in_service { "in" } else { "out of" });
    }
    Ok(())
}

/// The chargers, and who has each.
pub fn line(chargers: &[api::ChargerStatus]) -> String {
    let one = |charger: &api::ChargerStatus| match charger.robot.as_str() {
        _ if charger.out_of_service => format!("{} (out of service)", charger.name),
        "" => format!("{} (free)", charger.name),
        robot => format!("{} ({robot})", charger.name),
    };
    Vec::from_iter(chargers.iter().map(one)).join(", ")
}
