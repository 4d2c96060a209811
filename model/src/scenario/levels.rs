//! Lays a scenario's levels side by side in one plane.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{
    Scenario, ScenarioError,
    building::{self, DoorFile, level_named, new_name, within},
    maps::Endpoints,
    places::{Checked, Places},
    rules,
    schema::{File, LaneFile, Place, RobotFile, ZoneFile, or_empty},
    validate,
};
use crate::{Level, Point, building::LEVEL_GAP};

const MOST_LEVELS: usize = 200;
/// Offsets are multiples of this, so that they are easy to add and most edits leave them alone.
const OFFSET_STEP: f64 = 10.0;
/// The floor round the content of a level that has no boundary.
const OPEN_MARGIN: f64 = 3.0;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LevelFile {
    pub name: String,
    pub elevation: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub boundary: Option<Vec<Point>>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub obstacles: Vec<Vec<Point>>,
    #[serde(default, deserialize_with = "or_empty")]
    pub endpoints: Endpoints,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub lanes: Vec<LaneFile>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub zones: Vec<ZoneFile>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub doors: Vec<DoorFile>,
}

impl LevelFile {
    /// The level as a file of its own, with no robots.
    pub fn alone(&self) -> File {
        let Self { boundary, obstacles, endpoints, lanes, zones, doors, .. } = self.clone();
        File { boundary, obstacles, endpoints, lanes, zones, doors, ..File::default() }
    }

    /// Changes each of its positions.
    fn for_each_point(&mut self, mut change: impl FnMut(&mut Point)) {
        let rings = self.boundary.iter_mut().chain(&mut self.obstacles);
        let rings = rings.chain(self.zones.iter_mut().map(|zone| &mut zone.polygon));
        let doors = self.doors.iter_mut().flat_map(|door| &mut door.line);
        rings.flatten().chain(doors).for_each(&mut change);
        let lanes = self.lanes.iter_mut().flat_map(|lane| &mut lane.points);
        let positions = lanes.filter_map(Place::position_mut);
        let endpoints = self.endpoints.0.iter_mut().map(|(_, position)| position);
        positions.chain(endpoints).for_each(|position| change(position.floor_mut()));
    }
}

/// The same site as a file with no levels, in site coordinates, and where each level lies in it.
pub(super) fn side_by_side(file: &File) -> Checked<(File, Vec<Level>)> {
    check(file)?;
    let (mut flat, mut levels) = (File { levels: Vec::new(), ..file.clone() }, Vec::new());
    for given in &file.levels {
        let mut moved = given.clone();
        let [low, high] = extent(&mut moved, file);
        let offset = offset(levels.last(), low);
        if !(low + offset).is_in_range() || !(high + offset).is_in_range() {
            let cause = "reaches too far from the origin when it is laid beside the others";
            return Err(ScenarioError::at(format!("levels[{}]", levels.len()), cause));
        }
        moved.boundary.get_or_insert_with(|| {
            vec![low, Point::new(high.x, low.y), high, Point::new(low.x, high.y)]
        });
        moved.for_each_point(|point| *point = *point + offset);
        let LevelFile { name, elevation, boundary, obstacles, endpoints, lanes, zones, doors } =
            moved;
        let (boundary, extent) = (boundary.unwrap_or_default(), [low + offset, high + offset]);
        levels.push(Level { name, elevation, offset, boundary, extent });
        flat.obstacles.extend(obstacles);
        flat.endpoints.0.extend(endpoints.0);
        flat.lanes.extend(lanes);
        flat.zones.extend(zones);
        flat.doors.extend(doors);
    }
    flat.boundary = Some(joined_outline(&levels));
    for (index, robot) in flat.robots.iter_mut().enumerate() {
        move_robot(robot, file, &levels, &format!("robots[{index}].level"))?;
    }
    Ok((flat, levels))
}

/// Checks each level by itself, so that messages have its own keys and coordinates.
fn check(file: &File) -> Checked {
    let misplaced = [
        ("boundary", file.boundary.is_some()),
        ("obstacles", !file.obstacles.is_empty()),
        ("endpoints", !file.endpoints.0.is_empty()),
        ("lanes", !file.lanes.is_empty()),
        ("zones", !file.zones.is_empty()),
        ("doors", !file.doors.is_empty()),
    ];
    if let Some((key, _)) = misplaced.iter().find(|(_, is_given)| *is_given) {
        return Err(ScenarioError::at(
            key,
            "belongs in one of the `levels`, as the site has those",
        ));
    } else if file.roadmap.is_some() {
        return Err(ScenarioError::at("roadmap", "cannot go with `levels`; give each `lanes`"));
    } else if file.levels.len() > MOST_LEVELS {
        return Err(ScenarioError::at("levels", format!("are more than {MOST_LEVELS}")));
    }
    let (mut names, mut doors) = (BTreeSet::new(), BTreeSet::new());
    let with_lanes = file.levels.iter().find(|level| !level.lanes.is_empty());
    for (index, level) in file.levels.iter().enumerate() {
        let key = format!("levels[{index}]");
        new_name(&level.name, &key, &mut names)?;
        within(level.elevation, -10_000.0..=10_000.0, format!("{key}.elevation"))?;
        if let Some(other) = with_lanes.filter(|_| level.lanes.is_empty()) {
            let cause = format!(
                "`{}` has no lanes, but `{}` has; give lanes to all levels or to none",
                level.name, other.name
            );
            return Err(ScenarioError::at(key, cause));
        }
        let alone = File { robots: file.robots.clone(), ..level.alone() };
        check_content(&alone, &mut doors).map_err(|error| error.inside(&key))?;
    }
    Ok(())
}

fn check_content(level: &File, doors: &mut BTreeSet<String>) -> Checked {
    validate::outlines(level)?;
    rules::lanes(level, &Places::new(level)?)?;
    rules::zones(level)?;
    building::doors(&level.doors, doors).map(drop)
}

/// Checks that each level's outlines and endpoints lie where they can, in its own coordinates.
pub(super) fn placement(scenario: &Scenario) -> Checked {
    for (index, level) in scenario.file.levels.iter().enumerate() {
        let file = File { clearance: scenario.clearance(), ..level.alone() };
        let (zones, robots) = (rules::zones(&file)?, scenario.robots.clone());
        let alone = Scenario { zones, robots, ..Scenario::bare(file, &scenario.source) };
        validate::site_placement(&alone, &alone.walls())
            .map_err(|error| error.inside(&format!("levels[{index}]")))?;
    }
    Ok(())
}

/// The corners of all that a level has. It leaves out the robots, so that offsets do not change
/// with the fleet.
fn extent(level: &mut LevelFile, file: &File) -> [Point; 2] {
    let cabins = file.lifts.iter().flat_map(|lift| &lift.cabins.0).filter(|it| it.0 == level.name);
    let cabins = cabins.map(|it| it.1.floor()).filter(|it| it.is_in_range());
    let mut points = Vec::from_iter(cabins.filter(|_| level.boundary.is_none()));
    level.for_each_point(|point| points.push(*point));
    let margin = if level.boundary.is_some() { 0.0 } else { OPEN_MARGIN + file.clearance };
    let corner = |pick: fn(f64, f64) -> f64, margin: f64| {
        let both = |a: Point, b: Point| Point::new(pick(a.x, b.x), pick(a.y, b.y));
        points.iter().copied().reduce(both).unwrap_or_default() + Point::new(margin, margin)
    };
    [corner(f64::min, -margin), corner(f64::max, margin)]
}

/// What puts a level with this lower left corner to the right of the one before.
fn offset(before: Option<&Level>, low: Point) -> Point {
    let Some(&Level { extent: [its_low, its_high], .. }) = before else { return Point::default() };
    let right = ((its_high.x + LEVEL_GAP - low.x) / OFFSET_STEP).ceil();
    let up = ((its_low.y - low.y) / OFFSET_STEP).trunc();
    // Adding zero turns -0 into 0.
    Point::new(right, up) * OFFSET_STEP + Point::default()
}

/// One polygon round all levels. A corridor of no width leads from each level's rightmost corner to
/// the next one's leftmost, and so crosses no outline.
fn joined_outline(levels: &[Level]) -> Vec<Point> {
    let (mut there, mut back) = (Vec::new(), Vec::new());
    for level in levels {
        let mut ring = level.boundary.clone();
        let by_x = |ring: &[Point], a: usize, b: usize| ring[a].x.total_cmp(&ring[b].x);
        let leftmost = (0..ring.len()).min_by(|&a, &b| by_x(&ring, a, b)).unwrap_or_default();
        ring.rotate_left(leftmost);
        let rightmost = (0..ring.len()).max_by(|&a, &b| by_x(&ring, a, b)).unwrap_or_default();
        there.extend(&ring[..=rightmost]);
        back.push([&ring[rightmost..], &ring[..1]].concat());
    }
    there.extend(back.into_iter().rev().flatten());
    there.dedup();
    there.pop();
    there
}

fn move_robot(robot: &mut RobotFile, file: &File, levels: &[Level], key: &str) -> Checked {
    let Some(name) = robot.level.take() else { return Ok(()) };
    let level = level_named(levels, &name, key)?;
    if let Place::Named(start) = &robot.start {
        let has_start = |it: &&LevelFile| it.endpoints.0.iter().any(|(name, _)| name == start);
        if let Some(other) = file.levels.iter().find(has_start).filter(|it| it.name != name) {
            let cause = format!("is `{name}`, but the start `{start}` is on `{}`", other.name);
            return Err(ScenarioError::at(key, cause));
        }
    }
    let places = [&mut robot.start].into_iter().chain(&mut robot.goal);
    for position in places.filter_map(Place::position_mut) {
        *position.floor_mut() = position.floor() + levels[level].offset;
    }
    Ok(())
}
