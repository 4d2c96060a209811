//! The world must see every overlap, however brief.

use baton_model::{Body, Point};
use baton_sim_world::Rejected;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::rig::{Rig, SITE, assert_near, drive, id, options};

#[test]
fn a_deliberate_overlap_is_reported_once_each_time() {
    let mut rig = Rig::new();
    rig.send(drive("b", 1, &[[5.0, 5.0], [5.0, 0.6], [-1.5, 0.6], [0.0, 0.9]], 2.0));
    rig.run_until(20.0);
    assert_eq!(rig.contacts.len(), 2);
    assert_near(rig.contacts[0].time, 4.32);
    let (summary, recording) = rig.finish();
    let words = "a and b overlap by 0.400 m at (0.00, 0.30) at 4.70 s";
    assert_eq!((summary.contacts, summary.first_contacts[0].to_string()), (2, words.into()));
    assert_eq!(recording.verdict().faults[0], words);
}

/// One step lasts 10 s, and the robot is well clear at both of its ends.
fn in_one_step(corners: &[[f64; 2]]) -> Vec<String> {
    let mut rig = Rig::with(SITE, options(|it| it.rate = 0.1));
    rig.send(drive("a", 1, corners, 2.0));
    rig.run_until(10.0);
    let contacts = rig.contacts.iter().map(ToString::to_string).collect();
    assert_eq!(rig.finish().0.steps, 1);
    contacts
}

#[test]
fn an_overlap_wholly_between_two_steps_is_reported() {
    let through = in_one_step(&[[0.0, 0.0], [10.0, 10.0]]);
    assert_eq!(through, ["a and b overlap by 1.000 m at (5.00, 5.00) at 3.54 s"]);
    let poke = |top| in_one_step(&[[0.0, 0.0], [5.0, 0.0], [5.0, top], [5.0, 0.0]]);
    assert_eq!(poke(4.000_002), ["a and b overlap by 0.000002 m at (5.00, 4.50) at 4.50 s"]);
    assert_eq!(poke(4.000_000_5), [""; 0]);
}

#[test]
fn a_wall_is_not_jumped_or_grazed_unseen() {
    let through = in_one_step(&[[0.0, 0.0], [-6.0, 0.0]]);
    assert!(through[0].starts_with("a and a wall overlap by 0.500 m at (-3.0"), "{through:?}");
    let graze = in_one_step(&[[0.0, 0.0], [0.0, 1.4], [-6.0, 1.4]]);
    assert!(graze[0].starts_with("a and a wall overlap by 0.100 m"), "{graze:?}");
}

#[test]
fn only_bodies_on_the_floor_count() {
    let (mut rig, body) = (Rig::new(), Body::new(0.25, 1.0, 0.0).unwrap());
    rig.send(drive("a", 1, &[[0.0, 0.0], [8.0, 8.0]], 2.0));
    rig.run_until(1.0);
    rig.world.lift(&id("b"));
    rig.world.place(id("b"), body, Point::new(9.0, 0.0)).unwrap();
    rig.world.place(id("b"), body, Point::new(9.0, 0.0)).unwrap();
    assert_eq!(
        rig.world.place(id("a"), body, Point::default()),
        Err(Rejected::AlreadyPlaced(id("a")))
    );
    rig.send(drive("b", 1, &[[9.0, 0.0], [9.0, 1.0]], 1.0));
    rig.run_until(3.0);
    rig.world.place(id("c"), body, Point::default()).unwrap();
    rig.run_until(8.0);
    assert_eq!(rig.contacts, []);
    rig.world.place(id("d"), body, Point::new(8.5, 8.0)).unwrap();
    let (summary, recording) = rig.finish();
    assert_eq!(summary.robots, 4);
    assert_eq!(
        recording.verdict().faults,
        ["a and d overlap by 0.250 m at (8.33, 8.00) at 8.00 s"]
    );
}

#[test]
fn a_body_placed_deep_in_a_solid_is_in_contact() {
    let mut rig = Rig::with(&SITE.replace("-3.01", "-30"), options(|_| ()));
    rig.world.place(id("c"), Body::new(0.1, 1.0, 0.0).unwrap(), Point::new(-9.0, 0.0)).unwrap();
    rig.run_until(1.0);
    assert_eq!(rig.finish().0.contacts, 1);
}

#[test]
fn least_gaps_match_dense_sampling_of_random_drives() {
    for seed in 0..40 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let starts: Vec<[f64; 2]> =
            (0..5).map(|index| [f64::from(index) * 7.0 - 14.0, 0.0]).collect();
        let robots = starts.iter().zip(0..).map(|(start, index)| {
            format!("{{id: r{index}, radius: 0.2, max_speed: 9, start: {start:?}}}")
        });
        let site = format!(
            "{{version: 1, boundary: [[-20, -20], [20, -20], [20, 20], [-20, 20]], robots: [{}]}}",
            robots.collect::<Vec<_>>().join(", ")
        );
        let mut rig = Rig::with(&site, options(|it| it.rate = [0.3, 50.0][seed as usize % 2]));
        let mut paths = Vec::new();
        for (index, &start) in starts.iter().enumerate() {
            let mut corners = vec![start];
            corners.extend((0..2).map(|_| [0; 2].map(|_| random.random_range(-19.9..19.9))));
            let command = drive(&format!("r{index}"), 1, &corners, random.random_range(5.0..9.0));
            paths.push(command.route.clone().unwrap().path);
            rig.send(command);
        }
        rig.run_until(24.0);
        let (mut gap, mut wall_gap) = (f64::MAX, f64::MAX);
        for time in (0..24_000).map(|tick| f64::from(tick) / 1000.0) {
            let places: Vec<_> =
                paths.iter().map(|it| it.position_at(it.distance_at(time))).collect();
            for (index, at) in places.iter().enumerate() {
                wall_gap = wall_gap.min(19.8 - at.x.abs().max(at.y.abs()));
                gap = places[..index].iter().map(|it| it.distance(*at) - 0.4).fold(gap, f64::min);
            }
        }
        let (summary, _) = rig.finish();
        for (exact, sampled) in [(summary.least_gap, gap), (summary.least_wall_gap, wall_gap)] {
            assert!((-1e-8..0.01).contains(&(sampled - exact.unwrap())), "seed {seed}");
        }
    }
}
