//! `baton up`: a whole fleet as child processes, from launch to summary.

mod capt;
mod child;
mod folder;
mod port;
mod processes;
pub mod progress;
mod session;
mod startup;

use baton_model::Scenario;
use baton_sim::Faults;

use self::{folder::Folder, port::Port, processes::Processes, session::Session};
use crate::{
    args::{DEFAULT_ADDRESS, UpArgs},
    commands::site::Site,
    failure::Failure,
    files, signals,
    summary::Report,
};

const USUAL_PAGE: &str = "127.0.0.1:7480";
const FREE_PORT: &str = "127.0.0.1:0";

pub async fn run(args: UpArgs) -> Result<(), Failure> {
    let mut others = args.run.faults.unwrap_or_default();
    others.stalls = false;
    if others != Faults::default() {
        return Err(Failure::input(format!(
            "`up` injects only stalls; `baton sim` injects {others}"
        )));
    }
    if args.run.mode.is_capt(&[("--stay", args.stay), ("--beacons", args.beacons)])? {
        if !args.drivers.is_empty() {
            return Err(Failure::input("--driver needs --mode cobra"));
        }
        return capt::run(&args).await;
    }
    let site = Site::load(args.scenario.as_deref(), args.run.robots)?;
    check_drivers(&args, &site.scenario)?;
    let has_workload = args.run.tasks.is_some() || args.scenario.is_none();
    let workload =
        has_workload.then(|| site.workload(args.run.tasks, args.run.seed)).transpose()?;
    if has_workload {
        site.require_valid()?;
    }
    let interrupted = signals::interrupted()?;
    let cache = |folder: &Folder| {
        std::fs::write(folder.cache(), site.infrastructure.cache())
            .map_err(Failure::at(&folder.cache()))
    };
    let mut processes = launch(&args, &site.scenario, cache).await?;
    let mut session = Session::new(&args, &processes, workload)?;
    if let Some(invalidity) = site.invalidity().filter(|_| !has_workload) {
        session.progress.tell(&format!("warning: {invalidity}\nSome tasks may wait for ever."));
    }
    for (robot, address) in &args.drivers {
        session.progress.tell(&format!("{robot} is not simulated; its agent dials {address}"));
    }
    let ran = tokio::select! {
        ran = session.run(&mut processes) => ran,
        () = interrupted => {
            session.catch_up().await;
            Ok(())
        }
    };
    session.progress.clear();
    let world = processes.stop().await;

    let result = ran.and_then(|()| {
        if !session.has_begun() {
            return Err(Failure::no("interrupted before the fleet was ready"));
        }
        let mut report = Report::new(world?, args.run.tasks.is_some());
        report.searches = session.searches();
        report.counts.push(("processes restarted", processes.restarts));
        report.faults.extend(session.shortfall());
        report.conclude(args.run.json)
    });
    if result.is_err() && session.has_begun() {
        processes.folder.keep();
        session.progress.tell(&format!("The logs are in {}", processes.folder.logs().display()));
    }
    result
}

/// A slip here would leave a real robot simulated.
fn check_drivers(args: &UpArgs, scenario: &Scenario) -> Result<(), Failure> {
    for (index, (robot, _)) in args.drivers.iter().enumerate() {
        if scenario.robots().iter().all(|known| known.id != *robot) {
            return Err(Failure::input(format!("--driver: the scenario has no robot {robot}")));
        }
        if args.drivers[..index].iter().any(|earlier| earlier.0 == *robot) {
            return Err(Failure::input(format!("--driver: {robot} is given two drivers")));
        }
    }
    Ok(())
}

/// Takes the public port, the state folder and the recording, so that a fault in any shows early.
async fn launch<'a>(
    args: &'a UpArgs,
    scenario: &Scenario,
    prepare: impl Fn(&Folder) -> Result<(), Failure>,
) -> Result<Processes<'a>, Failure> {
    port::allow_many_files();
    let public = Port::at(&args.security.transport()?, &args.listen).await?;
    // Fleets that run side by side differ in --listen, so only one of them tries the usual port.
    let usual = (args.listen == DEFAULT_ADDRESS).then_some(USUAL_PAGE);
    let page = match args.page.open(args.page.http.as_deref().or(usual).unwrap_or(FREE_PORT)).await
    {
        Err(_) if args.page.http.is_none() => args.page.open(FREE_PORT).await?,
        opened => opened?,
    };
    let (link, address) = (page.link.clone(), page.address);
    drop(page);
    let page = (link, Port::reserve(address)?);
    let folder = Folder::open(args.state_dir.as_deref(), scenario, args.keepers)?;
    prepare(&folder)?;
    drop(files::recording(args.run.record.as_deref())?);
    Processes::new(args, folder, public, page).await
}
