//! The graph that robots drive on.

mod adjacency;

use std::{borrow::Cow, cmp::Reverse, collections::BinaryHeap};

use self::adjacency::Adjacency;
use crate::Point;

/// One direction of a straight line between two vertices.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Edge {
    /// The vertex that it leads to.
    pub to: usize,
    /// Its length, which is above 0.
    pub length: f64,
    /// Its speed limit; infinite if it has none.
    pub max_speed: f64,
}

impl Edge {
    /// How fast a robot with this top speed drives it.
    #[inline]
    pub fn speed(&self, top_speed: f64) -> f64 {
        self.max_speed.min(top_speed)
    }
}

/// Vertices, numbered from 0, and the straight lines between them. Only lanes are one-way.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Roadmap {
    vertices: Vec<Point>,
    /// Where each vertex's edges lead. Every agent holds a roadmap, so lengths are not stored.
    ends: Adjacency,
    /// The limits of those edges, as far as the last that has one.
    limits: Vec<Vec<f64>>,
    /// Whether an edge may lack an opposite one with the same limit.
    is_directed: bool,
}

impl Roadmap {
    /// Two-way lines. Leaves out those that repeat another, have no length or name a missing vertex.
    pub fn new(vertices: Vec<Point>, lines: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut roadmap =
            Self { ends: Adjacency::new(vertices.len()), vertices, ..Self::default() };
        for (from, to) in lines {
            roadmap.join(from, to);
        }
        roadmap
    }

    /// One-way lines, each with its speed limit. Leaves out the same as [`Self::new`].
    pub fn directed(
        vertices: Vec<Point>,
        lines: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Self {
        let (count, mut roadmap) = (vertices.len(), Self::new(vertices, []));
        let lines = lines.into_iter().filter(|&(from, to, _)| from.max(to) < count);
        lines.for_each(|(from, to, max_speed)| roadmap.lead(from, to, max_speed));
        roadmap
    }

    /// The vertices and two-way lines, without speed limits, as little-endian numbers.
    pub(crate) fn pack(&self, bytes: &mut Vec<u8>) {
        bytes.extend((self.vertices.len() as u32).to_le_bytes());
        bytes.extend(self.vertices.iter().flat_map(|at| [at.x, at.y]).flat_map(f64::to_le_bytes));
        for ends in self.ends.iter() {
            bytes.extend([ends.len() as u32].iter().chain(ends).flat_map(|it| it.to_le_bytes()));
        }
    }

    pub(crate) fn unpack(bytes: &[u8]) -> Option<Self> {
        let number = |bytes: &[u8; 4]| u32::from_le_bytes(*bytes) as usize;
        let (count, bytes) = bytes.split_first_chunk()?;
        let (places, bytes) = bytes.split_at_checked(number(count).checked_mul(16)?)?;
        let place = |pair: &[[u8; 8]; 2]| Point::from(pair.map(f64::from_le_bytes));
        let vertices: Vec<Point> = places.as_chunks().0.as_chunks().0.iter().map(place).collect();
        let mut numbers = bytes.as_chunks().0;
        let mut ends =
            Adjacency::with_capacity(vertices.len(), numbers.len().checked_sub(vertices.len())?);
        for &here in &vertices {
            let (count, rest) = numbers.split_first().filter(|_| here.is_in_range())?;
            let (own, rest) = rest.split_at_checked(number(count))?;
            own.iter()
                .all(|to| vertices.get(number(to)).is_some_and(|it| it.distance(here) > 0.0))
                .then_some(())?;
            ends.add_vertex(own.iter().copied().map(u32::from_le_bytes));
            numbers = rest;
        }
        numbers.is_empty().then_some(Self { vertices, ends, ..Self::default() })
    }

    /// Call once it is built: searches are quicker if neighbours' edges lie side by side.
    pub(crate) fn compact(&mut self) {
        self.ends.compact();
    }

    pub(crate) fn add_vertex(&mut self, position: Point) -> usize {
        self.vertices.push(position);
        self.ends.add_vertex([]);
        self.vertices.len() - 1
    }

    pub(crate) fn join(&mut self, from: usize, to: usize) {
        let (Some(here), Some(there)) = (self.vertices.get(from), self.vertices.get(to)) else {
            return;
        };
        if here.distance(*there) > 0.0 && self.number(from, to).is_none() {
            self.ends.push(from, to);
            self.ends.push(to, from);
        }
    }

    /// Adds one direction of a line. If it is there already, the lower limit holds.
    pub(crate) fn lead(&mut self, from: usize, to: usize, max_speed: f64) {
        self.is_directed = true;
        if self.vertices[from].distance(self.vertices[to]) > 0.0 {
            let number = self.number(from, to).unwrap_or_else(|| {
                self.ends.push(from, to);
                self.ends.of(from).len() - 1
            });
            self.limit(from, number, max_speed);
        }
    }

    /// Adds both directions of a line, with one limit.
    pub(crate) fn join_within(&mut self, one: usize, other: usize, max_speed: f64) {
        let is_directed = self.is_directed;
        self.lead(one, other, max_speed);
        self.lead(other, one, max_speed);
        self.is_directed = is_directed;
    }

    /// Lowers the limit of a vertex's edge.
    fn limit(&mut self, vertex: usize, number: usize, max_speed: f64) {
        if max_speed < f64::INFINITY {
            self.limits.resize(self.limits.len().max(vertex + 1), Vec::new());
            let limits = &mut self.limits[vertex];
            limits.resize(limits.len().max(number + 1), f64::INFINITY);
            limits[number] = limits[number].min(max_speed);
        }
    }

    /// Lowers each edge's limit to that of its line, which must not depend on the direction.
    pub(crate) fn slow_down(&mut self, limit: impl Fn(Point, Point) -> f64) {
        for from in 0..self.vertices.len() {
            for number in 0..self.ends.of(from).len() {
                let to = self.ends.of(from)[number] as usize;
                self.limit(from, number, limit(self.vertices[from], self.vertices[to]));
            }
        }
    }

    /// Cuts a two-way line into so many equal pieces.
    pub(crate) fn divide(&mut self, from: usize, to: usize, pieces: f64) {
        let (here, there) = (self.vertices[from], self.vertices[to]);
        self.part(from, to);
        let last = (1..pieces as usize).fold(from, |before, piece| {
            let next = self.add_vertex(here.towards(there, piece as f64 / pieces));
            self.join(before, next);
            next
        });
        self.join(last, to);
    }

    pub(crate) fn part(&mut self, from: usize, to: usize) {
        self.remove(from, to);
        self.remove(to, from);
    }

    fn remove(&mut self, from: usize, to: usize) {
        let Some(number) = self.number(from, to) else { return };
        self.ends.remove(from, number);
        if let Some(limits) = self.limits.get_mut(from).filter(|it| number < it.len()) {
            limits.remove(number);
        }
    }

    /// Each two-way line once, lower vertex first.
    pub(crate) fn lines(&self) -> impl Iterator<Item = (usize, usize)> {
        self.all_edges().map(|(from, edge)| (from, edge.to)).filter(|(from, to)| from < to)
    }

    pub(crate) fn all_edges(&self) -> impl Iterator<Item = (usize, Edge)> {
        (0..self.vertices.len()).flat_map(|from| self.edges(from).map(move |edge| (from, edge)))
    }

    /// The same vertices, without the edges between the positions that `is_barred` picks out.
    #[must_use]
    pub fn without(&self, is_barred: impl Fn(Point, Point) -> bool) -> Self {
        let mut barred = Vec::new();
        for (from, (&here, ends)) in self.vertices.iter().zip(self.ends.iter()).enumerate() {
            let ends = ends.iter().map(|&to| to as usize);
            barred
                .extend(ends.filter(|&to| is_barred(here, self.vertices[to])).map(|to| (from, to)));
        }
        let mut roadmap = self.clone();
        barred.iter().for_each(|&(from, to)| roadmap.remove(from, to));
        // A search need not turn round a roadmap that is still two-way.
        roadmap.is_directed |= barred.iter().any(|&(from, to)| roadmap.number(to, from).is_some());
        roadmap
    }

    /// The position of each vertex.
    pub fn vertices(&self) -> &[Point] {
        &self.vertices
    }

    /// The edges that leave a vertex.
    #[inline]
    pub fn edges(&self, vertex: usize) -> impl ExactSizeIterator<Item = Edge> + Clone {
        let ends = self.ends.of(vertex);
        let limits = self.limits.get(vertex).map_or(&[][..], Vec::as_slice);
        let here = self.vertices.get(vertex).copied().unwrap_or_default();
        ends.iter().enumerate().map(move |(number, &to)| Edge {
            to: to as usize,
            length: here.distance(self.vertices[to as usize]),
            max_speed: limits.get(number).copied().unwrap_or(f64::INFINITY),
        })
    }

    /// The vertices that the edges from a vertex lead to.
    pub(crate) fn neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> {
        self.ends.of(vertex).iter().map(|&to| to as usize)
    }

    /// Which of a vertex's edges leads to another, if any does.
    pub fn number(&self, from: usize, to: usize) -> Option<usize> {
        self.ends.of(from).iter().position(|&end| end as usize == to)
    }

    /// The vertex nearest to a position, if there is any.
    pub fn nearest(&self, position: Point) -> Option<usize> {
        let gaps = self.vertices.iter().map(|&vertex| (vertex - position).dot(vertex - position));
        gaps.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map(|(vertex, _)| vertex)
    }

    /// The same roadmap, with every edge turned round.
    pub fn reversed(&self) -> Cow<'_, Self> {
        if !self.is_directed {
            return Cow::Borrowed(self);
        }
        let lists = self.ends.iter().enumerate();
        let edges = lists.flat_map(|(from, ends)| ends.iter().map(move |&to| (to as usize, from)));
        let (vertices, ends) =
            (self.vertices.clone(), Adjacency::of_edges(self.vertices.len(), edges));
        let mut reversed = Self { vertices, ends, limits: Vec::new(), is_directed: true };
        for (from, limits) in self.limits.iter().enumerate() {
            for (&to, &limit) in self.ends.of(from).iter().zip(limits) {
                let number = reversed.number(to as usize, from);
                number.into_iter().for_each(|number| reversed.limit(to as usize, number, limit));
            }
        }
        Cow::Owned(reversed)
    }

    /// For each vertex, whether a way leads to it from any of `starts`.
    pub(crate) fn reached_from(&self, starts: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let (mut reached, mut open) = (vec![false; self.vertices.len()], Vec::from_iter(starts));
        while let Some(vertex) = open.pop() {
            if !std::mem::replace(&mut reached[vertex], true) {
                open.extend(self.edges(vertex).map(|it| it.to).filter(|&to| !reached[to]));
            }
        }
        reached
    }

    /// The length of the shortest way from each vertex to `goal`; infinite where there is none.
    pub fn distances_to(&self, goal: usize) -> Vec<f64> {
        self.reversed().costs_from(goal, |edge| edge.length)
    }

    /// The length of the shortest way from `start` to each vertex; infinite where there is none.
    pub fn distances_from(&self, start: usize) -> Vec<f64> {
        self.costs_from(start, |edge| edge.length)
    }

    /// The least time from each vertex to `goal` at this top speed, within the speed limits.
    pub fn times_to(&self, goal: usize, top_speed: f64) -> Vec<f64> {
        let stretched = |edge: &Edge| edge.length * (top_speed / edge.speed(top_speed));
        self.reversed().costs_from(goal, stretched).iter().map(|it| it / top_speed).collect()
    }

    fn costs_from(&self, source: usize, cost: impl Fn(&Edge) -> f64) -> Vec<f64> {
        let mut distances = vec![f64::INFINITY; self.vertices.len()];
        let Some(at_source) = distances.get_mut(source) else {
            return distances;
        };
        *at_source = 0.0;
        // Floats from 0 up sort as their bits do.
        let mut open = BinaryHeap::from([Reverse((0, source))]);
        while let Some(Reverse((bits, vertex))) = open.pop() {
            let distance = f64::from_bits(bits);
            if distance > distances[vertex] {
                continue;
            }
            for edge in self.edges(vertex) {
                let further = distance + cost(&edge);
                if further < distances[edge.to] {
                    distances[edge.to] = further;
                    open.push(Reverse((further.to_bits(), edge.to)));
                }
            }
        }
        distances
    }
}
