use baton_model::Shape;

use crate::joint::{
    Control, PlanError, Planner, Problem, Solution,
    testing::{parse, scattered},
};

fn plan(problem: &Problem) -> Result<Solution, PlanError> {
    Planner::Buckley.plan(problem, &Control::new(1, &|| false))
}

fn squares(site: &str, trips: &[&str]) -> Problem {
    let robot = |(index, trip)| format!("{{id: r{index}, size: [2, 2], max_speed: 1, {trip}}}");
    let robots: Vec<_> = trips.iter().enumerate().map(robot).collect();
    parse(&format!("{site} robots: [{}]", robots.join(", ")))
}

#[test]
fn sparse_problems_of_discs_and_rectangles_are_solved() {
    let mut with_via_points = 0;
    for seed in 0..200 {
        let rectangle = |robot: usize| Shape::Rectangle([2.0, 1.0 + (robot % 2) as f64]);
        let shape = |robot| {
            if (seed + robot * (seed / 100)) % 2 == 0 { Shape::Disc(1.0) } else { rectangle(robot) }
        };
        let count = 2 + seed % 19;
        let problem = scattered(seed as u64, count, 9.0 * (count as f64).sqrt(), 4.1, shape);
        let solution = plan(&problem).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        with_via_points += usize::from(solution.notes[1].matches('*').count() > 1);
    }
    assert!(with_via_points > 40);
}

#[test]
fn start_and_goal_conflicts_set_the_order_and_all_drive_straight() {
    // r1 starts on r0's line, and r2 ends on it.
    let trips = [
        "start: [0, 0], goal: [30, 0]",
        "start: [9, 0], goal: [9, 20]",
        "start: [20, 4], goal: [20, 0]",
    ];
    let solution = plan(&squares("", &trips)).unwrap();
    assert_eq!(solution.notes[0], "Complex robots: none.");
    assert!(solution.notes[1].ends_with(": r1, r0, r2."));
    assert!((solution.figures.path_ratio.unwrap() - 1.0).abs() < 1e-9);
}

#[test]
fn a_swap_needs_one_complex_robot_and_a_safe_via_point() {
    let solution =
        plan(&squares("", &["start: [0, 0], goal: [9, 0]", "start: [9, 0], goal: [0, 0]"]))
            .unwrap();
    assert_eq!(solution.notes[0], "Complex robots: r0.");
    assert!(solution.notes[1].ends_with(": r0*, r1, r0."));
}

#[test]
fn walls_and_robots_that_stay_put_are_driven_round() {
    let wall = "obstacles: [[[4, -6], [5, -6], [5, 6], [4, 6]]],";
    let solution =
        plan(&squares(wall, &["start: [0, 0], goal: [20, 0]", "start: [12, 1], goal: [12, 1]"]))
            .unwrap();
    assert_eq!(solution.notes[0], "Complex robots: r0.");
    assert_eq!(solution.plan.poses(1).count(), 1);
}

#[test]
fn a_swap_in_a_corridor_names_the_robot_without_a_way() {
    let corridor = "boundary: [[-2, -1.5], [12, -1.5], [12, 1.5], [-2, 1.5]],";
    let problem =
        squares(corridor, &["start: [0, 0], goal: [9, 0]", "start: [9, 0], goal: [0, 0]"]);
    assert!(
        matches!(plan(&problem), Err(PlanError::Assumption { robots, .. }) if robots.len() == 1)
    );
}
