//! `baton ledger`: taking a backup of a fleet, and founding a fleet from one.

use std::{
    fs::{self, File},
    io::{ErrorKind, Read},
    path::{Path, PathBuf},
};

use baton_agent::backup::{Backup, MAGIC, TaskInDoubt};
use baton_model::RobotId;
use baton_proto::net::Transport;
use clap::{Args, Subcommand};
use serde_json::json;
use tonic::{Code, Status};

use super::fleet::connect;
use crate::{args::FleetArgs, failure::Failure, files, say, up};

/// The scenario in the state folder of a keeper that is started by hand.
const SITE: &str = "site.json";

#[derive(Debug, Subcommand)]
pub enum LedgerCommand {
    /// Write a consistent copy of a running fleet's ledger to a file
    Backup {
        /// The file. It is replaced only if it is an earlier backup of the same fleet
        file: PathBuf,
        #[command(flatten)]
        fleet: FleetArgs,
    },
    /// Make the state folder of a new fleet from a backup, after the keepers are lost
    Restore(RestoreArgs),
}

#[derive(Debug, Args)]
pub struct RestoreArgs {
    /// A file that `baton ledger backup` wrote
    file: PathBuf,
    /// The folder to make. If it exists, it must be empty
    #[arg(long, value_name = "DIR")]
    state_dir: PathBuf,
    /// Make the folder for this one agent or keeper, and not for `baton up`
    #[arg(long, allow_hyphen_values = true)]
    id: Option<RobotId>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(command: LedgerCommand) -> Result<(), Failure> {
    match command {
        LedgerCommand::Backup { file, fleet } => backup(&file, &fleet).await,
        LedgerCommand::Restore(args) => restore(&args),
    }
}

async fn backup(file: &Path, fleet: &FleetArgs) -> Result<(), Failure> {
    let backup = fetch(fleet).await?;
    if fs::metadata(file).is_ok_and(|it| it.len() > 0 || !it.is_file()) {
        // A fleet that was founded afresh by mistake must not destroy the backup of the lost one.
        let refuse = |cause: &str| Failure::at(file)(format!("{cause}, so it is not replaced"));
        if !backup.follows(&Backup::decode(&read(file)?).map_err(|cause| refuse(&cause))?) {
            return Err(refuse("it is a backup of another fleet"));
        }
    }
    files::store_bytes(file, &backup.encode())?;
    let (robots, tasks) = (backup.robots().count(), backup.open_tasks().len());
    if fleet.json {
        say!("{}", json!({"taken_at": backup.taken_at(), "robots": robots, "tasks_open": tasks}));
    } else {
        say!("Wrote {} (robots: {robots}, open tasks: {tasks}).", file.display());
    }
    Ok(())
}

/// The address may be a coordinator's, which takes no backups. So the keepers that it names are asked.
async fn fetch(fleet: &FleetArgs) -> Result<Backup, Failure> {
    let mut status = connect(fleet)?.get_status().await?;
    if !status.has_quorum {
        return Err(Failure::no(
            "no backup is taken, since the ledger has no majority of its keepers",
        ));
    }
    // The leader has the most to do.
    status.keepers.sort_by_key(|keeper| keeper.leader);
    let (transport, mut causes) = (fleet.security.transport()?, Vec::new());
    for keeper in &status.keepers {
        match ask(&transport, &keeper.address).await {
            Ok(backup) => return Ok(backup),
            Err(status) if status.code() == Code::PermissionDenied => return Err(status.into()),
            Err(it) => {
                causes.push(format!("{} at {}: {}", keeper.id, keeper.address, it.message()))
            }
        }
    }
    Err(Failure::no(format!("no keeper gave a backup: {}", causes.join("; "))))
}

async fn ask(transport: &Transport, address: &str) -> Result<Backup, Status> {
    let channel = transport.agent_channel(address);
    let answer = Backup::fetch(channel.map_err(|it| Status::unavailable(it.to_string()))?).await;
    // The agents of `baton up` are on loopback and have no certificates, whatever its coordinator has.
    match (answer, Transport::local_channel(address)) {
        (Err(first), Ok(local)) if first.code() == Code::Unavailable => {
            Backup::fetch(local).await.map_err(|_| first)
        }
        (answer, _) => answer,
    }
}

/// A file's bytes. Of one that is no backup, which may be endless, only the first few are read.
fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    let (mut file, mut bytes) = (File::open(path).map_err(Failure::at(path))?, Vec::new());
    (&mut file).take(MAGIC.len() as u64).read_to_end(&mut bytes).map_err(Failure::at(path))?;
    if bytes == MAGIC {
        file.read_to_end(&mut bytes).map_err(Failure::at(path))?;
    }
    Ok(bytes)
}

fn restore(args: &RestoreArgs) -> Result<(), Failure> {
    let RestoreArgs { file, state_dir: dir, id, .. } = args;
    let backup = Backup::decode(&read(file)?).map_err(Failure::at(file))?;
    require_empty(dir)?;
    let filled = fs::create_dir_all(dir).map_err(Failure::at(dir)).and_then(|()| match id {
        Some(id) => files::store(&dir.join(SITE), &backup.scenario().to_json())
            .and_then(|()| backup.restore(id, dir).map_err(Failure::at(dir))),
        None => up::restore(&backup, dir),
    });
    filled.map_err(|(Failure::No(cause) | Failure::Input(cause))| {
        Failure::input(format!("{cause}; empty {} before you try again", dir.display()))
    })?;
    let (robots, tasks) = (Vec::from_iter(backup.robots()), backup.open_tasks());
    if args.json {
        say!(
            "{}",
            json!({"taken_at": backup.taken_at(), "robots": robots, "tasks_in_doubt": tasks})
        );
    } else {
        explain(args, &backup, &tasks);
    }
    Ok(())
}

fn require_empty(dir: &Path) -> Result<(), Failure> {
    let first = match fs::read_dir(dir) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        entries => entries.map_err(Failure::at(dir))?.next(),
    };
    let Some(first) = first.transpose().map_err(Failure::at(dir))? else { return Ok(()) };
    Err(Failure::at(dir)(format!(
        "it is not empty, and may be in use: it holds {}. Give a new or empty folder",
        first.file_name().display()
    )))
}

fn explain(args: &RestoreArgs, backup: &Backup, tasks: &[TaskInDoubt]) {
    let dir = args.state_dir.display();
    say!("Restored the backup of {} into {dir}.\n", backup.taken_at());
    if tasks.is_empty() {
        say!("No task was open then.");
    } else {
        say!("These tasks were open then. They may have been done or cancelled since:");
    }
    tasks.iter().for_each(|task| say!("  {}", describe(task)));
    say!("Tasks that were sent after the backup are unknown to the restored fleet.\n");
    match &args.id {
        None => say!("1. Start the fleet: baton up --state-dir {dir}"),
        Some(id) => say!(
            "1. Start {id} with --state-dir {dir} --scenario {}, and all other agents with empty \
             state folders and --join.",
            args.state_dir.join(SITE).display()
        ),
    }
    say!("2. Check that `baton status` shows every robot that is on the floor, where it stands.");
    say!(
        "3. Cancel the tasks that are no longer wanted. Their actions wait for `baton task resolve`."
    );
    say!("4. All robots are paused. Let them go with `baton robot resume --all`.");
}

fn describe(task: &TaskInDoubt) -> String {
    let robot = task.robot.as_ref().map_or("any robot", RobotId::as_str);
    let stage = if task.has_begun { "begun by" } else { "queued for" };
    let mut line = format!("{}: {stage} {robot}; stops left: {}", task.id, task.stops.join(", "));
    if !task.actions.is_empty() {
        line += &format!("; actions left: {}", task.actions.join(", "));
    }
    if task.loads > 0 {
        line += &format!("; loads on board: {}", task.loads);
    }
    line
}
