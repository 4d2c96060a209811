//! Seeded scenarios of any size.

use std::f64::consts::SQRT_2;

use baton_model::Scenario;
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::Error;

/// What CAPT and OMP+CHOP assume between starts, and between goals, in radii, and a little more.
const SPACING: f64 = 2.0 * SQRT_2 * 1.01;

pub fn parse(file: &Value) -> Result<Scenario, Error> {
    Scenario::parse(&file.to_string(), "a benchmark's site").map_err(Error::run)
}

pub fn rectangle(x: f64, y: f64, width: f64, height: f64) -> Value {
    json!([[x, y], [x + width, y], [x + width, y + height], [x, y + height]])
}

pub fn robots(
    starts: impl IntoIterator<Item = impl Into<Value>>,
    radius: f64,
    speed: f64,
) -> Vec<Value> {
    let robot = |(number, start): (u32, Value)| json!({"id": format!("r{number}"), "radius": radius, "max_speed": speed, "start": start});
    (1..).zip(starts.into_iter().map(Into::into)).map(robot).collect()
}

/// Racks of 20 m by 1 m with aisles of 4 m, and four endpoints along them for each robot.
pub fn warehouse(count: usize, seed: u64) -> Value {
    let racks = count.div_ceil(5);
    let across = (((racks as f64).sqrt() / 2.0).round_ties_even() as usize).max(1);
    let deep = racks.div_ceil(across);
    let corner = |rack: usize| ((4 + 24 * (rack / deep)) as f64, (4 + 5 * (rack % deep)) as f64);
    let spot = |spot: usize| {
        let (x, y) = corner(spot / 20);
        json!([x + (1 + spot % 20 / 2 * 2) as f64, y + [-0.5, 1.5][spot % 2]])
    };
    let mut names = Vec::from_iter((1..=20 * across * deep).map(|number| format!("e{number}")));
    let endpoints: Value = names.iter().cloned().zip((0..).map(spot)).collect();
    names.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
    json!({
        "version": 1,
        "boundary": rectangle(0.0, 0.0, (4 + 24 * across) as f64, (4 + 5 * deep) as f64),
        "obstacles": (0..across * deep).map(corner).map(|(x, y)| rectangle(x, y, 20.0, 1.0)).collect::<Value>(),
        "endpoints": endpoints,
        "robots": robots(names.into_iter().take(count), 0.3, 1.0),
    })
}

/// Starts and goals in a square or a cube, each over `spacing` from the others of its kind.
fn scatter(count: usize, sides: &[f64], spacing: f64, seed: u64) -> [Vec<Vec<f64>>; 2] {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    [(); 2].map(|()| {
        let (mut points, mut misses) = (Vec::<Vec<f64>>::new(), 0);
        while points.len() < count {
            let point = Vec::from_iter(sides.iter().map(|&side| random.random_range(0.0..side)));
            let square = |other: &Vec<f64>| -> f64 {
                other.iter().zip(&point).map(|(a, b)| (a - b).powi(2)).sum()
            };
            if points.iter().all(|other| square(other) > spacing * spacing) {
                points.push(point);
            } else if misses < 5000 * count {
                misses += 1;
            } else {
                // It has jammed before all were in.
                (points, misses) = (Vec::new(), 0);
            }
        }
        points.shuffle(&mut random);
        points
    })
}

/// Interchangeable robots in open space. The goals lie `shift` widths of the field to the right.
pub fn formation(count: usize, dimensions: usize, shift: f64, seed: u64) -> Value {
    let side = 2.3 * (count as f64).powf(1.0 / dimensions as f64);
    let [starts, mut goals] = scatter(count, &vec![side; dimensions], SPACING / 2.0, seed);
    goals.iter_mut().for_each(|goal| goal[0] += shift * side);
    json!({"version": 1, "robots": robots(starts, 0.5, 1.0), "goals": goals})
}

fn labeled([starts, goals]: [Vec<Vec<f64>>; 2], speed: f64) -> Value {
    let mut robots = robots(starts, 1.0, speed);
    robots.iter_mut().zip(goals).for_each(|(robot, goal)| robot["goal"] = goal.into());
    json!({"version": 1, "robots": robots})
}

/// Labeled robots with 400 m² each.
pub fn open(count: usize, seed: u64) -> Value {
    labeled(scatter(count, &[20.0 * (count as f64).sqrt(); 2], SPACING, seed), 5.0)
}

/// Labeled robots that trade places in the tightest packing that OMP+CHOP allows.
pub fn packed(count: usize, seed: u64) -> Value {
    let width = (count as f64).sqrt().ceil() as usize;
    let place = |index: usize| {
        let (row, column) = ((index / width) as f64, (index % width) as f64);
        vec![(column + row % 2.0 / 2.0) * SPACING, row * 0.75_f64.sqrt() * SPACING]
    };
    let [starts, mut goals] = [(); 2].map(|()| Vec::from_iter((0..count).map(place)));
    goals.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
    labeled([starts, goals], 5.0)
}

/// Labeled unit discs 2.5 m apart in a room of 35 m by 35 m.
pub fn dense(count: usize, seed: u64) -> Value {
    let mut file = labeled(scatter(count, &[32.98; 2], 2.5, seed), 1.0);
    file["boundary"] = rectangle(-1.01, -1.01, 35.0, 35.0);
    file
}
