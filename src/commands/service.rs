//! `baton charger`, `baton door` and `baton lift`.

use baton_proto::{api, message};
use clap::{Args, Subcommand};
use serde_json::json;

use super::fleet::connect;
use crate::{args::FleetArgs, failure::Failure, say};

#[derive(Debug, Subcommand)]
pub enum ServiceCommand {
    /// Take it out of service. Robots do without it
    Disable(ServiceArgs),
    /// Put it back into service
    Enable(ServiceArgs),
}

#[derive(Debug, Args)]
pub struct ServiceArgs {
    /// Its name in the scenario. A charger has that of its endpoint
    name: String,
    #[command(flatten)]
    fleet: FleetArgs,
}

/// `kind` is the command's first word.
pub async fn run(kind: &str, command: ServiceCommand) -> Result<(), Failure> {
    let (ServiceArgs { name, fleet }, in_service) = match command {
        ServiceCommand::Disable(args) => (args, false),
        ServiceCommand::Enable(args) => (args, true),
    };
    let client = connect(&fleet)?;
    check_kind(kind, &name, &client.get_status().await?)?;
    let request =
        message!(api::SetServiceRequest { name: name.clone(), out_of_service: !in_service });
    client.set_service(request).await?;
    if fleet.json {
        say!("{}", json!({"name": name, "in_service": in_service}));
    } else {
        say!("{name} is {} service", if in_service { "in" } else { "out of" });
    }
    Ok(())
}

/// The fleet takes a name of any kind, so a slip could otherwise disable the wrong thing.
fn check_kind(kind: &str, name: &str, status: &api::FleetStatus) -> Result<(), Failure> {
    let chargers = status.chargers.iter().map(|it| ("charger", it.name.as_str()));
    let devices = status.devices.iter().map(|it| (kind_of(it), it.name.as_str()));
    let known = Vec::from_iter(chargers.chain(devices));
    match known.iter().find(|it| it.1 == name) {
        _ if known.contains(&(kind, name)) => Ok(()),
        Some((other, _)) => {
            Err(Failure::input(format!("{name} is a {other}, not a {kind}; use `baton {other}`")))
        }
        // The fleet also knows a charger by the other names of its endpoint.
        None if kind == "charger" => Ok(()),
        None => {
            let names = Vec::from_iter(known.iter().filter(|it| it.0 == kind).map(|it| it.1));
            let names = if names.is_empty() { "none".into() } else { names.join(", ") };
            Err(Failure::input(format!("the site has no {kind} named {name}; it has {names}")))
        }
    }
}

fn kind_of(device: &api::DeviceStatus) -> &'static str {
    if device.is_lift { "lift" } else { "door" }
}

/// The chargers, and who has each.
pub fn chargers(chargers: &[api::ChargerStatus]) -> String {
    let one = |charger: &api::ChargerStatus| match charger.robot.as_str() {
        _ if charger.out_of_service => format!("{} (out of service)", charger.name),
        "" => format!("{} (free)", charger.name),
        robot => format!("{} ({robot})", charger.name),
    };
    Vec::from_iter(chargers.iter().map(one)).join(", ")
}

/// The doors or the lifts, and how each stands.
pub fn devices(devices: &[api::DeviceStatus], are_lifts: bool) -> String {
    let one = |device: &api::DeviceStatus| {
        let parts = [
            device.out_of_service.then(|| "out of service".to_owned()),
            (!device.fault.is_empty()).then(|| format!("fault: {}", device.fault)),
            (!device.held_by.is_empty()).then(|| format!("held by {}", device.held_by.join(", "))),
            (!device.level.is_empty()).then(|| format!("open at {}", device.level)),
            (!device.waiting.is_empty()).then(|| format!("waiting: {}", device.waiting.join(", "))),
        ];
        let state = Vec::from_iter(parts.into_iter().flatten()).join("; ");
        format!("{} ({})", device.name, if state.is_empty() { "free" } else { &state })
    };
    Vec::from_iter(devices.iter().filter(|it| it.is_lift == are_lifts).map(one)).join(", ")
}
