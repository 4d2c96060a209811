//! The least time to the goal on an empty site, worked out only as far as it is asked for.
//!
//! It is an A* search from the goal towards the start, which carries on whenever the forward search
//! asks about a vertex that it has not settled (Silver's Reverse Resumable A*).

use std::{borrow::Cow, cmp::Reverse, collections::BinaryHeap};

use baton_model::{Point, Roadmap};

pub(super) struct Remaining<'a> {
    reversed: Cow<'a, Roadmap>,
    start: Point,
    top_speed: f64,
    /// By [`stored`], so that memory which the search does not get to is never written.
    times: Vec<u64>,
    is_settled: Vec<bool>,
    /// Floats from 0 up sort as their bits do.
    open: BinaryHeap<Reverse<(u64, usize)>>,
}

impl<'a> Remaining<'a> {
    pub fn new(roadmap: &'a Roadmap, top_speed: f64, [start, goal]: [usize; 2]) -> Self {
        let (count, start) = (roadmap.vertices().len(), roadmap.vertices()[start]);
        let (mut times, is_settled) = (vec![0; count], vec![false; count]);
        times[goal] = stored(0.0);
        let open = BinaryHeap::from([Reverse((0, goal))]);
        Self { reversed: roadmap.reversed(), start, top_speed, times, is_settled, open }
    }

    /// Infinite if no way leads from the vertex to the goal.
    pub fn from(&mut self, vertex: usize) -> f64 {
        let (vertices, pace) = (self.reversed.vertices(), 1.0 / self.top_speed);
        while !self.is_settled[vertex]
            && let Some(Reverse((_, next))) = self.open.pop()
        {
            if std::mem::replace(&mut self.is_settled[next], true) {
                continue;
            }
            let reached = time_of(self.times[next]);
            for edge in self.reversed.edges(next) {
                let is_slow = edge.max_speed < self.top_speed;
                let time = reached
                    + if is_slow { edge.length / edge.max_speed } else { edge.length * pace };
                // An equally long way, in another order, differs only by rounding.
                if time + 1e-12 < time_of(self.times[edge.to]) {
                    self.times[edge.to] = stored(time);
                    let estimate = time + vertices[edge.to].distance(self.start) * pace;
                    self.open.push(Reverse((estimate.to_bits(), edge.to)));
                }
            }
        }
        time_of(self.times[vertex])
    }
}

/// A time as a number that is 0 for infinity.
fn stored(time: f64) -> u64 {
    time.to_bits() ^ f64::INFINITY.to_bits()
}

fn time_of(stored: u64) -> f64 {
    f64::from_bits(stored ^ f64::INFINITY.to_bits())
}
