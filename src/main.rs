//! The `baton` binary: arguments, launching and printing.

mod args;
mod cli;
mod commands;
mod deploy;
mod disk;
mod failure;
mod files;
mod history;
mod page;
mod picture;
mod progress;
mod record;
mod recording_file;
mod replay;
mod report;
mod signals;
mod site;
mod site_relay;
mod summary;
mod up;

use std::{pin::pin, process::ExitCode};

use crate::{
    cli::Command,
    commands::{capt, certs, fleet, plan, processes, service, sim, status, verify},
    failure::Failure,
};

/// Agents decode and drop many small records, at which the system's allocator is slow.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Prints a line to standard output. A reader that has gone away is no reason to panic.
macro_rules! say {
    ($($argument:tt)*) => {{
        use std::io::Write as _;
        writeln!(std::io::stdout(), $($argument)*).ok();
    }};
}
pub(crate) use say;

fn main() -> ExitCode {
    match cli::settings::parse().and_then(|cli| run(cli.command)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

fn run(command: Command) -> Result<(), Failure> {
    match command {
        Command::Up(args) => block_on(up::run(args)),
        Command::Sim(args) if args.run.mode.is_capt(&[])? => capt::sim::run(&args),
        Command::Sim(args) => sim::run(&args),
        Command::Plan(args) => plan::run(&args),
        Command::Task(command) => block_on(commands::task::run(command)),
        Command::Area(command) => block_on(commands::area::run(command)),
        Command::Charger(command) => block_on(service::run("charger", command)),
        Command::Door(command) => block_on(service::run("door", command)),
        Command::Lift(command) => block_on(service::run("lift", command)),
        Command::Device(command) => block_on(commands::device::run(command)),
        Command::Driver(command) => block_on(commands::driver::run(command)),
        Command::Completions { shell } => completions(shell),
        Command::Move(args) => block_on(commands::move_fleet::run(args)),
        Command::Status(args) => block_on(status::run(args)),
        Command::Robot(command) => block_on(fleet::robot(command)),
        Command::Formation(command) => block_on(capt::formation::run(command)),
        Command::Site(command) => commands::site::run(command),
        Command::Ledger(command) => block_on(commands::ledger::run(command)),
        Command::Record(args) => block_on(record::run(args)),
        Command::Report(args) => report::run(&args),
        Command::Verify(args) => verify::run(&args),
        Command::Replay(args) => block_on(replay::replay(args)),
        Command::Export(args) => replay::export(&args),
        Command::Bench(args) => block_on(async { Ok(baton_bench::run(args).await?) }),
        Command::Certs(args) => certs::run(&args),
        Command::Doctor(args) => block_on(deploy::doctor::run(args)),
        Command::Agent(args) if args.mode.is_capt(&[("--radio", args.radio.is_some())])? => {
            block_on(capt::processes::agent(args))
        }
        Command::Agent(args) => {
            block_on(processes::agent(args.member, Some(args.driver), args.monitor))
        }
        Command::Keeper(args) => block_on(processes::agent(args, None, None)),
        Command::World(args) if args.mode.is_capt(&[])? => block_on(capt::processes::world(args)),
        Command::World(args) => block_on(processes::world(args)),
        Command::Coordinator(args)
            if args.mode.is_capt(&[("--scenario", args.scenario.is_some())])? =>
        {
            block_on(capt::processes::coordinator(args))
        }
        Command::Coordinator(args) => block_on(processes::coordinator(args)),
    }
}

fn completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    // The generator panics on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut cli::settings::command(), "baton", &mut script);
    say!("{}", String::from_utf8_lossy(&script));
    Ok(())
}

fn block_on(work: impl Future<Output = Result<(), Failure>>) -> Result<(), Failure> {
    let mut result = Ok(());
    baton_proto::net::block_on(pin!(async { result = work.await })).map_err(Failure::no)?;
    result
}
