//! Lanes and zones.

use baton_model::{Infrastructure, Point, RobotId, Scenario};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const RING: &str =
    "{name: ring, points: [[2, 2], [18, 2], [18, 8], [2, 8], [2, 2]], one_way: true}";

/// A room with the endpoints `a` to `c` outside the ring, and `d` in its middle.
fn room(keys: &str) -> Result<Scenario, String> {
    let text = format!(
        "{{version: 1, boundary: [[0, 0], [20, 0], [20, 10], [0, 10]],
          endpoints: {{a: [4, 1], b: [16, 1], c: [16, 9], d: [11, 5]}},
          robots: [{{id: r1, radius: 0.3, max_speed: 1, start: a}},
                   {{id: r2, radius: 0.3, max_speed: 1, start: b}}], {keys}}}"
    );
    Scenario::parse(&text, "room").map_err(|error| error.to_string())
}

fn site(keys: &str) -> Infrastructure {
    Infrastructure::new(&room(keys).unwrap()).unwrap()
}

fn troubles(keys: &str) -> String {
    site(keys).check().iter().map(|trouble| format!("{trouble}\n")).collect()
}

fn id(name: &str) -> RobotId {
    name.parse().unwrap()
}

#[test]
fn mistakes_are_refused_by_place_and_cause() {
    let square = "polygon: [[10, 4], [12, 4], [12, 6], [10, 6]]";
    for (keys, words) in [
        ("lanes: [{points: [a, a]}]", "lanes[0].points: a lane needs at least 2"),
        ("lanes: [{points: [a, e]}]", "lanes[0].points[1]: no endpoint is named `e`"),
        ("lanes: [{points: [a, [1, 2, 3]]}]", "points[1]: a lane is on the floor"),
        ("lanes: [{points: [a, b], robots: [r1, R2]}]", "robots[1]: no robot has the id `R2`; did"),
        ("lanes: [{points: [a, b], max_speed: 0}]", "lanes[0].max_speed: is 0"),
        ("lanes: [{points: [a, b], oneway: true}]", "did you mean `one_way`"),
        ("lanes: [{points: [a, b], one_way: maybe}]", "true or false"),
        ("lanes: [{points: [a, b]}], roadmap: {vertices: [[1, 1]], edges: [[0, 0]]}", "give one"),
        (&format!("zones: [{{name: pit, {square}}}]"), "zones[0] (`pit`): needs either"),
        (
            &format!("zones: [{{{square}, keep_out: true}}]"),
            "d: (11.00, 5.00) is inside a keep-out",
        ),
        ("zones: [{polygon: [[0, 0], [2, 2], [2, 0], [0, 2]], max_speed: 1}]", "crosses itself"),
    ] {
        let error = room(keys).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_trouble_names_the_lane_or_zone() {
    assert_eq!(troubles(&format!("lanes: [{RING}]")), "");
    let (open, shut) = ("{points: [[2, 2], [18, 2], [18, 8], [2, 8]]", "keep_out: true}]");
    for (keys, words) in [
        (format!("lanes: [{open}, one_way: true}}]"), "to a: lanes[0] is one-way"),
        ("lanes: [{points: [a, b]}, {points: [c, d]}]".into(), "from a to c: no lanes join them"),
        ("lanes: [{points: [a, b, c, d]}]".into(), "blocked by b near (16.00, 1.00)"),
        (
            format!("lanes: [{RING}], obstacles: [[[17, 5], [17.9, 5], [17, 6]]]"),
            "lanes[0] (`ring`) passes 0.100 m from the wall at (17.90, 5.00)",
        ),
        (
            "lanes: [{points: [[2, 2], [18, 2], [18, 8], [9, 8]], one_way: true},
                     {name: back, points: [[9, 8], [2, 8], [2, 2]], robots: [r2]}]"
                .into(),
            "to a: lanes[1] (`back`) is for other robots",
        ),
        (
            format!("zones: [{{name: pit, polygon: [[7, -1], [8, -1], [8, 11], [7, 11]], {shut}"),
            "a is cut off from b: the way is shut by the keep-out zone zones[0] (`pit`)",
        ),
        (
            format!("zones: [{{polygon: [[11.1, 4], [12, 4], [12, 6], [11.1, 6]], {shut}"),
            "d is 0.100 m from the keep-out zone zones[0]",
        ),
    ] {
        let troubles = troubles(&keys);
        assert!(troubles.contains(words), "{words} in {troubles}");
    }
}

#[test]
fn a_narrow_lane_confines_only_the_robots_that_do_not_fit() {
    let text =
        "{version: 1, endpoints: {a: [0, 0], b: [6, 0]}, lanes: [{points: [[0, 0], [6, 0]]}],
        obstacles: [[[3, 0.3], [4, 0.3], [4, 1]]],
        robots: [{id: r1, radius: 0.2, max_speed: 1, start: a},
                 {id: r2, radius: 0.5, max_speed: 1, start: b}]}";
    let site = Infrastructure::new(&Scenario::parse(text, "lane").unwrap()).unwrap();
    let remarks = Vec::from_iter(site.remarks().iter().map(ToString::to_string));
    assert_eq!(remarks[1..], ["no lanes take r2 to a"]);
}

#[test]
fn a_robot_reaches_only_what_its_lanes_lead_to() {
    let keys = format!("lanes: [{RING}, {{points: [[10, 2], [10, 8]], robots: [r2]}}]");
    let (site, [a, c, d]) = (site(&keys), [[4.0, 1.0], [16.0, 9.0], [11.0, 5.0]].map(Point::from));
    assert_eq!(site.check(), []);
    assert_eq!(site.remarks()[0].to_string(), "no lanes take r1 to d");
    for from in [a, Point::new(7.3, 2.1)] {
        let reaches = |robot, goal| site.can_reach(&id(robot), from, goal);
        assert!(reaches("r1", c) && reaches("r2", d) && reaches("visitor", c));
        assert!(!reaches("r1", d) && !reaches("visitor", d));
    }
    // Copies get the lanes of their model, and the file stays one that loads.
    for (count, admitted) in [(1, vec![]), (4, vec![id("r2"), id("r4")])] {
        let resized = room(&keys).unwrap().with_robots(count).unwrap();
        assert_eq!(resized.lanes()[1].robots, Some(admitted));
        assert_eq!(Scenario::parse(&resized.to_json(), "saved").unwrap(), resized);
    }
}

#[test]
fn every_rule_is_part_of_the_fingerprint() {
    let lane = |more: &str| format!("lanes: [{{points: [a, b], {more}}}]");
    let zone = |more: &str| format!("zones: [{{polygon: [[7, 4], [8, 4], [8, 6]], {more}}}]");
    let lanes = ["", "one_way: true", "max_speed: 1", "robots: []", "robots: [r1]"].map(lane);
    let zones = ["keep_out: true", "max_speed: 1", "max_speed: 2"].map(zone);
    let all = lanes.iter().chain(&zones).map(String::as_str).chain([""]);
    let digests: std::collections::BTreeSet<u64> = all.map(|keys| site(keys).digest()).collect();
    assert_eq!(digests.len(), 9);
    assert_eq!(site(&lane("name: renamed")).digest(), site(&lane("")).digest());
}

#[test]
fn a_long_given_edge_is_slow_only_near_the_zone() {
    let site = site(
        "roadmap: {vertices: [[4, 1], [16, 1]], edges: [[0, 1]]},
         zones: [{polygon: [[9, 0], [10, 0], [10, 2], [9, 2]], max_speed: 0.5}]",
    );
    // The robot touches the zone for 1.6 m, and the pieces are 1.2 m long.
    let time = site.roadmap().times_to(1, 1.0)[0];
    assert!((13.6..=15.7).contains(&time), "{time}");
}

/// Whether a way leads from one endpoint to another past all the rest, by a plain search.
fn is_joined(site: &Infrastructure, from: usize, to: usize) -> bool {
    let (roadmap, mut open) = (site.roadmap(), vec![from]);
    let mut seen = vec![false; roadmap.vertices().len()];
    while let Some(vertex) = open.pop() {
        if std::mem::replace(&mut seen[vertex], true) {
            continue;
        }
        open.extend(roadmap.edges(vertex).map(|edge| edge.to).filter(|&next| {
            let [here, there] = [vertex, next].map(|it| roadmap.vertices()[it]);
            site.endpoints().iter().enumerate().all(|(index, it)| {
                let gap = it.position.nearest_on(here, there).distance(it.position);
                index == from || index == to || gap >= 0.6 - 1e-9
            })
        }));
    }
    seen[to]
}

#[test]
fn validity_on_random_lanes_matches_a_search_for_each_pair() {
    let mut valid = 0;
    for seed in 0..300 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let lanes = (0..random.random_range(3..9)).map(|_| {
            let mut point =
                || [[4, 10, 16][random.random_range(0..3)], [1, 3, 7][random.random_range(0..3)]];
            let points = [point(), point(), [10, 9]];
            format!("{{points: {points:?}, one_way: {}}}", random.random_bool(0.7))
        });
        let site = site(&format!("lanes: [{}]", lanes.collect::<Vec<_>>().join(", ")));
        let expected = (0..16).all(|pair| is_joined(&site, pair / 4, pair % 4));
        assert_eq!(site.check().is_empty(), expected, "seed {seed}: {:?}", site.check());
        valid += u32::from(expected);
    }
    assert!((15..285).contains(&valid), "{valid}");
}

#[test]
fn a_robot_beside_an_endpoint_can_join_the_lanes_without_driving_onto_it() {
    let (site, place) = (site(&format!("lanes: [{RING}]")), Point::new(4.7, 1.1));
    let roadmap = site.roadmap_for(&id("r1"), place);
    let ways = roadmap.edges(roadmap.nearest(place).unwrap()).map(|it| roadmap.vertices()[it.to]);
    // The endpoint, the middle of its spur, and the ring, which a robot on the endpoint leaves free.
    assert_eq!(Vec::from_iter(ways.map(|it| it.y)), [1.0, 1.5, 2.0]);
}
