//! Random changes to a site, as an operator might make them.

use baton_model::{Point, Scenario};
use rand::{RngExt, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

/// A scenario with a few changes, unless they make it impossible. Walls and zones go near a place.
pub(crate) fn remodelled(
    scenario: &Scenario,
    near: Point,
    random: &mut ChaCha8Rng,
) -> Option<Scenario> {
    let mut file: Value = serde_json::from_str(&scenario.to_json()).ok()?;
    let level = scenario.level_at(near);
    let offset = level.map(|it| scenario.levels()[it].offset).unwrap_or_default();
    for number in 0..random.random_range(0..=2_u8) {
        let place = near - offset
            + Point::facing(random.random_range(0.0..7.0)) * random.random_range(0.0..1.0);
        let robot = random.random_range(0..scenario.robots().len() as u32) as usize;
        let floor = match level {
            Some(level) => &mut file["levels"][level],
            None => &mut file,
        };
        match random.random_range(0..8) {
            0..2 => push(&mut floor["obstacles"], square(place, random.random_range(0.1..0.5))),
            2 => {
                push(&mut floor["zones"], json!({"polygon": square(place, 0.4), "keep_out": true}))
            }
            3 => {
                push(&mut floor["zones"], json!({"polygon": square(place, 2.0), "max_speed": 0.5}))
            }
            4 => {
                let own = scenario
                    .endpoints()
                    .iter()
                    .filter(|it| scenario.level_at(it.1.floor()) == level);
                let (name, old) = *Vec::from_iter(own).choose(random)?;
                let new = old.floor() - offset + Point::facing(random.random_range(0.0..7.0)) * 0.3;
                floor["endpoints"][name] = json!([new.x, new.y]);
            }
            5 => floor["endpoints"][format!("new#{number}")] = json!([place.x, place.y]),
            6 if let Some(lanes) =
                floor.get("lanes").and_then(Value::as_array).filter(|it| !it.is_empty()) =>
            {
                let lane = random.random_range(0..lanes.len() as u32) as usize;
                floor["lanes"][lane]["max_speed"] = json!(0.6);
            }
            _ => {
                let speed = scenario.robots()[robot].max_speed * random.random_range(0.6..1.2);
                file["robots"][robot]["max_speed"] = json!(speed);
            }
        }
    }
    Scenario::parse(&file.to_string(), "the changed site").ok()
}

fn square(centre: Point, half: f64) -> Value {
    let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];
    json!(corners.map(|[x, y]| [centre.x + half * x, centre.y + half * y]))
}

fn push(list: &mut Value, item: Value) {
    match list {
        Value::Array(items) => items.push(item),
        other => *other = json!([item]),
    }
}
