//! Gives a site with lanes or levels its robots and further endpoints. Robots go on resting places.

use std::{cmp::Reverse, collections::BTreeSet};

use super::{ImportError, Notes, Options, spread::dead_ends};
use crate::{
    Infrastructure, Point, RestKind, Robot, Scenario,
    scenario::{
        places::Checked,
        schema::{File, Place, RobotFile},
    },
};

/// Robots are placed one by one, each against all others.
const MOST_ROBOTS: usize = 10_000;

/// What a reader leaves to be decided.
#[derive(Default)]
pub(super) struct Provisional {
    /// The robots that have no start yet.
    pub robots: BTreeSet<String>,
    /// The endpoints that stay only if a robot can get to them and back.
    pub endpoints: BTreeSet<String>,
}

pub(super) struct Settling<'a> {
    pub file: File,
    pub provisional: Provisional,
    pub options: &'a Options,
    pub source: &'a str,
}

impl Settling<'_> {
    /// `radius` is that of the robots, if the file has none.
    pub fn finish(mut self, radius: f64, notes: &mut Notes) -> Result<Scenario, ImportError> {
        super::layout::at_most(self.options.robots.unwrap_or(0), MOST_ROBOTS, "robots")?;
        let has_robots = !self.file.robots.is_empty();
        if !has_robots {
            let start = Place::At(Point::default().into());
            self.file.robots.push(RobotFile::disc("r1".into(), self.options.body(radius)?, start));
            self.provisional.robots.insert("r1".into());
        }
        self.gather()?;
        if !has_robots {
            self.staff_levels()?;
        }
        let mut unserved = self.site()?.unserved_stations();
        unserved.retain(|name| {
            let is_start = |robot: &RobotFile| robot.start == Place::Named(name.clone());
            self.provisional.endpoints.contains(name) && !self.file.robots.iter().any(is_start)
        });
        notes.leave_out_each(
            "nodes that no robot can get to and back from, as endpoints",
            &unserved,
        );
        self.file.remove_endpoints(&unserved);
        self.add_endpoints(notes)?;
        self.add_robots();
        self.place_robots()?;
        Ok(Scenario::checked(self.file, self.source)?)
    }

    /// The site as it is so far. Its robots may stand on each other.
    fn site(&self) -> Checked<Infrastructure> {
        Infrastructure::new(&Scenario::well_formed(self.file.clone(), self.source)?)
    }

    /// Puts each robot that has no start where it can serve the most endpoints.
    fn gather(&mut self) -> Checked {
        let Some(first) = self.file.first_endpoint() else { return Ok(()) };
        let unplaced = self.provisional.robots.clone();
        for robot in self.file.robots.iter_mut().filter(|it| unplaced.contains(&it.id)) {
            robot.start = Place::Named(first.clone());
        }
        let site = self.site()?;
        for (robot, own) in self.file.robots.iter_mut().zip(site.robots()) {
            let hub = unplaced.contains(&robot.id).then(|| site.busiest_endpoint(&own.id, None));
            hub.flatten().inspect(|&hub| robot.start_at(&site, hub));
        }
        Ok(())
    }

    /// Adds a robot for each level that no lift leads to.
    fn staff_levels(&mut self) -> Checked {
        let site = self.site()?;
        let (id, mut starts) = (&site.robots()[0].id, vec![site.robots()[0].start]);
        for hub in (0..site.levels().len()).filter_map(|it| site.busiest_endpoint(id, Some(it))) {
            let has_robot = |&it: &Point| {
                site.level_at(it) == site.level_at(hub) || site.can_reach(id, it, hub)
            };
            if self.options.robots.is_none_or(|most| starts.len() < most)
                && !starts.iter().any(has_robot)
            {
                starts.push(hub);
                let mut robot =
                    RobotFile { id: format!("r{}", starts.len()), ..self.file.robots[0].clone() };
                robot.start_at(&site, hub);
                self.provisional.robots.insert(robot.id.clone());
                self.file.robots.push(robot);
            }
        }
        Ok(())
    }

    /// At dead ends first, and then wherever is furthest from the others.
    fn add_endpoints(&mut self, notes: &mut Notes) -> Result<(), ImportError> {
        let Some(wanted) = self.options.endpoints else { return Ok(()) };
        let site = self.site()?;
        let mut taken = Vec::from_iter(site.endpoints().iter().map(|it| it.position));
        if taken.len() > wanted {
            notes.warn(format!(
                "the file has {} endpoints of its own, and all are kept",
                taken.len()
            ));
        }
        let usable = Vec::from_iter(site.robots().iter().flat_map(|it| site.standing_room(it)));
        let known = BTreeSet::from_iter(usable.iter().map(|at| at.bits()));
        let mut ends =
            dead_ends(&site, taken.clone()).filter(|at| known.contains(&at.bits())).fuse();
        let gap = |at: Point, taken: &[Point]| {
            taken.iter().map(|it| it.distance(at)).fold(f64::MAX, f64::min)
        };
        let mut gaps = Vec::from_iter(usable.iter().map(|&at| (gap(at, &taken), at)));
        while taken.len() < wanted {
            let furthest = gaps.iter().max_by(|a, b| a.0.total_cmp(&b.0));
            let furthest = furthest.filter(|it| it.0 >= 2.0 * site.reach() + site.clearance());
            let Some(at) = ends.next().or(furthest.map(|it| it.1)) else {
                return Err(ImportError::no_room(wanted, taken.len(), site.reach()));
            };
            self.file.add_endpoint(&site, "e", at);
            gaps.iter_mut().for_each(|(gap, other)| *gap = gap.min(other.distance(at)));
            taken.push(at);
        }
        Ok(())
    }

    /// Copies the file's robots in turn, with their lanes.
    fn add_robots(&mut self) {
        let given = &self.file.robots;
        let taken = BTreeSet::from_iter(given.iter().map(|robot| &robot.id));
        let ids = (given.len() + 1..).map(|it| format!("r{it}")).filter(|id| !taken.contains(id));
        let mut robots = Vec::from_iter(given.iter().map(|it| (it.clone(), it.id.clone())));
        let missing = self.options.robots.unwrap_or(0).saturating_sub(given.len());
        for (id, model) in ids.zip(given.iter().cycle()).take(missing) {
            self.provisional.robots.insert(id.clone());
            robots.push((RobotFile { id, goal: None, ..model.clone() }, model.id.clone()));
        }
        self.file = self.file.with_robots(robots);
    }

    fn place_robots(&mut self) -> Result<(), ImportError> {
        let site = self.site()?;
        let is_unplaced = |robot: &Robot| self.provisional.robots.contains(robot.id.as_str());
        let placed = site.robots().iter().filter(|robot| !is_unplaced(robot));
        let mut taken = Vec::from_iter(placed.map(|robot| robot.start));
        for (robot, own) in self.file.robots.iter_mut().zip(site.robots()) {
            if is_unplaced(own) {
                let no_room = ImportError::no_room(site.robots().len(), taken.len(), site.reach());
                let start = free_start(&site, own, &taken).ok_or(no_room)?;
                robot.start_at(&site, start);
                taken.push(start);
            }
        }
        Ok(())
    }
}

/// Parking, or else another resting place on the level with the most to spare, or else any floor.
fn free_start(site: &Infrastructure, robot: &Robot, taken: &[Point]) -> Option<Point> {
    // A start is rounded when it is written.
    let apart = 2.0 * site.reach() + site.clearance() + 1e-3;
    let is_free = |at: &Point| taken.iter().all(|it| it.distance(*at) >= apart);
    let room = site.standing_room(robot);
    let usable = BTreeSet::from_iter(room.iter().map(|at| at.bits()));
    let mut free = site.resting_places().to_vec();
    free.retain(|it| usable.contains(&it.position.bits()) && is_free(&it.position));
    let mut spare = vec![0; site.levels().len().max(1)];
    let level = |at: Point| site.level_at(at).unwrap_or(0);
    free.iter().for_each(|place| spare[level(place.position)] += 1);
    let best = free.iter().min_by_key(|place| {
        let spare = spare[level(place.position)];
        let rank = match place.kind {
            RestKind::Parking => 0,
            RestKind::Station => 1,
            _ => 2,
        };
        (spare == 1, rank, Reverse(spare))
    });
    best.map(|place| place.position).or_else(|| room.into_iter().find(is_free))
}
