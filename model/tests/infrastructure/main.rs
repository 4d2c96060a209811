//! Generated roadmaps and the check for a valid infrastructure.

mod passages;
mod random;
mod rules;
mod site;

use std::{fs, path::Path};

use baton_model::{Infrastructure, Point, Scenario};
use site::{Site, rectangle};

#[track_caller]
fn check(site: &Site, expected: &[&str]) {
    let troubles: Vec<String> = site.build().check().iter().map(ToString::to_string).collect();
    assert_eq!(troubles.len(), expected.len(), "{troubles:#?}");
    for (trouble, words) in troubles.iter().zip(expected) {
        assert!(words.split('|').all(|words| trouble.contains(words)), "{trouble}");
    }
}

/// Rooms to the left and right of x = 5, with a door of this width at y = 3.
fn two_rooms(door: f64) -> Site {
    let mut site = Site::new(0.3, &[[1.0, 1.0], [1.0, 3.0], [1.0, 5.0], [9.0, 1.0], [9.0, 5.0]]);
    site.boundary = Some(rectangle(0.0, 0.0, 10.0, 6.0));
    site.obstacles.push(rectangle(4.9, 0.0, 5.1, 3.0 - door / 2.0));
    site.obstacles.push(rectangle(4.9, 3.0 + door / 2.0, 5.1, 6.0));
    site
}

#[test]
fn a_room_that_is_cut_off_gets_one_message_with_the_cause() {
    check(&two_rooms(0.8), &[]);
    check(&two_rooms(0.5), &["e3 and e4 are cut off from e0|3.00) is 0.500 m wide|0.600 m"]);
    check(&two_rooms(0.0), &["e3 and e4 are cut off from e0: walls leave no way"]);
    let mut blocked = two_rooms(0.8);
    blocked.endpoints.push(Point::new(5.0, 3.0));
    check(&blocked, &["e3 and e4 are cut off from e0|blocked by e5 near (5.00, 3.00)"]);
    let mut careful = two_rooms(0.8);
    careful.clearance = 0.11;
    check(&careful, &["0.800 m wide|0.820 m"]);
    let mut given = two_rooms(0.8);
    given.roadmap = Some((given.endpoints.clone(), vec![[0, 1], [1, 2], [3, 4], [0, 3]]));
    given.endpoints.remove(2);
    check(&given, &["the given roadmap has no way"]);
}

#[test]
fn misplaced_endpoints_are_named_once() {
    let mut site = two_rooms(0.8);
    site.endpoints.extend([Point::new(1.5, 3.0), Point::new(7.0, 0.1)]);
    check(&site, &["e1 and e5 are 0.500 m apart|0.600 m", "e6 is 0.100 m from the wall"]);
    let mut crowd = two_rooms(0.8);
    crowd.endpoints.extend((0..100).map(|index| Point::new(7.0, 2.0 + 0.01 * f64::from(index))));
    assert_eq!(crowd.build().check().len(), 11);
}

#[test]
fn a_start_off_the_endpoints_counts_as_one() {
    let text = "{version: 1, boundary: [[0, 0], [9, 0], [9, 1], [0, 1]],
        endpoints: {west: [1, 0.5], east: [8, 0.5]},
        robots: [{id: r1, radius: 0.3, max_speed: 1, start: [4, 0.5]}]}";
    let site = Infrastructure::new(&Scenario::parse(text, "site").unwrap()).unwrap();
    assert!(site.roadmap().vertices().contains(&Point::new(4.0, 0.5)));
    assert!(site.check()[0].to_string().contains("blocked by the start of r1"));
}

#[test]
fn open_space_needs_no_boundary_and_no_endpoints() {
    let text = "{version: 1, robots: [{id: r1, radius: 0.3, max_speed: 1, start: [4, 2]}]}";
    let site = Infrastructure::new(&Scenario::parse(text, "site").unwrap()).unwrap();
    assert_eq!(site.check(), []);
    assert!(site.roadmap().edges(site.roadmap().nearest(Point::new(4.0, 2.0)).unwrap()).len() > 0);
    let mut row = Site::new(0.3, &[[0.0, 0.0], [0.6, 0.0], [1.2, 0.0], [9.0, 0.0]]);
    row.obstacles.push(rectangle(4.0, -20.0, 5.0, 20.0));
    check(&row, &[]);
}

#[test]
fn trips_in_the_open_are_nearly_straight() {
    let spokes = (0..12).map(|index| f64::from(index) * 0.13);
    let ends: Vec<[f64; 2]> =
        spokes.map(|angle| [20.0 * angle.cos(), 20.0 * angle.sin()]).collect();
    let site = Site::new(0.3, &[&[[0.0, 0.0]], &ends[..]].concat()).build();
    for end in ends {
        let trip = site.trip(Point::default(), end.into());
        assert!((19.999..20.8).contains(&trip), "{trip}");
    }
}

#[test]
fn a_huge_floor_with_tiny_robots_gets_a_bounded_roadmap() {
    let mut site = Site::new(0.01, &[[10.0, 10.0], [10.1, 10.0], [10.2, 10.0], [4900.0, 10.0]]);
    site.boundary = Some(rectangle(0.0, 0.0, 5000.0, 5000.0));
    site.obstacles =
        vec![rectangle(2000.0, 0.0, 2003.0, 700.0), rectangle(2000.0, 700.03, 2003.0, 5000.0)];
    let site = site.moved(0.0, Point::new(500_000.0, 5_400_000.0)).build();
    assert_eq!(site.check(), []);
    assert!(site.roadmap().vertices().len() < 25_000);
}

#[test]
fn the_examples_are_valid_and_their_roadmaps_repeatable() {
    for name in ["depot.yaml", "clinic.yaml"] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples").join(name);
        let build = || Infrastructure::new(&Scenario::load(&path).unwrap()).unwrap();
        let (site, again) = (build(), build());
        assert_eq!(site.check(), [], "{name}");
        assert!(site.roadmap() == again.roadmap());
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_published_instances_are_valid_with_their_roadmap_or_a_generated_one() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/cobra");
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> =
        paths.filter(|path| path.extension().is_some_and(|it| it == "xml")).collect();
    assert_eq!(paths.len(), 18);
    for path in paths {
        let scenario = Scenario::load(&path).unwrap();
        let mut bare = serde_json::to_value(&scenario).unwrap();
        bare.as_object_mut().unwrap().remove("roadmap").unwrap();
        for scenario in [scenario, Scenario::parse(&bare.to_string(), "bare").unwrap()] {
            assert_eq!(Infrastructure::new(&scenario).unwrap().check(), [], "{path:?}");
        }
    }
}
