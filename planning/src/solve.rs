//! The one way to run a joint planner.

use crate::{
    auto, buckley, capt, hex,
    joint::{Control, PlanError, Planner, Problem, Solution},
    omp_chop,
};

impl Planner {
    /// Plans, and validates the plan. The same seed gives the same plan, unless it is stopped.
    pub fn plan(self, problem: &Problem, control: &Control) -> Result<Solution, PlanError> {
        let proposal = match self {
            Self::Capt => capt::propose(problem, control)?,
            Self::OmpChop => omp_chop::propose(problem, control)?,
            Self::Buckley => buckley::propose(problem, control)?,
            Self::Hex => hex::propose(problem, control)?,
            Self::HexIlp => hex::propose_ilp(problem, control)?,
            Self::Auto => return auto::best(problem, control),
        };
        self.validated(problem, control, proposal)
    }
}
