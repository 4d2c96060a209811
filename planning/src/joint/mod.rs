//! What all joint planners share: the problem, the plan, the interface and the validator.
//!
//! ```
//! use baton_model::Scenario;
//! use baton_planning::joint::{Control, Planner, Problem};
//!
//! let text = "
//! version: 1
//! robots: [{id: r1, radius: 0.5, max_speed: 2, start: [0, 0]}]
//! goals: [[3, 4]]
//! ";
//! let problem = Problem::from_scenario(&Scenario::parse(text, "example")?)?;
//! let solution = Planner::Capt.plan(&problem, &Control::new(1, &|| false))?;
//! assert_eq!(solution.figures.makespan, 2.5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod approach;
mod invalid;
mod labeled;
mod plan;
mod planner;
mod problem;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod validate;
mod vector;
mod walls;

pub(crate) use approach::{TOUCH, closest, contacts};
pub use invalid::InvalidProblem;
pub use plan::JointPlan;
pub(crate) use plan::Track;
pub(crate) use planner::Proposal;
pub use planner::{Control, PlanError, Planner, Progress, Solution, UnknownPlanner};
pub use problem::{Problem, Robot};
pub use validate::{Figures, Violation, validate};
pub(crate) use vector::Vector;
pub use walls::Walls;
