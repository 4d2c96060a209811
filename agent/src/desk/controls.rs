//! Pausing robots, and closing areas.

use std::time::{Duration, Instant};

use baton_model::{Area, RobotId};
use baton_proto::{api, message, name};
use tonic::Status;

use super::{Desk, View, choice};
use crate::{
    ledger::{Change, Entry, RefusalKind},
    wire::{read_area, write_area},
};

/// How long a change goes on losing its turn to other operators' before it gives up.
const PATIENCE: Duration = Duration::from_secs(2);

impl Desk {
    pub(super) async fn pause(
        &self,
        selection: &api::RobotSelection,
        paused: bool,
    ) -> Result<api::RobotSelection, Status> {
        if selection.all != selection.robots.is_empty() {
            return Err(Status::invalid_argument("give some robots, or all"));
        }
        let named = selection.robots.iter().map(|robot| name("robots", robot));
        let mut robots: Vec<RobotId> = named.collect::<Result<_, _>>()?;
        self.control(|view| {
            if selection.all {
                robots = view.state.members.keys().cloned().collect();
            }
            let mut to_change = Vec::new();
            for robot in &robots {
                let member = view.state.members.get(robot);
                if member.ok_or_else(|| choice::unknown_robot(view.state, robot))?.paused != paused
                {
                    to_change.push(robot.clone());
                }
            }
            Ok((!to_change.is_empty()).then_some(Change::Pause { robots: to_change, paused }))
        })
        .await?;
        self.wake(&robots);
        Ok(message!(api::RobotSelection {
            robots: robots.iter().map(ToString::to_string).collect(),
            all: selection.all,
        }))
    }

    pub(super) async fn close(&self, area: api::Area) -> Result<api::ClosedArea, Status> {
        let (name, area) = read_area(area)?;
        self.control(|view| {
            let is_closed = view.state.closed.get(&name) == Some(&area);
            Ok((!is_closed).then(|| Change::Close { name: name.clone(), area: area.clone() }))
        })
        .await?;
        Ok(self.view(|view| view.closed_area(&name, &area)))
    }

    pub(super) async fn reopen(&self, name: &str) -> Result<(), Status> {
        let mut was_closed = false;
        self.control(|view| {
            let is_closed = view.state.closed.contains_key(name);
            was_closed |= is_closed;
            if !was_closed {
                let known = view.state.closed.keys().map(String::as_str);
                return Err(choice::not_found("the fleet has no closed area", name, known));
            }
            Ok(is_closed.then(|| Change::Reopen(name.to_owned())))
        })
        .await?;
        let is_due = |view: View<'_>, robot: &RobotId| view.state.due(robot).is_some();
        let waiting: Vec<_> = self.view(|view| {
            view.state.members.keys().filter(|it| is_due(view, it)).cloned().collect()
        });
        self.wake(&waiting);
        Ok(())
    }

    /// Appends the change that is still `needed`, if any is.
    async fn control(
        &self,
        mut needed: impl FnMut(View<'_>) -> Result<Option<Change>, Status>,
    ) -> Result<(), Status> {
        let started = Instant::now();
        self.0.replica.refresh().await?;
        while let (after, Some(change)) =
            self.view(|view| needed(view).map(|it| (view.state.controls, it)))?
        {
            if started.elapsed() > PATIENCE {
                return Err(Status::unavailable("other changes came first at each try"));
            }
            match self.0.replica.append(&Entry::Control { after, change }).await? {
                None => break,
                Some(refusal)
                    if matches!(refusal.kind, RefusalKind::Stale | RefusalKind::Unknown) => {}
                refusal => return Err(self.refused(refusal)),
            }
        }
        Ok(())
    }
}

impl View<'_> {
    /// An area, and the robots that are in it or will be.
    pub(super) fn closed_area(self, name: &str, area: &Area) -> api::ClosedArea {
        let mut shown = message!(api::ClosedArea { area: Some(write_area(name, area)) });
        for (robot, member) in self.state.members.iter() {
            let closures = self.outlook().closures(member);
            match &member.plan {
                Some(plan) if closures.touches(area, &plan.path, self.driven(robot, member)) => {
                    shown.committed.push(robot.to_string());
                }
                None if closures.holds(area, member.position) => {
                    shown.resting.push(robot.to_string())
                }
                _ => {}
            }
        }
        shown
    }
}
