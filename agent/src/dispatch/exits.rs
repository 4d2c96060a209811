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
    pub longest: f64,
    /// Whether only the shortest that is of any use may, and those that are about as short.
    pub is_strict: bool,
}

impl Exits {
    pub const ANY: Self = Self { longest: f64::INFINITY, is_strict: false };
}

/// An edge that starts in the area, and how far the robot has driven in the area by its end.
struct Step {
    edge: [usize; 2],
    depth: f64,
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
        let open = self.open(roadmap);
        let Some(start) = self.across(start, start).and_then(|_| roadmap.nearest(start)) else {
            return open;
        };
        let steps = self.steps_out(roadmap, start);
        let to_goal = goal.and_then(|goal| roadmap.nearest(goal)).map(|it| open.distances_to(it));
        let is_of_use = |it: &&Step| {
            it.is_last && to_goal.as_ref().is_none_or(|left| left[it.edge[1]].is_finite())
        };
        let shortest = steps.iter().filter(is_of_use).map(|it| it.depth).reduce(f64::min);
        let shortest = shortest.filter(|_| exits.is_strict).unwrap_or(f64::INFINITY);
        let most = shortest.min(exits.longest) + self.gap;
        let key = |ends: [Point; 2]| ends.map(|end| [end.x.to_bits(), end.y.to_bits()]);
        let allowed = steps.iter().filter(|step| step.depth <= most);
        let allowed =
            BTreeSet::from_iter(allowed.map(|it| key(it.edge.map(|end| roadmap.vertices()[end]))));
        Cow::Owned(roadmap.without(|from, to| {
            self.across(from, to).is_some() && !allowed.contains(&key([from, to]))
        }))
    }

    /// How far a robot at a distance along a path has driven into the closed areas, if it came from
    /// outside. A way out that is longer would be a way through.
    pub fn depth(self, path: &Path, distance: f64) -> f64 {
        let mut pieces = Vec::from_iter(path.pieces(0.0, distance)).into_iter().rev();
        let Some([near, far]) = pieces.find(|[near, _]| self.across(near.1, near.1).is_none())
        else {
            return f64::INFINITY;
        };
        let inside = self.areas().filter(|(_, area)| self.holds(area, far.1));
        let inside = inside.map(|(_, area)| self.length_inside(area, far.1, near.1));
        distance - far.0 + inside.fold(0.0, f64::max)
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
        let (mut open, mut settled) = (BinaryHeap::from([Reverse((0, start))]), BTreeSet::new());
        let mut steps = Vec::new();
        while let Some(Reverse((bits, vertex))) = open.pop() {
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
                open.extend((!is_last).then_some(Reverse((depth.to_bits(), edge.to))));
                steps.push(Step { edge: [vertex, edge.to], depth, is_last });
            }
        }
        steps
    }
}
