//! A JSON or YAML document whose keys may be in any letter case, and whose errors name their place.

use std::fmt::{self, Display};

use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, SeqAccess, Visitor},
};

use crate::{Point, ScenarioError, scenario::places::Checked};

/// Maps keep their order.
#[derive(Debug, PartialEq)]
pub(super) enum Value {
    Null,
    Flag(bool),
    Number(f64),
    Text(String),
    List(Vec<Value>),
    Map(Vec<(String, Value)>),
}

/// A value, and the keys that lead to it. What the document lacks is null.
#[derive(Clone)]
pub(super) struct Field<'a> {
    value: &'a Value,
    place: String,
}

impl<'a> Field<'a> {
    pub fn root(value: &'a Value) -> Self {
        Self { value, place: String::new() }
    }

    fn child(&self, key: &str, value: &'a Value) -> Self {
        let dot = if self.place.is_empty() { "" } else { "." };
        Self { value, place: format!("{}{dot}{key:.60}", self.place) }
    }

    pub fn get(&self, key: &str) -> Self {
        let Value::Map(entries) = self.value else { return self.child(key, &Value::Null) };
        let entry = entries.iter().find(|(own, _)| own.trim().eq_ignore_ascii_case(key));
        self.child(key, entry.map_or(&Value::Null, |entry| &entry.1))
    }

    pub fn at(&self, index: usize) -> Self {
        let item = if let Value::List(items) = self.value { items.get(index) } else { None };
        Self { value: item.unwrap_or(&Value::Null), place: format!("{}[{index}]", self.place) }
    }

    pub fn error(&self, cause: impl Display) -> ScenarioError {
        ScenarioError::at(&self.place, cause)
    }

    fn expected(&self, what: &str) -> ScenarioError {
        match self.value {
            Value::Null => self.error(format_args!("is missing; expected {what}")),
            Value::Text(text) => self.error(format_args!("is `{text:.40}`, not {what}")),
            _ => self.error(format_args!("expected {what}")),
        }
    }

    pub fn is_given(&self) -> bool {
        *self.value != Value::Null
    }

    pub fn is_list(&self) -> bool {
        matches!(self.value, Value::List(_))
    }

    pub fn is_map(&self) -> bool {
        matches!(self.value, Value::Map(_))
    }

    /// Whether it says anything: editors write empty texts and lists, zeros and `false` by default.
    pub fn is_set(&self) -> bool {
        match self.value {
            Value::Null => false,
            Value::Flag(flag) => *flag,
            Value::Number(number) => *number != 0.0,
            Value::Text(text) => !text.trim().is_empty() && !text.eq_ignore_ascii_case("false"),
            Value::List(items) => !items.is_empty(),
            Value::Map(entries) => !entries.is_empty(),
        }
    }

    pub fn items(&self) -> Checked<impl ExactSizeIterator<Item = Self> + use<'a>> {
        let count = match self.value {
            Value::List(items) => items.len(),
            _ if !self.is_set() => 0,
            _ => return Err(self.expected("a list")),
        };
        let list = self.clone();
        Ok((0..count).map(move |index| list.at(index)))
    }

    pub fn entries(&self) -> Checked<Vec<(&'a str, Self)>> {
        match self.value {
            Value::Map(entries) => {
                Ok(entries.iter().map(|(key, it)| (key.trim(), self.child(key, it))).collect())
            }
            _ if !self.is_set() => Ok(Vec::new()),
            _ => Err(self.expected("keys with values")),
        }
    }

    /// A finite number, which may be in quotes.
    pub fn number(&self) -> Checked<f64> {
        let number = match self.value {
            Value::Number(number) => Some(*number),
            Value::Text(text) => text.trim().parse().ok(),
            _ => None,
        };
        let finite = number.filter(|number| number.is_finite());
        finite.ok_or_else(|| self.expected("a number with a decimal point"))
    }

    pub fn optional_number(&self) -> Checked<Option<f64>> {
        self.is_given().then(|| self.number()).transpose()
    }

    pub fn index(&self) -> Checked<usize> {
        let whole = self.number().ok().filter(|it| it.fract() == 0.0 && (0.0..9e15).contains(it));
        whole.map(|it| it as usize).ok_or_else(|| self.expected("a whole number from 0 up"))
    }

    /// The first two items of a list.
    pub fn point(&self) -> Checked<Point> {
        Ok(Point::new(self.at(0).number()?, self.at(1).number()?))
    }

    /// False if it is not given.
    pub fn flag(&self) -> Checked<bool> {
        match &self.text().to_lowercase()[..] {
            "true" | "yes" | "1" => Ok(true),
            "false" | "no" | "0" | "" => Ok(false),
            _ => Err(self.expected("true or false")),
        }
    }

    /// A single value as text; empty for anything else.
    pub fn text(&self) -> String {
        match self.value {
            Value::Flag(flag) => flag.to_string(),
            Value::Number(number) => number.to_string(),
            Value::Text(text) => text.trim().to_owned(),
            _ => String::new(),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl<'de> Visitor<'de> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Value, E> {
        Ok(Value::Flag(flag))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(Value::Number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Value, E> {
        Ok(Value::Number(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(Value::Number(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(Value::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let items = std::iter::from_fn(|| list.next_element().transpose());
        items.collect::<Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Value, A::Error> {
        let entries = std::iter::from_fn(|| map.next_entry().transpose());
        entries.collect::<Result<_, _>>().map(Value::Map)
    }
}
