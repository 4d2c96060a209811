//! The ways out of a closed area, for a robot that stands in it.

use std::{
    borrow::Cow,
    cmp::Reverse,
    collections::{BTreeSet, BinaryHeap},
};

use baton_model::{Area, Path, Point, Roadmap};

use super::closures::Closures;

/// Which ways out may be taken. Their lengths count as far as the robot touches the area.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Exits {
    /// Set if the robot has driven in from outside. A longer way out would be a way through.
    pub way_in: Option<WayIn>,
    /// Whether only the shortest that is of any use may, and those that are about as short.
    pub is_strict: bool,
}

/// How a robot comes into a closed area.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct WayIn {
    direction: Point,
    depth: f64,
    /// Whether it is inside already. If only its permit reaches inside, it must go back.
    has_entered: bool,
}

impl Exits {
    pub const ANY: Self = Self { way_in: None, is_strict: false };
}

/// An edge that starts in the area.
struct Step {
    edge: [usize; 2],
    /// How far the robot has driven in the area by its end, and to which vertex it set out.
    depth: f64,
    first: usize,
    is_last: bool,
}

impl Closures<'_> {
    /// As [`Self::open`], but with the ways out from `start` after which `goal` can be reached.
    pub fn open_from(
        self,
        roadmap: &Roadmap,
        start: Point,
        goal: Option<Point>,
        exits: Exits,
    ) -> Cow<'_, Roadmap> {
        let (open, vertices) = (self.open(roadmap), roadmap.vertices());
        let is_inside = |place: Point| self.across(place, place).is_some();
        if !is_inside(start) || goal.is_some_and(is_inside) {
            return open;
        }
        let mut steps = roadmap.nearest(start).map_or(Vec::new(), |it| self.steps_out(roadmap, it));
        let shortest = |steps: &[Step], is_of_use: &dyn Fn(usize) -> bool| {
            let last = steps.iter().filter(|step| step.is_last && is_of_use(step.edge[1]));
            last.map(|step| step.depth).fold(f64::INFINITY, f64::min)
        };
        steps.retain(|step| {
            exits.way_in.is_none_or(|WayIn { direction, depth, has_entered }| {
                if (vertices[step.first] - start).dot(direction) > 0.0 {
                    has_entered && step.depth <= depth
                } else {
                    step.depth <= depth + self.gap
                }
            })
        });
        let mut most = 2.0 * shortest(&steps, &|_| true) + 4.0 * self.gap;
        if let Some(goal) = goal.and_then(|goal| roadmap.nearest(goal)).filter(|_| exits.is_strict)
        {
            let left = open.distances_to(goal);
            most = most.min(shortest(&steps, &|vertex| left[vertex].is_finite()) + self.gap);
        }
        let key = |ends: [Point; 2]| ends.map(|end| [end.x.to_bits(), end.y.to_bits()]);
        let allowed = steps.iter().filter(|step| step.depth <= most);
        let allowed = BTreeSet::from_iter(allowed.map(|it| key(it.edge.map(|end| vertices[end]))));
        self.open_but(roadmap, |from, to| allowed.contains(&key([from, to])))
    }

    /// The exits at the cut of a path, for a robot that has driven so far.
    pub fn exits_along(self, path: &Path, [driven, cut]: [f64; 2]) -> Exits {
        let is_inside = |place: Point| self.across(place, place).is_some();
        let pieces = Vec::from_iter(path.pieces(0.0, cut));
        let way_in = pieces.iter().rfind(|[near, _]| !is_inside(near.1)).map(|[near, far]| {
            let areas = self.areas().filter(|(_, area)| self.holds(area, far.1));
            let inside = areas.map(|(_, area)| self.length_inside(area, far.1, near.1));
            WayIn {
                direction: far.1 - near.1,
                depth: cut - far.0 + inside.fold(0.0, f64::max),
                has_entered: is_inside(path.position_at(driven)),
            }
        });
        Exits { way_in, ..Exits::ANY }
    }

    /// Dijkstra's search through the areas that hold `start`, up to the first vertices outside them.
    fn steps_out(self, roadmap: &Roadmap, start: usize) -> Vec<Step> {
        let (vertices, origin) = (roadmap.vertices(), roadmap.vertices()[start]);
        let (own, others): (Vec<&Area>, Vec<_>) =
            self.areas().map(|it| it.1).partition(|area| self.holds(area, origin));
        // A robot that only grazes an area comes no nearer to it.
        let gaps =
            own.iter().map(|&area| (area, area.distance(origin) - 1e-6)).filter(|it| it.1 > 0.0);
        let barred = Vec::from_iter(gaps.chain(others.into_iter().map(|area| (area, self.gap))));
        // Floats from 0 up sort as their bits do.
        let (mut open, mut settled) =
            (BinaryHeap::from([Reverse((0, start, start))]), BTreeSet::new());
        let mut steps = Vec::new();
        while let Some(Reverse((bits, vertex, first))) = open.pop() {
            if !settled.insert(vertex) {
                continue;
            }
            for edge in roadmap.edges(vertex).filter(|edge| !settled.contains(&edge.to)) {
                let (from, to) = (vertices[vertex], vertices[edge.to]);
                if barred.iter().any(|(area, gap)| area.is_near(from, to, *gap)) {
                    continue;
                }
                let inside = own.iter().map(|area| self.length_inside(area, from, to));
                let depth = f64::from_bits(bits) + inside.fold(0.0, f64::max);
                let is_last = own.iter().all(|area| !self.holds(area, to));
                let first = if vertex == start { edge.to } else { first };
                open.extend((!is_last).then_some(Reverse((depth.to_bits(), edge.to, first))));
                steps.push(Step { edge: [vertex, edge.to], depth, first, is_last });
            }
        }
        steps
    }
}
