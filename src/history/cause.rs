//! The ways in which time is spent, and their words.

use std::fmt;

use baton_model::{RobotId, recording::Wait};

/// What a robot or a task does with its time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Use {
    /// Only for a task: no robot has turned to it yet.
    Queued,
    Driving,
    Working,
    /// Standing in line for a stop.
    Queueing,
    /// Standing for any other cause.
    Waiting,
    /// Only for a robot, as is `Idle`.
    Charging,
    Idle,
}

impl Use {
    pub fn word(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Driving => "driving",
            Self::Working => "working",
            Self::Queueing => "queueing",
            Self::Waiting => "waiting",
            Self::Charging => "charging",
            Self::Idle => "idle",
        }
    }

    /// Whether a robot is held up.
    pub fn is_wait(self) -> bool {
        matches!(self, Self::Queueing | Self::Waiting)
    }
}

/// Why time is spent. It is displayed as a short phrase.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cause {
    pub kind: Use,
    /// The cause of a `wait` line, or one of the words below, or else the word of the kind.
    pub word: String,
    /// The endpoint, door or lift that it is about, if any.
    pub place: String,
    /// The robots that are waited for.
    pub robots: Vec<RobotId>,
    pub reason: String,
}

impl Cause {
    /// A robot stood, and the recording does not say why.
    pub const UNKNOWN: &str = "unknown";
    /// A task had no robot.
    pub const UNASSIGNED: &str = "unassigned";
    /// A task had no robot although one was idle, since its first stop was taken.
    pub const STATION: &str = "station";
    /// A task's robot had others to do first.
    pub const BUSY: &str = "busy";

    pub fn new(kind: Use, word: &str, place: &str) -> Self {
        let (word, place) = (word.to_owned(), place.to_owned());
        Self { kind, word, place, robots: Vec::new(), reason: String::new() }
    }

    /// None for the line that ends a wait.
    pub(super) fn of(wait: &Wait) -> Option<Self> {
        let word = wait.cause.as_deref()?;
        let kind = if word == "queue" { Use::Queueing } else { Use::Waiting };
        let (robots, reason) = (wait.waiting_for.clone(), wait.reason.clone());
        Some(Self { robots, reason, ..Self::new(kind, word, &wait.place) })
    }

    /// The same, whoever was waited for.
    pub fn in_general(&self) -> Self {
        Self::new(self.kind, &self.word, &self.place)
    }

    /// How its phrase begins, and the word that leads on to the place.
    fn opening(&self) -> (&str, &str) {
        match (self.kind, self.word.as_str()) {
            (Use::Driving, _) => ("driving", " to"),
            (Use::Working | Use::Charging | Use::Idle, word) => (word, " at"),
            (Use::Queued, Self::STATION) => ("in line", " for"),
            (Use::Queued, Self::BUSY) => ("behind other tasks", ""),
            (Use::Queued, _) => ("waiting for a robot", ""),
            (Use::Queueing, _) => ("queueing", " for"),
            (_, "traffic") => ("giving way", " at"),
            (_, "door") => ("waiting for door", ""),
            (_, "lift") => ("waiting for or riding lift", ""),
            (_, "paused") => ("paused by an operator", " at"),
            (_, "confirmation") => ("waiting for a confirmation", " at"),
            (_, "action") => ("held by an unresolved action", " at"),
            (_, "load") => ("too full for another load", " at"),
            (_, "fault") => ("stopped by a fault", " at"),
            (_, "silent") => ("out of touch with the fleet", " at"),
            (_, "charging") => ("held back to charge", " at"),
            (_, "planning") => ("waiting for a plan", " at"),
            (_, Self::UNKNOWN) => ("standing for no recorded cause", " at"),
            (_, word) => (word, " at"),
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (opening, to_place) = self.opening();
        formatter.write_str(opening)?;
        if !self.place.is_empty() {
            write!(formatter, "{to_place} {}", self.place)?;
        }
        let to_robots = match self.word.as_str() {
            "traffic" => "to",
            Self::BUSY => "of",
            _ => "behind",
        };
        if !self.robots.is_empty() {
            let robots = Vec::from_iter(self.robots.iter().map(RobotId::as_str));
            write!(formatter, " {to_robots} {}", robots.join(", "))?;
        }
        if !self.reason.is_empty() {
            write!(formatter, ": {}", self.reason)?;
        }
        Ok(())
    }
}
