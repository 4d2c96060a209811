//! From bytes to text, and from YAML or JSON text to the file's keys.

use std::{borrow::Cow, fs, io::Read, path::Path};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::{Deserialize, de::DeserializeOwned};
use serde_saphyr::{Budget, Error, Options, UserMessageFormatter, budget::BudgetBreach};

use super::{ScenarioError, error::suggestion, schema::File, validate};

/// The most bytes in a text file.
pub(super) const MOST_BYTES: u64 = 64 << 20;
const DEEPEST: usize = 64;
const MOST_ALIASES: usize = 50_000;
/// How many values all aliases together may stand for.
const MOST_REPEATED: usize = 1_000_000;
const DECIMAL_POINT: &str = "write numbers with a decimal point, not a comma";

/// A file's content. The error continues a sentence that begins with the file's name.
pub(super) fn bytes(path: &Path, most: u64) -> Result<Vec<u8>, String> {
    let unreadable = |error| format!("cannot be read: {error}");
    let (file, mut bytes) = (fs::File::open(path).map_err(unreadable)?, Vec::new());
    // A pipe or a device has no length to go by.
    let is_large = file.metadata().is_ok_and(|it| it.len() > most)
        || file.take(most + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > most;
    if is_large {
        Err(format!("is larger than the limit of {} MiB", most >> 20))
    } else {
        Ok(bytes)
    }
}

pub(super) fn load(path: &Path) -> Result<String, ScenarioError> {
    decode(&bytes(path, MOST_BYTES).map_err(ScenarioError::new)?).map(Cow::into_owned)
}

/// Decodes what the bytes say of themselves. A legacy code page cannot be told, so it is refused.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, ScenarioError> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match bytes {
        [0, 1..=127, ..] => (UTF_16BE, 0),
        [1..=127, 0, ..] => (UTF_16LE, 0),
        _ => (declared_in_xml(bytes).unwrap_or(UTF_8), 0),
    });
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    match text.find(|letter| letter == '\0' || (is_damaged && letter == '\u{fffd}')) {
        None => Ok(text),
        Some(at) => Err(ScenarioError::on_line(
            text[..at].matches('\n').count() + 1,
            format_args!("this is not {} text; save the file as UTF-8", encoding.name()),
        )),
    }
}

fn declared_in_xml(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let (_, rest) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    Encoding::for_label(rest.split(['"', '\'']).nth(1)?.as_bytes()).map(Encoding::output_encoding)
}

pub(super) fn read(text: &str) -> Result<File, ScenarioError> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u64,
    }

    if text.trim().is_empty() {
        return Err(ScenarioError::new("is empty; a scenario needs `version` and `robots`"));
    }
    structure(text).map_err(|error| {
        // A later version may well have other keys, and then the version is the cause.
        let versioned = yaml::<Versioned>(text).ok();
        let later = versioned.and_then(|file| validate::version(file.version).err());
        later.unwrap_or(error)
    })
}

/// Reads JSON or YAML.
pub(super) fn structure<T: DeserializeOwned>(text: &str) -> Result<T, ScenarioError> {
    // Large files are generated as JSON, which its own parser reads many times faster.
    serde_json::from_str(text).or_else(|_| yaml(text).map_err(|error| explain(&error, text)))
}

fn yaml<T: DeserializeOwned>(text: &str) -> Result<T, Box<Error>> {
    // The text's own size bounds these.
    let mut budget = Budget::default();
    budget.max_events = usize::MAX;
    budget.max_nodes = usize::MAX;
    budget.max_merge_keys = usize::MAX;
    budget.enforce_alias_anchor_ratio = false;
    (budget.max_depth, budget.max_aliases) = (DEEPEST, MOST_ALIASES);
    budget.max_recorded_anchor_events = MOST_REPEATED;
    let mut options = Options::default();
    options.alias_limits.max_total_replayed_events = MOST_REPEATED;
    options.budget = Some(budget);
    options.emit_comments = false;
    options.with_snippet = false;
    // Endpoints may be called `no`, `y` or `007`.
    options.strict_booleans = true;
    options.leading_zero_numbers_as_strings = true;
    serde_saphyr::from_str_with_options(text, options).map_err(Box::new)
}

fn explain(error: &Error, text: &str) -> ScenarioError {
    let too_deep = || format!("lists and keys are nested deeper than the limit of {DEEPEST}");
    let cause = match error.original_error() {
        Error::Budget { breach: BudgetBreach::Depth { .. }, .. } => too_deep(),
        // The scanner looks ahead, so it can meet a limit of its own first.
        Error::ExternalMessage { msg, .. } if msg.contains("recursion limit") => too_deep(),
        Error::Budget { breach: BudgetBreach::Aliases { .. }, .. } => {
            format!("there are more aliases than the limit of {MOST_ALIASES}")
        }
        Error::AliasReplayLimitExceeded { .. }
        | Error::Budget { breach: BudgetBreach::RecordedAnchorEvents { .. }, .. } => {
            format!("aliases stand for more values than the limit of {MOST_REPEATED}")
        }
        Error::SerdeUnknownField { field, .. } if field.parse::<u64>().is_ok() => {
            format!("unknown key `{field}`; {DECIMAL_POINT}")
        }
        Error::SerdeUnknownField { field, expected, .. } => {
            let hint = suggestion(field, expected.iter().copied())
                .unwrap_or_else(|| format!("; the keys here are {}", expected.join(", ")));
            format!("unknown key `{field}`{hint}")
        }
        Error::SerdeMissingField { field, .. } => format!("the key `{field}` is missing"),
        Error::DuplicateMappingKey { key: Some(key), .. } => format!("`{key}` is given twice"),
        Error::InvalidScalar { ty, location } => {
            let kind = match ty.chars().next() {
                Some('f') => "a number",
                Some('b') => "true or false",
                _ => "a whole number from 0 up",
            };
            format!("expected {kind}{}", found(text, location.line(), location.column()))
        }
        Error::Unexpected { expected, location } => {
            let kind = match *expected {
                "sequence start" => "a list",
                "mapping start" => "keys with values",
                "sequence end" => "the list to end",
                _ => "a single value",
            };
            format!("expected {kind}{}", found(text, location.line(), location.column()))
        }
        other => {
            let message = other.render_with_formatter(&UserMessageFormatter);
            message.rsplit_once(" at line ").map_or(&message[..], |(cause, _)| cause).to_owned()
        }
    };
    match error.location() {
        Some(at) => ScenarioError::on_line(format!("{}, column {}", at.line(), at.column()), cause),
        None => ScenarioError::new(cause),
    }
}

/// The end of a message that quotes the text at a line and column, both counted from 1.
fn found(text: &str, line: u64, column: u64) -> String {
    let line = text.lines().nth(line.saturating_sub(1) as usize).unwrap_or_default();
    let quote: String = line.chars().skip(column.saturating_sub(1) as usize).take(24).collect();
    let after_digits =
        quote.strip_prefix('-').unwrap_or(&quote).trim_start_matches(char::is_numeric);
    let hint = match after_digits.as_bytes() {
        _ if quote.contains('\u{a0}') => ", which has a no-break space".to_owned(),
        [b',', b'0'..=b'9', ..] => format!("; {DECIMAL_POINT}"),
        _ => String::new(),
    };
    if quote.trim().is_empty() { String::new() } else { format!(" at `{}`{hint}", quote.trim()) }
}
