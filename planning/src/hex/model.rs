//! Section IV-A: the time-expanded 0-1 model, for one horizon.
//!
//! Every constraint is "at least one" or "at most one" of some 0-1 variables, and there is no
//! objective, so a SAT solver decides the model exactly. A variable says that a robot is on a node
//! at a time; the paper's edge variables are shared by all robots.

use std::collections::BTreeMap;

use batsat::{Callbacks, ClauseKind, Lit, Solver, SolverInterface, SolverOpts, lbool};

use super::task::{Failure, Schedule, Task};
use crate::joint::Control;

/// The most variables for robots on nodes, which bounds memory.
const MOST_VARIABLES: usize = 2_000_000;
/// Up to this many variables exclude each other in pairs. More do so through a chain.
const PAIRWISE: usize = 5;

/// A schedule of exactly `horizon` steps, which is at least the lower bound. None if there is
/// none, or if the solver meets more than `conflicts` dead ends first.
pub(super) fn solve(
    task: &Task,
    horizon: usize,
    conflicts: u64,
    control: &Control,
) -> Result<Option<Schedule>, Failure> {
    let limits = Limits { control, conflicts_left: conflicts };
    let mut model = Model { task, solver: Solver::new(SolverOpts::default(), limits), on: vec![] };
    let mut variables = 0;
    for robot in task.robots() {
        control.check_stop()?;
        let layers = task.reachable(robot, horizon);
        variables += layers.iter().map(Vec::len).sum::<usize>();
        if variables > MOST_VARIABLES {
            return Err(Failure::TooLarge);
        }
        model.add_robot(layers);
    }
    for time in 0..horizon {
        control.check_stop()?;
        model.keep_nodes_apart(time + 1);
        model.keep_moves_apart(time);
    }
    if model.solver.solve_limited(&[]) == lbool::TRUE {
        return Ok(model.schedule(horizon));
    }
    control.check_stop()?;
    Ok(None)
}

struct Limits<'a> {
    control: &'a Control<'a>,
    conflicts_left: u64,
}

impl Callbacks for Limits<'_> {
    fn on_new_clause(&mut self, _: &[Lit], kind: ClauseKind) {
        if matches!(kind, ClauseKind::Learnt) {
            self.conflicts_left = self.conflicts_left.saturating_sub(1);
        }
    }

    fn stop(&self) -> bool {
        self.conflicts_left == 0 || self.control.check_stop().is_err()
    }
}

struct Model<'a> {
    task: &'a Task<'a>,
    solver: Solver<Limits<'a>>,
    /// By robot, time and node. Only reachable nodes have a variable (section IV-C).
    on: Vec<Vec<BTreeMap<usize, Lit>>>,
}

impl Model<'_> {
    fn variable(&mut self) -> Lit {
        Lit::new(self.solver.new_var_default(), true)
    }

    fn require_any(&mut self, literals: impl IntoIterator<Item = Lit>) {
        self.solver.add_clause_reuse(&mut literals.into_iter().collect());
    }

    /// Flow: a robot on a node came from a neighbour, and goes on to one. Nothing keeps it to a
    /// single node, since spare copies only take room and any one path through them will do.
    fn add_robot(&mut self, layers: Vec<Vec<usize>>) {
        let mut layer =
            |nodes: Vec<usize>| nodes.into_iter().map(|it| (it, self.variable())).collect();
        let on: Vec<BTreeMap<usize, Lit>> = layers.into_iter().map(&mut layer).collect();
        self.require_any(on[0].values().copied());
        self.require_any(on[on.len() - 1].values().copied());
        let roadmap = self.task.roadmap;
        for (now, next) in on.windows(2).flat_map(|it| [(&it[0], &it[1]), (&it[1], &it[0])]) {
            for (&node, &here) in now {
                let ends = roadmap.neighbours(node).chain([node]);
                self.require_any(ends.filter_map(|end| next.get(&end).copied()).chain([!here]));
            }
        }
        self.on.push(on);
    }

    /// Constraint 1: at most one robot on a node.
    fn keep_nodes_apart(&mut self, time: usize) {
        let mut rivals: BTreeMap<usize, Vec<Lit>> = BTreeMap::new();
        for (&node, &here) in self.on.iter().flat_map(|robot| &robot[time]) {
            rivals.entry(node).or_default().push(here);
        }
        rivals.into_values().for_each(|literals| self.allow_one(literals));
    }

    fn allow_one(&mut self, mut literals: Vec<Lit>) {
        while literals.len() > PAIRWISE {
            let (mut group, any) = (literals.split_off(literals.len() - 3), self.variable());
            group.push(!any);
            self.allow_one(group);
            literals.insert(0, any);
        }
        for (at, &one) in literals.iter().enumerate() {
            literals[..at].iter().for_each(|&other| self.require_any([!one, !other]));
        }
    }

    /// Constraint 2, widened to restored passages: at most one of two moves that clash.
    fn keep_moves_apart(&mut self, time: usize) {
        let roadmap = self.task.roadmap;
        // Constraint 1 has dealt with moves that end on one node.
        let rivals = |step: usize| {
            let clashing = roadmap.clashes[step].iter().copied();
            clashing.filter(move |&other| roadmap.moves[other].to != roadmap.moves[step].to)
        };
        let mut makers: BTreeMap<usize, Vec<[Lit; 2]>> = BTreeMap::new();
        for robot in &self.on {
            for (&node, &here) in &robot[time] {
                for step in roadmap.moves_from(node).filter(|&it| rivals(it).next().is_some()) {
                    if let Some(&there) = robot[time + 1].get(&roadmap.moves[step].to) {
                        makers.entry(step).or_default().push([here, there]);
                    }
                }
            }
        }
        let mut used: BTreeMap<usize, Lit> = BTreeMap::new();
        for (&step, ends) in &makers {
            if rivals(step).any(|other| makers.contains_key(&other)) {
                let is_used = self.variable();
                ends.iter().for_each(|&[here, there]| self.require_any([!here, !there, is_used]));
                for &rival in rivals(step).filter_map(|other| used.get(&other)) {
                    self.require_any([!is_used, !rival]);
                }
                used.insert(step, is_used);
            }
        }
    }

    fn schedule(&self, horizon: usize) -> Option<Schedule> {
        let mut schedule = vec![self.task.starts.clone()];
        for time in 1..=horizon {
            let onward = |(&node, on): (&usize, &Vec<BTreeMap<usize, Lit>>)| {
                let is_set = |&here: &Lit| self.solver.value_lit(here) == lbool::TRUE;
                let mut ends = [node].into_iter().chain(self.task.roadmap.neighbours(node));
                ends.find(|end| on[time].get(end).is_some_and(is_set))
            };
            schedule
                .push(schedule[time - 1].iter().zip(&self.on).map(onward).collect::<Option<_>>()?);
        }
        Some(schedule)
    }
}
