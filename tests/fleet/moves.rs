//! What a recording says of each robot's motion, read without the product's own reader.

use std::{collections::BTreeMap, fs};

use baton_model::Point;
use serde_json::Value;

use crate::support::text;

/// A straight move at one speed, or a rest, from one pose to the next.
#[derive(Debug, Clone, Copy)]
pub struct Move {
    pub from: Point,
    pub to: Point,
    pub start: f64,
    pub end: f64,
    pub headings: [f64; 2],
}

impl Move {
    pub fn velocity(&self) -> Point {
        (self.to - self.from) * (1.0 / (self.end - self.start))
    }

    /// The turn, the shorter way round.
    pub fn turn(&self) -> f64 {
        Point::facing(self.headings[0]).angle_to(Point::facing(self.headings[1]))
    }

    /// Points on it that are at most 2 cm apart.
    pub fn samples(&self) -> impl Iterator<Item = Point> {
        let count = (self.from.distance(self.to) / 0.02).ceil().max(1.0);
        (0..=count as u32).map(move |index| self.from.towards(self.to, f64::from(index) / count))
    }
}

/// The header's scenario, and each robot's moves in order.
pub fn read(recording: &str) -> (Value, BTreeMap<String, Vec<Move>>) {
    let file = fs::read_to_string(recording).unwrap();
    let mut lines = file.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let scenario = lines.next().unwrap()["scenario"].take();
    let mut poses = BTreeMap::<String, Vec<Move>>::new();
    for line in lines.filter(|line| line["type"] == "pose") {
        let at: Point = serde_json::from_value(line["position"].clone()).unwrap();
        let time = line["t"].as_f64().unwrap();
        let headings = [line["heading"].as_f64().unwrap_or(0.0); 2];
        let pose = Move { from: at, to: at, start: time, end: time, headings };
        poses.entry(text(&line["robot"]).to_owned()).or_default().push(pose);
    }
    for poses in poses.values_mut() {
        poses.sort_by(|a, b| a.start.total_cmp(&b.start));
        let joined = |it: &[Move]| Move {
            from: it[0].from,
            start: it[0].start,
            headings: [it[0].headings[0], it[1].headings[0]],
            ..it[1]
        };
        *poses = poses.windows(2).map(joined).collect();
    }
    (scenario, poses)
}
