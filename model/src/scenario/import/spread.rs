//! Places for endpoints that are far apart and shut nobody in.
//!
//! The edges that no endpoint blocks must stay in one piece, the *backbone*, and each endpoint must
//! keep a way to it that no other blocks. Then any two are joined. Each new endpoint is the vertex
//! furthest from those before it that keeps this true. The test looks only at the floor nearby, so
//! it also turns down a place that would force a long detour.

use std::collections::{BinaryHeap, VecDeque};

use fnv::{FnvHashMap, FnvHashSet};
use rstar::{
    RTree,
    primitives::{GeomWithData, Line},
};

use crate::{Infrastructure, Point, walls::Walls};

/// How bold a round over all vertices is. A later one runs only if more endpoints are wanted.
#[derive(Clone, Copy)]
struct Round {
    /// How many vertices are searched for a way round the new endpoint.
    detour: usize,
    /// How many it may cut off from the backbone.
    pocket: usize,
}

const ROUNDS: [Round; 2] = [Round { detour: 120, pocket: 3 }, Round { detour: 1500, pocket: 40 }];
/// Endpoints keep this share more than the least distance, for rounding and for the final roadmap.
const SPARE: f64 = 0.02;

/// A line's number, and the vertices at its ends.
type Edge = (usize, [usize; 2]);

/// The endpoints that block a line. If there is just one, `sum` is its number.
#[derive(Clone, Copy, Default)]
struct Blockers {
    count: usize,
    sum: usize,
}

/// Yields each new endpoint.
pub(super) struct Spread<'a> {
    vertices: &'a [Point],
    /// Of each vertex: its neighbours, each with the number of the line to it.
    neighbours: Vec<Vec<(usize, usize)>>,
    lines: RTree<GeomWithData<Line<[f64; 2]>, Edge>>,
    blockers: Vec<Blockers>,
    is_backbone: Vec<bool>,
    /// The vertex of each endpoint.
    stops: Vec<usize>,
    stop_tree: RTree<[f64; 2]>,
    /// Of each vertex: the endpoints whose way to the backbone led over it.
    users: Vec<Vec<usize>>,
    /// Of each vertex: how much it is preferred, from 0 for not at all.
    weights: Vec<f64>,
    /// Vertices, by a bound on their score. Floats from 0 up sort as their bits do.
    queue: BinaryHeap<(u64, usize)>,
    rounds_begun: usize,
    apart: f64,
}

impl<'a> Spread<'a> {
    /// `kept` are the endpoints and starts that stay.
    pub fn new(site: &'a Infrastructure, walls: &Walls, kept: &[Point]) -> Self {
        let (roadmap, vertices) = (site.roadmap(), site.roadmap().vertices());
        let (mut neighbours, mut lines) = (vec![Vec::new(); vertices.len()], Vec::new());
        for (from, to) in roadmap.lines() {
            neighbours[from].push((to, lines.len()));
            neighbours[to].push((from, lines.len()));
            let line = Line::new(vertices[from].into(), vertices[to].into());
            lines.push(GeomWithData::new(line, (lines.len(), [from, to])));
        }
        let least = 2.0 * site.reach() + site.clearance();
        let mut spread = Self {
            blockers: vec![Blockers::default(); lines.len()],
            lines: RTree::bulk_load(lines),
            is_backbone: vec![false; vertices.len()],
            stops: kept.iter().filter_map(|&at| roadmap.nearest(at)).collect(),
            stop_tree: RTree::bulk_load(kept.iter().map(|&at| at.into()).collect()),
            users: vec![Vec::new(); vertices.len()],
            weights: vertices.iter().map(|&at| weight(site, walls, at)).collect(),
            queue: BinaryHeap::new(),
            rounds_begun: 0,
            apart: least * (1.0 + SPARE),
            neighbours,
            vertices,
        };
        for stop in 0..spread.stops.len() {
            spread.block(stop, least - 1e-9);
        }
        spread.find_backbone();
        (0..spread.stops.len()).for_each(|stop| _ = spread.find_way(stop));
        spread
    }

    /// Returns the lines that it blocks, each with its ends.
    fn block(&mut self, stop: usize, apart: f64) -> Vec<Edge> {
        let at = self.vertices[self.stops[stop]].into();
        let near = self.lines.locate_within_distance(at, apart * apart);
        let mut lines: Vec<_> = near.map(|line| line.data).collect();
        lines.sort_unstable();
        for &(line, _) in &lines {
            self.blockers[line].count += 1;
            self.blockers[line].sum += stop;
        }
        lines
    }

    fn open_neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> {
        let open = self.neighbours[vertex].iter().filter(|it| self.blockers[it.1].count == 0);
        open.map(|&(next, _)| next)
    }

    /// The vertices that open lines join to `first`, nearest first. It stops on one that `is_end`,
    /// or once it has more than `most`.
    fn flood(&self, first: usize, most: usize, is_end: impl Fn(usize) -> bool) -> Vec<usize> {
        let (mut found, mut seen, mut done) = (vec![first], FnvHashSet::from_iter([first]), 0);
        while done < found.len() && found.len() <= most {
            for next in self.open_neighbours(found[done]).filter(|&next| seen.insert(next)) {
                found.push(next);
                if is_end(next) {
                    return found;
                }
            }
            done += 1;
        }
        found
    }

    fn find_backbone(&mut self) {
        let (mut is_seen, mut largest) = (vec![false; self.vertices.len()], Vec::new());
        for first in 0..self.vertices.len() {
            if !is_seen[first] {
                let part = self.flood(first, usize::MAX, |_| false);
                part.iter().for_each(|&vertex| is_seen[vertex] = true);
                largest = std::cmp::max_by_key(part, largest, Vec::len);
            }
        }
        largest.into_iter().for_each(|vertex| self.is_backbone[vertex] = true);
    }

    /// Whether an endpoint has a way to the backbone. If so, that way is noted.
    fn find_way(&mut self, stop: usize) -> bool {
        let first = self.stops[stop];
        let mut before = FnvHashMap::from_iter([(first, None)]);
        let mut open = VecDeque::from([first]);
        while let Some(vertex) = open.pop_front() {
            if self.is_backbone[vertex] {
                let way = std::iter::successors(Some(vertex), |vertex| before[vertex]);
                way.for_each(|vertex| self.users[vertex].push(stop));
                return true;
            }
            for &(next, line) in &self.neighbours[vertex] {
                let Blockers { count, sum } = self.blockers[line];
                if (count == 0 || (count, sum) == (1, stop)) && !before.contains_key(&next) {
                    before.insert(next, Some(vertex));
                    open.push_back(next);
                }
            }
        }
        false
    }

    /// The vertices that have left the backbone, now that lines at `rim` are blocked.
    /// None if it may have come apart.
    fn lost(&self, rim: &[usize], round: Round) -> Option<Vec<usize>> {
        let (mut main, mut pockets) = (FnvHashSet::default(), Vec::<Vec<usize>>::new());
        for &first in rim.iter().filter(|&&vertex| self.is_backbone[vertex]) {
            if main.contains(&first) || pockets.iter().any(|pocket| pocket.contains(&first)) {
                continue;
            }
            let part = self.flood(first, round.detour, |vertex| main.contains(&vertex));
            let is_large = part.len() > round.detour;
            if part.last().is_some_and(|it| main.contains(it)) || (is_large && main.is_empty()) {
                main.extend(part);
            } else if is_large {
                return None;
            } else {
                pockets.push(part);
            }
        }
        if main.is_empty() {
            pockets.sort_by_key(Vec::len);
            pockets.pop();
        }
        // A lone vertex is one that the endpoint itself covers.
        let cut_off: usize = pockets.iter().map(Vec::len).filter(|&size| size > 1).sum();
        (cut_off <= round.pocket).then(|| pockets.concat())
    }

    fn try_adding(&mut self, vertex: usize, round: Round) -> bool {
        let stop = self.stops.len();
        self.stops.push(vertex);
        let lines = self.block(stop, self.apart);
        let rim: Vec<usize> = lines.iter().flat_map(|(_, ends)| *ends).collect();
        if let Some(lost) = self.lost(&rim, round) {
            lost.iter().for_each(|&vertex| self.is_backbone[vertex] = false);
            let users = rim.iter().chain(&lost).flat_map(|&vertex| &self.users[vertex]);
            // A number from `stop` up was noted for an endpoint that was turned down.
            let mut disturbed: Vec<usize> = users.copied().filter(|&it| it < stop).collect();
            disturbed.sort_unstable();
            disturbed.dedup();
            if disturbed.into_iter().chain([stop]).all(|stop| self.find_way(stop)) {
                self.stop_tree.insert(self.vertices[vertex].into());
                return true;
            }
            lost.iter().for_each(|&vertex| self.is_backbone[vertex] = true);
        }
        for (line, _) in lines {
            self.blockers[line].count -= 1;
            self.blockers[line].sum -= stop;
        }
        self.stops.pop();
        false
    }

    fn gap(&self, vertex: usize) -> Option<f64> {
        let at = self.vertices[vertex];
        self.stop_tree.nearest_neighbor(at.into()).map(|&stop| at.distance(stop.into()))
    }

    /// It never grows. The first endpoint goes far from the roadmap's first vertex.
    fn score(&self, vertex: usize) -> u64 {
        let first = || self.vertices[vertex].distance(self.vertices[0]) + 1e9;
        (self.gap(vertex).unwrap_or_else(first) * self.weights[vertex]).to_bits()
    }
}

impl Iterator for Spread<'_> {
    type Item = Point;

    fn next(&mut self) -> Option<Point> {
        loop {
            let Some((bound, vertex)) = self.queue.pop() else {
                ROUNDS.get(self.rounds_begun)?;
                self.rounds_begun += 1;
                let usable = (0..self.vertices.len()).filter(|&it| self.weights[it] > 0.0);
                self.queue = usable.map(|vertex| (self.score(vertex), vertex)).collect();
                continue;
            };
            if !self.is_backbone[vertex] || self.gap(vertex).is_some_and(|gap| gap < self.apart) {
                continue;
            }
            if self.score(vertex) < bound {
                self.queue.push((self.score(vertex), vertex));
            } else if self.try_adding(vertex, ROUNDS[self.rounds_begun - 1]) {
                return Some(self.vertices[vertex]);
            }
        }
    }
}

/// A place beside a wall is out of the traffic, but one that all but touches it is hard to reach.
fn weight(site: &Infrastructure, walls: &Walls, at: Point) -> f64 {
    let least = site.reach() + site.clearance();
    match walls.approach(at, at, 3.5 * least).map(|wall| wall.distance / least) {
        Some(share) if share < 1.0 + SPARE / 2.0 => 0.0,
        Some(share) if share >= 1.2 => 1.0,
        _ => 0.5,
    }
}

/// The places for endpoints on a site with lanes, where anywhere else is in somebody's way.
pub(super) fn dead_ends(
    site: &Infrastructure,
    mut taken: Vec<Point>,
) -> impl Iterator<Item = Point> {
    let roadmap = site.roadmap();
    let is_dead_end = |&vertex: &usize| match Vec::from_iter(roadmap.edges(vertex))[..] {
        [only] => roadmap.edges(only.to).any(|back| back.to == vertex),
        _ => false,
    };
    let ends: Vec<usize> = (0..roadmap.vertices().len()).filter(is_dead_end).collect();
    std::iter::from_fn(move || {
        let gap = |at: Point| taken.iter().map(|it| it.distance(at)).fold(f64::MAX, f64::min);
        let gaps = ends.iter().map(|&end| roadmap.vertices()[end]).map(|at| (gap(at), at));
        let (gap, furthest) = gaps.max_by(|a, b| a.0.total_cmp(&b.0))?;
        taken.push(furthest);
        (gap >= 2.0 * site.reach() + site.clearance()).then_some(furthest)
    })
}
