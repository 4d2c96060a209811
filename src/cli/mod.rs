//! The command line.

pub mod settings;

use std::any::TypeId;

use clap::{Arg, CommandFactory, Parser, Subcommand};

use crate::{
    args::{
        AgentArgs, CertsArgs, CoordinatorArgs, FleetArgs, MemberArgs, RobotCommand, SimArgs,
        UpArgs, VerifyArgs, WorldArgs,
    },
    commands::{
        area::AreaCommand, capt::formation::FormationCommand, device::DeviceCommand,
        driver::DriverCommand, ledger::LedgerCommand, move_fleet::MoveArgs, plan::PlanArgs,
        service::ServiceCommand, site::SiteCommand, task::TaskCommand,
    },
    deploy::doctor::DoctorArgs,
    record::RecordArgs,
    replay::{ExportArgs, ReplayArgs},
    report::ReportArgs,
};

/// A decentralized runtime for robot fleets. Units are metres and seconds.
///
/// Exit status: 0 for success, 1 when the answer is no, 2 for bad input or usage.
#[derive(Debug, Parser)]
#[command(name = "baton", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

/// The command line, on which a negative number is always a value and never an option.
pub fn command() -> clap::Command {
    fn allow_negative(command: clap::Command) -> clap::Command {
        let allow = |arg: Arg| {
            let takes_values = arg.get_action().takes_values()
                && arg.get_num_args().is_none_or(|count| count.takes_values());
            // The parser's own idea of a number leaves out -.5 and -1e-3.
            let is_real = arg.get_value_parser().type_id() == TypeId::of::<f64>();
            let allows_hyphens = is_real || arg.is_allow_hyphen_values_set();
            arg.allow_negative_numbers(takes_values).allow_hyphen_values(allows_hyphens)
        };
        command.mut_args(allow).mut_subcommands(allow_negative)
    }
    allow_negative(Cli::command())
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Run a fleet in real time: a world, a coordinator and one agent process per robot
    Up(UpArgs),
    /// Run the same agents and world in one process, in virtual time
    Sim(SimArgs),
    /// Make one joint plan that takes all robots from their starts to the goals
    Plan(PlanArgs),
    /// Send, look up, confirm, resolve and cancel tasks, and follow their events
    #[command(subcommand)]
    Task(TaskCommand),
    /// Move a running fleet's robots together, by one joint plan
    Move(MoveArgs),
    /// Show a running fleet's robots, tasks, token and keepers
    Status(FleetArgs),
    /// Pause, resume, unload, add and remove robots of a running fleet
    #[command(subcommand)]
    Robot(RobotCommand),
    /// Close and reopen parts of the floor while the fleet runs
    #[command(subcommand)]
    Area(AreaCommand),
    /// Take a charger of a running fleet out of service, or put it back
    #[command(subcommand)]
    Charger(ServiceCommand),
    /// Take a door of a running fleet out of service, or put it back
    #[command(subcommand)]
    Door(ServiceCommand),
    /// Take a lift of a running fleet out of service, or put it back
    #[command(subcommand)]
    Lift(ServiceCommand),
    /// Send new goals to a running fleet of interchangeable robots, and follow it
    #[command(subcommand)]
    Formation(FormationCommand),
    /// Check, import and draw sites, and change that of a running fleet
    #[command(subcommand)]
    Site(SiteCommand),
    /// Back up a running fleet's ledger, or restore a fleet from a backup
    #[command(subcommand)]
    Ledger(LedgerCommand),
    /// Record a running fleet, such as one of real robots, from what its agents report
    Record(RecordArgs),
    /// Give the figures of a recorded shift, and say where its time was lost
    Report(ReportArgs),
    /// Check a recording again
    Verify(VerifyArgs),
    /// Show a recording in the browser
    Replay(ReplayArgs),
    /// Write a recording as MCAP for Foxglove, or as an animated GIF
    Export(ExportArgs),
    /// Measure the figures of the documentation again
    Bench(baton_bench::BenchArgs),
    /// Make a fleet's certificate authority, and certificates for its robots and operators
    Certs(CertsArgs),
    /// Check that a robot's driver keeps the contract
    #[command(subcommand)]
    Driver(DriverCommand),
    /// Check that a door or a lift keeps the contract
    #[command(subcommand)]
    Device(DeviceCommand),
    /// Print a script that makes a shell complete baton's commands
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Check this machine's certificate and disk, and the reach and versions of its fleet
    Doctor(DoctorArgs),
    /// Run one robot's agent
    Agent(AgentArgs),
    /// Run an agent without a robot, which only keeps the ledger
    Keeper(MemberArgs),
    /// Run the simulated bodies, and verify their clearance
    World(WorldArgs),
    /// Serve a fleet's public interface at one address, and its dashboard
    Coordinator(CoordinatorArgs),
}
