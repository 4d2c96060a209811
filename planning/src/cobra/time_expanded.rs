//! The paper's own Best-traj, for comparison: a search of the time-expanded roadmap (Equation 2).

use std::{cmp::Reverse, collections::BinaryHeap};

use baton_model::Point;
use fnv::FnvHashSet;

use super::{Query, SEARCH_ROUNDING, forecast::Track};

impl Query<'_> {
    /// The earliest arrival by A* over vertices and whole `step`s of time, or none before `horizon`.
    ///
    /// As in the paper, an edge takes a whole number of steps, and each is checked against every
    /// other trajectory. It keeps no time margin and may go ahead of anyone, so its way is not one
    /// that a fleet could commit.
    pub fn time_expanded_arrival(&self, step: f64, horizon: f64) -> Option<f64> {
        let ([start, goal], vertices) = (self.ends().ok()?, self.roadmap.vertices());
        let to_goal = self.roadmap.times_to(goal, self.body.max_speed());
        let is_clear = |line, times| {
            let reach = self.body.reach() - SEARCH_ROUNDING;
            self.forecast.tracks.iter().all(|track| keeps_clear(track, reach, line, times))
        };
        let mut seen = FnvHashSet::default();
        let mut open = BinaryHeap::from([(Reverse(0), 0_u32, start)]);
        while let Some((_, tick, vertex)) = open.pop() {
            let (now, here) = (f64::from(tick) * step, vertices[vertex]);
            if vertex == goal && is_clear((here, here), (now, now.max(horizon) + step)) {
                return Some(now);
            }
            let moves = self.roadmap.edges(vertex).map(|edge| {
                let steps = edge.length / edge.speed(self.body.max_speed()) / step;
                (edge.to, ((steps - 1e-6).ceil() as u32).max(1))
            });
            for (to, steps) in moves.chain([(vertex, 1)]) {
                let next = tick.saturating_add(steps);
                let then = f64::from(next) * step;
                if then + to_goal[to] <= horizon
                    && !seen.contains(&(next, to))
                    && is_clear((here, vertices[to]), (now, then))
                {
                    seen.insert((next, to));
                    open.push((Reverse((then + to_goal[to]).to_bits()), next, to));
                }
            }
        }
        None
    }
}

/// Whether a robot that moves evenly along a line between two times keeps clear of another.
fn keeps_clear(track: &Track, reach: f64, line: (Point, Point), (start, end): (f64, f64)) -> bool {
    let strides = &track.strides[track.strides.partition_point(|stride| stride.end <= start)..];
    strides.iter().take_while(|stride| stride.start < end).all(|stride| {
        let [near, far] = [stride.start.max(start), stride.end.min(end)].map(|time| {
            let is_still = stride.is_rest() || stride.end == stride.start;
            let share =
                if is_still { 0.0 } else { (time - stride.start) / (stride.end - stride.start) };
            line.0.towards(line.1, (time - start) / (end - start))
                - stride.from.towards(stride.to, share)
        });
        Point::default().nearest_on(near, far).length() >= reach + track.reach
    })
}
