//! Telling a bad reading from a robot that has left its path.
//!
//! Both are believed at once, and stop those nearby. A bad reading is taken back as soon as the next
//! ones have the robot in its place, and does not count as straying.

/// Seconds from the first bad reading to the last, at most.
const LONGEST: f64 = 1.0;
/// So many readings in a row must have the robot in its place.
const GOOD_READINGS: u32 = 2;
/// One is forgiven in so many seconds, and so many in a row. More mean that the tracking error is wrong.
const ONE_IN: f64 = 6.0;
const IN_A_ROW: f64 = 10.0;

#[derive(Debug, Clone, Default)]
pub(super) struct Outliers {
    /// When the first and the last bad reading since the robot's last recovery came.
    bad: Option<[f64; 2]>,
    good: u32,
    /// Whether the ledger has been told that they were wrong, and whether one has come since.
    is_retracted: bool,
    has_relapsed: bool,
    /// The time by which all that were forgiven are paid for.
    paid_by: f64,
}

impl Outliers {
    /// `is_new` tells whether the robot was in service until this reading.
    pub fn see(&mut self, is_in_place: bool, is_new: bool, now: f64) {
        if is_in_place {
            self.good = self.good.saturating_add(1);
            return;
        }
        (self.good, self.has_relapsed) = (0, self.is_retracted);
        self.bad = self.bad.map(|[first, _]| [first, now]).or(is_new.then_some([now; 2]));
    }

    /// Whether the robot is back in its place after only a moment, though that may need confirming.
    pub fn may_explain(&self, now: f64) -> bool {
        self.good > 0
            && self.bad.is_some_and(|[first, last]| last - first <= LONGEST)
            && self.paid_by - now < ONE_IN * IN_A_ROW
    }

    /// Returns whether the bad readings are to be taken back now.
    pub fn retract(&mut self) -> bool {
        self.is_retracted |= self.good >= GOOD_READINGS;
        self.good >= GOOD_READINGS
    }

    /// The robot has been recovered. Returns whether it has left its place since its agent vouched for it.
    pub fn start_over(&mut self, now: f64) -> bool {
        let cost = if self.is_retracted { ONE_IN } else { 0.0 };
        // A clock that has jumped back must not make the debt last.
        let paid_by = self.paid_by.clamp(now, now + ONE_IN * IN_A_ROW) + cost;
        let is_out = self.has_relapsed && self.good == 0;
        *self = Self { paid_by, bad: is_out.then_some([now; 2]), ..Self::default() };
        is_out
    }
}
