//! Reads a recording line by line.

use std::{fmt::Display, io::BufRead};

use serde::Deserialize;
use serde_json::value::RawValue;
use unicode_normalization::UnicodeNormalization;

use super::{Line, REPORTED, Site, Task, TaskState, VERSION};
use crate::{Body, Position, Scenario};

/// No time is farther from 0.
const LATEST: f64 = 1e12;

/// Why a file is not a recording.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct ReadError {
    line: usize,
    cause: String,
}

/// Yields the lines after the header. It skips types and keys that it does not know.
#[derive(Debug)]
pub struct Reader<R> {
    lines: RawLines<R>,
    scenario: Scenario,
    /// Whether the header says that a whole file has an `end` line, and whether that has come.
    has_end: bool,
    has_ended: bool,
    end: Option<f64>,
    has_reported_poses: bool,
    checkpoint: Option<f64>,
    is_cut_short: bool,
}

#[derive(Debug)]
struct RawLines<R> {
    input: R,
    text: Vec<u8>,
    number: usize,
}

#[derive(Deserialize)]
struct Typed {
    #[serde(rename = "type")]
    kind: String,
}

#[derive(Deserialize)]
struct Checkpoint {
    t: f64,
}

impl<R: BufRead> RawLines<R> {
    /// Moves to the next line that is not blank, if there is one.
    fn advance(&mut self) -> Result<bool, ReadError> {
        loop {
            self.text.clear();
            self.number += 1;
            if self.input.read_until(b'\n', &mut self.text).map_err(|it| self.error(it))? == 0 {
                self.number = (self.number - 1).max(1);
                return Ok(false);
            }
            if !self.text.trim_ascii().is_empty() {
                return Ok(true);
            }
        }
    }

    fn json(&self) -> &[u8] {
        self.text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.text)
    }

    fn parse<'a, T: Deserialize<'a>>(&'a self) -> Result<T, ReadError> {
        serde_json::from_slice(self.json()).map_err(|error| {
            // The parser sees one line, so its own line number is always 1.
            let message = error.to_string();
            self.error(message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause))
        })
    }

    fn of_later_type(&self, kind: &str) -> Option<Result<Line, ReadError>> {
        Some(match kind {
            "action" => self.parse().map(Line::Action),
            "battery" => self.parse().map(Line::Battery),
            "site" => self.site().map(Line::Site),
            "door" => self.parse().map(Line::Door),
            "cabin" => self.parse().map(Line::Cabin),
            _ => return None,
        })
    }

    fn site(&self) -> Result<Site, ReadError> {
        #[derive(Deserialize)]
        struct Raw<'a> {
            t: f64,
            #[serde(borrow)]
            scenario: &'a RawValue,
        }

        let Raw { t, scenario } = self.parse()?;
        let scenario = Scenario::recorded(scenario.get()).map_err(|error| self.error(error))?;
        Ok(Site::new(t, scenario.into()))
    }

    fn is_cut_short(&self) -> bool {
        // After a power cut, a file may end in zeros.
        !self.text.ends_with(b"\n")
            && matches!(self.json(), [b'{' | 0, ..])
            && serde_json::from_slice::<&RawValue>(self.json()).is_err()
    }

    fn error(&self, cause: impl Display) -> ReadError {
        ReadError { line: self.number, cause: cause.to_string() }
    }
}

impl<R: BufRead> Reader<R> {
    /// Reads the header.
    pub fn new(input: R) -> Result<Self, ReadError> {
        #[derive(Deserialize)]
        struct Header<'a> {
            version: u64,
            #[serde(default)]
            has_end: serde_json::Value,
            #[serde(default)]
            poses: serde_json::Value,
            #[serde(borrow)]
            scenario: &'a RawValue,
        }

        let mut lines = RawLines { input, text: Vec::new(), number: 0 };
        if !lines.advance()? {
            return Err(lines.error("the file is empty"));
        }
        if matches!(lines.text[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
            return Err(lines.error("the file is UTF-16, and a recording is UTF-8"));
        }
        if lines.is_cut_short() {
            let has_returns = lines.text.windows(3).any(|it| it == b"}\r{");
            let returns = "its lines end in a carriage return alone, and need a line feed";
            return Err(lines.error(if has_returns { returns } else { "the header is cut short" }));
        }
        let expected = "a recording begins with one line of JSON of type `run`";
        match lines.parse::<Typed>() {
            Ok(line) if line.kind == "run" => {}
            Ok(_) => return Err(lines.error(expected)),
            Err(error) => return Err(lines.error(format!("{expected}: {}", error.cause))),
        }
        let Header { version, has_end, poses, scenario } = lines.parse()?;
        if version != VERSION {
            let cause = format!("the version is {version}, but this Baton reads only {VERSION}");
            return Err(lines.error(cause));
        }
        let scenario = Scenario::recorded(scenario.get()).map_err(|error| lines.error(error))?;
        let has_end = has_end == true;
        Ok(Self {
            lines,
            scenario,
            has_end,
            has_ended: false,
            end: None,
            has_reported_poses: has_end && poses == REPORTED,
            checkpoint: None,
            is_cut_short: false,
        })
    }

    /// The scenario as it was run. Its bodies may overlap: that is for a judge to find.
    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// When the run ended, once an `end` line has said so. Robots may have rested until then.
    pub fn end(&self) -> Option<f64> {
        self.end
    }

    /// Whether the poses are only worked out from the progress that agents reported.
    pub fn has_reported_poses(&self) -> bool {
        self.has_reported_poses
    }

    /// The number of the line that was read last, from 1.
    pub fn line_number(&self) -> usize {
        self.lines.number
    }

    /// Whether the file ended early, as it does when its writer dies: in the middle of a line, or
    /// without the `end` line that its header announces.
    pub fn is_cut_short(&self) -> bool {
        self.is_cut_short
    }

    /// The time up to which the lines so far hold every move, if the writer has said so.
    pub fn checkpoint(&self) -> Option<f64> {
        self.checkpoint
    }

    fn read(&mut self) -> Result<Option<Line>, ReadError> {
        while self.lines.advance()? {
            if self.lines.is_cut_short() {
                self.is_cut_short = true;
                break;
            }
            let kind = self.lines.parse::<Typed>()?.kind;
            let line = match kind.as_str() {
                "pose" => Line::Pose(self.lines.parse()?),
                "task" => Line::Task(self.lines.parse()?),
                "place" => Line::Place(self.lines.parse()?),
                "lift" => Line::Lift(self.lines.parse()?),
                "revision" => Line::Revision(self.lines.parse()?),
                "redirect" => Line::Redirect(self.lines.parse()?),
                _ if let Some(line) = self.lines.of_later_type(&kind) => match line {
                    // Baton 0.1.0 skipped these types, so its recordings may have a user's own lines of them.
                    Err(_) if !self.has_end => continue,
                    line => line?,
                },
                // As above, but a user's own line might even be read as one of these.
                "wait" | "progress" if self.has_end => Line::Annotation(self.lines.parse()?),
                "checkpoint" if self.has_end => {
                    let Checkpoint { t } = self.lines.parse()?;
                    self.checkpoint = Some(self.checkpoint.map_or(t, |before| before.max(t)));
                    continue;
                }
                "end" => {
                    self.has_ended = true;
                    let time = self.lines.parse().ok().map(|Checkpoint { t }| t);
                    self.end = time.filter(|time| time.abs() <= LATEST);
                    continue;
                }
                "run" => return Err(self.lines.error("a second header; a file holds one run")),
                other => match misspelt(other) {
                    None => continue,
                    Some(meant) => {
                        return Err(self
                            .lines
                            .error(format!("the type {other:?} should be `{meant}`")));
                    }
                },
            };
            check(&line).map_err(|cause| self.lines.error(cause))?;
            return Ok(Some(line));
        }
        self.is_cut_short |= self.has_end && !self.has_ended;
        Ok(None)
    }
}

impl<R: BufRead> Iterator for Reader<R> {
    type Item = Result<Line, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

/// The known type that this one is but for case, width or punctuation. Skipping such a line could
/// hide a contact.
fn misspelt(kind: &str) -> Option<&'static str> {
    let letters = kind.nfkc().filter(|it| it.is_alphanumeric()).flat_map(char::to_lowercase);
    let letters = String::from_iter(letters);
    ["pose", "task", "place", "lift", "site", "door", "cabin", "run"]
        .into_iter()
        .find(|known| *known == letters)
}

fn check(line: &Line) -> Result<(), String> {
    let (time, position) = match line {
        Line::Pose(pose) => (pose.time, Some(pose.position)),
        Line::Task(Task { state: TaskState::Issued, goal: None, .. }) => {
            return Err("an issued task needs a `goal`".into());
        }
        Line::Task(Task { state: TaskState::Done, robot: None, .. }) => {
            return Err("a done task needs a `robot`".into());
        }
        Line::Task(task) => (task.time, task.goal),
        Line::Place(place) => {
            Body::new(place.radius, place.max_speed, place.tracking_error)
                .map_err(|error| error.to_string())?;
            (place.time, Some(place.position.into()))
        }
        Line::Redirect(redirect) => (redirect.time, Some(redirect.goal)),
        Line::Battery(battery) if !(0.0..=1.0).contains(&battery.charge) => {
            return Err(format!("the charge {} is not from 0 to 1", battery.charge));
        }
        Line::Annotation(annotation) => {
            let farthest =
                annotation.times().into_iter().max_by(|a, b| a.abs().total_cmp(&b.abs()));
            (farthest.unwrap_or_default(), None)
        }
        Line::Door(_)
        | Line::Cabin(_)
        | Line::Action(_)
        | Line::Battery(_)
        | Line::Site(_)
        | Line::Lift(_)
        | Line::Revision(_) => (line.time(), None),
    };
    if time.abs() > LATEST {
        return Err(format!("the time {time:e} is out of range"));
    }
    if !position.is_none_or(Position::is_in_range) {
        return Err("the position is out of range".into());
    }
    Ok(())
}
