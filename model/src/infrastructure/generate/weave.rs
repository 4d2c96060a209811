//! Adds to a lattice those parts of the skeleton that it has no good way for.
//!
//! An edge is left out or replaced only if a way remains that no further stop blocks. So the result
//! is valid whenever the skeleton is.

use std::{cmp::Reverse, collections::BinaryHeap};

use fnv::FnvHashSet;

use super::lattice::Lattice;
use crate::{Point, Roadmap, infrastructure::floor::Floor};

/// A way this many times as long as an edge, plus one spacing, is as good as the edge.
const DETOUR: f64 = 1.2;
/// Robots wait only on vertices, so no edge is longer than this many spacings.
const LONGEST_EDGE: f64 = 2.0;
const TIDYING_PASSES: usize = 3;

pub(super) fn add_missing(
    floor: &Floor,
    lattice: &Lattice,
    skeleton: &Roadmap,
    roadmap: &mut Roadmap,
) {
    let first_added = roadmap.vertices().len();
    let mut merger = Merger { floor, lattice, roadmap, first_added };
    merger.copy(skeleton);
    for _ in 0..TIDYING_PASSES {
        merger.straighten();
        merger.drop_spare_edges();
    }
    merger.straighten();
    merger.widen_entrances();
    merger.divide_long_edges();
}

struct Merger<'a> {
    floor: &'a Floor,
    lattice: &'a Lattice,
    roadmap: &'a mut Roadmap,
    /// Lower vertices are stops or on the lattice.
    first_added: usize,
}

impl Merger<'_> {
    fn at(&self, vertex: usize) -> Point {
        self.roadmap.vertices()[vertex]
    }

    fn blockers(&self, from: Point, to: Point) -> Vec<usize> {
        self.floor.blockers(from, to).collect()
    }

    fn is_blocked_only_by(&self, allowed: &[usize], from: Point, to: Point) -> bool {
        self.floor.blockers(from, to).all(|stop| allowed.contains(&stop))
    }

    fn copy(&mut self, skeleton: &Roadmap) {
        let (points, stops) = (skeleton.vertices(), self.floor.stops.len());
        let anchor = |(vertex, &at)| if vertex < stops { Some(vertex) } else { self.anchor(at) };
        let anchors: Vec<Option<usize>> = points.iter().enumerate().map(anchor).collect();
        let mut copies: Vec<_> = (0..points.len()).map(|it| (it < stops).then_some(it)).collect();
        for (from, to) in skeleton.lines() {
            if let (Some(start), Some(goal)) = (anchors[from], anchors[to]) {
                let corners = [self.at(start), points[from], points[to], self.at(goal)];
                let length = corners.windows(2).map(|leg| leg[0].distance(leg[1])).sum();
                if start == goal || self.has_way(start, goal, length, (points[from], points[to])) {
                    continue;
                }
            }
            let [from, to] = [from, to].map(|vertex| {
                *copies[vertex].get_or_insert_with(|| {
                    let copy = self.roadmap.add_vertex(points[vertex]);
                    anchors[vertex].inspect(|&anchor| self.roadmap.join(copy, anchor));
                    copy
                })
            });
            self.roadmap.join(from, to);
        }
    }

    /// The nearest lattice vertex that a point reaches without meeting anything new.
    fn anchor(&self, at: Point) -> Option<usize> {
        let mut corners: Vec<usize> = self.lattice.around(at, 1).collect();
        corners.sort_by(|&a, &b| at.distance(self.at(a)).total_cmp(&at.distance(self.at(b))));
        corners.into_iter().find(|&corner| {
            let (floor, there) = (self.floor, self.at(corner));
            floor.is_drivable(at, there)
                && floor.blockers(at, there).all(|it| floor.blocks(it, at, at))
        })
    }

    /// Whether there is a way not much over `length` that only the blockers of `edge` block.
    fn has_way(&self, start: usize, goal: usize, length: f64, edge: (Point, Point)) -> bool {
        let is_open = |from, to| {
            let mut blockers = self.floor.blockers(self.at(from), self.at(to));
            blockers.all(|stop| self.floor.blocks(stop, edge.0, edge.1))
        };
        if self.roadmap.edges(start).any(|it| it.to == goal) && is_open(start, goal) {
            return true;
        }
        let limit = DETOUR * length + self.lattice.spacing;
        let mut settled = FnvHashSet::default();
        // Any way within the limit will do, so the search heads straight for the goal. It may then
        // miss one, which costs a spare edge. Floats from 0 up sort as their bits do.
        let mut open = BinaryHeap::from([Reverse((0, 0, start, start))]);
        while let Some(Reverse((_, driven, vertex, before))) = open.pop() {
            if settled.contains(&vertex) || (vertex != start && !is_open(before, vertex)) {
                continue;
            }
            if vertex == goal {
                return true;
            }
            settled.insert(vertex);
            for edge in self.roadmap.edges(vertex) {
                let driven = f64::from_bits(driven) + edge.length;
                let left = self.at(edge.to).distance(self.at(goal));
                if driven + left <= limit {
                    let rank = (driven + 1.5 * left).to_bits();
                    open.push(Reverse((rank, driven.to_bits(), edge.to, vertex)));
                }
            }
        }
        false
    }

    /// Removes dead ends, and bends that can be cut short.
    fn straighten(&mut self) {
        let mut open: Vec<usize> = (self.first_added..self.roadmap.vertices().len()).collect();
        while let Some(vertex) = open.pop() {
            let ends = match Vec::from_iter(self.roadmap.edges(vertex))[..] {
                [only] => [only.to; 2],
                [left, right] if self.can_cut(left.to, vertex, right.to) => [left.to, right.to],
                _ => continue,
            };
            ends.iter().for_each(|&end| self.roadmap.part(vertex, end));
            self.roadmap.join(ends[0], ends[1]);
            open.extend(ends.into_iter().filter(|&end| end >= self.first_added));
        }
    }

    fn can_cut(&self, from: usize, bend: usize, to: usize) -> bool {
        let (from, bend, to) = (self.at(from), self.at(bend), self.at(to));
        let allowed = || [self.blockers(from, bend), self.blockers(bend, to)].concat();
        from != to
            && from.distance(to) <= LONGEST_EDGE * self.lattice.spacing
            && self.floor.is_drivable(from, to)
            && self.is_blocked_only_by(&allowed(), from, to)
    }

    fn added_lines(&self) -> Vec<(usize, usize)> {
        self.roadmap.lines().filter(|&(_, to)| to >= self.first_added).collect()
    }

    /// Where the skeleton's diagrams differ a little, it has strands side by side.
    fn drop_spare_edges(&mut self) {
        for (from, to) in self.added_lines() {
            let edge = (self.at(from), self.at(to));
            self.roadmap.part(from, to);
            if !self.has_way(from, to, edge.0.distance(edge.1), edge) {
                self.roadmap.join(from, to);
            }
        }
    }

    /// Joins each passage to all of the lattice around it, so that robots need not swerve to enter.
    fn widen_entrances(&mut self) {
        for vertex in self.first_added..self.roadmap.vertices().len() {
            let at = self.at(vertex);
            if self.roadmap.edges(vertex).len() == 0 {
                continue;
            }
            for other in self.lattice.around(at, 2) {
                let there = self.at(other);
                if at.distance(there) <= 1.5 * self.lattice.spacing
                    && self.floor.is_drivable(at, there)
                {
                    self.roadmap.join(vertex, other);
                }
            }
        }
    }

    fn divide_long_edges(&mut self) {
        for (from, to) in self.added_lines() {
            let (here, there) = (self.at(from), self.at(to));
            let pieces = (here.distance(there) / (LONGEST_EDGE * self.lattice.spacing)).ceil();
            self.roadmap.divide(from, to, pieces);
        }
    }
}
