//! Fits all routes into a given number of steps, by negotiated congestion.
//!
//! Routes may clash at first. A robot in a clash takes the cheapest route through space and time,
//! and a move that is fought over gets dearer, until those with other options leave it.

use rand::{RngExt, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;

use super::task::{Schedule, Task};
use crate::joint::{Control, PlanError};

/// The most moves in the time-expanded graph, which bounds memory.
const MOST_CELLS: usize = 20_000_000;

// Prices, where a first clash costs 1.
/// Of a move that is not a wait, so that robots do not wander.
const DRIVING: f32 = 0.02;
/// What each clash adds to the moves round it, and the share of that which outlasts a round.
const TOLL: f32 = 0.05;
const FADING: f32 = 0.998;
/// How much a toll also raises the price of clashing there again.
const GRUDGE: f32 = 6.0;
/// Breaks ties.
const NOISE: f32 = 1e-3;

/// One move at one time.
#[derive(Clone, Copy, Default)]
struct Cell {
    /// How many moves of the present routes clash with it.
    clashes: f32,
    /// What past clashes have added to its price.
    toll: f32,
}

pub(super) struct Negotiation<'a> {
    task: &'a Task<'a>,
    /// By time, and then by move.
    cells: Vec<Vec<Cell>>,
    /// Each robot's move in every step; empty while it has no route.
    routes: Vec<Vec<usize>>,
    /// By time and node, the least price from there to the goal of the robot being routed.
    prices: Vec<Vec<f32>>,
}

impl<'a> Negotiation<'a> {
    /// Begins with those routes of `known` that end in time. None if it would be too large.
    pub fn new(task: &'a Task, horizon: usize, known: Option<&Schedule>) -> Option<Self> {
        let roadmap = task.roadmap;
        if horizon.saturating_mul(roadmap.moves.len()) > MOST_CELLS {
            return None;
        }
        let mut negotiation = Self {
            task,
            cells: vec![vec![Cell::default(); roadmap.moves.len()]; horizon],
            routes: vec![Vec::new(); task.starts.len()],
            prices: vec![vec![f32::INFINITY; roadmap.len()]; horizon + 1],
        };
        let known = known.and_then(|schedule| schedule.get(..=horizon)).unwrap_or_default();
        for robot in task.robots() {
            if known.last().is_some_and(|last| last[robot] == task.goals[robot]) {
                let step = |it: &[Vec<usize>]| roadmap.move_between(it[0][robot], it[1][robot]);
                negotiation.routes[robot] = known.windows(2).filter_map(step).collect();
                negotiation.count(robot, 1.0);
            }
        }
        Some(negotiation)
    }

    /// Takes a step off the horizon, which must be above the lower bound. Tolls are kept.
    pub fn tighten(&mut self) {
        for robot in self.task.robots() {
            if self.routes[robot].last() != Some(&self.task.roadmap.wait(self.task.goals[robot])) {
                self.count(robot, -1.0);
                self.routes[robot].clear();
            }
            self.routes[robot].pop();
        }
        self.cells.pop();
    }

    /// A schedule that fills the horizon, or none once `patience` prices have been worked out for
    /// each robot and step.
    pub fn settle(
        &mut self,
        patience: usize,
        random: &mut ChaCha8Rng,
        control: &Control,
    ) -> Result<Option<Schedule>, PlanError> {
        let (effort, mut spent) = (patience * self.routes.len() * self.cells.len(), 0);
        loop {
            let mut unsettled: Vec<usize> =
                self.task.robots().filter(|&it| !self.is_settled(it)).collect();
            if unsettled.is_empty() {
                return Ok(Some(self.schedule()));
            }
            unsettled.shuffle(random);
            for robot in unsettled {
                control.check_stop()?;
                if spent > effort {
                    return Ok(None);
                }
                if !self.is_settled(robot) {
                    self.raise_tolls(robot);
                    self.count(robot, -1.0);
                    spent += self.route(robot, random);
                    self.count(robot, 1.0);
                }
            }
            for cell in self.cells.iter_mut().flatten() {
                cell.toll = if cell.toll < NOISE { 0.0 } else { cell.toll * FADING };
            }
            spent += self.cells.len() * self.task.roadmap.len() / 4;
        }
    }

    fn is_settled(&self, robot: usize) -> bool {
        let route = &self.routes[robot];
        route.len() == self.cells.len()
            && route.iter().zip(&self.cells).all(|(&step, cells)| cells[step].clashes == 0.0)
    }

    /// Adds the robot's route to the counts of clashes, or takes it off.
    fn count(&mut self, robot: usize, change: f32) {
        for (&step, cells) in self.routes[robot].iter().zip(&mut self.cells) {
            self.task.roadmap.clashes[step]
                .iter()
                .for_each(|&other| cells[other].clashes += change);
        }
    }

    fn raise_tolls(&mut self, robot: usize) {
        for (&step, cells) in self.routes[robot].iter().zip(&mut self.cells) {
            if cells[step].clashes > 0.0 {
                cells[step].toll += TOLL;
                self.task.roadmap.clashes[step].iter().for_each(|&other| cells[other].toll += TOLL);
            }
        }
    }

    /// The least price to the goal of a route that makes this move at this time.
    fn price(&self, time: usize, step: usize) -> f32 {
        let (cell, ends) = (self.cells[time][step], self.task.roadmap.moves[step]);
        let driving = if ends.from == ends.to { 0.0 } else { DRIVING };
        let clashing = cell.clashes * (1.0 + GRUDGE * cell.toll);
        driving + cell.toll + clashing + self.prices[time + 1][ends.to]
    }

    /// Gives the robot its cheapest route, and returns the effort.
    fn route(&mut self, robot: usize, random: &mut ChaCha8Rng) -> usize {
        let (roadmap, horizon) = (self.task.roadmap, self.cells.len());
        let layers = self.task.reachable(robot, horizon);
        self.prices[horizon][self.task.goals[robot]] = 0.0;
        for time in (0..horizon).rev() {
            for &node in &layers[time] {
                let prices = roadmap.moves_from(node).map(|step| self.price(time, step));
                self.prices[time][node] =
                    prices.fold(f32::INFINITY, |a, b| if b < a { b } else { a });
            }
        }
        let mut node = self.task.starts[robot];
        self.routes[robot].clear();
        for time in 0..horizon {
            let price = |step| (self.price(time, step) + NOISE * random.random::<f32>(), step);
            let best = roadmap.moves_from(node).map(price).min_by(|a, b| a.0.total_cmp(&b.0));
            let step = best.map_or(roadmap.wait(node), |(_, step)| step);
            self.routes[robot].push(step);
            node = roadmap.moves[step].to;
        }
        self.prices.iter_mut().for_each(|prices| prices.fill(f32::INFINITY));
        layers.iter().map(Vec::len).sum::<usize>() + horizon * roadmap.len() / 32
    }

    fn schedule(&self) -> Schedule {
        let after = |time: usize| {
            self.routes.iter().map(|route| self.task.roadmap.moves[route[time]].to).collect()
        };
        [self.task.starts.clone()].into_iter().chain((0..self.cells.len()).map(after)).collect()
    }
}
