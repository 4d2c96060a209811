//! Section III-A, "Restore Configuration Space Connectivity".
//!
//! Every passage that the lattice misses runs along a wall. So places along the walls are joined
//! in a visibility graph, with links no longer than a side. A way through it from one node to
//! another is added where the roadmap has only a long way round, or none. Unlike the paper's test
//! of cycles round obstacles, this also finds gaps at the boundary, and pockets.

use std::{
    cmp::Reverse,
    collections::{BTreeSet, BinaryHeap},
    f64::consts::PI,
    fmt,
    iter::successors,
};

use baton_model::Point;

use super::{
    fleet::Fleet,
    lattice::Lattice,
    roadmap::{Index, Roadmap},
};
use crate::joint::{Control, PlanError};

/// A passage must save more steps than this. Going round one hexagon is no loss of topology.
const TOLERATED_DETOUR: usize = 4;
/// A start or goal that sees no node within this many sides becomes a node itself.
const STRANDED_BEYOND: f64 = 1.5;
const MOST_PLACES_A_WALL: f64 = 10_000.0;
const MOST_LAY_BY_LINKS: usize = 3000;

/// The lattice and the places along walls, with the links between them that are in use.
pub(super) struct Network {
    side: f64,
    places: Vec<Point>,
    /// The places up to here are nodes even without a link: the lattice's, and stranded ends.
    roots: usize,
    neighbours: Vec<Vec<usize>>,
    pub restored: usize,
    pub has_lay_bys: bool,
}

impl Network {
    pub fn restore(lattice: Lattice, fleet: &Fleet, control: &Control) -> Result<Self, PlanError> {
        control.report("restoring passages", None);
        let Lattice { side, mut places, edges } = lattice;
        places.extend(stranded(&places, side, fleet));
        let roots = places.len();
        for ring in fleet.problem.walls().polygons() {
            for place in along_walls(ring, fleet.wall_reach() * (1.0 + 1e-6), side) {
                control.check_stop()?;
                places.extend(fleet.can_stand(fleet.largest, place).then_some(place));
            }
        }
        let mut neighbours = vec![Vec::new(); places.len()];
        edges.into_iter().for_each(|edge| join(&mut neighbours, edge));
        let mut restored = 0;
        for way in ways(&places, roots, side, fleet, control)? {
            control.check_stop()?;
            let steps = way.len() - 1;
            if !is_within(&neighbours, [way[0], way[steps]], steps + TOLERATED_DETOUR) {
                way.windows(2).for_each(|link| join(&mut neighbours, [link[0], link[1]]));
                restored += 1;
            }
        }
        Ok(Self { side, places, roots, neighbours, restored, has_lay_bys: false })
    }

    /// Uses every place along the walls, so that robots can pass in a lane or an alcove that is
    /// too small for a hexagon. None if that adds nothing, or more than can be searched.
    pub fn with_lay_bys(mut self, fleet: &Fleet) -> Option<Self> {
        let (index, mut links) = (Index::new(&self.places), 0);
        for (at, &place) in self.places.iter().enumerate().skip(self.roots) {
            for other in index.within(place, self.side).filter(|&other| other < at) {
                if fleet.clears_walls(fleet.largest, place, self.places[other]) {
                    join(&mut self.neighbours, [at, other]);
                    links += 1;
                }
            }
            if links > MOST_LAY_BY_LINKS {
                return None;
            }
        }
        (links > 0).then_some(Self { has_lay_bys: true, ..self })
    }

    pub fn roadmap(&self, fleet: &Fleet) -> Roadmap {
        let is_node = |&at: &usize| at < self.roots || !self.neighbours[at].is_empty();
        let kept: Vec<usize> = (0..self.places.len()).filter(is_node).collect();
        let renumber = |old: &usize| kept.partition_point(|it| it < old);
        let neighbours: Vec<Vec<usize>> =
            kept.iter().map(|&at| self.neighbours[at].iter().map(renumber).collect()).collect();
        let places = kept.iter().map(|&at| self.places[at]).collect();
        Roadmap::new(places, &neighbours, 2.0 * fleet.reach())
    }
}

impl fmt::Display for Network {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "side {:.3} m, restored passages: {}", self.side, self.restored)?;
        formatter.write_str(if self.has_lay_bys { ", with lay-bys along the walls" } else { "" })
    }
}

fn join(neighbours: &mut [Vec<usize>], [a, b]: [usize; 2]) {
    if !neighbours[a].contains(&b) {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
}

fn is_within(neighbours: &[Vec<usize>], [from, to]: [usize; 2], steps: usize) -> bool {
    let (mut seen, mut rim) = (BTreeSet::from([from]), vec![from]);
    (0..steps).any(|_| {
        let onward = rim.iter().flat_map(|&node| &neighbours[node]);
        rim = onward.copied().filter(|&node| seen.insert(node)).collect();
        rim.contains(&to)
    })
}

fn stranded(nodes: &[Point], side: f64, fleet: &Fleet) -> Vec<Point> {
    let index = Index::new(nodes);
    let mut found = Vec::new();
    for &end in fleet.starts.iter().chain(&fleet.goals) {
        let sees = |node: usize| fleet.clears_walls(fleet.largest, end, nodes[node]);
        if !index.within(end, STRANDED_BEYOND * side).any(sees)
            && fleet.can_stand(fleet.largest, end)
            && !found.contains(&end)
        {
            found.push(end);
        }
    }
    found
}

/// Places `gap` away from a polygon, on both sides of it: every half side along its walls, inside
/// its corners, and round them, both in one wide turn and in several tight ones.
fn along_walls(ring: &[Point], gap: f64, side: f64) -> Vec<Point> {
    let mut corners = ring.to_vec();
    corners.dedup();
    corners.pop_if(|last| ring.first() == Some(last));
    let towards = |angle: f64, length: f64| Point::new(angle.cos(), angle.sin()) * length;
    let mut places = Vec::new();
    for at in 0..corners.len() {
        let [before, corner, next] = [0, 1, 2].map(|ahead| corners[(at + ahead) % corners.len()]);
        let (into, out) = (corner - before, next - corner);
        let heading = into.y.atan2(into.x);
        let count = (2.0 * into.length() / side).ceil().clamp(1.0, MOST_PLACES_A_WALL);
        let normal = towards(heading + PI / 2.0, gap);
        for number in 0..=count as u32 {
            let foot = before.towards(corner, f64::from(number) / count);
            places.extend([foot + normal, foot - normal]);
        }
        let turn = into.cross(out).atan2(into.dot(out));
        let outward = heading - turn.signum() * PI / 2.0;
        places.push(corner - towards(outward + turn / 2.0, gap / (turn / 2.0).cos()));
        for widest in [0.51 * PI, 0.13 * PI] {
            let pieces = (turn.abs() / widest).ceil();
            for piece in 0..pieces as u32 {
                let angle = outward + turn * (f64::from(piece) + 0.5) / pieces;
                places.push(corner + towards(angle, gap / (turn / pieces / 2.0).cos()));
            }
        }
    }
    places
}

/// The ways between neighbouring roots, which are the first of the places, shortest first.
///
/// Dijkstra's search from all roots at once gives each place to its nearest root. Every link
/// between places of different roots then completes a way.
fn ways(
    places: &[Point],
    roots: usize,
    side: f64,
    fleet: &Fleet,
    control: &Control,
) -> Result<Vec<Vec<usize>>, PlanError> {
    let index = Index::new(places);
    // A link takes a whole step however short it is, so length only breaks ties.
    let cost = |a: usize, b: usize| 1000 + (100.0 * places[a].distance(places[b]) / side) as u64;
    let mut queue: BinaryHeap<_> = (0..roots).map(|root| Reverse((0, root, root))).collect();
    let mut settled: Vec<Option<Reached>> = vec![None; places.len()];
    let mut crossings = Vec::new();
    while let Some(Reverse((distance, place, before))) = queue.pop() {
        if settled[place].is_some() {
            continue;
        }
        control.check_stop()?;
        let root = settled[before].map_or(place, |it| it.root);
        settled[place] = Some(Reached { distance, before, root });
        for other in index.within(places[place], side) {
            if settled[other].is_some_and(|it| it.root == root)
                || !fleet.clears_walls(fleet.largest, places[place], places[other])
            {
                continue;
            }
            let onward = distance + cost(place, other);
            match settled[other] {
                Some(met) => crossings.push((onward + met.distance, place, other)),
                None => queue.push(Reverse((onward, other, place))),
            }
        }
    }
    crossings.sort_unstable();
    let back = |from: usize| -> Vec<usize> {
        let before = |&at: &usize| settled[at].map(|it| it.before).filter(|&it| it != at);
        successors(Some(from), before).collect()
    };
    let way = |(_, a, b)| back(a).into_iter().rev().chain(back(b)).collect();
    Ok(crossings.into_iter().map(way).collect())
}

#[derive(Clone, Copy)]
struct Reached {
    distance: u64,
    /// The place before this one; itself for a root.
    before: usize,
    root: usize,
}
