//! One step for the whole fleet, by priority inheritance with backtracking (PIBT).
//!
//! In turn, each robot takes its best free move and pushes on whoever is in its way. Pushing
//! cannot get two robots past each other in a corridor, so there one backs out to a junction and
//! draws the other after it: the swap technique of Okumura's LaCAM*.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::task::Task;

pub(super) struct Pibt<'a> {
    task: &'a Task<'a>,
    nodes: Vec<usize>,
    occupants: Vec<Option<usize>>,
    chosen: Vec<Option<usize>>,
    /// For each move, how many chosen moves clash with it.
    barred: Vec<u32>,
}

impl<'a> Pibt<'a> {
    pub fn new(task: &'a Task) -> Self {
        Self {
            task,
            nodes: task.starts.clone(),
            occupants: vec![None; task.roadmap.len()],
            chosen: vec![None; task.starts.len()],
            barred: vec![0; task.roadmap.moves.len()],
        }
    }

    /// The next nodes, if there are any with the `forced` moves for the first robots of `order`.
    pub fn step(
        &mut self,
        nodes: &[usize],
        order: &[usize],
        forced: &[usize],
        random: &mut ChaCha8Rng,
    ) -> Option<Vec<usize>> {
        for robot in self.task.robots() {
            self.retract(robot);
            self.occupants[self.nodes[robot]] = None;
        }
        self.nodes.copy_from_slice(nodes);
        nodes.iter().enumerate().for_each(|(robot, &node)| self.occupants[node] = Some(robot));
        for (&robot, &step) in order.iter().zip(forced) {
            if self.barred[step] > 0 {
                return None;
            }
            self.choose(robot, step);
        }
        for &robot in order {
            if self.chosen[robot].is_none() && !self.decide(robot, random) {
                return None;
            }
        }
        let end = |step: usize| (self.barred[step] == 0).then(|| self.task.roadmap.moves[step].to);
        self.chosen.iter().map(|step| step.and_then(end)).collect()
    }

    fn choose(&mut self, robot: usize, step: usize) {
        self.chosen[robot] = Some(step);
        self.task.roadmap.clashes[step].iter().for_each(|&other| self.barred[other] += 1);
    }

    fn retract(&mut self, robot: usize) {
        if let Some(step) = self.chosen[robot].take() {
            self.task.roadmap.clashes[step].iter().for_each(|&other| self.barred[other] -= 1);
        }
    }

    fn undecided_at(&self, node: usize) -> Option<usize> {
        self.occupants[node].filter(|&robot| self.chosen[robot].is_none())
    }

    /// Whether the robot found a move. If not it waits, and whoever pushed it must think again.
    fn decide(&mut self, robot: usize, random: &mut ChaCha8Rng) -> bool {
        let (roadmap, here) = (self.task.roadmap, self.nodes[robot]);
        let rank = |step: usize| {
            (self.task.to_goal[robot][roadmap.moves[step].to], random.random::<u32>(), step)
        };
        let mut options: Vec<_> = roadmap.moves_from(here).map(rank).collect();
        options.sort_unstable();
        let follower = self.follower(robot, roadmap.moves[options[0].2].to);
        if follower.is_some() {
            options.reverse();
        }
        for (number, (_, _, step)) in options.into_iter().enumerate() {
            if self.barred[step] > 0 {
                continue;
            }
            self.choose(robot, step);
            let is_cleared = roadmap
                .in_the_way(step)
                .all(|node| self.undecided_at(node).is_none_or(|other| self.decide(other, random)));
            if is_cleared && self.barred[step] == 0 {
                if let Some(follower) = follower.filter(|_| number == 0) {
                    self.draw(follower, here);
                }
                return true;
            }
            self.retract(robot);
        }
        self.choose(robot, roadmap.wait(here));
        false
    }

    fn draw(&mut self, robot: usize, to: usize) {
        let step = self.task.roadmap.move_between(self.nodes[robot], to);
        if let Some(step) = step.filter(|&it| self.chosen[robot].is_none() && self.barred[it] == 0)
        {
            self.choose(robot, step);
        }
    }

    /// The neighbour that this robot must change places with before it goes on to `ahead`.
    fn follower(&self, robot: usize, ahead: usize) -> Option<usize> {
        let here = self.nodes[robot];
        if ahead == here {
            return None;
        }
        let facing =
            self.undecided_at(ahead).filter(|&it| self.must_swap(robot, it, [here, ahead]));
        let others = self.task.roadmap.neighbours(here).filter(|&node| node != ahead);
        let mut behind = others.filter_map(|node| self.occupants[node]);
        facing
            .or_else(|| behind.find(|&other| self.must_swap(other, robot, [here, ahead])))
            .filter(|_| self.reaches_junction([ahead, here]))
    }

    /// Whether pushing along the corridor that begins with this edge leaves the two at odds.
    fn must_swap(&self, pusher: usize, pushed: usize, [mut back, mut front]: [usize; 2]) -> bool {
        let (ours, theirs) = (&self.task.to_goal[pusher], &self.task.to_goal[pushed]);
        while ours[front] < ours[back] {
            match self.exits([back, front]) {
                [Some(next), None] => (back, front) = (front, next),
                [None, _] => break,
                _ => return false,
            }
        }
        theirs[back] < theirs[front] && (ours[back] == 0 || ours[front] < ours[back])
    }

    fn reaches_junction(&self, [mut back, mut front]: [usize; 2]) -> bool {
        let origin = back;
        for _ in 0..self.task.roadmap.len() {
            match self.exits([back, front]) {
                [Some(next), None] if next != origin => (back, front) = (front, next),
                [_, second] => return second.is_some(),
            }
        }
        false
    }

    /// Up to two ways on from an edge. A dead end with a robot at its goal is not one.
    fn exits(&self, [back, front]: [usize; 2]) -> [Option<usize>; 2] {
        let roadmap = self.task.roadmap;
        let is_plugged = |node: usize| {
            roadmap.neighbours(node).count() == 1
                && self.occupants[node].is_some_and(|robot| self.task.goals[robot] == node)
        };
        let mut exits = roadmap.neighbours(front).filter(|&it| it != back && !is_plugged(it));
        [exits.next(), exits.next()]
    }
}
