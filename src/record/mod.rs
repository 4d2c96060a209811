//! `baton record`: a recording of a running fleet, from what its members say. It needs no world.

mod recorder;
mod trail;

use std::{
    io::{self, Write},
    path::PathBuf,
    pin::pin,
    sync::Arc,
    time::Duration,
};

use baton_coordinator::Client;
use baton_model::Scenario;
use baton_proto::api::FleetStatus;
use clap::Args;
use serde_json::json;
use tokio::{
    sync::mpsc::{self, Receiver, Sender},
    task::JoinSet,
    time::{sleep, timeout},
};

use self::recorder::Recorder;
use crate::{
    args::FleetArgs,
    commands::fleet::connect,
    failure::Failure,
    recording_file::{self, RotationArgs},
    say, signals,
    up::events::{Event, STATUS_EVERY, watch_tasks},
};

/// How long a fleet that does not answer may hold up the end.
const CATCH_UP_WITHIN: Duration = Duration::from_secs(5);
/// Above so many robots the fleet is asked less often, down to once a second, which is how often
/// agents report.
const CROWD: f64 = 50.0;

#[derive(Debug, Args)]
pub struct RecordArgs {
    /// Where to write the recording
    file: PathBuf,
    /// Stop after so many seconds [default: at Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = duration)]
    duration: Option<Duration>,
    #[command(flatten)]
    rotation: RotationArgs,
    #[command(flatten)]
    fleet: FleetArgs,
}

fn duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.0..=1e9).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number from 0 to 1,000,000,000")
}

fn tell(line: &str) {
    writeln!(io::stderr(), "{line}").ok();
}

/// A status, and the site that it is of.
struct Look {
    status: FleetStatus,
    site: Arc<Scenario>,
}

/// `known` is a site that need not be fetched again, with its version.
async fn look(fleet: &Client, known: Option<(u64, Arc<Scenario>)>) -> Result<Look, Failure> {
    let mut status = fleet.get_status_with_plans().await?;
    if !status.has_quorum {
        return Err(Failure::no("a majority of the keepers is out of reach"));
    }
    if status.feature_level < 2 || status.speed <= 0.0 {
        return Err(Failure::no(
            "the fleet keeps no times while it has a member that runs Baton 0.1.0",
        ));
    }
    status.tasks.clear();
    let site = match known {
        Some((version, site)) if version >= status.site_version => site,
        _ => {
            let site = Scenario::recorded(&fleet.get_site().await?.scenario);
            site.map_err(|error| Failure::no(format!("the fleet's site: {error}")))?
                .without_goals()
                .into()
        }
    };
    Ok(Look { status, site })
}

async fn keep_looking(fleet: Client, mut known: (u64, Arc<Scenario>), looks: Sender<Look>) {
    let (mut pause, mut is_lost) = (STATUS_EVERY, false);
    loop {
        sleep(pause).await;
        match look(&fleet, Some(known.clone())).await {
            Ok(look) => {
                if std::mem::take(&mut is_lost) {
                    tell("The fleet answers again.");
                }
                pause =
                    STATUS_EVERY.mul_f64((look.status.robots.len() as f64 / CROWD).clamp(1.0, 4.0));
                known = (look.status.site_version, look.site.clone());
                looks.send(look).await.ok();
            }
            Err(Failure::No(cause) | Failure::Input(cause)) if !is_lost => {
                is_lost = true;
                tell(&format!("warning: the recording has a gap from here: {cause}"));
            }
            Err(_) => {}
        }
    }
}

fn take(recorder: &mut Recorder, event: Option<Event>) -> io::Result<()> {
    match event {
        Some(Event::Task(task)) => recorder.take_task(&task)?,
        Some(Event::Line(line)) => tell(&line),
        _ => {}
    }
    Ok(())
}

/// Takes the ends that the watch has yet to bring, so that a task that has just ended is not left open.
async fn catch_up(
    fleet: &Client,
    recorder: &mut Recorder,
    tasks: &mut Receiver<Event>,
) -> io::Result<()> {
    let Ok(look) = look(fleet, Some(recorder.site())).await else { return Ok(()) };
    while recorder.last_end < look.status.tasks_ended() {
        take(recorder, tasks.recv().await)?;
    }
    recorder.take_look(look)
}

pub async fn run(args: RecordArgs) -> Result<(), Failure> {
    args.rotation.check(true, false)?;
    let (fleet, interrupted) = (connect(&args.fleet)?, signals::interrupted()?);
    let first = look(&fleet, None).await?;
    let scenario = recorder::scenario(&first)?;
    let output =
        recording_file::create_rotated(Some(&args.file), args.rotation, first.status.speed)?;
    let output = output.unwrap_or_else(|| Box::new(io::sink()));
    let unwritten = Failure::at::<io::Error>(&args.file);
    let mut recorder = Recorder::new(output, &scenario, first).map_err(&unwritten)?;
    let ((to_looks, mut looks), (to_tasks, mut tasks)) = (mpsc::channel(4), mpsc::channel(1024));
    let mut background = JoinSet::new();
    background.spawn(keep_looking(fleet.clone(), recorder.site(), to_looks));
    background.spawn(watch_tasks(fleet.clone(), recorder.last_end, to_tasks));
    let until =
        args.duration.map_or("until Ctrl-C".to_owned(), |it| format!("for {} s", it.as_secs_f64()));
    tell(&format!("Recording to {} {until}", args.file.display()));
    let mut over = pin!(timeout(args.duration.unwrap_or(Duration::MAX), interrupted));
    loop {
        let taken = tokio::select! {
            _ = &mut over => break,
            Some(look) = looks.recv() => recorder.take_look(look),
            event = tasks.recv() => take(&mut recorder, event),
        };
        taken.map_err(&unwritten)?;
    }
    let caught_up = timeout(CATCH_UP_WITHIN, catch_up(&fleet, &mut recorder, &mut tasks)).await;
    let (time, tasks) =
        caught_up.unwrap_or(Ok(())).and_then(|()| recorder.finish()).map_err(&unwritten)?;
    let name = args.file.to_string_lossy();
    if args.fleet.json {
        say!("{}", json!({"output": name, "time_s": time, "tasks_issued": tasks}));
    } else {
        say!("{name}: {time:.1} s, {tasks} {}", if tasks == 1 { "task" } else { "tasks" });
    }
    Ok(())
}
