//! Each size of robot has its own ways.

use baton_model::Point;

use crate::{assert_troubles, at, id, site};

/// Two rooms, with a door of 0.7 m at y = 2.
const ROOMS: &str = "boundary: [[0, 0], [12, 0], [12, 7], [0, 7]]
obstacles: [[[8, 0], [8.4, 0], [8.4, 1.65], [8, 1.65]], [[8, 2.35], [8.4, 2.35], [8.4, 7], [8, 7]]]
endpoints: {a: [1, 2], b: [1, 6], c: [6, 6], closet: [11, 2]}
robots:
  - {id: small, radius: 0.2, max_speed: 1, start: a}
  - {id: large, radius: 0.6, max_speed: 1, start: b}
";

#[test]
fn a_small_robot_uses_a_door_that_a_large_one_cannot() {
    let lanes = "lanes: [{points: [a, closet]}, {points: [[4, 2], [4, 6]]}, {points: [b, c]}]";
    let given = "roadmap: {vertices: [[1, 2], [11, 2], [4, 2], [4, 6], [1, 6], [6, 6]],
        edges: [[0, 2], [2, 1], [2, 3], [3, 4], [3, 5]]}";
    for ways in ["", lanes, given] {
        let site = site(&format!("{ROOMS}{ways}"));
        let (start, closet) = (at(&site, "a"), at(&site, "closet"));
        for (robot, fits) in [("small", true), ("large", false), ("unknown", false)] {
            let (robot, roadmap) = (id(robot), site.roadmap_for(&id(robot), start));
            let [from, to] = [start, closet].map(|at| roadmap.nearest(at).unwrap());
            assert_eq!(roadmap.distances_to(to)[from] < 11.0, fits, "{robot} on {ways}");
            assert_eq!(site.can_reach(&robot, start, closet), fits);
            assert_eq!(site.can_rest(&robot, start, closet), fits);
            assert_eq!(site.shortcut_for(&robot, start, closet).is_some(), fits && ways != lanes);
        }
        assert_ne!(site.check(), [], "validity still asks every way of the largest robot");
        assert_troubles(&site.check_workable(), &[]);
    }
}

#[test]
fn a_small_robot_joins_its_roadmap_from_beside_a_wall() {
    let (site, place) = (site(ROOMS), Point::new(3.03, 0.25));
    for (robot, fits) in [(id("small"), true), (id("large"), false)] {
        let own = site.roadmap_for(&robot, at(&site, "a"));
        let joined = site.with_vertex_for(&robot, &own, place);
        assert_eq!(joined.edges(joined.nearest(place).unwrap()).len() > 0, fits);
        assert!(own.vertices().starts_with(site.roadmap().vertices()));
    }
}

#[test]
fn a_station_that_no_robot_fits_is_named() {
    let site = site(&ROOMS.replace("radius: 0.2", "radius: 0.4").replace("[6, 6]", "[6, 6.8]"));
    let expected = ["get to c; leave 0.400 m to all walls", "get to closet|over 0.800 m wide"];
    assert_troubles(&site.check_workable(), &expected);
}

#[test]
fn many_sizes_are_rounded_up_to_four() {
    let radii = [0.1, 0.11, 0.3, 0.32, 0.6, 1.0, 1.05];
    let robots = radii.iter().enumerate().map(|(index, radius)| {
        format!("\n  - {{id: r{index}, radius: {radius}, max_speed: 1, start: [{}, 0]}}", 3 * index)
    });
    let site = site(&format!("robots:{}", robots.collect::<String>()));
    let sizes = Vec::from_iter(site.robots().iter().map(|robot| site.reach_for(&robot.id)));
    assert_eq!(sizes, [0.11, 0.11, 0.32, 0.32, 0.6, 1.05, 1.05]);
}
