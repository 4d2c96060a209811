//! Picks planners by the problem, and keeps the best plan that they find in time.

use crate::joint::{Control, PlanError, Planner, Problem, Solution};

/// With a plan in hand, the integer program is tried only for fleets up to this size.
const FEW: usize = 12;

pub(crate) fn best(problem: &Problem, control: &Control) -> Result<Solution, PlanError> {
    if problem.robots().iter().any(|robot| robot.goal.is_none()) && !problem.goals().is_empty() {
        return Planner::Capt.plan(problem, control);
    }
    let (mut best, mut failures, mut notes) = (None::<Solution>, Vec::new(), Vec::new());
    // Quickest first, so that a short time limit still gives a plan.
    for planner in [Planner::Buckley, Planner::OmpChop, Planner::Hex, Planner::HexIlp] {
        if let Some(best) = &best {
            let is_optimal = best.figures.makespan_ratio.is_none_or(|ratio| ratio < 1.0 + 1e-6);
            let is_too_slow = planner == Planner::HexIlp && problem.robots().len() > FEW;
            if is_optimal || is_too_slow || control.check_stop().is_err() {
                break;
            }
        }
        match planner.plan(problem, control) {
            Ok(solution) => {
                notes.push(format!("{} {:.3} s", planner.name(), solution.figures.makespan));
                if best
                    .as_ref()
                    .is_none_or(|best| solution.figures.makespan < best.figures.makespan)
                {
                    best = Some(solution);
                }
            }
            Err(error @ PlanError::NoSolution(_)) if best.is_none() => return Err(error),
            Err(error) => {
                notes.push(format!("{} none", planner.name()));
                failures.push(error);
            }
        }
    }
    let Some(mut best) = best else {
        // Being out of time says the most, since more time might give a plan.
        failures.sort_by_key(|error| match error {
            PlanError::OutOfTime => 2,
            PlanError::Unsupported(_) => 0,
            _ => 1,
        });
        return Err(failures.pop().unwrap_or(PlanError::OutOfTime));
    };
    best.notes.push(format!("Makespans of the planners tried: {}.", notes.join(", ")));
    Ok(best)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::joint::testing::parse;

    fn auto(keys: &str) -> Result<Solution, PlanError> {
        Planner::Auto.plan(&parse(keys), &Control::new(1, &|| false))
    }

    #[test]
    fn the_kind_of_problem_picks_the_planner() {
        let disc = "id: a, radius: 1, max_speed: 1, start: [0, 0]";
        assert_eq!(
            auto(&format!("robots: [{{{disc}}}], goals: [[5, 0]]")).unwrap().planner,
            Planner::Capt
        );
        assert_eq!(
            auto(&format!("robots: [{{{disc}, goal: [5, 0]}}]")).unwrap().planner,
            Planner::Buckley
        );
        assert!(matches!(auto(&format!("robots: [{{{disc}}}]")), Err(PlanError::Unsupported(_))));
    }

    #[test]
    fn no_planner_alone_does_better() {
        let swap = "robots: [{id: a, radius: 1, max_speed: 1, start: [0, 0], goal: [20, 0]},
                             {id: b, radius: 1, max_speed: 1, start: [20, 0], goal: [0, 0]}]";
        let best = auto(swap).unwrap();
        assert_ne!(best.planner, Planner::Buckley);
        for planner in [Planner::Buckley, Planner::OmpChop, Planner::Hex, Planner::HexIlp] {
            let alone = planner.plan(&parse(swap), &Control::new(1, &|| false)).unwrap();
            assert!(best.figures.makespan <= alone.figures.makespan);
        }
    }
}
