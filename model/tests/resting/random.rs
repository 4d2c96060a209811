//! Seeded random layouts against the slow answers.

use baton_model::{Body, Infrastructure, Point, Robot, Scenario};
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use serde_json::{Map, Value, json};

use crate::{id, slow::Slow};

const ROBOTS: [&str; 4] = ["a", "b", "c", "d"];

/// Makes endpoints of some of the places, and starts robots of up to three sizes on some.
fn furnished(mut file: Value, mut places: Vec<Point>, random: &mut ChaCha8Rng) -> Option<Scenario> {
    places.truncate(random.random_range(4..10));
    let names = || (1..places.len()).map(|index| format!("e{index}"));
    file["endpoints"] = Map::from_iter(names().zip(places.iter().map(|at| json!(at)))).into();
    file["parking"] = names().filter(|_| random.random_bool(0.4)).collect();
    places.shuffle(random);
    let sizes = random.random_range(1..=3);
    let robots = ROBOTS.iter().zip(places).map(|(id, start)| {
        let radius = [0.3, 0.2, 0.45][random.random_range(0..sizes)];
        json!({"id": id, "radius": radius, "max_speed": 1, "start": start})
    });
    file["robots"] = robots.collect();
    file["version"] = 1.into();
    file["clearance"] = [0.0, 0.05][random.random_range(0..2)].into();
    Scenario::parse(&file.to_string(), "random").ok()?.with_robots(random.random_range(1..=4)).ok()
}

/// A loop, often one-way, with cross lanes, spurs and sidings, some of them reserved.
fn lanes(random: &mut ChaCha8Rng) -> Option<Scenario> {
    let corners = [[0, 0], [12, 0], [12, 5], [0, 5], [0, 0]];
    let mut lanes = vec![json!({"points": corners, "one_way": random.random_bool(0.6)})];
    let mut places = Vec::new();
    for (x, y, out) in
        [1.0, 3.5, 6.0, 8.5, 11.0].into_iter().flat_map(|x| [(x, 0.0, -1.0), (x, 5.0, 1.0)])
    {
        let [foot, near, far] = [0.0, 1.2, 2.4].map(|depth| Point::new(x, y + out * depth));
        let aside = Point::new(0.9, 0.0);
        let (mut lane, own) = match random.random_range(0..10) {
            0 => (
                json!({"points": [foot, [x, 5.0 - y]], "one_way": random.random_bool(0.5)}),
                vec![Point::new(x, 2.5 + out / 4.0)],
            ),
            1 => {
                (json!({"points": [foot - aside, near, foot + aside], "one_way": true}), vec![near])
            }
            2 => (json!({"points": [foot, far], "one_way": random.random_bool(0.2)}), vec![foot]),
            3 => (json!({"points": [foot, far]}), vec![near, far]),
            4 => (json!({"points": [foot, far]}), vec![near.towards(far, 0.7), far]),
            _ => (json!({"points": [foot, near]}), vec![near]),
        };
        if random.random_bool(0.2) {
            lane["robots"] = ROBOTS.into_iter().filter(|_| random.random_bool(0.6)).collect();
        }
        lanes.push(lane);
        places.extend(own);
    }
    places.shuffle(random);
    furnished(json!({"lanes": lanes}), places, random)
}

/// Two rooms with a door between them and a dead end, each of a random width.
fn rooms(random: &mut ChaCha8Rng) -> Option<Scenario> {
    let block = |left: f64, bottom: f64, right: f64, top: f64| {
        json!([[left, bottom], [right, bottom], [right, top], [left, top]])
    };
    let height = random.random_range(2.5..6.0);
    let [door, aisle] = [0; 2].map(|_| random.random_range(0.25..0.7));
    let walls =
        [(3.0, 3.4, door), (6.0, 9.0, aisle)].into_iter().flat_map(|(left, right, half)| {
            [block(left, 0.0, right, 1.2 - half), block(left, 1.2 + half, right, height)]
        });
    let file =
        json!({"boundary": block(0.0, 0.0, 9.0, height), "obstacles": Vec::from_iter(walls)});
    let mut places = Vec::from([3.2, 6.6, 7.5, 8.4].map(|x| Point::new(x, 1.2)));
    for (left, right) in [(0.5, 2.5), (3.9, 5.5)].repeat(4) {
        places.push(Point::new(
            random.random_range(left..right),
            random.random_range(0.5..height - 0.5),
        ));
    }
    places.shuffle(random);
    furnished(file, places, random)
}

/// The slow verdict, with which the fast one must agree.
fn compare(site: &Infrastructure, robots: &[Robot], context: &str) -> Option<bool> {
    let slow = Slow::new(site, robots)?;
    let troubles = site.check_workable_with(robots);
    let has_ways = slow.nobody_is_shut_in() && slow.is_served_without_traps();
    let [is_roomy, is_enough] = [false, true].map(|it| has_ways && slow.has_enough_places(it));
    // Robots are sent to rest greedily, which may miss an order that works.
    let is_boxed_in = troubles.iter().any(|it| it.to_string().starts_with("other robots leave"));
    let has_places = troubles.is_empty() || is_boxed_in;
    // Full parking passes only where robots can trade places, which `baton bench layouts` tries out.
    assert!(has_places == is_roomy || has_places && is_enough, "{troubles:?} in {context}");
    let bodies = Vec::from_iter(robots.iter().map(|robot| (robot.start, robot.body.reach())));
    assert!(!troubles.is_empty() || slow.can_settle(&bodies), "{context}");
    Some(troubles.is_empty())
}

fn check(seeds: u64, layout: fn(&mut ChaCha8Rng) -> Option<Scenario>) {
    let (mut verdicts, mut invalid_but_workable) = ([0, 0], 0);
    for seed in 0..seeds {
        let Some(scenario) = layout(&mut ChaCha8Rng::seed_from_u64(seed)) else { continue };
        let (site, context) = (Infrastructure::new(&scenario).unwrap(), scenario.to_json());
        let is_valid = site.check().is_empty();
        let stops = site.endpoints().iter().map(|it| it.position);
        let mut stops = stops.chain(site.robots().iter().map(|robot| robot.start));
        assert!(!is_valid || stops.all(|at| site.resting_place_at(at).is_some()), "{context}");
        let Some(is_workable) = compare(&site, site.robots(), &context) else { continue };
        verdicts[usize::from(is_workable)] += 1;
        invalid_but_workable += u64::from(is_workable && !is_valid);
        let slow = Slow::new(&site, site.robots()).unwrap();
        assert!(slow.nobody_is_shut_in(), "{context}");
        for (index, Robot { id, start, .. }) in site.robots().iter().enumerate() {
            for at in site.resting_places().iter().map(|place| place.position) {
                assert_eq!(site.can_rest(id, *start, at), slow.serves(index, at), "{context}");
                assert_eq!(site.can_reach(id, *start, at), slow.reaches(index, at), "{context}");
            }
        }
        let (body, place) = (Body::new(0.2, 1.0, 0.0).unwrap(), site.endpoints()[0].position);
        let newcomer = Robot::new(id("new"), body, place);
        if site.robots().iter().all(|robot| robot.start.distance(place) > 1.0) {
            compare(&site, &[site.robots(), &[newcomer]].concat(), &context);
        }
    }
    let least = verdicts.into_iter().chain([invalid_but_workable]).min();
    assert!(
        least > Some(seeds / 20),
        "{verdicts:?} and {invalid_but_workable}: one answer is hardly tested"
    );
}

#[test]
fn on_lanes_the_places_shut_nobody_in_and_the_verdict_is_right() {
    check(1500, lanes);
}

#[test]
fn on_free_floor_the_places_shut_nobody_in_and_the_verdict_is_right() {
    check(200, rooms);
}
