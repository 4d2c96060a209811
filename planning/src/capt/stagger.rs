//! Robots get their moves one by one, and each sets out as early as the earlier moves allow.
//!
//! The tracks are free of contact after every step: a move keeps clear of all places where the
//! others come to rest, so at worst it waits until they have. Where a robot bars another's only
//! route, the two exchange targets, as they are interchangeable.

use super::{
    Target, reach,
    routes::{VisibilityGraph, WallRoutes, passes},
};
use crate::joint::{Control, PlanError, Problem, Proposal, TOUCH, Track, Vector, closest};

/// How many times of departure are tried for a move.
const DEPARTURES: f64 = 256.0;
/// Exchanges can go round in circles, so each robot adds only this many to the budget.
const EXCHANGES_EACH: usize = 16;

struct Schedule<'a> {
    problem: &'a Problem,
    control: &'a Control<'a>,
    wall_routes: WallRoutes<'a>,
    targets: Vec<Vector>,
    /// The index of each robot's target.
    bound_for: Vec<usize>,
    /// Each robot's route round the walls to its target; empty once it is there.
    routes: Vec<Vec<Vector>>,
    tracks: Vec<Track>,
}

pub(super) fn propose(
    problem: &Problem,
    targets: Vec<Target>,
    control: &Control,
) -> Result<Proposal, PlanError> {
    let targets: Vec<Vector> = targets.iter().map(|target| target.place).collect();
    require_room(problem, &targets)?;
    let count = targets.len();
    let mut schedule = Schedule {
        problem,
        control,
        wall_routes: WallRoutes::new(problem, targets.clone()),
        targets,
        bound_for: (0..count).collect(),
        routes: vec![Vec::new(); count],
        tracks: problem.starts().into_iter().map(Track::resting).collect(),
    };
    (0..count).try_for_each(|robot| schedule.find_route(robot))?;
    let mut exchanges = 0;
    while let pending @ [first, ..] = &schedule.pending()[..] {
        control.report("staggering", Some(1.0 - pending.len() as f64 / count as f64));
        if schedule.move_unhindered(pending)? || schedule.move_round_others(pending)? {
            continue;
        }
        exchanges += 1;
        if exchanges > EXCHANGES_EACH * count || !schedule.exchange(*first)? {
            let cause = "they bar each other's way, and no way round was found".to_owned();
            let blockers = schedule.blockers(*first).filter(|it| !pending.contains(it));
            return Err(problem.assumption_fails(pending.iter().copied().chain(blockers), cause));
        }
    }
    let note = "Straight lines would cause contact, so robots set out in turn and go round what \
                is in their way.";
    Ok(Proposal { tracks: schedule.tracks, notes: vec![note.to_owned()] })
}

fn require_room(problem: &Problem, targets: &[Vector]) -> Result<(), PlanError> {
    for (robot, &place) in targets.iter().enumerate() {
        let overlaps =
            |&other: &usize| !passes(problem, robot, [place; 2], (other, targets[other]));
        if let Some(other) = (0..robot).find(overlaps) {
            let [a, b] = [targets[other], place].map(|it| it.position(problem.flies()));
            let cause = format!("they would end at {a} and {b}, where there is no room for both");
            return Err(problem.assumption_fails([other, robot], cause));
        }
    }
    Ok(())
}

impl Schedule<'_> {
    fn place(&self, robot: usize) -> Vector {
        self.tracks[robot].end().1
    }

    fn target(&self, robot: usize) -> Vector {
        self.targets[self.bound_for[robot]]
    }

    fn others(&self, robot: usize) -> impl Iterator<Item = usize> + use<> {
        (0..self.tracks.len()).filter(move |&other| other != robot)
    }

    fn pending(&self) -> Vec<usize> {
        (0..self.routes.len()).filter(|&robot| !self.routes[robot].is_empty()).collect()
    }

    fn find_route(&mut self, robot: usize) -> Result<(), PlanError> {
        let (from, to) = (self.place(robot), self.target(robot));
        self.routes[robot].clear();
        if from != to {
            let route =
                self.wall_routes.of(robot).route(from, self.bound_for[robot], self.control)?;
            self.routes[robot] = route.ok_or_else(|| {
                let to = to.position(self.problem.flies());
                self.problem
                    .assumption_fails([robot], format!("no way round the walls to {to} was found"))
            })?;
        }
        Ok(())
    }

    /// Whether `other`, if it stood at `place`, would be on the route of `robot`.
    fn bars(&self, other: usize, place: Vector, robot: usize) -> bool {
        let mut legs = self.routes[robot].windows(2);
        legs.any(|leg| !passes(self.problem, robot, [leg[0], leg[1]], (other, place)))
    }

    fn blockers(&self, robot: usize) -> impl Iterator<Item = usize> {
        self.others(robot).filter(move |&other| self.bars(other, self.place(other), robot))
    }

    /// How many routes the robot would bar once it has arrived.
    fn nuisance(&self, robot: usize) -> usize {
        self.others(robot).filter(|&other| self.bars(robot, self.target(robot), other)).count()
    }

    /// Moves every robot whose route is open, and whose target is on no other's route.
    fn move_unhindered(&mut self, pending: &[usize]) -> Result<bool, PlanError> {
        let mut has_moved = false;
        for &robot in pending {
            self.control.check_stop()?;
            if self.blockers(robot).next().is_none() && self.nuisance(robot) == 0 {
                let route = self.routes[robot].clone();
                self.drive(robot, &route)?;
                has_moved = true;
            }
        }
        Ok(has_moved)
    }

    /// Moves one robot that can get round those in its way, and is the least in the way itself.
    fn move_round_others(&mut self, pending: &[usize]) -> Result<bool, PlanError> {
        let mut pending = pending.to_vec();
        pending.sort_by_cached_key(|&robot| self.nuisance(robot));
        for robot in pending {
            if let Some(route) = self.detour(robot)? {
                self.drive(robot, &route)?;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A route round all standing robots. The graph holds only those that a route has met, which
    /// keeps it small.
    fn detour(&self, robot: usize) -> Result<Option<Vec<Vector>>, PlanError> {
        let (problem, from, to) = (self.problem, self.place(robot), self.target(robot));
        let standing = || self.others(robot).map(|other| (other, self.place(other)));
        if standing().any(|other| !passes(problem, robot, [to; 2], other)) {
            return Ok(None);
        }
        let (mut route, mut met) = (self.routes[robot].clone(), Vec::new());
        loop {
            let known = met.len();
            met.extend(standing().filter(|&other| {
                route.windows(2).any(|leg| !passes(problem, robot, [leg[0], leg[1]], other))
            }));
            if met.len() == known {
                return Ok(Some(route));
            }
            match VisibilityGraph::new(problem, robot, &met, &[to]).route(from, 0, self.control)? {
                Some(found) => route = found,
                None => return Ok(None),
            }
        }
    }

    /// Hands a robot's target to the nearest to it, of those on its route, that can get there.
    fn exchange(&mut self, robot: usize) -> Result<bool, PlanError> {
        let mut blockers: Vec<usize> = self.blockers(robot).collect();
        let distance = |&other: &usize| self.place(other).distance(self.target(robot));
        blockers.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        for other in blockers {
            let before = (self.routes[robot].clone(), self.routes[other].clone());
            self.bound_for.swap(robot, other);
            if self.find_route(robot).is_ok()
                && self.find_route(other).is_ok()
                && !self.routes[other].is_empty()
                && let Some(route) = self.detour(other)?
            {
                self.drive(other, &route)?;
                return Ok(true);
            }
            self.control.check_stop()?;
            self.bound_for.swap(robot, other);
            (self.routes[robot], self.routes[other]) = before;
        }
        Ok(false)
    }

    /// Adds a move at top speed, along a route that is clear of all places of rest.
    fn drive(&mut self, robot: usize, route: &[Vector]) -> Result<(), PlanError> {
        let (speed, (ready, place)) =
            (self.problem.robots()[robot].max_speed, self.tracks[robot].end());
        let longest = self.tracks.iter().map(|track| track.end().0 - ready).fold(0.0, f64::max);
        let step = (reach(self.problem, robot) / speed / 4.0).max(longest / DEPARTURES);
        let (mut wait, mut others) = (0.0, self.others(robot).collect::<Vec<_>>());
        loop {
            self.control.check_stop()?;
            let mut track = self.tracks[robot].clone();
            track.go(place, wait);
            route.windows(2).for_each(|leg| track.go(leg[1], leg[0].distance(leg[1]) / speed));
            let met = others.iter().position(|&other| self.meets(robot, &track, other));
            let Some(met) = met.filter(|_| wait < longest) else {
                self.tracks[robot] = track;
                self.routes[robot].clear();
                return Ok(());
            };
            // The same robot is the likeliest to be in the way next time.
            others.swap(0, met);
            wait = (wait + step).min(longest);
        }
    }

    fn meets(&self, robot: usize, track: &Track, other: usize) -> bool {
        let (problem, theirs) = (self.problem, &self.tracks[other]);
        let shapes = [robot, other].map(|it| problem.robots()[it].shape);
        let span = [self.tracks[robot].end().0, track.end().0.max(theirs.end().0)];
        closest(shapes, [track, theirs], span).gap
            < problem.padding(robot) + problem.padding(other) - TOUCH / 2.0
    }
}
