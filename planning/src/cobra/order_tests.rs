//! What `Draft::order` promises, on single lanes with known answers.

use baton_model::{Body, Path, PlanId, Point, Roadmap};

use super::*;

/// A robot of this reach that drives east along y = 0, from x = 0 to 20 at 1 m/s.
fn eastbound(reach: f64, clearance: f64, adjust: impl Fn(&mut Underway<'_>)) -> Forecast {
    let path = Path::at_speed([Point::new(0.0, 0.0), Point::new(20.0, 0.0)], 1.0).unwrap();
    let (robot, mut plan) = ("a".parse().unwrap(), Underway::new(PlanId(1), &path, Gates::NONE));
    adjust(&mut plan);
    let neighbours = [Neighbour::new(&robot, reach, path.start(), Some(plan))];
    Forecast::new(&neighbours, Margins::new(clearance)).unwrap()
}

fn straight(forecast: &Forecast, body: Body, start: Point, goal: Point) -> Draft {
    Query::new(&Roadmap::new(vec![start, goal], [(0, 1)]), forecast, body, start, goal)
        .best_response()
        .unwrap()
}

fn northbound(forecast: &Forecast, body: Body) -> Draft {
    straight(forecast, body, Point::new(5.0, -2.0), Point::new(5.0, 2.0))
}

fn disc() -> Body {
    Body::new(0.5, 1.0, 0.0).unwrap()
}

#[test]
fn each_gate_of_a_close_follower_opens_before_it_is_due() {
    let forecast = eastbound(0.5, 0.0, |_| {});
    let draft = straight(&forecast, disc(), Point::new(-1.5, 0.0), Point::new(18.0, 0.0));
    let sets_out = draft.arrival() - draft.path().length();
    for gate in draft.order(&forecast).unwrap().behind[0].gates.iter() {
        assert!(gate.until < sets_out + gate.stop, "{gate:?}");
    }
}

#[test]
fn a_draft_clashes_with_a_newer_forecast_that_it_does_not_fit() {
    let draft = northbound(&eastbound(0.5, 0.0, |_| {}), disc());
    let at_the_same_time = eastbound(0.5, 0.0, |plan| plan.driven = 2.0);
    assert!(draft.order(&at_the_same_time).is_err());
    let cannot_stop = eastbound(0.5, 0.0, |plan| plan.firm = f64::INFINITY);
    assert!(draft.order(&cannot_stop).is_err());
}

#[test]
fn gates_leave_room_for_tracking_error_and_clearance() {
    let forecast = eastbound(0.4, 0.2, |_| {});
    let draft = northbound(&forecast, Body::new(0.3, 1.0, 0.1).unwrap());
    let gates = draft.order(&forecast).unwrap().ahead.remove(0).gates;
    assert!(gates[0].stop <= 4.0 && gates[gates.len() - 1].until > 3.0 - 1e-6);
}
