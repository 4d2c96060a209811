//! Live progress: one line that rewrites itself on a terminal, and a line now and then elsewhere.

use std::{
    io::Write,
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};

const LINE_EVERY: Duration = Duration::from_secs(10);

pub struct Progress {
    bar: ProgressBar,
    printed: Instant,
}

impl Progress {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{spinner} {msg}");
        let style = style.unwrap_or_else(|_| ProgressStyle::default_spinner());
        Self { bar: ProgressBar::new_spinner().with_style(style), printed: Instant::now() }
    }

    pub fn show(&mut self, line: String) {
        if self.bar.is_hidden() && self.printed.elapsed() >= LINE_EVERY {
            self.printed = Instant::now();
            self.tell(&line);
        }
        self.bar.set_message(line);
        self.bar.tick();
    }

    /// Prints a line that stays.
    pub fn tell(&self, line: &str) {
        self.bar.suspend(|| writeln!(std::io::stderr(), "{line}").ok());
    }

    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }
}
