//! `baton bench`: every figure in the documentation, measured again.
//!
//! The parts that need real processes start them from the running program, so [`run`] must be
//! called by the `baton` binary.

mod assignment;
mod day;
mod endurance;
mod error;
mod formations;
mod joint;
mod keepers;
mod launch;
mod layouts;
mod motion;
mod orca;
mod paper;
mod physics;
mod plot;
mod processes;
mod released;
mod revision;
mod scale;
mod scenarios;
mod shift;
mod site;
mod soak;
mod table;
mod work;

use std::{
    fmt::Display,
    fs,
    io::{IsTerminal, Write},
    path::PathBuf,
    pin::Pin,
};

use clap::{Args, ValueEnum};
use serde_json::{Value, json};

pub use self::error::Error;
use self::table::Table;

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Delay and planning time on the COBRA paper's scenarios, beside ORCA and the paper's planner
    Paper,
    /// How much longer differential robots take there, with and without curves
    Motion,
    /// 200 deliveries by 12 robots with wheel slip and noisy localisation, in MuJoCo
    Physics,
    /// Deliveries an hour from racks to a few shared stations, by the fleet's size
    Shift,
    /// The pickup-and-delivery benchmark in the Kiva warehouse, beside PIBT and Token Passing
    Deliveries,
    /// The deliveries of 12 robots that must charge, beside those of 12 that need not
    Charging,
    /// 24 hours of 24 robots, with actions, charging, site changes, all faults and operators
    Day,
    /// From sending a task to its first permit, with 50 processes
    Latency,
    /// Plans committed in a second, with 100 processes
    Commits,
    /// How soon robots have new plans when an area is closed, and what a paused robot costs the others
    Revision,
    /// 500 processes in real time, and the dashboard's frames of them. It takes `--robots`
    Fleet,
    /// What a task costs with 50, 500 and 2,000 robots
    Scale,
    /// How many robots one token can serve on a slow network
    Network,
    /// CAPT's assignment, beside SciPy
    Assignment,
    /// Decentralized CAPT, by the fleet's size and the radio's range
    Formations,
    /// The planners for labeled robots
    Joint,
    /// Seeded runs with all faults
    Faults,
    /// Seeded runs with all faults, random orders and shoved robots
    Orders,
    /// Random workable sites with all faults, random orders and shoved robots
    Layouts,
    /// 100,000 short runs with every fault and order, and restores. It takes `--runs` and `--seed`
    Soak,
    /// The real keepers under seeded faults, and how soon they replace a leader. It takes `--runs` and `--seed`
    Keepers,
    /// How soon a fleet plans again after a death
    Recovery,
    /// Memory and disk over a long run
    Endurance,
}

/// The options of `baton bench`.
#[derive(Debug, Args)]
pub struct BenchArgs {
    /// What to measure [default: all, which takes about two hours]
    #[arg(value_name = "PART")]
    parts: Vec<Part>,
    /// A folder with the COBRA paper's instances, such as hall-50-robots-1.xml
    #[arg(long, value_name = "DIR")]
    cobra: Option<PathBuf>,
    /// Write the plots, and the figures as JSON, into this folder
    #[arg(long, short, value_name = "DIR", default_value = "baton-bench")]
    output: PathBuf,
    /// Use small fleets and few runs, to see that it works
    #[arg(long)]
    quick: bool,
    /// How many random sites `layouts` runs [default: 3000], or how many seeds `keepers` and `soak` do
    #[arg(long, value_name = "N")]
    runs: Option<u64>,
    /// The seed of the first of them, and of the first run of `motion`, `physics`, `charging` and `day`
    #[arg(long = "seed", value_name = "S", default_value_t = 1)]
    first_seed: u64,
    /// How many processes `fleet` runs [default: 500]. A thousand need 20 GiB of memory
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    robots: Option<u16>,
    /// After each part, run the same part with this program, which is an earlier release
    #[arg(long, value_name = "PROGRAM")]
    released: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

type Tables = Result<Vec<Table>, Error>;

impl BenchArgs {
    fn pick<T>(&self, full: T, quick: T) -> T {
        if self.quick { quick } else { full }
    }

    fn save(&self, name: &str, content: &str) -> Result<(), Error> {
        let file = self.output.join(name);
        fs::write(&file, content).map_err(Error::at(&file))
    }
}

/// Measures the parts that `args` name, prints their tables and saves their figures.
pub fn run(args: BenchArgs) -> Pin<Box<dyn Future<Output = Result<(), Error>>>> {
    // Unless it is boxed here, the binary compiles every benchmark a second time.
    Box::pin(run_parts(args))
}

async fn run_parts(args: BenchArgs) -> Result<(), Error> {
    if let Some(program) = args.released.as_ref().filter(|program| !program.is_file()) {
        return Err(Error::input(format!("--released: there is no program {}", program.display())));
    }
    for (part, name) in [(Part::Paper, "paper"), (Part::Motion, "motion")] {
        if args.parts.contains(&part) && args.cobra.is_none() {
            return Err(Error::input(format!(
                "`{name}` needs the paper's instances: add --cobra DIR"
            )));
        }
    }
    fs::create_dir_all(&args.output).map_err(Error::at(&args.output))?;
    let mut all = json!({"machine": machine(), "quick": args.quick});
    if !args.json {
        print(machine());
    }
    for &part in if args.parts.is_empty() { Part::value_variants() } else { &args.parts } {
        let (name, tables) = (format!("{part:?}").to_lowercase(), measure(part, &args).await?);
        all[&name] = tables.iter().map(Table::json).collect::<Value>();
        // Each part is saved as it ends, since a later one may be interrupted.
        args.save(&format!("{name}.json"), &all[&name].to_string())?;
        for table in tables.iter().filter(|_| !args.json) {
            print(format_args!("\n{table}"));
        }
        if let Some(program) = &args.released
            && let Some(tables) = released::measure(program, &name, &args).await?
        {
            all["released"][&name] = tables;
        }
    }
    if args.json {
        print(all);
    }
    Ok(())
}

async fn measure(part: Part, args: &BenchArgs) -> Tables {
    match part {
        Part::Paper => paper::measure(args),
        Part::Motion => motion::measure(args),
        Part::Physics => physics::measure(args).await,
        Part::Shift => shift::shift(args).await,
        Part::Deliveries => shift::deliveries(args),
        Part::Charging => day::charging(args),
        Part::Day => day::day(args),
        Part::Layouts => layouts::measure(args),
        Part::Latency => processes::latency(args).await,
        Part::Commits => processes::commits(args).await,
        Part::Revision => revision::measure(args).await,
        Part::Fleet => processes::large_fleet(args).await,
        Part::Scale => scale::growth(args).await,
        Part::Network => scale::network(args),
        Part::Assignment => assignment::measure(args),
        Part::Formations => formations::measure(args),
        Part::Joint => joint::measure(args),
        Part::Faults => endurance::faults(args).await,
        Part::Orders => endurance::orders(args).await,
        Part::Soak => soak::measure(args).await,
        Part::Keepers => keepers::measure(args),
        Part::Recovery => endurance::recovery(args).await,
        Part::Endurance => endurance::long_runs(args).await,
    }
}

/// A reader that has gone away is no reason to panic.
fn print(line: impl Display) {
    writeln!(std::io::stdout(), "{line}").ok();
}

/// Only a person who watches is told how far a long part has come.
fn progress(line: impl Display) {
    if std::io::stderr().is_terminal() {
        writeln!(std::io::stderr(), "{line}").ok();
    }
}

fn warn(text: &str) {
    writeln!(std::io::stderr(), "warning: {text}").ok();
}

fn machine() -> String {
    let described = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = described.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    format!("{cores} cores of {}", model.map_or("an unknown processor", |it| it.1.trim()))
}
