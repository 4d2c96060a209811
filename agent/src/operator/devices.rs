//! Doors, lifts and levels as the public messages show them.

use baton_model::{Level, Point};
use baton_proto::{api, message};

use super::view::View;
use crate::ledger::{Holding, Member, RideStage};

impl View<'_> {
    pub(super) fn level_name(self, place: Point) -> String {
        self.site.level_at(place).map(|it| self.site.levels()[it].name.clone()).unwrap_or_default()
    }

    pub(super) fn levels(self) -> Vec<api::Level> {
        let level = |Level { name, elevation, offset, .. }: &Level| {
            message!(api::Level {
                name: name.clone(),
                elevation: *elevation,
                offset: Some((*offset).into())
            })
        };
        self.site.levels().iter().map(level).collect()
    }

    pub(super) fn devices(self) -> Vec<api::DeviceStatus> {
        let doors = self.site.doors().iter().map(|door| self.device(&door.name, false));
        doors.chain(self.site.lifts().iter().map(|lift| self.device(&lift.name, true))).collect()
    }

    fn device(self, name: &str, is_lift: bool) -> api::DeviceStatus {
        let mut shown = message!(api::DeviceStatus {
            name: name.to_owned(),
            is_lift,
            out_of_service: self.state.out_of_service.contains(name),
            fault: self.state.outages.get(name).cloned().unwrap_or_default(),
        });
        for (robot, member) in self.state.members().iter() {
            let hold =
                self.report(robot).and_then(|it| it.holds.iter().find(|hold| hold.device == name));
            let ride = member.ride.as_ref().filter(|ride| ride.lift == name);
            let is_held =
                ride.map(|it| it.stage != RideStage::Waiting).or(hold.map(|it| it.is_granted));
            if let Some(is_held) = is_held {
                if is_held { &mut shown.held_by } else { &mut shown.waiting }
                    .push(robot.to_string());
            }
            if let Some(Holding { level, is_granted: true, .. }) = hold {
                shown.level.clone_from(level);
            }
        }
        shown
    }

    /// What a robot with a ride is doing, in words that follow its name.
    pub(super) fn riding(self, member: &Member) -> Option<String> {
        let ride = member.ride.as_ref()?;
        let (lift, level) = (&ride.lift, self.level_name(ride.to));
        let outage =
            self.state.outage(lift).map(|fault| format!(", but {fault}")).unwrap_or_default();
        Some(match ride.stage {
            _ if member.is_riding() => format!("rides the lift {lift} to {level}{outage}"),
            RideStage::Waiting | RideStage::Claimed => format!("is on its way to the lift {lift}"),
            RideStage::Arrived => format!("leaves the lift {lift}"),
        })
    }
}
