//! The scenario file: a site, its robots and their goals.

mod building;
mod cobra;
mod error;
pub mod import;
mod levels;
mod maps;
mod places;
mod queues;
mod recorded;
mod repair;
mod resize;
mod rules;
mod schema;
mod text;
mod validate;
mod work;
mod yaml;

use std::{collections::BTreeMap, path::Path};

use serde::{Serialize, Serializer};
use unicode_normalization::UnicodeNormalization;

pub use error::ScenarioError;
pub(crate) use error::suggestion;
pub use repair::{Move, Repair};
pub(crate) use rules::label;
pub use rules::{Lane, Zone};
pub(crate) use schema::GivenRoadmap;
pub use schema::Position;
use schema::{File, Place, RobotFile};
pub(crate) use text::decode;
pub(crate) use work::ActionFile;
pub use work::{ActionKind, LoadEffect, Thresholds};

use crate::{
    Body, DriveLimits, DriverSettings, Equipment, Point, RobotId, building::Building, walls::Walls,
};

/// A site and its robots, checked to be possible.
///
/// ```
/// use baton_model::Scenario;
///
/// let text = "
/// version: 1
/// endpoints: {dock: [0, 0], press: [5, 0]}
/// robots: [{id: r1, radius: 0.3, max_speed: 1, start: dock}]
/// ";
/// let scenario = Scenario::parse(text, "example")?.with_robots(2)?;
/// assert_eq!(scenario.robots()[1].start.floor().x, 5.0);
/// # Ok::<(), baton_model::ScenarioError>(())
/// ```
#[derive(Debug, Clone)]
pub struct Scenario {
    source: String,
    file: File,
    /// If the file has levels, the same site with those side by side.
    flat: Option<Box<File>>,
    building: Building,
    robots: Vec<RobotEntry>,
    goals: Vec<Position>,
    lanes: Vec<Lane>,
    zones: Vec<Zone>,
}

/// A robot of a scenario, with the names of its places looked up.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct RobotEntry {
    /// Its id.
    pub id: RobotId,
    /// Its outline.
    pub shape: Shape,
    /// Its top speed.
    pub max_speed: f64,
    /// How far it may stray from its path.
    pub tracking_error: f64,
    /// The limits of its drive.
    pub limits: DriveLimits,
    /// What its controller needs.
    pub settings: DriverSettings,
    /// Its capabilities, its capacity and its battery.
    pub equipment: Equipment,
    /// Where it begins.
    pub start: Position,
    /// Which way it faces there, in radians from the x axis.
    pub heading: f64,
    /// Where a labeled plan must bring it.
    pub goal: Option<Position>,
}

/// The outline of a robot, centred on its position.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// A disc of this radius, or a ball where positions have three coordinates.
    Disc(f64),
    /// An upright rectangle of this width and height.
    Rectangle([f64; 2]),
}

impl Shape {
    /// Half the width and half the height.
    #[inline]
    pub fn half_size(self) -> Point {
        match self {
            Self::Disc(radius) => Point::new(radius, radius),
            Self::Rectangle(size) => Point::from(size) * 0.5,
        }
    }
}

impl RobotEntry {
    /// The robot as a disc on the floor, unless it is a rectangle or flies.
    pub fn body(&self) -> Option<Body> {
        match (self.shape, self.start.height()) {
            (Shape::Disc(radius), None) => Body::new(radius, self.max_speed, self.tracking_error)
                .and_then(|body| body.with_limits(self.limits)?.with_settings(self.settings))
                .ok(),
            _ => None,
        }
    }
}

impl Scenario {
    /// Reads YAML, JSON or a COBRA XML instance. The content tells which.
    pub fn load(path: &Path) -> Result<Self, ScenarioError> {
        let source = path.display().to_string();
        Self::parse(&text::load(path).map_err(|error| error.of(&source))?, &source)
    }

    /// As [`Self::load`], from text. Messages call it `source_name`.
    pub fn parse(text: &str, source_name: &str) -> Result<Self, ScenarioError> {
        let text = text.trim_start_matches('\u{feff}');
        let is_xml = text.trim_start().starts_with('<');
        let file = if is_xml { cobra::read(text) } else { text::read(text) };
        Self::checked(file.map_err(|error| error.of(source_name))?, source_name)
    }

    /// A file with nothing looked up.
    fn bare(file: File, source: &str) -> Self {
        Self {
            source: source.to_owned(),
            file,
            flat: None,
            building: Building::default(),
            robots: Vec::new(),
            goals: Vec::new(),
            lanes: Vec::new(),
            zones: Vec::new(),
        }
    }

    /// The file that has the walls and endpoints in site coordinates.
    fn flat(&self) -> &File {
        self.flat.as_deref().unwrap_or(&self.file)
    }

    fn checked(file: File, source: &str) -> Result<Self, ScenarioError> {
        let scenario = Self::well_formed(file, source)?;
        validate::placement(&scenario).map_err(|error| error.of(source))?;
        Ok(scenario)
    }

    fn well_formed(file: File, source: &str) -> Result<Self, ScenarioError> {
        validate::form(file, source).map_err(|error| error.of(source))
    }

    /// The scenario as one line of JSON, which [`Self::parse`] reads back exactly.
    pub fn to_json(&self) -> String {
        serde_json::to_string(&self.file).expect("a scenario has only texts, numbers and lists")
    }

    /// The first `count` robots. If there are fewer, copies of them stand on free endpoints.
    pub fn with_robots(&self, count: usize) -> Result<Self, ScenarioError> {
        let file = resize::robots(self, count).map_err(|error| error.of(&self.source))?;
        Self::checked(file, &self.source)
    }

    /// The same site and robots, with nowhere that they must end.
    pub fn without_goals(self) -> Self {
        self.labeled().unlabeled()
    }

    /// The same, without the goals for interchangeable robots.
    pub fn labeled(mut self) -> Self {
        self.goals.clear();
        self.file.goals.clear();
        self
    }

    /// The same scenario, but no robot has a goal of its own.
    pub fn unlabeled(mut self) -> Self {
        self.robots.iter_mut().for_each(|robot| robot.goal = None);
        let files = [&mut self.file].into_iter().chain(self.flat.as_deref_mut());
        files.flat_map(|file| &mut file.robots).for_each(|robot| robot.goal = None);
        self
    }

    /// The same site with exactly these bodies, as they were found: they may even overlap.
    /// A robot that the scenario names keeps its goal and its equipment.
    pub fn with_bodies(
        &self,
        bodies: impl IntoIterator<Item = (RobotId, Body, Point)>,
    ) -> Result<Self, ScenarioError> {
        let named: BTreeMap<&str, &RobotFile> =
            self.flat().robots.iter().map(|robot| (robot.id.as_str(), robot)).collect();
        let robots = bodies.into_iter().map(|(id, body, position)| {
            let found = RobotFile::disc(id.to_string(), body, Place::At(position.into()));
            let Some(&named) = named.get(id.as_str()) else { return found };
            let RobotFile { goal, capabilities, capacity, battery, .. } = named.clone();
            RobotFile { goal, capabilities, capacity, battery, ..found }
        });
        let robots = robots.map(|robot| (robot.clone(), robot.id));
        Self::well_formed(self.file.with_robots(robots.collect()), &self.source)
    }

    /// The polygon that robots stay inside; none in open space. The outlines of levels are joined
    /// into one by corridors of no width.
    pub fn boundary(&self) -> Option<&[Point]> {
        self.flat().boundary.as_deref()
    }

    /// The polygons that robots stay outside.
    pub fn obstacles(&self) -> &[Vec<Point>] {
        &self.flat().obstacles
    }

    /// The lanes. If there are any, robots with tasks drive nowhere else.
    pub fn lanes(&self) -> &[Lane] {
        &self.lanes
    }

    /// The keep-out and slow zones.
    pub fn zones(&self) -> &[Zone] {
        &self.zones
    }

    /// The robots, in file order; at least one.
    pub fn robots(&self) -> &[RobotEntry] {
        &self.robots
    }

    /// The goals for interchangeable robots.
    pub fn goals(&self) -> &[Position] {
        &self.goals
    }

    /// The extra gap to keep between robots, and to walls.
    pub fn clearance(&self) -> f64 {
        self.file.clearance
    }

    /// Whether a robot that has strayed goes back to work without an operator.
    pub fn auto_recover(&self) -> bool {
        self.file.auto_recover.unwrap_or(true)
    }

    pub(crate) fn source(&self) -> &str {
        &self.source
    }

    /// The named places, in file order.
    pub fn endpoints(&self) -> &[(String, Position)] {
        &self.flat().endpoints.0
    }

    /// The names of the endpoints that are for parking.
    pub fn parking(&self) -> &[String] {
        &self.file.parking
    }

    /// The names of the endpoints at which robots charge.
    pub fn chargers(&self) -> &[String] {
        &self.file.chargers
    }

    /// What the scenario says of the actions of this name, or else what is usual.
    pub fn action(&self, name: &str) -> ActionKind {
        ActionKind::of(name, &self.file.actions)
    }

    /// The names of the endpoints in a group.
    pub fn group(&self, name: &str) -> Option<&[String]> {
        let mut groups = self.groups().iter();
        groups.find(|group| group.0.nfc().eq(name.nfc())).map(|group| &group.1[..])
    }

    pub(crate) fn actions(&self) -> &BTreeMap<String, ActionFile> {
        &self.file.actions
    }

    pub(crate) fn thresholds(&self) -> Thresholds {
        self.file.charging.unwrap_or_default()
    }

    pub(crate) fn headings(&self) -> &BTreeMap<String, f64> {
        &self.file.headings
    }

    pub(crate) fn corner_cutting(&self) -> f64 {
        self.file.corner_cutting
    }

    pub(crate) fn groups(&self) -> &[(String, Vec<String>)] {
        &self.file.groups.0
    }

    pub(crate) fn queues(&self) -> &[(String, Vec<String>)] {
        &self.file.queues.0
    }

    pub(crate) fn parks_after_work(&self) -> bool {
        self.file.park_after_work
    }

    pub(crate) fn roadmap(&self) -> Option<&GivenRoadmap> {
        self.file.roadmap.as_ref()
    }

    pub(crate) fn walls(&self) -> Walls {
        let zones = self.zones.iter().enumerate().filter(|(_, zone)| zone.keep_out);
        Walls::new(self.boundary(), self.obstacles())
            .with_zones(zones.map(|(index, zone)| (index, &zone.polygon[..])))
    }
}

impl Serialize for Scenario {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.file.serialize(serializer)
    }
}

/// Where two scenarios were read from does not count.
impl PartialEq for Scenario {
    fn eq(&self, other: &Self) -> bool {
        self.file == other.file
    }
}
