//! Fewer or more robots than the file has.

use std::collections::BTreeSet;

use super::{
    RobotEntry, Scenario, ScenarioError,
    schema::{File, Place, RobotFile},
    validate::{gap, misplaced},
};

/// Added robots copy the file's in turn. They fill parking first, to leave the goals of tasks free.
pub(super) fn robots(scenario: &Scenario, count: usize) -> Result<File, ScenarioError> {
    let given = &scenario.file.robots;
    if count == 0 {
        return Err(ScenarioError::new("a run needs at least one robot"));
    }
    let mut robots: Vec<RobotFile> = given.iter().take(count).cloned().collect();
    let mut standing = scenario.robots.clone();
    let taken: BTreeSet<&String> = given.iter().map(|robot| &robot.id).collect();
    let mut ids = (given.len() + 1..).map(|at| format!("r{at}")).filter(|id| !taken.contains(id));
    let parking: BTreeSet<&String> = scenario.parking().iter().collect();
    let mut endpoints: Vec<_> = scenario.endpoints().iter().collect();
    endpoints.sort_by_key(|(name, _)| !parking.contains(name));
    let walls = scenario.walls();
    for (name, position) in endpoints {
        if robots.len() == count {
            break;
        }
        let model = robots.len() % given.len();
        let entry = RobotEntry { start: *position, ..scenario.robots[model].clone() };
        let is_free = misplaced(&walls, *position, entry.shape.half_size().x).is_none()
            && standing.iter().all(|other| gap(&entry, other) >= -1e-9);
        if is_free && let Some(id) = ids.next() {
            let start = Place::Named(name.clone());
            robots.push(RobotFile { id, start, level: None, goal: None, ..given[model].clone() });
            standing.push(entry);
        }
    }
    if robots.len() < count {
        return Err(ScenarioError::new(format_args!(
            "{count} robots were asked for, but only {} fit: its own {} and {} on free endpoints",
            robots.len(),
            given.len(),
            robots.len() - given.len()
        )));
    }
    let models = given.iter().cycle().map(|model| model.id.clone());
    Ok(scenario.file.with_robots(robots.into_iter().zip(models).collect()))
}
