//! Problems for tests.

use baton_model::{Point, Position, Scenario, Shape};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Problem, Robot, Walls};

/// From the keys of a scenario, without its version.
pub fn parse(keys: &str) -> Problem {
    let scenario = Scenario::parse(&format!("{{version: 1, {keys}}}"), "test").unwrap();
    Problem::from_scenario(&scenario).unwrap()
}

/// Robots r1, r2 and so on, with a top speed of 1.
pub fn robots(bodies: impl IntoIterator<Item = (Shape, Position)>) -> Vec<Robot> {
    let id = |number: usize| format!("r{number}").parse().unwrap();
    bodies.into_iter().zip(1..).map(|((shape, at), n)| Robot::new(id(n), shape, 1.0, at)).collect()
}

pub fn at(x: f64, y: f64) -> Position {
    Point::new(x, y).into()
}

/// Labeled robots of mixed speeds in an open square. Starts, and goals, are `spacing` apart along
/// one axis or the other.
pub fn scattered(
    seed: u64,
    count: usize,
    side: f64,
    spacing: f64,
    shape: impl Fn(usize) -> Shape,
) -> Problem {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut scatter = || {
        let mut places: Vec<Point> = Vec::new();
        while places.len() < count {
            let place = Point::new(random.random_range(0.0..side), random.random_range(0.0..side));
            if places.iter().all(|it| (it.x - place.x).abs().max((it.y - place.y).abs()) > spacing)
            {
                places.push(place);
            }
        }
        places
    };
    let (starts, goals) = (scatter(), scatter());
    let mut robots =
        robots(starts.into_iter().enumerate().map(|(robot, at)| (shape(robot), at.into())));
    for (index, (robot, goal)) in robots.iter_mut().zip(goals).enumerate() {
        (robot.goal, robot.max_speed) = (Some(goal.into()), [1.0, 1.0, 2.5][index % 3]);
    }
    Problem::new(robots, Vec::new(), Walls::default(), 0.0).unwrap()
}
