//! A simulated robot's battery: it drains as the robot moves or stands, and fills on a charger.

use baton_model::{Battery, BatteryModel, Point};

/// A robot reports its charge whenever that has changed by this much.
const REPORTED_EVERY: f64 = 0.005;

#[derive(Debug, Clone)]
pub(super) struct Cell {
    pub model: BatteryModel,
    pub charge: f64,
    /// Whether it stands on a charger. That is worked out once for each rest.
    pub is_docked: Option<bool>,
    reported: Option<(f64, bool)>,
}

impl Cell {
    pub fn new(model: BatteryModel, charge: Option<f64>) -> Self {
        let charge = charge.unwrap_or(model.charge).clamp(0.0, 1.0);
        Self { model, charge, is_docked: None, reported: None }
    }

    pub fn is_flat(&self) -> bool {
        self.charge <= 0.0
    }

    pub fn reading(&self) -> Option<Battery> {
        Battery::new(self.charge, self.is_docked == Some(true))
    }

    /// Lets some seconds pass. A robot at rest gives its place, and how far from a charger it may be.
    /// Returns whether a report is due.
    pub fn step(&mut self, seconds: f64, rest: Option<(Point, f64)>, chargers: &[Point]) -> bool {
        let is_docked =
            |(place, leeway): (Point, f64)| chargers.iter().any(|it| it.distance(place) <= leeway);
        self.is_docked = rest.map(|rest| self.is_docked.unwrap_or_else(|| is_docked(rest)));
        let watts = match self.is_docked {
            None => -self.model.driving,
            Some(false) => -self.model.idle,
            Some(true) => self.model.charging,
        };
        self.charge = (self.charge + seconds * self.model.rate(watts)).clamp(0.0, 1.0);
        let now = (self.charge, self.is_docked == Some(true));
        let is_at_limit = |charge: f64| charge == 0.0 || charge == 1.0;
        let is_due = self.reported.is_none_or(|last| {
            last.1 != now.1
                || (last.0 - now.0).abs() >= REPORTED_EVERY
                || is_at_limit(last.0) != is_at_limit(now.0)
        });
        if is_due {
            self.reported = Some(now);
        }
        is_due
    }
}
