//! Telling a bad reading from a robot that has left its path.
//!
//! Both are believed at once, and stop those nearby. A bad reading is taken back as soon as the next
//! ones have the robot in its place, and does not count as straying.

/// Bad readings are forgiven if they are at most so many, or all come within so many seconds.
const MOST_BAD: u32 = 3;
const LONGEST: f64 = 1.0;
/// So many readings in a row must then have the robot in its place.
const GOOD_READINGS: u32 = 2;
/// That is forgiven so often in a row, and once more for every so many good readings. More often
/// means that the tracking error is too small.
const IN_A_ROW: u32 = 10;
const EARNED_BY: u32 = 25;

#[derive(Debug, Clone, Default)]
pub(super) struct Outliers {
    /// The bad readings since the robot was last in service, unless this agent missed the first.
    bad: Option<Spell>,
    /// The good readings since then. It stops counting, so that the model check has finitely many states.
    good: u32,
    /// Whether the ledger has been told that they were wrong, and whether another has come since.
    is_retracted: bool,
    has_relapsed: bool,
    /// The good readings that it takes to make up for all that was forgiven.
    owed: u32,
}

#[derive(Debug, Clone, Copy)]
struct Spell {
    count: u32,
    first: f64,
    last: f64,
}

impl Outliers {
    pub fn see(&mut self, is_in_place: bool, was_in_service: bool, now: f64) {
        if is_in_place {
            (self.good, self.owed) =
                (GOOD_READINGS.min(self.good + 1), self.owed.saturating_sub(1));
            return;
        }
        (self.good, self.has_relapsed) = (0, self.is_retracted);
        let longer = |it: Spell| Spell { count: it.count.saturating_add(1), last: now, ..it };
        let new = was_in_service.then_some(Spell { count: 1, first: now, last: now });
        self.bad = self.bad.map(longer).or(new);
    }

    /// Whether the robot is back in its place after only a moment, though that may need confirming.
    pub fn may_explain(&self) -> bool {
        let is_brief = |it: Spell| it.count <= MOST_BAD || (it.last - it.first).abs() <= LONGEST;
        self.good > 0 && self.bad.is_some_and(is_brief) && self.owed <= (IN_A_ROW - 1) * EARNED_BY
    }

    /// Returns whether the bad readings are to be taken back now.
    pub fn retract(&mut self) -> bool {
        self.is_retracted |= self.good >= GOOD_READINGS;
        self.good >= GOOD_READINGS
    }

    /// The robot has been recovered. Returns whether it has left its place since its agent vouched for it.
    pub fn start_over(&mut self, now: f64) -> bool {
        let owed = self.owed + if self.is_retracted { EARNED_BY } else { 0 };
        let is_out = self.has_relapsed && self.good == 0;
        let bad = is_out.then_some(Spell { count: 1, first: now, last: now });
        *self = Self { owed, bad, ..Self::default() };
        is_out
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes readings 0.4 s apart, of which `x` is out of place. Returns whether they are taken back.
    fn forgives(outliers: &mut Outliers, readings: &str) -> bool {
        for (reading, number) in readings.chars().zip(0..) {
            outliers.see(reading != 'x', number == 0, -3600.0 + 0.4 * f64::from(number));
        }
        outliers.may_explain() && outliers.retract()
    }

    #[test]
    fn only_a_brief_spell_that_is_over_is_taken_back() {
        let cases = [("x..", true), ("x.", false), ("xxx..", true), ("x.....x..", true)];
        for (readings, expected) in cases.into_iter().chain([("xxxx....", false), ("x..x", false)])
        {
            assert_eq!(forgives(&mut Outliers::default(), readings), expected, "{readings}");
        }
    }

    #[test]
    fn a_robot_that_is_often_out_of_place_is_not_forgiven_for_ever() {
        let mut outliers = Outliers::default();
        let forgiven =
            (0..30).take_while(|_| forgives(&mut outliers, "x..") && !outliers.start_over(0.0));
        assert_eq!(forgiven.count(), 10);
    }

    #[test]
    fn a_departure_while_the_retraction_is_under_way_outlasts_it() {
        let mut outliers = Outliers::default();
        assert!(forgives(&mut outliers, "x.."));
        outliers.see(false, false, 0.0);
        assert!(outliers.start_over(0.0) && !outliers.may_explain());
    }
}
