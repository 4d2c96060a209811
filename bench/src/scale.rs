//! How costs grow with the fleet and with the network's latency, in virtual time.

use std::time::Duration;

use crate::{
    BenchArgs, Tables,
    launch::{Run, figure, memory},
    plot::{self, Panel},
    scenarios,
    site::Site,
    table::{Table, mean, row},
};

/// The share of its time for which the token may be busy before its queue grows long.
const BUSY: f64 = 0.7;

pub async fn growth(args: &BenchArgs) -> Tables {
    let columns = [
        "Robots",
        "Task time (s)",
        "Delay (s)",
        "Planning (ms)",
        "Messages to agents",
        "Calls to the ledger",
        "Memory (KiB)",
        "Peak memory in all (MiB)",
        "Times real time",
    ];
    let mut table = Table::new("`sim` in a warehouse with two tasks a robot; per task", &columns);
    let sizes = args.pick(&[50, 500, 2000][..], &[5, 70]);
    for &robots in sizes {
        let (mut run, mut peak) =
            (Run::start("sim", &scenarios::warehouse(robots, 1), &["--tasks=2"])?, 0.0);
        while run.is_running() {
            peak = memory(run.id(), "status", "VmHWM:").unwrap_or(peak);
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        let (took, summary) = (run.began.elapsed().as_secs_f64(), run.summary().await?);
        let (of, tasks) = (|key| figure(&summary, key), figure(&summary, "tasks_done"));
        table.add(row![
            robots,
            of("mean_task_s"),
            of("mean_delay_s"),
            1000.0 * of("mean_search_s") * of("searches") / tasks,
            of("messages") / tasks,
            of("ledger_calls") / tasks,
            1024.0 * peak / tasks,
            peak,
            of("time_s") / took,
        ]);
    }
    let panels = [
        ("Planning a task (ms)", 3),
        ("Messages to agents for a task", 4),
        ("Memory for a task (KiB)", 6),
    ];
    let panels = panels.map(|(title, column)| Panel::bars(title, table.column(column)));
    args.save(
        "scale.svg",
        &plot::draw("Robots", &Vec::from_iter(sizes.iter().map(usize::to_string)), &panels),
    )?;
    Ok(vec![table])
}

/// All robots get a task at once, which shows the most plans that the token can serve.
pub fn network(args: &BenchArgs) -> Tables {
    let (robots, seeds) = args.pick((100, 10), (5, 1));
    let columns = [
        "One-way latency (ms)",
        "Loss (%)",
        "Plans a second",
        "Robots, at a task a minute",
        "Delay of 50 robots (s)",
        "Tokens replaced, in all runs",
    ];
    let mut table =
        Table::new(format!("One token for {robots} robots; means of {seeds} seeds"), &columns);
    let cases = [(0, 0), (5, 2), (20, 2), (100, 2), (100, 0)];
    for (latency, loss) in cases {
        let (mut rates, mut delays, mut replaced) = (Vec::new(), Vec::new(), 0);
        for seed in 1..=seeds {
            let mut options = baton_sim::Options::default();
            (options.seed, options.latency, options.loss) =
                (seed, f64::from(latency) / 1000.0, f64::from(loss) / 100.0);
            let site = Site::parse(&scenarios::warehouse(robots, seed))?;
            let traffic = site.simulate(site.workload(1, 0.0, seed)?, options)?.traffic;
            replaced += traffic.mints - 1;
            rates.push(
                (traffic.plans as f64 - 1.0) / (traffic.committing[1] - traffic.committing[0]),
            );
            let site = Site::parse(&scenarios::warehouse(robots.min(50), seed))?;
            delays.extend(site.simulate(site.paper_workload(seed)?, options)?.summary.mean_delay);
        }
        table.add(row![
            latency,
            loss,
            mean(&rates),
            BUSY * 60.0 * mean(&rates),
            mean(&delays),
            replaced
        ]);
    }
    let panels = [
        Panel::bars("Plans a second", table.column(2)),
        Panel::bars("Delay of 50 robots (s)", table.column(4)),
    ];
    args.save(
        "network.svg",
        &plot::draw(
            "One-way latency (ms), and loss",
            &cases.map(|it| format!("{}, {}%", it.0, it.1)),
            &panels,
        ),
    )?;
    Ok(vec![table])
}
