//! When each robot passes each of its gates, if all drive as soon as they may.

use std::ops::Range;

use baton_model::{Path, PlanId, RobotId};
use fnv::FnvHashMap;

use super::{
    gates::{Gates, Link},
    neighbour::{Neighbour, Ring, TIME_TO_ASK},
    timeline::{Stride, Timeline},
};

/// Who waits for whom.
#[derive(Debug, Default)]
pub(super) struct Waits {
    /// The gates that are yet to be passed, robot by robot, and nearest first. Those of a robot that does
    /// not matter to the region are left out.
    pub links: Vec<Link>,
    /// Where each robot's links are.
    pub own: Vec<Range<usize>>,
    /// The timed links as runs of one robot's, each given by the robot and the end of the run. A link
    /// comes after those that its leader must pass to open it.
    pub runs: Vec<(u32, u32)>,
}

/// A robot on its way through its gates.
pub(super) struct Runner<'a> {
    timeline: Timeline<'a>,
    gates: &'a Gates,
    driven: f64,
    /// Its first link that is not timed, once it has links, and where that stands.
    next: Option<usize>,
    timed_to: f64,
    /// Beyond `last_stop`, it is this many seconds later than if it had set out at time 0 and never
    /// waited.
    late: f64,
    last_stop: f64,
    /// Each earlier stop, with how late it was up to there.
    stops: Vec<(f64, f64)>,
    lag: f64,
    /// The length of its path, and how much later than that it gets to any point beyond.
    end: (f64, f64),
    /// The stop on its way and the seconds spent there, until a gate beyond it is timed.
    stay: Option<(f64, f64)>,
    /// Whether it has stopped for a leader whose timeline is being worked out.
    blocked: bool,
    /// The first gate that is still shut when the robot could be asked to give way.
    pub held_at: f64,
}

impl<'a> Runner<'a> {
    fn new(neighbour: &Neighbour<'a>) -> Option<Self> {
        let plan = neighbour.plan.as_ref()?;
        let driven = plan.driven.clamp(0.0, plan.path.length());
        let timeline = Timeline::new(plan.path, driven, plan.moves_at).of_body(neighbour.body);
        let stay = plan.stay.filter(|stay| stay.0 >= driven);
        Some(Self {
            late: plan.moves_at - timeline.unhindered(driven),
            timeline,
            gates: plan.behind,
            driven,
            next: None,
            timed_to: driven,
            last_stop: f64::NEG_INFINITY,
            stops: Vec::new(),
            lag: neighbour.lag(),
            end: (plan.path.length() + Path::ROUNDING, plan.lingers),
            stay,
            blocked: false,
            held_at: stay.map_or(f64::INFINITY, |stay| stay.0),
        })
    }

    /// When it gets to a distance. For one that it has passed, this is an estimate.
    #[inline]
    fn arrival(&self, distance: f64) -> f64 {
        let mut late = self.late;
        if distance <= self.last_stop {
            late = self.stops[self.stops.partition_point(|it| it.0 < distance)].1;
        }
        late += self.stay.filter(|stay| stay.0 < distance).map_or(0.0, |stay| stay.1);
        if distance > self.end.0 {
            late += self.end.1;
        }
        late + self.timeline.unhindered(distance)
    }

    /// Takes a gate that lets the robot go at the time `opens`.
    #[inline]
    fn pass(&mut self, stop: f64, opens: f64) {
        self.stay_before(stop);
        if opens > TIME_TO_ASK && stop < self.held_at {
            self.held_at = stop;
        }
        let late = opens - self.timeline.unhindered(stop);
        if late + self.lag > self.late {
            // At a corner it stops anyway.
            let late = late + (self.lag - self.timeline.lost(stop, stop.next_up())).max(0.0);
            if late > self.late {
                self.stops.push((stop, self.late));
                (self.last_stop, self.late) = (stop, late);
            }
        }
    }

    /// Spends the time at its stop, if that is no further than a distance.
    #[inline]
    fn stay_before(&mut self, distance: f64) {
        if let Some((stop, seconds)) = self.stay.take_if(|stay| stay.0 <= distance) {
            self.stops.push((stop, self.late));
            (self.last_stop, self.late) = (stop, self.late + seconds);
        }
    }

    /// Its strides up to a distance, once its gates before that are timed.
    pub fn strides_to(mut self, distance: f64) -> Vec<Stride> {
        self.stay_before(distance);
        let afterwards = self.stops.iter().skip(1).map(|it| it.1).chain([self.late]);
        for (&(stop, _), late) in
            self.stops.iter().zip(afterwards).take_while(|it| it.0.0 < distance)
        {
            self.timeline.drive_to(stop);
            self.timeline.wait_until(late + self.timeline.unhindered(stop));
        }
        self.timeline.finish(distance)
    }
}

/// Finds the neighbour that drives a plan. It is asked for each precedence of each plan.
struct Drivers<'a> {
    /// By the low bits of a plan's id. Ids are given out in order, so few share a slot.
    slots: Vec<Option<(PlanId, RobotId, usize)>>,
    /// The plans whose slot was taken, as the parts of a joint plan find it.
    others: FnvHashMap<(PlanId, &'a RobotId), usize>,
}

impl<'a> Drivers<'a> {
    fn new(neighbours: &[Neighbour<'a>]) -> Self {
        let mut slots = vec![None; (2 * neighbours.len()).next_power_of_two()];
        let (mask, mut others) = (slots.len() - 1, FnvHashMap::default());
        for (index, Neighbour { robot, plan, .. }) in neighbours.iter().enumerate() {
            let Some(plan) = plan else { continue };
            match &mut slots[plan.id.0 as usize & mask] {
                Some(_) => _ = others.insert((plan.id, *robot), index),
                free => *free = Some((plan.id, (*robot).clone(), index)),
            }
        }
        Self { slots, others }
    }

    #[inline]
    fn get(&self, robot: &RobotId, plan: PlanId) -> Option<usize> {
        match self.slots[plan.0 as usize & (self.slots.len() - 1)].as_ref()? {
            (id, own, index) if *id == plan && own == robot => Some(*index),
            _ => self.others.get(&(plan, robot)).copied(),
        }
    }
}

impl Waits {
    /// Adds the gates that a robot has yet to pass.
    fn add(
        &mut self,
        index: usize,
        (gates, driven): (&Gates, f64),
        drivers: &Drivers<'_>,
    ) -> usize {
        let leaders = Vec::from_iter(gates.leaders.iter().map(|it| drivers.get(&it.0, it.1)));
        // The lists are not in the cache, so reading them in order beats a binary search.
        let passed = gates.listed.iter().rposition(|it| it.gate.stop < driven);
        let (left, first) = (&gates.listed[passed.map_or(0, |last| last + 1)..], self.links.len());
        self.links
            .extend(left.iter().filter_map(|it| Some(Link { leader: leaders[it.leader]?, ..*it })));
        self.own[index] = first..self.links.len();
        first
    }

    /// Times a robot's gates until one needs more of its leader's timeline, and returns that one.
    fn run(
        &mut self,
        index: usize,
        runners: &mut [Option<Runner<'_>>],
        drivers: &Drivers<'_>,
        reaction: f64,
    ) -> Option<Link> {
        let (runner, mut waiting) = (runners[index].as_ref()?, None);
        let first =
            runner.next.unwrap_or_else(|| self.add(index, (runner.gates, runner.driven), drivers));
        let mut next = first;
        for &link @ Link { gate, leader } in &self.links[first..self.own[index].end] {
            let leader = runners[leader].as_ref()?;
            if leader.timed_to < gate.until {
                waiting = Some(link);
                break;
            }
            let arrival = leader.arrival(gate.until);
            let opens = if gate.until <= leader.driven { arrival.min(0.0) } else { arrival };
            runners[index].as_mut()?.pass(gate.stop, opens + reaction);
            next += 1;
        }
        let runner = runners[index].as_mut()?;
        (runner.next, runner.timed_to) =
            (Some(next), waiting.map_or(f64::INFINITY, |it| it.gate.stop));
        self.runs.extend((next > first).then_some((index as u32, next as u32)));
        waiting
    }
}

/// Times each robot's gates before its distance in `needed`, leaders first, by a depth-first walk of who
/// waits for whom.
pub(super) fn schedule<'a>(
    neighbours: &[Neighbour<'a>],
    needed: &[Option<f64>],
    reaction: f64,
) -> Result<(Vec<Option<Runner<'a>>>, Waits), Ring> {
    let mut runners = Vec::from_iter(neighbours.iter().map(Runner::new));
    let (drivers, own) = (Drivers::new(neighbours), vec![0..0; neighbours.len()]);
    let links = runners.iter().flatten().map(|it| it.gates.listed.len()).sum();
    let mut waits = Waits { links: Vec::with_capacity(links), own, runs: Vec::new() };
    let mut wanted =
        Vec::from_iter((0..).zip(needed).filter_map(|(index, it)| Some((index, (*it)?))));
    while let Some(&(index, distance)) = wanted.last() {
        let waiting =
            waits.run(index, &mut runners, &drivers, reaction).filter(|it| it.gate.stop < distance);
        if let Some(runner) = &mut runners[index] {
            runner.blocked = waiting.is_some();
        }
        let Some(Link { gate, leader }) = waiting else {
            wanted.pop();
            continue;
        };
        if runners[leader].as_ref().is_some_and(|leader| leader.blocked) {
            return Err(Ring(neighbours[index].robot.clone()));
        }
        wanted.push((leader, gate.until));
    }
    Ok((runners, waits))
}
