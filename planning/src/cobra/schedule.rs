//! When each robot passes each of its gates, if all drive as soon as they may.

use baton_model::{Path, PlanId, RobotId};
use fnv::FnvHashMap;

use super::{
    gates::Link,
    neighbour::{Neighbour, Ring, TIME_TO_ASK},
    timeline::{Stride, Timeline},
};

/// Who waits for whom.
#[derive(Debug, Default)]
pub(super) struct Waits {
    /// The gates that are yet to be passed, robot by robot, and nearest first.
    pub links: Vec<Link>,
    /// Where each robot's links begin, and where the last one's end.
    pub first: Vec<usize>,
    /// All links as runs of one robot's, each given by the robot and the end of the run. A link
    /// comes after those that its leader must pass to open it.
    pub runs: Vec<(u32, u32)>,
}

/// A robot on its way through its gates.
pub(super) struct Runner<'a> {
    timeline: Timeline<'a>,
    driven: f64,
    /// Its first link that is not timed, and where that stands.
    next: usize,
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
            driven,
            next: 0,
            timed_to: f64::INFINITY,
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

    /// Its strides, once all its gates are timed.
    pub fn finish(mut self) -> Vec<Stride> {
        self.stay_before(f64::INFINITY);
        let afterwards = self.stops.iter().skip(1).map(|it| it.1).chain([self.late]);
        for (&(stop, _), late) in self.stops.iter().zip(afterwards) {
            self.timeline.drive_to(stop);
            self.timeline.wait_until(late + self.timeline.unhindered(stop));
        }
        self.timeline.finish()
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
    fn new(neighbours: &[Neighbour<'_>], runners: &mut [Option<Runner<'_>>]) -> Self {
        let (drivers, mut waits) = (Drivers::new(neighbours), Self::default());
        let plans = neighbours.iter().filter_map(|it| it.plan.as_ref());
        waits.links.reserve(plans.map(|plan| plan.behind.listed.len()).sum());
        let mut leaders = Vec::new();
        for (neighbour, runner) in neighbours.iter().zip(runners) {
            let first = waits.links.len();
            waits.first.push(first);
            let Some((plan, runner)) = neighbour.plan.as_ref().zip(runner.as_mut()) else {
                continue;
            };
            leaders.clear();
            leaders.extend(plan.behind.leaders.iter().map(|it| drivers.get(&it.0, it.1)));
            // The lists are not in the cache, so reading them in order beats a binary search.
            let listed = &plan.behind.listed;
            let passed = listed.iter().rposition(|it| it.gate.stop < runner.driven);
            let left = listed[passed.map_or(0, |last| last + 1)..].iter();
            waits
                .links
                .extend(left.filter_map(|it| Some(Link { leader: leaders[it.leader]?, ..*it })));
            runner.next = first;
            runner.timed_to = waits.links.get(first).map_or(f64::INFINITY, |it| it.gate.stop);
        }
        waits.first.push(waits.links.len());
        waits
    }

    /// Times a robot's gates until one needs more of its leader's timeline, and returns that one.
    fn run(
        &mut self,
        index: usize,
        runners: &mut [Option<Runner<'_>>],
        reaction: f64,
    ) -> Option<Link> {
        let (first, mut waiting) = (runners[index].as_ref()?.next, None);
        let mut next = first;
        for &link @ Link { gate, leader } in &self.links[first..self.first[index + 1]] {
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
        (runner.next, runner.timed_to) = (next, waiting.map_or(f64::INFINITY, |it| it.gate.stop));
        self.runs.extend((next > first).then_some((index as u32, next as u32)));
        waiting
    }
}

/// Times every gate, leaders first, by a depth-first walk of who waits for whom.
pub(super) fn schedule<'a>(
    neighbours: &[Neighbour<'a>],
    reaction: f64,
) -> Result<(Vec<Option<Runner<'a>>>, Waits), Ring> {
    let mut runners = Vec::from_iter(neighbours.iter().map(Runner::new));
    let mut waits = Waits::new(neighbours, &mut runners);
    let mut wanted = Vec::from_iter((0..runners.len()).map(|index| (index, f64::INFINITY)));
    while let Some(&(index, distance)) = wanted.last() {
        let waiting = waits.run(index, &mut runners, reaction).filter(|it| it.gate.stop < distance);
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
