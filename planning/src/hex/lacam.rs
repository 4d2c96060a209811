//! A quick first schedule, or a proof that there is none: Okumura's LaCAM.
//!
//! It searches depth first through states of the whole fleet, and PIBT suggests each successor.
//! Each return to a state forces other moves on its first robots, until all have been tried.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    iter::successors,
    rc::Rc,
};

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{
    pibt::Pibt,
    task::{Failure, Schedule, Task},
};
use crate::joint::Control;

/// The chance of going back to the start on meeting a known state, which gets out of ruts.
const RESTART: f64 = 0.001;

struct State {
    nodes: Rc<[usize]>,
    parent: Option<usize>,
    /// For each robot, the steps since it was last at its goal. The longest away goes first.
    away: Vec<u32>,
    visits: usize,
}

/// None if `effort` runs out, which is counted in moves of one robot.
pub(super) fn search(
    task: &Task,
    effort: usize,
    random: &mut ChaCha8Rng,
    control: &Control,
) -> Result<Option<Schedule>, Failure> {
    let (nodes, away) = (Rc::from(task.starts.as_slice()), vec![0; task.starts.len()]);
    let mut known = BTreeMap::from([(Rc::clone(&nodes), 0)]);
    let mut states = vec![State { nodes, parent: None, away, visits: 0 }];
    let (mut stack, mut pibt) = (vec![0], Pibt::new(task));
    for _ in 0..effort / task.starts.len() {
        control.check_stop()?;
        let Some(&current) = stack.last() else { return Err(jam(task, &states)) };
        if *states[current].nodes == *task.goals {
            let back: Vec<usize> = successors(Some(current), |&at| states[at].parent).collect();
            return Ok(Some(back.iter().rev().map(|&at| states[at].nodes.to_vec()).collect()));
        }
        let state = &mut states[current];
        let mut order: Vec<usize> = task.robots().collect();
        order.sort_by_key(|&robot| Reverse((state.away[robot], task.trip(robot))));
        let Some(forced) = forced_moves(task, state, &order) else {
            stack.pop();
            continue;
        };
        state.visits += 1;
        let Some(next) = pibt.step(&state.nodes, &order, &forced, random) else { continue };
        if let Some(&met) = known.get(next.as_slice()) {
            stack.push(if random.random_bool(RESTART) { 0 } else { met });
            continue;
        }
        let away = |it: usize| if next[it] == task.goals[it] { 0 } else { state.away[it] + 1 };
        let (away, nodes) = (task.robots().map(away).collect(), Rc::from(next));
        known.insert(Rc::clone(&nodes), states.len());
        stack.push(states.len());
        states.push(State { nodes, parent: Some(current), away, visits: 0 });
    }
    Ok(None)
}

/// Visits count through no forced move, then each move of the first robot, then each pair of
/// moves of the first two, and so on. None after the last.
fn forced_moves(task: &Task, state: &State, order: &[usize]) -> Option<Vec<usize>> {
    let options = |&robot: &usize| task.roadmap.moves_from(state.nodes[robot]);
    let (mut number, mut depth, mut combinations) = (state.visits, 0, 1_usize);
    while number >= combinations {
        number -= combinations;
        combinations = combinations.saturating_mul(options(order.get(depth)?).len());
        depth += 1;
    }
    let digit = |moves: std::ops::Range<usize>| {
        let step = moves.end - 1 - number % moves.len();
        number /= moves.len();
        step
    };
    Some(order[..depth].iter().map(options).map(digit).collect())
}

/// Names the robots that are astray in the best state, and those that stand on their ways.
fn jam(task: &Task, states: &[State]) -> Failure {
    let astray = |nodes: &[usize]| -> Vec<usize> {
        task.robots().filter(|&robot| nodes[robot] != task.goals[robot]).collect()
    };
    let best = states.iter().map(|state| &*state.nodes).min_by_key(|nodes| astray(nodes).len());
    let (nodes, mut ways) = (best.unwrap_or(&task.starts), BTreeSet::new());
    for robot in astray(nodes) {
        let steps = &task.to_goal[robot];
        let onward = |&at: &usize| task.roadmap.neighbours(at).find(|&it| steps[it] < steps[at]);
        ways.extend(successors(Some(nodes[robot]), onward));
    }
    Failure::Jammed(task.robots().filter(|&robot| ways.contains(&nodes[robot])).collect())
}
