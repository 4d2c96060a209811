//! The discrete problem (figure 1c): each robot has a start node and a goal node.

use super::roadmap::{Roadmap, UNREACHABLE};
use crate::joint::{PlanError, Problem};

/// Every robot's node at the start, and after each step.
pub(super) type Schedule = Vec<Vec<usize>>;

/// Why a search gives no schedule.
#[derive(Debug, PartialEq)]
pub(super) enum Failure {
    /// The stop condition fired.
    Stopped,
    /// No edges lead these robots to their goals.
    CutOff(Vec<usize>),
    /// There is provably no schedule. These robots were still away in the best state reached.
    Jammed(Vec<usize>),
    /// The time-expanded graph would not fit in memory.
    TooLarge,
}

impl From<PlanError> for Failure {
    fn from(_: PlanError) -> Self {
        Self::Stopped
    }
}

impl Failure {
    /// What is impossible on the roadmap may be possible off it, so none is "no solution".
    pub fn explain(self, problem: &Problem) -> PlanError {
        let (robots, cause) = match self {
            Self::Stopped => return PlanError::OutOfTime,
            Self::CutOff(robots) => (
                robots,
                "no way from start to goal was found that is wide enough for the largest robot",
            ),
            Self::Jammed(robots) => (robots, "the roadmap has no room to get past other robots"),
            Self::TooLarge => (vec![], "the 0-1 model is too large; split it more, or use `hex`"),
        };
        problem.assumption_fails(robots, cause.to_owned())
    }
}

pub(super) struct Task<'a> {
    pub roadmap: &'a Roadmap,
    pub starts: Vec<usize>,
    pub goals: Vec<usize>,
    /// For each robot and node, the steps from the robot's start.
    pub from_start: Vec<Vec<u32>>,
    /// The same to its goal.
    pub to_goal: Vec<Vec<u32>>,
}

impl<'a> Task<'a> {
    pub fn new(
        roadmap: &'a Roadmap,
        starts: Vec<usize>,
        goals: Vec<usize>,
    ) -> Result<Self, Failure> {
        let tables = |nodes: &[usize]| nodes.iter().map(|&it| roadmap.steps_from(it)).collect();
        let (from_start, to_goal) = (tables(&starts), tables(&goals));
        let task = Self { roadmap, starts, goals, from_start, to_goal };
        let cut_off: Vec<usize> =
            task.robots().filter(|&it| task.trip(it) == UNREACHABLE).collect();
        if cut_off.is_empty() { Ok(task) } else { Err(Failure::CutOff(cut_off)) }
    }

    pub fn robots(&self) -> std::ops::Range<usize> {
        0..self.starts.len()
    }

    /// The steps that a robot needs when it is alone.
    pub fn trip(&self, robot: usize) -> u32 {
        self.to_goal[robot][self.starts[robot]]
    }

    /// No schedule has fewer steps than the longest trip.
    pub fn lower_bound(&self) -> usize {
        self.robots().map(|robot| self.trip(robot)).max().unwrap_or(0) as usize
    }

    /// Section IV-C: for each time up to `horizon`, the nodes that the robot can have reached and
    /// can still get to its goal from, in rising order.
    pub fn reachable(&self, robot: usize, horizon: usize) -> Vec<Vec<usize>> {
        let mut layers = vec![Vec::new(); horizon + 1];
        for (node, (&out, &home)) in
            self.from_start[robot].iter().zip(&self.to_goal[robot]).enumerate()
        {
            let times = out as usize..(horizon + 1).saturating_sub(home as usize);
            times.for_each(|time| layers[time].push(node));
        }
        layers
    }
}
