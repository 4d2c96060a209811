//! Throughput: a goods-to-person shift, and pickup and delivery in the Kiva warehouse.

use std::f64::consts::{PI, SQRT_2};

use baton_model::{Point, TaskFile};
use baton_proto::{api, message};
use rand::{
    SeedableRng,
    seq::{IndexedRandom, SliceRandom},
};
use rand_chacha::ChaCha8Rng;
use serde_json::{Map, Value, json};
use tokio::time::{Duration, sleep};

use crate::{
    BenchArgs, Error, Tables,
    launch::Run,
    plot::{self, Panel},
    scenarios::{rectangle, robots},
    site::lines,
    table::{Table, mean, row},
    work::{self, Ends, USES},
};

const RADIUS: f64 = 0.3;
/// Seconds at a rack, and at a station.
const PICK: f64 = 5.0;
const DROP: f64 = 8.0;
/// The limits of a differential robot.
const ACCELERATION: f64 = 0.5;
const TURN_RATE: f64 = 1.0;
/// Real processes run so many times as fast as the wall clock.
const SPEED: f64 = 5.0;

/// Packing stations on the west wall, an open apron with parking along its edges, and then the racks.
#[derive(Clone, Copy)]
struct Shift {
    robots: usize,
    stations: usize,
    is_differential: bool,
    orders: usize,
}

impl Shift {
    /// The site, the tasks, and the most of those that any fleet could do in an hour.
    fn make(self, seed: u64) -> (Value, Vec<Value>, f64) {
        let rows = self.stations.max(4);
        let height = (4 + 5 * rows) as f64;
        let racks =
            Vec::from_iter((0..2 * rows).map(|it| {
                Point::new((10 + 24 * (it / rows)) as f64, (4 + 5 * (it % rows)) as f64)
            }));
        let face = |rack: &Point, it: u8| {
            *rack
                + Point::new(
                    f64::from(1 + it / 2 * 2),
                    if it.is_multiple_of(2) { -0.5 } else { 1.5 },
                )
        };
        let faces =
            named("rack", racks.iter().flat_map(|rack| (0..20).map(move |it| face(rack, it))));
        let packing = named(
            "pack",
            (1..=self.stations)
                .map(|it| Point::new(0.5, height * it as f64 / (self.stations + 1) as f64)),
        );
        let bay = |it: usize| Point::new(2.0 + 1.5 * (it / 2) as f64, [0.5, height - 0.5][it % 2]);
        let parking = named("park", (0..self.robots + self.stations).map(bay));
        let mut fleet =
            robots(parking.iter().take(self.robots).map(|it| it.0.clone()), RADIUS, 1.0);
        for robot in fleet.iter_mut().filter(|_| self.is_differential) {
            (robot["drive"], robot["max_turn_rate"]) = ("differential".into(), TURN_RATE.into());
            robot["max_acceleration"] = ACCELERATION.into();
        }
        let endpoints = faces.iter().chain(&packing).chain(&parking);
        let site = json!({
            "version": 1,
            "boundary": rectangle(0.0, 0.0, 58.0, height),
            "obstacles": racks.iter().map(|it| rectangle(it.x, it.y, 20.0, 1.0)).collect::<Value>(),
            "endpoints": Map::from_iter(endpoints.map(|(name, at)| (name.clone(), json!([at.x, at.y])))),
            "parking": parking.iter().map(|it| it.0.clone()).collect::<Value>(),
            "robots": fleet,
        });
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut stations = Vec::from_iter(packing.iter().cycle().take(self.orders));
        stations.shuffle(&mut random);
        let orders = Vec::from_iter(
            stations.into_iter().filter_map(|it| Some((faces.choose(&mut random)?, it))),
        );
        let task = |(number, (rack, station)): (u32, &(&Place, &Place))| {
            let stops = [(&rack.0, PICK), (&station.0, DROP)]
                .map(|(name, dwell)| json!({"endpoint": name, "dwell": dwell}));
            json!({"id": format!("o{number}"), "stops": stops})
        };
        let trip =
            mean(&Vec::from_iter(orders.iter().map(|(rack, station)| rack.1.distance(station.1))));
        (site, (1..).zip(&orders).map(task).collect(), self.limit(trip))
    }

    /// The lesser of what the stations can take and what the robots can carry in straight lines.
    fn limit(self, trip: f64) -> f64 {
        let about_turn = PI / TURN_RATE;
        let (exchange, each_leg) = match self.is_differential {
            true => (
                about_turn + 2.0 * (4.0 * RADIUS / ACCELERATION).sqrt(),
                about_turn + 1.0 / ACCELERATION,
            ),
            false => (2.0 * RADIUS * SQRT_2, 0.0),
        };
        let stations = self.stations as f64 / (DROP + exchange);
        3600.0 * stations.min(self.robots as f64 / (2.0 * (trip + each_leg) + PICK + DROP))
    }

    fn label(self) -> String {
        let kind = if self.is_differential { " differential" } else { "" };
        format!("{}{kind} robots, {} stations", self.robots, self.stations)
    }
}

type Place = (String, Point);

fn named(prefix: &str, places: impl Iterator<Item = Point>) -> Vec<Place> {
    (1..).zip(places).map(|(number, at)| (format!("{prefix}-{number}"), at)).collect()
}

pub async fn shift(args: &BenchArgs) -> Tables {
    let (orders, sizes) = args.pick((600, &[3, 6, 12, 18, 24, 32, 40, 50, 60][..]), (12, &[3, 6]));
    let of =
        |robots, stations, is_differential| Shift { robots, stations, is_differential, orders };
    let mut shifts = Vec::from_iter(sizes.iter().map(|&robots| of(robots, 3, false)));
    shifts.extend(args.pick(&[of(24, 3, true), of(60, 8, false)][..], &[]));
    let runs = work::on_all_cores(&shifts, |shift| {
        let (site, tasks, limit) = shift.make(1);
        Ok((work::simulate(&site, &tasks)?, limit))
    })?;
    let columns = ["Fleet", "Deliveries an hour", "Limit", "Share of the limit (%)"];
    let mut rates = Table::new(format!("A shift of {orders} orders, in `sim`"), &columns);
    let mut uses = uses_table();
    for (shift, ((ends, shares), limit)) in shifts.iter().zip(&runs) {
        rates.add(row![
            shift.label(),
            ends.steady_rate(),
            limit,
            100.0 * ends.steady_rate() / limit
        ]);
        uses.add([json!(shift.label())].into_iter().chain(shares.map(Value::from)).collect());
    }
    let labels = Vec::from_iter(sizes.iter().map(ToString::to_string));
    let panels = [
        Panel::bars("Deliveries an hour", rates.column(1)),
        Panel::bars("Share of the limit (%)", rates.column(3)),
    ];
    args.save("shift.svg", &plot::draw("Robots, with 3 stations", &labels, &panels))?;
    args.save(
        "shift-time.svg",
        &plot::draw("Robots, with 3 stations", &labels, &use_panels(&uses)),
    )?;
    Ok(vec![
        rates,
        uses,
        real_processes(Shift { orders: orders.min(300), ..of(args.pick(24, 3), 3, false) }, args)
            .await?,
    ])
}

async fn real_processes(shift: Shift, args: &BenchArgs) -> Result<Table, Error> {
    let ((site, tasks, _), speed) = (shift.make(1), args.pick(SPEED, 4.0 * SPEED));
    let recording = tempfile::NamedTempFile::new().map_err(Error::run)?;
    let options = [format!("--speed={speed}"), format!("--record={}", recording.path().display())];
    let mut run = Run::start("up", &site, &options.each_ref().map(String::as_str))?;
    let (client, file) = (
        run.client().await?,
        TaskFile::parse(lines(&tasks).as_bytes(), "the shift").map_err(Error::run)?,
    );
    let request =
        message!(api::SendTasksRequest { tasks: file.tasks().iter().map(Into::into).collect() });
    client.send_tasks(request).await.map_err(Error::run)?;
    let (mut open, mut quiet) = (u64::MAX, 0.0);
    while open > 0 && quiet < crate::site::TIME_LIMIT {
        sleep(Duration::from_secs(1)).await;
        let now_open = client.get_status().await.map_err(Error::run)?.tasks_open;
        (quiet, open) = (if now_open < open { 0.0 } else { quiet + speed }, now_open);
    }
    run.interrupt().await?;
    let [real, simulated] =
        [Ends::read(recording.path(), &tasks)?, work::simulate(&site, &tasks)?.0]
            .map(|it| it.steady_rate());
    let title = format!("Deliveries an hour of {}, over {} orders", shift.label(), shift.orders);
    let mut table =
        Table::new(title, &["Times real time", "Real processes", "In `sim`", "Share (%)"]);
    table.add(row![speed, real, simulated, 100.0 * real / simulated]);
    Ok(table)
}

fn uses_table() -> Table {
    let columns = Vec::from_iter(["Run"].into_iter().chain(USES));
    Table::new("Where the robots' time goes, in percent", &columns)
}

/// A panel for each use of time that occurs, in percent to one decimal.
fn use_panels(uses: &Table) -> Vec<Panel> {
    let panel = |(column, title)| {
        let shares =
            Vec::from_iter(uses.column(column).iter().map(|it| (10.0 * it).round() / 10.0));
        shares.iter().any(|&share| share > 0.0).then(|| Panel::bars(title, shares))
    };
    (1..).zip(USES).filter_map(panel).collect()
}

/// The warehouse of Ma, Li, Kumar and Koenig (2017): ten shelves on a grid of 35 by 21 cells of 1 m,
/// with storage beside them and in four double columns. A third of the cells in those columns are parking.
fn kiva(count: usize, is_free: bool, random: &mut ChaCha8Rng) -> (Value, Vec<String>) {
    let cells = || (0..35_i32).flat_map(|x| (0..21_i32).map(move |y| (x, y)));
    let by_shelves = |x: i32| (7..28).contains(&x) && x != 17;
    let is_floor = |&(x, y): &(i32, i32)| {
        (0..35).contains(&x) && (0..21).contains(&y) && !(by_shelves(x) && y % 4 == 2)
    };
    let name = |(x, y): (i32, i32)| format!("{x}-{y}");
    let mut sides = Vec::from_iter(
        cells()
            .filter(|it| [1, 2, 4, 5, 29, 30, 32, 33].contains(&it.0) && (1..20).contains(&it.1)),
    );
    sides.shuffle(random);
    let (parking, sides) = sides.split_at(50);
    let storage = Vec::from_iter(
        cells().filter(|it| by_shelves(it.0) && it.1 % 2 == 1).chain(sides.iter().copied()),
    );
    let shelf = |it: u8| {
        rectangle(6.5 + 11.0 * f64::from(it % 2), 1.5 + 4.0 * f64::from(it / 2), 10.0, 1.0)
    };
    let mut site = json!({
        "version": 1,
        "boundary": rectangle(-0.5, -0.5, 35.0, 21.0),
        "obstacles": (0..10).map(shelf).collect::<Value>(),
        "endpoints": Map::from_iter(storage.iter().chain(parking).map(|&it| (name(it), json!(it)))),
        "parking": parking.iter().copied().map(name).collect::<Value>(),
        "robots": robots(parking.iter().copied().map(name).take(count), 0.35, 1.0),
    });
    if !is_free {
        let steps = cells()
            .filter(is_floor)
            .flat_map(|(x, y)| [[(x, y), (x + 1, y)], [(x, y), (x, y + 1)]]);
        site["lanes"] =
            steps.filter(|it| is_floor(&it[1])).map(|it| json!({"points": it})).collect();
    }
    (site, storage.into_iter().map(name).collect())
}

pub fn deliveries(args: &BenchArgs) -> Tables {
    // Tasks a second, with the figures of PIBT and Token Passing from the program of PIBT's authors.
    let rates = [(1, 24.8, 48.4), (2, 41.1, 65.9), (10, 296.0, 350.0)];
    let (robots, count, seeds) = args.pick((50, 500, 3), (8, 16, 1));
    let cases = rates.iter().flat_map(|it| [(it.0, false), (it.0, true)]);
    let cases = Vec::from_iter(cases.flat_map(|case| (1..=seeds).map(move |seed| (case, seed))));
    let runs = work::on_all_cores(&cases, |&((rate, is_free), seed)| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (site, storage) = kiva(robots, is_free, &mut random);
        let task = |number: u32| {
            let stops = Vec::from_iter(storage.sample(&mut random, 2));
            json!({"id": format!("t{number}"), "stops": stops, "at": number / rate})
        };
        let (ends, uses) = work::simulate(&site, &Vec::from_iter((0..count).map(task)))?;
        Ok((if rate < 10 { ends.mean_service() } else { ends.last() }, uses))
    })?;
    let columns = [
        "Tasks a second",
        "Figure (s)",
        "Baton, on the grid",
        "Baton, in any direction",
        "PIBT",
        "Token Passing",
    ];
    let mut figures = Table::new(
        format!("{count} deliveries by {robots} robots, as means of {seeds} seeds"),
        &columns,
    );
    let (mut uses, mut labels, seeds) = (uses_table(), Vec::new(), seeds as usize);
    for ((rate, pibt, token_passing), runs) in rates.into_iter().zip(runs.chunks(2 * seeds)) {
        let (grid, free) = runs.split_at(seeds);
        let [on_grid, anywhere] =
            [grid, free].map(|runs| mean(&Vec::from_iter(runs.iter().map(|it| it.0))));
        figures.add(row![
            rate,
            if rate < 10 { "Mean service" } else { "Last done" },
            on_grid,
            anywhere,
            pibt,
            token_passing
        ]);
        let share = |index: usize| json!(mean(&Vec::from_iter(grid.iter().map(|it| it.1[index]))));
        uses.add(
            [json!(format!("{rate} a second, on the grid"))]
                .into_iter()
                .chain((0..6).map(share))
                .collect(),
        );
        labels.push(rate.to_string());
    }
    args.save(
        "deliveries-time.svg",
        &plot::draw("Tasks a second, on the grid", &labels, &use_panels(&uses)),
    )?;
    Ok(vec![figures, uses])
}
