//! Doors, levels and lifts.

use baton_model::{
    Infrastructure, Point, Scenario,
    recording::{Reader, Writer},
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

const HOSPITAL: &str = include_str!("../../examples/hospital.yaml");
/// Lanes on three levels. Only a change of lifts on `b` leads from `a` to `c`.
const TOWER: &str = "version: 1
levels:
  - name: a
    elevation: 0
    endpoints: {a1: [4, 2], a2: [6, 2], a3: [8, 2]}
    lanes: [{points: [[0, 0], [8, 0]]}]
  - name: b
    elevation: 3
    endpoints: {b1: [4, 2], b2: [6, 2]}
    lanes: [{points: [[2, 0], [10, 0]]}]
  - name: c
    elevation: 9
    endpoints: {c1: [4, 2], c2: [6, 2]}
    lanes: [{points: [[4, 0], [10, 0]]}]
    doors: [{name: gate, line: [[8, -1], [8, 1]]}]
lifts:
  - {name: low, cabins: {a: [0, 0], b: [0, 0]}, radius: 0.7, speed: 1}
  - {name: high, cabins: {b: [10, 0], c: [10, 0]}, radius: 0.5, speed: 2}
robots:
  - {id: r1, radius: 0.3, max_speed: 1, start: a1}
  - {id: r2, radius: 0.6, max_speed: 1, start: [8, 2], level: a}
";

fn site(text: &str) -> Infrastructure {
    Infrastructure::new(&Scenario::parse(text, "site").unwrap()).unwrap()
}

fn at(site: &Infrastructure, name: &str) -> Point {
    site.endpoint(name).unwrap().position
}

#[test]
fn levels_lie_side_by_side_and_are_written_as_they_were_given() {
    let scenario = Scenario::parse(HOSPITAL, "hospital").unwrap();
    let offsets = Vec::from_iter(scenario.levels().iter().map(|it| <[f64; 2]>::from(it.offset)));
    assert_eq!(offsets, [[0.0, 0.0], [30.0, 0.0], [60.0, 0.0]]);
    assert_eq!(scenario.robots()[5].start.floor(), Point::new(77.2, 0.8));
    assert_eq!(scenario.level_at(scenario.doors()[2].line[0]), Some(1));
    assert_eq!(scenario.level_at(Point::new(5.0, 50.0)), None);
    for text in [scenario.to_json(), scenario.to_yaml()] {
        assert_eq!(Scenario::parse(&text, "again").unwrap(), scenario);
    }
    let later = scenario.to_json().replace("\"opens_in\"", "\"colour\":1,\"opens_in\"");
    assert_eq!(Scenario::recorded(&later).unwrap(), scenario);
    assert_eq!(scenario.with_robots(9).unwrap().levels(), scenario.levels());
}

#[test]
fn a_recording_has_the_whole_site_in_the_coordinates_of_its_poses() {
    let (scenario, mut text) = (Scenario::parse(HOSPITAL, "hospital").unwrap(), Vec::new());
    Writer::new(&mut text, &scenario).unwrap();
    let header = &serde_json::from_slice::<serde_json::Value>(&text).unwrap()["scenario"];
    assert_eq!(header["endpoints"]["bay-3"], json!([77.2, 0.8]));
    assert_eq!(header["doors"][2]["line"], json!([[42.0, 4.4], [42.0, 7.6]]));
    assert_eq!(Reader::new(&text[..]).unwrap().scenario(), &scenario);
}

#[test]
fn bodies_keep_their_site_coordinates() {
    let scenario = Scenario::parse(TOWER, "tower").unwrap();
    let (robot, place) = (&scenario.robots()[1], scenario.lifts()[1].cabins[1].position);
    let found = scenario.with_bodies([(robot.id.clone(), robot.body().unwrap(), place)]).unwrap();
    assert_eq!(Scenario::recorded(&found.to_json()).unwrap().robots()[0].start.floor(), place);
}

/// Two rooms with a pillar, and a lift whose shaft is a recess in the wall, all at any angle.
fn slanted(seed: u64) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (radius, reach) = (random.random_range(0.5..1.2), random.random_range(0.3..0.45));
    let along = Point::facing(random.random_range(-3.0..3.0));
    let at = |[x, y]: [f64; 2]| along * x + Point::new(-along.y, along.x) * y;
    let (half, deep) = (radius + 0.02, -2.0 * radius - random.random_range(0.0..1.5));
    let room = [[0.0, -4.0], [9.0, -4.0], [9.0, 4.0], [0.0, 4.0]];
    let shaft = [[0.0, half], [deep, half], [deep, -half], [0.0, -half]];
    let level = |name: &str, elevation: f64| {
        json!({"name": name, "elevation": elevation, "boundary": ([room, shaft].map(|it| it.map(at)).concat()),
               "obstacles": [([[4.0, 0.0], [5.0, 0.0], [5.0, 1.0]].map(at))],
               "endpoints": {format!("{name}1"): at([8.0, 3.0]), format!("{name}2"): at([8.0, -3.0])}})
    };
    let centre = at([deep + radius, 0.0]);
    let site = json!({
        "version": 1, "levels": [level("a", 0.0), level("b", 3.0)],
        "lifts": [{"name": "up", "cabins": {"a": centre, "b": centre}, "radius": radius}],
        "robots": [{"id": "r1", "radius": reach, "max_speed": 1, "start": "a1"},
                   {"id": "r2", "radius": 0.3, "max_speed": 1, "start": "a2"}],
    });
    site.to_string()
}

#[test]
fn a_cabin_is_a_dead_end_and_nobody_rests_in_the_way() {
    let mixed = HOSPITAL.replace("r6, radius: 0.3", "r6, radius: 0.2");
    let texts =
        [HOSPITAL, &mixed, TOWER].map(str::to_owned).into_iter().chain((0..40).map(slanted));
    for site in texts.map(|text| site(&text)) {
        assert_eq!(site.check_workable(), []);
        assert_eq!((site.check(), site.remarks()), (vec![], vec![]));
        let cabins = site.lifts().iter().flat_map(|it| it.cabins.iter().map(|c| (c, it.radius)));
        for (cabin, radius) in cabins {
            let centre = cabin.position;
            let is_in = |a, b, reach| centre.nearest_on(a, b).distance(centre) < radius + reach;
            for robot in site.robots() {
                let (roadmap, reach) =
                    (site.roadmap_for(&robot.id, robot.start), robot.body.reach());
                let vertices = roadmap.vertices();
                let edges = (0..vertices.len())
                    .flat_map(|it| roadmap.edges(it).map(move |e| [vertices[it], vertices[e.to]]));
                let inside = Vec::from_iter(edges.filter(|&[a, b]| is_in(a, b, reach)));
                assert_eq!(inside.len(), if reach <= radius { 2 } else { 0 }, "{inside:?}");
                assert!(inside.iter().all(|ends| ends.contains(&centre)));
            }
            let landing = site.landing(centre).unwrap();
            assert_eq!(site.shortcut(landing, centre.towards(landing, 0.1)), None);
            for place in site.resting_places().iter().map(|it| it.position) {
                assert!(place.nearest_on(centre, landing).distance(place) > 0.6);
            }
        }
        for [from, to] in site.doors().iter().map(|door| door.line) {
            let mut places = site.resting_places().iter().map(|it| it.position);
            assert!(places.all(|at| at.nearest_on(from, to).distance(at) > 0.3));
        }
    }
}

#[test]
fn lifts_carry_the_robots_that_fit_and_count_in_trips() {
    let site = site(TOWER);
    let ([small, large], start) = ([0, 1].map(|it| &site.robots()[it].id), at(&site, "a1"));
    assert!(site.can_reach(small, start, at(&site, "c1")));
    assert!(site.can_reach(large, start, at(&site, "b1")));
    assert!(!site.can_reach(large, start, at(&site, "c1")));
    let [first, last] =
        [site.lifts()[0].cabins[0], site.lifts()[1].cabins[1]].map(|it| it.position);
    assert!(site.can_reach(small, first, last) && site.can_reach(small, last, start));
    let half_in = first.towards(site.landing(first).unwrap(), 0.5);
    assert!(site.can_reach(small, half_in, last) && site.can_rest(small, half_in, start));
    assert!(!site.can_rest(small, start, at(&site, "c1")));
    assert_eq!(site.ride_time(&site.lifts()[1], 2, 1), 3.0);
    let trip = site.trip(start, at(&site, "b2"));
    assert!((trip - (6.0 + 3.0 + 8.0)).abs() < 1e-9, "{trip}");
}

#[test]
fn a_level_needs_a_lift_and_a_place_to_spare() {
    let troubles = |text: &str| format!("{:?}", site(text).check_workable());
    assert!(troubles(&TOWER.replace("radius: 0.5", "radius: 0.2")).contains("get to c1"));
    let lobby = "version: 1
levels:
  - {name: a, elevation: 0, endpoints: {a1: [4, 2], a2: [6, 2], a3: [8, 2], a4: [10, 2]}, lanes: [{points: [[0, 0], [10, 0]]}]}
  - {name: b, elevation: 3, endpoints: {b1: [1.5, 0]}, lanes: [{points: [[0, 0], b1]}]}
lifts: [{name: up, cabins: {a: [0, 0], b: [0, 0]}, radius: 0.4}]
robots: [{id: r1, radius: 0.3, max_speed: 1, start: a1}, {id: r2, radius: 0.3, max_speed: 1, start: a2}]";
    assert_eq!(troubles(lobby), "[]");
    assert!(site(lobby).workable_remarks()[0].to_string().contains("level b has too few"));
    assert!(troubles(&lobby.replace("start: a2", "start: b1")).contains("level b has no resting"));
}

#[test]
fn mistakes_are_named_with_their_place() {
    for (right, wrong, message) in [
        ("name: wards", "name: ground", "levels[1].name: `ground` is given twice"),
        ("nurses:", "linen:", "`linen` is given twice"),
        ("name: fire-door", "name: kitchen-door", "levels[1].doors[0].name"),
        ("name: east", "name: fire-door", "lifts[1].name"),
        ("nurses: [13.2, 2.5]", "nurses: [12, 2]", "levels[1].endpoints.nurses: (12.00, 2.00) is"),
        ("nurses: [13.2, 2.5]", "nurses: [12.1, 6]", "doorway of `fire-door`"),
        ("start: bay-3", "start: [2, 6], level: theatres", "into the cabin of lift `west`"),
        ("start: bay-3", "start: bay-3, level: wards", "is on `theatres`"),
        ("wards: [23, 6]", "ward: [23, 6]", "did you mean `wards`?"),
        ("wards: [23, 6]", "theatres: [23, 6]", "lifts[1].cabins.theatres: is not on"),
        ("wards: [23, 6]", "wards: [2, 6]", "overlaps the cabin"),
        (", wards: [23, 6]", "", "at least 2 levels"),
        ("opens_in: 4", "opens_in: -4", "levels[1].doors[0].opens_in: is -4"),
        ("clearance: 0.03", "endpoints: {x: [1, 1]}", "endpoints: belongs in one of the `levels`"),
        ("elevation: 4", "elevation: 4\n    lanes: [{points: [bay-1, bay-2]}]", "to all levels or"),
    ] {
        let error = Scenario::parse(&HOSPITAL.replace(right, wrong), "site").unwrap_err();
        assert!(error.to_string().contains(message), "{wrong}: {error}");
    }
}

#[test]
fn doors_levels_and_lifts_tell_sites_apart() {
    let before = site(TOWER);
    for (old, new, line) in [
        ("[8, 1]", "[8, 2]", "the door gate changes"),
        ("elevation: 9", "elevation: 8", "the level c changes"),
        ("speed: 2", "speed: 3", "the lift high changes"),
    ] {
        let after = site(&TOWER.replace(old, new));
        assert_ne!(after.digest(), before.digest());
        assert_eq!(after.differences(&before), [line]);
    }
}

#[test]
fn a_new_wall_across_a_cabins_mouth_is_seen_from_inside() {
    let site = |text: &str| Infrastructure::new(&Scenario::parse(text, "tower").unwrap()).unwrap();
    let wall = "elevation: 0\n    obstacles: [[[0.8, -1], [0.85, -1], [0.85, 1], [0.8, 1]]]";
    let (before, after) = (site(TOWER), site(&TOWER.replace("elevation: 0", wall)));
    let (centre, outside) = (Point::new(0.0, 0.0), Point::new(1.0, 0.0));
    assert!(after.has_new_wall(&before, 0.3, centre, outside));
    assert!(!before.has_new_wall(&before, 0.3, centre, outside));
}

#[test]
fn a_robot_that_stands_just_clear_of_a_cabin_leaves_without_reaching_into_it() {
    let hospital = Scenario::parse(HOSPITAL, "hospital").unwrap();
    let (site, centre) = (Infrastructure::new(&hospital).unwrap(), Point::new(1.0, 6.0));
    for step in -10..=10 {
        let place = centre + Point::facing(0.05 * f64::from(step)) * 1.21;
        let roadmap = site.roadmap_from(place);
        let ends =
            roadmap.edges(roadmap.nearest(place).unwrap()).map(|it| roadmap.vertices()[it.to]);
        let ways_out = Vec::from_iter(ends.filter(|&to| to != centre));
        assert!(!ways_out.is_empty(), "{place}");
        for to in ways_out {
            assert!(centre.nearest_on(place, to).distance(centre) > 1.2099, "{place} to {to}");
        }
    }
}
