//! Buckley's planner (1989): priorities that let as many robots as possible drive straight.
//!
//! *Linear* robots only adjust their speed. *Complex* ones, which break the cycles of the priority
//! graph, first get out of the way if they must, and find their way round the others last.

mod complex;
mod linear;
mod obstacle;
mod priorities;
#[cfg(test)]
mod tests;
mod trips;

use baton_model::Point;

use self::{complex::Floor, obstacle::Obstacle, priorities::Priorities, trips::Trips};
use crate::joint::{Control, PlanError, Problem, Proposal, Track};

/// How often other complex robots are chosen, after one of them found no way.
const RETRIES: usize = 8;

pub(crate) fn propose(problem: &Problem, control: &Control) -> Result<Proposal, PlanError> {
    let goals = problem.flat_goals("buckley")?;
    let trips =
        Trips { problem, starts: problem.starts().iter().map(|it| it.floor()).collect(), goals };
    let mut stranded = Vec::new();
    loop {
        let priorities = Priorities::assign(&trips, &stranded, control)?;
        match carry_out(&trips, &priorities, control)? {
            Ok(proposal) => return Ok(proposal),
            Err(robot) if stranded.len() < RETRIES && !stranded.contains(&robot) => {
                stranded.push(robot)
            }
            Err(robot) => {
                let cause = "it must leave its straight line, and finds no way round the others";
                return Err(problem.assumption_fails([robot], cause.to_owned()));
            }
        }
    }
}

/// Plans each journey in order of priority, or names a complex robot that has no way.
fn carry_out(
    trips: &Trips,
    Priorities { linear, complex }: &Priorities,
    control: &Control,
) -> Result<Result<Proposal, usize>, PlanError> {
    let problem = trips.problem;
    let mut tracks: Vec<Track> = problem.starts().into_iter().map(Track::resting).collect();
    let (mut order, name) = (Vec::new(), |robot: usize| problem.robots()[robot].id.to_string());

    for &robot in complex {
        let is_safe = |place: Point| {
            let passed =
                linear.iter().any(|&other| trips.meets(other, trips.line(other), robot, place));
            let mut goals = complex.iter().filter(|&&other| other != robot);
            !passed
                && !goals
                    .any(|&other| trips.meets(robot, (place, place), other, trips.goals[other]))
        };
        if !is_safe(trips.starts[robot]) {
            let Some(way) = Floor::new(problem, robot, &tracks).way_to_safety(is_safe, control)?
            else {
                return Ok(Err(robot));
            };
            linear::drive(problem, &mut tracks, robot, &way);
            order.push(format!("{}*", name(robot)));
        }
    }
    for &robot in linear {
        control.check_stop()?;
        linear::drive(problem, &mut tracks, robot, &[trips.goals[robot]]);
        order.push(name(robot));
    }
    // One complex robot may be shut in until another has gone, so each gets another try.
    let (mut left, mut tried) = (complex.clone(), 0);
    while let Some(&robot) = left.get(tried) {
        control
            .report("routing complex robots", Some(1.0 - left.len() as f64 / complex.len() as f64));
        let Some(way) = Floor::new(problem, robot, &tracks).way_to(trips.goals[robot], control)?
        else {
            tried += 1;
            continue;
        };
        linear::drive(problem, &mut tracks, robot, &way);
        order.push(name(left.remove(std::mem::take(&mut tried))));
    }
    if let Some(&robot) = left.first() {
        return Ok(Err(robot));
    }
    let names: Vec<String> = complex.iter().map(|&robot| name(robot)).collect();
    let notes = vec![
        format!(
            "Complex robots: {}.",
            if names.is_empty() { "none".into() } else { names.join(", ") }
        ),
        format!("Priority order, with * for a journey to a safe via point: {}.", order.join(", ")),
    ];
    Ok(Ok(Proposal { tracks, notes }))
}
