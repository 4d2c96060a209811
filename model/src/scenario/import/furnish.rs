//! Gives an imported site its endpoints and robots.

use std::collections::BTreeSet;

use super::{
    Draft, ImportError, Imported, Notes, Options,
    mend::{Mended, mend},
    notes::kept,
    settle::Settling,
    spread::{Spread, dead_ends},
};
use crate::{
    Infrastructure, Point, Scenario, ScenarioError,
    scenario::schema::{File, Place, RobotFile},
};

/// A site without endpoints gets this many, or two for each robot, as far as they fit.
const DEFAULT_ENDPOINTS: usize = 10;
/// How often endpoints that the full check faults are replaced by others.
const MOST_REPAIRS: usize = 8;

pub(super) fn furnish(
    draft: Draft,
    options: &Options,
    source: &str,
) -> Result<Imported, ImportError> {
    let Draft { mut file, spot, radius, mut notes, provisional } = draft;
    adjust(&mut file, options, &mut notes);
    let (mut scenario, mut site) = match provisional {
        Some(provisional) => {
            let scenario =
                Settling { file, provisional, options, source }.finish(radius, &mut notes)?;
            let site = Infrastructure::new(&scenario)?;
            (scenario, site)
        }
        None => spread_out(file, (spot, radius), options, source, &mut notes)?,
    };
    // A valid infrastructure needs no mending, and on a large map that is much quicker to tell.
    let needs_mending = !site.check().is_empty() && !site.check_workable().is_empty();
    let changes = match needs_mending.then(|| mend(&scenario, &site)).flatten() {
        Some(mended) if options.make_workable => {
            let changes;
            Mended { scenario, site, changes } = mended;
            changes
        }
        offer => offer.map(|it| it.changes).unwrap_or_default(),
    };
    let (kept, left_out) = (kept(&scenario), notes.take_left_out());
    Ok(Imported { scenario, site, kept, changes, left_out, warnings: notes.warnings })
}

/// Places endpoints so that the site is a valid infrastructure, and robots on them.
fn spread_out(
    mut file: File,
    (spot, radius): (Option<Point>, f64),
    options: &Options,
    source: &str,
    notes: &mut Notes,
) -> Result<(Scenario, Infrastructure), ImportError> {
    let own_robots = file.robots.len();
    let robots = options.robots.unwrap_or(own_robots.max(1));
    if let Some(spot) = spot.filter(|_| own_robots == 0) {
        // A roadmap covers only the floor that some robot can reach.
        let start = Place::At(spot.into());
        file.robots.push(RobotFile::disc("r1".to_owned(), options.body(radius)?, start));
    }
    let own = file.endpoints.0.len();
    let (least, most) = match options.endpoints {
        Some(count) if count < robots - own_robots => {
            let cause = format!("{robots} robots need as many endpoints to start on, not {count}");
            return Err(ScenarioError::new(cause).into());
        }
        Some(count) => (count, count),
        None if own + own_robots == 0 => (robots, DEFAULT_ENDPOINTS.max(robots.saturating_mul(2))),
        None => (robots - own_robots, robots - own_robots),
    };
    if options.endpoints.is_some_and(|count| count < own) {
        notes.warn(format!("the file has {own} endpoints of its own, and all are kept"));
    }
    let bare = Bare { scenario: Scenario::checked(file, source)?, has_robots: own_robots > 0 };
    bare.with_endpoints(least, most, robots)
}

/// Applies the options to what the file has.
fn adjust(file: &mut File, options: &Options, notes: &mut Notes) {
    file.clearance = options.clearance.unwrap_or(file.clearance);
    if let Some(count) = options.robots.filter(|&count| count < file.robots.len()) {
        notes.leave_out(format!("the last {} of its robots", file.robots.len() - count));
        let kept = file.robots[..count].iter().map(|robot| (robot.clone(), robot.id.clone()));
        *file = file.with_robots(kept.collect());
    }
    for robot in &mut file.robots {
        robot.max_speed = options.max_speed.unwrap_or(robot.max_speed);
        if options.radius.is_some() {
            (robot.radius, robot.size) = (options.radius, None);
        }
    }
}

struct Bare {
    scenario: Scenario,
    /// If not, its one robot only stands in for those to come.
    has_robots: bool,
}

impl Bare {
    fn with_endpoints(
        &self,
        least: usize,
        most: usize,
        robots: usize,
    ) -> Result<(Scenario, Infrastructure), ImportError> {
        let own = self.scenario.endpoints().len();
        if own >= most {
            return Ok(self.with(&[], robots)?);
        }
        let bare = Infrastructure::new(&self.scenario)?;
        let starts = bare.robots().iter().filter(|_| self.has_robots).map(|robot| robot.start);
        let mut kept: Vec<Point> = bare.endpoints().iter().map(|it| it.position).collect();
        let named: BTreeSet<_> = kept.iter().map(|at| at.bits()).collect();
        kept.extend(starts.filter(|at| !named.contains(&at.bits())));
        let mut spread: Box<dyn Iterator<Item = Point>> = match bare.lanes() {
            [] => Box::new(Spread::new(&bare, &self.scenario.walls(), &kept)),
            _ => Box::new(dead_ends(&bare, kept.clone())),
        };
        let (mut added, was_valid) = (Vec::new(), bare.check().is_empty());
        for repairs_left in (0..=MOST_REPAIRS).rev() {
            let missing = most - own - added.len();
            added.extend(spread.by_ref().take(missing).map(|at| self.rounded(at, bare.reach())));
            if added.is_empty() && kept.is_empty() {
                added.push(bare.robots()[0].start);
            }
            if own + added.len() < least {
                break;
            }
            let (scenario, site) = self.with(&added, robots)?;
            let troubles = if was_valid { site.check() } else { Vec::new() };
            if troubles.is_empty() {
                return Ok((scenario, site));
            }
            let faulted: BTreeSet<&str> = troubles.iter().flat_map(|it| it.to_move()).collect();
            let sound = site.endpoints()[own..].iter().filter(|it| !faulted.contains(&it.name[..]));
            added = sound.map(|endpoint| endpoint.position).collect();
            added.truncate(if repairs_left == 0 { least.saturating_sub(own + 1) } else { most });
        }
        Err(ImportError::no_room(least, own + added.len(), bare.reach()))
    }

    /// To a hundredth of the reach or finer. On the file's own roadmap or lanes, a vertex stays exact.
    fn rounded(&self, at: Point, reach: f64) -> Point {
        if self.scenario.roadmap().is_some() || !self.scenario.lanes().is_empty() {
            return at;
        }
        let steps = 10_f64.powi((100.0 / reach).log10().ceil() as i32);
        Point::from([at.x, at.y].map(|value| (value * steps).round() / steps + 0.0))
    }

    fn with(
        &self,
        added: &[Point],
        robots: usize,
    ) -> Result<(Scenario, Infrastructure), ScenarioError> {
        let mut file = self.scenario.file.clone();
        let taken: BTreeSet<&String> = self.scenario.endpoints().iter().map(|it| &it.0).collect();
        let names = (1..).map(|number| format!("e{number}")).filter(|name| !taken.contains(name));
        file.endpoints.0.extend(names.zip(added.iter().map(|&at| at.into())));
        if let Some((first, _)) = file.endpoints.0.first().filter(|_| !self.has_robots) {
            file.robots[0].start = Place::Named(first.clone());
        }
        let scenario = Scenario::checked(file, self.scenario.source())?.with_robots(robots)?;
        let site = Infrastructure::new(&scenario)?;
        Ok((scenario, site))
    }
}
