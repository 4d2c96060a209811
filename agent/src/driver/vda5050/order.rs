//! An order as JSON, with only the fields that the vehicle's version and factsheet allow.

use std::f64::consts::PI;

use baton_model::Point;
use serde_json::{Value, json};

use super::{
    dialect::{Dialect, Version},
    ids::{self, Aliases, Counter},
    layout::{Edge, Spline},
    settings::Quirk,
    status::Pose,
    trip::{HEADING_TOLERANCE, Trip},
};

/// The optional fields that are sent to a vehicle which requires them.
pub(super) const OPTIONAL_FIELDS: [&str; 13] = [
    "nodePosition",
    "theta",
    "allowedDeviationXY",
    "allowedDeviationXy",
    "allowedDeviationTheta",
    "maxSpeed",
    "maximumSpeed",
    "orientation",
    "orientationType",
    "length",
    "trajectory",
    "degree",
    "weight",
];

/// An order or an update of one.
pub(super) struct Order<'a> {
    pub trip: &'a Trip,
    pub dialect: &'a Dialect,
    pub pose: &'a Pose,
    pub id: String,
    pub update: u64,
    /// The first node's sequence id and distance.
    pub first: (u64, f64),
    /// The id of a new order's first node, which lies at the vehicle's pose. An update begins with the
    /// last released node, exactly as it was.
    pub start: Option<String>,
    pub edges: Vec<Edge>,
    /// How many of the edges are released.
    pub released: usize,
}

impl Order<'_> {
    /// The message without its header.
    pub fn body(&self, aliases: &mut Aliases, counter: &mut Counter) -> Value {
        let (plan, factsheet) = (self.trip.plan, &self.dialect.factsheet);
        let (mut sequence, mut from) = self.first;
        let start = self.start.clone().unwrap_or_else(|| ids::node(plan, from));
        let (mut place, target) = match self.start {
            Some(_) => {
                (self.pose.position(), own_position(self.dialect, self.pose, self.trip.deviation))
            }
            None => (self.trip.path.position_at(from), self.position_at(from)),
        };
        let mut last = aliases.shorten(&start, factsheet, counter);
        let (mut nodes, mut edges) = (vec![node(&last, sequence, true, target)], Vec::new());
        for (index, edge) in self.edges.iter().enumerate() {
            let id = aliases.shorten(&ids::node(plan, edge.to), factsheet, counter);
            let mut body = self.edge(edge, (from, place));
            body["edgeId"] = counter.number(factsheet).into();
            body["sequenceId"] = sequence.saturating_add(1).into();
            body["released"] = (index < self.released).into();
            if self.dialect.version() != Version::V3 {
                (body["startNodeId"], body["endNodeId"]) = (last.into(), id.as_str().into());
            }
            edges.push(body);
            sequence = sequence.saturating_add(2);
            nodes.push(node(&id, sequence, index < self.released, self.position_at(edge.to)));
            (from, place, last) = (edge.to, self.trip.path.position_at(edge.to), id);
        }
        let id = aliases.shorten(&self.id, factsheet, counter);
        json!({"orderId": id, "orderUpdateId": self.update, "nodes": nodes, "edges": edges})
    }

    /// Some vehicles need a `theta` on every node. So each has the way that the vehicle faces on
    /// arrival, and a tolerance that asks for no turn, unless the route ends there with a heading.
    fn position_at(&self, distance: f64) -> Value {
        let path = &self.trip.path;
        let leg = path.distances().partition_point(|&it| it < distance).max(1);
        let is_reversed = path.waypoints().get(leg).is_some_and(|it| it.reverse);
        let sense =
            if is_reversed && !self.dialect.factsheet.allows("orientation") { -1.0 } else { 1.0 };
        let arrival = path.facing_to(leg).map(|facing| ((facing * sense).heading(), PI));
        let wanted = self.trip.heading.filter(|_| distance >= path.length());
        let theta = wanted.map(|heading| (heading, HEADING_TOLERANCE)).or(arrival);
        let theta = theta.unwrap_or_else(|| own_theta(self.pose));
        position(self.dialect, self.pose, (path.position_at(distance), self.trip.deviation), theta)
    }

    fn edge(&self, edge: &Edge, (from, start): (f64, Point)) -> Value {
        let (factsheet, version) = (&self.dialect.factsheet, self.dialect.version());
        let mut body = json!({"actions": []});
        let key = if version == Version::V3 { "maximumSpeed" } else { "maxSpeed" };
        let top_speed = factsheet.top_speed.unwrap_or(f64::INFINITY);
        // A limit that binds is sent in any case. It is better refused than broken.
        let speed = edge.speed.filter(|&it| factsheet.allows(key) || it * 1.001 < top_speed);
        if let Some(speed) = speed.or(factsheet.top_speed.filter(|_| factsheet.requires(key))) {
            body[key] = speed.min(top_speed).into();
        }
        if edge.reverse && factsheet.allows("orientation") || factsheet.requires("orientation") {
            body["orientation"] = (if edge.reverse { PI } else { 0.0 }).into();
        }
        if factsheet.requires("orientationType") {
            body["orientationType"] = "TANGENTIAL".into();
        }
        if factsheet.requires("length") {
            body["length"] = (edge.to - from).into();
        }
        let line =
            || Spline { degree: 1, points: vec![start, self.trip.path.position_at(edge.to)] };
        if let Some(spline) =
            edge.spline.clone().or_else(|| factsheet.requires("trajectory").then(line))
        {
            let points = [&start].into_iter().chain(spline.points.iter().skip(1));
            let points: Value =
                points.map(|it| json!({"x": it.x, "y": it.y, "weight": 1.0})).collect();
            body["trajectory"] = json!({"degree": spline.degree, "knotVector": spline.knots(), "controlPoints": points});
        }
        body
    }
}

/// The position of a node that the vehicle is on already.
pub(super) fn own_position(dialect: &Dialect, pose: &Pose, deviation: f64) -> Value {
    position(dialect, pose, (pose.position(), deviation), own_theta(pose))
}

fn own_theta(pose: &Pose) -> (f64, f64) {
    (Point::facing(pose.theta).heading(), PI)
}

fn position(
    dialect: &Dialect,
    pose: &Pose,
    (Point { x, y }, deviation): (Point, f64),
    (theta, tolerance): (f64, f64),
) -> Value {
    let factsheet = &dialect.factsheet;
    let mut position = json!({"x": x, "y": y, "mapId": pose.map_id});
    if factsheet.allows("theta") {
        position["theta"] = theta.into();
        if factsheet.allows("allowedDeviationTheta") {
            position["allowedDeviationTheta"] = tolerance.into();
        }
    }
    if factsheet.allows("allowedDeviationXY") {
        let is_misspelt = dialect.has(Quirk::LowercaseXy);
        let key = if is_misspelt { "allowedDeviationXy" } else { "allowedDeviationXY" };
        position[key] = match dialect.version() {
            Version::V3 => json!({"a": deviation, "b": deviation, "theta": 0.0}),
            Version::V2_0 | Version::V2_1 => deviation.into(),
        };
    }
    position
}

pub(super) fn node(id: &str, sequence: u64, released: bool, position: Value) -> Value {
    json!({
        "nodeId": id,
        "sequenceId": sequence,
        "released": released,
        "nodePosition": position,
        "actions": [],
    })
}
