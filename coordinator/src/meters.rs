//! The coordinator's metrics, which are of the whole fleet.

use baton_proto::{
    api::{self, RobotActivity},
    net::{Metrics, Readings},
};

use crate::{FleetClient, gateway::DEADLINE, json::word};

impl FleetClient {
    /// Has each scrape of `metrics` ask the fleet for its status.
    pub fn measure(&self, metrics: &Metrics) {
        let fleet = self.0.clone().within(DEADLINE);
        metrics.gather(move |mut readings| {
            let fleet = fleet.clone();
            async move {
                let status = fleet.get_status().await;
                readings.gauge("fleet_up", "Whether any agent answers", f64::from(status.is_ok()));
                status.iter().for_each(|status| read_fleet(status, &mut readings));
                status.iter().for_each(|status| read_shift(status, &mut readings));
                readings
            }
        });
    }
}

fn read_shift(status: &api::FleetStatus, readings: &mut Readings) {
    let unresolved = status.tasks.iter().filter(|it| it.state() == api::TaskState::Unresolved);
    let chargers = status.chargers.iter().filter(|charger| !charger.out_of_service);
    for (name, help, value) in [
        ("tasks_late", "Open tasks that are past their due time", status.tasks_late as f64),
        ("tasks_unresolved", "Tasks whose action needs an operator", unresolved.count() as f64),
        ("chargers_in_service", "Chargers that robots may use", chargers.count() as f64),
        ("site_version", "How often the site has been changed", status.site_version as f64),
    ] {
        readings.gauge(&format!("fleet_{name}"), help, value);
    }
    let charges = status.robots.iter().filter_map(|it| Some((it.id.clone(), it.battery?.charge)));
    readings.gauges(
        ("fleet_robot_charge", "robot"),
        "The share of a battery that is left",
        charges,
    );
}

fn read_fleet(status: &api::FleetStatus, readings: &mut Readings) {
    let quorum = f64::from(status.has_quorum);
    readings.gauge("fleet_quorum", "Whether a majority of the keepers answers", quorum);
    readings.gauge("fleet_tasks_open", "Tasks that have not ended", status.tasks_open as f64);
    let (level, outdated) = (status.feature_level.max(1), status.members_to_upgrade.len());
    readings.gauge("fleet_feature_level", "The feature level of the ledger", f64::from(level));
    readings.gauge(
        "fleet_members_to_upgrade",
        "Members that keep that level down",
        outdated as f64,
    );
    let planning = status.planning.unwrap_or_default();
    for (name, help, count) in [
        ("tasks_done", "Tasks done since the fleet was founded", status.tasks_done as f64),
        ("tasks_failed", "Tasks failed since then", status.tasks_failed as f64),
        ("tasks_cancelled", "Tasks cancelled since then", status.tasks_cancelled as f64),
        ("revisions", "Plans revised on the way since then", status.revisions as f64),
        ("tokens_minted", "Tokens minted since then", status.token_epoch as f64),
        ("searches", "Searches for a plan by the agents now running", planning.searches as f64),
        ("planning_seconds", "The summed time of those searches", planning.total),
    ] {
        readings.counter(&format!("fleet_{name}"), help, count);
    }
    let activities = (1..).map_while(|number| RobotActivity::try_from(number).ok());
    let counts = activities.map(|activity| {
        let robots = status.robots.iter().filter(|robot| robot.activity() == activity);
        (word(activity.as_str_name()), robots.count() as f64)
    });
    readings.gauges(("fleet_robots", "activity"), "Robots, by what they do", counts);
    let is_silent = |robot: &api::RobotStatus| f64::from(robot.activity() == RobotActivity::Silent);
    let silent = status.robots.iter().map(|robot| (robot.id.clone(), is_silent(robot)));
    readings.gauges(("fleet_robot_silent", "robot"), "Whether a robot's agent is silent", silent);
}
