//! The recording, if there is one. A full disk must not stop the bodies, so an error waits.

use std::io::{self, BufWriter, Write};

use baton_model::{
    Scenario,
    recording::{Line, Writer},
};

/// Seconds of world time between checkpoints, at least.
const CHECKPOINT_EVERY: f64 = 1.0;

type Output = Writer<BufWriter<Box<dyn Write + Send>>>;

pub(crate) struct Recorder {
    writer: Option<Output>,
    error: Option<io::Error>,
    /// The time that the last checkpoint names, and when the next may be tried.
    checkpoint: f64,
    checkpoint_due: f64,
    /// The latest time in any line. A checkpoint beyond it would add nothing.
    latest: f64,
}

impl Recorder {
    pub fn new(output: Option<Box<dyn Write + Send>>, scenario: &Scenario) -> io::Result<Self> {
        let writer = output.map(|output| Writer::with_end(BufWriter::new(output), scenario));
        let (checkpoint, checkpoint_due, latest) = (0.0, CHECKPOINT_EVERY, 0.0);
        Ok(Self { writer: writer.transpose()?, error: None, checkpoint, checkpoint_due, latest })
    }

    pub fn write(&mut self, line: impl FnOnce() -> Line) {
        if self.writer.is_some() {
            let line = line();
            if !matches!(line, Line::Annotation(_)) {
                self.latest = self.latest.max(line.time());
            }
            self.attempt(|writer| writer.write(&line));
        }
    }

    /// Now and then, writes how far the lines so far hold every move. `recorded_until` has that
    /// time for each body.
    pub fn checkpoint(&mut self, now: f64, recorded_until: impl Iterator<Item = f64>) {
        if self.writer.is_none() || now < self.checkpoint_due || self.checkpoint >= self.latest {
            return;
        }
        self.checkpoint_due = now + CHECKPOINT_EVERY;
        let time = recorded_until.fold(now, f64::min);
        if time > self.checkpoint {
            self.checkpoint = time;
            self.attempt(|writer| writer.checkpoint(time));
        }
    }

    pub fn flush(&mut self) {
        self.attempt(Writer::flush);
    }

    /// Flushes, and gives up the first error.
    pub fn complete(&mut self) -> io::Result<()> {
        self.flush();
        self.error.take().map_or(Ok(()), Err)
    }

    /// Writes the last line. A recording that has failed gets none, and so shows as cut short.
    pub fn end(&mut self, now: f64) -> io::Result<()> {
        self.writer.take().map_or(Ok(()), |writer| writer.end(now))?;
        self.complete()
    }

    fn attempt(&mut self, action: impl FnOnce(&mut Output) -> io::Result<()>) {
        if let Some(Err(error)) = self.writer.as_mut().map(action) {
            tracing::error!("the recording stops here: {error}");
            (self.writer, self.error) = (None, Some(error));
        }
    }
}
