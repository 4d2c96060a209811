//! `baton area`: closing parts of the floor while the fleet runs.

use std::{ffi::OsString, time::Duration};

use baton_coordinator::json::ToJson;
use baton_model::{Area, Point};
use baton_proto::{api, message};
use clap::Subcommand;
use serde_json::{Value, json};

use super::fleet::connect;
use crate::{args::FleetArgs, failure::Failure, say};

const LOOK_EVERY: Duration = Duration::from_millis(200);

#[derive(Debug, Subcommand)]
pub enum AreaCommand {
    /// Keep robots out of an area, and name those that cannot stop before it
    Close {
        /// A name for the area
        name: String,
        /// Its corners in order, or two opposite corners of an upright rectangle
        #[arg(value_name = "X,Y", required = true, num_args = 2.., value_parser = corner)]
        corners: Vec<Point>,
        /// Wait until no robot is committed to it
        #[arg(long)]
        wait: bool,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// Open a closed area again, or clear a blockage that a robot has reported
    #[command(alias = "open")]
    Reopen {
        /// The area's name
        name: String,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// List the closed areas, and the robots in them
    List(FleetArgs),
}

fn corner(text: &str) -> Result<Point, &'static str> {
    let pair = text.trim_matches(['[', ']', '(', ')']).split_once(',');
    let pair = pair.and_then(|(x, y)| x.trim().parse().ok().zip(y.trim().parse().ok()));
    pair.map(|(x, y)| Point::new(x, y)).ok_or("give X,Y")
}

/// The parser takes `-2,5` for an option, and to allow hyphens would make corners of the options
/// that follow. So such corners are put in brackets before it sees them.
pub fn bracket_corners(mut arguments: Vec<OsString>) -> Vec<OsString> {
    if let [_, area, close, rest @ ..] = &mut arguments[..]
        && (&*area, &*close) == (&"area".into(), &"close".into())
    {
        for argument in rest {
            let negative = argument.to_str().filter(|it| it.starts_with('-') && it.contains(','));
            if let Some(text) = negative.filter(|text| !text.starts_with("--")) {
                *argument = format!("[{text}]").into();
            }
        }
    }
    arguments
}

pub async fn run(command: AreaCommand) -> Result<(), Failure> {
    match command {
        AreaCommand::Close { name, corners, wait, fleet } => {
            let area = Area::new(corners).map_err(Failure::input)?;
            let area = message!(api::Area {
                name,
                corners: area.corners().iter().map(|&it| it.into()).collect()
            });
            let client = connect(&fleet)?;
            let mut closed = client.close_area(area).await?;
            while wait && !closed.committed.is_empty() {
                tokio::time::sleep(LOOK_EVERY).await;
                let status = client.get_status().await?;
                if status.has_quorum {
                    let now = status.closed_areas.into_iter().find(|it| it.area == closed.area);
                    closed = now.ok_or_else(|| Failure::no("the area was reopened meanwhile"))?;
                }
            }
            say!("{}", if fleet.json { closed.to_json().to_string() } else { line(&closed) });
        }
        AreaCommand::Reopen { name, fleet } => {
            connect(&fleet)?.reopen_area(&name).await?;
            let json = json!({"name": name, "state": "open"});
            say!("{}", if fleet.json { json.to_string() } else { format!("{name} is open") });
        }
        AreaCommand::List(fleet) => {
            let status = connect(&fleet)?.get_status().await?;
            if !status.has_quorum {
                return Err(Failure::no(
                    "no majority of the keepers answers, so the list may be old",
                ));
            }
            if fleet.json {
                say!("{}", status.closed_areas.iter().map(ToJson::to_json).collect::<Value>());
            } else {
                status.closed_areas.iter().for_each(|closed| say!("{}", line(closed)));
            }
        }
    }
    Ok(())
}

pub fn line(closed: &api::ClosedArea) -> String {
    let lists = [
        ("committed to it", &closed.committed),
        ("too near to stop before it", &closed.entering),
        ("resting in it", &closed.resting),
    ];
    let lists = lists.iter().filter(|(_, robots)| !robots.is_empty());
    let robots: String =
        lists.map(|(what, robots)| format!("; {what}: {}", robots.join(", "))).collect();
    let name = closed.area.as_ref().map_or("", |area| &area.name);
    let how = match closed.reported_by.as_str() {
        "" => "closed".to_owned(),
        robot => format!("blocked, as {robot} found"),
    };
    format!("{name} is {how}{}", if robots.is_empty() { ", and clear of robots" } else { &robots })
}
