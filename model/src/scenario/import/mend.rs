//! Changes that make an imported site workable: parking on new spurs, and fewer stations.

use super::{edit::local, notes::listed};
use crate::{Infrastructure, Scenario, scenario::schema::Place};

/// Each round mends one shortage, and checks the whole site again.
const MOST_ROUNDS: usize = 24;

pub(super) struct Mended {
    pub scenario: Scenario,
    pub site: Infrastructure,
    /// What was changed, in words.
    pub changes: Vec<String>,
}

/// None unless the result is workable.
pub(super) fn mend(scenario: &Scenario, site: &Infrastructure) -> Option<Mended> {
    let mut last = step(scenario, site)?;
    for _ in 0..MOST_ROUNDS {
        if last.site.check_workable().is_empty() {
            return Some(last);
        }
        let next = step(&last.scenario, &last.site)?;
        last = Mended { changes: [last.changes, next.changes].concat(), ..next };
    }
    None
}

fn step(scenario: &Scenario, site: &Infrastructure) -> Option<Mended> {
    let (mut file, mut changes) = (scenario.file.clone(), Vec::new());
    let unserved = site.unserved_stations();
    if !unserved.is_empty() {
        // A site with nowhere to go is not what anyone wants.
        if site.endpoints().len() < unserved.len() + 2 {
            return None;
        }
        file.remove_endpoints(&unserved);
        changes
            .push(format!("remove {}, which no robot can get to and back from", listed(&unserved)));
    }
    let is_in_the_way = |&it: &usize| site.resting_place_at(site.robots()[it].start).is_none();
    let mut in_the_way = (0..site.robots().len()).rev().filter(is_in_the_way).collect::<Vec<_>>();
    for [foot, end] in site.parking_spurs() {
        let can_move = |&it: &usize| site.standing_room(&site.robots()[it]).contains(&foot);
        let mover = in_the_way.iter().position(can_move).map(|it| in_the_way.remove(it));
        let name = file.add_endpoint(site, "parking-", end);
        file.add_lane(site, [foot, end]);
        let ((level, end), (_, foot)) = (local(site, end), local(site, foot));
        let level = level.map(|it| format!(" of level {}", site.levels()[it].name));
        let level = level.unwrap_or_default();
        let mut change = format!("add {name} at {end}{level}, on a spur from {foot}");
        if let Some(robot) = mover.map(|it| &mut file.robots[it]) {
            (robot.start, robot.level) = (Place::Named(name.clone()), None);
            change += &format!(", and start {} there", robot.id);
        }
        changes.push(change);
        file.parking.push(name);
    }
    let scenario =
        Scenario::checked(file, scenario.source()).ok().filter(|_| !changes.is_empty())?;
    Some(Mended { site: Infrastructure::new(&scenario).ok()?, scenario, changes })
}
