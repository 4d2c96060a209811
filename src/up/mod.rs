//! `baton up`: a whole fleet as child processes, from launch to summary.

mod annotations;
mod arguments;
mod capt;
mod child;
pub mod events;
mod folder;
mod launch;
mod membership;
mod port;
mod processes;
mod progress;
mod session;
mod sites;
mod startup;
mod task_notes;

use baton_model::Scenario;
use baton_sim::Faults;

pub use self::folder::restore;
use self::{folder::Folder, launch::launch, session::Session};
use crate::{args::UpArgs, failure::Failure, signals, site::Site, summary::Report};

pub async fn run(args: UpArgs) -> Result<(), Failure> {
    let mut others = args.run.faults.unwrap_or_default();
    (others.stalls, others.imperfect) = (false, false);
    if others != Faults::default() {
        return Err(Failure::input(format!(
            "`up` injects only stalls and imperfect; `baton sim` injects {others}"
        )));
    }
    if args.run.mode.is_capt(&[("--stay", args.stay), ("--beacons", args.beacons)])? {
        if args.run.faults.is_some_and(|faults| faults.imperfect) {
            return Err(Failure::input("--faults imperfect needs --mode cobra"));
        }
        if !args.drivers.is_empty() {
            return Err(Failure::input("--driver needs --mode cobra"));
        }
        return capt::run(&args).await;
    }
    let (site, is_demo) = load_site(&args)?;
    check_drivers(&args, &site.scenario)?;
    let has_workload = args.run.tasks.is_some() || is_demo;
    let workload = has_workload.then(|| match args.run.tasks {
        Some(tasks) => site.workload(Some(tasks), args.run.seed),
        None => site.shift(args.run.seed),
    });
    let workload = workload.transpose()?;
    if has_workload {
        site.require_valid()?;
    }
    let interrupted = signals::interrupted()?;
    let cache = |folder: &Folder| {
        // The children start with the scenario of the founding.
        if !folder.has_founding_scenario {
            return Ok(());
        }
        std::fs::write(folder.cache(), site.infrastructure.cache())
            .map_err(Failure::at(&folder.cache()))
    };
    let mut processes = launch(&args, &site.scenario, cache).await?;
    let mut session = Session::new(&args, &site.scenario, &processes, workload)?;
    if let Some(invalidity) = site.invalidity().filter(|_| !has_workload) {
        session.progress.tell(&format!("warning: {invalidity}\nSome tasks may wait for ever."));
    }
    for (robot, address) in &args.drivers {
        session.progress.tell(&format!("{robot} is not simulated; its agent dials {address}"));
    }
    let ran = tokio::select! {
        ran = session.run(&mut processes) => ran,
        () = interrupted => Ok(()),
    };
    if ran.is_ok() {
        session.catch_up().await;
    }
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

/// The site to run, and whether that is the built-in one. Without a scenario, a state folder has its own.
fn load_site(args: &UpArgs) -> Result<(Site, bool), Failure> {
    let site = Site::load(args.scenario.as_deref(), args.run.robots)?;
    let is_unspecified = args.scenario.is_none() && args.run.robots.is_none();
    let stored = args.state_dir.as_ref().map(|folder| folder.join(folder::SCENARIO));
    match stored.filter(|file| is_unspecified && file.exists()) {
        Some(file) => {
            let own = Site::load(Some(&file), None)?;
            let is_demo = own.scenario.to_json() == site.scenario.to_json();
            Ok((own, is_demo))
        }
        None => Ok((site, args.scenario.is_none())),
    }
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
