//! Definition 5 of the COBRA paper: any two stops are joined by edges that no third one blocks.
//!
//! Edges that nothing blocks merge the vertices into *regions*. An edge that one or two stops
//! block is a *gate* between regions, open only on trips from or to those stops. Stops that reach
//! one region through their own gates are all joined, so only the others need a search per pair.

use std::{cmp::Reverse, collections::BTreeSet};

use super::floor::Floor;
use crate::Roadmap;

/// Numbers the parts that `edges` join `count` vertices into, each by its lowest vertex.
fn parts(count: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Vec<usize> {
    fn root(parents: &mut [usize], mut vertex: usize) -> usize {
        while parents[vertex] != vertex {
            parents[vertex] = parents[parents[vertex]];
            vertex = parents[vertex];
        }
        vertex
    }
    let mut parents: Vec<usize> = (0..count).collect();
    for (from, to) in edges {
        let (from, to) = (root(&mut parents, from), root(&mut parents, to));
        parents[from.max(to)] = from.min(to);
    }
    (0..count).map(|vertex| root(&mut parents, vertex)).collect()
}

/// The connected part that each vertex is in.
pub(super) fn connected_parts(roadmap: &Roadmap) -> Vec<usize> {
    parts(roadmap.vertices().len(), roadmap.lines())
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Gate {
    from: usize,
    to: usize,
    /// The second stop that blocks it, or the first again.
    partner: usize,
}

/// A stop that is not joined to some other.
#[derive(Debug, Clone, Copy)]
pub(super) struct CutOff {
    pub stop: usize,
    pub from: usize,
    /// The busiest region that it does reach. Stops that share it are cut off together.
    pub region: usize,
}

pub(super) struct Regions {
    of_vertex: Vec<usize>,
    /// Each stop's gates, in both directions, sorted.
    gates: Vec<Vec<Gate>>,
}

impl Regions {
    /// The roadmap's first vertices must be the stops.
    pub fn new(floor: &Floor, roadmap: &Roadmap) -> Self {
        let vertices = roadmap.vertices();
        let (mut open, mut gated, mut near) = (Vec::new(), Vec::new(), Vec::new());
        for (from, &here) in vertices.iter().enumerate() {
            let edges = || roadmap.edges(from).filter(|edge| edge.to > from);
            let longest = edges().map(|edge| edge.length).fold(0.0, f64::max);
            near.clear();
            near.extend(floor.stops_near(here, here, longest + floor.stop_distance));
            for edge in edges() {
                let there = vertices[edge.to];
                let mut blockers = near.iter().filter(|&&stop| floor.blocks(stop, here, there));
                match (blockers.next(), blockers.next(), blockers.next()) {
                    (None, ..) => open.push((from, edge.to)),
                    (Some(&first), second, None) => {
                        gated.push((from, edge.to, first, *second.unwrap_or(&first)));
                    }
                    _ => {}
                }
            }
        }
        let of_vertex = parts(vertices.len(), open);
        let mut gates = vec![Vec::new(); floor.stops.len()];
        for (from, to, first, second) in gated {
            let (from, to) = (of_vertex[from], of_vertex[to]);
            let both_ways =
                |partner| [Gate { from, to, partner }, Gate { from: to, to: from, partner }];
            if from != to {
                gates[first].extend(both_ways(second));
                gates[second].extend(both_ways(first).into_iter().filter(|_| first != second));
            }
        }
        for gates in &mut gates {
            gates.sort_unstable();
            gates.dedup();
        }
        Self { of_vertex, gates }
    }

    /// The regions that a robot from `stop` reaches while all but it and `other` are taken.
    fn reached(&self, stop: usize, other: usize) -> BTreeSet<usize> {
        let mut reached = BTreeSet::from([self.of_vertex[stop]]);
        let mut open = vec![self.of_vertex[stop]];
        while let Some(region) = open.pop() {
            for gates in [&self.gates[stop], &self.gates[other]] {
                let first = gates.partition_point(|gate| gate.from < region);
                for gate in gates[first..].iter().take_while(|gate| gate.from == region) {
                    if (gate.partner == stop || gate.partner == other) && reached.insert(gate.to) {
                        open.push(gate.to);
                    }
                }
            }
        }
        reached
    }

    /// Empty exactly if all pairs are joined. It names no stop that reaches the busiest region.
    pub fn cut_off(&self) -> Vec<CutOff> {
        let count = self.gates.len();
        let alone: Vec<BTreeSet<usize>> = (0..count).map(|stop| self.reached(stop, stop)).collect();
        let mut visitors = vec![0_usize; self.of_vertex.len()];
        alone.iter().flatten().for_each(|&region| visitors[region] += 1);
        let rank = |&region: &usize| (visitors[region], Reverse(region));
        let hub = (0..visitors.len()).max_by_key(rank).unwrap_or_default();
        let (served, others): (Vec<usize>, Vec<usize>) =
            (0..count).partition(|&stop| alone[stop].contains(&hub));
        let are_joined = |stop: usize, other: usize| {
            !alone[stop].is_disjoint(&alone[other])
                || self.reached(stop, other).contains(&self.of_vertex[other])
        };
        let cut_off = others.iter().filter_map(|&stop| {
            let from = *served.iter().chain(&others).find(|&&other| !are_joined(stop, other))?;
            let region = alone[stop].iter().copied().max_by_key(rank)?;
            Some(CutOff { stop, from, region })
        });
        let mut cut_off: Vec<CutOff> = cut_off.collect();
        // Whoever only misses a stop that is cut off from the hub has no trouble of its own.
        let from_hub = cut_off.iter().filter(|cut| alone[cut.from].contains(&hub));
        let remote: BTreeSet<usize> = from_hub.map(|cut| cut.stop).collect();
        cut_off.retain(|cut| !remote.contains(&cut.from));
        cut_off
    }
}
