//! The occupancy maps of ROS and Nav2: a YAML file that names an image.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
};

use serde::{Deserialize, de::IgnoredAny};
use serde_json::Value;

use super::{
    Draft, ImportError, Notes, Options,
    areas::Clues,
    floor,
    grid::{Frame, Grid},
    image::{self, Image},
};
use crate::{
    Point, ScenarioError,
    scenario::{error::suggestion, text},
};

const KEYS: [&str; 7] =
    ["image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode"];
/// What the map saver writes for a cell that was never seen.
const UNSEEN_GREY: f64 = 205.0;

#[derive(Deserialize)]
struct Metadata {
    image: String,
    resolution: f64,
    origin: Vec<f64>,
    negate: Value,
    occupied_thresh: f64,
    free_thresh: f64,
    mode: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Cell {
    Free,
    /// Free by the threshold, in the grey that the map saver means as unknown.
    Doubtful,
    /// Over `free_thresh` in scale mode, but by so little that its occupancy rounds to 0 %.
    Faint,
    /// Between free and occupied, in scale or raw mode.
    Costly,
    Occupied,
    Unknown,
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Trinary,
    Scale,
    Raw,
}

struct Map {
    width: usize,
    height: usize,
    /// Row by row, from the bottom.
    cells: Vec<Cell>,
    frame: Frame,
}

/// The `points` should be on the floor.
pub(super) fn read(
    path: &Path,
    text: &str,
    points: &[Point],
    options: &Options,
    mut notes: Notes,
) -> Result<Draft, ImportError> {
    let mut map = Map::read(path, text, options, &mut notes)?;
    let mut free = map.free(options.unknown_is_free, &mut notes)?;
    if let count @ 1.. = map.count(Cell::Doubtful) {
        notes.warn(format!(
            "{count} cells have grey 205, which the map saver means as unknown, but `free_thresh` \
             makes them free; set it to 0.196 to keep robots off them"
        ));
    }
    if let (count @ 1.., false) = (map.count(Cell::Unknown), options.unknown_is_free) {
        notes.leave_out(format!("{count} unknown cells: now wall (see --unknown free)"));
    }
    if let count @ 1.. = map.count(Cell::Costly) {
        notes.leave_out(format!("{count} partly occupied cells: now wall"));
    }
    if let Some(path) = &options.keepout {
        let mask = text::load(path).and_then(|text| Map::read(path, &text, options, &mut notes));
        let mask = mask.map_err(|error| error.of(&path.display().to_string()))?;
        mask.keep_out(&mut free, map.frame, &mut notes);
    }
    let is_doubtful = |cell: usize| map.cells[cell] != Cell::Free;
    floor::draft(
        &free,
        map.frame,
        &Clues { is_doubtful: &is_doubtful, points, is_picture: true },
        options,
        notes,
    )
}

/// The text with the keys that ROS requires in lower case. It would not start with them otherwise,
/// so there is no doubt of what was meant.
fn with_standard_keys(text: &str) -> String {
    let lines = text.split_inclusive(['\n', '\r']).map(|line| {
        let (key, rest) = line.split_at(line.find(':').unwrap_or(0));
        let is_required = |it: &&str| *it != "mode" && it.eq_ignore_ascii_case(key.trim());
        let key = if KEYS.iter().any(is_required) { key.to_lowercase() } else { key.to_owned() };
        key + rest
    });
    lines.collect()
}

impl Map {
    fn read(
        path: &Path,
        text: &str,
        options: &Options,
        notes: &mut Notes,
    ) -> Result<Self, ScenarioError> {
        let text = &with_standard_keys(text);
        let keys: BTreeMap<String, IgnoredAny> = text::structure(text)?;
        for key in keys.keys().filter(|key| !KEYS.contains(&key.as_str())) {
            // A misspelt `mode` would change what every pixel means.
            if let Some(known) = KEYS.iter().find(|known| known.eq_ignore_ascii_case(key.trim())) {
                return Err(ScenarioError::at(key, format_args!("must be written `{known}`")));
            }
            let hint = suggestion(key, KEYS.into_iter()).unwrap_or_default();
            notes.leave_out(format!("the key `{key}`, which ROS does not read either{hint}"));
        }
        let metadata: Metadata = text::structure(text)?;
        let (frame, meaning) = (metadata.frame(options.apply_yaw)?, metadata.meaning()?);
        if let Some(yaw) = metadata.origin.get(2).filter(|&&yaw| yaw != 0.0 && !options.apply_yaw) {
            notes.warn(format!(
                "the origin of {} has a yaw of {yaw}, which Nav2's localisation and costmaps \
                 ignore, so the map was not turned; --apply-yaw turns it",
                path.display()
            ));
        }
        let file = metadata.image_file(path, notes);
        let image = text::bytes(&file, image::MOST_BYTES)
            .and_then(|bytes| image::decode(&bytes, meaning))
            .map_err(|cause| ScenarioError::at("image", format!("{} {cause}", file.display())))?;
        let Image { width, height, pixels } = image;
        let cells = pixels.chunks(width).rev().flatten().copied().collect();
        Ok(Self { width, height, cells, frame })
    }

    fn count(&self, kind: Cell) -> usize {
        self.cells.iter().filter(|&&cell| cell == kind).count()
    }

    /// Faint cells count only where there is nothing else: the map saver's unknown grey can be one.
    fn free(&mut self, unknown_is_free: bool, notes: &mut Notes) -> Result<Grid, ScenarioError> {
        let is_free = |cell: &Cell| {
            matches!(cell, Cell::Free | Cell::Doubtful) || unknown_is_free && *cell == Cell::Unknown
        };
        let mut faint = Cell::Costly;
        if !self.cells.iter().any(is_free) {
            let cause = "has no free cell by its `free_thresh` and `negate`";
            let count @ 1.. = self.count(Cell::Faint) else {
                let hint = match self.count(Cell::Unknown) {
                    0 => "is it a filter mask?",
                    _ => "its ground is unknown, which --unknown free lets robots use",
                };
                return Err(ScenarioError::new(format!("{cause}; {hint}")));
            };
            notes.warn(format!(
                "the map {cause}, so the {count} cells whose occupancy rounds to 0 % were taken \
                 as free; if it is a speed mask, import the map that it belongs to instead"
            ));
            faint = Cell::Free;
        }
        self.cells.iter_mut().filter(|cell| **cell == Cell::Faint).for_each(|cell| *cell = faint);
        let cells = self.cells.iter().map(is_free).collect();
        Ok(Grid { width: self.width, height: self.height, cells })
    }

    /// Blocks each cell of another map that an occupied cell of this mask reaches into.
    fn keep_out(&self, free: &mut Grid, frame: Frame, notes: &mut Notes) {
        let before = free.count();
        for cell in (0..self.cells.len()).filter(|&cell| self.cells[cell] == Cell::Occupied) {
            let low = Point::new((cell % self.width) as f64, (cell / self.width) as f64);
            let corners = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]
                .map(|corner| frame.to_cells(self.frame.to_site(low + corner.into())));
            let span = |values: [f64; 4], size: usize| {
                let first = values.into_iter().fold(f64::INFINITY, f64::min) + 1e-5;
                let end = values.into_iter().fold(f64::NEG_INFINITY, f64::max) - 1e-5;
                first as usize..(end.ceil() as usize).min(size)
            };
            for row in span(corners.map(|it| it.y), free.height) {
                span(corners.map(|it| it.x), free.width)
                    .for_each(|column| free.cells[row * free.width + column] = false);
            }
        }
        match before - free.count() {
            0 => notes.warn("the keep-out mask covers no free cell of the map"),
            count => notes.leave_out(format!("{count} free cells in the keep-out mask: now wall")),
        }
        if let count @ 1.. = self.count(Cell::Costly) {
            notes.leave_out(format!("the costs of {count} cells of the mask, which stay open"));
        }
        if let count @ 1.. = self.count(Cell::Unknown) {
            notes.warn(format!(
                "{count} cells of the mask are transparent, or too light for its `occupied_thresh` \
                 and too dark to be free; they stay open, as they do in Nav2"
            ));
        }
    }
}

impl Metadata {
    fn frame(&self, is_turned: bool) -> Result<Frame, ScenarioError> {
        if !(1e-4..=100.0).contains(&self.resolution) {
            let cause = format!("is {}, but must be from 0.0001 to 100 m", self.resolution);
            return Err(ScenarioError::at("resolution", cause));
        }
        match self.origin[..] {
            [x, y, yaw] if Point::new(x, y).is_in_range() && yaw.is_finite() => {
                Ok(Frame::new(Point::new(x, y), if is_turned { yaw } else { 0.0 }, self.resolution))
            }
            _ => Err(ScenarioError::at(
                "origin",
                format!("is {:?}, but must be x, y and yaw, with decimal points", self.origin),
            )),
        }
    }

    fn mode(&self) -> Result<Mode, ScenarioError> {
        match self.mode.as_deref().map(|mode| mode.trim().to_lowercase()).as_deref() {
            None | Some("trinary") => Ok(Mode::Trinary),
            Some("scale") => Ok(Mode::Scale),
            Some("raw") => Ok(Mode::Raw),
            Some(other) => {
                Err(ScenarioError::at("mode", format!("is `{other}`, not trinary, scale or raw")))
            }
        }
    }

    fn is_negated(&self) -> Result<bool, ScenarioError> {
        match self.negate.to_string().to_lowercase().trim_matches('"') {
            "0" | "0.0" | "false" | "no" | "off" => Ok(false),
            "1" | "1.0" | "true" | "yes" | "on" => Ok(true),
            other => Err(ScenarioError::at("negate", format!("is `{other:.40}`, not 0 or 1"))),
        }
    }

    fn meaning(&self) -> Result<impl Fn(Option<f64>) -> Cell + use<>, ScenarioError> {
        let (mode, is_negated) = (self.mode()?, self.is_negated()?);
        let (free, occupied) = (self.free_thresh, self.occupied_thresh);
        if !(0.0 <= free && free <= occupied && occupied <= 1.0) {
            let cause = format!("are {free} and {occupied}, but must be in order from 0 to 1");
            return Err(ScenarioError::at("free_thresh and occupied_thresh", cause));
        }
        Ok(move |grey: Option<f64>| {
            let Some(grey) = grey else { return Cell::Unknown };
            let share = if is_negated { grey / 255.0 } else { 1.0 - grey / 255.0 };
            match mode {
                Mode::Raw => match grey.round() as u8 {
                    0 => Cell::Free,
                    1..100 => Cell::Costly,
                    100 => Cell::Occupied,
                    _ => Cell::Unknown,
                },
                _ if share >= occupied => Cell::Occupied,
                _ if share <= free && grey == UNSEEN_GREY => Cell::Doubtful,
                _ if share <= free => Cell::Free,
                Mode::Scale if share - free < 0.005 * (occupied - free) => Cell::Faint,
                Mode::Scale => Cell::Costly,
                Mode::Trinary => Cell::Unknown,
            }
        })
    }

    /// The map saver writes the path as it was on the robot, and maps get copied from there.
    fn image_file(&self, yaml: &Path, notes: &mut Notes) -> PathBuf {
        let named = yaml.with_file_name("").join(&self.image);
        let beside = yaml.with_file_name(self.image.rsplit(['/', '\\']).next().unwrap_or_default());
        if named.exists() || !beside.is_file() {
            return named;
        }
        notes.warn(format!("there is no {}, so {} was read", self.image, beside.display()));
        beside
    }
}
