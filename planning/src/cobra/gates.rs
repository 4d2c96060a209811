//! The gates of a committed plan, in the order that its robot comes to them.

use std::sync::Arc;

use baton_model::{PlanId, RobotId};
use fnv::FnvHashMap;

/// The waiting robot may not pass `stop` until the leading robot has reported `until`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Gate {
    /// A distance along the waiting plan.
    pub stop: f64,
    /// A distance along the leading plan.
    pub until: f64,
}

/// Where one plan waits for another. One is named here, and the other by the context.
#[derive(Debug, Clone, PartialEq)]
pub struct Precedence {
    /// The other plan's robot.
    pub robot: RobotId,
    /// The other plan.
    pub plan: PlanId,
    /// At least one, rising in both distances.
    pub gates: Arc<[Gate]>,
}

/// A plan's precedences as one list. Each forecast walks the gates of all plans, so they lie side by
/// side and sorted.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Gates {
    /// The robot and the plan of each precedence.
    pub(super) leaders: Vec<(RobotId, PlanId)>,
    pub(super) listed: Vec<Link>,
}

/// A gate, and its leader's place in some list.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Link {
    pub gate: Gate,
    pub leader: usize,
}

/// A gate, and the plan that opens it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct LedGate<'a> {
    /// Where the two robots must be.
    pub gate: Gate,
    /// The leader.
    pub robot: &'a RobotId,
    /// The leader's plan.
    pub plan: PlanId,
}

impl Gates {
    /// Those of a plan that waits for nobody.
    pub const NONE: &Self = &Self { leaders: Vec::new(), listed: Vec::new() };

    /// The gates of these precedences.
    pub fn new(precedences: &[Precedence]) -> Self {
        let mut listed = Vec::with_capacity(precedences.iter().map(|it| it.gates.len()).sum());
        for (leader, precedence) in precedences.iter().enumerate() {
            listed.extend(precedence.gates.iter().map(|&gate| Link { gate, leader }));
        }
        listed.sort_by(|a, b| a.gate.stop.total_cmp(&b.gate.stop));
        Self { leaders: precedences.iter().map(|it| (it.robot.clone(), it.plan)).collect(), listed }
    }

    /// Adds a precedence.
    pub fn add(&mut self, Precedence { robot, plan, gates }: Precedence) {
        // Every agent holds every plan, so there is little room to spare.
        if self.listed.capacity() < self.listed.len() + gates.len() {
            self.listed.reserve_exact(gates.len() + 8);
        }
        if self.leaders.capacity() == self.leaders.len() {
            self.leaders.reserve_exact(4);
        }
        for &gate in gates.iter() {
            let at = self.listed.partition_point(|it| it.gate.stop.total_cmp(&gate.stop).is_le());
            self.listed.insert(at, Link { gate, leader: self.leaders.len() });
        }
        self.leaders.push((robot, plan));
    }

    /// How many precedences there are.
    pub fn leaders(&self) -> usize {
        self.leaders.len()
    }

    /// The gates that stand at `distance` or further on, nearest first.
    #[inline]
    pub fn onward(&self, distance: f64) -> impl Iterator<Item = LedGate<'_>> + Clone {
        let first = self.listed.partition_point(|it| it.gate.stop < distance);
        self.listed[first..].iter().map(|&Link { gate, leader }| {
            let (robot, plan) = &self.leaders[leader];
            LedGate { gate, robot, plan: *plan }
        })
    }

    /// The precedences, in the order that they came.
    pub fn precedences(&self) -> Vec<Precedence> {
        let mut listed = self.listed.clone();
        listed.sort_by_key(|it| it.leader);
        let precedence = |own: &[Link]| {
            let (robot, plan) = self.leaders[own[0].leader].clone();
            Precedence { robot, plan, gates: own.iter().map(|it| it.gate).collect() }
        };
        listed.chunk_by(|a, b| a.leader == b.leader).map(precedence).collect()
    }

    /// The gates of the plan `own`, once its leader `gone` has left the floor with these gates.
    ///
    /// A plan has no gate for a robot that one of its leaders waits for. So it takes over from a
    /// leader that leaves: where it waited for a point, it now waits for all that the leader would
    /// have waited for on the way there.
    #[must_use]
    pub fn inheriting(
        &self,
        own: (&RobotId, PlanId),
        gone: (&RobotId, PlanId),
        theirs: &Self,
    ) -> Self {
        let mut all = Vec::from_iter(self.onward(0.0).filter(|it| (it.robot, it.plan) != gone));
        all.extend(self.implied(own, gone, theirs.onward(0.0)));
        Self::new(&by_leader(all))
    }

    /// The same gates, and those that the plan `own` had only through these gates of its `leader`,
    /// which come nearest first. It has none for the plans that `has_ended` picks out.
    #[must_use]
    pub fn with_implied<'a>(
        &'a self,
        own: (&'a RobotId, PlanId),
        leader: (&RobotId, PlanId),
        theirs: impl Iterator<Item = LedGate<'a>>,
        has_ended: impl Fn(&RobotId, PlanId) -> bool,
    ) -> Self {
        let (mut earlier, mut awaited) = (self.onward(0.0).peekable(), FnvHashMap::default());
        let new = self.implied(own, leader, theirs).filter(|new| {
            while let Some(it) = earlier.next_if(|it| it.gate.stop <= new.gate.stop) {
                let until = awaited.entry((it.plan, it.robot)).or_insert(it.gate.until);
                *until = it.gate.until.max(*until);
            }
            awaited.get(&(new.plan, new.robot)).is_none_or(|&until| until < new.gate.until)
        });
        // Of those at one stop, the last for each leader waits for the most.
        let (mut new, mut gates) = (Vec::from_iter(new), self.without(has_ended));
        new.reverse();
        by_leader(new).into_iter().for_each(|precedence| gates.add(precedence));
        gates
    }

    /// The same gates, without those for the plans that `has_ended` picks out.
    #[must_use]
    pub fn without(&self, has_ended: impl Fn(&RobotId, PlanId) -> bool) -> Self {
        let mut leaders = Vec::new();
        let places = Vec::from_iter(self.leaders.iter().map(|it| {
            (!has_ended(&it.0, it.1)).then(|| {
                leaders.push(it.clone());
                leaders.len() - 1
            })
        }));
        let kept =
            self.listed.iter().filter_map(|it| Some(Link { leader: places[it.leader]?, ..*it }));
        Self { leaders, listed: kept.collect() }
    }

    /// The same gates, once a leader's plan has become the plan `revised` beyond a cut. None waits
    /// for more of it than the cut.
    #[must_use]
    pub fn clamped(&self, leader: (&RobotId, PlanId), revised: PlanId, cut: f64) -> Self {
        let (mut gates, mut is_at_cut) = (self.clone(), vec![false; self.leaders.len()]);
        let is_revised = |it: &(RobotId, PlanId)| (it.1, &it.0) == (leader.1, leader.0);
        gates.listed.retain_mut(|it| {
            if !is_revised(&self.leaders[it.leader]) || it.gate.until < cut {
                return true;
            }
            it.gate.until = cut;
            !std::mem::replace(&mut is_at_cut[it.leader], true)
        });
        gates.leaders.iter_mut().filter(|it| is_revised(it)).for_each(|it| it.1 = revised);
        gates
    }

    /// Whether any gate is for this plan.
    pub fn waits_for(&self, (robot, plan): (&RobotId, PlanId)) -> bool {
        self.leaders.iter().any(|it| it.1 == plan && it.0 == *robot)
    }

    fn implied<'a>(
        &self,
        own: (&'a RobotId, PlanId),
        leader: (&RobotId, PlanId),
        theirs: impl Iterator<Item = LedGate<'a>>,
    ) -> impl Iterator<Item = LedGate<'a>> {
        let on_leader = self.onward(0.0).filter(|it| (it.plan, it.robot) == (leader.1, leader.0));
        let on_leader = Vec::from_iter(on_leader.map(|it| it.gate));
        theirs.filter(move |it| (it.plan, it.robot) != (own.1, own.0)).filter_map(
            move |inherited| {
                let first = on_leader.iter().find(|gate| gate.until > inherited.gate.stop)?;
                Some(LedGate { gate: Gate { stop: first.stop, ..inherited.gate }, ..inherited })
            },
        )
    }
}

/// These gates as precedences, without those that an earlier one for the same leader implies.
fn by_leader<'a>(mut all: Vec<LedGate<'a>>) -> Vec<Precedence> {
    let leader = |it: &LedGate<'a>| (it.robot, it.plan);
    all.sort_by(|a, b| leader(a).cmp(&leader(b)).then(a.gate.stop.total_cmp(&b.gate.stop)));
    all.dedup_by(|next, kept| leader(next) == leader(kept) && next.gate.until <= kept.gate.until);
    let precedence = |own: &[LedGate<'a>]| {
        let (robot, plan) = leader(&own[0]);
        Precedence { robot: robot.clone(), plan, gates: own.iter().map(|it| it.gate).collect() }
    };
    all.chunk_by(|a, b| leader(a) == leader(b)).map(precedence).collect()
}
