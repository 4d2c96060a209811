//! A joint plan as paths and gates, so that it can be driven under permits like any other.

use std::{collections::BTreeMap, sync::Arc};

use baton_model::{Path, Point, Waypoint};
use rstar::{
    RTree,
    primitives::{GeomWithData, Rectangle},
};

use super::{
    Clash, GATE_ROUNDING, Gate, Region,
    precedence::{gates_between, lead, merge},
    timeline::{Stride, Timeline},
};
use crate::joint::{JointPlan, Problem, Track};

/// A leg shorter than this, in metres, is joined to the next.
const NO_MOVE: f64 = 1e-9;
/// Robots that use the same floor closer in time than this, in seconds, cannot be told apart.
const LEAST_LEAD: f64 = 1e-5;
/// Gates stand at most this many metres apart before they are merged.
const WIDEST_PIECE: f64 = 0.25;

/// One robot's part of a joint plan.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Part {
    /// Where it drives. The plan's waits are left to the gates.
    pub path: Arc<Path>,
    /// The robots that it waits for, by their place in the problem, and where.
    pub behind: Vec<(usize, Arc<[Gate]>)>,
}

/// Orders the discs of a flat plan wherever they share floor, as the plan's own times do.
///
/// Robots that just touch in the plan share floor at one instant, and then neither goes first. So
/// the plan must have been made for a [`Problem::inflated`] of this one.
pub fn order_joint(problem: &Problem, plan: &JointPlan) -> Result<Vec<Part>, Clash> {
    let robots = problem.robots();
    let clash = |robot: usize| Clash(Some(robots[robot].id.clone()));
    let reach = |robot: usize| robots[robot].shape.half_size().x + problem.padding(robot);
    let (mut paths, mut strides) = (Vec::new(), Vec::new());
    for (index, robot) in robots.iter().enumerate() {
        let track = plan.tracks.get(index).ok_or_else(|| clash(index))?;
        let mut goals = robot.goal.iter().chain(problem.goals()).map(|goal| goal.floor());
        let end = track.end().1.floor();
        let end = goals.find(|goal| goal.distance(end) <= 1e-6).unwrap_or(end);
        let (path, own) = follow(track, robot.start.floor(), end).ok_or_else(|| clash(index))?;
        strides.extend(own.into_iter().map(|stride| (index, stride)));
        paths.push(Arc::new(path));
    }
    let boxed = |(index, (robot, stride)): (usize, &(usize, Stride))| {
        GeomWithData::new(Rectangle::from_aabb(envelope(stride.line(), reach(*robot))), index)
    };
    let index = RTree::bulk_load(strides.iter().enumerate().map(boxed).collect());

    let mut parts = Vec::new();
    for (own, path) in strides.chunk_by(|a, b| a.0 == b.0).zip(paths) {
        let mut found = BTreeMap::<usize, Vec<_>>::new();
        for (waiter, mine) in own {
            for near in index.locate_in_envelope_intersecting(envelope(mine.line(), reach(*waiter)))
            {
                let (leader, theirs) = &strides[near.data];
                let reach = reach(*waiter) + reach(*leader) - GATE_ROUNDING;
                let shared = lead(mine, theirs, reach).filter(|_| leader != waiter);
                let Some((_, most)) = shared.filter(|lead| lead.0 < LEAST_LEAD) else { continue };
                if most > -LEAST_LEAD {
                    return Err(clash(*leader));
                }
                if !mine.is_rest() && !theirs.is_rest() {
                    let pace = (mine.end - mine.start) / (mine.far - mine.near);
                    let piece = (-most / 2.0).min(WIDEST_PIECE * pace).max(LEAST_LEAD / 2.0);
                    found
                        .entry(*leader)
                        .or_default()
                        .extend(gates_between(mine, theirs, reach, [piece; 2]));
                }
            }
        }
        let found = found.into_iter().filter(|(_, gates)| !gates.is_empty());
        let behind = found.map(|(leader, gates)| (leader, merge(gates, LEAST_LEAD))).collect();
        parts.push(Part { path, behind });
    }
    Ok(parts)
}

/// A track as a path between exactly these ends, and its strides.
fn follow(track: &Track, start: Point, end: Point) -> Option<(Path, Vec<Stride>)> {
    let (mut last, mut departures) = (Waypoint::new(start, 0.0), Vec::new());
    let mut waypoints = vec![last];
    for [(began, _), (ends, to)] in track.legs() {
        if to.floor().distance(last.position) >= NO_MOVE {
            last = Waypoint::new(to.floor(), (last.time + (ends - began)).max(last.time.next_up()));
            waypoints.push(last);
            departures.push(began);
        }
    }
    match waypoints.as_mut_slice() {
        [_] if start != end => waypoints.push(Waypoint::new(end, 1e-3)),
        [.., last] => last.position = end,
        [] => {}
    }
    let path = Path::new(waypoints).ok()?;
    let mut timeline = Timeline::new(&path, 0.0, 0.0);
    for (&distance, departure) in path.distances().iter().zip(departures) {
        timeline.drive_to(distance);
        timeline.wait_until(departure);
    }
    let strides = timeline.finish(f64::INFINITY);
    Some((path, strides))
}

fn envelope(line: (Point, Point), reach: f64) -> rstar::AABB<[f64; 2]> {
    let Region { low, high } = Region::along(line, reach);
    rstar::AABB::from_corners(low.into(), high.into())
}

#[cfg(test)]
mod tests {
    use baton_model::Shape;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::joint::{
        Control, Planner,
        testing::{parse, scattered},
    };

    #[test]
    fn any_lateness_gives_no_contact_or_deadlock() {
        for seed in 0..60 {
            let planner = [Planner::OmpChop, Planner::Buckley][seed as usize % 2];
            let problem = scattered(seed, 7, 22.0, 4.5, |_| Shape::Disc(1.0));
            let roomy = problem.clone().inflated(0.02).unwrap();
            let plan = planner.plan(&roomy, &Control::new(1, &|| false)).unwrap().plan;
            let (parts, mut driven) = (order_joint(&problem, &plan).unwrap(), [0.0; 7]);
            let permit = |robot: usize, driven: &[f64; 7]| {
                let gates = parts[robot].behind.iter().filter_map(|(leader, gates)| {
                    gates.iter().find(|gate| gate.until > driven[*leader])
                });
                gates.map(|gate| gate.stop).fold(parts[robot].path.length(), f64::min)
            };
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            while (0..7).any(|robot| permit(robot, &driven) > driven[robot]) {
                let robot = random.random_range(0..7);
                for _ in 0..random.random_range(0..60) {
                    driven[robot] = permit(robot, &driven).min(driven[robot] + 0.1);
                    let at = |robot: usize| parts[robot].path.position_at(driven[robot]);
                    let is_clear =
                        |other| other == robot || at(robot).distance(at(other)) > 2.0 - 1e-6;
                    assert!((0..7).all(is_clear), "contact, seed {seed}");
                }
            }
            for (index, robot) in problem.robots().iter().enumerate() {
                assert_eq!(
                    parts[index].path.position_at(driven[index]),
                    robot.goal.unwrap().floor()
                );
            }
        }
    }

    #[test]
    fn a_plan_without_margin_is_refused() {
        let problem = parse(
            "robots: [{id: a, radius: 1, max_speed: 1, start: [0, 0], goal: [9, 0]},
                      {id: b, radius: 1, max_speed: 1, start: [2, 0], goal: [11, 0]}]",
        );
        let plan = Planner::OmpChop.plan(&problem, &Control::new(1, &|| false)).unwrap().plan;
        assert!(order_joint(&problem, &plan).is_err());
    }
}
