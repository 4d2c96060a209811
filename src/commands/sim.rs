//! `baton sim`.

use std::{
    path::Path,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
};

use baton_agent::{
    ledger::{Order, State},
    simulation,
};
use baton_model::{Release, Robot, TaskFile, TaskRequest};
use baton_sim::{Injected, Options};
use indicatif::ProgressBar;

use crate::{args::SimArgs, failure::Failure, recording_file, site::Site, summary::Report};

const DEFAULT_TASKS: u32 = 4;

pub fn run(args: &SimArgs) -> Result<(), Failure> {
    let site = Site::load(Some(&args.scenario), args.run.robots)?;
    site.require_valid()?;
    let orders = args.load.as_deref().map(|path| orders(path, &site)).transpose()?;
    run_seeds(args, |options| run_tasks(args, &site, orders.clone(), options))
}

/// The tasks of a file, refused as a running fleet would refuse them.
fn orders(path: &Path, site: &Site) -> Result<Vec<Order>, Failure> {
    let (file, site) = (TaskFile::load(path).map_err(Failure::input)?, &site.infrastructure);
    file.check_title(|name| site.endpoint(name).is_some()).map_err(Failure::input)?;
    // A seed must replay a run on any day, so the run starts at the file's earliest time of day.
    let time_of_day =
        |it: Option<Release>| if let Some(Release::At(time)) = it { Some(time) } else { None };
    let times = file.tasks().iter().flat_map(|task| [task.at, task.due]);
    let start = times.filter_map(time_of_day).fold(f64::INFINITY, f64::min);
    let fleet = simulation::founded(site);
    let order = |index: usize, task: &TaskRequest| {
        let mut task = task.clone();
        for (key, given) in [("at", &mut task.at), ("due", &mut task.due)] {
            if let Some(time) = time_of_day(*given) {
                *given =
                    Some(Release::after(time - start).map_err(|error| format!("{key}: {error}"))?);
            }
        }
        let id = task.id.clone().map_or_else(|| format!("#{}", index + 1).parse(), Ok);
        let order = Order::on(site, id.map_err(|error| error.to_string())?, &task);
        let order = order.map_err(|name| format!("the site has no endpoint named {name:?}"))?;
        let is_meant = |robot: &&Robot| task.robot.as_ref().is_none_or(|id| *id == robot.id);
        let mut robots = site.robots().iter().filter(is_meant).peekable();
        if let Some(robot) = task.robot.as_ref().filter(|_| robots.peek().is_none()) {
            return Err(format!("the fleet has no robot named {:?}", robot.as_str()));
        }
        let is_possible = robots.any(|it| order.out_of_reach(site, &it.id, it.start).is_none());
        if !is_possible {
            return Err("it could never be done: no way leads through its stops".into());
        }
        fleet.check(site, &order).map(|()| order).map_err(|refusal| refusal.message().to_owned())
    };
    let (mut orders, mut mistakes) = (Vec::new(), Vec::new());
    for (index, task) in file.tasks().iter().enumerate() {
        match order(index, task) {
            Ok(order) => orders.push(order),
            Err(cause) => {
                mistakes.push(format!("{}: {cause}", file.place(index).unwrap_or_default()))
            }
        }
    }
    if !mistakes.is_empty() {
        return Err(Failure::input(mistakes[..mistakes.len().min(20)].join("\n")));
    }
    State::default().has_room(&orders).map_err(Failure::at(path))?;
    Ok(orders)
}

/// Runs each seed on some core, and prints the sum of their reports.
pub fn run_seeds(
    args: &SimArgs,
    run: impl Fn(Options) -> Result<(Report, Injected), Failure> + Sync,
) -> Result<(), Failure> {
    let (runs, next, sum) =
        (args.runs.unwrap_or(1), AtomicU64::new(0), Mutex::new(Report::default()));
    let bar = if runs > 1 { ProgressBar::new(runs) } else { ProgressBar::hidden() };
    let work = || -> Result<(), Failure> {
        while let index = next.fetch_add(1, Ordering::Relaxed)
            && index < runs
        {
            let mut options = Options::default();
            options.seed = args.run.seed.wrapping_add(index);
            options.faults = args.run.faults.unwrap_or_default();
            let report = with_faults(args, options.seed, run(options)?);
            sum.lock().unwrap_or_else(PoisonError::into_inner).add(report);
            bar.inc(1);
        }
        Ok(())
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        let helpers: Vec<_> = (1..runs).take(cores - 1).map(|_| scope.spawn(work)).collect();
        work()?;
        helpers
            .into_iter()
            .try_for_each(|helper| helper.join().map_err(|_| Failure::no("a run panicked"))?)
    })?;
    bar.finish_and_clear();
    sum.into_inner().unwrap_or_else(PoisonError::into_inner).conclude(args.run.json)
}

fn run_tasks(
    args: &SimArgs,
    site: &Site,
    orders: Option<Vec<Order>>,
    options: Options,
) -> Result<(Report, Injected), Failure> {
    let random = if orders.is_some() { 0 } else { args.run.tasks.unwrap_or(DEFAULT_TASKS) };
    let work = (site.workload(Some(random), options.seed)?, orders.unwrap_or_default());
    args.run.rotation.check(args.run.record.is_some(), false)?;
    let recording =
        recording_file::create_rotated(args.run.record.as_deref(), args.run.rotation, 1.0)?;
    let outcome =
        baton_sim::run_with_orders(&site.scenario, &site.infrastructure, work, options, recording);
    let outcome = outcome.map_err(Failure::input)?;

    let mut report = Report::new(outcome.summary, true);
    report.searches = outcome.searches;
    report.traffic = Some([outcome.traffic.messages, outcome.traffic.ledger_calls]);
    report.faults.extend(outcome.failures.into_iter().take(5));
    Ok((report, outcome.injected))
}

fn with_faults(args: &SimArgs, seed: u64, (mut report, injected): (Report, Injected)) -> Report {
    report.counts.extend([
        ("crashes", injected.crashes),
        ("freezes", injected.freezes),
        ("partitions", injected.partitions),
        ("messages dropped", injected.dropped),
        ("messages delayed", injected.delayed),
        ("messages repeated", injected.repeated),
        ("clock jumps", injected.jumps),
    ]);
    report.counts.extend([("plans revised", injected.revisions), ("batches", injected.batches)]);
    let (faults, orders) = (args.run.faults.unwrap_or_default(), injected.orders);
    if faults.operators {
        report.counts.extend([
            ("cancels", orders.cancels),
            ("confirmations", orders.confirmations),
            ("pauses", orders.pauses),
            ("resumes", orders.resumes),
            ("areas closed", orders.closures),
            ("areas reopened", orders.reopenings),
            ("robots added", orders.joins),
            ("robots removed", orders.removals),
            ("joint moves", orders.moves),
            ("redirects", orders.redirects),
            ("evacuations", orders.evacuations),
            ("blockages", injected.blockages),
            ("actions settled", orders.resolutions),
            ("take-backs", orders.take_backs),
            ("robots unloaded", orders.unloadings),
            ("site changes", orders.site_changes),
        ]);
    }
    // These need a site or a file of tasks that has such things.
    let rare = [
        ("driver restarts", injected.driver_restarts),
        ("door and lift outages", injected.outages),
        ("service changes", orders.service_changes),
    ];
    report.counts.extend(rare.into_iter().filter(|count| count.1 > 0));
    if faults.restores {
        report.counts.push(("restores", orders.restores));
    }
    if faults.imperfect {
        report.counts.push(("bad readings", injected.bad_readings));
    }
    if faults.shoves {
        report
            .counts
            .extend([("shoves", injected.shoves), ("robots recovered", orders.recoveries)]);
        report.counts.push(("recovered by themselves", injected.automatic_recoveries));
        report
            .counts
            .extend((injected.rescues > 0).then_some(("robots freed by hand", injected.rescues)));
    }
    if !report.faults.is_empty() {
        report.faults.push(format!("replay it with: {}", replay(args, seed)));
    }
    report
}

fn quoted(path: &Path) -> String {
    let file = path.display().to_string();
    let plain = file.chars().all(|letter| letter.is_alphanumeric() || "-_./".contains(letter));
    if plain { file } else { format!("'{}'", file.replace('\'', r"'\''")) }
}

fn replay(args: &SimArgs, seed: u64) -> String {
    let mut command = format!("baton sim {} --seed {seed}", quoted(&args.scenario));
    command.extend(args.load.as_deref().map(|file| format!(" --load {}", quoted(file))));
    command.extend(matches!(args.run.mode.is_capt(&[]), Ok(true)).then_some(" --mode capt"));
    command.extend(args.run.mode.range.map(|range| format!(" --range {range}")));
    command.extend(args.run.robots.map(|robots| format!(" --robots {robots}")));
    command.extend(args.run.tasks.map(|tasks| format!(" --tasks {tasks}")));
    let faults = args.run.faults.filter(|faults| *faults != Default::default());
    command.extend(faults.map(|faults| format!(" --faults {faults}")));
    command
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use crate::cli::{Cli, Command};

    #[test]
    fn the_replay_command_names_the_one_seed() {
        let words =
            ["baton", "sim", "it's here.yaml", "--runs", "9", "--robots", "7", "--faults", "all"];
        let Command::Sim(args) = Cli::parse_from(words).command else { panic!("not sim") };
        assert_eq!(
            super::replay(&args, 5),
            r"baton sim 'it'\''s here.yaml' --seed 5 --robots 7 --faults stalls,crashes,partitions,loss,skew"
        );
    }
}
