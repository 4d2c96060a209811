//! The `.pd` file of a pickup-and-delivery benchmark, which marks the cells of a MovingAI map.
//!
//! `p`, `d` and `s` are for pickups, deliveries and both. `e` is for parking, and `a` for anything.

use std::path::{Path, PathBuf};

use super::{Draft, grid::Frame, movingai::lines};
use crate::{
    Point, ScenarioError,
    scenario::{places::Checked, validate::misplaced},
    walls::Walls,
};

const MOST_MARKS: usize = 100_000;

/// The file beside a map that has the same name, with `.pd` after it or in place of `.map`.
pub(super) fn beside(map: &Path) -> Option<PathBuf> {
    let both = |extension| [map.with_added_extension(extension), map.with_extension(extension)];
    ["pd", "PD"].into_iter().flat_map(both).find(|path| path != map && path.is_file())
}

/// The map that a `.pd` file belongs to.
pub(super) fn map_of(marks: &Path) -> Checked<PathBuf> {
    let bare = marks.with_extension("");
    let maps = [bare.clone(), bare.with_added_extension("map"), bare.with_added_extension("MAP")];
    let map = maps.into_iter().find(|path| path.is_file());
    map.ok_or_else(|| {
        ScenarioError::new("marks the cells of a .map of the same name, which is not beside it")
    })
}

/// Adds an endpoint for each marked cell, named by its letter, column and row. Parking comes first,
/// as robots start on the first endpoints.
pub(super) fn add_endpoints(
    text: &str,
    size: [usize; 2],
    frame: Frame,
    draft: &mut Draft,
) -> Checked {
    let mut marks = marks(text, size)?;
    marks.sort_by_key(|&(letter, _)| letter != 'e');
    let walls = Walls::new(draft.file.boundary.as_deref(), &draft.file.obstacles);
    for (letter, [x, y]) in marks {
        let name = format!("{letter}{x}-{y}");
        let at = frame.to_site(Point::new(x as f64 + 0.5, y as f64 + 0.5));
        if misplaced(&walls, at.into(), draft.radius).is_some() {
            draft.notes.skip("marked cells with no room on the main floor", name);
            continue;
        }
        draft.file.parking.extend((letter == 'e').then(|| name.clone()));
        draft.file.endpoints.0.push((name, at.into()));
    }
    Ok(())
}

fn marks(text: &str, [width, height]: [usize; 2]) -> Checked<Vec<(char, [usize; 2])>> {
    let (mut marks, rows) = (Vec::new(), lines(text).count());
    if rows != height {
        return Err(ScenarioError::new(format_args!("has {rows} rows, but its map has {height}")));
    }
    for (y, (number, line)) in lines(text).enumerate() {
        for (x, letter) in line.chars().map(|it| it.to_ascii_lowercase()).enumerate() {
            if !".@otwgpdsea".contains(letter) {
                let cause = format!("`{}` is none of . @ T p d s e a", letter.escape_debug());
                return Err(ScenarioError::on_line(number, cause));
            }
            marks.extend("pdsea".contains(letter).then_some((letter, [x, y])));
        }
        if line.len() != width {
            let cause = format!("has {} cells, but its map's width is {width}", line.len());
            return Err(ScenarioError::on_line(number, cause));
        }
        super::layout::at_most(marks.len(), MOST_MARKS, "marked cells")?;
    }
    Ok(marks)
}
