//! The recording, if there is one. A full disk must not stop the bodies, so an error waits.

use std::io::{self, BufWriter, Write};

use baton_model::{
    Scenario,
    recording::{Line, Writer},
};

pub(crate) struct Recorder {
    writer: Option<Writer<BufWriter<Box<dyn Write + Send>>>>,
    error: Option<io::Error>,
}

impl Recorder {
    pub fn new(output: Option<Box<dyn Write + Send>>, scenario: &Scenario) -> io::Result<Self> {
        let writer = output.map(|output| Writer::new(BufWriter::new(output), scenario));
        Ok(Self { writer: writer.transpose()?, error: None })
    }

    pub fn write(&mut self, line: impl FnOnce() -> Line) {
        if let Some(Err(error)) = self.writer.as_mut().map(|writer| writer.write(&line())) {
            self.fail(error);
        }
    }

    pub fn flush(&mut self) {
        if let Some(Err(error)) = self.writer.as_mut().map(Writer::flush) {
            self.fail(error);
        }
    }

    /// Flushes, and gives up the first error.
    pub fn complete(&mut self) -> io::Result<()> {
        self.flush();
        self.error.take().map_or(Ok(()), Err)
    }

    fn fail(&mut self, error: io::Error) {
        tracing::error!("the recording stops here: {error}");
        self.writer = None;
        self.error = Some(error);
    }
}
