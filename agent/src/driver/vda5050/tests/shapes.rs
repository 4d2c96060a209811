//! Curves, headings and driving backwards.

use std::{
    f64::consts::{FRAC_PI_2, PI},
    sync::Arc,
};

use baton_model::{Path, Point, Route};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::rig::{Rig, TRACKING_ERROR, nodes, point, route};

/// One metre east, an arc of so many chords that each bend by `bend`, and one metre straight on.
fn curved(radius: f64, bend: f64, chords: u32) -> Route {
    let on_arc = |angle: f64| Point::new(1.0 + radius * angle.sin(), radius * (1.0 - angle.cos()));
    let turn = bend * f64::from(chords);
    let arc = (0..=chords).map(|chord| on_arc(bend * f64::from(chord)));
    let corners =
        [Point::default()].into_iter().chain(arc).chain([on_arc(turn) + Point::facing(turn)]);
    let mut waypoints = Path::at_speed(corners, 1.0).unwrap().waypoints().to_vec();
    waypoints[2..2 + chords as usize].iter_mut().for_each(|it| it.curvature = 1.0 / radius);
    Route::without_task(Arc::new(Path::new(waypoints).unwrap()))
}

/// A B-spline's point by the recursion of Cox and de Boor, as a vehicle would work it out.
fn spline_at(trajectory: &Value, share: f64) -> Point {
    fn basis(knots: &[f64], degree: usize, at: f64) -> f64 {
        if degree == 0 {
            return f64::from(knots[0] <= at && at < knots[1]);
        }
        let part = |above: f64, below: f64| if below == 0.0 { 0.0 } else { above / below };
        part(at - knots[0], knots[degree] - knots[0]) * basis(knots, degree - 1, at)
            + part(knots[degree + 1] - at, knots[degree + 1] - knots[1])
                * basis(&knots[1..], degree - 1, at)
    }
    let knots: Vec<f64> = serde_json::from_value(trajectory["knotVector"].clone()).unwrap();
    let (degree, points) = (
        trajectory["degree"].as_u64().unwrap() as usize,
        trajectory["controlPoints"].as_array().unwrap(),
    );
    assert_eq!(knots.len(), points.len() + degree + 1);
    let parts = points
        .iter()
        .enumerate()
        .map(|(index, it)| point(it) * basis(&knots[index..], degree, share));
    parts.fold(Point::default(), |sum, part| sum + part)
}

/// The furthest that an order's edges are from a path.
fn worst_offset(order: &Value, path: &Path) -> f64 {
    let edges = order["edges"].as_array().unwrap().iter().enumerate();
    let points = edges.flat_map(|(index, edge)| {
        let [start, end] =
            [index, index + 1].map(|node| point(&order["nodes"][node]["nodePosition"]));
        (0..100).map(|step| f64::from(step) / 100.0).map(move |share| {
            match edge.get("trajectory") {
                Some(trajectory) => spline_at(trajectory, share),
                None => start.towards(end, share),
            }
        })
    });
    points.map(|point| path.offset(point, 0.0, f64::INFINITY)).fold(0.0, f64::max)
}

fn with_points(most: usize) -> Value {
    let mut factsheet = super::rig::supporting(
        "SUPPORTED",
        &["edges.trajectory", "nodes.nodePosition.allowedDeviationXY"],
    );
    factsheet["protocolLimits"] = json!({"maxArrayLens": {"trajectory.controlPoints": most}});
    factsheet
}

#[test]
fn a_curve_is_one_edge_with_a_trajectory_or_else_a_few_straight_ones() {
    for (options, factsheet, edges, trajectories) in [
        ("", with_points(0), 3, 1),
        ("trajectories=yes", json!({}), 3, 1),
        ("trajectories=no", with_points(0), 8, 0),
        ("", json!({}), 8, 0),
    ] {
        let mut rig = Rig::with(options, factsheet);
        rig.route = curved(1.0, FRAC_PI_2 / 16.0, 16);
        let order = rig.order(100.0);
        let sent = order["edges"].as_array().unwrap();
        let curves = sent.iter().filter(|edge| edge["trajectory"]["degree"] == 2).count();
        assert_eq!((sent.len(), curves), (edges, trajectories), "{options}");
    }
}

#[test]
fn the_edges_and_the_nodes_deviation_together_keep_within_the_tracking_error() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..200 {
        let most = [1, 3, 5, 64][random.random_range(0..4)];
        let mut rig = Rig::with("deviation=9", with_points(most));
        let radius = 0.1 * 200_f64.powf(random.random());
        rig.route = curved(radius, random.random_range(0.02..0.125), random.random_range(1..30));
        let (path, mut stitch) = (rig.route.path.clone(), None);
        for permit in [random.random_range(0.2..0.5) * path.length(), path.length()] {
            let order = rig.order(permit);
            let (nodes, edges) =
                (order["nodes"].as_array().unwrap(), order["edges"].as_array().unwrap());
            let deviation = nodes[1]["nodePosition"]["allowedDeviationXY"].as_f64().unwrap();
            assert!(worst_offset(&order, &path) + deviation <= TRACKING_ERROR + 1e-6, "{order}");
            assert!(
                edges
                    .iter()
                    .filter_map(|it| it["trajectory"]["controlPoints"].as_array())
                    .all(|it| it.len() <= most)
            );
            assert!(stitch.replace(nodes[nodes.len() - 1].clone()).is_none_or(|it| it == nodes[0]));
            assert_eq!(point(&nodes[nodes.len() - 1]["nodePosition"]), path.position_at(permit));
            rig.accept(&order);
        }
    }
}

fn thetas(order: &Value) -> Vec<[f64; 2]> {
    let positions = order["nodes"].as_array().unwrap().iter().map(|node| &node["nodePosition"]);
    positions
        .map(|it| ["theta", "allowedDeviationTheta"].map(|key| it[key].as_f64().unwrap()))
        .collect()
}

#[test]
fn each_node_has_a_theta_and_only_the_routes_heading_binds() {
    let mut rig = Rig::new();
    rig.tell(json!({"theta": 0.0}));
    rig.route.heading = Some(3.0 * FRAC_PI_2);
    let sent = thetas(&rig.order(6.0));
    assert_eq!(sent[..2], [[0.0, PI], [0.0, PI]]);
    assert!((sent[2][0] + FRAC_PI_2).abs() < 1e-9 && sent[2][1] == 0.1);
    assert_eq!(thetas(&Rig::new().order(6.0))[2], [FRAC_PI_2, PI]);
}

#[test]
fn a_vehicle_that_only_has_to_turn_arrives_when_it_has() {
    let mut rig = Rig::new();
    rig.route = route(&[[0.0, 0.0]]);
    rig.route.heading = Some(2.0);
    let order = rig.order(0.0);
    assert_eq!((nodes(&order).as_str(), rig.report().at_permit), ("0:0,0 2:0,0", Some(false)));
    rig.accept(&order);
    rig.pass_node();
    assert_eq!((rig.sent(5.0), rig.report().at_permit), (None, Some(true)));
}

#[test]
fn a_leg_that_is_driven_backwards_has_that_orientation_and_straight_runs_have_no_nodes() {
    let mut rig = Rig::new();
    let mut waypoints =
        route(&[[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [1.5, 0.0]]).path.waypoints().to_vec();
    waypoints[3].reverse = true;
    rig.route.path = Arc::new(Path::new(waypoints).unwrap());
    let order = rig.order(9.0);
    assert_eq!((nodes(&order).as_str(), thetas(&order)[2][0]), ("0:0,0 2:2,0 4:1.5,0", 0.0));
    assert_eq!([0, 1].map(|edge| order["edges"][edge]["orientation"].as_f64()), [None, Some(PI)]);
}
