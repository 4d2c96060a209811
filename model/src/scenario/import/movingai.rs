//! The grid benchmarks of MovingAI: a `.map`, and a `.scen` with starts and goals.
//!
//! Column and row are x and y as they stand, so positions compare with the `.scen` file.

use std::path::Path;

use super::{
    Draft, ImportError, Notes, Options,
    areas::Clues,
    floor,
    grid::{Frame, Grid, MOST_CELLS},
    mapd,
};
use crate::{
    Point, ScenarioError,
    scenario::{
        schema::{Place, RobotFile},
        text,
        validate::misplaced,
    },
    walls::Walls,
};

/// A title and a header are no longer than this.
const FIRST_LINES: usize = 20;

/// A line of a `.scen` file.
struct Agent<'a> {
    line: usize,
    map: &'a str,
    size: [usize; 2],
    /// The cells of the start and the goal.
    ends: [[usize; 2]; 2],
}

/// The lines that are not blank, with their numbers.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let separator = if text.contains('\n') { '\n' } else { '\r' };
    (1..).zip(text.split(separator).map(str::trim)).filter(|(_, line)| !line.is_empty())
}

pub(super) fn is_map(text: &str) -> bool {
    lines(text).take(FIRST_LINES).any(|(_, line)| line.eq_ignore_ascii_case("map"))
}

pub(super) fn is_scen(text: &str) -> bool {
    let mut first = lines(text).take(FIRST_LINES);
    first.any(|(at, line)| !line.contains(['[', '{', '<']) && Agent::read(at, line).is_some())
}

/// Without a `.scen`, a `.pd` file beside the map gives it its endpoints.
pub(super) fn read_map(path: &Path, text: &str, options: &Options) -> Result<Draft, ImportError> {
    let Some(path) = &options.scen else {
        return marked(text, mapd::beside(path).as_deref(), options);
    };
    let name = path.display().to_string();
    let scen = text::load(path).map_err(|error| error.of(&name))?;
    site(text, &agents(&scen).map_err(|error| error.of(&name))?, &name, options)
}

pub(super) fn read_marks(path: &Path, options: &Options) -> Result<Draft, ImportError> {
    let map = mapd::map_of(path)?;
    let draft =
        text::load(&map).map_err(Into::into).and_then(|it| marked(&it, Some(path), options));
    draft.map_err(|error| error.of(&map.display().to_string()))
}

fn marked(text: &str, marks: Option<&Path>, options: &Options) -> Result<Draft, ImportError> {
    let mut draft = site(text, &[], "", options)?;
    if let Some(path) = marks {
        let size = size(lines(text))?;
        let added = text::load(path)
            .and_then(|it| mapd::add_endpoints(&it, size, frame(options), &mut draft));
        added.map_err(|error| error.of(&path.display().to_string()))?;
    }
    Ok(draft)
}

fn frame(options: &Options) -> Frame {
    Frame::new(Point::default(), 0.0, options.cell_size.unwrap_or(1.0))
}

/// The map is the one that the agents name, beside their file.
pub(super) fn read_scen(path: &Path, text: &str, options: &Options) -> Result<Draft, ImportError> {
    let agents = agents(text)?;
    let name = agents[0].map.rsplit(['/', '\\']).next().unwrap_or_default();
    let map = path.with_file_name(name);
    if !map.is_file() {
        let cause = format!("its map `{name}` is not beside it; import the map with --scen");
        return Err(ScenarioError::on_line(agents[0].line, cause).into());
    }
    let (text, scen) = (text::load(&map).map_err(Into::into), path.display().to_string());
    let site = text.and_then(|text| site(&text, &agents, &scen, options));
    site.map_err(|error| error.of(&map.display().to_string()))
}

/// `scen` names the file of the agents.
fn site(text: &str, agents: &[Agent], scen: &str, options: &Options) -> Result<Draft, ImportError> {
    let mut notes = Notes::default();
    let free = cells(text, &mut notes)?;
    let (frame, clues) =
        (frame(options), Clues { is_doubtful: &|_| false, points: &[], is_picture: false });
    let mut draft = floor::draft(&free, frame, &clues, options, notes)?;
    let walls = Walls::new(draft.file.boundary.as_deref(), &draft.file.obstacles);
    let (body, mut shut_out) = (options.body(draft.radius)?, Vec::new());
    for agent in agents {
        agent.check(&free).map_err(|error| error.of(scen))?;
        let [start, goal] =
            agent.ends.map(|[x, y]| frame.to_site(Point::new(x as f64 + 0.5, y as f64 + 0.5)));
        if [start, goal].iter().any(|&at| misplaced(&walls, at.into(), body.radius()).is_some()) {
            shut_out.push(agent.line.to_string());
            continue;
        }
        let id = format!("r{}", draft.file.robots.len() + 1);
        let mut robot = RobotFile::disc(id, body, Place::At(start.into()));
        robot.goal = Some(Place::At(goal.into()));
        draft.file.robots.push(robot);
    }
    draft.notes.leave_out_each("agents with no room on the main floor, on lines", &shut_out);
    if !agents.is_empty() {
        draft.notes.leave_out("the agents' buckets and optimal lengths");
    }
    Ok(draft)
}

fn cells(text: &str, notes: &mut Notes) -> Result<Grid, ScenarioError> {
    let mut lines = lines(text);
    let [width, height] = size(&mut lines)?;
    let (mut cells, mut water) = (Vec::new(), 0);
    for (at, line) in lines {
        let row_start = cells.len();
        if row_start == width * height {
            return Err(ScenarioError::on_line(at, format!("the map has over {height} rows")));
        }
        for letter in line.chars().map(|letter| letter.to_ascii_uppercase()) {
            if !".GS@OTW".contains(letter) {
                let cause = format!("`{}` is none of . G S @ O T W", letter.escape_debug());
                return Err(ScenarioError::on_line(at, cause));
            }
            water += usize::from(letter == 'W');
            cells.push(".GS".contains(letter));
        }
        if cells.len() - row_start != width {
            let cause = format!("has {} cells, but the width is {width}", cells.len() - row_start);
            return Err(ScenarioError::on_line(at, cause));
        }
    }
    if cells.len() < width * height {
        let rows = cells.len() / width;
        return Err(ScenarioError::new(format!("ends after {rows} of its {height} rows")));
    }
    if water > 0 {
        notes.leave_out(format!("{water} cells of water: now wall"));
    }
    Ok(Grid { width, height, cells })
}

/// Reads the header, up to the line `map`.
fn size<'a>(lines: impl Iterator<Item = (usize, &'a str)>) -> Result<[usize; 2], ScenarioError> {
    let mut size = [None; 2];
    for (at, line) in lines.take_while(|(_, line)| !line.eq_ignore_ascii_case("map")) {
        let (key, value) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        if let Some(axis) = ["width", "height"].iter().position(|it| it.eq_ignore_ascii_case(key)) {
            let cause = || format!("`{:.40}` is not a whole number above 0", value.trim());
            let number = value.trim().parse().ok().filter(|&number: &usize| number > 0);
            size[axis] = Some(number.ok_or_else(|| ScenarioError::on_line(at, cause()))?);
        }
    }
    match size {
        [Some(width), Some(height)] if width.saturating_mul(height) <= MOST_CELLS => {
            Ok([width, height])
        }
        [Some(width), Some(height)] => Err(ScenarioError::new(format_args!(
            "has {width} x {height} cells, but may have {MOST_CELLS} at most"
        ))),
        _ => Err(ScenarioError::new("needs a `height` and a `width` before the line `map`")),
    }
}

/// At least one. A title, the version and column names may stand above them.
fn agents(text: &str) -> Result<Vec<Agent<'_>>, ScenarioError> {
    let is_heading = |line: &str| {
        let numbers = line.split(is_separator).filter(|field| field.parse::<f64>().is_ok());
        numbers.count() < 4
    };
    let rows = lines(text).filter(|(_, line)| !line.chars().all(is_separator));
    let agents = rows.skip_while(|(_, line)| is_heading(line)).map(|(at, line)| {
        Agent::read(at, line).ok_or_else(|| {
            let fields = "bucket, map, width, height, start x and y, goal x and y, and length";
            ScenarioError::on_line(at, format_args!("expected {fields}"))
        })
    });
    let agents = agents.collect::<Result<Vec<_>, _>>()?;
    if agents.is_empty() { Err(ScenarioError::new("lists no agent")) } else { Ok(agents) }
}

fn is_separator(letter: char) -> bool {
    letter.is_whitespace() || ";,".contains(letter)
}

impl<'a> Agent<'a> {
    /// A map's name may hold spaces, and a length a decimal comma.
    fn read(line: usize, text: &'a str) -> Option<Self> {
        let separator = ['\t', ';', ' ', ','].into_iter().find(|&separator| {
            text.split(separator).filter(|field| !field.is_empty()).count() >= 9
        })?;
        let trim = |text: &'a str| text.trim_matches([separator, ' ', '"']);
        let (bucket, mut rest) = trim(text).split_once(separator)?;
        trim(bucket).parse::<usize>().ok()?;
        let mut last = || {
            let field;
            (rest, field) = trim(rest).rsplit_once(separator)?;
            Some(trim(field))
        };
        last()?.replace(',', ".").parse::<f64>().ok()?;
        let mut pair = || last()?.parse().ok().zip(last()?.parse().ok()).map(|(y, x)| [x, y]);
        let (goal, start, size) = (pair()?, pair()?, pair()?);
        Some(Self { line, map: trim(rest), size, ends: [start, goal] })
    }

    fn check(&self, free: &Grid) -> Result<(), ScenarioError> {
        let blocked = self.ends.iter().find(|&&[x, y]| !free.has(x as i64, y as i64));
        let cause = match (self.size, blocked) {
            ([width, height], _) if self.size != [free.width, free.height] => {
                format!("is for a map of {width} x {height}, not {} x {}", free.width, free.height)
            }
            (_, Some([x, y])) => format!("names the cell ({x}, {y}), which is not free"),
            _ => return Ok(()),
        };
        Err(ScenarioError::on_line(self.line, cause))
    }
}
