//! The XML instances that were published with the COBRA paper.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt::Display,
};

use roxmltree::{Document, Node};

use super::{
    ScenarioError,
    schema::{File, GivenRoadmap, Place, RobotFile, VERSION},
};
use crate::{Body, Point};

const UNITS_PER_METRE: f64 = 50.0;

pub(super) fn read(text: &str) -> Result<File, ScenarioError> {
    let document = Document::parse(text)
        .map_err(|error| ScenarioError::new(format_args!("malformed XML: {error}")))?;
    let root = document.root_element();
    if !root.has_tag_name("multiagentproblem") {
        return Err(fail(root, "is not the <multiagentproblem> of a COBRA instance"));
    }
    // A misspelt element would otherwise take its walls with it.
    if let Some(unknown) = root.descendants().find(|&node| is_unknown_wall(node)) {
        return Err(fail(unknown, "is not <boundary>, <obstacles> or an <obstacle> in those"));
    }
    let mut file = File { version: VERSION, ..File::default() };
    for node in root.descendants().filter(Node::is_element) {
        match node.tag_name().name() {
            "boundary" if file.boundary.is_some() => return Err(fail(node, "is given twice")),
            "boundary" => file.boundary = Some(points(node, &content(node))?),
            "obstacle" => file.obstacles.push(points(node, &content(node))?),
            "graph" => file.roadmap = roadmap(node)?,
            "docks" => {
                for dock in points(node, &content(node))? {
                    file.endpoints
                        .0
                        .push((format!("d{}", file.endpoints.0.len() + 1), dock.into()));
                }
            }
            _ => {}
        }
    }
    for node in root.descendants().filter(|node| node.has_tag_name("agent")) {
        add_robot(&mut file, node)?;
    }
    Ok(file)
}

fn is_unknown_wall(node: Node) -> bool {
    let parent = node.parent_element().filter(|_| node.is_element());
    match parent.map(|parent| parent.tag_name().name()) {
        Some("environment") => !matches!(node.tag_name().name(), "boundary" | "obstacles"),
        Some("obstacles") => !node.has_tag_name("obstacle"),
        _ => false,
    }
}

fn add_robot(file: &mut File, node: Node) -> Result<(), ScenarioError> {
    let attribute =
        |name: &str| node.attribute(name).ok_or_else(|| fail(node, format!("has no `{name}`")));
    let radius = number(node, attribute("radius")?)? / UNITS_PER_METRE;
    let max_speed = number(node, attribute("maxspeed")?)? * 1000.0 / UNITS_PER_METRE;
    let body = Body::new(radius, max_speed, 0.0).map_err(|error| fail(node, error))?;
    let start = point(node, attribute("start")?)?.into();
    let count = file.robots.len() + 1;
    let name = match file.endpoints.0.iter().find(|(_, position)| *position == start) {
        Some((dock, _)) => dock.clone(),
        None => {
            let name = format!("s{count}");
            file.endpoints.0.push((name.clone(), start));
            file.parking.push(name.clone());
            name
        }
    };
    file.robots.push(RobotFile::disc(format!("r{count}"), body, Place::Named(name)));
    Ok(())
}

fn roadmap(graph: Node) -> Result<Option<GivenRoadmap>, ScenarioError> {
    let (mut vertices, mut numbers, mut edges) = (Vec::new(), BTreeMap::new(), BTreeSet::new());
    let mut number_of = |vertex: Point| {
        *numbers.entry(vertex.bits()).or_insert_with(|| {
            vertices.push(vertex);
            vertices.len() - 1
        })
    };
    for node in graph.children().filter(|node| node.has_tag_name("vertices")) {
        for vertex in points(node, &content(node))? {
            number_of(vertex);
        }
    }
    for node in graph.children().filter(|node| node.has_tag_name("edges")) {
        for edge in content(node).split(';').filter(|edge| !edge.trim().is_empty()) {
            let [from, to] = points(node, edge)?[..] else {
                return Err(fail(node, format!("`{:.40}` is not two points", edge.trim())));
            };
            let (from, to) = (number_of(from), number_of(to));
            edges.insert([from.min(to), from.max(to)]);
        }
    }
    Ok((!edges.is_empty()).then(|| GivenRoadmap { vertices, edges: edges.into_iter().collect() }))
}

/// All the text of an element, which comments may have cut into pieces.
fn content(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|piece| piece.text()).collect()
}

fn points(node: Node, text: &str) -> Result<Vec<Point>, ScenarioError> {
    text.split_whitespace().map(|pair| point(node, pair)).collect()
}

fn point(node: Node, text: &str) -> Result<Point, ScenarioError> {
    let (x, y) =
        text.split_once(',').ok_or_else(|| fail(node, format!("`{text:.40}` is not `x,y`")))?;
    Ok(Point::new(number(node, x)? / UNITS_PER_METRE, number(node, y)? / UNITS_PER_METRE))
}

fn number(node: Node, text: &str) -> Result<f64, ScenarioError> {
    let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| fail(node, format!("`{text:.40}` is not a number")))
}

fn fail(node: Node, cause: impl Display) -> ScenarioError {
    let line = node.document().text_pos_at(node.range().start).row;
    ScenarioError::on_line(line, format_args!("<{}> {cause}", node.tag_name().name()))
}
