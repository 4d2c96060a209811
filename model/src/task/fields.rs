//! Named values that Baton carries and does not read: an action's parameters, or a task's metadata.

use std::{collections::BTreeMap, fmt, str::FromStr, sync::Arc};

use serde::{Serialize, Serializer};
use serde_json::Value;

use super::InvalidTask;

/// A JSON object. It is read from JSON, or from pairs such as `pallet=7, side=left`.
///
/// ```
/// use baton_model::Fields;
///
/// let fields: Fields = "side=left, pallet=7, code=007".parse()?;
/// assert_eq!(fields.as_json(), r#"{"code":"007","pallet":7,"side":"left"}"#);
/// assert_eq!(fields.to_string().parse(), Ok(fields));
/// # Ok::<(), baton_model::InvalidTask>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Fields(Option<Arc<str>>);

impl Fields {
    /// The most bytes that they take as JSON.
    pub const LARGEST: usize = 1024;

    /// These values, unless they are too large.
    pub fn new(values: impl IntoIterator<Item = (String, Value)>) -> Result<Self, InvalidTask> {
        let values = BTreeMap::from_iter(values);
        let json = serde_json::to_string(&values).map_err(|it| InvalidTask(it.to_string()))?;
        if json.len() > Self::LARGEST {
            let (size, most) = (json.len(), Self::LARGEST);
            return Err(InvalidTask(format!("{size} bytes of JSON are more than {most}")));
        }
        Ok(Self((!values.is_empty()).then(|| json.into())))
    }

    /// Whether there are no values.
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The object as JSON, with its keys in order. It is the empty text if there are none.
    pub fn as_json(&self) -> &str {
        self.0.as_deref().unwrap_or_default()
    }

    /// The values by name.
    pub fn values(&self) -> BTreeMap<String, Value> {
        serde_json::from_str(self.as_json()).unwrap_or_default()
    }
}

/// The parts of a text between separators that are outside quotes and brackets.
pub(super) fn split(text: &str, is_separator: fn(char) -> bool) -> Result<Vec<&str>, InvalidTask> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0_usize);
    let (mut is_quoted, mut is_escaped) = (false, false);
    for (at, letter) in text.char_indices() {
        match letter {
            _ if std::mem::take(&mut is_escaped) => {}
            '\\' if is_quoted => is_escaped = true,
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.checked_sub(1).ok_or_else(|| unpaired(text))?,
            _ if depth == 0 && is_separator(letter) => {
                parts.push(&text[std::mem::replace(&mut start, at + letter.len_utf8())..at]);
            }
            _ => {}
        }
    }
    if is_quoted || depth > 0 {
        return Err(unpaired(text));
    }
    parts.push(&text[start..]);
    Ok(parts.into_iter().map(str::trim).filter(|part| !part.is_empty()).collect())
}

fn unpaired(text: &str) -> InvalidTask {
    InvalidTask(format!("{:?} has a quote or a bracket that lacks its pair", clipped(text)))
}

pub(super) fn clipped(text: &str) -> &str {
    &text[..text.floor_char_boundary(60)]
}

/// A number that would not be written back the same, such as the article `1e5` or `1.10`, stays text.
fn value(text: &str) -> Result<Value, InvalidTask> {
    match serde_json::from_str::<Value>(text) {
        Ok(Value::Number(number)) if number.to_string() != text => Ok(text.into()),
        Ok(value) => Ok(value),
        Err(_) if text.starts_with(['"', '[', '{']) => {
            Err(InvalidTask(format!("{:?} is not JSON", clipped(text))))
        }
        Err(_) => Ok(text.into()),
    }
}

impl FromStr for Fields {
    type Err = InvalidTask;

    fn from_str(text: &str) -> Result<Self, InvalidTask> {
        if text.trim_start().starts_with('{') {
            let values = serde_json::from_str::<BTreeMap<String, Value>>(text);
            return Self::new(values.map_err(|it| InvalidTask(format!("it is not JSON: {it}")))?);
        }
        let mut values = BTreeMap::new();
        for pair in split(text, |letter| matches!(letter, ',' | ';'))? {
            let named = pair.split_once('=').filter(|(name, _)| !name.trim().is_empty());
            let (name, text) = named.ok_or_else(|| {
                InvalidTask(format!("{:?} is not a pair such as pallet=7", clipped(pair)))
            })?;
            if values.insert(name.trim().to_owned(), value(text.trim())?).is_some() {
                return Err(InvalidTask(format!("{:?} is given twice", clipped(name.trim()))));
            }
        }
        Self::new(values)
    }
}

/// They are shown as pairs, if those read back the same.
impl fmt::Display for Fields {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pair = |(name, given): (String, Value)| match given.as_str() {
            Some(text) if value(text).is_ok_and(|it| it == given) => format!("{name}={text}"),
            _ => format!("{name}={given}"),
        };
        let pairs = Vec::from_iter(self.values().into_iter().map(pair)).join(", ");
        let is_plain = pairs.parse().as_ref() == Ok(self) && !pairs.contains(char::is_control);
        formatter.pad(if is_plain { &pairs } else { self.as_json() })
    }
}

impl Serialize for Fields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.values().serialize(serializer)
    }
}
