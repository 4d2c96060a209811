//! Each kind of narrow passage, at many angles: open with a centimetre to spare, shut without.

use baton_model::Point;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::site::{Site, points, rectangle};

/// `site` takes the slack of its tightest place, for robots of radius 0.3.
#[track_caller]
fn check(site: impl Fn(f64) -> Site) {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for turn in 0..12 {
        let angle = if turn == 0 { 0.0 } else { random.random_range(0.0..6.3) };
        let shift = Point::new(random.random_range(-99.0..99.0), random.random_range(-99.0..99.0));
        let open = site(0.01).moved(angle, shift);
        let built = open.build();
        assert_eq!(built.check(), [], "at {angle}");
        assert!(open.pairs().all(|pair| open.joins(built.roadmap(), pair)), "at {angle}");
        open.assert_keeps_off_walls(built.roadmap());
        assert_ne!(site(-0.01).moved(angle, shift).build().check(), [], "at {angle}");
    }
}

/// A hall with two endpoints at each end.
fn hall(width: f64) -> Site {
    let (low, high) = (0.31, width - 0.31);
    let mut site = Site::new(0.3, &[[0.31, low], [0.31, high], [9.69, low], [9.69, high]]);
    site.boundary = Some(rectangle(0.0, 0.0, 10.0, width));
    site
}

#[test]
fn a_door_or_a_long_corridor() {
    for length in [0.02, 5.0] {
        check(|slack| {
            let mut site = hall(4.0);
            site.obstacles.push(rectangle(2.5, 0.0, 2.5 + length, 1.37));
            site.obstacles.push(rectangle(2.5, 1.97 + slack, 2.5 + length, 4.0));
            site
        });
    }
}

#[test]
fn between_two_spikes() {
    check(|slack| {
        let mut site = hall(4.0);
        site.obstacles.push(points(&[[4.0, 0.0], [4.2, 0.0], [5.0, 1.2]]));
        site.obstacles.push(points(&[[3.0, 4.0], [7.0, 4.0], [5.0, 1.8 + slack]]));
        site
    });
}

#[test]
fn a_corridor_with_two_bends() {
    check(|slack| {
        let (mut site, width) = (hall(4.0), 0.6 + slack);
        let (turn, top) = (5.0 + width, 1.0 + width);
        let below = [[3.0, 0.0], [7.0, 0.0], [7.0, 3.0], [turn, 3.0], [turn, 1.0], [3.0, 1.0]];
        let exit = 3.0 + width;
        let above = [[3.0, top], [5.0, top], [5.0, exit], [7.0, exit], [7.0, 4.0], [3.0, 4.0]];
        site.obstacles = vec![points(&below), points(&above)];
        site
    });
}

#[test]
fn between_a_wall_and_an_endpoint() {
    check(|slack| {
        let mut site = hall(1.5);
        site.endpoints.push(Point::new(5.0, 0.6 - slack));
        site
    });
}

#[test]
fn between_two_endpoints() {
    check(|slack| {
        let mut site = hall(2.2);
        site.endpoints.extend([Point::new(5.0, 0.5), Point::new(5.0, 1.7 + slack)]);
        site
    });
}

#[test]
fn out_of_a_niche_round_a_corner_and_past_a_neighbour() {
    check(|slack| {
        let (mut site, side) = (hall(4.0), 5.61);
        // The niche runs up from the hall's north wall, and then east.
        let niche = [[side, 4.0], [side, 5.0], [6.3, 5.0], [6.3, 5.61], [5.0, 5.61], [5.0, 4.0]];
        site.boundary.as_mut().unwrap().splice(3..3, points(&niche));
        site.endpoints.push(Point::new(5.99, 5.305));
        let offset = (0.9 + slack) * 0.5_f64.sqrt();
        site.endpoints.push(Point::new(5.0 + offset, 4.0 - offset));
        site.obstacles.push(rectangle(6.2, 2.0, 6.4, 4.0));
        site
    });
}

#[test]
fn endpoints_may_touch_walls_and_each_other() {
    let row: Vec<[f64; 2]> = (0..10).map(|index| [0.3 + 0.6 * f64::from(index), 0.3]).collect();
    let mut site = Site::new(0.3, &row);
    site.boundary = Some(rectangle(-0.01, 0.0, 6.01, 1.21));
    // The inner ones can be left only along one exact line.
    for angle in [0.0, 0.4, 2.0] {
        assert_eq!(site.moved(angle, Point::default()).build().check(), [], "at {angle}");
    }
}
