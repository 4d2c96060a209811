//! `baton site import`.

use std::path::PathBuf;

use baton_model::import::{ImportError, Imported, Options, import};
use clap::{Args, value_parser};
use serde_json::json;

use super::check::{facts, verdict, workability};
use crate::{failure::Failure, say};

#[derive(Debug, Args)]
pub struct ImportArgs {
    /// A ROS map's YAML, a MovingAI .map or .scen, a LIF file, COBRA XML or a scenario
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
    /// ROS: the YAML of a keep-out mask, whose occupied cells become wall
    #[arg(long, alias = "keep-out", value_name = "MASK")]
    keepout: Option<PathBuf>,
    /// MovingAI: take the robots' starts and goals from this file
    #[arg(long, value_name = "FILE")]
    scen: Option<PathBuf>,
    /// MovingAI: the side of a cell [default: 1]
    #[arg(long, value_name = "SIDE")]
    cell_size: Option<f64>,
    /// LIF: take the level that has this layout [default: the first]
    #[arg(long, value_name = "ID")]
    layout: Option<String>,
    /// LIF: take this vehicle type's nodes and edges [default: the one with the most edges]
    #[arg(long, value_name = "ID")]
    vehicle_type: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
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
        options
    }
}

pub fn run(args: &ImportArgs) -> Result<(), Failure> {
    let Imported { scenario, site, left_out, warnings, .. } =
        import(&args.file, &args.options()).map_err(|error| failure(&error, args))?;
    let is_json = super::has_extension(&args.output, "json");
    let text = if is_json { scenario.to_json() + "\n" } else { scenario.to_yaml() };
    let inputs = [Some(&*args.file), args.keepout.as_deref(), args.scen.as_deref()];
    super::write(&args.output, text.as_bytes(), &Vec::from_iter(inputs.into_iter().flatten()))?;

    let troubles = site.check();
    if args.json {
        let mut facts = facts(&site, &troubles, &site.check_workable());
        facts["output"] = args.output.to_string_lossy().into();
        (facts["left_out"], facts["warnings"]) = (left_out.into(), warnings.into());
        say!("{facts}");
        return Ok(());
    }
    say!("{}: {}", args.output.display(), verdict(&site, &troubles));
    if !troubles.is_empty() {
        say!("{}", workability(&site, &site.check_workable()));
    }
    for (heading, lines) in [("Left out", left_out), ("Warnings", warnings)] {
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
