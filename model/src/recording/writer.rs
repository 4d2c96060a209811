//! Writes a recording line by line.

use std::io::{self, Write};

use serde::Serialize;

use super::{Line, REPORTED, VERSION};
use crate::Scenario;

/// The lines that say how much of a run the file holds.
#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Frame<'a> {
    Run {
        version: u64,
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        has_end: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        poses: Option<&'a str>,
        #[serde(serialize_with = "Scenario::serialize_recorded")]
        scenario: &'a Scenario,
    },
    Checkpoint {
        t: f64,
    },
    End {
        t: f64,
    },
}

/// Writes a recording. It does no buffering beyond one line.
#[derive(Debug)]
pub struct Writer<W> {
    output: W,
    line: Vec<u8>,
}

impl<W: Write> Writer<W> {
    /// Writes the header. Nothing shows if such a file is cut between two lines, so prefer
    /// [`Self::with_end`].
    pub fn new(output: W, scenario: &Scenario) -> io::Result<Self> {
        Self::begin(output, scenario, false, None)
    }

    /// Writes a header which says that the file is cut short unless [`Self::end`] is called.
    pub fn with_end(output: W, scenario: &Scenario) -> io::Result<Self> {
        Self::begin(output, scenario, true, None)
    }

    /// As [`Self::with_end`], for poses that are only worked out from the progress that agents report.
    pub fn with_reported_poses(output: W, scenario: &Scenario) -> io::Result<Self> {
        Self::begin(output, scenario, true, Some(REPORTED))
    }

    fn begin(
        output: W,
        scenario: &Scenario,
        has_end: bool,
        poses: Option<&str>,
    ) -> io::Result<Self> {
        let mut writer = Self { output, line: Vec::new() };
        writer.write_json(&Frame::Run { version: VERSION, has_end, poses, scenario })?;
        Ok(writer)
    }

    /// Writes one line.
    pub fn write(&mut self, line: &Line) -> io::Result<()> {
        self.write_json(line)
    }

    /// Says that the lines so far hold every move up to `time`. A file that is cut short after
    /// this can be judged that far, even if some robots have rested since much earlier.
    pub fn checkpoint(&mut self, time: f64) -> io::Result<()> {
        self.write_json(&Frame::Checkpoint { t: time })
    }

    /// Says that the run ended at `time` and that the file is whole, and flushes the output.
    pub fn end(mut self, time: f64) -> io::Result<()> {
        self.write_json(&Frame::End { t: time })?;
        self.flush()
    }

    /// Flushes the output.
    pub fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }

    /// One write to a line, so that a buffer further down spills only whole lines.
    fn write_json(&mut self, value: &impl Serialize) -> io::Result<()> {
        self.line.clear();
        serde_json::to_writer(&mut self.line, value)?;
        self.line.push(b'\n');
        self.output.write_all(&self.line)
    }
}
