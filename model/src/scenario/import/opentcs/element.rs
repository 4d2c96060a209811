//! An XML element whose names may be in any letter case, and whose errors name their line.

use std::fmt::Display;

use roxmltree::{Document, Node, ParsingOptions};

use crate::{Point, ScenarioError, scenario::places::Checked};

const MOST_NODES: u32 = 2_000_000;
const DEEPEST: usize = 64;

pub(super) fn parse(text: &str) -> Checked<Document<'_>> {
    let options = ParsingOptions { nodes_limit: MOST_NODES, ..ParsingOptions::default() };
    let document =
        Document::parse_with_options(text.trim_start(), options).map_err(|error| match error {
            roxmltree::Error::NodesLimitReached => ScenarioError::new(format_args!(
                "has more XML nodes than the limit of {MOST_NODES}"
            )),
            _ => ScenarioError::new(format_args!("malformed XML: {error}")),
        })?;
    if let Some(deep) =
        document.descendants().find(|node| node.ancestors().nth(DEEPEST + 1).is_some())
    {
        return Err(
            Element(deep).error(format_args!("is nested deeper than the limit of {DEEPEST}"))
        );
    }
    Ok(document)
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a>(pub Node<'a, 'a>);

impl<'a> Element<'a> {
    pub fn tag(self) -> &'a str {
        self.0.tag_name().name()
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        self.0.children().filter(Node::is_element).map(Self)
    }

    pub fn all(self, tag: &'static str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.tag().eq_ignore_ascii_case(tag))
    }

    pub fn first(self, tag: &'static str) -> Option<Self> {
        self.all(tag).next()
    }

    /// Empty if the attribute is missing.
    pub fn text(self, key: &str) -> &'a str {
        let attribute = self.0.attributes().find(|it| it.name().eq_ignore_ascii_case(key));
        attribute.map_or("", |attribute| attribute.value().trim())
    }

    pub fn name(self) -> &'a str {
        self.text("name")
    }

    pub fn has(self, key: &str, value: &str) -> bool {
        self.text(key).eq_ignore_ascii_case(value)
    }

    /// None if the attribute is missing, or is the `NaN` by which openTCS means that.
    pub fn number(self, key: &str) -> Checked<Option<f64>> {
        let text = self.text(key);
        if text.is_empty() || text.eq_ignore_ascii_case("nan") {
            return Ok(None);
        }
        let number = text.parse().ok().filter(|number: &f64| number.is_finite());
        let cause = || format!("has `{text:.40}` as its {key}, not a number with a decimal point");
        number.map(Some).ok_or_else(|| self.error(cause()))
    }

    pub fn point(self, [x, y]: [&str; 2]) -> Checked<Option<Point>> {
        Ok(self.number(x)?.zip(self.number(y)?).map(|(x, y)| Point::new(x, y)))
    }

    pub fn error(self, cause: impl Display) -> ScenarioError {
        let line = self.0.document().text_pos_at(self.0.range().start).row;
        ScenarioError::on_line(line, format_args!("<{}> {cause}", self.tag()))
    }
}
