use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use baton_model::{Point, Scenario, Shape};
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use crate::joint::{
    Control, PlanError, Planner, Problem, Progress, Solution, Walls,
    testing::{parse, robots},
};

const BOTH: [Planner; 2] = [Planner::Hex, Planner::HexIlp];

fn plan(planner: Planner, problem: &Problem) -> Result<Solution, PlanError> {
    planner.plan(problem, &Control::new(1, &|| false))
}

/// Unit discs, each with a start and a goal.
fn discs(trips: &[[[f64; 2]; 2]], walls: &str) -> Problem {
    let robot = |([start, goal], n): (&[[f64; 2]; 2], u32)| {
        format!("{{id: r{n}, radius: 1, max_speed: 1, start: {start:?}, goal: {goal:?}}}")
    };
    let robots: Vec<String> = trips.iter().zip(1..).map(robot).collect();
    parse(&format!("robots: [{}], {walls}", robots.join(", ")))
}

fn rectangle([x, y]: [f64; 2], [width, height]: [f64; 2]) -> Vec<Point> {
    [[x, y], [x + width, y], [x + width, y + height], [x, y + height]].map(Point::from).to_vec()
}

/// Robots of these radii at random in a square, `gap` apart.
fn crowd(radii: &[f64], size: f64, gap: f64, walls: Walls, random: &mut ChaCha8Rng) -> Problem {
    let [starts, goals] = [(); 2].map(|()| {
        let mut places: Vec<Point> = Vec::new();
        while let Some(&radius) = radii.get(places.len()) {
            let place = Point::new(random.random_range(0.0..size), random.random_range(0.0..size));
            if places.iter().zip(radii).all(|(it, other)| it.distance(place) > radius + other + gap)
                && walls.is_on_floor(place)
                && walls.clearance(Shape::Disc(1.0), place, place, 1.0) > 0.0
            {
                places.push(place);
            }
        }
        places
    });
    let mut fleet = robots(radii.iter().zip(starts).map(|(&it, at)| (Shape::Disc(it), at.into())));
    for (robot, goal) in fleet.iter_mut().zip(goals) {
        robot.goal = Some(goal.into());
        robot.max_speed = 1.0 / robot.shape.half_size().x;
    }
    Problem::new(fleet, vec![], walls, 0.0).unwrap()
}

fn packed_room(count: usize) -> Problem {
    let walls = Walls::new(Some(&rectangle([0.0; 2], [24.0; 2])), &[]).unwrap();
    crowd(&vec![1.0; count], 24.0, 0.5, walls, &mut ChaCha8Rng::seed_from_u64(2))
}

#[test]
fn a_packed_room_is_crossed_quickly_and_repeatably() {
    let problem = packed_room(30);
    for planner in BOTH {
        let [first, second] = [(); 2].map(|()| plan(planner, &problem).unwrap());
        assert!(first.figures.makespan_ratio.unwrap() < 1.6, "{:?}", first.notes);
        assert_eq!(first.plan, second.plan);
    }
}

#[test]
fn mixed_robots_that_nearly_touch_get_round_obstacles() {
    for seed in 0..6 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let boundary = rectangle([0.0; 2], [26.0; 2]);
        let mut block = |at| rectangle(at, [(); 2].map(|()| random.random_range(0.2..7.5)));
        let obstacles = [[3.0, 3.0], [13.0, 4.0], [4.0, 13.0], [14.0, 14.0]].map(&mut block);
        let walls = Walls::new((seed % 3 > 0).then_some(&boundary), &obstacles).unwrap();
        let radii: Vec<f64> = (0..16).map(|_| random.random_range(0.4..1.0)).collect();
        let problem = crowd(&radii, 26.0, 0.0, walls, &mut random);
        for planner in BOTH {
            plan(planner, &problem).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        }
    }
}

#[test]
fn robots_trade_endpoints_on_the_example_sites() {
    for name in ["depot", "clinic"] {
        let path = format!("{}/../examples/{name}.yaml", env!("CARGO_MANIFEST_DIR"));
        let site = Problem::from_scenario(&Scenario::load(path.as_ref()).unwrap()).unwrap();
        for seed in 0..3 {
            let mut fleet = site.robots().to_vec();
            let mut goals: Vec<_> = fleet.iter().map(|robot| robot.start).collect();
            goals[1..].shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
            fleet.iter_mut().zip(goals).for_each(|(robot, goal)| robot.goal = Some(goal));
            let problem = Problem::new(fleet, vec![], site.walls().clone(), 0.05).unwrap();
            for planner in BOTH {
                let solution = plan(planner, &problem.clone().inflated(0.1).unwrap());
                solution.unwrap_or_else(|error| panic!("{name}, seed {seed}: {error}"));
            }
        }
    }
}

/// Two rooms, joined by a corridor of 10 m.
fn dumbbell(width: f64) -> String {
    let top = 5.0 + width;
    format!(
        "boundary: [[0, 0], [30, 0], [30, 12], [0, 12]], obstacles: \
         [[[10, 0], [20, 0], [20, 5], [10, 5]], [[10, {top}], [20, {top}], [20, 12], [10, 12]]]"
    )
}

#[test]
fn robots_take_turns_in_a_restored_passage() {
    let (left, right) = ([[2.0, 2.0], [2.0, 9.0]], [[28.0, 2.0], [28.0, 9.0]]);
    let trips = [[left[0], right[0]], [left[1], right[1]], [right[0], left[1]], [[15.0, 6.01]; 2]];
    for planner in BOTH {
        plan(planner, &discs(&trips, &dumbbell(2.02))).unwrap();
    }
}

#[test]
fn robots_pass_where_no_hexagon_fits() {
    let lane = "boundary: [[0, 0], [20, 0], [20, 4.3], [0, 4.3]]";
    let alcove = "boundary: [[0, 0], [20, 0], [20, 2.3], [11.2, 2.3], [11.2, 5], [8.8, 5], \
                  [8.8, 2.3], [0, 2.3]]";
    let (west, east) = ([1.1, 1.1], [18.9, 1.1]);
    for walls in [lane, alcove] {
        for planner in BOTH {
            plan(planner, &discs(&[[west, east], [east, west]], walls)).unwrap();
        }
    }
}

#[test]
fn a_robot_at_its_goal_stays_there_unless_it_is_in_the_way() {
    let trips = [[[0.0, 0.0], [9.0, 0.0]], [[9.0, 0.0], [0.0, 0.0]], [[4.0, 20.0]; 2]];
    for planner in BOTH {
        let solution = plan(planner, &discs(&trips, "")).unwrap();
        assert_eq!(solution.plan.tracks[2].length(), 0.0);
        assert!(solution.figures.makespan < 11.0, "{:?}", solution.notes);
    }
}

#[test]
fn failures_say_what_kind_they_are() {
    let lane = "boundary: [[0, 0], [20, 0], [20, 3], [0, 3]]";
    let (west, east) = ([2.0, 1.5], [18.0, 1.5]);
    for (problem, saying) in [
        (discs(&[[west, east], [east, west]], lane), "assumption fails for robots r1 and r2"),
        (discs(&[[west, [28.0, 2.0]]], &dumbbell(1.9)), "assumption fails for robot r1: no way"),
        (discs(&[[west, east], [east, east]], lane), "no solution: the goals of robots r1 and r2"),
        (
            discs(&[[west, [19.0, 1.5]]], lane).inflated(0.1).unwrap(),
            "no solution: the goal of robot r1",
        ),
        (parse("robots: [{id: r1, radius: 1, max_speed: 1, start: [0, 0]}]"), "needs a `goal`"),
    ] {
        for planner in BOTH {
            let error = plan(planner, &problem).unwrap_err().to_string();
            assert!(error.contains(saying), "{error}");
        }
    }
}

#[test]
fn stopping_gives_the_best_plan_so_far_if_there_is_one() {
    let problem = packed_room(40);
    let stopped_at = |planner: Planner, stage: &str| {
        let is_due = AtomicBool::new(false);
        let watch = |it: Progress| _ = is_due.fetch_or(it.stage.starts_with(stage), Relaxed);
        planner.plan(&problem, &Control::new(1, &|| is_due.load(Relaxed)).with_progress(&watch))
    };
    assert_eq!(stopped_at(Planner::Hex, "searching").unwrap_err(), PlanError::OutOfTime);
    assert_eq!(stopped_at(Planner::HexIlp, "solving").unwrap_err(), PlanError::OutOfTime);
    let early = stopped_at(Planner::Hex, "improving").unwrap();
    assert!(early.notes[1].contains("time ran out"), "{:?}", early.notes);
    assert!(plan(Planner::Hex, &problem).unwrap().figures.makespan < early.figures.makespan);
}
