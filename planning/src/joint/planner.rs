//! The interface of joint planners. `Planner::plan`, which calls them, is in `../solve.rs`.

use std::{fmt, num::NonZeroUsize, str::FromStr};

use baton_model::RobotId;

use super::{Figures, JointPlan, Problem, TOUCH, Track, Violation, contacts, validate};

/// How many robots a message names.
const NAMED: usize = 10;

/// A joint planner. It parses from its name.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Planner {
    /// Interchangeable discs fill the problem's goals.
    Capt,
    /// Labeled discs in open space drive straight, and circle where they would meet.
    OmpChop,
    /// Labeled discs or rectangles drive straight in order of priority, where they can.
    Buckley,
    /// Labeled discs among walls, by an anytime search on a hexagonal lattice.
    Hex,
    /// The same lattice with a 0-1 model. Unsplit, it takes the fewest steps on the lattice.
    HexIlp,
    /// Tries those that suit the problem, and keeps the plan with the least makespan.
    Auto,
}

/// What a planner hands in. Only [`Planner::plan`] makes a [`Solution`] of it.
pub(crate) struct Proposal {
    pub tracks: Vec<Track>,
    pub notes: Vec<String>,
}

/// A plan that has passed [`validate`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Solution {
    /// The planner that made it.
    pub planner: Planner,
    /// The plan.
    pub plan: JointPlan,
    /// The validator's measures.
    pub figures: Figures,
    /// What the planner has to say about it, a sentence each.
    pub notes: Vec<String>,
}

impl Planner {
    /// Every planner.
    pub const ALL: &[Self] =
        &[Self::Capt, Self::OmpChop, Self::Buckley, Self::Hex, Self::HexIlp, Self::Auto];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Capt => "capt",
            Self::OmpChop => "omp-chop",
            Self::Buckley => "buckley",
            Self::Hex => "hex",
            Self::HexIlp => "hex-ilp",
            Self::Auto => "auto",
        }
    }

    /// Makes a solution of this planner's proposal, if that passes the validator.
    pub(crate) fn validated(
        self,
        problem: &Problem,
        control: &Control,
        proposal: Proposal,
    ) -> Result<Solution, PlanError> {
        let Proposal { tracks, mut notes } = proposal;
        // A plan in hand is worth its check, even when time is up.
        control.report("validating", None);
        let plan = JointPlan { tracks, flies: problem.flies() };
        let figures = validate(problem, &plan).map_err(PlanError::Rejected)?;
        notes.extend_from_slice(&problem.notes);
        Ok(Solution { planner: self, plan, figures, notes })
    }
}

/// No planner has this name.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("no planner is named `{}`; give one of: {}", .0.escape_debug(), planner_names())]
pub struct UnknownPlanner(String);

fn planner_names() -> String {
    Planner::ALL.iter().map(|planner| planner.name()).collect::<Vec<_>>().join(", ")
}

impl FromStr for Planner {
    type Err = UnknownPlanner;

    fn from_str(name: &str) -> Result<Self, UnknownPlanner> {
        let named = Self::ALL.iter().find(|planner| planner.name() == name);
        named.copied().ok_or_else(|| UnknownPlanner(name.to_owned()))
    }
}

/// What a planner is busy with.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The stage, in a few words.
    pub stage: &'a str,
    /// How much of the stage is done, from 0 to 1, if that is known.
    pub share: Option<f64>,
}

impl fmt::Display for Progress<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.stage)?;
        self.share.map_or(Ok(()), |share| write!(formatter, ", {:.0}%", 100.0 * share))
    }
}

/// The caller's hold on a planner, which has no clock and no randomness of its own.
#[derive(Clone, Copy)]
pub struct Control<'a> {
    seed: u64,
    split: Option<NonZeroUsize>,
    stop: &'a (dyn Fn() -> bool + Sync),
    progress: &'a (dyn Fn(Progress) + Sync),
}

impl<'a> Control<'a> {
    /// The planner asks `stop` often, and ends soon after it first says yes.
    pub fn new(seed: u64, stop: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { seed, split: None, stop, progress: &|_| {} }
    }

    /// Has the planner report to `progress`. It may do so thousands of times a second.
    pub fn with_progress(self, progress: &'a (dyn Fn(Progress) + Sync)) -> Self {
        Self { progress, ..self }
    }

    /// Has `hex-ilp` cut the problem into this many pieces in time. With none, it chooses.
    pub fn with_split(self, split: Option<NonZeroUsize>) -> Self {
        Self { split, ..self }
    }

    pub(crate) fn split(&self) -> Option<NonZeroUsize> {
        self.split
    }

    /// The seed of a planner's random choices.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    pub(crate) fn report(&self, stage: &str, share: Option<f64>) {
        (self.progress)(Progress { stage, share });
    }

    pub(crate) fn check_stop(&self) -> Result<(), PlanError> {
        if (self.stop)() { Err(PlanError::OutOfTime) } else { Ok(()) }
    }
}

/// Why there is no plan.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// The stop condition came first.
    #[error("out of time; a plan may still exist")]
    OutOfTime,
    /// No planner can solve the problem, for this reason.
    #[error("no solution: {0}")]
    NoSolution(String),
    /// This planner gave up. Another may succeed.
    #[error("the planner's assumption fails for {}: {cause}", names(robots))]
    Assumption {
        /// The robots that are the trouble.
        robots: Vec<RobotId>,
        /// What the trouble is.
        cause: String,
    },
    /// This planner is for another kind of problem.
    #[error("{0}")]
    Unsupported(String),
    /// The validator refused the planner's plan.
    #[error("the plan failed its check: {0}")]
    Rejected(Violation),
}

fn names(robots: &[RobotId]) -> String {
    let mut names: Vec<String> = robots.iter().take(NAMED).map(ToString::to_string).collect();
    names.extend((robots.len() > NAMED).then(|| format!("{} more", robots.len() - NAMED)));
    match names.pop() {
        Some(last) if names.is_empty() => format!("robot {last}"),
        Some(last) => format!("robots {} and {last}", names.join(", ")),
        None => "the fleet".to_owned(),
    }
}

impl Problem {
    pub(crate) fn names(&self, robots: impl IntoIterator<Item = usize>) -> String {
        names(&self.ids(robots))
    }

    fn ids(&self, robots: impl IntoIterator<Item = usize>) -> Vec<RobotId> {
        robots.into_iter().map(|robot| self.robots()[robot].id.clone()).collect()
    }

    pub(crate) fn assumption_fails(
        &self,
        robots: impl IntoIterator<Item = usize>,
        cause: String,
    ) -> PlanError {
        PlanError::Assumption { robots: self.ids(robots), cause }
    }

    /// No plan can keep margins that are broken before anything moves.
    pub(crate) fn require_room_at_starts(&self) -> Result<(), PlanError> {
        let resting: Vec<Track> = self.starts().into_iter().map(Track::resting).collect();
        if let Some((&pair, near)) = contacts(self, &resting).pairs.first_key_value() {
            let (robots, needed) =
                (self.names(pair), self.padding(pair[0]) + self.padding(pair[1]));
            return Err(PlanError::NoSolution(format!(
                "{robots} start with a gap of {:.3} m, and must keep {needed:.3} m",
                near.gap
            )));
        }
        for (index, robot) in self.robots().iter().enumerate() {
            let (start, needed) = (robot.start.floor(), self.wall_padding(index));
            if !self.walls().is_on_floor(start)
                || self.walls().clearance(robot.shape, start, start, needed) < needed - TOUCH
            {
                let cause = format!("robot {} starts within {needed:.3} m of a wall", robot.id);
                return Err(PlanError::NoSolution(cause));
            }
        }
        Ok(())
    }
}
