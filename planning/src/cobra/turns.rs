//! The time to the goal on an empty site, for a robot that loses time at corners.
//!
//! It guides the search. Without it, the search would try every way that is a few turns worse.

use std::{borrow::Cow, cmp::Reverse, collections::BinaryHeap};

use baton_model::{Body, Path, Roadmap};

/// The time that is left after each edge.
pub(super) struct TimesLeft<'a> {
    reversed: Cow<'a, Roadmap>,
    /// Where each vertex's incoming edges begin in `times`.
    first: Vec<usize>,
    times: Vec<f64>,
}

impl<'a> TimesLeft<'a> {
    /// Dijkstra's search over edges, back from the goal. To save time, a robot either keeps
    /// straight on or turns to the vertex's quickest way, so a time may be a little too high.
    pub fn new(roadmap: &'a Roadmap, body: Body, goal: usize) -> Self {
        let (reversed, vertices, top) = (roadmap.reversed(), roadmap.vertices(), body.max_speed());
        let mut first = vec![0];
        for vertex in 0..vertices.len() {
            first.push(first[vertex] + reversed.edges(vertex).len());
        }
        let mut times = vec![f64::INFINITY; first[vertices.len()]];
        let (mut is_settled, mut open) = (vec![false; vertices.len()], BinaryHeap::new());
        is_settled[goal] = true;
        for (index, edge) in reversed.edges(goal).enumerate() {
            times[first[goal] + index] = 0.0;
            // Floats from 0 up sort as their bits do.
            open.push(Reverse(((edge.length / edge.speed(top)).to_bits(), goal, index)));
        }
        while let Some(Reverse((bits, end, index))) = open.pop() {
            let time = f64::from_bits(bits);
            let Some(onward) = reversed.edges(end).nth(index) else { continue };
            if time > times[first[end] + index] + onward.length / onward.speed(top) {
                continue;
            }
            let (vertex, direction) = (onward.to, vertices[end] - vertices[onward.to]);
            let is_quickest = !std::mem::replace(&mut is_settled[vertex], true);
            for (index, edge) in reversed.edges(vertex).enumerate() {
                let before = vertices[vertex] - vertices[edge.to];
                let is_straight =
                    before.cross(direction).abs() <= Path::STRAIGHT * before.dot(direction);
                if !is_quickest && !is_straight {
                    continue;
                }
                let turn = if is_straight { 0.0 } else { before.angle_to(direction) };
                let left = time + body.time_lost([edge.speed(top), onward.speed(top)], turn);
                if left < times[first[vertex] + index] {
                    times[first[vertex] + index] = left;
                    let time = left + edge.length / edge.speed(top);
                    open.push(Reverse((time.to_bits(), vertex, index)));
                }
            }
        }
        Self { reversed, first, times }
    }

    /// The time from the end of the edge between two vertices; infinite if there is no way on.
    pub fn after(&self, from: usize, to: usize) -> f64 {
        let index = self.reversed.number(to, from);
        index.map_or(f64::INFINITY, |index| self.times[self.first[to] + index])
    }
}
