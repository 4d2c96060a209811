//! What all formats with lanes have in common, and how that becomes a scenario file.

mod lanes;
mod names;
mod places;

use self::names::Names;
use super::{DEFAULT_RADIUS, Draft, Notes, Options};
use crate::{
    Body, Point, ScenarioError,
    scenario::{
        building::{DoorFile, LiftFile},
        levels::LevelFile,
        maps::Endpoints,
        places::Checked,
        schema::{File, Place, RobotFile},
    },
    walls::Walls,
};

const MOST_LANES: usize = 100_000;
const MOST_WALLS: usize = 100_000;
const MOST_PLACES: usize = 10_000;
const MOST_DOORS: usize = 2_000;
const MOST_VEHICLES: usize = 1_000;
pub(super) const MOST_LEVELS: usize = 200;
pub(super) const MOST_LIFTS: usize = 100;
/// The metres between two levels of a file that gives no elevations.
pub(super) const STOREY_HEIGHT: f64 = 4.0;
/// A lane that is nearer to a wall than this is a mistake, and no reason for smaller robots.
const LEAST_RADIUS: f64 = 0.15;

#[derive(Default)]
pub(super) struct Layout {
    pub storeys: Vec<Storey>,
    pub lifts: Vec<Hoist>,
    pub vehicles: Vec<Vehicle>,
    /// Names for several places that can do the same work.
    pub groups: Vec<(String, Vec<String>)>,
}

/// A level.
#[derive(Default)]
pub(super) struct Storey {
    pub name: String,
    pub elevation: f64,
    pub boundary: Option<Vec<Point>>,
    pub obstacles: Vec<Vec<Point>>,
    pub edges: Vec<Edge>,
    pub places: Vec<NamedPlace>,
    pub doors: Vec<(String, [Point; 2])>,
}

/// One direction of a lane.
#[derive(Clone)]
pub(super) struct Edge {
    pub name: Option<String>,
    pub points: Vec<Point>,
    pub max_speed: Option<f64>,
    /// The only fleet that may use it.
    pub fleet: Option<usize>,
}

pub(super) struct NamedPlace {
    pub name: String,
    pub at: Point,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Station,
    /// A station only if robots can get to it and back.
    Waypoint,
    Parking,
    Charger,
}

/// A lift.
pub(super) struct Hoist {
    pub name: String,
    /// The index of each storey that it serves, and the end of the lanes that lead into it there.
    pub cabins: Vec<(usize, Point)>,
    /// The radius of the largest disc in its cabin, if that is known.
    pub radius: Option<f64>,
}

#[derive(Default)]
pub(super) struct Vehicle {
    pub name: String,
    pub radius: Option<f64>,
    pub max_speed: Option<f64>,
    /// The index of a storey, and a position on it.
    pub start: Option<(usize, Point)>,
    pub fleet: Option<usize>,
}

impl Layout {
    pub fn into_draft(mut self, options: &Options, mut notes: Notes) -> Checked<Draft> {
        self.check()?;
        self.drop_empty_storeys(&mut notes)?;
        let walls = self.storeys.iter().map(|it| Walls::new(it.boundary.as_deref(), &it.obstacles));
        let walls = Vec::from_iter(walls);
        let radius =
            options.radius.unwrap_or_else(|| self.radius_that_fits(&walls, options, &mut notes));
        let mut file = File { robots: self.robots(radius, options, &mut notes)?, ..File::blank() };
        let reach =
            file.robots.iter().filter_map(|it| it.radius).reduce(f64::max).unwrap_or(radius);
        self.add_levels_and_lifts(&mut file, reach, options.clearance.unwrap_or(0.0), &mut notes);
        let provisional = places::add(&self, (&walls, reach), &mut file, &mut notes)?;
        Ok(Draft {
            file: flattened(file),
            spot: None,
            radius,
            notes,
            provisional: Some(provisional),
        })
    }

    fn add_levels_and_lifts(&self, file: &mut File, reach: f64, clearance: f64, notes: &mut Notes) {
        let (mut level_names, mut gate_names) = (Names::default(), Names::default());
        for storey in &self.storeys {
            let door = |(name, line): &(String, [Point; 2])| {
                let name = gate_names.add(name, "door", notes);
                DoorFile { name, line: *line, opens_in: None, address: None }
            };
            let doors =
                storey.doors.iter().filter(|(_, [from, to])| from != to).map(door).collect();
            file.levels.push(LevelFile {
                name: level_names.add(&storey.name, "level", notes),
                elevation: storey.elevation,
                boundary: storey.boundary.clone(),
                obstacles: storey.obstacles.clone(),
                lanes: lanes::merged(&storey.edges, &self.vehicles, &file.robots),
                doors,
                ..LevelFile::default()
            });
        }
        for hoist in &self.lifts {
            let name = gate_names.add(&hoist.name, "lift", notes);
            let cabins =
                hoist.cabins.iter().map(|&(it, at)| (file.levels[it].name.clone(), at.into()));
            let radius = self.cabin_radius(hoist, reach, clearance);
            let cabins = Endpoints(cabins.collect());
            file.lifts.push(LiftFile {
                name,
                cabins,
                radius,
                speed: None,
                opens_in: None,
                address: None,
            });
        }
        if !file.lifts.is_empty() || file.levels.iter().any(|level| !level.doors.is_empty()) {
            notes.warn("the file has no timings, so doors open in 3 s and lifts go at 1 m/s");
        }
    }

    fn check(&self) -> Checked {
        let total = |count: fn(&Storey) -> usize| self.storeys.iter().map(count).sum::<usize>();
        at_most(self.storeys.len(), MOST_LEVELS, "levels")?;
        at_most(self.lifts.len(), MOST_LIFTS, "lifts")?;
        at_most(self.vehicles.len(), MOST_VEHICLES, "vehicles")?;
        at_most(total(|it| it.edges.len()), MOST_LANES, "edges")?;
        at_most(total(|it| it.obstacles.len()), MOST_WALLS, "walls")?;
        at_most(total(|it| it.places.len()), MOST_PLACES, "named places")?;
        at_most(total(|it| it.doors.len()), MOST_DOORS, "doors")?;
        let mut points = self.storeys.iter().flat_map(|storey| {
            let lines = storey.edges.iter().map(|edge| &edge.points).chain(&storey.obstacles);
            let places = storey.places.iter().map(|place| &place.at);
            lines.flatten().chain(places).chain(storey.doors.iter().flat_map(|door| &door.1))
        });
        match points.find(|point| !point.is_in_range()) {
            Some(Point { x, y }) => Err(ScenarioError::new(format_args!(
                "has a point at ({x:e}, {y:e}), which is too far from the origin"
            ))),
            None => Ok(()),
        }
    }

    /// A site has lanes on all its levels or on none, and a lift needs two levels.
    fn drop_empty_storeys(&mut self, notes: &mut Notes) -> Checked {
        let mut numbers = Vec::new();
        for mut storey in std::mem::take(&mut self.storeys) {
            storey.edges.retain(|edge| {
                let has_length = edge.points.iter().any(|point| *point != edge.points[0]);
                if !has_length {
                    notes.skip("edges with no length, at", edge.points[0].to_string());
                }
                has_length
            });
            numbers.push((!storey.edges.is_empty()).then_some(self.storeys.len()));
            if storey.edges.is_empty() {
                notes.skip("levels with no lanes", storey.name);
            } else {
                self.storeys.push(storey);
            }
        }
        let renumbered = |(storey, at): (usize, Point)| Some((numbers[storey]?, at));
        self.vehicles.iter_mut().for_each(|it| it.start = it.start.and_then(renumbered));
        self.lifts.retain_mut(|hoist| {
            hoist.cabins = hoist.cabins.iter().copied().filter_map(renumbered).collect();
            if hoist.cabins.len() < 2 {
                notes.skip("lifts that lanes lead into on fewer than two levels", &hoist.name);
            }
            hoist.cabins.len() >= 2
        });
        match self.storeys[..] {
            [] => Err(ScenarioError::new("has no lane that a robot could drive")),
            _ => Ok(()),
        }
    }

    /// The usual radius, or less if that keeps a robot off some lanes.
    fn radius_that_fits(&self, walls: &[Walls], options: &Options, notes: &mut Notes) -> f64 {
        let clearance = options.clearance.unwrap_or(0.0);
        let gaps = self.storeys.iter().zip(walls).flat_map(|(storey, walls)| {
            let legs = storey.edges.iter().flat_map(|edge| edge.points.array_windows());
            legs.filter_map(|&[from, to]| walls.approach(from, to, DEFAULT_RADIUS + clearance))
        });
        let radii = gaps.map(|gap| ((gap.distance - clearance) * 100.0).floor() / 100.0);
        let radius = radii.filter(|&radius| radius >= LEAST_RADIUS).fold(DEFAULT_RADIUS, f64::min);
        if self.vehicles.is_empty() || self.vehicles.iter().any(|it| it.radius.is_none()) {
            let reason = if radius < DEFAULT_RADIUS { ", which fits its lanes" } else { "" };
            notes.warn(format!(
                "the file has no vehicle sizes, so the radius is {radius} m{reason}; give one that \
                 covers the vehicle and its load with --radius"
            ));
        }
        radius
    }

    /// The vehicles as robots, whose starts are yet to be set.
    fn robots(&self, radius: f64, options: &Options, notes: &mut Notes) -> Checked<Vec<RobotFile>> {
        let mut names = Names::default();
        names.add("any", "", notes);
        let robot = |vehicle: &Vehicle| {
            let usual = options.body(radius)?;
            let radius = options.radius.or(vehicle.radius).unwrap_or(radius);
            let speed = options.max_speed.or(vehicle.max_speed).unwrap_or(usual.max_speed());
            let id = names.add(&vehicle.name, "robot", notes);
            let body = Body::new(radius, speed, 0.0);
            let body = body.map_err(|it| ScenarioError::at(format!("vehicle `{id}`"), it))?;
            Ok(RobotFile::disc(id, body, Place::At(Point::default().into())))
        };
        self.vehicles.iter().map(robot).collect()
    }

    /// The cabin's own radius, or less if robots could not drive past that on the lanes before it.
    fn cabin_radius(&self, hoist: &Hoist, reach: f64, clearance: f64) -> f64 {
        let gaps = hoist.cabins.iter().flat_map(|&(storey, centre)| {
            let legs = self.storeys[storey].edges.iter().flat_map(|it| it.points.array_windows());
            let passing = legs.filter(move |leg: &&[Point; 2]| !leg.contains(&centre));
            passing.map(move |&[from, to]| centre.nearest_on(from, to).distance(centre))
        });
        // A robot may wait on such a lane while another stands before the cabin.
        let room = 0.95 * (gaps.fold(f64::MAX, f64::min) - 3.0 * reach - 2.0 * clearance);
        let radius = hoist.radius.map_or(reach, |own| own.min(room.max(reach)));
        (radius * 1000.0).ceil().max(1.0) / 1000.0
    }
}

pub(super) fn at_most(count: usize, most: usize, what: &str) -> Checked {
    if count <= most {
        return Ok(());
    }
    Err(ScenarioError::new(format_args!("has {count} {what}, which is over the limit of {most}")))
}

/// To a millimetre, which is finer than any drawing.
pub(super) fn rounded(point: Point) -> Point {
    [point.x, point.y].map(|value| (value * 1000.0).round() / 1000.0 + 0.0).into()
}

/// A line of this half width across the middle of a leg.
pub(super) fn line_across([from, to]: [Point; 2], half_width: f64) -> [Point; 2] {
    let across =
        Point::new(from.y - to.y, to.x - from.x) * (half_width / from.distance(to).max(1e-9));
    [1.0, -1.0].map(|side| rounded(from.towards(to, 0.5) + across * side))
}

/// A site with one level is written without `levels`.
fn flattened(mut file: File) -> File {
    if file.levels.len() > 1 {
        return file;
    }
    let LevelFile { boundary, obstacles, endpoints, lanes, doors, .. } =
        file.levels.pop().unwrap_or_default();
    file.robots.iter_mut().for_each(|robot| robot.level = None);
    File { boundary, obstacles, endpoints, lanes, doors, ..file }
}
