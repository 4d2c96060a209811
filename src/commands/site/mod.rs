//! `baton site`.

mod change;
mod check;
mod edit;
mod import;
mod render;

use std::path::Path;

use baton_model::Scenario;
use clap::Subcommand;

use crate::{
    args::FleetArgs,
    block_on,
    failure::Failure,
    files::{self, has_extension},
    say,
};

#[derive(Debug, Subcommand)]
pub enum SiteCommand {
    /// Say whether a site is a valid infrastructure and whether it is workable, and if not, why
    Check(check::CheckArgs),
    /// Make a scenario of a ROS map, an Open-RMF building, an openTCS plant, a Nav2 route graph, a
    /// MovingAI map, a VDMA LIF file or COBRA XML
    Import(import::ImportArgs),
    /// Edit a scenario's endpoints, lanes, zones, doors and chargers in a browser
    Edit(edit::EditArgs),
    /// Draw a site with its roadmap, its resting places and any trouble, as SVG or PNG
    Render(render::RenderArgs),
    /// Give a running fleet a changed site, wholly or not at all
    Apply(change::ApplyArgs),
    /// Print a running fleet's site, as a scenario
    Get(FleetArgs),
    /// Print the JSON Schema of scenario files, for editors
    Schema,
}

pub fn run(command: SiteCommand) -> Result<(), Failure> {
    match command {
        SiteCommand::Check(args) => check::run(&args),
        SiteCommand::Import(args) => import::run(&args),
        SiteCommand::Edit(args) => block_on(edit::run(args)),
        SiteCommand::Render(args) => render::run(&args),
        SiteCommand::Apply(args) => block_on(change::apply(args)),
        SiteCommand::Get(args) => block_on(change::get(args)),
        SiteCommand::Schema => {
            say!("{}", Scenario::JSON_SCHEMA.trim_end());
            Ok(())
        }
    }
}

/// Writes a command's result, unless that would destroy one of its inputs.
fn write(output: &Path, content: &[u8], inputs: &[&Path]) -> Result<(), Failure> {
    files::spare_inputs(output, inputs)?;
    std::fs::write(output, content).map_err(Failure::at(output))
}
