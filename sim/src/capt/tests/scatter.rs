//! Random fleets of radius 0.5 m and their optimum.

use baton_model::{Position, Scenario, swarm::Vector};
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

/// The spacing that the paper assumes of starts and of goals, and a little more.
pub const SPACING: f64 = std::f64::consts::SQRT_2 * 1.01;

/// Starts and goals in one square or cube, each more than `spacing` from the others of its kind.
pub fn scatter(
    seed: u64,
    [robots, goals]: [usize; 2],
    dimensions: usize,
    spacing: f64,
) -> Scenario {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let side = 1.61 * spacing * (robots.max(goals) as f64).powf(1.0 / dimensions as f64);
    let mut points = |count| {
        let mut points: Vec<Vector> = Vec::new();
        while points.len() < count {
            let mut point = Vector::default();
            point.0[..dimensions].fill_with(|| random.random_range(0.0..side));
            points.extend(points.iter().all(|it| it.distance(point) > spacing).then_some(point));
        }
        points.shuffle(&mut random);
        points.iter().map(|point| point.0[..dimensions].to_vec()).collect::<Vec<_>>()
    };
    scenario(&points(robots), &points(goals))
}

pub fn scenario(starts: &[Vec<f64>], goals: &[Vec<f64>]) -> Scenario {
    let robot = |(start, number)| json!({"id": format!("r{number}"), "radius": 0.5, "max_speed": 1, "start": start});
    let robots: Vec<_> = starts.iter().zip(1..).map(robot).collect();
    let file = json!({"version": 1, "robots": robots, "goals": goals});
    Scenario::parse(&file.to_string(), "random").unwrap()
}

/// The least sum of squared distances from starts to goals.
pub fn optimum(scenario: &Scenario) -> f64 {
    let point = |position: Position| Vector::from(position).0;
    let starts: Vec<_> = scenario.robots().iter().map(|robot| point(robot.start)).collect();
    let goals: Vec<_> = scenario.goals().iter().copied().map(point).collect();
    let trips = baton_planning::capt::assign(&starts, &goals).into_iter().zip(&starts);
    trips
        .filter_map(|(goal, &start)| Some(Vector(goals[goal?]).distance(Vector(start)).powi(2)))
        .sum()
}
