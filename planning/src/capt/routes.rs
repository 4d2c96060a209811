//! Short routes round walls and standing robots, on a visibility graph.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
    f64::consts::TAU,
};

use baton_model::{Point, sides};

use super::{assigning, assignment::least_cost, can_stand, clears_walls, reach};
use crate::joint::{Control, PlanError, Problem, TOUCH, Vector};

/// A route rounds a corner, or a robot, on a polygon with this many sides.
const SIDES: u32 = 12;

/// Robots that stand still, and where.
pub(super) type Standing = [(usize, Vector)];

/// Whether `robot` keeps clear of a standing one on a straight move.
pub(super) fn passes(
    problem: &Problem,
    robot: usize,
    [from, to]: [Vector; 2],
    (other, place): (usize, Vector),
) -> bool {
    // Half the validator's allowance, so that rounding cannot set the two at odds.
    place.distance_to_segment(from, to)
        >= reach(problem, robot) + reach(problem, other) - TOUCH / 2.0
}

/// The places where one robot may turn, and which of them see each other.
pub(super) struct VisibilityGraph<'a> {
    problem: &'a Problem,
    robot: usize,
    standing: &'a Standing,
    /// The ends that routes may have, and then the turns.
    nodes: Vec<Vector>,
    ends: usize,
    /// What each turn sees, once a search has asked.
    seen: Vec<Option<Vec<usize>>>,
}

/// For each node, the length of its route and the node before it, unless that is the origin.
type Tree = Vec<(f64, Option<usize>)>;

impl<'a> VisibilityGraph<'a> {
    pub fn new(
        problem: &'a Problem,
        robot: usize,
        standing: &'a Standing,
        ends: &[Vector],
    ) -> Self {
        let mut turns = Vec::new();
        let to_wall = problem.robots()[robot].shape.half_size().x + problem.wall_padding(robot);
        let height = ends.first().map_or(0.0, |end| end.height());
        for ring in problem.walls().polygons() {
            for [corner, next] in sides(ring) {
                turns.extend(round(Vector::above(corner, height), to_wall, next - corner));
            }
        }
        for &(other, place) in standing {
            let apart = reach(problem, robot) + reach(problem, other);
            turns.extend(round(place, apart, Point::new(1.0, 0.0)));
        }
        let mut lines =
            Self { problem, robot, standing, nodes: vec![], ends: ends.len(), seen: vec![] };
        turns.retain(|&turn| lines.is_clear(turn, turn) && can_stand(problem, robot, turn));
        lines.nodes = [ends, &turns].concat();
        lines.seen = vec![None; lines.nodes.len()];
        lines
    }

    fn is_clear(&self, from: Vector, to: Vector) -> bool {
        self.standing.iter().all(|&other| passes(self.problem, self.robot, [from, to], other))
            && clears_walls(self.problem, self.robot, from, to)
    }

    fn in_sight(&self, from: Vector) -> Vec<usize> {
        (0..self.nodes.len()).filter(|&node| self.is_clear(from, self.nodes[node])).collect()
    }

    /// A* to the end with index `wanted`, or Dijkstra's search to all ends.
    fn search(
        &mut self,
        origin: Vector,
        wanted: Option<usize>,
        control: &Control,
    ) -> Result<Tree, PlanError> {
        let mut tree: Tree = vec![(f64::INFINITY, None); self.nodes.len()];
        let mut is_settled = vec![false; self.nodes.len()];
        let (mut queue, from_origin) = (BinaryHeap::new(), self.in_sight(origin));
        let mut via: Option<usize> = None;
        loop {
            control.check_stop()?;
            let (place, length) = via.map_or((origin, 0.0), |at| (self.nodes[at], tree[at].0));
            if let Some(turn) = via.filter(|&turn| self.seen[turn].is_none()) {
                self.seen[turn] = Some(self.in_sight(place));
            }
            for &node in via.and_then(|turn| self.seen[turn].as_ref()).unwrap_or(&from_origin) {
                let length = length + place.distance(self.nodes[node]);
                if length < tree[node].0 && !is_settled[node] {
                    tree[node] = (length, via);
                    let rest = wanted.map_or(0.0, |end| self.nodes[node].distance(self.nodes[end]));
                    queue.push(Reverse(((length + rest).to_bits(), node)));
                }
            }
            let mut nearest = std::iter::from_fn(|| queue.pop()).map(|Reverse((_, node))| node);
            via = nearest.find(|&node| {
                !std::mem::replace(&mut is_settled[node], true)
                    && (node >= self.ends || Some(node) == wanted)
            });
            if via.is_none() || via == wanted {
                return Ok(tree);
            }
        }
    }

    /// The corners of the shortest route to the end with this index, from `origin` on.
    pub fn route(
        &mut self,
        origin: Vector,
        end: usize,
        control: &Control,
    ) -> Result<Option<Vec<Vector>>, PlanError> {
        if self.is_clear(origin, self.nodes[end]) {
            return Ok(Some(vec![origin, self.nodes[end]]));
        }
        let tree = self.search(origin, Some(end), control)?;
        let back = std::iter::successors(Some(end), |&node| tree[node].1);
        let mut route: Vec<Vector> = back.map(|node| self.nodes[node]).chain([origin]).collect();
        route.reverse();
        Ok(tree[end].0.is_finite().then_some(route))
    }
}

/// The corners of a polygon round a circle. One side lies `along` a wall, so that a route can
/// use all of a passage's width.
fn round(centre: Vector, radius: f64, along: Point) -> impl Iterator<Item = Vector> {
    let step = TAU / f64::from(SIDES);
    (0..SIDES).map(move |corner| {
        let (sin, cos) = (along.y.atan2(along.x) + step * (f64::from(corner) + 0.5)).sin_cos();
        centre + Vector([cos, sin, 0.0]) * (radius / (step / 2.0).cos())
    })
}

/// Routes that mind only the walls. Robots of one size share a graph.
pub(super) struct WallRoutes<'a> {
    problem: &'a Problem,
    ends: Vec<Vector>,
    by_size: BTreeMap<u64, VisibilityGraph<'a>>,
}

impl<'a> WallRoutes<'a> {
    pub fn new(problem: &'a Problem, ends: Vec<Vector>) -> Self {
        Self { problem, ends, by_size: BTreeMap::new() }
    }

    pub fn of(&mut self, robot: usize) -> &mut VisibilityGraph<'a> {
        let lines = self.by_size.entry(reach(self.problem, robot).to_bits());
        lines.or_insert_with(|| VisibilityGraph::new(self.problem, robot, &[], &self.ends))
    }
}

/// The assignment of least summed squared length of route.
pub(super) fn assign_round_walls(
    problem: &Problem,
    goals: &[Vector],
    control: &Control,
) -> Result<Vec<Option<usize>>, PlanError> {
    let (starts, mut wall_routes) = (problem.starts(), WallRoutes::new(problem, goals.to_vec()));
    let mut costs: Vec<Vec<f64>> = Vec::new();
    for (robot, &start) in starts.iter().enumerate() {
        control.report("measuring routes round walls", Some(robot as f64 / starts.len() as f64));
        let tree = wall_routes.of(robot).search(start, None, control)?;
        costs.push(tree[..goals.len()].iter().map(|(length, _)| length * length).collect());
    }
    // A goal out of reach costs more than any whole assignment that does without it.
    let dearest = costs.iter().flatten().copied().filter(|it| it.is_finite()).fold(1.0, f64::max);
    let cost =
        |robot: usize, goal: usize| costs[robot][goal].min(2.0 * dearest * starts.len() as f64);
    least_cost(starts.len(), goals.len(), cost, None, &|share| assigning(control, share))
        .ok_or(PlanError::OutOfTime)
}
