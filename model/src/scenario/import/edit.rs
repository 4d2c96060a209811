//! Changes to a scenario file, in site coordinates, on whichever level they fall.

use std::collections::BTreeSet;

use crate::{
    Infrastructure, Point,
    scenario::{
        maps::Endpoints,
        schema::{File, LaneFile, Place, RobotFile},
    },
};

/// The index of a point's level, and the point in that level's coordinates. A tenth of a millimetre
/// is fine enough for it to stay on its lane.
pub(super) fn local(site: &Infrastructure, at: Point) -> (Option<usize>, Point) {
    let level = site.level_at(at);
    let own = at - level.map(|level| site.levels()[level].offset).unwrap_or_default();
    (level, [own.x, own.y].map(|value| (value * 1e4).round() / 1e4 + 0.0).into())
}

impl RobotFile {
    pub(super) fn start_at(&mut self, site: &Infrastructure, at: Point) {
        let (level, own) = local(site, at);
        (self.start, self.level) = match site.endpoint_at(at) {
            Some(endpoint) => (Place::Named(endpoint.name.clone()), None),
            None => (Place::At(own.into()), level.map(|it| site.levels()[it].name.clone())),
        };
    }
}

impl File {
    fn endpoint_lists(&mut self) -> impl Iterator<Item = &mut Endpoints> {
        self.levels.iter_mut().map(|level| &mut level.endpoints).chain([&mut self.endpoints])
    }

    pub(super) fn first_endpoint(&mut self) -> Option<String> {
        self.endpoint_lists().find_map(|list| Some(list.0.first()?.0.clone()))
    }

    /// Adds an endpoint whose name is the prefix and a number, and returns that name.
    pub(super) fn add_endpoint(
        &mut self,
        site: &Infrastructure,
        prefix: &str,
        at: Point,
    ) -> String {
        let mut taken = BTreeSet::from_iter(self.groups.0.iter().map(|it| it.0.clone()));
        taken.extend(self.endpoint_lists().flat_map(|list| &list.0).map(|it| it.0.clone()));
        let mut names = (1..).map(|number| format!("{prefix}{number}"));
        let name = names.find(|name| !taken.contains(name)).unwrap_or_default();
        let (level, at) = local(site, at);
        let list = level.map_or(&mut self.endpoints, |level| &mut self.levels[level].endpoints);
        list.0.push((name.clone(), at.into()));
        name
    }

    pub(super) fn add_lane(&mut self, site: &Infrastructure, ends: [Point; 2]) {
        let points = ends.map(|end| Place::At(local(site, end).1.into())).into();
        let lane = LaneFile { name: None, points, one_way: false, max_speed: None, robots: None };
        let level = site.level_at(ends[0]);
        level.map_or(&mut self.lanes, |level| &mut self.levels[level].lanes).push(lane);
    }

    /// Removes stations, and all that names them. Lanes keep their points.
    pub(super) fn remove_endpoints(&mut self, names: &[String]) {
        let names = BTreeSet::from_iter(names);
        let on_levels = self.levels.iter_mut().map(|it| (&mut it.endpoints, &mut it.lanes));
        for (endpoints, lanes) in on_levels.chain([(&mut self.endpoints, &mut self.lanes)]) {
            for (name, position) in endpoints.0.extract_if(.., |it| names.contains(&it.0)) {
                let (named, points) =
                    (Place::Named(name), lanes.iter_mut().flat_map(|it| &mut it.points));
                points.filter(|it| **it == named).for_each(|it| *it = Place::At(position));
            }
        }
        self.headings.retain(|name, _| !names.contains(name));
        self.groups.0.iter_mut().for_each(|(_, all)| all.retain(|it| !names.contains(it)));
        let emptied = Vec::from_iter(self.groups.0.extract_if(.., |it| it.1.is_empty()));
        self.queues
            .0
            .retain(|(it, _)| !names.contains(it) && emptied.iter().all(|group| group.0 != *it));
    }
}
