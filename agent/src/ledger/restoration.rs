//! A ledger that was restored from a backup.
//!
//! The lost fleet went on after the backup was taken, and nobody knows how far. So nothing that the
//! backup says of the floor is believed, no number that the lost fleet may have used is used again, and
//! no action that it may have run is started without an operator's word.

use std::collections::BTreeSet;

use baton_model::{ActionStatus, Incarnation, PlanId, Point, RobotId};

use super::{
    actions::{EndAction, StartAction},
    admission::require,
    cache::Cache,
    charter::Charter,
    member::Member,
    numbering::Numbering,
    refusal::Refusal,
    schedule::{Recovered, Schedule},
    state::State,
    task::Task,
};

/// The lost fleet is taken to have used fewer numbers than this since the backup. That is over a year
/// of a hundred entries a second.
const LEAST_LEAP: u64 = 1 << 32;
const IN_DOUBT: &str = "it may have been run before the fleet was restored";

/// What a ledger remembers of its last restoration. It is empty in one that was never restored.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Restoration {
    /// The numbers of the fleets that this one has taken the place of.
    pub former_fleets: Vec<u64>,
    /// Plans, incarnations, actions and events with a number up to this one are from before.
    pub boundary: u64,
    /// How many tasks had been accepted.
    pub tasks: u64,
    /// The robots that have yet to say where they stand.
    pub unlocated: BTreeSet<RobotId>,
}

impl Restoration {
    /// Whether a driver's plan is one of a former fleet.
    pub fn is_former(&self, plan: PlanId) -> bool {
        (1..=self.boundary).contains(&plan.0)
    }

    /// Why no plan may be committed, if some robot could be anywhere.
    pub fn hindrance(&self) -> Option<String> {
        let first = self.unlocated.first()?;
        let others = match self.unlocated.len() - 1 {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        Some(format!("the restored fleet waits to learn the position of {first}{others}"))
    }
}

/// A robot of a restored fleet is held, and stands still here.
#[derive(Debug, Clone, PartialEq)]
pub struct Locate {
    pub(crate) robot: RobotId,
    pub(crate) incarnation: Incarnation,
    pub(crate) position: Point,
}

impl State {
    /// The state with which a new fleet takes the place of the one that had this. Its numbers begin above
    /// `floor` too, which keeps it apart from a fleet that was restored from the same backup before.
    pub(crate) fn restored(mut self, former_fleet: u64, floor: u64) -> Self {
        let highest = self.index.max(self.numbering.stored()).max(self.tasks.journal.count);
        let boundary = floor.max(highest.saturating_add(LEAST_LEAP));
        (self.index, self.numbering) = (boundary, Numbering::restored(boundary));
        self.holder.iter_mut().for_each(|holder| holder.epoch += 1);
        self.charter.iter_mut().for_each(|charter| charter.level = Charter::LEVEL);
        // Every cursor of the lost fleet is refused, since its reader may have missed events.
        let journal = &mut self.tasks.journal;
        (journal.is_on, journal.count, journal.forgotten) = (true, boundary, boundary);
        let members = self.members().iter().map(|(id, member)| (id.clone(), stopped(member)));
        self.schedule = Schedule::new(members.collect(), Default::default());
        (self.sites.proposed, self.cache) = (None, Cache::default());
        for id in Vec::from_iter(self.tasks.open_after(0).map(|task| task.order.id.clone())) {
            self.tasks.change(&id, doubt_tries);
        }
        self.restoration.former_fleets.push(former_fleet);
        self.restoration = Restoration {
            boundary,
            tasks: self.tasks.accepted_count(),
            unlocated: self.members().keys().cloned().collect(),
            ..self.restoration
        };
        self
    }

    pub(super) fn require_located(&self) -> Result<(), Refusal> {
        self.restoration.hindrance().map_or(Ok(()), |reason| Err(Refusal::stale(reason)))
    }

    pub(super) fn check_locate(&self, locate: &Locate) -> Result<(), Refusal> {
        let member = self.member(&locate.robot)?;
        require(member.incarnation == locate.incarnation, "another agent has started")?;
        require(self.restoration.unlocated.contains(&locate.robot), "its position is known")
    }

    pub(super) fn locate(&mut self, Locate { robot, position, .. }: &Locate) {
        self.restoration.unlocated.remove(robot);
        // One that has stayed keeps its exact place, which may be the stop of its task.
        let has_moved = |it: &Member| !it.tolerates(it.position.distance(*position));
        if self.members().get(robot).is_some_and(has_moved) {
            let stamp = self.numbering.stamp();
            self.schedule.recover(robot, stamp, Some(*position), Recovered::ByOperator);
            self.schedule.send_to_parking(robot);
            self.return_to_stop(robot);
        }
    }

    /// The first try of an action from before a restoration ends as it begins, with an unknown outcome.
    /// Its driver never hears of it, and an operator says whether to run the action.
    pub(super) fn start_action(&mut self, start: &StartAction) {
        self.tasks.start_action(start, self.index);
        let is_former = |task: &Task| task.accepted <= self.restoration.tasks;
        if start.tries == 0 && self.tasks.get(&start.task).is_some_and(is_former) {
            self.tasks.end_action(&EndAction {
                robot: start.robot.clone(),
                task: start.task.clone(),
                run: self.index,
                status: ActionStatus::Unknown,
                result: IN_DOUBT.to_owned(),
            });
        }
    }
}

/// A member without anything that depends on where it is. It waits for an operator to resume it.
fn stopped(member: &Member) -> Member {
    let must_park = member.must_park || member.plan.is_some();
    Member { plan: None, claim: None, ride: None, paused: true, must_park, ..member.clone() }
}

/// A try that was running is left to the driver, which knows its number. After any other, the lost fleet
/// may have tried again.
fn doubt_tries(task: &mut Task) {
    match &mut task.work.run {
        None => task.work.tries = 0,
        Some(run) if run.status == ActionStatus::Failed => {
            (run.status, run.result) = (ActionStatus::Unknown, IN_DOUBT.to_owned());
        }
        Some(_) => {}
    }
}
