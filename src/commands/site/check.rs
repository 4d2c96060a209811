//! `baton site check`.

use std::path::PathBuf;

use baton_model::{Infrastructure, Move, Repair, Trouble};
use clap::Args;
use serde_json::{Value, json};

use crate::{
    failure::Failure,
    say,
    site::{Site, invalidity},
};

#[derive(Debug, Args)]
pub struct CheckArgs {
    /// A scenario file or COBRA XML
    scenario: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &CheckArgs) -> Result<(), Failure> {
    let Site { scenario, infrastructure: site } = Site::load(Some(&args.scenario), None)?;
    let troubles = site.check();
    let repair = (!troubles.is_empty()).then(|| scenario.repair());
    let repair = repair.transpose().map_err(Failure::input)?;
    if args.json {
        let moves = repair.iter().flat_map(|repair| &repair.moves);
        let moves = moves.map(|it| json!({"endpoint": it.name, "from": it.from, "to": it.to}));
        let mut facts = facts(&site, &troubles);
        facts["moves"] = moves.collect();
        facts["valid_after_moves"] = repair.as_ref().is_none_or(|it| it.is_complete).into();
        say!("{facts}");
    } else {
        say!("{}: {}", args.scenario.display(), verdict(&site, &troubles));
        site.remarks().iter().for_each(|remark| say!("  note: {remark}"));
        repair.iter().for_each(suggest);
    }
    if troubles.is_empty() {
        return Ok(());
    }
    Err(Failure::no("a robot on one endpoint could keep another from its goal"))
}

fn suggest(repair: &Repair) {
    if repair.moves.is_empty() {
        return;
    }
    say!("{}", if repair.is_complete { "To make it valid:" } else { "To mend a part of that:" });
    for Move { name, from, to, .. } in &repair.moves {
        say!("  move {name} by {:.2} m, to [{}, {}]", from.distance(*to), to.x, to.y);
    }
}

/// Whether a site is valid, with a line for each trouble.
pub fn verdict(site: &Infrastructure, troubles: &[Trouble]) -> String {
    invalidity(troubles).unwrap_or_else(|| {
        format!(
            "a valid infrastructure, with {} endpoints and {} robots that reach up to {} m",
            site.endpoints().len(),
            site.robots().len(),
            site.reach()
        )
    })
}

/// What every site command has in its JSON.
pub fn facts(site: &Infrastructure, troubles: &[Trouble]) -> Value {
    let trouble = |it: &Trouble| json!({"message": it.to_string(), "endpoints": it.endpoints(), "place": it.place()});
    json!({
        "valid": troubles.is_empty(),
        "endpoints": site.endpoints().len(),
        "robots": site.robots().len(),
        "notes": site.remarks().iter().map(Trouble::to_string).collect::<Value>(),
        "reach_m": site.reach(),
        "troubles": troubles.iter().map(trouble).collect::<Value>(),
    })
}
