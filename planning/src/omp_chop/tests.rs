use baton_model::Shape;

use crate::joint::{
    Control, PlanError, Planner, Problem, Solution,
    testing::{parse, scattered},
};

fn plan(problem: &Problem) -> Result<Solution, PlanError> {
    Planner::OmpChop.plan(problem, &Control::new(1, &|| false))
}

fn discs(trips: &[&str]) -> Problem {
    let robot = |(index, trip)| format!("{{id: r{index}, radius: 1, max_speed: 5, {trip}}}");
    parse(&format!(
        "robots: [{}]",
        trips.iter().enumerate().map(robot).collect::<Vec<_>>().join(", ")
    ))
}

#[test]
fn every_well_spaced_problem_is_solved() {
    let mut with_several = 0;
    for seed in 0..300 {
        let (count, room) = (2 + seed % 23, [4.5, 8.0, 30.0][seed / 100]);
        let shape = |robot| Shape::Disc(if seed % 2 == 0 || robot % 3 == 0 { 1.0 } else { 0.5 });
        let problem = scattered(seed as u64, count, room * (count as f64).sqrt(), 2.83, shape);
        let solution = plan(&problem).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        with_several += usize::from(
            solution.notes[0].starts_with("Holding") && !solution.notes[0].contains(": 1."),
        );
    }
    assert!(with_several > 5, "patterns hardly ever stayed apart");
}

#[test]
fn a_pattern_is_local() {
    let swap = ["start: [0, 0], goal: [40, 0]", "start: [40, 0], goal: [0, 0]"];
    let solution = plan(&discs(&[swap[0], swap[1], "start: [0, 20], goal: [40, 20]"])).unwrap();
    assert_eq!(solution.notes, ["Holding patterns: 1. The largest has 2 robots."]);
    assert_eq!(solution.plan.poses(2).count(), 2);
    assert!(solution.figures.path_ratio < Some(1.1));
}

#[test]
fn a_robot_that_rests_beside_a_pattern_is_merged_into_it() {
    let swap = ["start: [0, 0], goal: [40, 0]", "start: [40, 0], goal: [0, 0]"];
    let solution = plan(&discs(&[swap[0], swap[1], "start: [20, 3], goal: [20, 3]"])).unwrap();
    assert_eq!(solution.notes, ["Holding patterns: 1. The largest has 3 robots."]);
}

#[test]
fn a_graze_that_sampling_would_miss_is_found() {
    let pass = |gap: &str| {
        let other = format!("start: [51, {gap}], goal: [-10, {gap}]");
        plan(&discs(&["start: [0, 0], goal: [41, 0]", &other])).unwrap().notes.remove(0)
    };
    assert!(pass("1.9999").starts_with("Holding") && pass("2.0001").starts_with("Every"));
}

#[test]
fn a_failed_assumption_names_its_robots() {
    let crossing = "start: [0, 0], goal: [20, 2.5]";
    for (other, saying) in [
        ("start: [0, 2.5], goal: [20, -9]", "robots r0 and r1: they start less than 2.828 m apart"),
        (
            "start: [0, 9], goal: [20, 0]",
            "robots r0 and r1: their goals are less than 2.828 m apart",
        ),
    ] {
        let error = plan(&discs(&[crossing, other])).unwrap_err().to_string();
        assert!(error.ends_with(saying), "{error}");
    }
    let walled = parse(
        "obstacles: [[[4, -1], [5, -1], [5, 1], [4, 1]]],
         robots: [{id: a, radius: 1, max_speed: 1, start: [0, 0], goal: [9, 0]}]",
    );
    assert!(plan(&walled).unwrap_err().to_string().contains("robot a: it needs open space"));
}

#[test]
fn it_stops_when_told() {
    let problem = discs(&["start: [0, 0], goal: [40, 0]", "start: [40, 0], goal: [0, 0]"]);
    let stopped = Planner::OmpChop.plan(&problem, &Control::new(1, &|| true));
    assert_eq!(stopped.unwrap_err(), PlanError::OutOfTime);
}
