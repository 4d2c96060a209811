//! Very many short runs with every fault and order, on sites with queues, doors, lifts and batteries.

use std::fs;

use baton_model::Scenario;
use serde_json::{Value, json};

use crate::{
    BenchArgs, Error, Tables,
    launch::Run,
    progress,
    table::{Table, row},
};

const FAULTS: &str = "all,operators,shoves,restores";

struct Site {
    name: &'static str,
    scenario: &'static str,
    /// Its file of tasks. Without one, each robot gets two at random.
    tasks: Option<&'static str>,
    /// Its share of the runs, in percent. A run on a large site takes several times as long.
    share: u64,
}

const SITES: [Site; 4] = [
    Site {
        name: "annex",
        scenario: include_str!("../sites/annex.yaml"),
        tasks: Some(include_str!("../sites/annex.csv")),
        share: 70,
    },
    Site {
        name: "shift",
        scenario: include_str!("../sites/shift.yaml"),
        tasks: Some(include_str!("../sites/orders.csv")),
        share: 25,
    },
    Site { name: "depot", scenario: include_str!("../sites/depot.yaml"), tasks: None, share: 3 },
    Site {
        name: "hospital",
        scenario: include_str!("../sites/hospital.yaml"),
        tasks: None,
        share: 2,
    },
];

const COUNTS: [(&str, &str); 7] = [
    ("Tasks done", "/tasks_done"),
    ("Actions done", "/actions_done"),
    ("Crashes", "/injected/crashes"),
    ("Door and lift outages", "/injected/door_and_lift_outages"),
    ("Shoves", "/injected/shoves"),
    ("Restores", "/injected/restores"),
    ("Contacts", "/contacts"),
];

/// It goes on after a run that fails, and fails at the end.
pub async fn measure(args: &BenchArgs) -> Tables {
    let total = args.runs.unwrap_or(args.pick(100_000, 1));
    let columns = Vec::from_iter(["Site", "Runs"].into_iter().chain(COUNTS.map(|it| it.0)));
    let mut table = Table::new(format!("Seeded runs with `--faults {FAULTS}`"), &columns);
    let mut failures = Vec::new();
    for site in SITES {
        let runs = total.saturating_mul(site.share).div_ceil(100);
        progress(format_args!("{runs} runs on the {} site", site.name));
        let mut run = site.start(runs, args)?;
        let (summary, failure) = run.outcome().await;
        let count = |place| summary.pointer(place).cloned().unwrap_or(Value::from(0));
        table.add([row![site.name, runs], COUNTS.map(|it| count(it.1)).into()].concat());
        failures.extend(failure.map(|failure| failure.to_string()));
    }
    if failures.is_empty() {
        Ok(vec![table])
    } else {
        Err(Error::run(format!("{}\n{table}", failures.join("\n"))))
    }
}

impl Site {
    /// The file of tasks stays among the results, since a command that replays a run names it.
    fn start(&self, runs: u64, args: &BenchArgs) -> Result<Run, Error> {
        let file = args.output.join(format!("soak-{}.csv", self.name));
        let work = match self.tasks {
            Some(tasks) => {
                fs::write(&file, tasks).map_err(Error::at(&file))?;
                format!("--load={}", file.display())
            }
            None => "--tasks=2".to_owned(),
        };
        let seed = args.first_seed;
        let options = [
            work,
            format!("--faults={FAULTS}"),
            format!("--runs={runs}"),
            format!("--seed={seed}"),
        ];
        let scenario = Scenario::parse(self.scenario, self.name).map_err(Error::run)?;
        Run::start("sim", &json!(scenario), &options.each_ref().map(String::as_str))
    }
}
