//! The motion model: what turning, braking and speeding up cost a body.
//!
//! Plans take their times from it, and permits their length. No safety rests on it.

use std::f64::consts::PI;

use crate::{Body, DriveLimits, Path};

impl Body {
    /// Whether it changes its speed and its direction at once.
    #[inline]
    pub fn is_agile(self) -> bool {
        self.limits() == DriveLimits::default()
    }

    /// The seconds that it loses where one leg ends and the next begins, against driving each at
    /// its own speed throughout. A speed of 0 stands for a rest, and `turn` is in radians.
    ///
    /// It stops at a corner. On a leg too short to reach its speed, the loss is a little less.
    ///
    /// ```
    /// use baton_model::{Body, DriveLimits};
    ///
    /// let mut limits = DriveLimits::default();
    /// (limits.max_acceleration, limits.max_braking) = (Some(0.5), Some(1.0));
    /// limits.max_turn_rate = Some(1.0);
    /// let body = Body::new(0.3, 1.0, 0.0)?.with_limits(limits)?;
    /// assert_eq!(body.time_lost([1.0, 1.0], 0.0), 0.0);
    /// assert_eq!(body.time_lost([1.0, 1.0], 2.0), 0.5 + 2.0 + 1.0);
    /// # Ok::<(), baton_model::InvalidBody>(())
    /// ```
    #[inline]
    pub fn time_lost(self, [before, after]: [f64; 2], turn: f64) -> f64 {
        let (limits, is_corner) = (self.limits(), turn.abs() > Path::STRAIGHT);
        let through = if is_corner { 0.0 } else { before.min(after) };
        let ramp = |speed: f64, limit: Option<f64>| match limit {
            Some(limit) if speed > through => (speed - through).powi(2) / (2.0 * limit * speed),
            _ => 0.0,
        };
        let turning = limits.max_turn_rate.filter(|_| is_corner).map(|rate| turn.abs() / rate);
        ramp(before, limits.max_braking)
            + turning.unwrap_or(0.0)
            + ramp(after, limits.max_acceleration)
    }

    /// The longest that it turns on the spot.
    pub fn longest_turn(self) -> f64 {
        self.time_lost([0.0, 0.0], PI)
    }

    /// How far it goes on from its top speed, once it brakes.
    #[inline]
    pub fn braking_distance(self) -> f64 {
        self.time_lost([self.max_speed(), 0.0], 0.0) * self.max_speed()
    }

    /// Whether its [horizon](Self::horizon) is more than the seconds of driving that are asked for.
    pub fn needs_longer_permits(self) -> bool {
        !self.is_agile() || self.settings().latency > 0.0 || self.settings().permit_length > 0.0
    }

    /// The permit that lets it drive on from `distance` for `seconds`, and only then brake. It allows for
    /// the latency and the permit length of its [settings](Self::settings).
    pub fn horizon(self, path: &Path, distance: f64, seconds: f64) -> f64 {
        let driven = path.distance_at(path.time_at(distance) + seconds + self.settings().latency);
        let least = distance + self.settings().permit_length;
        (driven + self.braking_distance()).max(least).min(path.length())
    }
}
