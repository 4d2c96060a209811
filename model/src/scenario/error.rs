//! What is wrong with a scenario, and where.

use std::fmt::{self, Display};

/// Why a scenario cannot be used. It names the file, the line or key, and the cause.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ScenarioError {
    source: String,
    place: Option<String>,
    cause: String,
}

impl ScenarioError {
    pub(crate) fn new(cause: impl Display) -> Self {
        Self { source: String::new(), place: None, cause: one_line(cause) }
    }

    pub(crate) fn at(place: impl Display, cause: impl Display) -> Self {
        Self { place: Some(one_line(place)), ..Self::new(cause) }
    }

    pub(crate) fn on_line(line: impl Display, cause: impl Display) -> Self {
        Self::at(format_args!("line {line}"), cause)
    }

    pub(crate) fn of(self, source: &str) -> Self {
        Self { source: source.to_owned(), ..self }
    }

    /// The same error in the part of a file that has this key.
    pub(crate) fn inside(self, key: &str) -> Self {
        let place = self.place.as_ref().map_or(key.to_owned(), |place| format!("{key}.{place}"));
        Self { place: Some(place), ..self }
    }

    /// As [`Self::of`], unless the error already names a file.
    pub(crate) fn or_of(self, source: &str) -> Self {
        if self.source.is_empty() { self.of(source) } else { self }
    }
}

/// Messages quote names from foreign files, which may hold anything.
fn one_line(text: impl Display) -> String {
    text.to_string().replace(char::is_control, " ")
}

impl Display for ScenarioError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Some(place) => write!(formatter, "{}: {place}: {}", self.source, self.cause),
            None => write!(formatter, "{}: {}", self.source, self.cause),
        }
    }
}

impl std::error::Error for ScenarioError {}

/// The end of a message that offers the word which `given` is likely a slip for.
pub(crate) fn suggestion<'a>(given: &str, known: impl Iterator<Item = &'a str>) -> Option<String> {
    let given = given.to_lowercase();
    let likeness = |word: &str| {
        let word = word.to_lowercase();
        let is_part = given.len() >= 4 && word.contains(&given);
        strsim::normalized_damerau_levenshtein(&given, &word).max(if is_part { 0.6 } else { 0.0 })
    };
    let (likeness, word) =
        known.map(|word| (likeness(word), word)).max_by(|a, b| a.0.total_cmp(&b.0))?;
    (likeness >= 0.6).then(|| format!("; did you mean `{word}`?"))
}
