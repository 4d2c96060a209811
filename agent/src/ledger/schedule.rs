//! The traffic schedule: every robot's rest or plan, and the gates between plans.
//!
//! Nothing else can change a plan or a gate. [`Schedule::replace`] is the one way to give a robot
//! another future, [`Schedule::occupants`] the one list of occupied floor, and
//! [`Schedule::forecast`] the one check for rings of waits.

use std::{cmp::Ordering, collections::BTreeMap, sync::Arc};

use baton_model::{Body, Equipment, Incarnation, Path, PlanId, Point, RobotId, TaskId, Waypoint};
use baton_planning::cobra::{
    Forecast, Gate, Gates, Margins, Neighbour, Precedence, Region, Ring, Underway,
};

use super::{
    claim::Claim,
    entry::{Commit, Revise},
    member::{Member, Members, Plan, Revised, Stray, stop_index},
    occupancy::{Floor, Occupant},
    ride::{Ride, RideStage},
};

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Schedule {
    members: Members,
    strays: BTreeMap<RobotId, Stray>,
}

/// What a robot does in place of the part of its plan that it has not driven.
pub(super) enum Future<'a> {
    /// It drives a plan. `behind` are the plans that it waits for, and `ahead` those that wait for it.
    Plan {
        id: PlanId,
        task: Option<&'a TaskId>,
        path: &'a Arc<Path>,
        tail: usize,
        behind: &'a [Precedence],
        ahead: &'a [Precedence],
    },
    /// It drives its plan as far as a cut, and then a new part. The two make the plan `id`.
    Revision { id: PlanId, revise: &'a Revise },
    /// It rests at a place.
    Rest(Point),
    /// It is off the floor.
    Gone,
}

/// How a stray comes back into service.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Recovered {
    ByOperator,
    ByItself,
    FromOutlier,
}

impl Schedule {
    pub fn new(members: Members, strays: BTreeMap<RobotId, Stray>) -> Self {
        Self { members, strays }
    }

    pub fn members(&self) -> &Members {
        &self.members
    }

    /// A robot's plan, if that is the one with this id.
    pub fn plan(&self, robot: &RobotId, id: PlanId) -> Option<&Plan> {
        self.members.get(robot)?.plan.as_ref().filter(|plan| plan.id == id)
    }

    pub fn stray(&self, robot: &RobotId) -> Option<&Stray> {
        self.strays.get(robot)
    }

    /// All occupied floor: each robot's rest or route, and then [`Self::strays`].
    pub fn occupants(&self) -> impl Iterator<Item = Occupant<'_>> {
        let in_place = self.members.iter().map(|(robot, member)| {
            let floor = member.plan.as_ref().map_or(Floor::Rest(member.position), Floor::Route);
            Occupant { robot, member, floor, reach: member.body.reach() }
        });
        in_place.chain(self.strays())
    }

    /// The occupied floor that no gate protects.
    pub fn strays(&self) -> impl Iterator<Item = Occupant<'_>> {
        self.strays.iter().filter_map(|(robot, stray)| {
            let member = self.members.get(robot)?;
            let (floor, reach) = (Floor::Stray(stray.position), member.body.reach() + stray.margin);
            Some(Occupant { robot, member, floor, reach })
        })
    }

    /// Puts a region's occupied floor, but for one robot's, on one timeline. It fails if plans wait for each
    /// other in a ring. `expect` adds what is known of how a robot is getting on.
    pub fn forecast(
        &self,
        without: Option<&RobotId>,
        (region, margins): (Region, Margins),
        expect: impl Fn(Occupant<'_>, &mut Underway<'_>),
    ) -> Result<Forecast, Ring> {
        let others = self.occupants().filter(|it| Some(it.robot) != without);
        let neighbours = others.map(|it| {
            let plan = match it.floor {
                Floor::Stray(place) => return Neighbour::new(it.robot, it.reach, place, None),
                Floor::Rest(_) => None,
                Floor::Route(plan) => {
                    let mut underway = Underway::new(plan.id, &plan.path, &plan.behind);
                    underway.driven = plan.driven;
                    expect(it, &mut underway);
                    Some(underway)
                }
            };
            Neighbour::new(it.robot, it.reach, it.member.position, plan).moving_like(it.member.body)
        });
        Forecast::within(region, &neighbours.collect::<Vec<_>>(), margins)
    }

    /// The schedule that a revision is planned in: the robot's path ends at the cut, at `place`, and
    /// those that wait for more of it already have the gates that they will inherit.
    pub fn cut_short(&self, robot: &RobotId, cut: f64, place: Point) -> Option<Self> {
        let mut schedule = self.clone();
        let old = schedule.cut(robot, cut)?;
        let path = old.path.spliced(cut, &Path::at_speed([place], 1.0).ok()?).ok()?.into();
        schedule.members.get_mut(robot)?.plan =
            Some(Plan { path, tail: 0, behind: Arc::default(), ..old });
        Some(schedule)
    }

    pub(super) fn join(&mut self, robot: RobotId, member: Member) {
        self.members.insert(robot, member);
    }

    pub(super) fn start(
        &mut self,
        robot: &RobotId,
        incarnation: Incarnation,
        nonce: u64,
        address: &str,
    ) {
        if let Some(member) = self.members.get_mut(robot) {
            (member.incarnation, member.nonce, member.address) =
                (incarnation, nonce, address.into());
        }
    }

    pub(super) fn pause(&mut self, robot: &RobotId, paused: bool) {
        if let Some(member) = self.members.get_mut(robot) {
            member.paused = paused;
            member.evacuation.take_if(|_| !paused);
        }
    }

    pub(super) fn evacuate(&mut self, robot: &RobotId, places: &Arc<[Point]>) {
        if let Some(member) = self.members.get_mut(robot) {
            member.evacuation = Some(places.clone());
        }
    }

    pub(super) fn send_to_parking(&mut self, robot: &RobotId) {
        if let Some(member) = self.members.get_mut(robot) {
            member.must_park = true;
        }
    }

    /// Notes why a robot's trip is no longer wanted. Only the robot itself can change its plan.
    pub(super) fn drop_trip(&mut self, robot: &RobotId, reason: String) {
        if let Some(plan) = self.members.get_mut(robot).and_then(|member| member.plan.as_mut())
            && !plan.is_at_stop
        {
            plan.dropped = Some(reason.into());
        }
    }

    /// Notes that a plan does not fit the site any more, and how far it may still be driven.
    pub(super) fn outdate(&mut self, robot: &RobotId, plan: PlanId, limit: f64) {
        if let Some(plan) = self.plan_mut(robot, plan) {
            plan.outdated = Some(plan.outdated.map_or(limit, |before| before.min(limit)));
        }
    }

    pub(super) fn refit(&mut self, robot: &RobotId, body: Body, equipment: Arc<Equipment>) {
        if let Some(member) = self.members.get_mut(robot) {
            (member.body, member.equipment) = (body, equipment);
        }
    }

    pub(super) fn set_claim(&mut self, robot: &RobotId, claim: Option<Claim>) {
        if let Some(member) = self.members.get_mut(robot) {
            (member.claim, member.claims) = (claim, member.claims + 1);
        }
    }

    pub(super) fn set_ride(&mut self, robot: &RobotId, ride: Option<Ride>) {
        if let Some(member) = self.members.get_mut(robot) {
            let arrival = ride.as_ref().filter(|ride| ride.stage == RideStage::Arrived);
            member.position = arrival.map_or(member.position, |ride| ride.to);
            (member.ride, member.rides) = (ride, member.rides + 1);
        }
    }

    pub(super) fn set_stray(&mut self, robot: &RobotId, stray: Stray) {
        self.strays.insert(robot.clone(), stray);
    }

    /// Brings a stray back into service, on its way or else at rest at a place.
    pub(super) fn recover(
        &mut self,
        robot: &RobotId,
        stamp: u64,
        position: Option<Point>,
        how: Recovered,
    ) {
        self.strays.remove(robot);
        position.into_iter().for_each(|position| self.replace(robot, Future::Rest(position)));
        if let Some(member) = self.members.get_mut(robot) {
            member.recovered = stamp;
            member.strikes = match how {
                Recovered::ByOperator => 0,
                Recovered::ByItself => member.strikes + Member::STRIKES,
                Recovered::FromOutlier => member.strikes,
            };
            member.must_park |= how == Recovered::ByItself && position.is_some();
        }
    }

    /// Replaces what a robot has yet to drive: all of it, or for a revision what lies beyond the cut.
    pub(super) fn replace(&mut self, robot: &RobotId, future: Future<'_>) {
        if let Future::Revision { id, revise } = future {
            return self.revise(robot, id, revise).unwrap_or_default();
        }
        let Some(member) = self.members.get_mut(robot) else { return };
        member.must_park = false;
        if let Future::Rest(position) = future {
            member.position = position;
        }
        if let Some(dropped) = member.plan.take() {
            self.change_waiters((robot, dropped.id), |_, own, gates| {
                gates.inheriting(own, (robot, dropped.id), &dropped.behind)
            });
        }
        match future {
            Future::Plan { id, task, path, tail, behind, ahead } => {
                let plan = Plan::new(id, task.cloned(), (path.clone(), tail), self.gates(behind));
                self.install(robot, plan, ahead);
            }
            Future::Rest(_) | Future::Revision { .. } => {}
            Future::Gone => {
                self.members.remove(robot);
                self.strays.remove(robot);
            }
        }
    }

    fn revise(&mut self, robot: &RobotId, id: PlanId, revise: &Revise) -> Option<()> {
        let (&Revise { cut, continues, .. }, Commit { task, path: part, tail, behind, ahead, .. }) =
            (revise, &revise.commit);
        let old = self.plan(robot, revise.plan)?;
        let path =
            if old.is_at_stop { part.clone() } else { old.path.spliced(cut, part).ok()?.into() };
        let (old, length) = (self.cut(robot, cut)?, path.length());
        let member = self.members.get_mut(robot)?;
        member.revised = old.id;
        member.must_park &= !old.is_at_stop;
        if old.is_at_stop {
            // Nothing of the old plan is left to drive, or to wait for.
            let plan = Plan::new(id, task.clone(), (path, *tail), self.gates(behind));
            self.install(robot, plan, ahead);
            return Some(());
        }
        // Waiters keep waiting for the part that stays. The new part has gates of its own.
        self.change_waiters((robot, old.id), |_, _, gates| {
            gates.clamped((robot, old.id), id, cut.min(length))
        });
        let along = along(&revise.commit, cut, &path);
        let behind = shifted(behind, |gate| Gate { stop: along(gate.stop), ..gate });
        let ahead = shifted(ahead, |gate| Gate { until: length.min(along(gate.until)), ..gate });
        let revised = Revised {
            plan: old.id,
            cut,
            old_offset: old.offset(),
            offset: if continues { old.offset() } else { cut },
            old_path: (!continues).then(|| old.way()),
            reason: revise.reason.clone(),
            count: old.revisions().saturating_add(1),
        };
        let (driven, revised) = (old.driven.max(revise.driven), Some(revised.into()));
        let plan = Plan::new(id, task.clone(), (path.clone(), *tail), self.gates(&behind));
        self.install(robot, Plan { driven, revised, ..plan }, &ahead);
        Some(())
    }

    /// Takes a robot's plan, and leaves with others what they knew only through its gates. Those
    /// before the cut are open, so their leaders have come that far. Its waiters inherit the rest.
    fn cut(&mut self, robot: &RobotId, cut: f64) -> Option<Plan> {
        let plan = self.members.get_mut(robot)?.plan.take()?;
        self.pass_gates(&plan, cut);
        let shut = Vec::from_iter(plan.behind.onward(cut).filter(|it| {
            self.plan(it.robot, it.plan).is_some_and(|leader| leader.driven < it.gate.until)
        }));
        self.change_waiters((robot, plan.id), |schedule, own, gates| {
            let has_ended = |it: &RobotId, id| id != plan.id && schedule.plan(it, id).is_none();
            gates.with_implied(own, (robot, plan.id), shut.iter().copied(), has_ended)
        });
        Some(plan)
    }

    fn install(&mut self, robot: &RobotId, plan: Plan, ahead: &[Precedence]) {
        let Some(member) = self.members.get_mut(robot) else { return };
        member.position = plan.path.start();
        // The plan goes in first, or the gates that were carried over to it would count as ended.
        let id = member.plan.insert(plan).id;
        ahead.iter().for_each(|waiter| self.add_gates(waiter, robot, id));
    }

    /// Has one plan that was just committed wait for another. The gates' distances are along the paths
    /// of these commits.
    pub(super) fn cross(&mut self, waiter: &Commit, leader: &Commit, gates: &[Gate]) {
        let plans = [waiter, leader].map(|commit| {
            let plan = self.members.get(&commit.holder.robot)?.plan.as_ref()?;
            let cut = plan.revised.as_ref().map_or(0.0, |revised| revised.cut);
            Some((plan.id, plan.path.length(), along(commit, cut, &plan.path)))
        });
        let [Some((plan, _, stop)), Some((id, length, until))] = plans else { return };
        let shift = |it: &Gate| Gate { stop: stop(it.stop), until: length.min(until(it.until)) };
        let (robot, gates) = (waiter.holder.robot.clone(), gates.iter().map(shift).collect());
        self.add_gates(&Precedence { robot, plan, gates }, &leader.holder.robot, id);
    }

    /// Ends a trip, and keeps its tail. Returns the task whose stop it served.
    pub(super) fn finish(&mut self, robot: &RobotId) -> Option<TaskId> {
        let member = self.members.get_mut(robot)?;
        (member.position, member.strikes) = (member.goal(), member.strikes.saturating_sub(1));
        let plan = member.plan.take()?;
        member.plan = (plan.tail > 0).then(|| Plan {
            is_at_stop: true,
            driven: plan.stop(),
            task: None,
            dropped: None,
            ..plan.clone()
        });
        self.pass_gates(&plan, if plan.tail > 0 { plan.stop() } else { f64::INFINITY });
        plan.serves().cloned()
    }

    /// The tail of a robot that is at its stop as a plan of its own, in the same order among the
    /// others: its path, the plans that it waits for, and those that wait for it.
    pub fn tail_as_plan(&self, robot: &RobotId) -> Option<(Path, [Vec<Precedence>; 2])> {
        let plan = self.members.get(robot)?.tail()?;
        let (stop, waypoints) = (plan.stop(), plan.path.waypoints());
        let [start, onward @ ..] = &waypoints[stop_index(&plan.path, plan.tail)..] else {
            return None;
        };
        let rebased = |it: &Waypoint| Waypoint::new(it.position, it.time - start.time);
        let path = Path::new([start].into_iter().chain(onward).map(rebased).collect()).ok()?;
        let part = |it: Precedence, shift: &dyn Fn(&Gate) -> Option<Gate>| {
            let gates: Arc<[Gate]> = it.gates.iter().filter_map(shift).collect();
            (!gates.is_empty()).then_some(Precedence { gates, ..it })
        };
        let own = |it: &Gate| (it.stop >= stop).then_some(Gate { stop: it.stop - stop, ..*it });
        let theirs = |it: &Gate| {
            (it.until > stop).then_some(Gate { until: path.length().min(it.until - stop), ..*it })
        };
        let behind = plan.behind.precedences().into_iter().filter_map(|it| part(it, &own));
        let mut ahead = Vec::new();
        for (waiter, other) in
            self.members.iter().filter_map(|it| Some((it.0, it.1.plan.as_ref()?)))
        {
            let on_tail = other.behind.precedences().into_iter();
            ahead.extend(on_tail.filter(|it| (&it.robot, it.plan) == (robot, plan.id)).filter_map(
                |it| part(Precedence { robot: waiter.clone(), plan: other.id, ..it }, &theirs),
            ));
        }
        Some((path.clone(), [behind.collect(), ahead]))
    }

    /// A plan's gates before a distance are open, so those that it waited for, and their leaders in
    /// turn, are past its robot. That must outlive the gates, or their routes would seem to run
    /// through the robot.
    fn pass_gates(&mut self, plan: &Plan, distance: f64) {
        let mut passed = vec![(plan.behind.clone(), plan.driven, distance)];
        while let Some((gates, from, to)) = passed.pop() {
            for it in gates.onward(from).take_while(|it| it.gate.stop < to) {
                let until = it.gate.until;
                let is_news = self.plan(it.robot, it.plan).is_some_and(|it| it.driven < until);
                if is_news && let Some(plan) = self.plan_mut(it.robot, it.plan) {
                    let from = std::mem::replace(&mut plan.driven, until);
                    passed.push((plan.behind.clone(), from, until));
                }
            }
        }
    }

    fn plan_mut(&mut self, robot: &RobotId, id: PlanId) -> Option<&mut Plan> {
        self.members.get_mut(robot)?.plan.as_mut().filter(|plan| plan.id == id)
    }

    fn gates(&self, behind: &[Precedence]) -> Arc<Gates> {
        // The members' own ids share their text.
        let own = |it: &Precedence| {
            let robot = self.members.get_key_value(&it.robot).map_or(&it.robot, |it| it.0);
            Precedence { robot: robot.clone(), ..it.clone() }
        };
        Gates::new(&Vec::from_iter(behind.iter().map(own))).into()
    }

    /// Has the plan that `waiter` names wait for a leader's.
    fn add_gates(&mut self, waiter: &Precedence, leader: &RobotId, id: PlanId) {
        let Some(plan) = self.plan(&waiter.robot, waiter.plan) else { return };
        // Now and then the ended ones go, or a robot that is paused for a day would gather all.
        let leaders = plan.behind.leaders();
        let live = (leaders >= 4 && leaders.is_power_of_two())
            .then(|| plan.behind.without(|robot, id| self.plan(robot, id).is_none()));
        if let Some(plan) = self.plan_mut(&waiter.robot, waiter.plan) {
            live.into_iter().for_each(|live| plan.behind = live.into());
            let precedence = Precedence { robot: leader.clone(), plan: id, ..waiter.clone() };
            Arc::make_mut(&mut plan.behind).add(precedence);
        }
    }

    /// Gives new gates to each plan that waits for a leader's.
    fn change_waiters(
        &mut self,
        leader: (&RobotId, PlanId),
        change: impl Fn(&Self, (&RobotId, PlanId), &Gates) -> Gates,
    ) {
        let changed = Vec::from_iter(self.members.iter().filter_map(|(waiter, member)| {
            let plan = member.plan.as_ref().filter(|plan| plan.behind.waits_for(leader))?;
            Some((waiter.clone(), plan.id, change(self, (waiter, plan.id), &plan.behind)))
        }));
        for (waiter, id, gates) in changed {
            if let Some(plan) = self.plan_mut(&waiter, id) {
                plan.behind = gates.into();
            }
        }
    }
}

/// Turns distances along a new part into those along the path that it ends, from `cut` on.
fn along(
    Commit { path: part, tail, .. }: &Commit,
    cut: f64,
    path: &Path,
) -> impl Fn(f64) -> f64 + use<> {
    // Rounding must not move a gate to the other side of the stop.
    let [own, stop] = [part, path].map(|it: &Path| it.distances()[stop_index(it, *tail)]);
    move |it: f64| match it.total_cmp(&own) {
        Ordering::Less => stop.min(cut + it),
        Ordering::Equal => stop,
        Ordering::Greater => stop.next_up().max(cut + it),
    }
}

fn shifted(precedences: &[Precedence], shift: impl Fn(Gate) -> Gate) -> Vec<Precedence> {
    let shifted = |it: &Precedence| Precedence {
        gates: it.gates.iter().copied().map(&shift).collect(),
        ..it.clone()
    };
    precedences.iter().map(shifted).collect()
}
