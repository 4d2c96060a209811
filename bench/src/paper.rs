//! The COBRA paper's experiment, with its two peers on the same work.

use std::{
    cell::RefCell,
    path::{Path, PathBuf},
    time::Instant,
};

use baton_model::Scenario;
use baton_planning::cobra::Query;
use baton_sim::{Options, Outcome};

use crate::{
    BenchArgs, Error, Tables, orca,
    plot::{self, Panel},
    site::{Site, TIME_LIMIT},
    table::{Table, mean, quantile, row},
    warn,
};

/// Each site, and its full number of robots.
pub const SITES: [(&str, u32); 3] = [("hall", 50), ("warehouse", 50), ("office", 35)];
/// The seeds of tasks that each instance is run with, for the delay.
const SEEDS: u64 = 4;
/// The paper's step of time.
const STEP: f64 = 0.65;

thread_local! {
    static TIMES: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

pub fn instance(folder: &Path, (site, robots): (&str, u32), number: u32) -> PathBuf {
    folder.join(format!("{site}-{robots}-robots-{number}.xml"))
}

fn load(file: &Path, robots: Option<usize>) -> Result<Site, Error> {
    let mut scenario = Scenario::load(file).map_err(Error::input)?;
    if let Some(count) = robots {
        scenario = scenario.with_robots(count).map_err(Error::input)?;
    }
    Site::new(scenario)
}

pub fn measure(args: &BenchArgs) -> Tables {
    let Some(folder) = &args.cobra else {
        warn("the paper's sites are left out; --cobra DIR gives them");
        return Ok(Vec::new());
    };
    let (instances, robots) = (args.pick(5, 1), args.pick(None, Some(5)));
    let seeds = args.pick(SEEDS, 1);
    let columns = [
        "Site",
        "Baton",
        "Baton, with stalls",
        "ORCA",
        "ORCA's runs that finish",
        "ORCA's deepest overlap (m)",
    ];
    let mut delay = Table::new(
        format!(
            "Mean delay of a task in seconds, over {instances} instances; Baton with {seeds} seeds each"
        ),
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
            let site = load(&instance(folder, site, number), robots)?;
            let mut options = Options::default();
            options.witness =
                Some(|_, took| TIMES.with_borrow_mut(|times| times.push(1000.0 * took)));
            calm.extend(simulate(&site, options, 1)?.summary.mean_delay);
            times.extend(TIMES.take());
            for seed in 2..=seeds {
                calm.extend(simulate(&site, Options::default(), seed)?.summary.mean_delay);
            }
            // The same seed makes the same searches, and this way neither planner warms the cache for the other.
            options.witness = Some(time_peer);
            simulate(&site, options, 1)?;
            peer_times.extend(TIMES.take());
            (options.witness, options.faults.stalls) = (None, true);
            stalling.extend(simulate(&site, options, 1)?.summary.mean_delay);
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
    args.save("paper.svg", &plot::draw("Site", &SITES.map(|site| site.0.to_owned()), &panels))?;
    Ok(vec![delay, planning])
}

fn time_peer(query: &Query<'_>, _: f64) {
    let began = Instant::now();
    std::hint::black_box(query.time_expanded_arrival(STEP, TIME_LIMIT));
    TIMES.with_borrow_mut(|times| times.push(1000.0 * began.elapsed().as_secs_f64()));
}

fn simulate(site: &Site, mut options: Options, seed: u64) -> Result<Outcome, Error> {
    options.seed = seed;
    site.simulate(site.paper_workload(seed)?, options)
}
