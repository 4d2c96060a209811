//! The priority graph, and breaking its cycles.

use super::{Obstacle, Trips};
use crate::joint::{Control, PlanError};

/// Steps after which cycles are no longer counted one by one. There can be exponentially many.
const COUNTING_STEPS: usize = 20_000;

pub(super) struct Priorities {
    /// The robots that drive straight, highest priority first.
    pub linear: Vec<usize>,
    /// The others, in the problem's order.
    pub complex: Vec<usize>,
}

/// An arc leads from a robot to each that it has priority over.
struct Graph(Vec<Vec<usize>>);

impl Priorities {
    /// The robots in `keep_linear` are made complex only if no other will do.
    pub fn assign(
        trips: &Trips,
        keep_linear: &[usize],
        control: &Control,
    ) -> Result<Self, PlanError> {
        let count = trips.starts.len();
        let mut graph = Graph(vec![Vec::new(); count]);
        let mut is_linear = vec![true; count];
        for (robot, is_linear) in is_linear.iter_mut().enumerate() {
            let (start, goal) = trips.line(robot);
            *is_linear = trips.problem.is_open(robot, start, goal);
            for other in (0..count).filter(|&other| other != robot) {
                let obstacle = Obstacle::between(trips.problem, robot, other).with_outline();
                let [at_start, at_goal] = [trips.starts[other], trips.goals[other]]
                    .map(|place| obstacle.blocks((start, goal), place));
                // A robot that stays put is a static obstacle, and others go round it.
                *is_linear &= !(at_start && trips.starts[other] == trips.goals[other]);
                graph.0[other].extend(at_start.then_some(robot));
                graph.0[robot].extend(at_goal.then_some(other));
            }
        }
        for arcs in &mut graph.0 {
            arcs.sort_unstable();
            arcs.dedup();
        }
        let mut deleted = Vec::new();
        while let Err(tangle) = graph.order(&is_linear) {
            control.check_stop()?;
            let cycles = graph.cycles_through(&tangle);
            let worst = (0..count).rev().filter(|&robot| tangle[robot]);
            let worst = worst.max_by_key(|robot| {
                (cycles[*robot] > 0 && !keep_linear.contains(robot), cycles[*robot])
            });
            worst.into_iter().for_each(|robot| is_linear[robot] = false);
            deleted.extend(worst);
        }
        // A robot that was deleted early may be on no cycle that later ones left.
        for robot in deleted {
            is_linear[robot] = true;
            is_linear[robot] = graph.order(&is_linear).is_ok();
        }
        let linear = graph.order(&is_linear).unwrap_or_default();
        Ok(Self { linear, complex: (0..count).filter(|&robot| !is_linear[robot]).collect() })
    }
}

impl Graph {
    fn arcs<'a>(&'a self, robot: usize, among: &'a [bool]) -> impl Iterator<Item = usize> + 'a {
        self.0[robot].iter().copied().filter(|&other| among[other])
    }

    fn arcs_into(&self, among: &[bool]) -> Vec<usize> {
        let mut arcs_in = vec![0; among.len()];
        for robot in (0..among.len()).filter(|&robot| among[robot]) {
            self.arcs(robot, among).for_each(|other| arcs_in[other] += 1);
        }
        arcs_in
    }

    /// Takes away root after root. If that leaves some robots, it returns which.
    fn order(&self, among: &[bool]) -> Result<Vec<usize>, Vec<bool>> {
        let mut arcs_in = self.arcs_into(among);
        let mut order: Vec<usize> =
            (0..among.len()).filter(|&it| among[it] && arcs_in[it] == 0).collect();
        let mut next = 0;
        while let Some(&root) = order.get(next) {
            next += 1;
            for other in self.arcs(root, among) {
                arcs_in[other] -= 1;
                order.extend((arcs_in[other] == 0).then_some(other));
            }
        }
        let left: Vec<bool> = arcs_in.iter().map(|&arcs| arcs > 0).collect();
        if left.contains(&true) { Err(left) } else { Ok(order) }
    }

    /// How many simple cycles pass through each robot. If they are too many to count, the number
    /// of ways to pass through it stands in.
    fn cycles_through(&self, among: &[bool]) -> Vec<usize> {
        let (mut cycles, mut steps) = (vec![0; among.len()], 0);
        // Each cycle is found once, from its lowest robot.
        for first in (0..among.len()).filter(|&robot| among[robot]) {
            let mut path = vec![(first, self.arcs(first, among))];
            while let Some((_, arcs)) = path.last_mut() {
                match arcs.next() {
                    None => drop(path.pop()),
                    Some(next) if next == first => path.iter().for_each(|it| cycles[it.0] += 1),
                    Some(next) if next < first || path.iter().any(|it| it.0 == next) => {}
                    Some(next) => path.push((next, self.arcs(next, among))),
                }
                steps += 1;
                if steps > COUNTING_STEPS {
                    let arcs_in = self.arcs_into(among).into_iter().enumerate();
                    return arcs_in
                        .map(|(robot, arcs)| arcs * self.arcs(robot, among).count())
                        .collect();
                }
            }
        }
        cycles
    }
}
