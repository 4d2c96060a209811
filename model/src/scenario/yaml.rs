//! A scenario as YAML for people to edit: a line for each wall, endpoint and robot.

use std::fmt;

use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};

use super::Scenario;

/// A polygon goes on over further lines past this many characters.
const LINE: usize = 100;

impl Scenario {
    /// The JSON Schema of scenario files, for editors. It checks keys and ranges, not geometry.
    pub const JSON_SCHEMA: &str = include_str!("../../scenario.schema.json");

    /// The scenario as YAML, which [`Self::parse`] reads back exactly.
    pub fn to_yaml(&self) -> String {
        let root = serde_json::from_str(&self.to_json()).expect("`to_json` writes JSON");
        block(&root, "")
    }
}

/// JSON with its keys in order.
#[derive(Deserialize)]
#[serde(untagged)]
enum Node {
    Flag(bool),
    Number(f64),
    Text(String),
    List(Vec<Node>),
    Map(#[serde(deserialize_with = "entries")] Vec<(String, Node)>),
    Null,
}

fn entries<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<(String, Node)>, D::Error> {
    struct Entries;

    impl<'de> Visitor<'de> for Entries {
        type Value = Vec<(String, Node)>;

        fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("a map")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }

    deserializer.deserialize_map(Entries)
}

/// The lines of a map or a list.
fn block(node: &Node, indent: &str) -> String {
    let inner = format!("{indent}  ");
    let entry = |(key, value): &(String, Node)| match value {
        Node::Map(entries) if !entries.is_empty() => {
            format!("{indent}{}:\n{}", text(key), block(value, &inner))
        }
        // A level is too large for one line.
        Node::List(levels) if key == "levels" && levels.iter().all(Node::is_map) => {
            let deeper = format!("{inner}  ");
            let level = |it| block(it, &deeper).replacen(&deeper, &format!("{inner}- "), 1);
            format!("{indent}levels:\n{}", levels.iter().map(level).collect::<String>())
        }
        Node::List(items) if items.iter().any(|item| item.depth() > 1 || item.is_map()) => {
            format!("{indent}{}:\n{}", text(key), block(value, &inner))
        }
        _ => wrapped(format!("{indent}{}: ", text(key)), value, &inner),
    };
    match node {
        Node::Map(entries) => entries.iter().map(entry).collect(),
        Node::List(items) => {
            items.iter().map(|item| wrapped(format!("{indent}- "), item, &inner)).collect()
        }
        _ => flow(node),
    }
}

fn wrapped(mut lines: String, node: &Node, indent: &str) -> String {
    let Node::List(items) = node else { return lines + &flow(node) + "\n" };
    lines.push('[');
    let mut line_start = 0;
    for (index, item) in items.iter().map(flow).enumerate() {
        if index > 0 && lines.len() - line_start + item.len() + 3 > LINE {
            line_start = lines.len() + 2;
            lines += &format!(",\n{indent} ");
        } else if index > 0 {
            lines += ", ";
        }
        lines += &item;
    }
    lines + "]\n"
}

fn flow(node: &Node) -> String {
    match node {
        Node::Null => "null".to_owned(),
        Node::Flag(flag) => flag.to_string(),
        Node::Number(number) => number.to_string(),
        Node::Text(name) => text(name),
        Node::List(items) => format!("[{}]", items.iter().map(flow).collect::<Vec<_>>().join(", ")),
        Node::Map(entries) => {
            let entries = entries.iter().map(|(key, it)| format!("{}: {}", text(key), flow(it)));
            format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
        }
    }
}

/// In quotes, unless every YAML reader takes it for text without them.
fn text(name: &str) -> String {
    let words = ["y", "n", "yes", "no", "on", "off", "true", "false", "null", "nan", "inf"];
    let is_plain = name.starts_with(char::is_alphabetic)
        && name.chars().all(|letter| letter.is_alphanumeric() || "-_.".contains(letter))
        && !words.iter().chain(&["infinity"]).any(|word| word.eq_ignore_ascii_case(name));
    if is_plain { name.to_owned() } else { quoted(name) }
}

/// As JSON writes it, and also with escapes for what YAML forbids or takes for a line break.
fn quoted(name: &str) -> String {
    let escaped = |letter| match letter {
        '\u{7f}'..='\u{9f}' | '\u{2028}' | '\u{2029}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}' => {
            format!("\\u{:04x}", u32::from(letter))
        }
        _ => letter.to_string(),
    };
    serde_json::Value::from(name).to_string().chars().map(escaped).collect()
}

impl Node {
    fn is_map(&self) -> bool {
        matches!(self, Self::Map(_))
    }

    /// How deep its lists go.
    fn depth(&self) -> usize {
        match self {
            Self::List(items) => 1 + items.first().map_or(0, Self::depth),
            _ => 0,
        }
    }
}
