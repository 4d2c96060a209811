//! `baton task events`.

use std::{
    io::{Write, stderr, stdout},
    time::Duration,
};

use baton_coordinator::{Client, json::ToJson};
use baton_proto::{api, message};
use clap::Args;
use tonic::{Code, Status};

use super::words;
use crate::{args::FleetArgs, commands::fleet::connect, failure::Failure};

const RETRY_AFTER: Duration = Duration::from_secs(1);

#[derive(Debug, Args)]
pub struct EventsArgs {
    /// Begin after the event with this number [default: with the oldest that the fleet remembers]
    #[arg(long, value_name = "N")]
    after: Option<u64>,
    /// Go on with each new event, even across a restart of the fleet, until Ctrl-C
    #[arg(long, short)]
    follow: bool,
    #[command(flatten)]
    fleet: FleetArgs,
}

pub async fn run(args: EventsArgs) -> Result<(), Failure> {
    let client = connect(&args.fleet)?;
    // A wrong address is told at once, and not waited for.
    client.get_status().await?;
    let mut request =
        message!(api::FollowEventsRequest { after: args.after, until_now: !args.follow });
    let mut told_at = None;
    loop {
        match print(&client, &mut request, args.fleet.json).await {
            Err(status) if args.follow && status.code() == Code::Unavailable => {
                if told_at.replace(request.after) != Some(request.after) {
                    writeln!(stderr(), "waiting for the fleet: {}", status.message()).ok();
                }
                tokio::time::sleep(RETRY_AFTER).await;
            }
            outcome => return Ok(outcome?),
        }
    }
}

/// Prints events and moves the request's cursor, until they end or nobody reads them.
async fn print(
    client: &Client,
    request: &mut api::FollowEventsRequest,
    as_json: bool,
) -> Result<(), Status> {
    let mut events = client.follow_events(*request).await?;
    while let Some(event) = events.message().await? {
        request.after = Some(event.number);
        let line = if as_json { event.to_json().to_string() } else { line(&event) };
        if writeln!(stdout(), "{line}").is_err() {
            break;
        }
    }
    Ok(())
}

fn line(event: &api::TaskEvent) -> String {
    let kind = event.kind().as_str_name().trim_start_matches("TASK_EVENT_KIND_");
    let mut line = format!("{}  {}  {}", event.number, event.task, kind.to_lowercase());
    for (before, part, after) in [
        (" ", event.action.as_ref().map(words::action).unwrap_or_default(), ""),
        (", ", event.robot.clone(), ""),
        (", ", event.endpoint.clone(), ""),
        (": ", event.detail.clone(), ""),
        ("  [", words::pairs(&event.metadata), "]"),
    ] {
        if !part.is_empty() {
            line.extend([before, &part, after]);
        }
    }
    line
}
