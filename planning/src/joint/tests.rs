use baton_model::{Point, Position, RobotId, Shape};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{
    testing::{at, parse, robots},
    *,
};

fn id(name: &str) -> RobotId {
    name.parse().unwrap()
}

fn plan(robots: &[&[[f64; 3]]]) -> JointPlan {
    let poses = |poses: &&[[f64; 3]]| poses.iter().map(|&[t, x, y]| (t, at(x, y))).collect();
    JointPlan::new(&robots.iter().map(poses).collect::<Vec<_>>())
}

fn room() -> Problem {
    parse(
        "boundary: [[-2, -3], [12, -3], [12, 4], [-2, 4]], robots: [
         {id: a, radius: 0.5, max_speed: 2, start: [0, 0], goal: [10, 0]},
         {id: b, radius: 0.5, max_speed: 1, start: [5, 1.2]}], goals: [[5, 1.2]]",
    )
}

const DRIVES: &[[f64; 3]] = &[[0.0, 0.0, 0.0], [10.0, 10.0, 0.0], [99.0, 10.0, 0.0]];
const RESTS: &[[f64; 3]] = &[[0.0, 5.0, 1.2]];

#[test]
fn a_valid_plan_is_measured() {
    let figures = validate(&room(), &plan(&[DRIVES, RESTS])).unwrap();
    assert_eq!((figures.makespan, figures.makespan_ratio), (10.0, Some(2.0)));
    assert_eq!((figures.path_ratio, figures.sum_squared_length), (Some(1.0), 100.0));
    assert!((figures.least_gap.unwrap() - 0.2).abs() < 1e-12);
    assert_eq!(figures.least_wall_gap, Some(1.5));
}

#[test]
fn each_fault_is_found() {
    use Violation::*;
    let (start, end) = ([0.0; 3], [20.0, 10.0, 0.0]);
    let cases: [(&[&[[f64; 3]]], Violation); 9] = [
        (&[], OtherRobots),
        (&[&[], &[]], Malformed(id("a"))),
        (&[&[start, [5.0, f64::NAN, 0.0], end], RESTS], Malformed(id("a"))),
        (&[&[start, end, end], RESTS], Malformed(id("a"))),
        (&[&[[0.0, 0.1, 0.0], end], RESTS], OffStart(id("a"))),
        (&[&[start], RESTS], OffGoal(id("a"))),
        (&[DRIVES, &[RESTS[0], [1.0, 5.0, 2.0]]], GoalFree(at(5.0, 1.2))),
        (&[&[start, [4.99, 10.0, 0.0]], RESTS], TooFast(id("a"), 0.0)),
        (&[&[start, [9.0, 5.0, -2.51], end], RESTS], Wall(id("a"), 0.0)),
    ];
    for (poses, violation) in cases {
        assert_eq!(validate(&room(), &plan(poses)), Err(violation));
    }
}

#[test]
fn inflated_bodies_need_more_room() {
    let check = |extra| validate(&room().inflated(extra).unwrap(), &plan(&[DRIVES, RESTS]));
    assert!(check(0.1).is_ok());
    assert_eq!(check(0.1001), Err(Violation::Contact(id("a"), id("b"), 5.0)));
    assert!(room().inflated(f64::NAN).is_err());
}

#[test]
fn parts_are_checked() {
    let problem = |bodies: &[(Shape, Position)], goal| {
        Problem::new(robots(bodies.to_vec()), vec![goal], Walls::default(), 0.0)
    };
    let (disc, origin) = (Shape::Disc(1.0), at(0.0, 0.0));
    assert!(problem(&[(disc, origin)], origin).is_ok());
    assert!(problem(&[], origin).is_err());
    assert!(problem(&[(Shape::Disc(f64::NAN), origin)], origin).is_err());
    assert!(problem(&[(disc, origin)], at(f64::NAN, 0.0)).is_err());
    assert!(problem(&[(disc, origin)], Position::above(origin.floor(), 1.0)).is_err());
}

fn any_shape(random: &mut ChaCha8Rng, is_disc: bool) -> Shape {
    let size = [(); 2].map(|()| random.random_range(0.2..1.0));
    if is_disc { Shape::Disc(size[0]) } else { Shape::Rectangle(size) }
}

fn gap_at(shapes: [Shape; 2], offset: Vector) -> f64 {
    let reach = shapes[0].half_size() + shapes[1].half_size();
    match shapes {
        [Shape::Disc(_), Shape::Disc(_)] => offset.length() - reach.x,
        _ => (offset.0[0].abs() - reach.x).max(offset.0[1].abs() - reach.y),
    }
}

/// Random walks at up to 1 m/s, for at most 12 s. Odd seeds fly; the others mix their shapes.
fn wanderers(seed: u64) -> (Problem, Vec<Track>) {
    let (mut random, flies) = (ChaCha8Rng::seed_from_u64(seed), seed % 2 == 1);
    let (mut bodies, mut tracks) = (Vec::new(), Vec::new());
    for index in 0..8 {
        let shape = any_shape(&mut random, flies || index % 2 == 0);
        let mut within = |size: f64| {
            let [x, y, z] = [(); 3].map(|()| random.random_range(-size..size));
            Vector([x, y, if flies { z / 4.0 } else { 0.0 }])
        };
        let mut track = Track::resting(within(3.0 + seed as f64));
        bodies.push((shape, track.end().1.position(flies)));
        for _ in 0..index % 4 {
            let step = within(2.5);
            track.go(track.end().1 + step, step.length());
        }
        tracks.push(track);
    }
    (Problem::new(robots(bodies), vec![], Walls::default(), 0.3).unwrap(), tracks)
}

#[test]
fn contacts_match_sampling_every_pair() {
    let mut seen = 0;
    for seed in 0..24 {
        let (problem, tracks) = wanderers(seed);
        let (found, mut least) = (contacts(&problem, &tracks), f64::INFINITY);
        for [a, b] in (0..8).flat_map(|b| (0..b).map(move |a| [a, b])) {
            let shapes = [a, b].map(|robot| problem.robots()[robot].shape);
            let place = |robot: usize, time| tracks[robot].before(tracks[robot].after(time), time);
            let times = (0..=2400).map(|step| f64::from(step) * 0.005);
            let gaps = times.map(|time| gap_at(shapes, place(a, time) - place(b, time)));
            let sampled = gaps.fold(f64::INFINITY, f64::min);
            least = least.min(sampled);
            match found.pairs.get(&[a, b]) {
                Some(near) => assert!((-1e-9..0.006).contains(&(sampled - near.gap)), "{seed}"),
                None => assert!(sampled > 0.3 - 1e-6, "seed {seed}"),
            }
        }
        assert!((-1e-9..0.006).contains(&(least - found.least_gap)), "seed {seed}");
        seen += found.pairs.len();
    }
    assert!(seen > 10);
}

#[test]
fn wall_clearance_matches_sampling() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for case in 0..100 {
        let shape = any_shape(&mut random, case % 2 == 0);
        let [from, to, a, b, c] =
            [(); 5].map(|()| Point::from([(); 2].map(|()| random.random_range(0.0..6.0))));
        let walls = Walls::new(None, &[vec![a, b, c]]).unwrap();
        assert!(!walls.is_on_floor((a + b + c) * (1.0 / 3.0)) && walls.is_on_floor(a * 2.0 - b));
        let along = |[a, b]: [Point; 2]| (0..=150).map(move |n| a.towards(b, f64::from(n) / 150.0));
        let mut sampled = f64::INFINITY;
        for wall in [[a, b], [b, c], [c, a]].into_iter().flat_map(along) {
            let gap = |centre| gap_at([shape, Shape::Disc(0.0)], Vector::above(centre - wall, 0.0));
            sampled = along([from, to]).map(gap).fold(sampled, f64::min);
        }
        let exact = walls.clearance(shape, from, to, f64::INFINITY);
        assert!(exact <= sampled + 1e-9 && sampled.max(0.0) - exact.max(0.0) < 0.06, "{case}");
        assert_eq!(walls.clearance(shape, from, to, 0.5), exact.min(0.5));
    }
}
