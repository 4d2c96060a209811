//! What a check measures, and the settings that follow from it.

/// The tracking error to configure is this many times the largest error of a short run.
const MARGIN: f64 = 1.5;
/// Errors below this are rounding.
const ROUNDING: f64 = 1e-6;

/// A figure from a check.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Measure {
    /// Its name in JSON.
    pub key: &'static str,
    /// What it is, in words.
    pub label: &'static str,
    /// The figure.
    pub value: f64,
    /// Its unit.
    pub unit: &'static str,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Measures {
    /// The longest time from a permit to the start of the motion.
    pub latency: Option<f64>,
    pub stopping_distance: Option<f64>,
    /// The furthest that a report was from the floor that is kept for the robot.
    pub path_error: Option<f64>,
    /// The furthest from the end of a permit that it came to rest.
    pub arrival_error: Option<f64>,
    pub heading_error: Option<f64>,
    /// Single reports that were further off than the tracking error. They are in no other measure.
    pub bad_readings: u32,
    /// The longest silence while it drove a straight path.
    pub report_interval: Option<f64>,
    /// Its mean speed on that path, from its first progress to its last.
    pub speed: Option<f64>,
}

/// Raises a measure that is the largest of its kind.
pub(super) fn raise(measure: &mut Option<f64>, value: f64) {
    *measure = Some(measure.map_or(value, |before| before.max(value)));
}

impl Measures {
    pub fn list(&self) -> Vec<Measure> {
        let worst = self.arrival_error.map(|it| it.max(self.path_error.unwrap_or(0.0)));
        let tracking_error =
            worst.map(|it| ((it - ROUNDING).max(0.0) * MARGIN * 100.0).ceil() / 100.0);
        let bad_readings = (self.bad_readings > 0).then_some(self.bad_readings.into());
        let all = [
            ("latency_s", "latency", self.latency, "s"),
            ("stopping_distance_m", "stopping distance", self.stopping_distance, "m"),
            ("speed_m_per_s", "speed", self.speed, "m/s"),
            ("report_interval_s", "longest time between reports", self.report_interval, "s"),
            ("path_error_m", "furthest from its path", self.path_error, "m"),
            ("arrival_error_m", "furthest from a permit's end", self.arrival_error, "m"),
            ("heading_error_rad", "error of the final heading", self.heading_error, "rad"),
            ("bad_readings", "bad readings", bad_readings, "reports"),
            ("tracking_error_m", "tracking_error to configure", tracking_error, "m"),
        ];
        let measure = |(key, label, value, unit): (_, _, Option<f64>, _)| {
            Some(Measure { key, label, value: value?, unit })
        };
        all.into_iter().filter_map(measure).collect()
    }
}
