//! Robots, areas and the fleet as the public messages show them.

use baton_model::{Area, RobotId};
use baton_proto::{
    api::{self, RobotActivity},
    members, message,
};

use super::{listing::PAGE, task_status::Hindrance, view::View};
use crate::{
    ledger::{Floor, Member, Report, Searches, Task},
    wire::write_area,
};

impl View<'_> {
    pub fn activity(self, robot: &RobotId, member: &Member) -> RobotActivity {
        let report = self.report(robot);
        if member.address.is_empty() {
            RobotActivity::Starting
        } else if self.board.silence(robot).is_some() {
            RobotActivity::Silent
        } else if self.state.restoration.unlocated.contains(robot) {
            RobotActivity::Starting
        } else if self.state.schedule.stray(robot).is_some() {
            RobotActivity::Astray
        } else if report.is_some_and(|report| !report.ready) {
            RobotActivity::Starting
        } else if report.is_some_and(|report| report.stalled > 0.0 || report.faulty) {
            RobotActivity::Stalled
        } else if self.has_paused(robot, member) {
            RobotActivity::Paused
        } else if self.state.tasks.next(robot).is_some_and(Task::is_at_stop) {
            RobotActivity::Working
        } else if member.evacuation.is_some() && member.trip().is_none() {
            let is_there = self.dispatch().is_refuge(robot, member.position);
            if is_there { RobotActivity::Paused } else { RobotActivity::Waiting }
        } else if member.is_riding() {
            RobotActivity::Waiting
        } else if member.is_on_charger() && self.state.wanted(robot).is_none() {
            RobotActivity::Charging
        } else if member.claim.is_some() && member.trip().is_none() {
            RobotActivity::Waiting
        } else if member.trip().is_some() {
            let is_held = report.is_some_and(|report| !report.waiting_for.is_empty());
            if is_held { RobotActivity::Waiting } else { RobotActivity::Driving }
        } else {
            match self.state.tasks.next(robot).map(|task| self.hindrance(robot, member, task)) {
                Some(Some(_)) => RobotActivity::Waiting,
                Some(None) => RobotActivity::Planning,
                // A new leader has no reports yet, and a first one may not be ready.
                None if report.is_none() => RobotActivity::Starting,
                None => RobotActivity::Idle,
            }
        }
    }

    /// Whether a robot is paused, and has driven all that it was permitted.
    fn has_paused(self, robot: &RobotId, member: &Member) -> bool {
        let has_stopped =
            |report: &Report| report.paused && report.progress.distance >= report.progress.permit;
        member.paused && (member.trip().is_none() || self.report(robot).is_some_and(has_stopped))
    }

    pub fn robot(self, robot: &RobotId, member: &Member, cut_off: Option<f64>) -> api::RobotStatus {
        let activity = self.activity(robot, member);
        let next = self.state.tasks.next(robot);
        let Hindrance { reason, robots } = self.explain(robot, member, activity);
        let revised = member.trip().and_then(|plan| plan.revised.as_ref());
        let position = (member.plan.as_ref())
            .map_or(member.position, |plan| plan.path.position_at(self.driven(robot, member)));
        message!(api::RobotStatus {
            id: robot.to_string(),
            address: member.address.to_string(),
            body: Some(member.body.into()),
            position: Some(
                self.state.schedule.stray(robot).map_or(position, |it| it.position).into()
            ),
            activity: activity.into(),
            task: next.map(|task| task.order.id.to_string()).unwrap_or_default(),
            endpoint: self.endpoint_at(member.goal()).unwrap_or_default(),
            waiting_for: robots.iter().map(ToString::to_string).collect(),
            reason,
            paused: member.paused,
            evacuating: member.evacuation.is_some(),
            revision: revised.map(|revised| revised.reason.clone()).unwrap_or_default(),
            battery: self.report(robot).and_then(|report| report.battery).map(Into::into),
            position_age: self.position_age(robot, member, cut_off),
            equipment: Some(member.equipment.as_ref().into()),
            loads: self.state.tasks.loads_on(robot).iter().map(Into::into).collect(),
            charger: member.charger().map(|it| it.0.to_owned()).unwrap_or_default(),
            needs_charge: member.needs_charge(),
            level: self.level_name(member.position),
            wait: self.wait((robot, member), activity, &robots),
            lift: member.ride.as_ref().map(|ride| ride.lift.clone()).unwrap_or_default(),
        })
    }

    pub fn plan(self, robot: &RobotId, member: &Member) -> Option<api::PlanStatus> {
        let (plan, [progress, permit]) = (member.trip()?, self.board.stretch(robot, member));
        Some(message!(api::PlanStatus {
            number: plan.id.0,
            path: Some(plan.way().as_ref().into()),
            progress,
            permit,
            driver_offset: plan.offset(),
            report_age: self
                .board
                .posting(robot)
                .filter(|it| plan.offset_of(it.report.progress.plan).is_some())
                .map(|it| it.age),
        }))
    }

    fn why_unlocated(self, robot: &RobotId) -> String {
        let cause = match self.report(robot).filter(|_| self.board.silence(robot).is_none()) {
            Some(report) if report.faulty => &report.reason,
            Some(_) => "it has yet to be seen standing still",
            None => "its agent does not report",
        };
        format!("it may be anywhere since the restore, and no robot moves meanwhile: {cause}")
    }

    fn explain(self, robot: &RobotId, member: &Member, activity: RobotActivity) -> Hindrance {
        let alone = Hindrance::alone;
        if self.state.restoration.unlocated.contains(robot) {
            return alone(self.why_unlocated(robot));
        }
        if member.address.is_empty() {
            let fault =
                self.report(robot).filter(|it| it.faulty).map(|it| format!(": {}", it.reason));
            return alone(format!("its agent has not started{}", fault.unwrap_or_default()));
        }
        if let Some(silence) = self.board.silence(robot) {
            return alone(format!(
                "its agent has not reported for {silence:.0} s, so its position is the last known"
            ));
        }
        if let Some(hindrance) = self.state.restoration.hindrance() {
            return alone(hindrance);
        }
        if let Some(task) =
            self.state.tasks.next(robot).filter(|_| activity == RobotActivity::Working)
        {
            return alone(self.open_state(task).1);
        }
        if let Some(riding) =
            self.riding(member).filter(|_| member.is_riding() && activity == RobotActivity::Waiting)
        {
            return alone(format!("it {riding}"));
        }
        if activity == RobotActivity::Paused && !member.paused {
            return alone("it is evacuated, and stays until it is resumed".to_owned());
        }
        if activity == RobotActivity::Waiting
            && member.evacuation.is_none()
            && let Some(hindrance) =
                self.state.due(robot).and_then(|task| self.hindrance(robot, member, task))
        {
            return hindrance;
        }
        let Some(report) = self.report(robot) else { return alone(String::new()) };
        if activity == RobotActivity::Waiting && member.trip().is_none() && report.reason.is_empty()
        {
            let charging = self.charging(member).map(|charging| format!("it {charging}"));
            if let Some(reason) = charging.or_else(|| self.held_back(robot, member)) {
                return alone(reason);
            }
        }
        let reason = match activity {
            RobotActivity::Stalled if report.reason.is_empty() => {
                format!("it has not moved for {:.0} s", report.stalled)
            }
            RobotActivity::Driving
                if let Some(plan) = member.plan.as_ref().filter(|it| it.serves().is_none()) =>
            {
                format!("it {}", self.off_task(robot, member, plan))
            }
            _ => report.reason.clone(),
        };
        Hindrance { reason, robots: report.waiting_for.clone() }
    }

    /// `cut_off` is for how many seconds the ledger has been out of reach, if it is.
    pub fn status(
        self,
        mut keepers: Vec<members::Keeper>,
        cut_off: Option<f64>,
    ) -> api::FleetStatus {
        let has_quorum = cut_off.is_none();
        let is_late = |task: &&Task| self.is_late(task);
        let reports = || self.board.postings.iter().map(|posting| &posting.report);
        let holders = reports().filter_map(|report| report.holder.as_ref());
        let holder = holders.chain(&self.state.holder).max();
        let mut searches = Searches::default();
        reports().for_each(|report| searches.add(report.searches));
        let Searches { count, total, longest } = searches;
        keepers.iter_mut().for_each(|keeper| keeper.leader &= has_quorum);
        let keeper = |members::Keeper { id, address, leader }| {
            message!(api::KeeperStatus { id, address, leader })
        };
        let endpoints = self.site.endpoints().iter().map(|endpoint| {
            message!(api::Endpoint {
                name: endpoint.name.clone(),
                position: Some(endpoint.position.into()),
                heading: endpoint.heading,
            })
        });
        message!(api::FleetStatus {
            robots: self
                .state
                .members()
                .iter()
                .map(|(id, member)| self.robot(id, member, cut_off))
                .collect(),
            tasks: self.state.tasks.open_after(0).take(PAGE).map(|it| self.task(it)).collect(),
            tasks_open: self.state.tasks.open_count() as u64,
            tasks_done: self.state.tasks.done,
            tasks_failed: self.state.tasks.failed,
            tasks_cancelled: self.state.tasks.cancelled,
            token_holder: holder.map(|holder| holder.robot.to_string()).unwrap_or_default(),
            token_epoch: holder.map_or(0, |holder| holder.epoch),
            token_passes: holder.map_or(0, |holder| holder.passes),
            keepers: keepers.into_iter().map(keeper).collect(),
            has_quorum,
            feature_level: self.state.level(),
            endpoints: endpoints.collect(),
            closed_areas: self
                .state
                .closed
                .iter()
                .map(|it| self.closed_area(it.0, &it.1.area))
                .collect(),
            revisions: self.state.revisions,
            chargers: self.chargers(),
            devices: self.devices(),
            levels: self.levels(),
            site_version: self.state.sites.version(),
            time: self.board.time,
            last_event: self.state.tasks.journal.count,
            tasks_late: self.state.tasks.open_after(0).filter(is_late).count() as u64,
            planning: Some(message!(api::PlanningTime { searches: count, total, longest })),
        })
    }

    /// How old a robot's position is at least, if it is only the last known.
    fn position_age(self, robot: &RobotId, member: &Member, cut_off: Option<f64>) -> Option<f64> {
        let (posting, silence) = (self.board.posting(robot), self.board.silence(robot));
        let is_unseen = posting.is_some_and(|it| !it.report.ready && it.report.unseen > 0.0);
        let age = posting.map_or(self.board.listening, |it| it.age + it.report.unseen);
        let is_old = cut_off.is_some() || silence.is_some() || is_unseen;
        (is_old && !member.address.is_empty()).then(|| age + cut_off.unwrap_or(0.0))
    }

    /// An area, and the robots that are in it or will be.
    pub fn closed_area(self, name: &str, area: &Area) -> api::ClosedArea {
        let mut shown = message!(api::ClosedArea { area: Some(write_area(name, area)) });
        let sighting = self.state.closed.get(name).and_then(|closure| closure.sighting.as_ref());
        shown.reported_by = sighting.map(|it| it.robot.to_string()).unwrap_or_default();
        for it in self.state.schedule.occupants() {
            let (closures, robot) = (self.dispatch().closures(it.member), it.robot.to_string());
            match it.floor {
                Floor::Route(plan) if !plan.is_at_stop => {
                    let [driven, permit] = self.board.stretch(it.robot, it.member);
                    let Some(entry) = closures.entry(area, &plan.way(), driven) else { continue };
                    // At feature level 1 it drives through.
                    let enters =
                        entry < permit || closures.holds(area, plan.path.position_at(driven));
                    shown
                        .entering
                        .extend((enters || !self.state.can_revise()).then(|| robot.clone()));
                    shown.committed.push(robot);
                }
                floor => {
                    let at = if let Floor::Stray(at) = floor { at } else { it.member.position };
                    let is_new = closures.holds(area, at) && !shown.resting.contains(&robot);
                    shown.resting.extend(is_new.then_some(robot));
                }
            }
        }
        shown
    }
}
