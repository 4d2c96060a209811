//! One computer's clock.

/// Reads `offset + rate * time` at a true time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Clock {
    pub offset: f64,
    pub rate: f64,
}

impl Clock {
    pub const TRUE: Self = Self { offset: 0.0, rate: 1.0 };

    pub fn read(self, time: f64) -> f64 {
        self.offset + self.rate * time
    }

    /// The true time at which it shows `reading`.
    pub fn time_of(self, reading: f64) -> f64 {
        (reading - self.offset) / self.rate
    }
}
