//! A site's doors, levels and lifts, and the journeys that lifts make possible.

use super::{Infrastructure, cabins::Shaft, ways::RobotWays};
use crate::{Door, Level, Lift, Point};

/// A trip counts each second in a lift as so many metres.
const METRES_A_SECOND: f64 = 1.0;

impl Infrastructure {
    /// The doors of all levels.
    pub fn doors(&self) -> &[Door] {
        &self.building.doors
    }

    /// The levels; none on a site that has only one floor.
    pub fn levels(&self) -> &[Level] {
        &self.building.levels
    }

    /// The index of the level that has a point in site coordinates.
    pub fn level_at(&self, point: Point) -> Option<usize> {
        self.building.level_at(point)
    }

    /// The lifts.
    pub fn lifts(&self) -> &[Lift] {
        &self.building.lifts
    }

    /// The seconds for which a lift moves between two levels, without those that its doors take.
    /// It is infinite for a level that the site does not have.
    pub fn ride_time(&self, lift: &Lift, from_level: usize, to_level: usize) -> f64 {
        match (self.levels().get(from_level), self.levels().get(to_level)) {
            (Some(from), Some(to)) => (from.elevation - to.elevation).abs() / lift.speed,
            _ => f64::INFINITY,
        }
    }

    /// The point just outside the cabin with this centre, where its only edge begins.
    pub fn landing(&self, cabin: Point) -> Option<Point> {
        let shaft = self.floor.shafts.iter().find(|shaft| shaft.centre == cabin)?;
        Some(self.floor.stops[shaft.landing()])
    }

    /// The centres of the cabins that a robot can ride to, by one lift or several, if it can drive
    /// to those vertices that `is_near` picks. `joins` tells where it can drive from a cabin.
    pub(super) fn ridden_to(
        &self,
        ways: RobotWays,
        is_near: impl Fn(usize) -> bool,
        joins: impl Fn(usize, usize) -> bool,
    ) -> Vec<usize> {
        let has_way_in = |shaft: &&Shaft| ways.roadmap.edges(shaft.stop).len() > 0;
        let usable = || self.floor.shafts.iter().filter(has_way_in);
        let mut open = Vec::from_iter(usable().filter(|it| is_near(it.stop)).map(|it| it.lift));
        let (mut is_ridden, mut cabins) = (vec![false; self.lifts().len()], Vec::new());
        while let Some(lift) = open.pop() {
            if std::mem::replace(&mut is_ridden[lift], true) {
                continue;
            }
            for exit in usable().filter(|shaft| shaft.lift == lift) {
                cabins.push(exit.stop);
                let next = usable().filter(|it| it.level == exit.level && !is_ridden[it.lift]);
                open.extend(next.filter(|it| joins(exit.stop, it.stop)).map(|it| it.lift));
            }
        }
        cabins
    }

    /// The shortest trip with any number of rides (Dijkstra's algorithm over the cabins).
    pub(super) fn trip_by_lifts(&self, from: Point, to: Point) -> f64 {
        let walk = |from: Point, to: Point| {
            let is_level = self.level_at(from) == self.level_at(to);
            if is_level { self.walk(from, to) } else { f64::INFINITY }
        };
        let usable = self.floor.shafts.iter().filter(|it| self.roadmap().edges(it.stop).len() > 0);
        let mut left = Vec::from_iter(usable.map(|shaft| (walk(from, shaft.centre), shaft)));
        let mut best = walk(from, to);
        while let Some(index) = (0..left.len()).min_by(|&a, &b| left[a].0.total_cmp(&left[b].0)) {
            let (length, here) = left.swap_remove(index);
            if length >= best {
                break;
            }
            best = best.min(length + walk(here.centre, to));
            for (known, next) in &mut left {
                let step = if next.lift == here.lift {
                    self.ride_time(&self.lifts()[here.lift], here.level, next.level)
                        * METRES_A_SECOND
                } else {
                    walk(here.centre, next.centre)
                };
                *known = known.min(length + step);
            }
        }
        best
    }
}
