//! How soon a fleet plans again after a death, and whether memory and disk stay bounded.
//!
//! `cargo bench --bench endurance` runs all three parts; name `failover`, `day` or `disk` for one.

// The tests' helpers serve here too, though not all of them.
#[allow(dead_code)]
#[path = "../tests/fleet/support.rs"]
mod support;

use std::{
    fs,
    process::Command,
    thread::sleep,
    time::{Duration, Instant},
};

use rustix::process::Signal;
use support::{DEPOT, Fleet, Process, Ran, command, items, leader, text};

const TRIALS: usize = 10;

fn main() {
    let named: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    for (name, part) in [("failover", failover as fn()), ("day", day), ("disk", disk)] {
        if named.is_empty() || named.iter().any(|word| word == name) {
            part();
        }
    }
}

fn failover() {
    println!(
        "Seconds from a signal until another robot's new task is driving ({TRIALS} fleets each)"
    );
    for (victim, holds, leads) in
        [("holder", true, false), ("leader", false, true), ("both", true, true)]
    {
        for (name, signal) in [("SIGKILL", Signal::KILL), ("SIGSTOP", Signal::STOP)] {
            let mut times: Vec<_> =
                (0..TRIALS).map(|_| time_failover(holds, leads, signal)).collect();
            times.sort_by(f64::total_cmp);
            println!(
                "  {victim:7} {name}  median {:.2}  most {:.2}",
                times[TRIALS / 2],
                times[TRIALS - 1]
            );
        }
    }
}

/// The victim holds the token, or leads the keepers, or both. Tasks go to where their robots
/// stand, so that only the token and the ledger take time.
fn time_failover(holds: bool, leads: bool, signal: Signal) -> f64 {
    let fleet = Fleet::up(&[DEPOT, "--no-restart"]);
    let status = fleet.status_when(|status| leader(status).is_some());
    let stay = |id: &str| {
        let robot = items(&status["robots"]).find(|robot| robot["id"] == id).unwrap();
        fleet.task_when(&fleet.send(id, text(&robot["endpoint"])), "done");
    };
    let victim = if leads { leader(&status).unwrap() } else { "r6" };
    stay(if holds { victim } else { "r7" });
    fleet.signal(&format!("agent-{victim}"), signal);
    let began = Instant::now();
    stay("r8");
    began.elapsed().as_secs_f64()
}

fn resident_mib(process: u32) -> Option<f64> {
    let listed = Ran::of(Command::new("ps").args(["-o", "rss=", "-p", &process.to_string()]));
    listed.out.trim().parse::<f64>().ok().filter(|&kib| kib > 0.0).map(|kib| kib / 1024.0)
}

/// Prints the greatest sample in each tenth of a run.
fn print_tenths(name: &str, samples: &[f64]) {
    let tenths = samples.chunks(samples.len().div_ceil(10).max(1));
    let peaks = tenths.map(|tenth| format!("{:.1}", tenth.iter().copied().fold(0.0, f64::max)));
    println!("  {name} by tenth of the run: {}", peaks.collect::<Vec<_>>().join(" "));
}

fn day() {
    println!("A simulated day in the depot, with stalls");
    let folder = tempfile::TempDir::new().unwrap();
    let name = folder.path().join("day");
    let arguments = ["sim", DEPOT, "--tasks", "7500", "--faults", "stalls", "--json"];
    let (mut sim, mut samples) = (Process::start(&mut command(&arguments), &name), Vec::new());
    while sim.0.try_wait().unwrap().is_none() {
        samples.extend(resident_mib(sim.0.id()));
        sleep(Duration::from_millis(200));
    }
    let summary = sim.wait(&name).json();
    let hours = summary["time_s"].as_f64().unwrap() / 3600.0;
    println!("  {} tasks in {hours:.1} hours", summary["tasks_done"]);
    print_tenths("MiB resident", &samples);
}

fn disk() {
    println!("Real processes in the depot, with robots so fast that the ledger sets the pace");
    let folder = tempfile::TempDir::new().unwrap();
    let site = support::path(&folder, "site.yaml");
    fs::write(
        &site,
        fs::read_to_string(DEPOT).unwrap().replace("max_speed: 1.5", "max_speed: 500"),
    )
    .unwrap();
    let mut fleet =
        Fleet::up_in(folder, &[&site, "--robots", "6", "--tasks", "4000", "--speed", "20"]);
    let (mut stores, mut memory) = (Vec::new(), Vec::new());
    while fleet.up.0.try_wait().unwrap().is_none() {
        let files = fs::read_dir(fleet.state().join("ledgers/r1")).unwrap();
        let bytes: u64 = files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len())).sum();
        stores.push(bytes as f64 / f64::from(1 << 20));
        memory.extend(fleet.pid("agent-r1").and_then(resident_mib));
        sleep(Duration::from_millis(500));
    }
    println!("  {} tasks", fleet.wait().json()["tasks_done"]);
    print_tenths("MiB in a keeper's store", &stores);
    print_tenths("MiB resident in that keeper", &memory);
}
