//! `Planner::plan` validates what it returns, so a plan is all that most of these need to see.

use baton_model::{Point, Position, Shape};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::joint::{
    Control, PlanError, Planner, Problem, Solution, Vector, Walls,
    testing::{at, parse, robots},
};

const DISC: Shape = Shape::Disc(0.5);

fn plan(problem: &Problem) -> Result<Solution, PlanError> {
    Planner::Capt.plan(problem, &Control::new(1, &|| false))
}

fn discs(starts: Vec<Position>, goals: Vec<Position>, walls: Walls) -> Problem {
    Problem::new(robots(starts.into_iter().map(|start| (DISC, start))), goals, walls, 0.0).unwrap()
}

fn scattered(seed: u64, counts: [usize; 2], size: [f64; 3], spacing: f64, walls: Walls) -> Problem {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let [starts, goals] = counts.map(|count| {
        let mut places: Vec<Position> = Vec::new();
        while places.len() < count {
            let place =
                Vector(size.map(|side| side * random.random::<f64>())).position(size[2] > 0.0);
            if places.iter().all(|other| other.distance(place) > spacing)
                && walls.is_on_floor(place.floor())
                && walls.clearance(DISC, place.floor(), place.floor(), 1.0) > 0.0
            {
                places.push(place);
            }
        }
        places
    });
    discs(starts, goals, walls)
}

fn rectangle(x: f64, y: f64, width: f64, height: f64) -> Vec<Point> {
    [[x, y], [x + width, y], [x + width, y + height], [x, y + height]].map(Point::from).to_vec()
}

#[test]
fn well_spaced_robots_go_straight_to_the_optimum() {
    for seed in 0..40 {
        let size = if seed % 2 == 0 { [14.0, 14.0, 0.0] } else { [8.0; 3] };
        let problem = scattered(seed, [25, 25 + seed as usize % 3], size, 1.42, Walls::default());
        let starts: Vec<_> = problem.starts().iter().map(|start| start.0).collect();
        let goals: Vec<_> = problem.goals().iter().map(|&goal| Vector::from(goal).0).collect();
        let solution = plan(&problem).unwrap();
        for (robot, goal) in super::assign(&starts, &goals).into_iter().enumerate() {
            let end = (solution.figures.makespan, problem.goals()[goal.unwrap()]);
            assert_eq!(solution.plan.poses(robot).skip(1).collect::<Vec<_>>(), [end]);
        }
    }
}

#[test]
fn the_slowest_trip_sets_the_time() {
    let problem = parse(
        "robots: [{id: a, radius: 0.5, max_speed: 5, start: [0, 0]},
         {id: b, radius: 0.5, max_speed: 0.25, start: [0, 9]}], goals: [[1, 9], [5, 0]]",
    );
    assert_eq!(plan(&problem).unwrap().figures.makespan, 4.0);
}

#[test]
fn spare_robots_make_room_on_straight_lines() {
    let mut moved = 0;
    for seed in 0..200 {
        let size = if seed % 2 == 0 { [14.0, 14.0, 0.0] } else { [7.5; 3] };
        let problem = scattered(seed, [36, 1 + seed as usize % 35], size, 1.42, Walls::default());
        let solution = plan(&problem).unwrap();
        assert!(solution.figures.path_ratio.unwrap() < 1.0 + 1e-9, "seed {seed}");
        moved += solution.notes.iter().filter(|note| note.starts_with("Moved aside")).count();
    }
    assert!(moved >= 10, "only {moved} cases have a robot in the way");
}

#[test]
fn tight_formations_in_open_space_always_get_a_plan() {
    for seed in 0..60 {
        let counts = [30, 28 + seed as usize % 4];
        let problem = scattered(seed, counts, [7.5, 7.5, 0.0], 1.0, Walls::default());
        plan(&problem).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    }
}

#[test]
fn robots_go_round_walls() {
    let obstacles = [rectangle(7.0, 0.0, 0.4, 9.0), rectangle(10.0, 4.0, 3.0, 3.0)];
    let walls = Walls::new(Some(&rectangle(0.0, 0.0, 16.0, 10.4)), &obstacles).unwrap();
    for seed in 0..60 {
        let size = [16.0, 10.4, if seed % 4 == 0 { 3.0 } else { 0.0 }];
        let problem = scattered(seed, [16, 12 + seed as usize % 7], size, 1.2, walls.clone());
        plan(&problem).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
    }
}

#[test]
fn a_robot_that_bars_a_door_takes_the_goal_behind_it() {
    let walls = Walls::new(Some(&rectangle(0.0, 0.0, 12.0, 1.2)), &[]).unwrap();
    let problem = discs(vec![at(1.0, 0.6), at(5.0, 0.6)], vec![at(11.0, 0.6), at(5.0, 0.6)], walls);
    // The assignment would see this by itself, so the schedule is given the other one.
    let targets =
        problem.goals().iter().map(|&it| super::Target { place: it.into(), is_goal: true });
    let proposal =
        super::stagger::propose(&problem, targets.collect(), &Control::new(1, &|| false));
    let ends: Vec<f64> = proposal.unwrap().tracks.iter().map(|it| it.end().1.0[0]).collect();
    assert_eq!(ends, [5.0, 11.0]);
}

#[test]
fn failures_tell_their_kind() {
    let robots = "robots: [{id: a, radius: 0.5, max_speed: 1, start: [1, 1]},
                  {id: b, radius: 0.5, max_speed: 1, start: [1, 3]}]";
    let shut =
        "boundary: [[0, 0], [9, 0], [9, 4], [0, 4]], obstacles: [[[4, 0], [5, 0], [5, 4], [4, 4]]]";
    for (keys, words) in [
        ("goals: []", "capt needs `goals`"),
        ("goals: [[5, 5], [5, 5.9]]", "no solution: the goals"),
        ("goals: [[5, 5]], clearance: 1.1", "no solution: robots a and b start"),
        (&format!("goals: [[8.8, 2]], {shut}"), "no solution: no robot fits"),
        (&format!("goals: [[2, 3], [8, 1]], {shut}"), "assumption fails for robot a: no way"),
    ] {
        let error = plan(&parse(&format!("{robots}, {keys}"))).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    let problem = parse(&format!("{robots}, goals: [[5, 5]]"));
    let stopped = Planner::Capt.plan(&problem, &Control::new(1, &|| true));
    assert_eq!(stopped.unwrap_err(), PlanError::OutOfTime);
}
