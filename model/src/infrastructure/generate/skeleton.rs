//! The skeleton of the free space: a graph that joins whatever a robot can get between.
//!
//! A way that keeps clear of a set of points can be pushed onto the ridges of their Voronoi diagram
//! without coming nearer to any. The points here are a few samples of the obstacles. Wherever a
//! ridge is clear of the samples but not of the true obstacle, the point that it comes too near to
//! becomes a sample. Once no such ridge is left, the clear ridges miss no passage.
//!
//! That is done for the walls alone, for walls and a robot on every stop, and then near each stop
//! with its own robot taken away. The diagrams agree wherever they do not differ, so they join up.

use std::collections::BTreeSet;

use super::voronoi::{Corner, Diagram, Graph, Ridge, Sample};
use crate::{Point, Roadmap, infrastructure::floor::Floor};

/// A passage needs this share of the distance to walls as slack on each side: 0.6 mm for 0.3 m.
const SLACK: f64 = 0.002;
const FIRST_SAMPLES: usize = 15_000;
/// These bound the work on a huge floor with tiny robots.
const MOST_ADDED_SAMPLES: usize = 200_000;
const MOST_ROUNDS: usize = 24;
/// Well-spaced stops have no more neighbours than this within twice their least distance.
const MOST_PARTNERS: usize = 18;
const RING: [[f64; 2]; 4] = [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]];

/// The graph's first vertices are the stops. They are joined to the rest only `with_ways_out`.
pub(super) fn of(floor: &Floor, with_ways_out: bool) -> Roadmap {
    let diagram = Diagram::of_walls(floor, 1.5 * floor.wall_distance, FIRST_SAMPLES);
    let mut survey =
        Survey { floor, diagram, graph: Graph::new(floor), budget: MOST_ADDED_SAMPLES };
    let leaving: Vec<usize> = (0..if with_ways_out { floor.stops.len() } else { 0 }).collect();
    survey.everywhere(Standing::Nobody, &leaving);
    let rings = floor.stops.iter().enumerate().flat_map(|(stop, &centre)| {
        RING.map(|spoke| Sample { at: centre + Point::from(spoke) * floor.reach, stop: Some(stop) })
    });
    survey.diagram = survey.diagram.with(rings);
    survey.everywhere(Standing::AllBut(&[]), &[]);
    for &stop in &leaving {
        survey.without(&[stop]);
        partners(floor, stop).for_each(|other| survey.without(&[stop, other]));
    }
    survey.graph.roadmap
}

/// The earlier stops so near that some floor is free only on a trip between the two.
fn partners(floor: &Floor, stop: usize) -> impl Iterator<Item = usize> {
    let (at, apart) = (floor.stops[stop], floor.stop_distance..2.0 * floor.stop_distance);
    let near = floor.stops_near(at, at, apart.end);
    near.filter(move |&other| other < stop && apart.contains(&at.distance(floor.stops[other])))
        .take(MOST_PARTNERS)
}

/// The stops that have a robot on them.
#[derive(Clone, Copy)]
enum Standing<'a> {
    Nobody,
    AllBut(&'a [usize]),
}

struct Survey<'a> {
    floor: &'a Floor,
    diagram: Diagram,
    graph: Graph,
    budget: usize,
}

/// What a look at some ridges found.
#[derive(Default)]
struct Findings {
    clear: Vec<(Point, Point)>,
    missing: Vec<Sample>,
}

impl Survey<'_> {
    fn everywhere(&mut self, standing: Standing, leaving: &[usize]) {
        self.add_feet(standing, leaving);
        let mut findings = self.look(&self.diagram.corners(), standing, leaving);
        let mut is_stale = false;
        for _ in 0..MOST_ROUNDS {
            let added = self.add(findings.missing);
            is_stale |= !added.is_empty();
            let changed: BTreeSet<_> = added.iter().flat_map(|&at| self.diagram.cell(at)).collect();
            findings.missing = self.look(&Vec::from_iter(changed), standing, leaving).missing;
            if added.is_empty() {
                break;
            }
        }
        if is_stale {
            findings = self.look(&self.diagram.corners(), standing, leaving);
        }
        findings.clear.into_iter().for_each(|(from, to)| self.graph.join(from, to));
    }

    /// Surveys what changes when the robots on some stops leave, then puts them back.
    fn without(&mut self, stops: &[usize]) {
        let (standing, mut removed) = (Standing::AllBut(stops), Vec::new());
        for &stop in stops {
            let ring = self.diagram.samples_within(self.floor.stops[stop], 1.01 * self.floor.reach);
            removed.extend(ring.into_iter().filter(|sample| sample.stop == Some(stop)));
        }
        removed.iter().for_each(|sample| self.diagram.remove(sample.at));
        let mut changes: Vec<Point> = removed.iter().map(|sample| sample.at).collect();
        changes.extend(self.add_feet(standing, stops));
        for round in 1.. {
            let findings = self.look(&self.corners_changed_by(&changes), standing, stops);
            let added = if round < MOST_ROUNDS { self.add(findings.missing) } else { Vec::new() };
            if added.is_empty() {
                findings.clear.into_iter().for_each(|(from, to)| self.graph.join(from, to));
                break;
            }
            changes.extend(added);
        }
        changes[removed.len()..].iter().for_each(|&at| self.diagram.remove(at));
        self.budget += changes.len() - removed.len();
        for sample in removed {
            self.diagram.insert(sample, 0.0);
        }
    }

    /// The corners whose circle holds a point where a sample was added or removed.
    fn corners_changed_by(&self, changes: &[Point]) -> Vec<Corner> {
        let mut open: Vec<Corner> = changes.iter().flat_map(|&at| self.diagram.cell(at)).collect();
        let mut changed = BTreeSet::from_iter(open.iter().copied());
        while let Some(corner) = open.pop() {
            for next in self.diagram.neighbours(corner) {
                let (centre, radius) = self.diagram.circle(next);
                let holds = |at: &Point| at.distance(centre) <= radius + 2.0 * self.diagram.grain;
                if changes.iter().any(holds) && changed.insert(next) {
                    open.push(next);
                }
            }
        }
        changed.into_iter().collect()
    }

    /// A stop may be at the very limit from obstacles, and must know exactly which way is out.
    fn add_feet(&mut self, standing: Standing, leaving: &[usize]) -> Vec<Point> {
        let range = 1.1 * self.floor.wall_distance;
        let stops = leaving.iter().map(|&stop| self.floor.stops[stop]);
        let feet = stops.flat_map(|at| self.obstacles(at, at, range, standing));
        self.add_apart(feet.map(|(_, foot)| foot).collect(), self.diagram.grain)
    }

    /// A sample very near to another would not mend a ridge, and the rounds would not end.
    fn add(&mut self, samples: Vec<Sample>) -> Vec<Point> {
        self.add_apart(samples, SLACK * self.floor.wall_distance / 2.0)
    }

    fn add_apart(&mut self, mut samples: Vec<Sample>, apart: f64) -> Vec<Point> {
        // The diagram walks from each place to the next, so go strip by strip.
        let strip = |sample: &Sample| (sample.at.y / (16.0 * self.floor.wall_distance)) as i64;
        samples.sort_by(|a, b| strip(a).cmp(&strip(b)).then(a.at.x.total_cmp(&b.at.x)));
        let samples = samples.iter().take(self.budget);
        let added: Vec<Point> = samples.filter_map(|&it| self.diagram.insert(it, apart)).collect();
        self.budget -= added.len();
        added
    }

    fn look(&self, corners: &[Corner], standing: Standing, leaving: &[usize]) -> Findings {
        let (needed, mut findings) = (self.floor.wall_distance, Findings::default());
        let wide = needed * (1.0 + SLACK);
        let mut check = |from, to| match self
            .obstacles(from, to, needed, standing)
            .min_by(|a, b| a.0.total_cmp(&b.0))
        {
            None => findings.clear.push((from, to)),
            Some((_, sample)) => findings.missing.push(sample),
        };
        for ridge in self.diagram.ridges(corners) {
            if ridge.clearance() >= wide && !self.crosses_its_own_wall(&ridge) {
                check(ridge.from, ridge.to);
            }
        }
        for stop in leaving.iter().map(|&stop| self.floor.stops[stop]) {
            let ways = self.diagram.ways_out(stop).filter(|&(_, clearance)| clearance >= wide);
            ways.for_each(|(corner, _)| check(stop, corner));
        }
        findings
    }

    /// Between two far-apart samples of one wall there is no gap, and no need for more samples.
    fn crosses_its_own_wall(&self, ridge: &Ridge) -> bool {
        let ([left, right], grain) = (ridge.between, 2.0 * self.diagram.grain);
        let side = |at: Point| (right - left).cross(at - left);
        side(ridge.from) * side(ridge.to) <= 0.0
            && self.floor.walls.near(left, left, grain).any(|wall| {
                [left, right]
                    .iter()
                    .all(|at| at.nearest_on(wall.from, wall.to).distance(*at) < grain)
            })
    }

    /// The nearest point of each wall and standing robot under `range` from a segment, with its
    /// distance.
    fn obstacles(
        &self,
        from: Point,
        to: Point,
        range: f64,
        standing: Standing,
    ) -> impl Iterator<Item = (f64, Sample)> {
        let floor = self.floor;
        let walls = floor.walls.near(from, to, range).map(move |wall| {
            let nearest = wall.approach(from, to);
            (nearest.distance, Sample { at: nearest.on_obstacle, stop: None })
        });
        let stops = match standing {
            Standing::Nobody => None,
            Standing::AllBut(absent) => {
                let near = floor.stops_near(from, to, range + floor.reach);
                Some(near.filter(|stop| !absent.contains(stop)))
            }
        };
        let robots = stops.into_iter().flatten().map(move |stop| {
            let (centre, on_way) = (floor.stops[stop], floor.stops[stop].nearest_on(from, to));
            let distance = centre.distance(on_way);
            let at = centre.towards(on_way, floor.reach / distance.max(floor.reach));
            (distance - floor.reach, Sample { at, stop: Some(stop) })
        });
        walls.chain(robots).filter(move |&(distance, _)| distance < range)
    }
}
