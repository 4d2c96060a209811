//! Problems for tests.

use baton_model::{Point, Position, Scenario, Shape};

use super::{Problem, Robot};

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
