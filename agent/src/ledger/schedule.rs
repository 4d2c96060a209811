//! The traffic schedule: every robot's rest or plan, and the gates between plans.
//!
//! Nothing else can change a plan or a gate. [`Schedule::replace`] is the one way to give a robot
//! another future, [`Schedule::occupants`] the one list of occupied floor, and
//! [`Schedule::forecast`] the one check for rings of waits.

use std::{collections::BTreeMap, sync::Arc};

use baton_model::{Incarnation, Path, PlanId, Point, RobotId, TaskId};
use baton_planning::cobra::{Forecast, Gates, Margins, Neighbour, Precedence, Ring, Underway};

use super::{
    by_robot::ByRobot,
    member::{Member, Plan, Stray},
    occupancy::{Floor, Occupant},
};

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Schedule {
    members: ByRobot<Member>,
    strays: BTreeMap<RobotId, Stray>,
}

/// What a robot does in place of the part of its plan that it has not driven.
pub(super) enum Future<'a> {
    /// It drives a plan. `behind` are the plans that it waits for, and `ahead` those that wait for it.
    Plan {
        id: PlanId,
        task: Option<&'a TaskId>,
        path: &'a Arc<Path>,
        behind: &'a [Precedence],
        ahead: &'a [Precedence],
    },
    /// It rests at a place.
    Rest(Point),
    /// It is off the floor.
    Gone,
}

impl Schedule {
    pub fn new(members: ByRobot<Member>, strays: BTreeMap<RobotId, Stray>) -> Self {
        Self { members, strays }
    }

    pub fn members(&self) -> &ByRobot<Member> {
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

    /// Puts all occupied floor but one robot's on one timeline. It fails if plans wait for each
    /// other in a ring. `expect` adds what is known of how a robot is getting on.
    pub fn forecast(
        &self,
        without: Option<&RobotId>,
        margins: Margins,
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
        Forecast::new(&neighbours.collect::<Vec<_>>(), margins)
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
        }
    }

    pub(super) fn set_stray(&mut self, robot: &RobotId, stray: Stray) {
        self.strays.insert(robot.clone(), stray);
    }

    pub(super) fn recover(&mut self, robot: &RobotId, stamp: u64) {
        self.strays.remove(robot);
        if let Some(member) = self.members.get_mut(robot) {
            member.recovered = stamp;
        }
    }

    /// Replaces all that a robot has yet to drive.
    pub(super) fn replace(&mut self, robot: &RobotId, future: Future<'_>) {
        let Some(member) = self.members.get_mut(robot) else { return };
        if let Future::Rest(position) = future {
            member.position = position;
        }
        if let Some(dropped) = member.plan.take() {
            self.hand_on_gates(robot, &dropped);
        }
        match future {
            Future::Plan { id, task, path, behind, ahead } => {
                ahead.iter().for_each(|waiter| self.add_gates(waiter, robot, id));
                let (task, path, behind) = (task.cloned(), path.clone(), self.gates(behind));
                if let Some(member) = self.members.get_mut(robot) {
                    member.plan = Some(Plan { id, task, path, behind, driven: 0.0 });
                }
            }
            Future::Rest(_) => {}
            Future::Gone => {
                self.members.remove(robot);
                self.strays.remove(robot);
            }
        }
    }

    /// Ends a plan that is driven to its end. Returns its task.
    pub(super) fn finish(&mut self, robot: &RobotId) -> Option<TaskId> {
        let member = self.members.get_mut(robot)?;
        member.position = member.destination();
        let plan = member.plan.take()?;
        // The robot passed all its gates, so those that it waited for, and their leaders in turn,
        // are past its resting place. That must outlive the plan, or their old routes would seem to
        // run through the robot.
        let mut passed = vec![(plan.behind, plan.driven, f64::INFINITY)];
        while let Some((gates, from, to)) = passed.pop() {
            for it in gates.onward(from).take_while(|it| it.gate.stop < to) {
                let until = it.gate.until;
                if let Some(plan) = self.plan_mut(it.robot, it.plan).filter(|it| it.driven < until)
                {
                    let from = std::mem::replace(&mut plan.driven, until);
                    passed.push((plan.behind.clone(), from, until));
                }
            }
        }
        plan.task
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
        let live = (leaders >= 4 && leaders.is_power_of_two()).then(|| {
            let mut live = plan.behind.precedences();
            live.retain(|it| self.plan(&it.robot, it.plan).is_some());
            Gates::new(&live)
        });
        if let Some(plan) = self.plan_mut(&waiter.robot, waiter.plan) {
            live.into_iter().for_each(|live| plan.behind = live.into());
            let precedence = Precedence { robot: leader.clone(), plan: id, ..waiter.clone() };
            Arc::make_mut(&mut plan.behind).add(precedence);
        }
    }

    /// Those that waited for a plan that is given up now wait for its leaders.
    fn hand_on_gates(&mut self, robot: &RobotId, dropped: &Plan) {
        for (waiter, member) in self.members.iter_mut() {
            if let Some(plan) = &mut member.plan
                && plan.behind.onward(0.0).any(|it| (it.robot, it.plan) == (robot, dropped.id))
            {
                let (own, leader) = ((waiter, plan.id), (robot, dropped.id));
                plan.behind = plan.behind.inheriting(own, leader, &dropped.behind).into();
            }
        }
    }
}
