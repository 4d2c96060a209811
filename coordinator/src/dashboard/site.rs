//! A site as the page draws it, with the names of places looked up.

use baton_model::{Cabin, Door, Lane, Level, Lift, RobotEntry, Scenario, Shape, Zone};
use serde_json::{Value, json};

pub(super) fn describe(mode: &str, scenario: &Scenario) -> Value {
    let endpoints = scenario.endpoints().iter().map(|(name, position)| {
        let [parking, charger] =
            [scenario.parking(), scenario.chargers()].map(|it| it.contains(name));
        json!({"name": name, "position": position, "parking": parking, "charger": charger})
    });
    let lane = |Lane { name, points, one_way, max_speed, robots, .. }: &Lane| {
        json!({
            "name": name, "points": points, "one_way": one_way, "max_speed": max_speed,
            "robots": robots,
        })
    };
    let zone = |Zone { name, polygon, keep_out, max_speed, .. }: &Zone| json!({"name": name, "polygon": polygon, "keep_out": keep_out, "max_speed": max_speed});
    let robot = |robot: &RobotEntry| {
        let size = if let Shape::Rectangle(size) = robot.shape { Some(size) } else { None };
        json!({
            "id": robot.id, "radius": robot.shape.half_size().x, "size": size,
            "start": robot.start, "goal": robot.goal,
        })
    };
    let level = |Level { name, elevation, offset, boundary, .. }: &Level| json!({"name": name, "elevation": elevation, "offset": offset, "boundary": boundary});
    let door = |Door { name, line, .. }: &Door| json!({"name": name, "line": line});
    let cabin = |cabin: &Cabin| {
        let level = scenario.levels().get(cabin.level).map(|level| &level.name);
        json!({"level": level, "position": cabin.position})
    };
    let lift = |Lift { name, radius, cabins, .. }: &Lift| json!({"name": name, "radius": radius, "cabins": cabins.iter().map(cabin).collect::<Value>()});
    json!({
        "mode": mode,
        "boundary": scenario.boundary(),
        "obstacles": scenario.obstacles(),
        "endpoints": endpoints.collect::<Value>(),
        "lanes": scenario.lanes().iter().map(lane).collect::<Value>(),
        "zones": scenario.zones().iter().map(zone).collect::<Value>(),
        "levels": scenario.levels().iter().map(level).collect::<Value>(),
        "doors": scenario.doors().iter().map(door).collect::<Value>(),
        "lifts": scenario.lifts().iter().map(lift).collect::<Value>(),
        "robots": scenario.robots().iter().map(robot).collect::<Value>(),
        "goals": scenario.goals(),
    })
}
