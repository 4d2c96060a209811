//! The complex planner: a depth-first search over the vertices of configuration space obstacles.

use std::f64::consts::TAU;

use baton_model::Point;

use super::obstacle::Obstacle;
use crate::joint::{Control, PlanError, Problem, Track};

/// Safe places are also sought on this many rings round the robot, each a body further out.
const RINGS: u32 = 24;

/// The floor as one robot finds it once all that is planned so far has been driven. The linear
/// planner keeps the robot behind those motions, so only their ends are in its way.
pub(super) struct Floor<'a> {
    problem: &'a Problem,
    robot: usize,
    here: Point,
    standing: Vec<(Obstacle, Point)>,
    via_points: Vec<Point>,
}

impl<'a> Floor<'a> {
    pub fn new(problem: &'a Problem, robot: usize, tracks: &[Track]) -> Self {
        let end = |robot: usize| tracks[robot].end().1.floor();
        let others = (0..tracks.len()).filter(|&other| other != robot);
        let standing: Vec<_> =
            others.map(|it| (Obstacle::between(problem, robot, it), end(it))).collect();
        let corners = problem.walls().polygons().flatten();
        let corners = corners.map(|&corner| (Obstacle::of_corner(problem, robot), corner));
        let vertices = standing.iter().copied().chain(corners).flat_map(|it| it.0.vertices(it.1));
        let via_points = vertices.filter(|&place| problem.has_room(robot, place)).collect();
        Self { problem, robot, here: end(robot), standing, via_points }
    }

    fn is_free(&self, from: Point, to: Point) -> bool {
        !self.standing.iter().any(|&(obstacle, place)| obstacle.blocks((from, to), place))
            && self.problem.is_open(self.robot, from, to)
    }

    /// The via points to a goal, and the goal. Nearest to the goal is tried first, and no via
    /// point twice, so the way need not be the shortest.
    pub fn way_to(&self, goal: Point, control: &Control) -> Result<Option<Vec<Point>>, PlanError> {
        let mut candidates: Vec<Point> = self.via_points.iter().copied().chain([goal]).collect();
        candidates.sort_by(|a, b| a.distance(goal).total_cmp(&b.distance(goal)));
        let mut visited = vec![false; candidates.len()];
        // Each place on the way, and the candidate to try from it next.
        let mut way = vec![(self.here, 0)];
        while let Some((here, tried)) = way.pop() {
            control.check_stop()?;
            if here == goal {
                return Ok(Some(self.shortened(way.iter().map(|it| it.0).chain([goal]).collect())));
            }
            let is_next = |&it: &usize| !visited[it] && self.is_free(here, candidates[it]);
            if let Some(next) = (tried..candidates.len()).find(is_next) {
                visited[next] = true;
                way.extend([(here, next + 1), (candidates[next], 0)]);
            }
        }
        Ok(None)
    }

    /// Leaves out the first place, and those that a straight line can skip.
    fn shortened(&self, way: Vec<Point>) -> Vec<Point> {
        let (mut short, mut at) = (Vec::new(), 0);
        while at + 1 < way.len() {
            at = (at + 2..way.len()).rfind(|&it| self.is_free(way[at], way[it])).unwrap_or(at + 1);
            short.push(way[at]);
        }
        short
    }

    /// The way to the nearest place that is safe, in sight if any is.
    pub fn way_to_safety(
        &self,
        is_safe: impl Fn(Point) -> bool,
        control: &Control,
    ) -> Result<Option<Vec<Point>>, PlanError> {
        let size = self.problem.robots()[self.robot].shape.half_size().length();
        let rings = (1..=RINGS).flat_map(|ring| {
            let angles = (0..8 * ring).map(move |step| TAU * f64::from(step) / f64::from(8 * ring));
            angles.map(move |it| {
                self.here + Point::new(it.cos(), it.sin()) * (size * f64::from(ring))
            })
        });
        let mut places: Vec<Point> = self.via_points.iter().copied().chain(rings).collect();
        places.sort_by(|a, b| a.distance(self.here).total_cmp(&b.distance(self.here)));
        let has_room =
            |place: Point| self.is_free(place, place) && self.problem.has_room(self.robot, place);
        let safe = || places.iter().copied().filter(|&place| is_safe(place) && has_room(place));
        if let Some(place) = safe().find(|&place| self.is_free(self.here, place)) {
            return Ok(Some(vec![place]));
        }
        for place in safe().take(8) {
            if let Some(way) = self.way_to(place, control)? {
                return Ok(Some(way));
            }
        }
        Ok(None)
    }
}
