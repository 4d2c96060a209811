//! What a change of the site would do to a running fleet, and why it would be refused.

use std::{collections::BTreeSet, sync::Arc};

use baton_model::{Infrastructure, Robot, RobotId, Scenario};
use baton_proto::{api, message};
use tonic::Status;

use super::{lookup, view::View};
use crate::{
    dispatch::Dispatch,
    ledger::{
        Entry, Floor, Layout, Member, Occupant, Outdated, Placement, SiteChange, moved_stops,
    },
};

/// Troubles that one refusal names.
const NAMED: usize = 3;

/// A site that a fleet is asked to take.
#[derive(Debug, Clone)]
pub struct NewSite {
    pub(crate) layout: Arc<Layout>,
    site: Arc<Infrastructure>,
    /// Why its scenario's own robots could not work it.
    troubles: Vec<String>,
    /// Whether it is a valid infrastructure all the same, which is enough to start a fleet on.
    is_valid: bool,
}

impl PartialEq for NewSite {
    fn eq(&self, other: &Self) -> bool {
        self.layout == other.layout
    }
}

impl NewSite {
    /// Makes its roadmap, and checks it as far as can be done without a fleet. That may take seconds.
    pub fn new(scenario: Scenario) -> Result<Self, Status> {
        let site = Infrastructure::new(&scenario)
            .map_err(|it| Status::invalid_argument(it.to_string()))?;
        let troubles = Vec::from_iter(site.check_workable().iter().map(ToString::to_string));
        let is_valid = !troubles.is_empty() && site.check().is_empty();
        let site = Arc::new(site);
        let layout = Layout::new(scenario, site.digest(), Some(site.clone())).into();
        Ok(Self { layout, site, troubles, is_valid })
    }

    /// What would change, and the entry for it unless nothing would or it is refused.
    pub(crate) fn review(&self, view: View<'_>) -> (api::ApplySiteResponse, Option<Entry>) {
        let (state, robots) = (view.state, self.refitted(view));
        let plans = Vec::from_iter(state.members().iter().filter_map(|it| self.outdated(view, it)));
        let moves = |task: &&_| moved_stops(task, &self.layout).is_some();
        let touched = plans.iter().map(|it| &it.robot).chain(robots.iter().map(|it| &it.robot));
        let response = message!(api::ApplySiteResponse {
            version: state.sites.version(),
            differences: self.differences(view, &robots),
            robots: BTreeSet::from_iter(touched).into_iter().map(ToString::to_string).collect(),
            tasks: state
                .tasks
                .open_after(0)
                .filter(moves)
                .map(|it| it.order.id.to_string())
                .collect(),
            remarks: self.remarks(view),
            refusal: self.check(view, &robots, &plans).err().unwrap_or_default(),
        });
        let (version, after, layout) = (state.guard(), state.sites.version(), self.layout.clone());
        let is_needed = response.refusal.is_empty() && !response.differences.is_empty();
        (
            response,
            is_needed
                .then(|| Entry::SiteChange(SiteChange { version, after, layout, robots, plans })),
        )
    }

    fn listed(&self, robot: &RobotId) -> Option<&Robot> {
        self.site.robots().iter().find(|it| it.id == *robot)
    }

    /// The members to which the scenario gives another body or other equipment.
    fn refitted(&self, view: View<'_>) -> Vec<Placement> {
        let refit = |(id, member): (&RobotId, &Member)| {
            let new = self
                .listed(id)
                .filter(|it| it.body != member.body || it.equipment != *member.equipment)?;
            let (robot, equipment) = (id.clone(), new.equipment.clone().into());
            Some(Placement { robot, body: new.body, position: member.position, equipment })
        };
        view.state.members().iter().filter_map(refit).collect()
    }

    fn differences(&self, view: View<'_>, robots: &[Placement]) -> Vec<String> {
        let mut lines = self.site.differences(view.site);
        for Placement { robot, body, .. } in robots {
            let what = if *body == view.state.members()[robot].body {
                "other equipment"
            } else {
                "other limits"
            };
            lines.push(format!("the robot {robot} gets {what}"));
        }
        let old = |id: &RobotId| view.site.robots().iter().find(|it| it.id == *id);
        for Robot { id, body, equipment, .. } in self.site.robots() {
            match old(id) {
                None => lines.push(format!("the robot {id} is new in the scenario")),
                Some(old)
                    if (old.body, &old.equipment) != (*body, equipment)
                        && robots.iter().all(|it| it.robot != *id) =>
                {
                    lines.push(format!("the robot {id} changes in the scenario"));
                }
                Some(_) => {}
            }
        }
        let gone = view.site.robots().iter().filter(|it| self.listed(&it.id).is_none());
        lines.extend(gone.map(|it| format!("the robot {} is no longer in the scenario", it.id)));
        lines
    }

    fn remarks(&self, view: View<'_>) -> Vec<String> {
        let members = view.state.members();
        let absent = self.site.robots().iter().filter(|it| !members.contains_key(&it.id));
        let unlisted = members.keys().filter(|id| self.listed(id).is_none());
        let has_lost_chargers = view.site.chargers().len() > 0 && self.site.chargers().len() == 0;
        (absent.map(|it| format!("{} is not a member until `baton robot add` makes it one", it.id)))
            .chain(
                unlisted
                    .map(|id| format!("{id} is not in the scenario, and stays a member as it is")),
            )
            .chain(
                has_lost_chargers.then(|| {
                    "the site has no chargers any more, so no robot will charge".to_owned()
                }),
            )
            .collect()
    }

    /// A robot's plan, if it does not fit the new site.
    fn outdated(&self, view: View<'_>, (robot, member): (&RobotId, &Member)) -> Option<Outdated> {
        let (plan, driven) = (member.plan.as_ref()?, view.driven(robot, member));
        let limit = self.site.clear_to(view.site, member.body.reach(), &plan.path, driven);
        let loses_place = |at| {
            view.site.resting_place_at(at).is_some() && self.site.resting_place_at(at).is_none()
        };
        let is_outdated = limit.is_some()
            || loses_place(plan.path.end())
            || self
                .listed(robot)
                .is_some_and(|new| new.body.max_speed() != member.body.max_speed())
            || self.site.has_new_rule(view.site, robot, &plan.path, driven);
        let (robot, limit) = (robot.clone(), limit.unwrap_or(f64::INFINITY));
        let is_awaited = limit < plan.stop() && !plan.is_at_stop;
        is_outdated.then_some(Outdated { robot, plan: plan.id, limit, is_awaited })
    }

    fn check(
        &self,
        view: View<'_>,
        robots: &[Placement],
        plans: &[Outdated],
    ) -> Result<(), String> {
        // A fleet that cannot deadlock must stay so.
        if !self.troubles.is_empty() && (!self.is_valid || view.site.check_workable().is_empty()) {
            let troubles = self.troubles[..self.troubles.len().min(NAMED)].join("; ");
            return Err(format!("the site would not be workable: {troubles}"));
        }
        let places = |site: &Infrastructure| {
            Vec::from_iter(site.levels().iter().map(|it| (it.name.clone(), it.offset)))
        };
        if (self.site.doors(), self.site.lifts(), places(&self.site))
            != (view.site.doors(), view.site.lifts(), places(view.site))
        {
            return Err("a running fleet cannot change its doors or lifts, nor the names or the extent of its levels".to_owned());
        }
        view.state.stop_lost_on(&self.layout).map_or(Ok(()), Err)?;
        view.state.schedule.occupants().try_for_each(|it| self.check_floor(view, it, plans))?;
        robots.iter().try_for_each(|new| self.check_refit(view, new))?;
        self.check_fleet(view)?;
        self.check_tasks(view)
    }

    /// No wall may fall on a robot or its permit, and it must have a way on from there.
    fn check_floor(
        &self,
        view: View<'_>,
        it: Occupant<'_>,
        plans: &[Outdated],
    ) -> Result<(), String> {
        let (robot, [driven, permit]) = (it.robot, view.board.stretch(it.robot, it.member));
        let place = match it.floor {
            Floor::Route(plan) => plan.path.position_at(driven),
            Floor::Rest(place) | Floor::Stray(place) => place,
        };
        if self.site.has_new_wall(view.site, it.reach, place, place) {
            return Err(format!("a wall would fall on {robot}, at {place}"));
        }
        let own = plans.iter().find(|plan| plan.robot == *robot);
        // A robot that has given its permit back must still drive to the cut of a revised plan.
        let revised = it.member.plan.as_ref().and_then(|plan| plan.revised.as_ref());
        let permit = revised.map_or(permit, |it| permit.max(it.cut));
        if own.is_some_and(|plan| plan.limit < permit) {
            return Err(format!("a wall would fall on the permit of {robot}"));
        }
        if own.is_some_and(|plan| plan.is_awaited) && view.board.silence(robot).is_some() {
            return Err(format!(
                "a wall would cross the route of {robot}, which is silent and may be anywhere on it"
            ));
        }
        let last = match (it.floor, own) {
            (Floor::Route(plan), Some(own)) => plan.path.position_at(own.limit.min(plan.stop())),
            _ => it.last_place(),
        };
        let has_rest = |site: &Infrastructure| {
            site.resting_places().iter().any(|to| site.can_rest(robot, last, to.position))
        };
        if !has_rest(&self.site) && has_rest(view.site) {
            return Err(format!("{robot} would have no way out from {last}"));
        }
        // The site is known to be workable only with each robot on the same side of the walls as its start.
        let reaches_start = |site: &Infrastructure| {
            let listed = site.robots().iter().find(|it| it.id == *robot);
            listed.is_none_or(|it| site.can_reach(robot, last, it.start))
        };
        if !reaches_start(&self.site) && reaches_start(view.site) {
            return Err(format!(
                "{robot} would be cut off from its start; send it there from {last} first, or give it another"
            ));
        }
        Ok(())
    }

    /// Gates are made for the size that a robot had, so it grows only where it has room at rest.
    fn check_refit(&self, view: View<'_>, new: &Placement) -> Result<(), String> {
        let (robot, member) = (&new.robot, &view.state.members()[&new.robot]);
        if (new.body.radius(), new.body.tracking_error())
            == (member.body.radius(), member.body.tracking_error())
        {
            return Ok(());
        }
        if member.plan.is_some() || view.state.schedule.stray(robot).is_some() {
            return Err(format!("{robot} can change its size only at rest; evacuate it first"));
        }
        if self.site.free_way_for(robot, member.position, member.position).is_none() {
            return Err(format!("at its new size, {robot} would be too near a wall"));
        }
        let dispatch = Dispatch { site: &self.site, ..view.dispatch() };
        let mut others = self.refitted(view).into_iter().filter(|it| it.robot != *robot);
        let gap = new.body.reach() + self.site.clearance();
        if let Some(other) = others.find(|it| {
            it.position.distance(new.position) < gap + it.body.reach()
                && view.state.members()[&it.robot].plan.is_none()
        }) {
            return Err(format!(
                "at their new sizes, {robot} and {} would be too near",
                other.robot
            ));
        }
        let clear = dispatch.require_clear(view.board, robot, new.body, member.position);
        clear.map_err(|objection| {
            format!("{robot} has no room for its new size: {}", objection.reason)
        })
    }

    /// Members that the scenario does not name must fit on the site too.
    fn check_fleet(&self, view: View<'_>) -> Result<(), String> {
        let unlisted =
            Vec::from_iter(view.state.members().iter().filter(|it| self.listed(it.0).is_none()));
        if let Some((id, _)) =
            unlisted.iter().find(|it| it.1.body.reach() > self.site.reach_for(it.0))
        {
            return Err(format!("{id} is wider than any robot of the scenario; add it there"));
        }
        let (robots, places) = (view.state.members().len(), self.site.resting_places().len());
        if robots > places && !unlisted.is_empty() {
            return Err(format!(
                "the site would not be workable: it has {places} resting places for {robots} robots"
            ));
        }
        Ok(())
    }

    /// A task that could be done before must still be.
    fn check_tasks(&self, view: View<'_>) -> Result<(), String> {
        for task in view.state.tasks.open_after(0) {
            let left = task.order.visits().skip(task.reached());
            let Some(mut before) = task.order.through(left.cloned()) else { continue };
            before.robot = task.robot.clone().filter(|_| !task.is_movable());
            let after = before.through(before.visits().filter_map(|it| self.layout.find(it)));
            let Some(after) = after else { continue };
            let (id, goal) = (&task.order.id, after.goal());
            let member = before.robot.as_ref().and_then(|robot| view.state.members().get(robot));
            if member
                .is_some_and(|it| self.site.has_new_wall(view.site, it.body.reach(), goal, goal))
            {
                return Err(format!("a wall would fall on the goal of task {id}"));
            }
            let fleet = view.state.members().iter().map(|(id, member)| {
                let new = self.listed(id);
                let (body, equipment) =
                    new.map_or((member.body, &*member.equipment), |it| (it.body, &it.equipment));
                // Its own place may be gone, and `check_floor` sees that it has a way to its start.
                lookup::Candidate {
                    id,
                    body,
                    equipment,
                    from: new.map_or(member.goal(), |it| it.start),
                }
            });
            let dispatch = Dispatch { site: &self.site, ..view.dispatch() };
            if let Err(refusal) = lookup::check_possible_for(dispatch, fleet, &after)
                && lookup::check_possible(view, &before).is_ok()
            {
                return Err(format!("task {id} could not be finished: {}", refusal.message()));
            }
        }
        Ok(())
    }
}
