//! Validity on lanes, where a way there is not a way back, and not every robot may take it.
//!
//! The robots of a class *serve* the stops that their lanes lead to from their starts. From each of
//! those, a way that no third stop blocks must lead to each other.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::{
    floor::Floor,
    lanes::{Link, Network},
    obstruction::{blocking_stops, least_offending},
    trouble::{Cause, Kind, MOST_EXPLAINED},
    ways::{Class, Ways},
};
use crate::{Lane, Roadmap, scenario::label};

/// The troubles between stops that are not `misplaced`.
pub(super) fn troubles(
    floor: &Floor,
    ways: &Ways,
    (lanes, network): (&[Lane], &Network),
    misplaced: &BTreeSet<usize>,
) -> Vec<Kind> {
    let (stops, mut troubles) = (0..floor.stops.len(), Vec::new());
    let is_restricted = lanes.iter().any(|lane| lane.robots.is_some());
    let mut report = |class: &Class, to: usize, from: &[usize]| {
        if troubles.len() >= MOST_EXPLAINED {
            return;
        }
        let cause = blocking_stops(floor, &class.roadmap, from[0], to)
            .unwrap_or_else(|| blocking_lane(floor, (lanes, network), class, from[0], to));
        let robots = class.robots.iter().filter(|_| is_restricted).map(|it| it.0.to_string());
        let from = from.iter().map(|&stop| floor.names[stop].clone()).collect();
        let to = floor.names[to].clone();
        troubles.push(Kind::NoWay { from, to, robots: robots.collect(), cause });
    };
    let starts = |class: &Class| class.robots.iter().map(|robot| robot.1).collect::<Vec<_>>();
    for class in ways.classes.iter().filter(|class| !class.robots.is_empty()) {
        let reached = class.roadmap.reached_from(starts(class));
        let served = stops.clone().filter(|&stop| reached[stop] && !misplaced.contains(&stop));
        for (to, from) in unjoined(floor, &class.roadmap, &served.collect::<Vec<_>>()) {
            report(class, to, &from);
        }
    }
    // A lane may be for robots that are not here today, so this asks nothing of who may use it.
    let starts: Vec<usize> = ways.classes.iter().flat_map(starts).collect();
    let reached = ways.whole().roadmap.reached_from(starts.iter().copied());
    if let Some(&start) = starts.iter().find(|start| !misplaced.contains(start)) {
        for stop in stops.filter(|&stop| !reached[stop] && !misplaced.contains(&stop)) {
            report(ways.whole(), stop, &[start]);
        }
    }
    troubles
}

/// The stops that miss another, by the first that they miss.
fn unjoined(floor: &Floor, roadmap: &Roadmap, stops: &[usize]) -> BTreeMap<usize, Vec<usize>> {
    let vertices = roadmap.vertices();
    let (mut out, mut back) = (vec![Vec::new(); vertices.len()], vec![Vec::new(); vertices.len()]);
    for (from, &here) in vertices.iter().enumerate() {
        for edge in roadmap.edges(from) {
            let blockers: Vec<usize> = floor.blockers(here, vertices[edge.to]).take(3).collect();
            out[from].push((edge.to, blockers.clone()));
            back[edge.to].push((from, blockers));
        }
    }
    let mut unjoined = BTreeMap::<usize, Vec<usize>>::new();
    let (mut ahead, mut behind) = (BreadthFirst::new(out), BreadthFirst::new(back));
    for &from in stops {
        // A stop blocks only the floor near it, so the search back from it soon meets this one.
        ahead.run([from, from], |_| false);
        let is_missed = |to: &&usize| !behind.run([**to, from], |vertex| ahead.has(vertex));
        if let Some(&to) = stops.iter().find(is_missed) {
            unjoined.entry(to).or_default().push(from);
        }
    }
    unjoined
}

/// A breadth-first search that can be run many times.
struct BreadthFirst {
    /// Each vertex's neighbours, and the stops that block the way to each.
    edges: Vec<Vec<(usize, Vec<usize>)>>,
    /// The last run that reached each vertex.
    marks: Vec<usize>,
    runs: usize,
}

impl BreadthFirst {
    fn new(edges: Vec<Vec<(usize, Vec<usize>)>>) -> Self {
        Self { marks: vec![0; edges.len()], edges, runs: 0 }
    }

    fn has(&self, vertex: usize) -> bool {
        self.marks[vertex] == self.runs
    }

    /// Spreads from the first of two free stops. Returns whether it came to a goal.
    fn run(&mut self, free: [usize; 2], is_goal: impl Fn(usize) -> bool) -> bool {
        self.runs += 1;
        self.marks[free[0]] = self.runs;
        let mut open = VecDeque::from([free[0]]);
        while let Some(vertex) = open.pop_front() {
            if is_goal(vertex) {
                return true;
            }
            for (next, blockers) in &self.edges[vertex] {
                if self.marks[*next] != self.runs && blockers.iter().all(|it| free.contains(it)) {
                    self.marks[*next] = self.runs;
                    open.push_back(*next);
                }
            }
        }
        false
    }
}

/// The first rule that is broken on the way that breaks the fewest.
fn blocking_lane(
    floor: &Floor,
    (lanes, network): (&[Lane], &Network),
    class: &Class,
    from: usize,
    to: usize,
) -> Cause {
    let mut links = BTreeMap::<(usize, usize), Vec<&Link>>::new();
    for link in &network.links {
        links.entry((link.from, link.to)).or_default().push(link);
        links.entry((link.to, link.from)).or_default().push(link);
    }
    let offence = |from: usize, to: usize| {
        let is_allowed = class.roadmap.edges(from).any(|edge| edge.to == to);
        let links = links.get(&(from, to)).filter(|_| !is_allowed)?;
        let link = links.iter().max_by_key(|link| class.is_open[link.lane])?;
        let lane = label("lanes", link.lane, lanes[link.lane].name.as_deref());
        Some(if !class.is_open[link.lane] {
            Cause::Reserved { lane }
        } else if link.is_drivable {
            Cause::OneWay { lane }
        } else {
            let cause = floor.obstruction(network.vertices[from], network.vertices[to]);
            Cause::Undrivable { lane, cause }
        })
    };
    let both_ways = Roadmap::new(network.vertices.clone(), links.keys().copied());
    // A lane that leads the right way is more likely the one that was meant.
    let way = least_offending(&both_ways, from, to, |from, to| match offence(from, to) {
        Some(Cause::OneWay { .. }) => network.links.len(),
        other => usize::from(other.is_some()),
    });
    let mut offences = way.into_iter().flatten().filter_map(|(from, to)| offence(from, to));
    offences.next().unwrap_or(Cause::NoLane)
}

/// What an author would want to know even of a valid site.
pub(super) fn remarks(floor: &Floor, ways: &Ways, lanes: &[Lane]) -> Vec<Kind> {
    let Some(network) = &ways.network else { return Vec::new() };
    let mut undrivable: Vec<&Link> = network.links.iter().filter(|it| !it.is_drivable).collect();
    let ends = |link: &Link| (network.vertices[link.from], network.vertices[link.to]);
    // A lane that leads into a cabin is meant to. The cabin's own edge takes the place of its end.
    undrivable.retain(|link| {
        let (from, to) = ends(link);
        let shaft = floor.shaft_at(from).or(floor.shaft_at(to)).map(|it| &floor.shafts[it]);
        shaft.is_none_or(|it| !lanes[link.lane].points.iter().any(|&at| it.is_within(at, at, 0.0)))
    });
    undrivable.sort_by_key(|link| link.lane);
    undrivable.dedup_by_key(|link| link.lane);
    let unused = undrivable.into_iter().take(MOST_EXPLAINED).map(|link| {
        let lane = label("lanes", link.lane, lanes[link.lane].name.as_deref());
        Kind::Unused { lane, cause: floor.obstruction(ends(link).0, ends(link).1) }
    });
    let mut alike = BTreeMap::<_, Vec<_>>::new();
    for robot in ways.classes.iter().flat_map(|class| &class.robots) {
        alike.entry(ways.class_of(&robot.0)).or_default().push(robot);
    }
    // Lifts lead further than lanes do.
    let confined =
        alike.into_iter().filter(|_| floor.shafts.is_empty()).filter_map(|(class, robots)| {
            let roadmap = ways.of(class, floor, (lanes, None)).roadmap;
            let reached = roadmap.reached_from(robots.iter().map(|robot| robot.1));
            let missed = floor.names.iter().zip(reached).filter(|(_, is_reached)| !is_reached);
            let stops: Vec<String> = missed.map(|(name, _)| name.clone()).collect();
            let robots: Vec<String> = robots.iter().map(|it| it.0.to_string()).collect();
            (!stops.is_empty() && !robots.is_empty()).then_some(Kind::Confined { robots, stops })
        });
    unused.chain(confined).collect()
}
