//! `baton site edit`.

use std::{
    fs,
    path::{Path, PathBuf},
};

use baton_coordinator::Dashboard;
use baton_model::{
    Scenario,
    import::{Options, import},
};
use clap::Args;

use crate::{failure::Failure, page::PageArgs, say, signals};

const IMPORT_FIRST: &str =
    "is not a YAML or JSON scenario; make one of it with `baton site import`, and edit that";

#[derive(Debug, Args)]
pub struct EditArgs {
    /// A scenario in YAML or JSON, which saving replaces
    scenario: PathBuf,
    #[command(flatten)]
    page: PageArgs,
}

pub async fn run(args: EditArgs) -> Result<(), Failure> {
    require_editable(&args.scenario)?;
    let page = args.page.open(args.page.http.as_deref().unwrap_or("127.0.0.1:0")).await?;
    let interrupted = signals::interrupted()?;
    say!("The editor is at {}editor/ until Ctrl-C", page.link);
    tokio::select! {
        never = page.serve(Dashboard::of_scenario_file(&args.scenario)) => match never {},
        () = interrupted => Ok(()),
    }
}

fn require_editable(path: &Path) -> Result<(), Failure> {
    if !fs::metadata(path).map_err(Failure::at(path))?.is_file() {
        return Err(Failure::at(path)("is not a regular file, so it could not be saved"));
    }
    if let Err(error) = Scenario::load(path) {
        let is_map = import(path, &Options::default()).is_ok();
        return Err(if is_map { Failure::at(path)(IMPORT_FIRST) } else { Failure::input(error) });
    }
    // COBRA XML loads as a scenario, but cannot be written. Its first sign is `<` in any encoding.
    let bytes = fs::read(path).map_err(Failure::at(path))?;
    match bytes.iter().find(|byte| byte.is_ascii_graphic()) {
        Some(b'<') => Err(Failure::at(path)(IMPORT_FIRST)),
        _ => Ok(()),
    }
}
