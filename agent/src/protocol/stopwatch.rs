//! Counting seconds on a clock that may jump forward.

/// The clock is read often, and a gap between two readings does not count.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stopwatch {
    pub elapsed: f64,
    pub read_at: f64,
    /// Whether the last reading came after a gap. Two in a row mean a busy computer, not a jump.
    was_late: bool,
}

impl Stopwatch {
    pub fn new(now: f64) -> Self {
        Self { elapsed: 0.0, read_at: now, was_late: false }
    }

    /// More than `longest` seconds since the last reading are a gap.
    pub fn read(&mut self, now: f64, longest: f64) {
        let passed = now - std::mem::replace(&mut self.read_at, now);
        let was_late = std::mem::replace(&mut self.was_late, passed > longest);
        if passed <= longest || was_late {
            self.elapsed += passed.min(longest);
        }
    }
}
