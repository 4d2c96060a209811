//! The ways that remain in one territory while robots stand on all resting places.
//!
//! The *terminals* are the resting places and stops that must stay joined. The *core* is a set of
//! vertices that edges with no robot in the way join both ways. A terminal is *anchored* if it has
//! ways to the core and back that only the robots which overlap it block. Anchored terminals are
//! all joined, so a new resting place needs a look only at the core and the anchors near it.

use std::{cmp::Reverse, collections::BTreeSet};

use fnv::FnvHashMap;

use super::{
    fleet::{Crowd, Fleet, Standing, Territory},
    graph::{BOTH_WAYS, Direction, Graph},
};
use crate::infrastructure::parts::strong_parts;

/// A way round a robot is no detour if it stays within this many of its widths of the old way.
const BYPASS: f64 = 3.0;
/// A local test gives up when the core would lose more vertices than this.
const MOST_LOST: usize = 256;
/// About how many edges a survey looks at for each terminal.
const TERMINAL_COST: usize = 20;

pub(super) struct Clearway<'a> {
    fleet: &'a Fleet<'a>,
    territory: &'a Territory<'a>,
    graph: Graph,
    margin: f64,
    /// How many of the first vertices are terminals even if they are no resting places.
    stops: usize,
    /// How many robots block each edge.
    blockers: Vec<u32>,
    anchors: Anchors,
}

#[derive(Default)]
pub(super) struct Anchors {
    is_core: Vec<bool>,
    /// For a vertex, the terminals whose ways to or from the core may pass it.
    users: FnvHashMap<usize, Vec<usize>>,
    /// Whether all terminals are anchored. If not, only a survey can judge a change.
    are_complete: bool,
}

/// What a new resting place changes.
pub(super) enum Change {
    Local { lost: BTreeSet<usize>, ways: Vec<(usize, Vec<usize>)> },
    Surveyed(Anchors),
}

impl<'a> Clearway<'a> {
    /// Fails with two terminals if the crowd leaves no way from the first to the second.
    pub fn new(
        (fleet, territory): (&'a Fleet<'a>, &'a Territory<'a>),
        crowd: &Crowd,
        stops: usize,
    ) -> Result<Self, [usize; 2]> {
        let graph = Graph::new(territory, fleet.vertices.len());
        let (margin, anchors) = (fleet.margin(territory.ways.floor.reach), Anchors::default());
        let blockers = vec![0; graph.edge_count()];
        let mut clearway = Self { fleet, territory, graph, margin, stops, blockers, anchors };
        crowd.members.iter().for_each(|robot| _ = clearway.block(robot));
        clearway.anchors = clearway.survey(crowd)?;
        Ok(clearway)
    }

    /// Roughly what a survey costs, in edges.
    pub fn survey_cost(&self) -> usize {
        self.graph.edge_count() + self.fleet.vertices.len() + TERMINAL_COST * self.stops
    }

    /// Puts a robot down. Returns the edges that it blocks.
    pub fn block(&mut self, robot: &Standing) -> Vec<usize> {
        let range = robot.reach + self.margin + self.graph.longest_edge;
        let near = self.fleet.vertices_within(robot.at, range);
        let steps = near.flat_map(|vertex| self.graph.steps(vertex, Direction::Ahead));
        let edges: Vec<_> = steps.map(|it| it.0).filter(|&it| self.is_under(robot, it)).collect();
        edges.iter().for_each(|&edge| self.blockers[edge] += 1);
        edges
    }

    pub fn unblock(&mut self, edges: &[usize]) {
        edges.iter().for_each(|&edge| self.blockers[edge] -= 1);
    }

    pub fn apply(&mut self, change: Change) {
        match change {
            Change::Surveyed(anchors) => self.anchors = anchors,
            Change::Local { lost, ways } => {
                lost.into_iter().for_each(|vertex| self.anchors.is_core[vertex] = false);
                ways.into_iter().for_each(|(terminal, way)| self.anchors.note(terminal, way));
            }
        }
    }

    fn is_under(&self, robot: &Standing, edge: usize) -> bool {
        let [from, to] = self.graph.ends(edge).map(|vertex| self.fleet.vertices[vertex]);
        robot.blocks(from, to, self.margin)
    }

    /// Whether no robot blocks the edge but those that are `absent`.
    fn is_open(&self, edge: usize, absent: &[Standing]) -> bool {
        let count = self.blockers[edge] as usize;
        count == 0
            || count <= absent.len()
                && count == absent.iter().filter(|robot| self.is_under(robot, edge)).count()
    }

    /// The robots that overlap any of these terminals.
    fn overlapping(&self, crowd: &Crowd, terminals: &[usize]) -> Vec<Standing> {
        let places = terminals.iter().map(|&terminal| self.fleet.vertices[terminal]);
        let robots = BTreeSet::from_iter(places.flat_map(|at| crowd.blocking(at, at, self.margin)));
        robots.into_iter().map(|index| crowd.members[index]).collect()
    }

    fn free_neighbours(&self, vertex: usize, way: Direction) -> impl Iterator<Item = usize> {
        self.graph.steps(vertex, way).filter(|step| self.blockers[step.0] == 0).map(|step| step.1)
    }

    /// The vertices met on ways from a terminal to the core and back, if there are both.
    fn anchor(
        &self,
        crowd: &Crowd,
        terminal: usize,
        is_core: impl Fn(usize) -> bool,
    ) -> Option<Vec<usize>> {
        let (absent, mut all) = (self.overlapping(crowd, &[terminal]), Vec::new());
        for way in BOTH_WAYS {
            let is_open = |edge, _| self.is_open(edge, &absent);
            let (has_arrived, met) = self.graph.search((terminal, way), is_open, &is_core);
            all.extend(has_arrived.then_some(met)?);
        }
        Some(all)
    }

    /// The exact test, of the whole territory.
    pub fn survey(&self, crowd: &Crowd) -> Result<Anchors, [usize; 2]> {
        let is_inside = |vertex: &usize| self.territory.contains(*vertex);
        let places: BTreeSet<usize> =
            crowd.members.iter().map(|robot| robot.vertex).filter(is_inside).collect();
        let mut terminals = places.clone();
        terminals.extend((0..self.stops).filter(is_inside));
        let mut anchors = Anchors { is_core: self.core(crowd, &terminals), ..Anchors::default() };
        let mut loose = BTreeSet::new();
        for &terminal in &terminals {
            if let Some(way) = self.anchor(crowd, terminal, |vertex| anchors.is_core[vertex]) {
                anchors.note(terminal, way);
                continue;
            }
            loose.insert(terminal);
            let partners = if places.contains(&terminal) { &terminals } else { &places };
            for &other in partners {
                // An anchored partner has been seen to, and is as good as reached from the core.
                let is_anchored = other < terminal && !loose.contains(&other);
                let is_goal = |it: usize| it == other || is_anchored && anchors.is_core[it];
                self.join(crowd, [terminal, other], is_goal)?;
            }
        }
        Ok(Anchors { are_complete: loose.is_empty(), ..anchors })
    }

    fn join(
        &self,
        crowd: &Crowd,
        [one, other]: [usize; 2],
        is_goal: impl Fn(usize) -> bool,
    ) -> Result<(), [usize; 2]> {
        let absent = self.overlapping(crowd, &[one, other]);
        for (way, pair) in BOTH_WAYS.into_iter().zip([[one, other], [other, one]]) {
            if !self.graph.search((one, way), |edge, _| self.is_open(edge, &absent), &is_goal).0 {
                return Err(pair);
            }
        }
        Ok(())
    }

    /// The part of the free edges that the most terminals border on.
    fn core(&self, crowd: &Crowd, terminals: &BTreeSet<usize>) -> Vec<bool> {
        let count = self.fleet.vertices.len();
        let ahead = |vertex| self.free_neighbours(vertex, Direction::Ahead);
        let parts = strong_parts(count, ahead, |it| self.free_neighbours(it, Direction::Behind));
        let (mut votes, mut sizes) = (vec![0_usize; count], vec![0_usize; count]);
        parts.iter().for_each(|&part| sizes[part] += 1);
        for &terminal in terminals {
            let absent = self.overlapping(crowd, &[terminal]);
            let is_own = |edge: usize, _| self.blockers[edge] > 0 && self.is_open(edge, &absent);
            let (_, met) = self.graph.search((terminal, Direction::Ahead), is_own, |_| false);
            let bordered = BTreeSet::from_iter(met.into_iter().map(|vertex| parts[vertex]));
            bordered.into_iter().for_each(|part| votes[part] += 1);
        }
        let inside = (0..count).filter(|&part| self.territory.contains(part));
        let best = inside.max_by_key(|&part| (votes[part], sizes[part], Reverse(part)));
        parts.into_iter().map(|part| Some(part) == best).collect()
    }

    /// The local test of a robot that has just been put on the `blocked` edges. It may refuse what
    /// a survey would allow.
    pub fn test_near(&self, crowd: &Crowd, robot: &Standing, blocked: &[usize]) -> Option<Change> {
        let is_terminal = self.territory.contains(robot.vertex);
        if (is_terminal || !blocked.is_empty()) && !self.anchors.are_complete {
            return None;
        }
        let ends = BTreeSet::from_iter(blocked.iter().flat_map(|&edge| self.graph.ends(edge)));
        let lost = self.dead_ends(&ends).filter(|lost| self.has_bypass(robot, blocked, lost))?;
        let users = ends.union(&lost).filter_map(|vertex| self.anchors.users.get(vertex));
        let mut terminals = BTreeSet::from_iter(users.flatten().copied());
        terminals.extend(is_terminal.then_some(robot.vertex));
        let is_core = |vertex: usize| self.anchors.is_core[vertex] && !lost.contains(&vertex);
        let ways = terminals.into_iter().map(|it| Some((it, self.anchor(crowd, it, is_core)?)));
        Some(Change::Local { ways: ways.collect::<Option<_>>()?, lost })
    }

    /// The vertices of the core, from these on, that are left with no way in or no way out.
    fn dead_ends(&self, from: &BTreeSet<usize>) -> Option<BTreeSet<usize>> {
        let (mut lost, mut open) = (BTreeSet::new(), Vec::from_iter(from.iter().copied()));
        while let Some(vertex) = open.pop() {
            let is_core = |it: usize| self.anchors.is_core[it] && !lost.contains(&it);
            let has_way = |way| self.free_neighbours(vertex, way).any(is_core);
            if is_core(vertex) && !BOTH_WAYS.into_iter().all(has_way) {
                lost.insert(vertex);
                open.extend(BOTH_WAYS.iter().flat_map(|&way| self.free_neighbours(vertex, way)));
            }
            if lost.len() > MOST_LOST {
                return None;
            }
        }
        Some(lost)
    }

    /// Whether, by a survey's findings, the robot forces no traffic to make a detour.
    pub fn is_out_of_the_way(&self, robot: &Standing, blocked: &[usize], new: &Anchors) -> bool {
        let is_lost = |&vertex: &usize| self.anchors.is_core[vertex] && !new.is_core[vertex];
        let lost = (0..new.is_core.len()).filter(is_lost).collect();
        new.are_complete && self.has_bypass(robot, blocked, &lost)
    }

    /// Whether every way of the core that ran through the robot or the `lost` vertices has another
    /// close by.
    fn has_bypass(&self, robot: &Standing, blocked: &[usize], lost: &BTreeSet<usize>) -> bool {
        let was_core = |vertex: usize| self.anchors.is_core[vertex];
        let is_core = |vertex: usize| was_core(vertex) && !lost.contains(&vertex);
        let cut = blocked.iter().filter(|&&edge| self.blockers[edge] == 1);
        let cut =
            cut.map(|&edge| self.graph.ends(edge)).filter(|it| it.iter().all(|&it| was_core(it)));
        // Where those ways broke off, and where they went on.
        let [before, after] = [(0, Direction::Behind), (1, Direction::Ahead)].map(|(side, way)| {
            let beside = lost.iter().flat_map(|&vertex| self.free_neighbours(vertex, way));
            let ends = cut.clone().map(|ends| ends[side]).chain(beside);
            BTreeSet::from_iter(ends.filter(|&vertex| is_core(vertex)))
        });
        let Some(&junction) = after.first() else { return true };
        let distance = |vertex: usize| self.fleet.vertices[vertex].distance(robot.at);
        let furthest = before.union(&after).map(|&it| distance(it)).fold(0.0, f64::max);
        let range = furthest + BYPASS * (robot.reach + self.margin);
        let is_open = |edge: usize, next| {
            self.blockers[edge] == 0 && is_core(next) && distance(next) <= range
        };
        [(Direction::Behind, before), (Direction::Ahead, after)].into_iter().all(
            |(way, mut left)| {
                let is_last = |vertex| left.remove(&vertex) && left.is_empty();
                self.graph.search((junction, way), is_open, is_last).0
            },
        )
    }
}

impl Anchors {
    fn note(&mut self, terminal: usize, way: Vec<usize>) {
        for vertex in way {
            let users = self.users.entry(vertex).or_default();
            if users.last() != Some(&terminal) {
                users.push(terminal);
            }
        }
    }
}
