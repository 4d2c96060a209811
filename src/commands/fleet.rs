//! Reaching a running fleet, and `baton robot`.

use baton_coordinator::{Client, json::ToJson};
use baton_model::{Body, RobotId};
use baton_proto::{api, message};
use serde_json::{Value, json};

use super::task::words;
use crate::{
    args::{FleetArgs, RobotCommand, Selection},
    failure::Failure,
    say,
};

pub fn connect(args: &FleetArgs) -> Result<Client, Failure> {
    Ok(Client::new(args.security.transport()?, vec![args.fleet.clone()]))
}

pub async fn robot(command: RobotCommand) -> Result<(), Failure> {
    let (fleet, robot, state, words) = match command {
        RobotCommand::Add {
            robot,
            endpoint,
            radius,
            max_speed,
            tracking_error,
            limits,
            equipment,
            fleet,
        } => {
            let body = Body::new(radius, max_speed, tracking_error).map_err(Failure::input)?;
            let body = limits.apply_to(body).map_err(Failure::input)?;
            let words = format!("{endpoint} is reserved for {robot}");
            let request = message!(api::AddRobotRequest {
                robot: robot.to_string(),
                body: Some(body.into()),
                endpoint,
                equipment: equipment.message()?,
            });
            connect(&fleet)?.add_robot(request).await?;
            (fleet, robot, "added", words)
        }
        RobotCommand::Unload { robot, loads, fleet } => return unload(&robot, loads, &fleet).await,
        RobotCommand::Pause(selection) => return pause(selection, true).await,
        RobotCommand::Evacuate { selection, to } => return evacuate(selection, to).await,
        RobotCommand::Resume(selection) => return pause(selection, false).await,
        RobotCommand::Recover { robot, fleet } => {
            let request = message!(api::RecoverRobotRequest { robot: robot.to_string() });
            let answer = connect(&fleet)?.recover_robot(request).await?;
            let (state, words) = match answer.starts_from {
                _ if !answer.was_astray => ("in_service", format!("{robot} is not astray")),
                Some(at) => {
                    ("recovered", format!("{robot} starts afresh from ({:.2}, {:.2})", at.x, at.y))
                }
                None => ("recovered", format!("{robot} is back on its way")),
            };
            (fleet, robot, state, words)
        }
        RobotCommand::Remove { robot, force, fleet } => {
            let request = message!(api::RemoveRobotRequest {
                robot: robot.to_string(),
                force,
                validate_only: false
            });
            connect(&fleet)?.remove_robot(request).await?;
            let words = format!("{robot} is removed");
            (fleet, robot, "removed", words)
        }
    };
    say!(
        "{}",
        if fleet.json { json!({"robot": robot, "state": state}).to_string() } else { words }
    );
    Ok(())
}

async fn unload(robot: &RobotId, loads: Vec<u64>, fleet: &FleetArgs) -> Result<(), Failure> {
    let request = message!(api::UnloadRobotRequest { robot: robot.to_string(), loads });
    let loads = connect(fleet)?.unload_robot(request).await?.loads;
    if fleet.json {
        let loads: Value = loads.iter().map(ToJson::to_json).collect();
        say!("{}", json!({"robot": robot, "state": "unloaded", "loads": loads}));
    } else if loads.is_empty() {
        say!("there was nothing to take off {robot}");
    } else {
        say!("{robot} no longer carries {}", words::loads(&loads));
    }
    Ok(())
}

async fn evacuate(selection: Selection, endpoints: Vec<String>) -> Result<(), Failure> {
    let request =
        message!(api::EvacuateRobotsRequest { selection: Some((&selection).into()), endpoints });
    let answer = connect(&selection.fleet)?.evacuate_robots(request).await?;
    if selection.fleet.json {
        say!("{}", answer.to_json());
        return Ok(());
    }
    say!("evacuating: {}", answer.robots.join(", "));
    if !answer.paused.is_empty() {
        say!("paused, and so not moving: {}", answer.paused.join(", "));
    }
    Ok(())
}

async fn pause(selection: Selection, paused: bool) -> Result<(), Failure> {
    let (request, fleet) = ((&selection).into(), selection.fleet);
    let client = connect(&fleet)?;
    let (state, api::RobotSelection { robots, .. }) = if paused {
        ("paused", client.pause_robots(request).await?)
    } else {
        ("resumed", client.resume_robots(request).await?)
    };
    let json = json!({"robots": robots, "state": state});
    say!(
        "{}",
        if fleet.json { json.to_string() } else { format!("{state}: {}", robots.join(", ")) }
    );
    Ok(())
}
