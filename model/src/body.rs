//! A robot's shape and limits.

/// A disc that can move in any direction, up to a top speed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Body {
    radius: f64,
    max_speed: f64,
    tracking_error: f64,
}

/// A measure of a body that is out of range.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{measure} is {value}, but must be from {least} to 1000")]
pub struct InvalidBody {
    measure: &'static str,
    value: f64,
    least: f64,
}

impl Body {
    /// A body with these measures, in metres and metres per second.
    pub fn new(radius: f64, max_speed: f64, tracking_error: f64) -> Result<Self, InvalidBody> {
        for (measure, value, least) in [
            ("radius", radius, 0.001),
            ("max_speed", max_speed, 0.001),
            ("tracking_error", tracking_error, 0.0),
        ] {
            if !(least..=1000.0).contains(&value) {
                return Err(InvalidBody { measure, value, least });
            }
        }
        Ok(Self { radius, max_speed, tracking_error })
    }

    /// The radius of the disc.
    pub fn radius(self) -> f64 {
        self.radius
    }

    /// The top speed.
    pub fn max_speed(self) -> f64 {
        self.max_speed
    }

    /// How far the robot may stray from its path.
    pub fn tracking_error(self) -> f64 {
        self.tracking_error
    }

    /// How far from its path any part of the robot can be.
    pub fn reach(self) -> f64 {
        self.radius + self.tracking_error
    }
}
