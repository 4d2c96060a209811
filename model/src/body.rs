//! A robot's shape and limits.

/// What a drive cannot do at once. Each limit that is absent is infinite.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct DriveLimits {
    /// Radians a second. A robot that has this limit is differential: it drives the way it faces,
    /// and turns on the spot.
    pub max_turn_rate: Option<f64>,
    /// How fast it gains speed, in m/s².
    pub max_acceleration: Option<f64>,
    /// How fast it loses speed, in m/s².
    pub max_braking: Option<f64>,
    /// Its acceleration across the path in a curve, in m/s². If absent, the lesser of the other two.
    pub max_lateral_acceleration: Option<f64>,
}

/// What a robot's controller needs from its paths and permits.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct DriverSettings {
    /// Seconds from a command until the robot acts on it.
    pub latency: f64,
    /// The least that a permit reaches beyond the robot, where nothing is in the way.
    pub permit_length: f64,
    /// Whether it may drive backwards.
    pub can_reverse: bool,
    /// Whether its paths may have curves.
    pub can_curve: bool,
}

impl Default for DriverSettings {
    fn default() -> Self {
        Self { latency: 0.0, permit_length: 0.0, can_reverse: false, can_curve: true }
    }
}

/// A disc with a top speed. Unless it has limits, it moves in any direction and stops at once.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Body {
    radius: f64,
    max_speed: f64,
    tracking_error: f64,
    limits: DriveLimits,
    settings: DriverSettings,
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
        check("radius", radius, 0.001)?;
        check("max_speed", max_speed, 0.001)?;
        check("tracking_error", tracking_error, 0.0)?;
        let (limits, settings) = Default::default();
        Ok(Self { radius, max_speed, tracking_error, limits, settings })
    }

    /// The same body on a drive with these limits. Without one on braking, it brakes as it
    /// accelerates.
    pub fn with_limits(self, mut limits: DriveLimits) -> Result<Self, InvalidBody> {
        limits.max_braking = limits.max_braking.or(limits.max_acceleration);
        for (measure, limit) in [
            ("max_turn_rate", limits.max_turn_rate),
            ("max_acceleration", limits.max_acceleration),
            ("max_braking", limits.max_braking),
            ("max_lateral_acceleration", limits.max_lateral_acceleration),
        ] {
            limit.map_or(Ok(()), |limit| check(measure, limit, 0.001))?;
        }
        Ok(Self { limits, ..self })
    }

    /// The same body under a controller with these settings.
    pub fn with_settings(self, settings: DriverSettings) -> Result<Self, InvalidBody> {
        check("latency", settings.latency, 0.0)?;
        check("permit_length", settings.permit_length, 0.0)?;
        Ok(Self { settings, ..self })
    }

    /// What its controller needs.
    pub fn settings(self) -> DriverSettings {
        self.settings
    }

    /// The limits of its drive.
    pub fn limits(self) -> DriveLimits {
        self.limits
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

fn check(measure: &'static str, value: f64, least: f64) -> Result<(), InvalidBody> {
    let is_in_range = (least..=1000.0).contains(&value);
    if is_in_range { Ok(()) } else { Err(InvalidBody { measure, value, least }) }
}
