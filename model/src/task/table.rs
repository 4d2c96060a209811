//! Tasks as CSV, the way spreadsheets save it: a row for each stop.

use std::collections::BTreeSet;

use csv::{ReaderBuilder, StringRecord};

use super::{
    Action, Release, Stop, TaskRequest,
    rows::{self, Lines, Title},
};
use crate::scenario::suggestion;

const COLUMNS: [&str; 15] = [
    "id",
    "robot",
    "endpoint",
    "dwell",
    "confirm",
    "actions",
    "retries",
    "on_failure",
    "priority",
    "preempt",
    "at",
    "park",
    "due",
    "requires",
    "metadata",
];
/// This column and those after it are about the whole task.
const PRIORITY: usize = 8;
/// Columns for people, which are read past.
const REMARKS: [&str; 7] =
    ["note", "notes", "comment", "comments", "remark", "remarks", "description"];
const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
/// A last row that is lost only if a quote is still open. No text file holds a zero.
const SENTINEL: &str = "\0";

/// A row's cells, in the order of [`COLUMNS`].
type Cells = [String; COLUMNS.len()];

pub(super) fn read(text: &str) -> Result<(Lines, Title), String> {
    if text.trim().is_empty() {
        return Ok(Default::default());
    }
    let (skipped, delimiter) = find_header(text).ok_or_else(|| {
        format!("no header row has an `endpoint` column; the columns are {}", COLUMNS.join(", "))
    })?;
    let table: String = text.split_inclusive('\n').skip(skipped).chain(["\n", SENTINEL]).collect();
    let mut rows = rows(&table, delimiter);
    let last = rows.pop().filter(|(_, row)| *row != [SENTINEL][..]);
    let unclosed = last.map(|(line, _)| {
        (line + skipped, Err("a cell runs on to the end of the file; close its quote".to_owned()))
    });
    let mut rows = rows.into_iter().map(|(line, row)| (line + skipped, row));
    let Some((line, header)) = rows.next() else {
        return Ok((Vec::from_iter(unclosed), Title::new()));
    };
    let names = names(&header).map_err(|cause| format!("line {line}: {cause}"))?;

    let (mut lines, mut open) = (Lines::from_iter(unclosed), Vec::<(usize, Cells)>::new());
    // Files that were joined together repeat their header.
    for (line, row) in
        rows.filter(|(_, row)| *row != header && row.iter().any(|it| !it.trim().is_empty()))
    {
        match cells(&row, &names) {
            Ok(cells) => {
                if open
                    .first()
                    .is_some_and(|(_, first)| cells[0].is_empty() || first[0] != cells[0])
                {
                    lines.extend(task(&std::mem::take(&mut open), delimiter));
                }
                open.push((line, cells));
            }
            Err(cause) => lines.push((line, Err(cause))),
        }
    }
    lines.extend(task(&open, delimiter));
    let title = read_title(text.lines().take(skipped), &names, delimiter, &mut lines);
    lines.sort_by_key(|(line, _)| *line);
    Ok((lines, title))
}

/// Adds a mistake for each row above the header that looks like a task, as after a sheet is sorted
/// along with its header. Of the others, only a site can tell whether they are a title.
fn read_title<'a>(
    above: impl Iterator<Item = &'a str>,
    names: &[String],
    delimiter: char,
    lines: &mut Lines,
) -> Title {
    let stops = lines.iter().filter_map(|(_, task)| task.as_ref().ok()).flat_map(|it| it.stops());
    let endpoints: BTreeSet<String> = stops.map(|stop| stop.endpoint.clone()).collect();
    let (column, mut title) = (names.iter().position(|name| name == "endpoint"), Title::new());
    // A title may open a quote and never close it, so each line is read by itself.
    for (line, text) in (1..).zip(above).filter(|(_, text)| !text.is_empty()) {
        let Some((_, row)) = rows(text, delimiter).pop() else { continue };
        let endpoint = column.and_then(|column| row.get(column)).map_or("", unquoted);
        let is_task = cells(&row, names).is_ok_and(|cells| {
            let is_prose = cells[..3].iter().any(|cell| cell.contains(' '));
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            let task = task(&[(line, cells)], delimiter);
            !is_prose && filled > 1 && task.is_some_and(|(_, task)| task.is_ok())
        });
        if is_task || endpoints.contains(endpoint) {
            lines.push((line, Err(rows::ABOVE_HEADER.to_owned())));
        } else if !endpoint.is_empty() {
            title.push((line, endpoint.to_owned()));
        }
    }
    title
}

/// How many lines come before the header, and what parts its cells.
fn find_header(text: &str) -> Option<(usize, char)> {
    text.lines().enumerate().find_map(|(index, line)| {
        let has_endpoint = |delimiter: &char| {
            line.split(*delimiter).any(|cell| name(cell.trim().trim_matches('"')) == "endpoint")
        };
        DELIMITERS.into_iter().find(has_endpoint).map(|delimiter| (index, delimiter))
    })
}

/// Each row with its line, from 1.
fn rows(table: &str, delimiter: char) -> Vec<(usize, StringRecord)> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter as u8).has_headers(false).flexible(true);
    // Text in memory, in rows of any length, gives the reader nothing to fail on.
    let records = builder.from_reader(table.as_bytes()).into_records().flatten();
    let numbered = records.map(|row| {
        let (line, byte) = row.position().map_or((0, 0), |it| (it.line(), it.byte()));
        // The reader's position is before the empty lines that it skips.
        let empty = table.bytes().skip(byte as usize).take_while(|&it| it == b'\n').count();
        (line as usize + empty, row)
    });
    numbered.collect()
}

fn name(cell: &str) -> String {
    unquoted(cell).to_lowercase()
}

/// The reader leaves quotes that follow a space, as in `a, "b"`.
fn unquoted(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}

fn names(header: &StringRecord) -> Result<Vec<String>, String> {
    let names: Vec<String> = header.iter().map(name).collect();
    for (index, name) in names.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        if REMARKS.contains(&name.as_str()) {
            continue;
        }
        if !COLUMNS.contains(&name.as_str()) {
            let name: String = name.chars().take(60).collect();
            let help = suggestion(&name, COLUMNS.into_iter());
            let help =
                help.unwrap_or_else(|| format!("; the columns are {}, note", COLUMNS.join(", ")));
            return Err(format!("unknown column `{name}`{help}"));
        }
        if names[..index].contains(name) {
            return Err(format!("there are two `{name}` columns"));
        }
    }
    Ok(names)
}

fn cells(row: &StringRecord, names: &[String]) -> Result<Cells, String> {
    let mut cells = Cells::default();
    for (index, cell) in row.iter().map(unquoted).enumerate().filter(|(_, it)| !it.is_empty()) {
        let Some(name) = names.get(index).filter(|name| !name.is_empty()) else {
            return Err(format!("cell {} is under no column's name", index + 1));
        };
        match COLUMNS.iter().position(|column| column == name) {
            Some(column) => cell.clone_into(&mut cells[column]),
            // A quote that is closed only by a stray one would swallow the rows between them.
            None if cell.lines().skip(1).any(|it| it.contains(DELIMITERS)) => {
                return Err(format!("the {name} seems to run on into other rows; close its quote"));
            }
            None => {}
        }
    }
    Ok(cells)
}

/// The task of some rows with one id.
fn task(rows: &[(usize, Cells)], delimiter: char) -> Option<(usize, Result<TaskRequest, String>)> {
    let (first, [id, robot, .., priority, preempt, at, park, due, requires, metadata]) =
        rows.first()?;
    let mut stops = Vec::new();
    for (line, cells) in rows {
        let differs = |column: usize, first: &str| !["", first].contains(&cells[column].as_str());
        let stop = if differs(1, robot) || differs(PRIORITY, priority) {
            Err(format!(
                "this is a stop of the task on line {first}, but has another robot or priority"
            ))
        } else if let Some(column) =
            (PRIORITY + 1..COLUMNS.len()).find(|&it| differs(it, &rows[0].1[it]))
        {
            let column = COLUMNS[column];
            Err(format!("{column}: give it with the task's first stop, on line {first}"))
        } else {
            stop(cells, delimiter)
        };
        match stop {
            Ok(stop) => stops.push(stop),
            Err(cause) => return Some((*line, Err(cause))),
        }
    }
    let task = TaskRequest::new(stops).map_err(|error| error.to_string()).and_then(|mut task| {
        (task.id, task.robot) = (rows::id(id)?, rows::robot(robot)?);
        task.preempt = yes_or_no(preempt).map_err(|cause| format!("preempt: {cause}"))?;
        task.park = yes_or_no(park).map_err(|cause| format!("park: {cause}"))?;
        task.at = release(at, delimiter).map_err(|cause| format!("at: {cause}"))?;
        task.due = release(due, delimiter).map_err(|cause| format!("due: {cause}"))?;
        task.metadata = metadata.parse().map_err(|cause| format!("metadata: {cause}"))?;
        let requires = requires.split([',', ';', '+', ' ']).filter(|name| !name.is_empty());
        task.require(requires.map(str::to_owned).collect())
            .map_err(|it| format!("requires: {it}"))?;
        let level = number(priority, delimiter).map_err(|cause| format!("priority: {cause}"))?;
        task.priority = level as i32;
        let is_whole = f64::from(task.priority) == level;
        is_whole
            .then_some(task)
            .ok_or_else(|| format!("priority: {level} is not a whole number of up to 9 digits"))
    });
    Some((*first, task))
}

fn stop(cells: &Cells, delimiter: char) -> Result<Stop, String> {
    let [_, _, endpoint, dwell, confirm, ..] = cells;
    let mut stop = Stop::new(endpoint);
    stop.dwell = number(dwell, delimiter).map_err(|cause| format!("dwell: {cause}"))?;
    stop.confirm = yes_or_no(confirm).map_err(|cause| format!("confirm: {cause}"))?;
    stop.actions = actions(cells, delimiter)?;
    TaskRequest::new(vec![stop.clone()]).map_err(|error| error.to_string())?;
    Ok(stop)
}

/// A row's retries and policy hold for each of its actions.
fn actions(cells: &Cells, delimiter: char) -> Result<Vec<Action>, String> {
    let [_, _, _, _, _, actions, retries, on_failure, ..] = cells;
    let mut actions = Action::parse_list(actions).map_err(|cause| format!("actions: {cause}"))?;
    let count = number(retries, delimiter).map_err(|cause| format!("retries: {cause}"))?;
    if f64::from(count as u32) != count {
        return Err(format!("retries: {count} is not a whole number from 0 up"));
    }
    let policy = on_failure.parse().map_err(|cause| format!("on_failure: {cause}"))?;
    actions.iter_mut().for_each(|it| (it.retries, it.on_failure) = (count as u32, policy));
    Ok(actions)
}

fn release(cell: &str, delimiter: char) -> Result<Option<Release>, String> {
    let is_number = cell.chars().all(|it| it.is_ascii_digit() || matches!(it, ',' | '.'));
    let release = if is_number { Release::after(number(cell, delimiter)?) } else { cell.parse() };
    Ok(Some(release.map_err(|error| error.to_string())?).filter(|_| !cell.is_empty()))
}

fn yes_or_no(cell: &str) -> Result<bool, String> {
    match cell.to_lowercase().as_str() {
        "" | "no" | "n" | "false" | "0" => Ok(false),
        "yes" | "y" | "true" | "1" | "x" => Ok(true),
        _ => Err(format!("give yes or no, not {cell:.60?}")),
    }
}

/// A number with a decimal point or comma; 0 if the cell is empty.
fn number(cell: &str, delimiter: char) -> Result<f64, String> {
    if let Some((whole, part)) = cell.split_once([',', '.']) {
        let whole = whole.trim_start_matches(['+', '-']);
        let could_group =
            (1..=3).contains(&whole.len()) && !whole.starts_with('0') && part.len() == 3;
        // Only beside commas as delimiters is a point surely a decimal one.
        if could_group && (delimiter != ',' || cell.contains(',')) {
            return Err(format!(
                "{cell} could be read two ways; leave out the thousands mark, or add a fourth decimal"
            ));
        }
    }
    let text = cell.replacen(',', ".", 1).replace('\u{2212}', "-");
    let number = if cell.is_empty() { Some(0.0) } else { text.parse().ok() };
    number.filter(|it: &f64| it.is_finite()).ok_or_else(|| format!("{cell:.60?} is not a number"))
}
