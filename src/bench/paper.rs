//! The COBRA paper's experiment, with its two peers on the same work.

use std::{cell::RefCell, path::PathBuf, time::Instant};

use baton_planning::cobra::Query;
use baton_sim::{Options, Outcome};

use super::{
    BenchArgs, Tables, orca,
    plot::{self, Panel},
    table::{Table, mean, quantile, row},
    warn,
};
use crate::{commands::site::Site, failure::Failure};

pub const TASKS_EACH: u32 = 4;
/// Each site, and its full number of robots.
pub const SITES: [(&str, u32); 3] = [("hall", 50), ("warehouse", 50), ("office", 35)];
/// The paper's step of time.
const STEP: f64 = 0.65;
/// The paper gives up a run after ten minutes.
pub const TIME_LIMIT: f64 = 600.0;

thread_local! {
    static TIMES: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

pub fn instance(args: &BenchArgs, (site, robots): (&str, u32), number: u32) -> Option<PathBuf> {
    Some(args.cobra.as_ref()?.join(format!("{site}-{robots}-robots-{number}.xml")))
}

pub fn measure(args: &BenchArgs) -> Tables {
    if args.cobra.is_none() {
        warn("the paper's sites are left out; --cobra DIR gives them");
        return Ok(Vec::new());
    }
    let (instances, robots) = (args.pick(5, 1), args.pick(None, Some(5)));
    let columns = [
        "Site",
        "Baton",
        "Baton, with stalls",
        "ORCA",
        "ORCA's runs that finish",
        "ORCA's deepest overlap (m)",
    ];
    let mut delay = Table::new(
        format!("Mean delay of a task in seconds, over {instances} instances"),
        &columns,
    );
    let columns =
        ["Site", "Searches", "Mean", "p99", "Longest", "Time-expanded, mean", "Times as fast"];
    let mut planning = Table::new("Planning a task, in milliseconds", &columns);
    for site in SITES {
        let [mut calm, mut stalling, mut times, mut peer_times, mut reactive] =
            [const { Vec::new() }; 5];
        let mut deepest: f64 = 0.0;
        for number in 1..=instances {
            let site = Site::load(instance(args, site, number).as_deref(), robots)?;
            let mut options = Options::default();
            options.witness =
                Some(|_, took| TIMES.with_borrow_mut(|times| times.push(1000.0 * took)));
            calm.extend(simulate(&site, options)?.summary.mean_delay);
            times.extend(TIMES.take());
            // The same seed makes the same searches, and this way neither planner warms the cache for the other.
            options.witness = Some(time_peer);
            simulate(&site, options)?;
            peer_times.extend(TIMES.take());
            (options.witness, options.faults.stalls) = (None, true);
            stalling.extend(simulate(&site, options)?.summary.mean_delay);
            let run = orca::run(&site)?;
            reactive.extend(run.mean_delay);
            deepest = deepest.max(run.deepest_overlap);
        }
        let finished = format!("{} of {instances}", reactive.len());
        delay.add(row![site.0, mean(&calm), mean(&stalling), mean(&reactive), finished, deepest]);
        let [own, peer] = [&times, &peer_times].map(|times| mean(times));
        let [slow, longest] = [0.99, 1.0].map(|share| quantile(&times, share));
        planning.add(row![site.0, times.len(), own, slow, longest, peer, peer / own]);
    }
    let panels = [
        Panel::bars("Delay with Baton (s)", delay.column(1)),
        Panel::bars("Delay with ORCA, if it finishes (s)", delay.column(3)),
        Panel::bars("Baton's planning (ms)", planning.column(2)),
    ];
    args.draw("paper", &plot::draw("Site", &SITES.map(|site| site.0.to_owned()), &panels))?;
    Ok(vec![delay, planning])
}

fn time_peer(query: &Query<'_>, _: f64) {
    let began = Instant::now();
    std::hint::black_box(query.time_expanded_arrival(STEP, TIME_LIMIT));
    TIMES.with_borrow_mut(|times| times.push(1000.0 * began.elapsed().as_secs_f64()));
}

fn simulate(site: &Site, mut options: Options) -> Result<Outcome, Failure> {
    options.seed = 1;
    clean_run(site, site.workload(Some(TASKS_EACH), 1)?, options)
}

/// No figure counts unless its run kept the invariants.
pub fn clean_run(
    site: &Site,
    workload: baton_coordinator::Workload,
    options: Options,
) -> Result<Outcome, Failure> {
    let outcome = baton_sim::run(&site.scenario, &site.infrastructure, workload, options, None);
    let outcome = outcome.map_err(Failure::no)?;
    if !outcome.summary.is_clean() || !outcome.failures.is_empty() {
        let (contacts, first) = (outcome.summary.contacts, outcome.failures.first());
        return Err(Failure::no(format!("a run failed, with {contacts} contacts: {first:?}")));
    }
    Ok(outcome)
}
