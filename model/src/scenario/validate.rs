//! What a scenario must satisfy beyond its syntax.

use std::collections::BTreeSet;

use rstar::{RTree, primitives::GeomWithData};

use super::{
    GivenRoadmap, Position, RobotEntry, Scenario, ScenarioError, Shape, building, levels,
    places::{Checked, Places, in_range, key, polygon},
    queues,
    repair::way_out,
    rules,
    schema::{Drive, File, RobotFile, VERSION},
    work,
};
use crate::{
    Body, DriveLimits, DriverSettings, Equipment, Level,
    building::Building,
    walls::{Ring, Walls, envelope},
};

/// An overlap this small is rounding.
const TOUCH: f64 = 1e-6;

pub(super) fn version(version: u64) -> Checked {
    if version == VERSION {
        return Ok(());
    }
    Err(ScenarioError::at("version", format!("is {version}, but this Baton reads only {VERSION}")))
}

/// Checks each value, and looks up each name.
pub(super) fn form(file: File, source: &str) -> Checked<Scenario> {
    version(file.version)?;
    for (key, value) in [("clearance", file.clearance), ("corner_cutting", file.corner_cutting)] {
        if !(0.0..=1000.0).contains(&value) {
            return Err(ScenarioError::at(key, format!("is {value}, but must be from 0 to 1000")));
        }
    }
    if file.levels.is_empty() {
        return flat_form(file, Vec::new(), source);
    }
    let (flat, levels) = levels::side_by_side(&file)?;
    let scenario = flat_form(flat, levels, source)?;
    Ok(Scenario { flat: Some(Box::new(scenario.file)), file, ..scenario })
}

pub(super) fn outlines(file: &File) -> Checked {
    if let Some(boundary) = &file.boundary {
        polygon(boundary, Ring::Boundary)?;
    }
    let mut obstacles = file.obstacles.iter().enumerate();
    obstacles.try_for_each(|(index, obstacle)| polygon(obstacle, Ring::Obstacle(index)))
}

/// The rest of [`form`], for a file in site coordinates.
fn flat_form(file: File, levels: Vec<Level>, source: &str) -> Checked<Scenario> {
    outlines(&file)?;
    file.roadmap.as_ref().map_or(Ok(()), roadmap)?;
    let places = Places::new(&file)?;
    for (index, name) in file.parking.iter().enumerate() {
        places.named(name, &format!("parking[{index}]"))?;
    }
    for (name, heading) in &file.headings {
        let key = format!("headings.{}", name.escape_debug());
        places.named(name, &key)?;
        // A larger figure is most likely in degrees.
        if !(-7.0..=7.0).contains(heading) {
            return Err(ScenarioError::at(
                key,
                format!("is {heading}, but must be in radians, from -7 to 7"),
            ));
        }
    }
    queues::groups(&file, &places)?;
    queues::queues(&file, &places)?;
    work::check(&file, &places)?;
    let goals = file.goals.iter().enumerate();
    let goals = goals.map(|(index, goal)| places.find(goal, &format!("goals[{index}]")));
    let (robots, goals) = (robots(&file, &places)?, goals.collect::<Checked<Vec<_>>>()?);
    same_dimensions(&robots, &goals)?;
    let (lanes, zones) = (rules::lanes(&file, &places)?, rules::zones(&file)?);
    let mut names = BTreeSet::new();
    let doors = building::doors(&file.doors, &mut names)?;
    let building =
        Building { doors, lifts: building::lifts(&file.lifts, &levels, &mut names)?, levels };
    Ok(Scenario { building, robots, goals, lanes, zones, ..Scenario::bare(file, source) })
}

fn roadmap(roadmap: &GivenRoadmap) -> Checked {
    for (index, &vertex) in roadmap.vertices.iter().enumerate() {
        in_range(vertex.into(), || format!("roadmap.vertices[{index}]"))?;
    }
    if roadmap.edges.is_empty() {
        let cause = "is empty; leave `roadmap` out to have one generated";
        return Err(ScenarioError::at("roadmap.edges", cause));
    }
    let count = roadmap.vertices.len();
    for (index, edge) in roadmap.edges.iter().enumerate() {
        if let Some(vertex) = edge.iter().find(|&&vertex| vertex >= count) {
            let cause = format!("names vertex {vertex}, but there are {count}, numbered from 0");
            return Err(ScenarioError::at(format!("roadmap.edges[{index}]"), cause));
        }
    }
    Ok(())
}

fn robots(file: &File, places: &Places) -> Checked<Vec<RobotEntry>> {
    if file.robots.is_empty() {
        return Err(ScenarioError::at("robots", "is empty; a scenario needs at least one robot"));
    }
    let mut ids = BTreeSet::new();
    let entries = file.robots.iter().enumerate().map(|(index, robot)| {
        let key = |field: &str| format!("robots[{index}].{field}");
        let id = robot.id.parse().map_err(|error| ScenarioError::at(key("id"), error))?;
        if robot.id == "any" {
            let cause = "a robot cannot be named `any`, which in a task means any robot";
            return Err(ScenarioError::at(key("id"), cause));
        }
        if !ids.insert(&robot.id) {
            return Err(ScenarioError::at(key("id"), format!("`{id}` is the id of two robots")));
        }
        if robot.level.is_some() {
            return Err(ScenarioError::at(key("level"), "is given, but the site has no `levels`"));
        }
        if !robot.heading.is_finite() {
            return Err(ScenarioError::at(key("heading"), "must be a finite number of radians"));
        }
        let blame = |cause| ScenarioError::at(format!("robots[{index}] (`{id}`)"), cause);
        let limits = limits(robot).map_err(blame)?;
        let equipment =
            Equipment::new(robot.capabilities.clone(), robot.capacity.unwrap_or(1), robot.battery);
        Ok(RobotEntry {
            equipment: equipment.map_err(|it| ScenarioError::at(key(it.key), it.cause))?,
            shape: shape(robot, limits).map_err(blame)?,
            limits,
            settings: settings(robot),
            heading: robot.heading,
            id,
            max_speed: robot.max_speed,
            tracking_error: robot.tracking_error,
            start: places.find(&robot.start, &key("start"))?,
            goal: robot.goal.as_ref().map(|goal| places.find(goal, &key("goal"))).transpose()?,
        })
    });
    entries.collect()
}

fn settings(robot: &RobotFile) -> DriverSettings {
    let &RobotFile { latency, permit_length, can_reverse, can_curve, .. } = robot;
    DriverSettings { latency, permit_length, can_reverse, can_curve: can_curve.unwrap_or(true) }
}

fn limits(robot: &RobotFile) -> Result<DriveLimits, String> {
    let &RobotFile {
        max_turn_rate, max_acceleration, max_braking, max_lateral_acceleration, ..
    } = robot;
    match (robot.drive == Some(Drive::Differential), max_turn_rate) {
        (true, None) => Err("a differential drive needs a `max_turn_rate`".into()),
        (false, Some(_)) => Err("has a `max_turn_rate`, which needs `drive: differential`".into()),
        _ => Ok(DriveLimits {
            max_turn_rate,
            max_acceleration,
            max_braking,
            max_lateral_acceleration,
        }),
    }
}

fn shape(robot: &RobotFile, limits: DriveLimits) -> Result<Shape, String> {
    let shape = match (robot.radius, robot.size) {
        (Some(radius), None) => Shape::Disc(radius),
        (None, Some(size)) if size.iter().all(|side| (0.002..=2000.0).contains(side)) => {
            Shape::Rectangle(size)
        }
        (None, Some(size)) => return Err(format!("size is {size:?}, but must be 0.002 to 2000")),
        (None, None) => return Err("needs a `radius`, or a `size` if it is a rectangle".into()),
        (Some(_), Some(_)) => return Err("has both `radius` and `size`; give one".into()),
    };
    Body::new(shape.half_size().x, robot.max_speed, robot.tracking_error)
        .and_then(|body| body.with_limits(limits)?.with_settings(settings(robot)))
        .map(|_| shape)
        .map_err(|error| error.to_string())
}

fn same_dimensions(robots: &[RobotEntry], goals: &[Position]) -> Checked {
    let flies = robots[0].start.height().is_some();
    let differs = |position: &Position| position.height().is_some() != flies;
    let cause = "has another number of coordinates than the first robot's start";
    for (index, robot) in robots.iter().enumerate() {
        for (field, position) in [("start", Some(robot.start)), ("goal", robot.goal)] {
            if position.as_ref().is_some_and(differs) {
                return Err(ScenarioError::at(format!("robots[{index}].{field}"), cause));
            }
        }
        if flies && !matches!(robot.shape, Shape::Disc(_)) {
            let cause = "a rectangle is flat, so its positions have 2 coordinates";
            return Err(ScenarioError::at(format!("robots[{index}].size"), cause));
        }
    }
    match goals.iter().position(differs) {
        Some(index) => Err(ScenarioError::at(format!("goals[{index}]"), cause)),
        None => Ok(()),
    }
}

fn fail(key: String, cause: Option<String>) -> Checked {
    cause.map_or(Ok(()), |cause| Err(ScenarioError::at(key, cause)))
}

/// Checks the outlines, and that the endpoints are on the floor.
pub(super) fn site_placement(scenario: &Scenario, walls: &Walls) -> Checked {
    uncrossed(walls)?;
    let outlines = scenario.zones().iter().map(|zone| &zone.polygon[..]);
    uncrossed(&Walls::new(None, &[]).with_zones(outlines.enumerate()))?;
    for (name, position) in scenario.endpoints() {
        let cause = misplaced(walls, *position, 0.0);
        let cause = cause.map(|cause| cause + &way_out(scenario, walls, position.floor()));
        fail(format!("endpoints.{name}"), cause)?;
    }
    Ok(())
}

/// Checks that everything stands where it can.
pub(super) fn placement(scenario: &Scenario) -> Checked {
    let walls = scenario.walls();
    match scenario.levels() {
        [] => site_placement(scenario, &walls)?,
        _ => levels::placement(scenario)?,
    }
    building::placement(scenario, &walls)?;
    for (index, goal) in scenario.goals().iter().enumerate() {
        fail(format!("goals[{index}]"), misplaced(&walls, *goal, 0.0))?;
    }
    for (index, robot) in scenario.robots().iter().enumerate() {
        let half = robot.shape.half_size();
        for (field, position) in [("start", Some(robot.start)), ("goal", robot.goal)] {
            let cause = position.and_then(|at| misplaced(&walls, at, half.x.min(half.y)));
            let cause = cause.map(|cause| format!("robot `{}` at {cause}", robot.id));
            fail(format!("robots[{index}].{field}"), cause)?;
        }
    }
    starts_apart(scenario.robots())
}

fn uncrossed(walls: &Walls) -> Checked {
    for wall in walls.all() {
        let mut same_ring = walls.near(wall.from, wall.to, 0.0).filter(|it| it.ring == wall.ring);
        if let Some(crossing) = same_ring.find_map(|other| other.crossing(wall.from, wall.to)) {
            let cause = format!("crosses itself at {crossing}; list its corners in order");
            return Err(ScenarioError::at(key(wall.ring), cause));
        }
    }
    Ok(())
}

/// Why a disc cannot stand at a position.
pub(super) fn misplaced(walls: &Walls, position: Position, radius: f64) -> Option<String> {
    let point = position.floor();
    match walls.excluding(point) {
        Some(Ring::Boundary) => Some(format!("{position} is outside the boundary")),
        Some(Ring::Zone(at)) => Some(format!("{position} is inside a keep-out zone, zones[{at}]")),
        Some(ring) => Some(format!("{position} is inside a wall, {}", key(ring))),
        None => walls.approach(point, point, (radius - TOUCH).max(0.0)).map(|nearest| {
            let (depth, wall) = (radius - nearest.distance, nearest.on_obstacle);
            let what = match walls.nearest_ring(point, point, radius) {
                Some(Ring::Zone(index)) => format!("keep-out zone zones[{index}]"),
                _ => "wall".to_owned(),
            };
            format!("{position} reaches {depth:.3} m into the {what} at {wall}")
        }),
    }
}

fn starts_apart(robots: &[RobotEntry]) -> Checked {
    let widest = robots.iter().map(|robot| robot.shape.half_size().length()).fold(0.0, f64::max);
    let starts = robots.iter().enumerate();
    let starts = starts.map(|(at, robot)| GeomWithData::new(robot.start.floor().into(), at));
    let tree = RTree::<GeomWithData<[f64; 2], usize>>::bulk_load(starts.collect());
    for (index, robot) in robots.iter().enumerate() {
        let around = envelope(robot.start.floor(), robot.start.floor(), 2.0 * widest);
        for other in tree.locate_in_envelope(around).filter(|other| other.data < index) {
            let other = &robots[other.data];
            let depth = -gap(robot, other);
            if depth > TOUCH {
                let cause = format!(
                    "robots `{}` at {} and `{}` at {} overlap by {depth:.3} m",
                    other.id, other.start, robot.id, robot.start
                );
                return Err(ScenarioError::at(format!("robots[{index}].start"), cause));
            }
        }
    }
    Ok(())
}

/// The gap between two robots at their starts. Beside a rectangle, a disc counts as its square.
pub(super) fn gap(first: &RobotEntry, second: &RobotEntry) -> f64 {
    let reach = first.shape.half_size() + second.shape.half_size();
    if let (Shape::Disc(_), Shape::Disc(_)) = (first.shape, second.shape) {
        return first.start.distance(second.start) - reach.x;
    }
    let offset = first.start.floor() - second.start.floor();
    (offset.x.abs() - reach.x).max(offset.y.abs() - reach.y)
}
