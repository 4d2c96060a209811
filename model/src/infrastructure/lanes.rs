//! A scenario's lanes as roadmaps: one for each set of lanes that some robot may use.

use std::collections::BTreeMap;

use rstar::{
    RTree,
    primitives::{GeomWithData, Line},
};

use super::floor::{Floor, point_tree};
use crate::{Lane, Point, Roadmap, walls::envelope};

/// A point this near to a lane, in metres, is on it.
const ON_LANE: f64 = 0.001;
/// How many of the nearest stretches of lane a stop beside them tries to reach.
const SPURS_TRIED: usize = 8;
/// Lanes are cut more coarsely if they would have more vertices than this.
const MOST_VERTICES: f64 = 50_000.0;

/// A straight piece of a lane, or of a spur to it, in the lane's direction.
#[derive(Debug, Clone, Copy)]
pub(super) struct Link {
    pub from: usize,
    pub to: usize,
    pub lane: usize,
    pub is_one_way: bool,
    /// Whether it keeps the largest robot's distance from all walls.
    pub is_drivable: bool,
}

/// All lanes, cut where they meet. The first vertices are the floor's stops.
#[derive(Debug)]
pub(super) struct Network {
    pub vertices: Vec<Point>,
    pub links: Vec<Link>,
}

/// A straight line of a lane, or a spur to one.
#[derive(Clone, Copy)]
struct Stretch {
    ends: [Point; 2],
    lane: usize,
    is_one_way: bool,
}

impl Network {
    pub fn new(lanes: &[Lane], floor: &Floor, smaller: &[Floor]) -> Self {
        let mut stretches = Vec::new();
        for (index, lane) in lanes.iter().enumerate() {
            let (lane, is_one_way, lines) = (index, lane.one_way, lane.points.windows(2));
            stretches.extend(lines.map(|it| Stretch { ends: [it[0], it[1]], lane, is_one_way }));
        }
        let spurs = spurs(&stretches, floor, smaller);
        let mut network = Self { vertices: floor.stops.clone(), links: Vec::new() };
        network.cut_at_junctions(&[stretches, spurs].concat());
        network.divide(floor);
        for index in 0..network.links.len() {
            network.links[index].is_drivable = network.fits(&network.links[index], floor);
        }
        network
    }

    /// Whether a robot on this floor keeps its distance from all walls along a link.
    pub fn fits(&self, link: &Link, floor: &Floor) -> bool {
        let (here, there) = (self.vertices[link.from], self.vertices[link.to]);
        floor.is_drivable(here, there) && floor.walls.excluding(here).is_none()
    }

    /// Makes a link between each two neighbouring vertices on a stretch.
    fn cut_at_junctions(&mut self, stretches: &[Stretch]) {
        let mut tree = point_tree(self.vertices.iter().copied().enumerate());
        for end in stretches.iter().flat_map(|stretch| stretch.ends) {
            if tree.locate_within_distance(end.into(), ON_LANE * ON_LANE).next().is_none() {
                tree.insert(GeomWithData::new(end.into(), self.vertices.len()));
                self.vertices.push(end);
            }
        }
        for &Stretch { ends: [start, end], lane, is_one_way } in stretches {
            let near = tree.locate_in_envelope(envelope(start, end, 2.0 * ON_LANE));
            let mut on_it: Vec<(usize, Point)> =
                near.map(|vertex| (vertex.data, self.vertices[vertex.data])).collect();
            on_it.retain(|(_, at)| at.nearest_on(start, end).distance(*at) <= 2.0 * ON_LANE);
            let along = |at: Point| (at - start).dot(end - start);
            on_it.sort_by(|a, b| along(a.1).total_cmp(&along(b.1)).then(a.0.cmp(&b.0)));
            let ends = on_it.windows(2).map(|pair| (pair[0].0, pair[1].0));
            self.links.extend(ends.map(|(from, to)| Link {
                from,
                to,
                lane,
                is_one_way,
                is_drivable: true,
            }));
        }
    }

    /// Robots wait only on vertices, so there is one for each robot that fits on a lane. Lanes
    /// over the same line share them.
    fn divide(&mut self, floor: &Floor) {
        let length = |link: &Link| self.vertices[link.from].distance(self.vertices[link.to]);
        let total: f64 = self.links.iter().map(length).sum();
        let spacing = (1.05 * floor.stop_distance).max(total / MOST_VERTICES);
        let mut chains = BTreeMap::new();
        for link in std::mem::take(&mut self.links) {
            let (low, high) = (link.from.min(link.to), link.from.max(link.to));
            let chain: &Vec<usize> = chains.entry((low, high)).or_insert_with(|| {
                let (here, there) = (self.vertices[low], self.vertices[high]);
                let (pieces, first) =
                    ((here.distance(there) / spacing).ceil(), self.vertices.len());
                // A robot in a cabin must not be taken to stand on a lane that it cannot drive.
                let is_in_cabin = floor.shaft_at(here).or(floor.shaft_at(there)).is_some();
                let pieces = if is_in_cabin { 1.0 } else { pieces };
                let between =
                    (1..pieces as usize).map(|it| here.towards(there, it as f64 / pieces));
                self.vertices.extend(between);
                [low].into_iter().chain(first..self.vertices.len()).chain([high]).collect()
            });
            self.links.extend(chain.windows(2).map(|piece| {
                let (from, to) =
                    if link.from == low { (piece[0], piece[1]) } else { (piece[1], piece[0]) };
                Link { from, to, ..link }
            }));
        }
    }

    /// The roadmap of those lanes that are open. All such roadmaps have the same vertices.
    pub fn roadmap(
        &self,
        lanes: &[Lane],
        (is_open, floor): (&[bool], &Floor),
        fits: impl Fn(&Link) -> bool,
    ) -> Roadmap {
        let mut roadmap = Roadmap::new(self.vertices.clone(), []);
        for link in self.links.iter().filter(|link| is_open[link.lane] && fits(link)) {
            let limit = lanes[link.lane].max_speed.unwrap_or(f64::INFINITY);
            roadmap.lead(link.from, link.to, limit);
            if !link.is_one_way {
                roadmap.lead(link.to, link.from, limit);
            }
        }
        floor.join_cabins(&mut roadmap);
        roadmap
    }
}

/// Joins each stop that is on no lane to the nearest point of one that the largest robot can
/// reach from it, or failing that, a smaller one.
fn spurs(stretches: &[Stretch], floor: &Floor, smaller: &[Floor]) -> Vec<Stretch> {
    let lines = stretches.iter().map(|stretch| {
        let [from, to] = stretch.ends.map(<[f64; 2]>::from);
        GeomWithData::new(Line::new(from, to), *stretch)
    });
    let tree = RTree::bulk_load(lines.collect());
    let spurs_from = |stop: Point, floor: &Floor| {
        let feet = tree.nearest_neighbor_iter(stop.into()).map(|line| {
            let Stretch { ends: [from, to], lane, .. } = line.data;
            Stretch { ends: [stop, stop.nearest_on(from, to)], lane, is_one_way: false }
        });
        let length = |spur: &Stretch| stop.distance(spur.ends[1]);
        let in_sight = |spur: &Stretch| floor.is_drivable(stop, spur.ends[1]);
        let (mut shortest, mut spurs) = (None, Vec::new());
        for (tried, spur) in feet.enumerate() {
            // Lanes that are equally near are all joined, so that their order does not matter.
            let is_over =
                shortest.map_or(tried == SPURS_TRIED, |least| length(&spur) > least + ON_LANE);
            if is_over || length(&spur) <= ON_LANE {
                break;
            }
            if in_sight(&spur) {
                shortest = shortest.or(Some(length(&spur)));
                spurs.push(spur);
            }
        }
        Some(spurs).filter(|spurs| !spurs.is_empty())
    };
    let floors = || [floor].into_iter().chain(smaller);
    let spurs = floor.stops.iter().filter_map(|&stop| floors().find_map(|it| spurs_from(stop, it)));
    spurs.flatten().collect()
}
