//! Section III-B: each start, or each goal, gets a node of its own, and a safe way there.
//!
//! Nodes are assigned by least summed squared distance, and all robots set out together. That is
//! safe if they are well spaced. Where it is not, the lines are bent apart, and robots that still
//! touch are given other nodes.

use std::collections::BTreeMap;

use baton_model::Point;

use super::{
    fleet::{Fleet, comes_within, nearest},
    roadmap::{Index, Roadmap},
};
use crate::{
    capt::least_cost,
    joint::{Control, PlanError},
};

/// How many of the nearest nodes a robot first chooses from.
const FIRST_CHOICES: usize = 12;
const ASSIGNMENTS: usize = 24;
const LEGS: usize = 4;
const BENDING_PASSES: usize = 150;

pub(super) struct Snapped {
    pub nodes: Vec<usize>,
    /// From the places to the nodes.
    pub frames: Vec<Vec<Point>>,
}

/// For each robot, the nodes that it may take, and what each costs.
type Choices = Vec<BTreeMap<usize, f64>>;

/// `kind` is what a message calls the places.
pub(super) fn snap(
    fleet: &Fleet,
    roadmap: &Roadmap,
    places: &[Point],
    kind: &str,
    control: &Control,
) -> Result<Snapped, PlanError> {
    control.report("snapping to the lattice", None);
    let mut count = FIRST_CHOICES;
    let mut choices = in_sight(fleet, roadmap, places, count, control)?;
    let mut touching = Vec::new();
    for _ in 0..ASSIGNMENTS {
        let assigned = assign(&choices, control)?;
        let Some(nodes) = assigned.iter().copied().collect::<Option<Vec<usize>>>() else {
            if count >= FIRST_CHOICES * fleet.len() {
                let left_over = (0..fleet.len()).filter(|&robot| assigned[robot].is_none());
                let cause = format!("no free node of the lattice is in sight of the {kind}");
                return Err(fleet.problem.assumption_fails(left_over, cause));
            }
            count *= 2;
            choices = in_sight(fleet, roadmap, places, count, control)?;
            continue;
        };
        let mut lines = Lines::new(fleet, places, &roadmap.places_of(&nodes));
        touching = lines.bend_apart(control)?;
        if touching.is_empty() {
            return Ok(Snapped { nodes, frames: lines.frames });
        }
        for &robot in &touching {
            let dearer = |cost: &mut f64| *cost = 1.2 * *cost + fleet.reach().powi(2);
            choices[robot].entry(nodes[robot]).and_modify(dearer);
        }
    }
    let cause = format!("there is no room for a safe move between the {kind} and the lattice");
    Err(fleet.problem.assumption_fails(touching, cause))
}

fn in_sight(
    fleet: &Fleet,
    roadmap: &Roadmap,
    places: &[Point],
    count: usize,
    control: &Control,
) -> Result<Choices, PlanError> {
    let index = Index::new(&roadmap.places_of(&roadmap.stands));
    let choices = places.iter().enumerate().map(|(robot, &place)| {
        control.check_stop()?;
        let near = index.nearest_first(place).take(count).map(|at| roadmap.stands[at]);
        let seen = near.filter(|&node| fleet.clears_walls(robot, place, roadmap.places[node]));
        Ok(seen.map(|node| (node, place.distance(roadmap.places[node]).powi(2))).collect())
    });
    choices.collect()
}

/// Each robot's node, or none for the robots that are left over.
fn assign(choices: &Choices, control: &Control) -> Result<Vec<Option<usize>>, PlanError> {
    let mut nodes: Vec<usize> = choices.iter().flat_map(BTreeMap::keys).copied().collect();
    nodes.sort_unstable();
    nodes.dedup();
    let barred = 1.0 + choices.iter().flat_map(BTreeMap::values).sum::<f64>();
    let cost = |robot: usize, at: usize| choices[robot].get(&nodes[at]).copied().unwrap_or(barred);
    let taken =
        least_cost(choices.len(), nodes.len(), cost, None, &|_| control.check_stop().is_ok());
    let taken = taken.ok_or(PlanError::OutOfTime)?.into_iter().zip(choices);
    Ok(taken.map(|(at, own)| at.map(|at| nodes[at]).filter(|it| own.contains_key(it))).collect())
}

/// Simultaneous moves whose inner frames give way where robots touch.
struct Lines<'a> {
    fleet: &'a Fleet<'a>,
    frames: Vec<Vec<Point>>,
}

impl<'a> Lines<'a> {
    fn new(fleet: &'a Fleet, from: &[Point], to: &[Point]) -> Self {
        let frame = |at: usize| {
            from.iter().zip(to).map(|(a, &b)| a.towards(b, at as f64 / LEGS as f64)).collect()
        };
        Self { fleet, frames: (0..LEGS).map(frame).chain([to.to_vec()]).collect() }
    }

    /// The robots that touch in spite of it.
    fn bend_apart(&mut self, control: &Control) -> Result<Vec<usize>, PlanError> {
        let mut touching = Vec::new();
        let mut suspects: Vec<usize> = (0..self.fleet.len()).collect();
        for _ in 0..BENDING_PASSES {
            touching.clear();
            // A pair can only have come to touch if one of the two was bent in the last pass.
            for &robot in &suspects {
                control.check_stop()?;
                for other in (0..self.fleet.len()).filter(|&other| other != robot) {
                    for leg in 0..LEGS {
                        if self.push_apart([robot, other], leg) {
                            touching.extend([robot, other]);
                        }
                    }
                }
            }
            touching.sort_unstable();
            touching.dedup();
            if touching.is_empty() {
                break;
            }
            suspects.clone_from(&touching);
        }
        Ok(touching)
    }

    /// Whether the two touched in this leg.
    fn push_apart(&mut self, [a, b]: [usize; 2], leg: usize) -> bool {
        let apart = self.fleet.reaches[a] + self.fleet.reaches[b];
        let [from, to] = [leg, leg + 1].map(|at| self.frames[at][a] - self.frames[at][b]);
        if !comes_within(from, to, apart) {
            return false;
        }
        let (offset, share) = nearest(from, to);
        let length = offset.length().max(f64::MIN_POSITIVE);
        let push = offset * ((1.02 * apart - length) / 2.0) * length.recip();
        for (frame, weight) in [(leg, 1.0 - share), (leg + 1, share)] {
            if (1..LEGS).contains(&frame) {
                self.shift(a, frame, push * weight.sqrt());
                self.shift(b, frame, push * -weight.sqrt());
            }
        }
        true
    }

    fn shift(&mut self, robot: usize, frame: usize, by: Point) {
        let place = self.frames[frame][robot] + by;
        let is_open = |next: usize| self.fleet.clears_walls(robot, self.frames[next][robot], place);
        if is_open(frame - 1) && is_open(frame + 1) {
            self.frames[frame][robot] = place;
        }
    }
}
