//! Which of a LIF file's layouts and vehicle types are imported.

use std::collections::{BTreeMap, BTreeSet};

use super::document::{Document, Layout};
use crate::{
    ScenarioError,
    scenario::{
        import::{
            Notes,
            layout::{MOST_LEVELS, at_most},
        },
        places::Checked,
    },
};

fn unknown<'a>(what: &str, id: &str, known: impl Iterator<Item = &'a str>) -> ScenarioError {
    let known: Vec<&str> = known.take(20).collect();
    ScenarioError::new(format_args!("has no {what} `{id}`, but only {}", known.join(", ")))
}

/// The layouts of each level, or only of the level that has the `wanted` one. Layouts are on one
/// level if they have the same origin, level id and map.
pub(super) fn levels<'a>(
    document: &'a Document,
    wanted: Option<&str>,
    notes: &mut Notes,
) -> Checked<Vec<Vec<&'a Layout>>> {
    let (mut levels, mut known) = (Vec::<Vec<&Layout>>::new(), BTreeMap::new());
    for (origin, layout) in document.layouts() {
        let maps = BTreeSet::from_iter(layout.nodes.iter().filter_map(|node| node.map_id.as_ref()));
        if maps.len() > 1 && wanted.is_none_or(|id| id == layout.layout_id.0) {
            let cause =
                "has nodes with different `mapId`s; several maps in one layout are not supported";
            return Err(ScenarioError::at(format!("layout `{}`", layout.layout_id.0), cause));
        }
        let index = *known.entry((origin, &layout.layout_level_id, maps)).or_insert(levels.len());
        levels.resize_with(levels.len().max(index + 1), Vec::new);
        levels[index].push(layout);
    }
    if levels.is_empty() {
        return Err(ScenarioError::at("layouts", "is empty"));
    }
    let Some(id) = wanted else {
        return at_most(levels.len(), MOST_LEVELS, "levels").map(|()| levels);
    };
    let (chosen, others): (Vec<_>, Vec<_>) =
        levels.into_iter().partition(|level| level.iter().any(|it| it.layout_id.0 == id));
    let others = Vec::from_iter(others.iter().flatten().map(|layout| &layout.layout_id.0[..]));
    if chosen.is_empty() {
        return Err(unknown("layout", id, others.into_iter()));
    }
    notes.leave_out_each("the layouts of other levels (see --layout)", &others);
    Ok(chosen)
}

/// The `wanted` type, or else the one with the most edges; none if no edge names a type.
pub(super) fn vehicle_type<'a>(
    layouts: &[&'a Layout],
    wanted: Option<&str>,
    notes: &mut Notes,
) -> Checked<Option<&'a str>> {
    let mut counts = BTreeMap::<&str, usize>::new();
    let edges = layouts.iter().flat_map(|layout| &layout.edges);
    for usage in edges.flat_map(|edge| &edge.vehicle_type_edge_properties) {
        usage.types.all().for_each(|id| *counts.entry(id).or_default() += 1);
    }
    let commonest = counts.iter().rev().max_by_key(|(_, count)| **count).map(|(id, _)| *id);
    let Some(commonest) = commonest else { return Ok(None) };
    let id = wanted.unwrap_or(commonest);
    let (chosen, _) = (counts.remove_entry(id))
        .ok_or_else(|| unknown("vehicle type", id, counts.keys().copied()))?;
    let what = format!("the vehicle types other than {chosen} (see --vehicle-type)");
    notes.leave_out_each(&what, &Vec::from_iter(counts.into_keys()));
    Ok(Some(chosen))
}
