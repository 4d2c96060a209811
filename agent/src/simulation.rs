//! What `baton-sim` needs to play an operator and to audit a fleet. It is no public interface, and
//! may change in any release.

use std::sync::Arc;

use baton_model::{Body, Infrastructure, Path, PlanId, Point, Release, RobotId, Scenario, TaskId};
use baton_planning::cobra::{Margins, Region, Ring};
use baton_proto::api;

pub use crate::operator::{Command, JointMove, LedgerCopy, NewSite};
use crate::{
    ledger::{
        AutoRecover, Board, Book, Charter, Entry, EventKind, Member, Order, Stage, State, Upgrade,
    },
    operator::View,
    protocol::Agent,
};

/// What the ledger says of a robot.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Robot<'a> {
    pub id: &'a RobotId,
    pub body: Body,
    /// Where it rests, or its plan starts.
    pub position: Point,
    pub plan: Option<(PlanId, &'a Arc<Path>)>,
    member: &'a Member,
}

impl Robot<'_> {
    /// A distance on one of its driver's plans as one along the ledger's path, if the driver's plan
    /// is the ledger's or the one that that revises.
    pub fn along(&self, (plan, distance): (PlanId, f64)) -> Option<f64> {
        Some(self.member.plan.as_ref()?.offset_of(plan)? + distance)
    }

    /// The plan that its present one revises, and the cut.
    pub fn cut(&self) -> Option<(PlanId, f64)> {
        self.member.plan.as_ref()?.revised.as_ref().map(|revised| (revised.plan, revised.cut))
    }
}

/// How a task has ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    Done,
    Failed,
    Cancelled,
}

/// The parts of a batch, or else the entry itself.
pub fn parts_of(entry: &Entry) -> &[Entry] {
    entry.parts()
}

/// Whether the leader takes an entry from a robot, when it checks who sends what.
pub fn is_authorized(book: &Book, entry: &Entry, sender: &RobotId) -> bool {
    let is_own = |part: &Entry| part.commit().is_none_or(|it| it.holder.robot == *sender);
    entry.parts().iter().all(|part| is_own(part) || book.is_offered(entry, part))
}

/// An agent's copy of the ledger.
pub fn ledger_of(agent: &Agent) -> &State {
    agent.ledger()
}

/// The first entry of a fleet that the first release founded on a site.
pub fn first_release_founding(site: &Infrastructure) -> Entry {
    Entry::founding(site, Charter { level: 1, ..Charter::new(site.digest()) })
}

/// The entry that raises a ledger to this build's feature level.
pub fn upgrade(state: &State) -> Entry {
    Entry::Upgrade(Upgrade { level: Charter::LEVEL, newest: state.newest_incarnation() })
}

/// The members of a fleet.
pub fn robots(state: &State) -> impl Iterator<Item = Robot<'_>> {
    state.members().iter().map(|(id, member)| {
        let plan = member.plan.as_ref().map(|plan| (plan.id, &plan.path));
        Robot { id, body: member.body, position: member.position, plan, member }
    })
}

/// The robots as a status shows them, at a time on the leader's monotonic clock and since 1970.
pub fn robot_statuses(
    book: &Book,
    site: &Infrastructure,
    [clock, time]: [f64; 2],
) -> Vec<api::RobotStatus> {
    let (state, board) = (book.state(), &Board { time, ..book.board(clock) });
    let view = View { site: state.sites.infrastructure().map_or(site, |it| it), state, board };
    state.members().iter().map(|(id, member)| view.robot(id, member, None)).collect()
}

/// A task as `GetTask` shows it, but for the reports of its robot.
pub fn task_history(state: &State, site: &Infrastructure, id: &TaskId) -> Option<api::Task> {
    let site = state.sites.infrastructure().map_or(site, |it| it);
    Some(View { site, state, board: &Board::default() }.task(state.tasks.get(id)?))
}

/// Fails if committed plans wait for each other in a ring.
pub fn check_for_rings(state: &State) -> Result<(), Ring> {
    state.schedule.forecast(None, (Region::ALL, Margins::new(0.0)), |_, _| {}).map(drop)
}

/// Whether an entry says that a robot never strayed, and only its reading was bad.
pub fn retracts_reading(entry: &Entry) -> bool {
    matches!(entry, Entry::AutoRecover(recovery) if recovery.was_outlier)
}

/// How many tasks a state holds, open or ended.
pub fn task_count(state: &State) -> usize {
    state.tasks.len()
}

/// The tasks that have ended after the first `known`, in that order, each with its robot.
pub fn ended(state: &State, known: u64) -> Vec<(TaskId, Option<RobotId>, End)> {
    let new =
        state.tasks.ended().rev().take(state.tasks.ended_count().saturating_sub(known) as usize);
    let ended = new.map(|task| {
        let end = match task.stage {
            Stage::Cancelled => End::Cancelled,
            Stage::Failed => End::Failed,
            Stage::Done | Stage::Open => End::Done,
        };
        (task.order.id.clone(), task.robot.clone(), end)
    });
    Vec::from_iter(ended).into_iter().rev().collect()
}

/// The robot whose floor an entry moves without a permit: by a recovery or a revision.
pub fn moved_by(entry: &Entry) -> Option<&RobotId> {
    match entry {
        Entry::Recover { robot, .. } | Entry::AutoRecover(AutoRecover { robot, .. }) => Some(robot),
        Entry::Revise(revise) => Some(&revise.commit.holder.robot),
        _ => None,
    }
}

/// The tasks that the last entry may have redirected or preempted, each with where it ends now. There
/// were `known` events before it.
pub fn diverted<'a>(entry: &'a Entry, state: &'a State, known: u64) -> Vec<(&'a TaskId, Point)> {
    let tasks = match entry {
        Entry::Redirect(redirect) => vec![&redirect.task],
        Entry::Choose(choice) => vec![&choice.task],
        Entry::TakeBack(_)
        | Entry::EndAction(_)
        | Entry::Resolve(_)
        | Entry::SiteChange(_)
        | Entry::SiteAnswer(_) => {
            let new = state.tasks.events_after(known, usize::MAX).into_iter();
            new.filter(|(task, at)| task.events[*at].kind == EventKind::Redirected)
                .map(|it| &it.0.order.id)
                .collect()
        }
        Entry::Submit(_) | Entry::SubmitAll(_) | Entry::Assign(_) | Entry::Release(_) => {
            let plans = state.members().values().filter_map(|member| member.plan.as_ref());
            plans
                .filter(|plan| plan.dropped.is_some())
                .filter_map(|plan| plan.task.as_ref())
                .collect()
        }
        _ => Vec::new(),
    };
    tasks.into_iter().filter_map(|id| Some((id, state.tasks.get_open(id)?.order.goal()))).collect()
}

/// The robot whose agent releases tasks on time.
pub fn timekeeper(state: &State) -> Option<&RobotId> {
    state.timekeeper()
}

/// The open task with this id.
pub fn order<'a>(state: &'a State, id: &TaskId) -> Option<&'a Order> {
    state.tasks.get_open(id).map(|task| task.order.as_ref())
}

/// Whether an open task's robot has come to its present stop.
pub fn is_at_stop(state: &State, id: &TaskId) -> bool {
    state.tasks.get_open(id).is_some_and(|task| task.is_at_stop())
}

/// Whether a fleet that the first release founded would refuse an order.
pub fn is_extended(order: &Order) -> bool {
    order.is_extended()
}

/// The tasks that an entry accepts.
pub fn orders_in(entry: &Entry) -> Vec<&Order> {
    match entry {
        Entry::Submit(order) => vec![order],
        Entry::SubmitAll(orders) => orders.iter().collect(),
        Entry::Joint { parts, .. } => parts.iter().map(|part| &part.order).collect(),
        _ => Vec::new(),
    }
}

/// The same entry, with the tasks of a batch that are released after some seconds that much sooner.
pub fn released_sooner(entry: &Entry, seconds: f64) -> Entry {
    let Entry::SubmitAll(orders) = entry else { return entry.clone() };
    let sooner = |order: &Order| match order.at {
        Some(Release::After(delay)) => {
            let at = Some(Release::After((delay - seconds).max(f64::EPSILON)));
            Order { at, sent_at: order.sent_at + seconds, ..order.clone() }
        }
        _ => order.clone(),
    };
    Entry::SubmitAll(orders.iter().map(sooner).collect())
}

/// How many task events there have been.
pub fn event_count(state: &State) -> u64 {
    state.tasks.journal.count
}

/// The site and its version, once it has been changed.
pub fn changed_site(state: &State) -> Option<(u64, &Scenario, &Arc<Infrastructure>)> {
    Some((state.sites.version(), &state.sites.layout()?.scenario, state.sites.infrastructure()?))
}

/// The same tasks with their stops looked up on the ledger's site, if that has them all.
pub fn on_site(entry: &Entry, state: &State) -> Option<Entry> {
    let layout = state.sites.layout()?;
    let moved = |order: &Order| {
        let visits: Option<Vec<_>> = order.visits().map(|visit| layout.find(visit)).collect();
        order.through(visits?.into_iter())
    };
    orders_in(entry).into_iter().map(moved).collect::<Option<_>>().map(Entry::SubmitAll)
}

/// Whether some robot runs an action, or charges.
pub fn is_working_at_rest(state: &State) -> bool {
    state.members().iter().any(|(robot, member)| {
        let acts = state
            .tasks
            .next(robot)
            .is_some_and(|it| it.work.run.is_some() && it.unresolved().is_none());
        acts || member.is_on_charger()
    })
}

/// A copy of the ledger of a fleet that has just been founded on a site.
pub fn founded(site: &Infrastructure) -> LedgerCopy {
    let mut state = State::default();
    state.apply_at(&Entry::founding(site, Charter::new(site.digest())), 0.0).ok();
    LedgerCopy { state: state.into(), ..LedgerCopy::default() }
}

/// Whether a change of the site waits for answers.
pub fn is_changing_site(state: &State) -> bool {
    state.sites.proposed.is_some()
}

/// Whether a robot's action waits for an operator, and whether it carries the load of a task that has
/// failed.
pub fn needs_operator(state: &State, robot: &RobotId) -> (bool, bool) {
    let has_failed = |id| state.tasks.get(id).is_some_and(|task| task.stage == Stage::Failed);
    let is_unresolved = state.tasks.next(robot).is_some_and(|task| task.unresolved().is_some());
    (is_unresolved, state.tasks.loads_on(robot).iter().any(|load| has_failed(&load.task)))
}

/// Whether the ledger would take an entry now.
pub fn admits(state: &State, entry: &Entry) -> bool {
    state.check(entry).is_ok()
}

/// The state with which a fleet is restored from a backup, after one that had come to the state `lost`.
pub fn restored(backup: State, lost: &State) -> State {
    // A real restore takes the floor of its numbers from the clock.
    backup.restored(1, lost.restoration.boundary.saturating_mul(2))
}

/// Whether some robot of a restored fleet has yet to say where it stands.
pub fn is_locating(state: &State) -> bool {
    !state.restoration.unlocated.is_empty()
}

/// How many tasks have ever ended, and the open ones.
pub fn tasks(state: &State) -> (u64, Vec<&Order>) {
    (state.tasks.ended_count(), state.tasks.open_after(0).map(|it| it.order.as_ref()).collect())
}

/// The task that an entry gives other stops.
pub fn rerouted_by(entry: &Entry) -> Option<&TaskId> {
    match entry {
        Entry::Redirect(redirect) => Some(&redirect.task),
        Entry::TakeBack(task) => Some(task),
        _ => None,
    }
}

/// Whether the ledger has a robot as a stray.
pub fn is_astray(state: &State, robot: &RobotId) -> bool {
    state.schedule.stray(robot).is_some()
}
