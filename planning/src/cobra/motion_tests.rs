//! Plans and forecasts for robots that lose time by turning, braking and speeding up.

use std::f64::consts::{FRAC_PI_2, PI};

use baton_model::{Body, DriveLimits, Path, PlanId, Point, Roadmap};

use super::*;

/// It loses 1 s by each start and each stop, and 1 s for each radian.
pub(super) fn differential(body: Body) -> Body {
    let mut limits = DriveLimits::default();
    (limits.max_turn_rate, limits.max_acceleration) = (Some(1.0), Some(0.5));
    body.with_limits(limits).unwrap()
}

fn cart() -> Body {
    differential(Body::new(0.5, 1.0, 0.0).unwrap())
}

fn facing(
    roadmap: &Roadmap,
    forecast: &Forecast,
    body: Body,
    (start, heading): (Point, Option<f64>),
    goal: Point,
) -> Result<Draft, NoPlan> {
    Query { heading, ..Query::new(roadmap, forecast, body, start, goal) }.best_response()
}

/// A square of 11 by 11 vertices, each with four neighbours.
fn grid() -> Roadmap {
    let vertices = (0..121).map(|at| Point::new(f64::from(at % 11), f64::from(at / 11)));
    let across = (0..121).filter(|at| at % 11 < 10).map(|at| (at, at + 1));
    Roadmap::new(vertices.collect(), across.chain((0..110).map(|at| (at, at + 11))))
}

#[test]
fn a_plan_has_the_fewest_turns_and_counts_their_time() {
    let empty = Forecast::new(&[], Margins::new(0.0)).unwrap();
    let (start, goal) = (Point::default(), Point::new(10.0, 10.0));
    for (heading, corner, first_turn) in [(0.0, [10.0, 0.0], 0.0), (PI, [0.0, 10.0], FRAC_PI_2)] {
        let draft = facing(&grid(), &empty, cart(), (start, Some(heading)), goal).unwrap();
        assert_eq!(**draft.path(), Path::at_speed([start, corner.into(), goal], 1.0).unwrap());
        let expected = 0.04 + first_turn + 20.0 + 2.0 * 2.0 + FRAC_PI_2;
        assert!((draft.arrival() - expected).abs() < 1e-9, "{}", draft.arrival());
    }
}

#[test]
fn a_forecast_has_the_robot_rest_at_its_corners() {
    let corners = [[0.0, 0.0], [5.0, 0.0], [5.0, 5.0]].map(Point::from);
    let (path, robot) = (Path::at_speed(corners, 1.0).unwrap(), "a".parse().unwrap());
    let mut plan = Underway::new(PlanId(1), &path, Gates::NONE);
    plan.driven = 2.0;
    let neighbour = Neighbour::new(&robot, 0.5, path.start(), Some(plan)).moving_like(cart());
    let forecast = Forecast::new(&[neighbour], Margins::new(0.0)).unwrap();
    let arrival = forecast.tracks[0].strides.last().unwrap().start;
    assert!((arrival - (8.0 + 2.0 + FRAC_PI_2)).abs() < 1e-9, "{arrival}");
}

#[test]
fn a_follower_keeps_its_braking_distance_from_each_shut_gate() {
    let path = Path::at_speed([Point::new(0.0, 0.0), Point::new(30.0, 0.0)], 0.9).unwrap();
    let robot = "a".parse().unwrap();
    let leader = Neighbour::new(
        &robot,
        0.5,
        path.start(),
        Some(Underway::new(PlanId(1), &path, Gates::NONE)),
    );
    let forecast = Forecast::new(&[leader], Margins::new(0.0)).unwrap();
    let (start, goal) = (Point::new(-1.5, 0.0), Point::new(25.0, 0.0));
    let roadmap = Roadmap::new(vec![start, goal], [(0, 1)]);
    let draft = facing(&roadmap, &forecast, cart(), (start, Some(0.0)), goal).unwrap();
    let sets_out = draft.arrival() - 1.0 - draft.path().length();
    for gate in draft.order(&forecast).unwrap().behind[0].gates.iter() {
        let due_to_brake = sets_out + gate.stop - cart().braking_distance();
        assert!(gate.until / 0.9 < due_to_brake, "{gate:?}");
    }
}

#[test]
fn a_prompt_response_cuts_only_the_corners_that_it_may() {
    let (empty, roadmap) = (Forecast::new(&[], Margins::new(0.0)).unwrap(), grid());
    let (body, goal) = (Body::new(0.5, 1.0, 0.0).unwrap(), Point::new(8.0, 6.0));
    let query = Query::new(&roadmap, &empty, body, Point::default(), goal);
    for (limit, length) in [(Some(f64::INFINITY), 10.0), (Some(0.5), 14.0), (None, 14.0)] {
        let draft = query.prompt_response(&|_, _| limit).unwrap();
        assert!((draft.arrival() - 0.04 - length).abs() < 1e-9, "{draft:?}");
    }
    assert_eq!(query.time_expanded_arrival(0.5, 99.0), Some(14.0));
}
