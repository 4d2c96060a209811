//! The graph that robots drive on.

use std::{borrow::Cow, cmp::Reverse, collections::BinaryHeap};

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
    pub fn speed(&self, top_speed: f64) -> f64 {
        self.max_speed.min(top_speed)
    }
}

/// Vertices, numbered from 0, and the straight lines between them. Only lanes are one-way.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Roadmap {
    vertices: Vec<Point>,
    edges: Vec<Vec<Edge>>,
    /// Whether an edge may lack an opposite one with the same limit.
    is_directed: bool,
}

impl Roadmap {
    /// Two-way lines. Leaves out those that repeat another, have no length or name a missing vertex.
    pub fn new(vertices: Vec<Point>, lines: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut roadmap =
            Self { edges: vec![Vec::new(); vertices.len()], vertices, is_directed: false };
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
        for edges in &self.edges {
            let numbers = [edges.len()].into_iter().chain(edges.iter().map(|edge| edge.to));
            bytes.extend(numbers.flat_map(|number| (number as u32).to_le_bytes()));
        }
    }

    pub(crate) fn unpack(bytes: &[u8]) -> Option<Self> {
        let number = |bytes: &[u8; 4]| u32::from_le_bytes(*bytes) as usize;
        let (count, bytes) = bytes.split_first_chunk()?;
        let (places, bytes) = bytes.split_at_checked(number(count).checked_mul(16)?)?;
        let place = |pair: &[[u8; 8]; 2]| Point::from(pair.map(f64::from_le_bytes));
        let vertices: Vec<Point> = places.as_chunks().0.as_chunks().0.iter().map(place).collect();
        let (mut numbers, mut edges) = (bytes.as_chunks().0, Vec::with_capacity(vertices.len()));
        for here in &vertices {
            let (count, rest) = numbers.split_first().filter(|_| here.is_in_range())?;
            let (ends, rest) = rest.split_at_checked(number(count))?;
            let mut leaving = Vec::with_capacity(ends.len());
            for to in ends.iter().map(number) {
                let length = Some(here.distance(*vertices.get(to)?)).filter(|&it| it > 0.0)?;
                leaving.push(Edge { to, length, max_speed: f64::INFINITY });
            }
            edges.push(leaving);
            numbers = rest;
        }
        numbers.is_empty().then_some(Self { vertices, edges, is_directed: false })
    }

    pub(crate) fn add_vertex(&mut self, position: Point) -> usize {
        self.vertices.push(position);
        self.edges.push(Vec::new());
        self.vertices.len() - 1
    }

    pub(crate) fn join(&mut self, from: usize, to: usize) {
        let (Some(here), Some(there)) = (self.vertices.get(from), self.vertices.get(to)) else {
            return;
        };
        let length = here.distance(*there);
        if length > 0.0 && self.edges[from].iter().all(|edge| edge.to != to) {
            let max_speed = f64::INFINITY;
            self.edges[from].push(Edge { to, length, max_speed });
            self.edges[to].push(Edge { to: from, length, max_speed });
        }
    }

    /// Adds one direction of a line. If it is there already, the lower limit holds.
    pub(crate) fn lead(&mut self, from: usize, to: usize, max_speed: f64) {
        let length = self.vertices[from].distance(self.vertices[to]);
        self.is_directed = true;
        match self.edges[from].iter_mut().find(|edge| edge.to == to) {
            Some(known) => known.max_speed = known.speed(max_speed),
            None if length > 0.0 => self.edges[from].push(Edge { to, length, max_speed }),
            None => {}
        }
    }

    /// Lowers each edge's limit to that of its line, which must not depend on the direction.
    pub(crate) fn slow_down(&mut self, limit: impl Fn(Point, Point) -> f64) {
        for (edges, &here) in self.edges.iter_mut().zip(&self.vertices) {
            for edge in edges {
                edge.max_speed = edge.speed(limit(here, self.vertices[edge.to]));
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
        self.edges[from].retain(|edge| edge.to != to);
        self.edges[to].retain(|edge| edge.to != from);
    }

    /// Each two-way line once, lower vertex first.
    pub(crate) fn lines(&self) -> impl Iterator<Item = (usize, usize)> {
        let edges = self.edges.iter().enumerate();
        let lines = edges.flat_map(|(from, edges)| edges.iter().map(move |edge| (from, edge.to)));
        lines.filter(|(from, to)| from < to)
    }

    /// The same vertices, without the edges between the positions that `is_barred` picks out.
    #[must_use]
    pub fn without(&self, is_barred: impl Fn(Point, Point) -> bool) -> Self {
        let mut open = Self { is_directed: true, ..self.clone() };
        for (edges, &from) in open.edges.iter_mut().zip(&self.vertices) {
            edges.retain(|edge| !is_barred(from, self.vertices[edge.to]));
        }
        open
    }

    /// The position of each vertex.
    pub fn vertices(&self) -> &[Point] {
        &self.vertices
    }

    /// The edges that leave a vertex.
    pub fn edges(&self, vertex: usize) -> &[Edge] {
        self.edges.get(vertex).map_or(&[], Vec::as_slice)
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
        let mut edges = vec![Vec::new(); self.edges.len()];
        for (from, leaving) in self.edges.iter().enumerate() {
            leaving.iter().for_each(|edge| edges[edge.to].push(Edge { to: from, ..*edge }));
        }
        Cow::Owned(Self { vertices: self.vertices.clone(), edges, is_directed: true })
    }

    /// For each vertex, whether a way leads to it from any of `starts`.
    pub(crate) fn reached_from(&self, starts: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let (mut reached, mut open) = (vec![false; self.vertices.len()], Vec::from_iter(starts));
        while let Some(vertex) = open.pop() {
            if !std::mem::replace(&mut reached[vertex], true) {
                open.extend(self.edges[vertex].iter().map(|it| it.to).filter(|&to| !reached[to]));
            }
        }
        reached
    }

    /// The length of the shortest way from each vertex to `goal`; infinite where there is none.
    pub fn distances_to(&self, goal: usize) -> Vec<f64> {
        self.reversed().costs_from(goal, |edge| edge.length)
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
            for edge in &self.edges[vertex] {
                let further = distance + cost(edge);
                if further < distances[edge.to] {
                    distances[edge.to] = further;
                    open.push(Reverse((further.to_bits(), edge.to)));
                }
            }
        }
        distances
    }
}
