//! Layouts that real sites have.

use baton_model::{Body, Infrastructure, Point, RestKind, Robot, Scenario};

use crate::{assert_troubles, at, id, site};

const PAIR: &str = "robots:
  - {id: r1, radius: 0.3, max_speed: 1, start: a}
  - {id: r2, radius: 0.3, max_speed: 1, start: b}";

fn resting_endpoints(site: &Infrastructure) -> Vec<&str> {
    let places = site.resting_places().iter().filter_map(|place| site.endpoint_at(place.position));
    places.map(|endpoint| &endpoint.name[..]).collect()
}

fn found(site: &Infrastructure) -> Vec<Point> {
    let places = site.resting_places().iter().filter(|place| place.kind == RestKind::Found);
    places.map(|place| place.position).collect()
}

/// A lane with spurs to `a`, `b` and `c`. Those named are only for `r1`.
fn comb(reserved: &str) -> Infrastructure {
    let spur = |(name, x)| {
        let robots = if reserved.contains(name) { ", robots: [r1]" } else { "" };
        format!(", {{points: [[{x}, 0], {name}]{robots}}}")
    };
    let spurs = [("a", 0), ("b", 2), ("c", 4)].map(spur).concat();
    site(&format!(
        "endpoints: {{a: [0, 2], b: [2, 2], c: [4, 2]}}\nlanes: [{{points: [[0, 0], [4, 0]]}}{spurs}]\n{PAIR}"
    ))
}

#[test]
fn only_the_last_station_of_a_dead_end_is_a_resting_place() {
    let site = site(&format!(
        "boundary: [[0, 0], [4, 0], [4, 1], [10, 1], [10, 2], [4, 2], [4, 4], [0, 4]]
endpoints: {{a: [5, 1.5], b: [7, 1.5], last: [9, 1.5], home: [1, 3]}}\n{PAIR}"
    ));
    assert_eq!(resting_endpoints(&site), ["last", "home"]);
    assert_troubles(&site.check_workable(), &[]);
    assert!(found(&site).iter().all(|spot| spot.x < 4.0));
}

#[test]
fn stations_that_overlap_or_lie_in_a_door_are_not_resting_places() {
    let site = site(&format!(
        "boundary: [[0, 0], [16, 0], [16, 8], [0, 8]]
obstacles: [[[8, 0], [9, 0], [9, 2], [8, 2]], [[8, 3], [9, 3], [9, 6], [8, 6]], [[8, 7], [9, 7], [9, 8], [8, 8]]]
endpoints: {{a: [1, 1], b: [8.5, 2.5], in: [15, 4], out: [15, 4.4]}}\n{PAIR}"
    ));
    assert_eq!(resting_endpoints(&site), ["a"], "even a door that is not the only one stays free");
    assert_troubles(&site.check_workable(), &[]);
}

#[test]
fn a_station_on_open_floor_gets_spots_beside_its_way_in_and_an_aisle_gets_none() {
    let site = site(&format!(
        "boundary: [[0, 0], [9, 0], [9, 4], [25, 4], [25, 8], [9, 8], [9, 12], [0, 12]]
endpoints: {{dock: [0.6, 6], a: [12, 4.5], b: [15, 7.5], c: [22, 4.5]}}\n{PAIR}"
    ));
    let (spots, dock) = (found(&site), at(&site, "dock"));
    assert_eq!(spots.len(), 5);
    for &spot in &spots {
        assert!(
            (1.5..=4.0).contains(&spot.distance(dock)) && (spot.y - dock.y).abs() > 1.1,
            "{spot}"
        );
        assert!(spots.iter().all(|&other| other == spot || other.distance(spot) > 1.19));
        assert!(site.roadmap().vertices().contains(&spot));
        assert!(site.can_reach(&id("r1"), spot, dock) && site.can_rest(&id("r1"), dock, spot));
    }
    assert!(!site.can_rest(&id("r1"), dock, Point::new(5.0, 6.0)));
}

#[test]
fn no_spot_is_found_before_a_door_in_a_thin_wall() {
    let site = site(&format!(
        "boundary: [[0, 0], [16, 0], [16, 12], [0, 12]]
obstacles: [[[8, 0], [8.02, 0], [8.02, 5], [8, 5]], [[8, 6.5], [8.02, 6.5], [8.02, 12], [8, 12]]]
endpoints: {{a: [8.6, 8], b: [7.4, 3.5]}}\n{PAIR}"
    ));
    let spots = found(&site);
    assert!(spots.len() >= 6, "{spots:?}");
    assert!(spots.iter().all(|spot| spot.distance(Point::new(8.0, 5.75)) > 1.9), "{spots:?}");
}

#[test]
fn a_cramped_room_gets_only_the_spots_that_its_fleet_needs() {
    let site = site(&format!(
        "boundary: [[0, 0], [7, 0], [7, 2], [0, 2]]\nendpoints: {{a: [1, 1], b: [6, 1]}}\n{PAIR}"
    ));
    assert_eq!(found(&site).len(), 1);
    assert_troubles(&site.check_workable(), &[]);
}

#[test]
fn a_corridor_in_which_robots_cannot_pass_is_valid_but_not_workable() {
    let site = site(&format!(
        "boundary: [[0, 0], [7, 0], [7, 1], [0, 1]]\nendpoints: {{a: [0.5, 0.5], b: [6.5, 0.5]}}\n{PAIR}"
    ));
    assert_eq!(site.check(), []);
    assert_troubles(
        &site.check_workable(),
        &["r1 and r2 to make room at a and b|add 1 parking endpoint"],
    );
}

#[test]
fn a_loop_with_full_parking_is_workable_and_the_end_of_a_lane_is_a_place_to_spare() {
    let ring = |more: &str| {
        site(&format!(
            "endpoints: {{mill: [5, 0], oven: [5, 6], a: [-2, 2], b: [-2, 4]}}\nparking: [a, b]
lanes: [{{points: [[0, 0], [9, 0], [9, 6], [0, 6], [0, 0]], one_way: true}}{more}]\n{PAIR}"
        ))
    };
    let (full, roomy) = (ring(""), ring(", {points: [[9, 3], [15, 3]]}"));
    assert_eq!(resting_endpoints(&full), ["a", "b"]);
    assert_troubles(&full.check_workable(), &[]);
    assert_troubles(
        &full.workable_remarks(),
        &["for a task to a and b two robots may have to trade"],
    );
    assert_eq!(found(&roomy), [Point::new(15.0, 3.0)]);
    assert_troubles(&roomy.workable_remarks(), &[]);
}

#[test]
fn a_robot_needs_a_place_to_make_room_on_that_it_may_use() {
    assert_troubles(&comb("c").check_workable(), &[]);
    assert_troubles(&comb("ac").check_workable(), &["for r2 to make room at b|that r2 can use"]);
}

#[test]
fn a_new_robot_must_be_able_to_drive_off_and_find_room() {
    let site = comb("c");
    let with = |name, radius, start| {
        let robot = Robot::new(id(name), Body::new(radius, 1.0, 0.0).unwrap(), start);
        site.check_workable_with(&[site.robots()[0].clone(), robot])
    };
    assert_troubles(&with("new", 0.3, Point::new(1.1, 0.1)), &[]);
    assert_troubles(&with("new", 0.3, at(&site, "c")), &["new at (4.00, 2.00) is on no lane"]);
    assert_troubles(&with("new", 0.4, at(&site, "b")), &["0.4 m in all|made for 0.3 m"]);
    assert_troubles(&with("new", 0.3, Point::new(f64::NAN, 0.0)), &["is not on the floor"]);
    assert_troubles(&with("new", 0.3, at(&site, "a")), &["leave r1 and new near"]);
    assert_troubles(&site.check_workable_with(&[]), &["no robot can get to a, b and c"]);
}

#[test]
fn a_one_way_spur_is_a_trap_but_a_one_way_start_is_not() {
    let with = |lane: &str, start: &str| {
        site(&format!(
            "endpoints: {{a: [0, 0], b: [6, 0], c: [3, 3]}}\nlanes: [{{points: [a, b]}}, {lane}]
robots: [{{id: r1, radius: 0.3, max_speed: 1, start: {start}}}]"
        ))
    };
    let trap = with("{points: [[3, 0], c], one_way: true}", "a");
    assert_troubles(&trap.check_workable(), &["r1 can drive to c, but not back"]);
    let fed = with("{points: [[3, 0], c]}, {points: [[3, -3], [3, 0]], one_way: true}", "[3, -3]");
    assert_troubles(&fed.check_workable(), &[]);
    assert!(fed.can_rest(&id("r1"), Point::new(3.0, -3.0), at(&fed, "a")));
}

#[test]
fn a_cache_gives_the_same_places_and_that_of_another_fleet_is_passed_over() {
    let scenario = |radius: f64| {
        let text = format!(
            "{{version: 1, boundary: [[0, 0], [9, 0], [9, 8], [0, 8]], endpoints: {{a: [1, 4], b: [8.7, 4]}},
              zones: [{{polygon: [[4, 0], [5, 0], [5, 5]], max_speed: 0.2}}],
              robots: [{{id: r1, radius: 0.4, max_speed: 1, start: a}}, {{id: r2, radius: {radius}, max_speed: 1, start: [5, 7]}}]}}"
        );
        Scenario::parse(&text, "test").unwrap()
    };
    let [small, large] = [0.2, 0.4].map(|radius| Infrastructure::new(&scenario(radius)).unwrap());
    assert_ne!(small.resting_places(), large.resting_places());
    let (cache, mut damaged) = (small.cache(), small.cache());
    *damaged.last_mut().unwrap() ^= 1;
    for cache in [cache, damaged, large.cache()] {
        let restored = Infrastructure::with_cache(&scenario(0.2), &cache).unwrap();
        let roadmaps = [&restored, &small].map(|site| site.roadmap_for(&id("r2"), at(site, "a")));
        assert_eq!(restored.resting_places(), small.resting_places());
        assert!(roadmaps[0] == roadmaps[1]);
    }
}
