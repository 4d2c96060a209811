//! `baton site import`.

use std::path::PathBuf;

use baton_model::{
    Point,
    import::{ImportError, Imported, Options, import},
};
use clap::{Args, ValueEnum, value_parser};
use serde_json::json;

use super::check::{facts, verdict, workability};
use crate::{failure::Failure, say};

#[derive(Debug, Args)]
pub struct ImportArgs {
    /// A ROS map's YAML, a Nav2 route graph, an Open-RMF building or navigation graph, an openTCS
    /// plant model, a LIF file, a MovingAI .map, .scen or .pd, COBRA XML or a scenario
    file: PathBuf,
    /// The scenario to write: JSON if the name ends in .json, else YAML
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,
    /// The robots' radius [default: the file's, or 0.3]
    #[arg(long, value_name = "R")]
    radius: Option<f64>,
    /// The robots' top speed [default: the file's, or 1]
    #[arg(long, value_name = "V")]
    max_speed: Option<f64>,
    /// An extra gap between robots, and to walls [default: the file's, or 0]
    #[arg(long, value_name = "GAP")]
    clearance: Option<f64>,
    /// Place endpoints until there are N [default: the file's, or up to 10 or 2 for each robot]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    endpoints: Option<u32>,
    /// Have N robots: the file's first, then more on endpoints [default: the file's, or 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    robots: Option<u32>,
    /// If the site is not workable, add parking spurs and remove stations that no robot can serve
    #[arg(long)]
    make_workable: bool,
    /// ROS: keep the free area that holds this point [default: the largest inside the building]
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = point)]
    at: Option<Point>,
    /// ROS: what unknown ground is
    #[arg(long, value_enum, ignore_case = true, default_value = "wall")]
    unknown: Unknown,
    /// ROS: turn the map by the yaw of its origin, which Nav2 ignores
    #[arg(long)]
    apply_yaw: bool,
    /// Nav2 route graphs: take the walls from this occupancy map's YAML
    #[arg(long, value_name = "MAP")]
    map: Option<PathBuf>,
    /// Open-RMF: take these graphs, and open them to all robots [default: each robot's own]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    graph: Vec<usize>,
    /// ROS: the YAML of a keep-out mask, whose occupied cells become wall
    #[arg(long, alias = "keep-out", value_name = "MASK")]
    keepout: Option<PathBuf>,
    /// MovingAI: take the robots' starts and goals from this file
    #[arg(long, value_name = "FILE")]
    scen: Option<PathBuf>,
    /// MovingAI: the side of a cell [default: 1]
    #[arg(long, value_name = "SIDE")]
    cell_size: Option<f64>,
    /// LIF: take only the level that has this layout [default: all levels]
    #[arg(long, value_name = "ID")]
    layout: Option<String>,
    /// LIF: take this vehicle type's nodes and edges [default: the one with the most edges]
    #[arg(long, value_name = "ID")]
    vehicle_type: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
enum Unknown {
    Wall,
    Free,
}

fn point(text: &str) -> Result<Point, &'static str> {
    let pair =
        text.split_once(',').and_then(|(x, y)| x.trim().parse().ok().zip(y.trim().parse().ok()));
    let point = pair.map(|(x, y)| Point::new(x, y)).filter(|point| point.is_in_range());
    point.ok_or("expected two numbers in metres, such as 2.5,-1")
}

impl ImportArgs {
    fn options(&self) -> Options {
        let mut options = Options::default();
        (options.radius, options.max_speed) = (self.radius, self.max_speed);
        (options.clearance, options.cell_size) = (self.clearance, self.cell_size);
        options.endpoints = self.endpoints.map(|count| count as usize);
        options.robots = self.robots.map(|count| count as usize);
        (options.keepout, options.scen) = (self.keepout.clone(), self.scen.clone());
        (options.layout, options.vehicle_type) = (self.layout.clone(), self.vehicle_type.clone());
        (options.at, options.unknown_is_free) = (self.at, self.unknown == Unknown::Free);
        (options.apply_yaw, options.make_workable) = (self.apply_yaw, self.make_workable);
        (options.map, options.graphs) = (self.map.clone(), self.graph.clone());
        options
    }
}

pub fn run(args: &ImportArgs) -> Result<(), Failure> {
    let Imported { scenario, site, kept, changes, left_out, warnings, .. } =
        import(&args.file, &args.options()).map_err(|error| failure(&error, args))?;
    let is_json = super::has_extension(&args.output, "json");
    let text = if is_json { scenario.to_json() + "\n" } else { scenario.to_yaml() };
    let inputs =
        [Some(&*args.file), args.keepout.as_deref(), args.scen.as_deref(), args.map.as_deref()];
    super::write(&args.output, text.as_bytes(), &Vec::from_iter(inputs.into_iter().flatten()))?;

    let (troubles, unworkable) = (site.check(), site.check_workable());
    if args.json {
        let mut facts = facts(&site, &troubles, &unworkable);
        facts["output"] = args.output.to_string_lossy().into();
        (facts["left_out"], facts["warnings"]) = (left_out.into(), warnings.into());
        (facts["kept"], facts["changes"]) = (kept.into(), changes.into());
        say!("{facts}");
        return Ok(());
    }
    // Most layouts have stations on their lanes, and a fleet can work them all the same.
    let verdict = if !troubles.is_empty() && unworkable.is_empty() {
        "not a valid infrastructure, as `baton site check` explains, but that need not matter"
            .into()
    } else {
        verdict(&site, &troubles)
    };
    say!("{}: {verdict}", args.output.display());
    if !troubles.is_empty() || !site.levels().is_empty() {
        say!("{}", workability(&site, &unworkable));
    }
    let warnings =
        warnings.into_iter().chain(site.remarks().iter().map(ToString::to_string)).collect();
    let offer = if args.make_workable {
        "Changed to make it workable"
    } else {
        "To make it workable, run again with --make-workable, which will"
    };
    for (heading, lines) in
        [("Kept", kept), ("Left out", left_out), ("Warnings", warnings), (offer, changes)]
    {
        if !lines.is_empty() {
            say!("{heading}:\n  {}", lines.join("\n  "));
        }
    }
    Ok(())
}

fn failure(error: &ImportError, args: &ImportArgs) -> Failure {
    let ImportError::NoRoom { wanted, found, .. } = error else { return Failure::input(error) };
    if args.json {
        say!("{}", json!({"endpoints_wanted": wanted, "endpoints_that_fit": found}));
    }
    Failure::no(format_args!("{}: {error}", args.file.display()))
}
