//! Long shifts: what charging costs a fleet, and a whole day under faults.

use std::collections::BTreeSet;

use baton_model::Point;
use baton_proto::api::TaskEventKind;
use baton_sim::{Options, Outcome, Scripted};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use serde_json::{Map, Value, json};

use crate::{
    BenchArgs, Error, Tables,
    launch::memory,
    progress,
    scenarios::{rectangle, robots},
    site::Site,
    table::{Table, row},
    work,
};

const HOUR: f64 = 3600.0;
/// Seconds between two visits of the warehouse system, which then tops the orders up and reads the events.
const VISIT_EVERY: f64 = 20.0;
/// Faults and operators strike for so many seconds, once in so many.
const STORM: [f64; 2] = [120.0, 900.0];
/// The open orders for each robot in each hour from 6 in the morning: two shifts, each with a rush that is
/// more than the fleet can serve, and a quiet night.
const DEMAND: [f64; 24] = [
    0.5, 1.0, 2.0, 1.0, 0.5, 0.5, 0.25, 0.5, 0.5, 1.0, 2.0, 1.0, 0.5, 0.5, 0.5, 0.25, //
    0.25, 0.1, 0.1, 0.1, 0.1, 0.1, 0.25, 0.5,
];
const RACKS: usize = 24;
const STATIONS: usize = 6;

/// Racks in the middle, stations along the west wall, chargers along the east, and parking between.
fn warehouse(count: usize, chargers: usize, has_batteries: bool) -> Value {
    let row = |prefix: &str, count: usize, place: &dyn Fn(f64) -> Point| {
        Vec::from_iter((0..count).map(|it| (format!("{prefix}-{}", it + 1), place(it as f64))))
    };
    let face = |it: f64| {
        Point::new(
            11.0 + 3.0 * (it % 4.0),
            5.0 + 6.0 * (it / 8.0).floor() + 2.0 * ((it / 4.0).floor() % 2.0),
        )
    };
    let racks = row("rack", RACKS, &face);
    let stations = row("pack", STATIONS, &|it| Point::new(0.6, 3.0 + 3.6 * it));
    let chargers = row("charger", chargers, &|it| Point::new(29.4, 5.0 + 2.8 * it));
    let bay = |it: f64| {
        Point::new(4.0 + 1.5 * (it / 2.0).floor(), if it % 2.0 == 0.0 { 0.6 } else { 23.4 })
    };
    let parking = row("park", count + 4, &bay);
    let names = |places: &[(String, Point)]| Vec::from_iter(places.iter().map(|it| it.0.clone()));
    let mut fleet = robots(names(&parking).into_iter().take(count), 0.3, 1.0);
    for (number, robot) in fleet.iter_mut().enumerate() {
        robot["capabilities"] = if number % 3 == 0 { json!(["heavy"]) } else { json!([]) };
        if has_batteries {
            // Twenty minutes of driving, and four to fill it.
            robot["battery"] =
                json!({"capacity": 100, "driving": 300, "idle": 30, "charging": 1500});
        }
    }
    let endpoints = [&racks, &stations, &chargers, &parking].into_iter().flatten();
    json!({
        "version": 1,
        "boundary": rectangle(0.0, 0.0, 30.0, 24.0),
        "obstacles": (0..3).map(|it| rectangle(10.0, 5.5 + 6.0 * f64::from(it), 11.0, 1.0)).collect::<Value>(),
        "endpoints": Map::from_iter(endpoints.map(|(name, at)| (name.clone(), json!([at.x, at.y])))),
        "parking": names(&parking),
        "chargers": names(&chargers),
        "actions": {"pick": {"seconds": 5, "fails": 0.02}, "drop": {"seconds": 5, "fails": 0.01}},
        "robots": fleet,
    })
}

/// A warehouse system that keeps a fleet supplied with orders, and follows their events.
struct Warehouse {
    fleet: Scripted,
    random: ChaCha8Rng,
    /// The most orders that it has open.
    backlog: usize,
    open: BTreeSet<String>,
    sent: u64,
    delivered: u64,
    cursor: u64,
}

impl Warehouse {
    fn new(file: &Value, options: Options) -> Result<Self, Error> {
        let site = Site::parse(file)?;
        let backlog = 2 * site.infrastructure.robots().len();
        let fleet = site.scripted_with(site.workload(0, 0.0, options.seed)?, options)?;
        let random = ChaCha8Rng::seed_from_u64(options.seed);
        Ok(Self { fleet, random, backlog, open: BTreeSet::new(), sent: 0, delivered: 0, cursor: 0 })
    }

    fn order(&mut self) -> Value {
        self.sent += 1;
        let (id, random) = (format!("o{}", self.sent), &mut self.random);
        let policy = ["retry", "retry", "ask", "abort"].choose(random);
        let stop = |endpoint: String, name: &str| {
            let action =
                json!({"name": name, "parameters": {"pallet": self.sent}, "on_failure": policy});
            json!({"endpoint": endpoint, "actions": [action]})
        };
        let rack = stop(format!("rack-{}", random.random_range(1..=RACKS as u32)), "pick");
        let station = stop(format!("pack-{}", random.random_range(1..=STATIONS as u32)), "drop");
        let requires = Vec::from_iter(random.random_bool(0.1).then_some("heavy"));
        self.open.insert(id.clone());
        json!({"id": id, "stops": [rack, station], "requires": requires, "due": 600})
    }

    fn run_until(&mut self, time: f64) -> Result<(), Error> {
        while self.fleet.world().now() < time && !self.fleet.is_broken() {
            let orders = Vec::from_iter((self.open.len()..self.backlog).map(|_| self.order()));
            if !orders.is_empty() {
                let orders = crate::site::orders(self.fleet.site(), &orders)?;
                orders.into_iter().for_each(|order| self.fleet.send(order));
            }
            self.fleet.run_for(VISIT_EVERY);
            self.read_events()?;
        }
        Ok(())
    }

    fn read_events(&mut self) -> Result<(), Error> {
        use TaskEventKind::{Cancelled, Done, Failed};
        for event in self.fleet.events(self.cursor).map_err(Error::run)? {
            if event.number != self.cursor + 1 {
                return Err(Error::run(format!(
                    "event {} follows event {}",
                    event.number, self.cursor
                )));
            }
            self.cursor = event.number;
            let has_ended =
                matches!(event.kind(), Done | Failed | Cancelled) && self.open.remove(&event.task);
            self.delivered += u64::from(has_ended && event.kind() == Done);
        }
        Ok(())
    }

    /// Lets the open orders end, and fails unless all have, and every invariant has held.
    fn close(mut self) -> Result<Outcome, Error> {
        while !self.fleet.is_over() {
            self.fleet.run_for(VISIT_EVERY);
        }
        self.read_events()?;
        let outcome = self.fleet.finish().map_err(Error::run)?;
        let summary = &outcome.summary;
        let counts = [
            ("contacts", summary.contacts as usize),
            ("lost tasks", summary.unfinished.len().max(self.open.len())),
            ("tasks done twice or elsewhere", summary.doubled.len() + summary.astray.len()),
            ("actions run twice", summary.repeated_actions.len()),
            ("flat batteries", summary.flat_batteries as usize),
        ];
        let counted =
            counts.iter().filter(|it| it.1 > 0).map(|(what, count)| format!("{count} {what}"));
        let faults = Vec::from_iter(counted.chain(outcome.failures.iter().take(3).cloned()));
        if faults.is_empty() { Ok(outcome) } else { Err(Error::run(faults.join("; "))) }
    }
}

/// The deliveries of a fleet with batteries, beside those of the same fleet without.
pub fn charging(args: &BenchArgs) -> Tables {
    let (seconds, seeds) = args.pick((2.0 * HOUR, 3), (60.0, 1));
    let cases = (0..seeds)
        .flat_map(|it| [false, true].map(|has_batteries| (args.first_seed + it, has_batteries)));
    let runs = work::on_all_cores(&Vec::from_iter(cases), |&(seed, has_batteries)| {
        let mut options = Options::default();
        options.seed = seed;
        let mut shift = Warehouse::new(&warehouse(12, 3, has_batteries), options)?;
        shift.run_until(seconds)?;
        Ok((seed, shift.delivered as f64 * HOUR / seconds, shift.close()?.summary.least_charge))
    })?;
    let columns = ["Seed", "Without batteries", "With batteries", "Share (%)", "Least charge (%)"];
    let mut table = Table::new("Deliveries an hour of 12 robots with 3 chargers", &columns);
    for [(seed, without, _), (_, with, least)] in runs.as_chunks().0 {
        table.add(row![seed, without, with, 100.0 * with / without, least.map(|it| 100.0 * it)]);
    }
    Ok(vec![table])
}

/// A day of 24 robots, with a storm of every fault and order in each quarter of an hour.
pub fn day(args: &BenchArgs) -> Tables {
    let (count, rounds, every) = args.pick((24, 96, STORM[1]), (6, 2, 60.0));
    let mut options = Options::default();
    (options.seed, options.faults) =
        (args.first_seed, "all,operators,shoves".parse().map_err(Error::run)?);
    let mut shift = Warehouse::new(&warehouse(count, count / 4, true), options)?;
    let mut hours =
        Table::new("The day so far", &["Hours", "Deliveries", "Task events", "Memory (MiB)"]);
    for round in 1..=rounds {
        let hour = (f64::from(round - 1) * every / HOUR) as usize;
        shift.backlog = (DEMAND[hour] * count as f64).ceil() as usize;
        shift.fleet.storm(STORM[0].min(every / 2.0));
        shift.run_until(f64::from(round) * every)?;

        if round % (rounds / 12).max(1) == 0 {
            let used = memory(std::process::id(), "status", "VmRSS:");
            hours.add(row![f64::from(round) * every / HOUR, shift.delivered, shift.cursor, used]);
            let (delivered, used) = (shift.delivered, used.unwrap_or_default());
            progress(format_args!(
                "{round} of {rounds} storms are over, after {delivered} deliveries and with {used:.0} MiB"
            ));
        }
    }
    let Outcome { summary, injected, .. } = shift.close()?;
    let mut totals = Table::new(format!("All that happened to {count} robots"), &["What", "Count"]);
    for (what, count) in [
        ("Tasks done", summary.tasks_done),
        ("Tasks cancelled by an operator", summary.tasks_cancelled),
        ("Tasks failed, by an abort or a removed robot", summary.tasks_failed),
        ("Actions done", summary.actions_done),
        ("Actions failed", summary.actions_failed),
        ("Actions settled by an operator", injected.orders.resolutions),
        ("Drivers restarted during an action", injected.driver_restarts),
        ("Changes of the site", injected.orders.site_changes),
        ("Crashes", injected.crashes),
        ("Partitions", injected.partitions),
        ("Shoves", injected.shoves),
        ("Contacts", summary.contacts),
        ("Tasks lost", summary.unfinished.len() as u64),
        ("Actions run twice", summary.repeated_actions.len() as u64),
        ("Flat batteries", summary.flat_batteries),
    ] {
        totals.add(row![what, count]);
    }
    totals.add(row!["Least charge (%)", summary.least_charge.map(|it| 100.0 * it)]);
    Ok(vec![hours, totals])
}
