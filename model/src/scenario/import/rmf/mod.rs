//! Open-RMF: the `.building.yaml` of its traffic editor, and the navigation graphs made from one.
//!
//! Both have levels with vertices and lanes. A building is drawn in pixels, has walls, and writes
//! each parameter as `[type, value]`. A navigation graph is in metres and is one fleet's.

mod fleets;
mod frame;
mod level;
mod lifts;

use self::{frame::Frame, level::Level};
use super::{
    Draft, Notes, Options,
    field::{Field, Value},
    layout::{Layout, MOST_LEVELS, STOREY_HEIGHT, at_most},
};
use crate::scenario::{places::Checked, text};

/// The keys at the top that are read, or that only name the building.
const KEYS: [&str; 7] = [
    "levels",
    "lifts",
    "doors",
    "name",
    "building_name",
    "coordinate_system",
    "reference_level_name",
];

pub(super) fn read(text: &str, options: &Options) -> Checked<Draft> {
    let (document, mut notes): (Value, _) = (text::structure(text)?, Notes::default());
    let root = Field::root(&document);
    let given = root.get("levels").entries()?;
    at_most(given.len(), MOST_LEVELS, "levels")?;
    if given.is_empty() {
        return Err(root.get("levels").error("is empty"));
    }
    let is_graph = given.iter().any(|(_, level)| level.get("vertices").at(0).at(2).is_map());
    let frames = if is_graph {
        vec![Frame::METRES; given.len()]
    } else {
        frame::frames(&root, &given, &mut notes)?
    };
    let levels =
        given.iter().zip(&frames).map(|((name, it), &frame)| Level::new(name, it, frame, is_graph));
    let mut levels = levels.collect::<Checked<Vec<_>>>()?;
    let base = frames[frame::reference(&root, &given)];
    let mut layout = Layout { lifts: lifts::read(&root, &mut levels, base)?, ..Layout::default() };
    let graphs;
    (layout.vehicles, graphs) = fleets::choose(&levels, options, &mut notes)?;
    for (index, level) in levels.iter().enumerate() {
        let mut storey = level.storey(&graphs, &root, &mut notes)?;
        storey.elevation = if is_graph { STOREY_HEIGHT * index as f64 } else { storey.elevation };
        layout.storeys.push(storey);
    }
    if is_graph {
        notes.warn(format!(
            "a navigation graph has no walls, and its levels are taken to be {STOREY_HEIGHT} m apart; the .building.yaml has both"
        ));
    }
    for (key, _) in unread(&root, &KEYS)? {
        notes.skip("the building's keys", key);
    }
    layout.into_draft(options, notes)
}

fn parameter<'a>(parameters: &Field<'a>, key: &str) -> Field<'a> {
    let field = parameters.get(key);
    if field.is_list() { field.at(1) } else { field }
}

/// The entries that say something, other than those with these keys.
fn unread<'a>(map: &Field<'a>, known: &[&str]) -> Checked<Vec<(String, Field<'a>)>> {
    let entries = map.entries()?.into_iter().map(|(key, it)| (key.to_lowercase(), it));
    Ok(entries.filter(|(key, it)| it.is_set() && !known.contains(&&key[..])).collect())
}
