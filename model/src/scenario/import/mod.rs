//! Foreign maps as scenarios: occupancy maps and route graphs of ROS and Nav2, Open-RMF, openTCS,
//! VDMA LIF, MovingAI and COBRA XML.
//!
//! ```
//! use baton_model::import::{Options, import};
//!
//! # let folder = tempfile::tempdir()?;
//! # let file = folder.path().join("hall.map");
//! std::fs::write(&file, "type octile\nheight 3\nwidth 5\nmap\n.....\n..@..\n.....\n")?;
//! let mut options = Options::default();
//! (options.endpoints, options.robots) = (Some(4), Some(2));
//! let imported = import(&file, &options)?;
//! assert_eq!(imported.scenario.obstacles().len(), 1);
//! assert!(imported.site.check().is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod areas;
mod edit;
mod field;
mod floor;
mod furnish;
mod grid;
mod image;
mod layout;
mod lif;
mod mapd;
mod mend;
mod movingai;
mod notes;
mod opentcs;
mod outline;
mod rmf;
mod ros;
mod route_graph;
mod settle;
mod spread;

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::de::IgnoredAny;

use self::{notes::Notes, settle::Provisional};
use super::{
    Scenario, ScenarioError,
    schema::{File, VERSION},
    text,
};
use crate::{Body, Infrastructure, Point};

const DEFAULT_RADIUS: f64 = 0.3;
const DEFAULT_SPEED: f64 = 1.0;

/// What to make of a map. What is not set is the file's own, or a default.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// The robots' radius.
    pub radius: Option<f64>,
    /// Their top speed.
    pub max_speed: Option<f64>,
    /// The extra gap between robots, and to walls.
    pub clearance: Option<f64>,
    /// How many endpoints to have, the file's own included.
    pub endpoints: Option<usize>,
    /// How many robots to have.
    pub robots: Option<usize>,
    /// ROS: the YAML file of a keep-out mask.
    pub keepout: Option<PathBuf>,
    /// ROS: a point in the free area to keep.
    pub at: Option<Point>,
    /// ROS: whether robots may use unknown ground.
    pub unknown_is_free: bool,
    /// ROS: whether to turn the map by the yaw of its origin, which Nav2 ignores.
    pub apply_yaw: bool,
    /// Nav2 route graphs: the YAML file of the occupancy map that has the walls.
    pub map: Option<PathBuf>,
    /// Open-RMF: the graphs to take, and to open to all robots.
    pub graphs: Vec<usize>,
    /// Whether to make the changes of [`Imported::changes`].
    pub make_workable: bool,
    /// MovingAI: a file of starts and goals.
    pub scen: Option<PathBuf>,
    /// MovingAI: the side of a cell.
    pub cell_size: Option<f64>,
    /// LIF: the id of a layout on the only level to take.
    pub layout: Option<String>,
    /// LIF: the id of the vehicle type whose nodes and edges to take.
    pub vehicle_type: Option<String>,
}

/// A map as a scenario, and how the two differ.
#[derive(Debug)]
#[non_exhaustive]
pub struct Imported {
    /// The scenario.
    pub scenario: Scenario,
    /// Its infrastructure, which is valid unless the file's own endpoints or starts prevent that.
    pub site: Infrastructure,
    /// What the scenario has, in words.
    pub kept: Vec<String>,
    /// What would make a site workable that is not, if Baton has found a way. With
    /// [`Options::make_workable`], these changes have been made.
    pub changes: Vec<String>,
    /// What the map has and the scenario has not, in words.
    pub left_out: Vec<String>,
    /// What the user should look at, in words.
    pub warnings: Vec<String>,
}

/// Why a map was not imported.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ImportError {
    /// A file or an option is at fault.
    #[error(transparent)]
    Input(#[from] ScenarioError),
    /// Too few endpoints were found.
    #[error("only {found} of {wanted} endpoints fit, for robots of radius {radius} m")]
    #[non_exhaustive]
    NoRoom {
        /// How many are needed.
        wanted: usize,
        /// How many fit.
        found: usize,
        /// The robots' radius.
        radius: f64,
    },
}

impl ImportError {
    fn no_room(wanted: usize, found: usize, radius: f64) -> Self {
        Self::NoRoom { wanted, found, radius }
    }

    fn of(self, source: &str) -> Self {
        match self {
            Self::Input(error) => Self::Input(error.or_of(source)),
            other => other,
        }
    }
}

/// Reads a map, or a scenario, and adds endpoints and robots. The content tells the format.
pub fn import(path: &Path, options: &Options) -> Result<Imported, ImportError> {
    let source = path.display().to_string();
    let imported = read(path, options).and_then(|draft| furnish::furnish(draft, options, &source));
    imported.map_err(|error| error.of(&source))
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Ros,
    Map,
    Scen,
    Marks,
    Lif,
    Rmf,
    OpenTcs,
    RouteGraph,
    Scenario,
}

fn read(path: &Path, options: &Options) -> Result<Draft, ImportError> {
    let bytes = text::bytes(path, text::MOST_BYTES).map_err(ScenarioError::new)?;
    if image::is_image(&bytes) {
        let cause = "is an image, which has no scale; import the map's YAML file, which names it";
        return Err(ScenarioError::new(cause).into());
    }
    let text = text::decode(&bytes)?;
    let format = format_of(path, &text)?;
    options.check(format)?;
    match format {
        Format::Ros => ros::read(path, &text, &[], options, Notes::default()),
        Format::Map => movingai::read_map(path, &text, options),
        Format::Marks => movingai::read_marks(path, options),
        Format::Rmf => Ok(rmf::read(&text, options)?),
        Format::OpenTcs => Ok(opentcs::read(&text, options)?),
        Format::RouteGraph => route_graph::read(&text, options),
        Format::Scen => movingai::read_scen(path, &text, options),
        Format::Lif => Ok(lif::read(&text, options)?),
        Format::Scenario => {
            let file = Scenario::parse(&text, &path.display().to_string())?.file;
            let radius = options.radius_or_default();
            let provisional = (!file.levels.is_empty()).then(Provisional::default);
            Ok(Draft { file, spot: None, radius, notes: Notes::default(), provisional })
        }
    }
}

fn format_of(path: &Path, text: &str) -> Result<Format, ScenarioError> {
    let has_extension = |it: &str| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(it));
    if text.trim().is_empty() {
        return Err(ScenarioError::new("is empty"));
    } else if text.trim_start().starts_with('<') {
        return Ok(if opentcs::is_model(text) { Format::OpenTcs } else { Format::Scenario });
    } else if has_extension("pd") {
        return Ok(Format::Marks);
    } else if has_extension("map") || movingai::is_map(text) {
        return Ok(Format::Map);
    } else if has_extension("scen") || movingai::is_scen(text) {
        return Ok(Format::Scen);
    }
    let keys: BTreeMap<String, IgnoredAny> = text::structure(text)?;
    let has = |names: &[&str]| keys.keys().any(|key| names.contains(&&key.to_lowercase()[..]));
    let formats = [
        (&["image", "resolution"][..], Format::Ros),
        (&["layouts", "origins", "metainformation"], Format::Lif),
        (&["features"], Format::RouteGraph),
        (&["robots"], Format::Scenario),
        (&["building_name", "coordinate_system"], Format::Rmf),
        (&["version"], Format::Scenario),
        (&["levels"], Format::Rmf),
    ];
    formats.into_iter().find(|(names, _)| has(names)).map(|(_, format)| format).ok_or_else(|| {
        ScenarioError::new(
            "is not a ROS map, a Nav2 route graph, an Open-RMF building or graph, an openTCS \
             model, a MovingAI file, LIF, COBRA XML or a scenario",
        )
    })
}

impl Options {
    fn radius_or_default(&self) -> f64 {
        self.radius.unwrap_or(DEFAULT_RADIUS)
    }

    fn body(&self, radius: f64) -> Result<Body, ScenarioError> {
        Body::new(radius, self.max_speed.unwrap_or(DEFAULT_SPEED), 0.0).map_err(ScenarioError::new)
    }

    fn check(&self, format: Format) -> Result<(), ScenarioError> {
        self.body(self.radius_or_default())?;
        let is_grid = matches!(format, Format::Map | Format::Scen | Format::Marks);
        let has_image = format == Format::Ros || self.map.is_some();
        let is_outside = |value: Option<f64>, least: f64| {
            value.is_some_and(|value| !(least..=1000.0).contains(&value))
        };
        let mistakes = [
            (is_outside(self.clearance, 0.0), "--clearance must be from 0 to 1000"),
            (is_outside(self.cell_size, 0.001), "--cell-size must be from 0.001 to 1000"),
            (self.robots == Some(0), "--robots must be at least 1"),
            (self.map.is_some() && format != Format::RouteGraph, "--map is for Nav2 route graphs"),
            (self.keepout.is_some() && !has_image, "--keepout is for ROS maps"),
            (self.unknown_is_free && !has_image, "--unknown is for ROS maps"),
            (self.apply_yaw && !has_image, "--apply-yaw is for ROS maps"),
            (self.at.is_some() && !has_image && !is_grid, "--at is for ROS and MovingAI maps"),
            (!self.graphs.is_empty() && format != Format::Rmf, "--graph is for Open-RMF"),
            (self.scen.is_some() && format != Format::Map, "--scen is for MovingAI .map files"),
            (self.cell_size.is_some() && !is_grid, "--cell-size is for MovingAI files"),
            (self.layout.is_some() && format != Format::Lif, "--layout is for LIF"),
            (self.vehicle_type.is_some() && format != Format::Lif, "--vehicle-type is for LIF"),
        ];
        let mistake = mistakes.into_iter().find(|(is_made, _)| *is_made);
        mistake.map_or(Ok(()), |(_, cause)| Err(ScenarioError::new(cause)))
    }
}

/// What a reader found. It may lack endpoints and robots.
struct Draft {
    file: File,
    /// Where a robot can stand on the main floor, if the file has no robots.
    spot: Option<Point>,
    /// Of the robots that are to be made.
    radius: f64,
    notes: Notes,
    /// Set if robots are to start on resting places, and not on endpoints that are placed for them.
    provisional: Option<Provisional>,
}

impl File {
    fn blank() -> Self {
        Self { version: VERSION, ..Self::default() }
    }
}
