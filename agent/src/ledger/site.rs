//! A site that changes while its fleet runs.
//!
//! A robot drives on its committed plan without asking anyone, so a wall can be put across that plan
//! only with its agreement. A change therefore waits until each such robot has said that its permit is
//! short of the wall, and takes effect with the last answer. No plan is committed meanwhile.

use std::{
    collections::BTreeMap,
    sync::{Arc, OnceLock},
};

use baton_model::{Incarnation, Infrastructure, PlanId, Point, RobotId, Scenario};

use super::{
    charter::Charter, entry::Placement, member::Plan, order::Visit, state::State, task::Task,
};

/// The scenario of a changed site.
#[derive(Debug)]
pub(crate) struct Layout {
    pub scenario: Scenario,
    pub digest: u64,
    endpoints: BTreeMap<String, Point>,
    /// A keeper has no need of it, and it takes long to make.
    built: OnceLock<Option<Arc<Infrastructure>>>,
}

impl Layout {
    pub fn new(scenario: Scenario, digest: u64, built: Option<Arc<Infrastructure>>) -> Self {
        let endpoints = scenario.endpoints().iter().map(|(name, at)| (name.clone(), at.floor()));
        let built = built.map_or_else(OnceLock::new, |built| Some(built).into());
        Self { endpoints: endpoints.collect(), scenario, digest, built }
    }

    pub fn infrastructure(&self) -> Option<&Arc<Infrastructure>> {
        self.built.get_or_init(|| Infrastructure::new(&self.scenario).ok().map(Arc::new)).as_ref()
    }

    /// The same stop on this site, if it has that. A joint move may end anywhere, and has no name.
    pub fn find(&self, visit: &Visit) -> Option<Visit> {
        let own = &visit.stop.endpoint;
        let name = match &visit.group {
            Some(group) => {
                let members = self.scenario.group(group)?;
                members.iter().find(|it| *it == own).or(members.first())?
            }
            None if *own == visit.goal.to_string() && !self.endpoints.contains_key(own) => {
                return Some(visit.clone());
            }
            None => own,
        };
        let mut found = Visit { goal: *self.endpoints.get(name)?, ..visit.clone() };
        found.stop.endpoint.clone_from(name);
        Some(found)
    }
}

impl PartialEq for Layout {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || self.scenario == other.scenario
    }
}

/// The site is to change.
#[derive(Debug, Clone, PartialEq)]
pub struct SiteChange {
    /// The commit guard, which also names the change.
    pub(crate) version: u64,
    /// How many changes have taken effect before.
    pub(crate) after: u64,
    pub(crate) layout: Arc<Layout>,
    /// The members whose body or equipment changes.
    pub(crate) robots: Vec<Placement>,
    pub(crate) plans: Vec<Outdated>,
}

/// A plan that does not fit a changed site.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Outdated {
    pub robot: RobotId,
    pub plan: PlanId,
    /// The distance at which a new wall ends it, or infinity.
    pub limit: f64,
    /// Whether its robot has yet to say that its permit is short of that.
    pub is_awaited: bool,
}

/// A robot agrees to a change of the site, or calls it off.
#[derive(Debug, Clone, PartialEq)]
pub struct SiteAnswer {
    pub(crate) change: u64,
    pub(crate) robot: RobotId,
    pub(crate) incarnation: Incarnation,
    pub(crate) objection: Option<String>,
}

/// What the ledger knows of changes to the site.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Sites {
    /// The last that took effect, without its robots and plans.
    pub current: Option<SiteChange>,
    pub proposed: Option<SiteChange>,
    /// The last that was called off, and why.
    pub refused: Option<(u64, String)>,
}

impl Sites {
    /// How often the site has been changed.
    pub fn version(&self) -> u64 {
        self.current.as_ref().map_or(0, |change| change.after + 1)
    }

    pub fn layout(&self) -> Option<&Layout> {
        Some(&self.current.as_ref()?.layout)
    }

    /// The site, once it is not the one that the fleet was founded on.
    pub fn infrastructure(&self) -> Option<&Arc<Infrastructure>> {
        self.layout()?.infrastructure()
    }

    /// The plans whose robots have yet to answer.
    pub fn awaited(&self) -> impl Iterator<Item = &Outdated> {
        self.proposed.iter().flat_map(|change| &change.plans).filter(|plan| plan.is_awaited)
    }

    /// How far a robot may be permitted on its plan, if a wall is or may soon be across it.
    pub fn limit(&self, robot: &RobotId, plan: &Plan) -> Option<f64> {
        let proposed = self.proposed.iter().flat_map(|change| &change.plans);
        let own = proposed.filter(|it| (&it.robot, it.plan) == (robot, plan.id));
        own.map(|it| it.limit).chain(plan.outdated).reduce(f64::min).filter(|it| it.is_finite())
    }
}

impl State {
    /// Says which open task would lose a stop on a site, or the place to take a load back to.
    pub(crate) fn stop_lost_on(&self, layout: &Layout) -> Option<String> {
        self.tasks.open_after(0).find_map(|task| {
            let is_origin =
                |it: &&Visit| self.tasks.loads_of(task).any(|load| load.origin == it.stop.endpoint);
            let mut needed = task.visits_left().chain(task.order.visits().filter(is_origin));
            let lost = needed.find(|visit| layout.find(visit).is_none())?;
            Some(format!("task {} would lose its stop at {}", task.order.id, lost.name()))
        })
    }

    pub(super) fn propose_site(&mut self, change: &SiteChange) {
        self.sites.proposed = Some(change.clone());
        self.change_site_if_agreed();
    }

    pub(super) fn answer_site(&mut self, SiteAnswer { robot, objection, .. }: &SiteAnswer) {
        if let Some(objection) = objection {
            return self.refuse_site(objection.clone());
        }
        let plans = self.sites.proposed.iter_mut().flat_map(|change| &mut change.plans);
        plans.filter(|plan| plan.robot == *robot).for_each(|plan| plan.is_awaited = false);
        self.change_site_if_agreed();
    }

    /// A robot whose plan ends before it has answered never will.
    pub(super) fn miss_answer(&mut self, robot: &RobotId) {
        if self.sites.awaited().any(|plan| plan.robot == *robot) {
            self.refuse_site(format!(
                "the plan of {robot} ended before it had heard of the change"
            ));
        }
    }

    /// Calls off the change that waits for answers, if one does.
    pub(super) fn refuse_site(&mut self, reason: String) {
        if let Some(change) = self.sites.proposed.take() {
            self.sites.refused = Some((change.version, reason));
        }
    }

    fn change_site_if_agreed(&mut self) {
        let is_agreed = self.sites.awaited().next().is_none();
        let Some(mut change) = self.sites.proposed.clone().filter(|_| is_agreed) else { return };
        // Tasks are accepted meanwhile.
        if let Some(reason) = self.stop_lost_on(&change.layout) {
            return self.refuse_site(reason);
        }
        for Placement { robot, body, equipment, .. } in change.robots.drain(..) {
            self.schedule.refit(&robot, body, equipment);
        }
        let moved = self
            .tasks
            .open_after(0)
            .filter_map(|task| Some((task.order.id.clone(), moved_stops(task, &change.layout)?)));
        for (id, visits) in Vec::from_iter(moved) {
            self.tasks.move_stops(&id, visits);
            self.drop_stale_trip(&id, "its stop has moved");
        }
        // The robot that was picked for a task may no longer be one that can do it.
        let picked = self.tasks.open_after(0).filter(|task| task.robot.is_some());
        for id in Vec::from_iter(picked.map(|task| task.order.id.clone())) {
            self.tasks.unassign(&id);
        }
        for Outdated { robot, plan, limit, .. } in change.plans.drain(..) {
            let task = self.schedule.plan(&robot, plan).and_then(Plan::serves);
            if task.is_none_or(|task| self.tasks.get_open(task).is_none()) {
                self.schedule.drop_trip(&robot, "the site has changed".to_owned());
            }
            self.schedule.outdate(&robot, plan, limit);
        }
        self.charter = self.charter.map(|it| Charter { site: change.layout.digest, ..it });
        (self.sites.current, self.sites.proposed) = (Some(change), None);
    }
}

/// All stops of a task on another site, if any of them is elsewhere there. A robot that is at work at
/// a stop finishes that where it stands.
pub(crate) fn moved_stops(task: &Task, layout: &Layout) -> Option<Vec<Visit>> {
    let visits = task.order.visits().enumerate().map(|(index, visit)| {
        let has_chosen = visit.group.is_some() && index < task.reached();
        let stays = task.is_at_stop() && index == task.stop;
        let found = layout.find(visit).filter(|it| !has_chosen || it.stop == visit.stop);
        found.filter(|_| !stays).unwrap_or_else(|| visit.clone())
    });
    Some(Vec::from_iter(visits)).filter(|visits| !visits.iter().eq(task.order.visits()))
}
