//! `baton site check`.

use std::path::PathBuf;

use baton_model::{Infrastructure, Level, Lift, Move, Repair, RestKind, Trouble};
use clap::Args;
use serde_json::{Value, json};

use crate::{
    failure::Failure,
    say,
    site::{Site, invalidity, unworkability},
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
    let (troubles, unworkable) = (site.check(), site.check_workable());
    let repair = (!troubles.is_empty()).then(|| scenario.repair());
    let repair = repair.transpose().map_err(Failure::input)?;
    if args.json {
        let moves = repair.iter().flat_map(|repair| &repair.moves);
        let moves = moves.map(|it| json!({"endpoint": it.name, "from": it.from, "to": it.to}));
        let mut facts = facts(&site, &troubles, &unworkable);
        facts["moves"] = moves.collect();
        facts["valid_after_moves"] = repair.as_ref().is_none_or(|it| it.is_complete).into();
        say!("{facts}");
    } else {
        say!("{}: {}", args.scenario.display(), verdict(&site, &troubles));
        building(&site).iter().for_each(|line| say!("  {line}"));
        site.remarks().iter().for_each(|remark| say!("  note: {remark}"));
        repair.iter().for_each(suggest);
        say!("{}", workability(&site, &unworkable));
        site.workable_remarks().iter().for_each(|remark| say!("  note: {remark}"));
    }
    match (troubles.is_empty(), unworkable.is_empty()) {
        (true, _) => Ok(()),
        (false, true) => {
            Err(Failure::no("a fleet can work this site, but it is not a valid infrastructure"))
        }
        (false, false) if !site.levels().is_empty() => Err(Failure::no("the site is not workable")),
        (false, false) => {
            Err(Failure::no("a robot on one endpoint could keep another from its goal"))
        }
    }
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
    // Validity is defined for one floor, so a building is only judged workable or not.
    if let levels @ [_, ..] = site.levels() {
        let (endpoints, robots) = (site.endpoints().len(), site.robots().len());
        return format!(
            "a site of {} levels, with {endpoints} endpoints and {robots} robots",
            levels.len()
        );
    }
    invalidity(troubles).unwrap_or_else(|| {
        format!(
            "a valid infrastructure, with {} endpoints and {} robots that reach up to {} m",
            site.endpoints().len(),
            site.robots().len(),
            site.reach()
        )
    })
}

/// A line for each level and lift, and one each for the doors and the chargers.
fn building(site: &Infrastructure) -> Vec<String> {
    let levels = site.levels().iter().map(|Level { name, elevation, offset, .. }| {
        format!("level {name}, at {elevation} m: its origin is at {offset} in site coordinates")
    });
    let lifts = site
        .lifts()
        .iter()
        .map(|lift| format!("lift {} serves {}", lift.name, served_levels(site, lift).join(", ")));
    let doors = Vec::from_iter(site.doors().iter().map(|door| &door.name[..]));
    let chargers = Vec::from_iter(site.chargers().map(|charger| &charger.name[..]));
    let lists =
        [("doors", doors), ("chargers", chargers)].into_iter().filter(|it| !it.1.is_empty());
    let lists = lists.map(|(what, names)| format!("{what}: {}", names.join(", ")));
    levels.chain(lifts).chain(lists).collect()
}

fn served_levels<'a>(site: &'a Infrastructure, lift: &Lift) -> Vec<&'a str> {
    lift.cabins.iter().map(|cabin| &site.levels()[cabin.level].name[..]).collect()
}

/// Whether a site is workable, with a line for each trouble.
pub fn workability(site: &Infrastructure, troubles: &[Trouble]) -> String {
    unworkability(troubles).unwrap_or_else(|| {
        let places = site.resting_places();
        let found = places.iter().filter(|place| place.kind == RestKind::Found).count();
        format!(
            "The site is workable. Resting places: {}, of which Baton found {found}.",
            places.len()
        )
    })
}

/// What every site command has in its JSON.
pub fn facts(site: &Infrastructure, troubles: &[Trouble], unworkable: &[Trouble]) -> Value {
    let trouble = |it: &Trouble| json!({"message": it.to_string(), "endpoints": it.endpoints(), "place": it.place()});
    let level =
        |it: &Level| json!({"name": it.name, "elevation": it.elevation, "offset": it.offset});
    let lift = |it: &Lift| json!({"name": it.name, "levels": served_levels(site, it)});
    json!({
        "valid": troubles.is_empty(),
        "endpoints": site.endpoints().len(),
        "robots": site.robots().len(),
        "notes": site.remarks().iter().map(Trouble::to_string).collect::<Value>(),
        "reach_m": site.reach(),
        "troubles": troubles.iter().map(trouble).collect::<Value>(),
        "workable": unworkable.is_empty(),
        "workable_troubles": unworkable.iter().map(trouble).collect::<Value>(),
        "workable_notes": site.workable_remarks().iter().map(Trouble::to_string).collect::<Value>(),
        "resting_places": site.resting_places().len(),
        "levels": site.levels().iter().map(level).collect::<Value>(),
        "lifts": site.lifts().iter().map(lift).collect::<Value>(),
        "doors": site.doors().iter().map(|door| &door.name[..]).collect::<Value>(),
        "chargers": site.chargers().map(|charger| &charger.name[..]).collect::<Value>(),
    })
}
