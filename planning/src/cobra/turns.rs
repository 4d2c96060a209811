//! The time to the goal on an empty site, for a robot that loses time at corners.
//!
//! It guides the search. Without it, the search would try every way that is a few turns worse.

use std::{borrow::Cow, cmp::Reverse, collections::BinaryHeap};

use baton_model::{Body, Edge, Path, Point, Roadmap};

/// The seconds that a body loses between two speeds, at a turn.
pub(super) type Loss = fn(Body, [f64; 2], f64) -> f64;

/// The time that is left after each edge, worked out only as far as it is asked for.
pub(super) struct TimesLeft<'a> {
    reversed: Cow<'a, Roadmap>,
    body: Body,
    loss: Loss,
    start: Point,
    /// Where each vertex's incoming edges begin in `times`.
    first: Vec<usize>,
    times: Vec<f64>,
    is_settled: Vec<bool>,
    /// Edges, each by its end and its number there. They are sorted by the bits of the least time
    /// from the start to the goal through them, which sort as the times do.
    open: BinaryHeap<Reverse<(u64, u32, u32)>>,
}

impl<'a> TimesLeft<'a> {
    /// An A* search over edges, back from the goal and towards the start. To save time, a robot either
    /// keeps straight on or turns to the vertex's quickest way, so a time may be a little too high.
    pub fn new(roadmap: &'a Roadmap, body: Body, loss: Loss, [start, goal]: [usize; 2]) -> Self {
        let (reversed, vertices) = (roadmap.reversed(), roadmap.vertices());
        let mut first = vec![0];
        for vertex in 0..vertices.len() {
            first.push(first[vertex] + reversed.edges(vertex).len());
        }
        let times = vec![f64::INFINITY; first[vertices.len()]];
        let (is_settled, open) = (vec![false; vertices.len()], BinaryHeap::new());
        let mut this =
            Self { reversed, body, loss, start: vertices[start], first, times, is_settled, open };
        this.is_settled[goal] = true;
        for (index, edge) in Vec::from_iter(this.reversed.edges(goal)).iter().enumerate() {
            this.times[this.first[goal] + index] = 0.0;
            this.open.push(Reverse((this.estimate(0.0, edge), goal as u32, index as u32)));
        }
        this
    }

    /// The time from the end of the edge between two vertices; infinite if there is no way on.
    pub fn after(&mut self, from: usize, to: usize) -> f64 {
        let Some(index) = self.reversed.number(to, from) else { return f64::INFINITY };
        let (slot, before) = (self.first[to] + index, self.least_time_to(to));
        while let Some(&Reverse((bits, end, index))) = self.open.peek()
            && f64::from_bits(bits) < self.times[slot] + before
        {
            self.open.pop();
            self.expand(bits, end as usize, index as usize);
        }
        self.times[slot]
    }

    fn least_time_to(&self, vertex: usize) -> f64 {
        self.reversed.vertices()[vertex].distance(self.start) / self.body.max_speed()
    }

    /// The key in `open` of a reversed edge after which so much time is left.
    fn estimate(&self, left: f64, edge: &Edge) -> u64 {
        (left + edge.length / edge.speed(self.body.max_speed()) + self.least_time_to(edge.to))
            .to_bits()
    }

    fn expand(&mut self, key: u64, end: usize, index: usize) {
        let Some(onward) = self.reversed.edges(end).nth(index) else { return };
        let (left, top) = (self.times[self.first[end] + index], self.body.max_speed());
        if key > self.estimate(left, &onward) {
            return;
        }
        let (vertices, time) = (self.reversed.vertices(), left + onward.length / onward.speed(top));
        let (vertex, direction) = (onward.to, vertices[end] - vertices[onward.to]);
        let is_quickest = !std::mem::replace(&mut self.is_settled[vertex], true);
        for (index, edge) in self.reversed.edges(vertex).enumerate() {
            let before = vertices[vertex] - vertices[edge.to];
            let is_straight =
                before.cross(direction).abs() <= Path::STRAIGHT * before.dot(direction);
            if !is_quickest && !is_straight {
                continue;
            }
            let turn = if is_straight { 0.0 } else { before.angle_to(direction) };
            let left = time + (self.loss)(self.body, [edge.speed(top), onward.speed(top)], turn);
            if left < self.times[self.first[vertex] + index] {
                self.times[self.first[vertex] + index] = left;
                self.open.push(Reverse((self.estimate(left, &edge), vertex as u32, index as u32)));
            }
        }
    }
}
