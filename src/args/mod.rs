//! The options that several commands share, and those of the commands that run a fleet.

mod robot;

use std::path::PathBuf;

use baton_model::RobotId;
use baton_proto::net::Transport;
use baton_sim::Faults;
use clap::{Args, ValueEnum, value_parser};

pub use self::robot::{RobotCommand, Selection};
use crate::{failure::Failure, page::PageArgs, recording_file::RotationArgs};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:7450";
/// The value of `--listen` that leaves the choice to the agent.
pub const AUTO: &str = "auto";

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Mode {
    /// Robots with tasks of their own pass a token
    Cobra,
    /// Interchangeable robots fill the scenario's goals, and swap them with their neighbours
    Capt,
}

#[derive(Debug, Args)]
pub struct ModeArgs {
    /// How the robots coordinate
    #[arg(long, default_value = "cobra")]
    mode: Mode,
    /// With --mode capt: how far the radio carries, from centre to centre [default: unlimited]
    #[arg(long, value_name = "H")]
    pub range: Option<f64>,
}

impl ModeArgs {
    /// Fails if the mode is another, and --range or another option of capt's `is_given`.
    pub fn is_capt(&self, is_given: &[(&str, bool)]) -> Result<bool, Failure> {
        let range = [("--range", self.range.is_some())];
        match range.iter().chain(is_given).find(|option| option.1 && self.mode != Mode::Capt) {
            Some((option, _)) => Err(Failure::input(format!("{option} needs --mode capt"))),
            None => Ok(self.mode == Mode::Capt),
        }
    }
}

/// What `up` and `sim` have in common.
#[derive(Debug, Args)]
pub struct RunArgs {
    /// Use the scenario's first N robots; more are added on free endpoints
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    pub robots: Option<u32>,
    /// Send each robot K random tasks, then exit [default for sim: 4]
    #[arg(long, value_name = "K")]
    pub tasks: Option<u32>,
    #[command(flatten)]
    pub mode: ModeArgs,
    /// Inject faults: stalls and imperfect; in sim also crashes, partitions, loss, skew, all (stalls and
    /// those four), operators, shoves and restores
    #[arg(long, value_name = "LIST")]
    pub faults: Option<Faults>,
    /// Decides the random tasks and faults
    #[arg(long, value_name = "S", default_value_t = 1)]
    pub seed: u64,
    /// Write a recording
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
    #[command(flatten)]
    pub rotation: RotationArgs,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct UpArgs {
    /// A scenario file or COBRA XML. Without one: a built-in site with endless random tasks
    pub scenario: Option<PathBuf>,
    #[command(flatten)]
    pub run: RunArgs,
    /// Run world time X times as fast
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = speed)]
    pub speed: f64,
    /// The coordinator's gRPC address
    #[arg(long, value_name = "ADDR", default_value = DEFAULT_ADDRESS)]
    pub listen: String,
    /// Where ledgers and logs live; a fleet that ran there carries on [default: a temporary folder]
    #[arg(long, value_name = "DIR")]
    pub state_dir: Option<PathBuf>,
    /// How many agents keep the ledger: 3 or 5
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = keepers)]
    pub keepers: usize,
    /// A robot that is not simulated, and the address of its driver; repeat it for more
    #[arg(long = "driver", value_name = "ID=ADDR", value_parser = driver)]
    pub drivers: Vec<(RobotId, String)>,
    /// Leave a process that dies dead, to see how the fleet does without it
    #[arg(long)]
    pub no_restart: bool,
    /// With --mode capt: stay up for further formations, until Ctrl-C
    #[arg(long)]
    pub stay: bool,
    /// With --mode capt: find who is in range from position beacons, not the world's radio
    #[arg(long)]
    pub beacons: bool,
    /// Give every process a port for Prometheus, and list them in the state folder's metrics.json
    #[arg(long)]
    pub metrics: bool,
    #[command(flatten)]
    pub security: Security,
    #[command(flatten)]
    pub page: PageArgs,
}

#[derive(Debug, Args)]
pub struct SimArgs {
    /// A scenario file or COBRA XML
    pub scenario: PathBuf,
    #[command(flatten)]
    pub run: RunArgs,
    /// Send the tasks of this CSV or JSON Lines file at the start, in place of random ones
    #[arg(long, value_name = "FILE", conflicts_with_all = ["tasks", "mode"])]
    pub load: Option<PathBuf>,
    /// Run N seeds, from --seed up, on all cores, and sum them up
    #[arg(long, value_name = "N", conflicts_with = "record", value_parser = value_parser!(u64).range(1..))]
    pub runs: Option<u64>,
}

/// How connections are secured.
#[derive(Debug, Clone, Args)]
pub struct Security {
    /// Use mutual TLS, with this identity folder from `baton certs`
    #[arg(long, value_name = "DIR", env = "BATON_IDENTITY")]
    pub identity: Option<PathBuf>,
    /// Allow addresses other than loopback without TLS. Anyone who can reach them is in command
    #[arg(long, conflicts_with = "identity")]
    pub insecure: bool,
}

impl Security {
    pub fn transport(&self) -> Result<Transport, Failure> {
        match &self.identity {
            Some(folder) => Transport::mutual_tls(folder).map_err(Failure::input),
            None if self.insecure => Ok(Transport::insecure()),
            None => Ok(Transport::loopback()),
        }
    }
}

#[derive(Debug, Args)]
pub struct CertsArgs {
    /// The fleet's folder. It gets an authority if it has none, and a folder for each identity
    #[arg(value_name = "DIR")]
    pub folder: PathBuf,
    /// Make an identity for each robot of this scenario
    #[arg(long, value_name = "FILE")]
    pub scenario: Option<PathBuf>,
    /// Make an identity for this robot or keeper; repeat it for more
    #[arg(long = "robot", value_name = "ID")]
    pub robots: Vec<RobotId>,
    /// Make an identity for this operator or coordinator; repeat it for more
    #[arg(long = "operator", value_name = "NAME")]
    pub operators: Vec<RobotId>,
    /// Let the certificates that are made or renewed expire in N days [default: never]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=36_500))]
    pub days: Option<u32>,
    /// Renew the certificates of those that are named, or else of all. Their keys stay
    #[arg(long, requires = "days")]
    pub renew: bool,
    /// Revoke the certificates of the robots and operators that are named
    #[arg(long, conflicts_with_all = ["scenario", "days", "renew"])]
    pub revoke: bool,
}

/// How a client reaches a fleet.
#[derive(Debug, Args)]
pub struct FleetArgs {
    /// The coordinator or any agent
    #[arg(long, value_name = "ADDR", env = "BATON_FLEET", default_value = DEFAULT_ADDRESS)]
    pub fleet: String,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub security: Security,
}

#[derive(Debug, Args)]
pub struct VerifyArgs {
    /// A file that --record wrote
    pub recording: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

/// What every long-running process takes.
#[derive(Debug, Args)]
pub struct ProcessArgs {
    /// The address to serve gRPC on
    #[arg(long, value_name = "ADDR")]
    pub listen: String,
    /// Serve /metrics for Prometheus at this address
    #[arg(long, value_name = "ADDR")]
    pub metrics: Option<String>,
    #[command(flatten)]
    pub security: Security,
    /// Run as a child of `baton up`, and end with it
    #[arg(long, hide = true)]
    pub supervised: bool,
    /// The roadmap that `baton up` has made, which would take each child long to make again
    #[arg(long, hide = true, value_name = "FILE")]
    pub cache: Option<PathBuf>,
}

#[derive(Debug, Args)]
#[command(mut_arg("listen", |it| it.required(false).default_value(AUTO)))]
pub struct MemberArgs {
    /// The robot's id, or a name for a keeper
    #[arg(long, allow_hyphen_values = true)]
    pub id: RobotId,
    /// The fleet's scenario [default: the one that a member hands on]
    #[arg(long, value_name = "FILE")]
    pub scenario: Option<PathBuf>,
    /// Where this agent stores the site, and the ledger if it is a keeper
    /// [default: ~/.local/state/baton/ID]
    #[arg(long, value_name = "DIR")]
    pub state_dir: Option<PathBuf>,
    /// The address of any member of a running fleet, or of its coordinator; repeat it for more
    #[arg(long, value_name = "ADDR", required_unless_present_any = ["peers", "founders"])]
    pub join: Vec<String>,
    /// Where a member listens; repeat it. A new fleet needs every founder's
    #[arg(long = "peer", value_name = "ID=ADDR", value_parser = peer)]
    #[arg(env = "BATON_PEERS", value_delimiter = '\n', hide_env = true)]
    pub peers: Vec<(RobotId, String)>,
    /// An agent that keeps the ledger when the fleet is new; repeat it, the same on all
    #[arg(long = "founder", value_name = "ID", allow_hyphen_values = true)]
    pub founders: Vec<RobotId>,
    /// How many agents keep the ledger: 3 or 5
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = keepers)]
    pub keepers: usize,
    /// The address at which others reach this agent [default: --listen]
    #[arg(long, value_name = "ADDR")]
    pub advertise: Option<String>,
    /// Wait X times as long for other agents, and report less often. Raise it, up to 10, where the
    /// network or the computers are overloaded
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = patience)]
    pub patience: f64,
    /// The speed of the simulated world that the robot is in
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = speed)]
    pub speed: f64,
    #[command(flatten)]
    pub process: ProcessArgs,
}

#[derive(Debug, Args)]
pub struct AgentArgs {
    #[command(flatten)]
    pub member: MemberArgs,
    /// The address of the robot's RobotDriver service (LegDriver for capt), of the world, or of a
    /// VDA 5050 vehicle: mqtt://HOST/uagv/v2/MANUFACTURER/SERIAL
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7400")]
    pub driver: String,
    /// Pass the robot's reports on to this `baton world --monitor`
    #[arg(long, value_name = "ADDR", conflicts_with = "mode")]
    pub monitor: Option<String>,
    #[command(flatten)]
    pub mode: ModeArgs,
    /// With --mode capt: the robot's Radio service, or the world [default: the peers' beacons]
    #[arg(long, value_name = "ADDR")]
    pub radio: Option<String>,
}

#[derive(Debug, Args)]
pub struct WorldArgs {
    /// The fleet's scenario
    #[arg(long, value_name = "FILE")]
    pub scenario: PathBuf,
    /// Steps per second of world time
    #[arg(long, value_name = "HZ", default_value_t = 50.0)]
    pub rate: f64,
    /// Run world time X times as fast
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = speed)]
    pub speed: f64,
    /// Make robots stall, by this seed
    #[arg(long, value_name = "SEED")]
    pub stalls: Option<u64>,
    /// Make robots start late, stop short and report noisy positions, by this seed
    #[arg(long, value_name = "SEED")]
    pub imperfect: Option<u64>,
    /// Write a recording
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
    #[command(flatten)]
    pub rotation: RotationArgs,
    /// Keep the bodies' places in this file, and carry on from it
    #[arg(long, value_name = "FILE")]
    pub bodies: Option<PathBuf>,
    /// Do not move these robots, or any if none is named, but judge the poses that they report
    #[arg(long, value_name = "ID", num_args = 0.., conflicts_with = "mode")]
    pub monitor: Option<Vec<RobotId>>,
    #[command(flatten)]
    pub mode: ModeArgs,
    /// If `baton up` has written this file, it stands for the scenario. Its starts may be in walls
    #[arg(long, hide = true, value_name = "FILE")]
    pub changed_site: Option<PathBuf>,
    /// The run ends on the scenario's goals, so the recording names them
    #[arg(long, hide = true)]
    pub one_formation: bool,
    #[command(flatten)]
    pub process: ProcessArgs,
}

#[derive(Debug, Args)]
pub struct CoordinatorArgs {
    /// The address of an agent; repeat it for more
    #[arg(long = "agent", value_name = "ADDR", required = true)]
    pub agents: Vec<String>,
    /// A file with an agent's address on each line, which `baton up` keeps up to date
    #[arg(long, hide = true, value_name = "FILE")]
    pub agents_from: Option<PathBuf>,
    /// The world or monitor. It gives the page its clearances, and lifts a removed robot's body
    #[arg(long, value_name = "ADDR")]
    pub world: Option<String>,
    #[command(flatten)]
    pub mode: ModeArgs,
    /// With --mode capt: the fleet's scenario. Give every robot's agent too
    #[arg(long, value_name = "FILE")]
    pub scenario: Option<PathBuf>,
    #[command(flatten)]
    pub process: ProcessArgs,
    #[command(flatten)]
    pub page: PageArgs,
}

fn patience(text: &str) -> Result<f64, &'static str> {
    let patience = text.parse().ok().filter(|patience| (1.0..=10.0).contains(patience));
    patience.ok_or("give a number from 1 to 10")
}

pub fn speed(text: &str) -> Result<f64, &'static str> {
    let speed = text.parse().ok().filter(|speed| (0.01..=1000.0).contains(speed));
    speed.ok_or("give a number from 0.01 to 1000")
}

fn keepers(text: &str) -> Result<usize, &'static str> {
    text.parse().ok().filter(|count| [3, 5].contains(count)).ok_or("give 3 or 5")
}

/// An id may hold an equals sign, and a member's address never does.
pub fn peer(text: &str) -> Result<(RobotId, String), String> {
    let (id, address) = text.rsplit_once('=').ok_or("give ID=HOST:PORT")?;
    Ok((id.parse().map_err(|error| format!("{error}"))?, address.to_owned()))
}

/// The options of an address that has a scheme may hold an equals sign too.
fn driver(text: &str) -> Result<(RobotId, String), String> {
    let mut schemes = text.match_indices("://").map(|(at, _)| &text[..at]);
    let (id, _) = peer(schemes.find(|before| before.contains('=')).unwrap_or(text))?;
    let address = text[id.as_str().len() + 1..].to_owned();
    Ok((id, address))
}
