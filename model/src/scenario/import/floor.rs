//! From a map's free cells to a site's walls.

use super::{
    Draft, ImportError, Notes, Options,
    areas::{self, Clues},
    grid::{Frame, Grid, Square},
    outline::{self, MOST_CORNERS},
};
use crate::{ScenarioError, scenario::schema::File};

/// The walls round one area in which a robot can drive, and a spot in that area.
pub(super) fn draft(
    free: &Grid,
    frame: Frame,
    clues: &Clues,
    options: &Options,
    mut notes: Notes,
) -> Result<Draft, ImportError> {
    let (radius, square @ Square { last, side }) =
        find_room(free, frame, clues, options, &mut notes)?;
    let mut others = free.opened(((radius / frame.cell) as usize).max(1));
    let slits = free.count() - others.count();
    let floor = others.split_off(last);
    let area = |cells: usize| cells as f64 * frame.cell * frame.cell;
    if slits > 0 {
        let area = area(slits);
        notes.leave_out(format!("{area:.2} m² of free slits, under {radius} m wide: now wall"));
    }
    if let apart @ 1.. = others.count() {
        let (apart, kept) = (area(apart), area(floor.count()));
        notes.leave_out(format!(
            "{apart:.2} m² of free floor with no way to the main {kept:.2} m²: now wall"
        ));
    }

    // On a floor that is tight everywhere, the walls must not grow into the robot on the spot.
    let spare = side as f64 / 2.0 - (radius + options.clearance.unwrap_or(0.0)) / frame.cell;
    let tolerance = (radius / 4.0 / frame.cell).min(spare).clamp(0.0, 1.0);
    let rings = outline::of(&floor, tolerance).ok_or_else(|| {
        ScenarioError::new(format_args!(
            "the free floor's outline has over {MOST_CORNERS} corners; clean the map of noise"
        ))
    })?;
    let mut rings =
        rings.into_iter().map(|ring| ring.into_iter().map(|it| frame.to_site(it)).collect());
    let file = File { boundary: rings.next(), obstacles: rings.collect(), ..File::blank() };
    Ok(Draft { file, spot: Some(frame.centre(free, square)), radius, notes, provisional: None })
}

/// The robots' radius, and a square of cells on the main floor that holds one.
fn find_room(
    free: &Grid,
    frame: Frame,
    clues: &Clues,
    options: &Options,
    notes: &mut Notes,
) -> Result<(f64, Square), ImportError> {
    let wanted = options.radius_or_default();
    let around = options.at.map(|at| {
        let cell = frame.cell_at(free, at).ok_or_else(|| {
            ScenarioError::new(format_args!("--at {},{} is not on free floor", at.x, at.y))
        });
        cell.map(|cell| free.clone().split_off(cell))
    });
    let around = around.transpose()?;
    let chosen = Clues { points: options.at.as_slice(), is_picture: false, ..*clues };
    let (free, clues) = around.as_ref().map_or((free, clues), |around| (around, &chosen));
    // A radius that the user did not choose is no reason to refuse a small map.
    let tries = if options.radius.is_some() { 1 } else { 8 };
    for radius in (0..tries).map(|halvings| wanted / f64::from(1 << halvings)) {
        let needed = radius + options.clearance.unwrap_or(0.0);
        let side = ((2.0 * needed / frame.cell - 1e-9).ceil() as usize).max(1);
        if let Some(square) = areas::choose(free, side, frame, clues, notes) {
            if radius < wanted {
                notes.warn(format!("no robot of radius {wanted} m fits, so these have {radius} m"));
            }
            return Ok((radius, square));
        }
    }
    Err(ImportError::no_room(options.endpoints.or(options.robots).unwrap_or(1), 0, wanted))
}
