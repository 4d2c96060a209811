//! When a task may begin.

use std::{fmt, str::FromStr};

use chrono::{DateTime, Datelike, SecondsFormat};

use super::InvalidTask;

/// The time before which no robot sets out for a task.
///
/// ```
/// use baton_model::Release;
///
/// assert_eq!("90".parse(), Ok(Release::After(90.0)));
/// assert_eq!("1970-01-01T01:01:00+01:00".parse(), Ok(Release::At(60.0)));
/// assert!("1970-01-01T01:01:00".parse::<Release>().is_err());
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Release {
    /// So many seconds after the task is accepted.
    After(f64),
    /// So many seconds after the start of 1970 in UTC.
    At(f64),
}

impl Release {
    /// The most seconds that a release may be put off by: a year.
    pub const LONGEST_DELAY: f64 = 31_622_400.0;

    /// The release so many seconds after the task is accepted, if that is in range.
    pub fn after(seconds: f64) -> Result<Self, InvalidTask> {
        let longest = Self::LONGEST_DELAY;
        let refusal = || InvalidTask(format!("{seconds:?} is not from 0 to {longest} seconds"));
        (0.0..=longest).contains(&seconds).then_some(Self::After(seconds + 0.0)).ok_or_else(refusal)
    }
}

impl FromStr for Release {
    type Err = InvalidTask;

    fn from_str(text: &str) -> Result<Self, InvalidTask> {
        if let Ok(seconds) = text.parse() {
            return Self::after(seconds);
        }
        let time = DateTime::parse_from_rfc3339(text).map_err(|_| {
            InvalidTask(format!(
                "{text:.60?} is neither seconds nor a time with its zone, such as 2027-03-01T06:00:00+01:00"
            ))
        })?;
        // In UTC it must have four digits of the year too, or it could not be read again.
        let is_in_range = (1..=9998).contains(&time.to_utc().year());
        let at = is_in_range.then(|| Self::At(time.timestamp_millis() as f64 / 1000.0));
        at.ok_or_else(|| InvalidTask(format!("the year of {text:.60?} is out of range")))
    }
}

impl fmt::Display for Release {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::After(seconds) => write!(formatter, "{seconds}"),
            Self::At(seconds) => {
                let time = DateTime::from_timestamp_millis((seconds * 1000.0).round() as i64);
                formatter.write_str(
                    &time.unwrap_or_default().to_rfc3339_opts(SecondsFormat::AutoSi, true),
                )
            }
        }
    }
}
