//! A recording as MCAP, in the JSON form of Foxglove's own message types.
//!
//! After a jump in time, Foxglove reads only each topic's last message. So every message on
//! `/site`, `/robots` and `/tf` is complete.

use std::{
    collections::BTreeMap,
    io::{Seek, Write},
};

use baton_model::{Point, Position, Scenario};
use mcap::{WriteOptions, Writer, records::MessageHeader};
use serde_json::{Value, json};

use super::film::{Film, Track};
use crate::files::Outcome;

const MAP: &str = "map";
const WALL: [f64; 4] = [0.5, 0.55, 0.6, 1.0];
const LANE: [f64; 4] = [0.55, 0.7, 0.9, 1.0];
const ZONE: [f64; 4] = [0.9, 0.45, 0.1, 1.0];
const ENDPOINT: [f64; 4] = [0.05, 0.6, 0.45, 1.0];
const ROBOT: [f64; 4] = [0.15, 0.4, 0.9, 1.0];

// Foxglove's numbers for kinds of line, for deleting all entities, and for log levels.
const STRIP: u8 = 0;
const LOOP: u8 = 1;
const ALL: u8 = 1;
const INFO: u8 = 2;
const WARNING: u8 = 3;

struct Output<W: Write + Seek> {
    writer: Writer<W>,
    /// Each topic's channel, and how many messages it has had.
    topics: BTreeMap<&'static str, (u16, u32)>,
}

pub fn write(film: &Film, times: &[f64], file: impl Write + Seek) -> Outcome {
    let library = concat!("baton ", env!("CARGO_PKG_VERSION"));
    let writer = WriteOptions::new().library(library).create(file)?;
    let mut output = Output { writer, topics: BTreeMap::new() };
    // MCAP has no negative times.
    let stamp = |time: f64| ((time - film.begin) * 1e9).round() as u64;
    let (first, mut present) = (times.first().copied().unwrap_or_default(), None);
    let mut news = news(film).into_iter().skip_while(|it| it.0 < first).peekable();
    let mut drawn = None;
    for &time in times {
        let (version, scenario) = film.site_at(time);
        if drawn.replace(version) != Some(version) {
            output.scene("/site", stamp(time), vec![site(scenario, stamp(time))])?;
        }
        while let Some((at, level, message)) = news.next_if(|it| it.0 <= time) {
            let log = json!({
                "timestamp": clock(stamp(at)), "level": level, "message": message,
                "name": "baton", "file": "", "line": 0,
            });
            output.send("/tasks", "foxglove.Log", stamp(at), &log)?;
        }
        let (now, tracks) = (stamp(time), film.tracks.iter().enumerate());
        let poses: Vec<_> = tracks.filter_map(|(at, it)| Some((at, it, it.at(time)?))).collect();
        let transforms = poses.iter().map(|&(_, track, (position, heading))| {
            json!({
                "timestamp": clock(now), "parent_frame_id": MAP, "child_frame_id": frame(track),
                "translation": vector(position), "rotation": rotation(heading.unwrap_or(0.0)),
            })
        });
        let transforms = json!({"transforms": transforms.collect::<Value>()});
        output.send("/tf", "foxglove.FrameTransforms", now, &transforms)?;
        let here = Some(Vec::from_iter(poses.iter().map(|pose| pose.0)));
        if std::mem::replace(&mut present, here) != present {
            output.scene("/robots", now, poses.iter().map(|pose| robot(pose.1, now)).collect())?;
        }
    }
    output.writer.finish()?;
    Ok(())
}

impl<W: Write + Seek> Output<W> {
    fn scene(&mut self, topic: &'static str, time: u64, entities: Vec<Value>) -> Outcome {
        let deletions = [json!({"timestamp": clock(time), "type": ALL, "id": ""})];
        let update = json!({"deletions": deletions, "entities": entities});
        self.send(topic, "foxglove.SceneUpdate", time, &update)
    }

    fn send(&mut self, topic: &'static str, kind: &str, time: u64, message: &Value) -> Outcome {
        let (channel_id, sequence) = match self.topics.get(topic) {
            Some(&known) => known,
            None => {
                let schema = schema(&example(kind, message)).to_string();
                let schema = self.writer.add_schema(kind, "jsonschema", schema.as_bytes())?;
                (self.writer.add_channel(schema, topic, "json", &BTreeMap::new())?, 0)
            }
        };
        self.topics.insert(topic, (channel_id, sequence.wrapping_add(1)));
        let header = MessageHeader { channel_id, sequence, log_time: time, publish_time: time };
        Ok(self.writer.write_to_known_channel(&header, &serde_json::to_vec(message)?)?)
    }
}

/// A message of this kind with all that is ever written. Topics of one kind must share a schema.
fn example(kind: &str, first: &Value) -> Value {
    let mut example = first.clone();
    if kind == "foxglove.SceneUpdate" {
        let (mut entity, at) = (entity("", "", 0), Position::from(Point::default()));
        (entity["lines"], entity["texts"]) =
            (json!([line(STRIP, &[at.floor()], WALL)]), json!([text("", at, WALL)]));
        (entity["cubes"], entity["spheres"]) =
            [(); 2].map(|()| json!([solid(at, [0.0; 3], WALL)])).into();
        entity["cylinders"] = json!([cylinder(at, 0.0, 0.0, WALL)]);
        example["entities"] = json!([entity]);
    }
    example
}

/// The JSON Schema of values that are shaped like this one.
fn schema(value: &Value) -> Value {
    match value {
        Value::Object(fields) => {
            let properties: Value =
                fields.iter().map(|(key, it)| (key.clone(), schema(it))).collect();
            json!({"type": "object", "properties": properties})
        }
        Value::Array(items) => {
            json!({"type": "array", "items": schema(items.first().unwrap_or(&json!({})))})
        }
        Value::Number(number) if number.is_f64() => json!({"type": "number"}),
        Value::Number(_) => json!({"type": "integer"}),
        Value::Bool(_) => json!({"type": "boolean"}),
        Value::String(_) | Value::Null => json!({"type": "string"}),
    }
}

/// Each step of a task in order of time, with its log level.
fn news(film: &Film) -> Vec<(f64, u8, String)> {
    let mut news = Vec::new();
    for task in &film.tasks {
        let (id, robot) = (&task.id, task.robot.as_ref().map_or("any", |id| id.as_str()));
        news.push((task.issued, INFO, format!("{id}: {robot} is sent to {}", task.goal)));
        let state = json!(task.state);
        let (level, state) = (if state == "failed" { WARNING } else { INFO }, state.as_str());
        news.extend(
            task.ended.map(|at| (at, level, format!("{id}: {}", state.unwrap_or("ended")))),
        );
    }
    news.sort_by(|a, b| a.0.total_cmp(&b.0));
    news
}

fn site(scenario: &Scenario, time: u64) -> Value {
    let walls = scenario.obstacles().iter().map(Vec::as_slice).chain(scenario.boundary());
    let lines = (walls.map(|ring| line(LOOP, ring, WALL)))
        .chain(scenario.zones().iter().map(|zone| line(LOOP, &zone.polygon, ZONE)))
        .chain(scenario.lanes().iter().map(|lane| line(STRIP, &lane.points, LANE)));
    let own_goals = scenario.robots().iter().filter_map(|robot| robot.goal);
    let places = scenario.endpoints().iter().map(|it| it.1).chain(scenario.goals().iter().copied());
    let mut site = entity("site", MAP, time);
    site["lines"] = lines.collect();
    site["cylinders"] =
        places.chain(own_goals).map(|at| cylinder(at, 0.1, 0.02, ENDPOINT)).collect();
    site["texts"] =
        scenario.endpoints().iter().map(|(name, at)| text(name, *at, ENDPOINT)).collect();
    site
}

fn robot(track: &Track, time: u64) -> Value {
    let (mut robot, radius) = (entity(track.id.as_str(), &frame(track), time), track.radius);
    let above = |height| Position::above(Point::default(), height);
    let (kind, shape) = match (track.size, track.positions[0].height()) {
        (Some([x, y]), _) => ("cubes", solid(above(radius / 2.0), [x, y, radius], ROBOT)),
        (None, Some(_)) => ("spheres", solid(above(0.0), [2.0 * radius; 3], ROBOT)),
        (None, None) => ("cylinders", cylinder(above(radius / 2.0), radius, radius, ROBOT)),
    };
    robot[kind] = json!([shape]);
    robot["texts"] = json!([text(track.id.as_str(), above(1.5 * radius), ROBOT)]);
    robot
}

/// A robot may be called `map`.
fn frame(track: &Track) -> String {
    format!("robot/{}", track.id)
}

fn entity(id: &str, frame: &str, time: u64) -> Value {
    json!({
        "timestamp": clock(time), "frame_id": frame, "id": id, "lifetime": clock(0),
        "frame_locked": true, "metadata": [], "arrows": [], "cubes": [], "spheres": [],
        "cylinders": [], "lines": [], "triangles": [], "texts": [], "models": [],
    })
}

fn line(kind: u8, points: &[Point], ink: [f64; 4]) -> Value {
    json!({
        "type": kind, "pose": pose(Point::default().into()), "thickness": 2.0, "scale_invariant": true,
        "points": points.iter().map(|&at| vector(at.into())).collect::<Value>(),
        "color": colour(ink), "colors": [], "indices": [],
    })
}

fn solid(centre: Position, [x, y, z]: [f64; 3], ink: [f64; 4]) -> Value {
    json!({"pose": pose(centre), "size": {"x": x, "y": y, "z": z}, "color": colour(ink)})
}

fn cylinder(centre: Position, radius: f64, height: f64, ink: [f64; 4]) -> Value {
    let mut cylinder = solid(centre, [2.0 * radius, 2.0 * radius, height], ink);
    (cylinder["bottom_scale"], cylinder["top_scale"]) = (1.0.into(), 1.0.into());
    cylinder
}

fn text(text: &str, at: Position, ink: [f64; 4]) -> Value {
    json!({
        "pose": pose(at), "billboard": true, "font_size": 12.0, "scale_invariant": true,
        "color": colour(ink), "text": text,
    })
}

fn pose(at: Position) -> Value {
    json!({"position": vector(at), "orientation": rotation(0.0)})
}

fn vector(at: Position) -> Value {
    json!({"x": at.floor().x, "y": at.floor().y, "z": at.height().unwrap_or(0.0)})
}

fn rotation(heading: f64) -> Value {
    json!({"x": 0.0, "y": 0.0, "z": (heading / 2.0).sin(), "w": (heading / 2.0).cos()})
}

fn colour([r, g, b, a]: [f64; 4]) -> Value {
    json!({"r": r, "g": g, "b": b, "a": a})
}

fn clock(nanoseconds: u64) -> Value {
    json!({"sec": nanoseconds / 1_000_000_000, "nsec": nanoseconds % 1_000_000_000})
}
