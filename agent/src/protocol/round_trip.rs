//! How long the keepers' leader takes to answer. Agents wait for each other by that measure.

use super::effects::Effects;

/// The round trips until the answer of an agent that must first be dialled, with TCP and TLS.
pub(super) const TO_DIAL_AND_ASK: f64 = 3.0;
/// The calls of which the median is taken, so that an election or a lost packet does not count.
const CALLS: usize = 5;

#[derive(Debug, Clone, Default)]
pub(super) struct RoundTrip {
    /// When the first read without an answer was sent.
    asked_at: Option<f64>,
    /// The wall-clock seconds that the last ones took, oldest first.
    times: [f32; CALLS],
}

impl RoundTrip {
    pub fn note_read(&mut self, effects: &Effects) {
        self.asked_at.get_or_insert(effects.now());
    }

    pub fn note_answer(&mut self, effects: &Effects) {
        if let Some(asked_at) = self.asked_at.take() {
            self.times.rotate_left(1);
            self.times[CALLS - 1] = ((effects.now() - asked_at) / effects.in_own_time(1.0)) as f32;
        }
    }

    /// In wall-clock seconds.
    pub fn usual(&self) -> f32 {
        let mut times = self.times;
        times.sort_by(f32::total_cmp);
        times[CALLS / 2]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_in_wall_clock_seconds_and_leaves_out_a_few_slow_answers() {
        let (mut effects, mut round_trip, mut now) =
            (Effects::new(4.0, 2.0), RoundTrip::default(), 0.0);
        for took in [1.0, 9.0, 1.0, 6.0, 1.0] {
            effects.set_time(now);
            round_trip.note_read(&effects);
            now += took;
            effects.set_time(now);
            round_trip.note_answer(&effects);
        }
        assert_eq!(round_trip.usual(), 0.25);
    }
}
