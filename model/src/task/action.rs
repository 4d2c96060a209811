//! What a robot does at a stop.

use std::{fmt, str::FromStr};

use super::{
    Fields, InvalidTask,
    fields::{clipped, split},
};
use crate::RobotId;

/// Something that a robot does at a stop. Its driver runs it, and reports the result.
///
/// ```
/// use baton_model::Action;
///
/// let actions = Action::parse_list("pick(pallet=7, side=left) beep")?;
/// assert_eq!(actions[0].parameters.values()["pallet"], 7);
/// assert_eq!(actions[1].to_string(), "beep");
/// # Ok::<(), baton_model::InvalidTask>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Action {
    /// What the driver knows it by, such as `pick`.
    pub name: String,
    /// What the driver gets with it.
    pub parameters: Fields,
    /// How often it is tried again after a failure, before [`Self::on_failure`] applies.
    pub retries: u32,
    /// What happens once it has failed for good.
    pub on_failure: OnFailure,
}

/// What happens when an action has failed. One whose outcome is unknown always waits for an operator.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnFailure {
    /// The task waits for an operator.
    #[default]
    Ask,
    /// The same, after three retries unless the action names another number.
    Retry,
    /// The task goes on without it.
    Skip,
    /// The task fails.
    Abort,
}

impl Action {
    /// The most actions at one stop.
    pub const MOST_AT_A_STOP: usize = 8;
    /// The most retries that an action may ask for.
    pub const MOST_RETRIES: u32 = 20;

    /// An action without parameters, whose failure waits for an operator.
    pub fn new(name: impl Into<String>) -> Self {
        let (parameters, on_failure) = Default::default();
        Self { name: name.into(), parameters, retries: 0, on_failure }
    }

    /// Reads actions that are parted by spaces, commas or `+`.
    pub fn parse_list(text: &str) -> Result<Vec<Self>, InvalidTask> {
        let parts = split(text, |it| it.is_whitespace() || matches!(it, ',' | ';' | '+'))?;
        let mut actions = Vec::<String>::new();
        for part in parts {
            match actions.last_mut().filter(|_| part.starts_with('(')) {
                Some(name) => name.push_str(part),
                None => actions.push(part.to_owned()),
            }
        }
        actions.iter().map(|action| action.parse()).collect()
    }

    /// How often it is started at most without an operator.
    pub fn tries(&self) -> u32 {
        1 + if self.retries == 0 && self.on_failure == OnFailure::Retry { 3 } else { self.retries }
    }

    pub(super) fn check(&self) -> Result<(), InvalidTask> {
        self.name.parse::<RobotId>().map_err(|error| InvalidTask(format!("action: {error}")))?;
        if self.name.trim().is_empty() {
            return Err(InvalidTask("action: a name cannot be blank".to_owned()));
        }
        if self.retries > Self::MOST_RETRIES {
            let (name, retries, most) = (&self.name, self.retries, Self::MOST_RETRIES);
            return Err(InvalidTask(format!("{name} has {retries} retries; give 0 to {most}")));
        }
        Ok(())
    }
}

impl FromStr for Action {
    type Err = InvalidTask;

    fn from_str(text: &str) -> Result<Self, InvalidTask> {
        let (name, rest) = text.trim().split_once('(').unwrap_or((text.trim(), ")"));
        let inside = rest.strip_suffix(')').filter(|_| !name.contains(['=', '{', '"', ')']));
        let inside = inside.ok_or_else(|| {
            InvalidTask(format!("{:?} is not an action such as pick(pallet=7)", clipped(text)))
        })?;
        let action = Self { parameters: inside.parse()?, ..Self::new(name.trim()) };
        action.check().map(|()| action)
    }
}

impl fmt::Display for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)?;
        if self.parameters.is_empty() { Ok(()) } else { write!(formatter, "({})", self.parameters) }
    }
}

impl FromStr for OnFailure {
    type Err = InvalidTask;

    fn from_str(text: &str) -> Result<Self, InvalidTask> {
        match text.trim().to_lowercase().as_str() {
            "" | "ask" => Ok(Self::Ask),
            "retry" => Ok(Self::Retry),
            "skip" => Ok(Self::Skip),
            "abort" => Ok(Self::Abort),
            _ => {
                Err(InvalidTask(format!("give ask, retry, skip or abort, not {:?}", clipped(text))))
            }
        }
    }
}

impl fmt::Display for OnFailure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Ask => "ask",
            Self::Retry => "retry",
            Self::Skip => "skip",
            Self::Abort => "abort",
        })
    }
}
