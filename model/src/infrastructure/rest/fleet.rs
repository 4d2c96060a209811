//! Where each robot of a fleet works, and how much floor a standing robot takes.

use std::collections::{BTreeMap, BTreeSet};

use rstar::primitives::GeomWithData;

use crate::{
    Infrastructure, Point, Robot,
    infrastructure::{
        floor::{PointTree, TOLERANCE, point_tree},
        ways::RobotWays,
    },
    walls::envelope,
};

/// The vertices that some robots of one size and with the same lanes can get to and back from.
pub(super) struct Territory<'a> {
    pub ways: RobotWays<'a>,
    part: usize,
    /// Those robots that start in it, by their index in the fleet.
    pub robots: Vec<usize>,
    /// Those that can come to it by lift.
    pub visitors: Vec<usize>,
}

impl Territory<'_> {
    pub fn contains(&self, vertex: usize) -> bool {
        self.ways.parts.of(vertex) == Some(self.part)
    }

    /// All robots that may work in it.
    pub fn users(&self) -> impl Iterator<Item = usize> + Clone {
        self.robots.iter().chain(&self.visitors).copied()
    }
}

pub(super) struct Fleet<'a> {
    pub site: &'a Infrastructure,
    pub robots: &'a [Robot],
    pub territories: Vec<Territory<'a>>,
    /// For each robot, the territory that it starts in; none if it cannot drive from where it stands.
    pub territory_of: Vec<Option<usize>>,
    /// For each robot, the vertex that it stands on, or else those that it can drive straight to.
    pub entries: Vec<Vec<usize>>,
    /// The vertices of all roadmaps.
    pub vertices: &'a [Point],
    tree: PointTree,
}

impl<'a> Fleet<'a> {
    pub fn new(site: &'a Infrastructure, robots: &'a [Robot]) -> Self {
        let (mut territories, mut known) = (Vec::new(), BTreeMap::new());
        let (mut territory_of, mut all_entries) = (Vec::new(), Vec::new());
        for (index, robot) in robots.iter().enumerate() {
            let ways = site.ways_of(&robot.id);
            let mut entries = site.entries(ways, robot.start);
            entries.retain(|&entry| ways.roadmap.edges(entry).len() > 0);
            let home = ways.parts.home(ways.roadmap, &entries);
            let part_of = |vertex| ways.parts.of(vertex);
            let cabins =
                site.ridden_to(ways, |it| part_of(it) == home, |a, b| part_of(a) == part_of(b));
            let away = BTreeSet::from_iter(cabins.into_iter().filter_map(part_of));
            for part in home.into_iter().chain(away.into_iter().filter(|&it| Some(it) != home)) {
                let territory = *known.entry((ways.class, part)).or_insert_with(|| {
                    territories.push(Territory {
                        ways,
                        part,
                        robots: Vec::new(),
                        visitors: Vec::new(),
                    });
                    territories.len() - 1
                });
                let Territory { robots, visitors, .. } = &mut territories[territory];
                if Some(part) == home { robots } else { visitors }.push(index);
            }
            territory_of.push(home.map(|part| known[&(ways.class, part)]));
            all_entries.push(entries);
        }
        let vertices = site.all_vertices();
        let tree = point_tree(vertices.iter().copied().enumerate());
        Self { site, robots, territories, territory_of, entries: all_entries, vertices, tree }
    }

    /// The largest robot that can come to a vertex and leave again, standing there.
    pub fn standing_at(&self, vertex: usize) -> Option<Standing> {
        let visitors = self.territories.iter().filter(|it| it.contains(vertex));
        let reach = visitors.map(|it| it.ways.floor.reach).reduce(f64::max)?;
        Some(Standing { vertex, at: *self.vertices.get(vertex)?, reach })
    }

    /// Whether some robot can ride a lift.
    pub fn has_visitors(&self) -> bool {
        self.territories.iter().any(|territory| !territory.visitors.is_empty())
    }

    /// Whether a robot on a vertex is clear of all doors, and of the ways into cabins.
    pub fn is_clear_of_gates(&self, vertex: usize) -> bool {
        let (site, at) = (self.site, self.vertices[vertex]);
        let reach = self.standing_at(vertex).map_or(site.reach(), |robot| robot.reach);
        !(site.floor.places()..site.floor.stops.len()).contains(&vertex)
            && site.doors().iter().all(|door| door.distance(at) > reach + site.clearance)
    }

    /// How far a robot of this reach keeps its centre from the rim of another.
    pub fn margin(&self, reach: f64) -> f64 {
        reach + self.site.clearance - TOLERANCE
    }

    pub fn vertices_within(&self, at: Point, range: f64) -> impl Iterator<Item = usize> {
        self.tree.locate_within_distance(at.into(), range * range).map(|vertex| vertex.data)
    }

    /// Robots on these vertices. Those that no robot can use stay empty.
    pub fn crowd(&self, vertices: impl IntoIterator<Item = usize>) -> Crowd {
        Crowd::new(vertices.into_iter().filter_map(|vertex| self.standing_at(vertex)).collect())
    }

    /// The robots of the crowd that leave less than `gap` between themselves and another.
    pub fn beside<'c>(
        &self,
        crowd: &'c Crowd,
        robot: Standing,
        gap: f64,
    ) -> impl Iterator<Item = &'c Standing> + use<'c> {
        let near = crowd.blocking(robot.at, robot.at, self.margin(robot.reach) + gap);
        near.map(|index| &crowd.members[index])
    }

    /// Two robots of the crowd that overlap, by their vertices.
    pub fn overlap_in(&self, crowd: &Crowd) -> Option<[usize; 2]> {
        crowd.members.iter().find_map(|&one| {
            let others = self.beside(crowd, one, 0.0).map(|other| other.vertex);
            Some([one.vertex, others.filter(|&other| other != one.vertex).min()?])
        })
    }
}

/// A robot that stands on a vertex.
#[derive(Debug, Clone, Copy)]
pub(super) struct Standing {
    pub vertex: usize,
    pub at: Point,
    pub reach: f64,
}

impl Standing {
    /// Whether the segment comes within `margin` of its rim.
    pub fn blocks(&self, from: Point, to: Point, margin: f64) -> bool {
        self.at.nearest_on(from, to).distance(self.at) < self.reach + margin
    }
}

/// Standing robots, indexed by place.
pub(super) struct Crowd {
    pub members: Vec<Standing>,
    tree: PointTree,
    widest: f64,
}

impl Crowd {
    pub fn new(members: Vec<Standing>) -> Self {
        let tree = point_tree(members.iter().map(|member| member.at).enumerate());
        Self { tree, widest: members.iter().map(|it| it.reach).fold(0.0, f64::max), members }
    }

    pub fn push(&mut self, member: Standing) {
        self.tree.insert(GeomWithData::new(member.at.into(), self.members.len()));
        self.widest = self.widest.max(member.reach);
        self.members.push(member);
    }

    pub fn pop(&mut self) {
        if let Some(member) = self.members.pop() {
            self.tree.remove(&GeomWithData::new(member.at.into(), self.members.len()));
        }
    }

    pub fn relocate(&mut self, index: usize, to: Point) {
        let from = std::mem::replace(&mut self.members[index].at, to);
        self.tree.remove(&GeomWithData::new(from.into(), index));
        self.tree.insert(GeomWithData::new(to.into(), index));
    }

    /// The indices of the members that block a segment.
    pub fn blocking(&self, from: Point, to: Point, margin: f64) -> impl Iterator<Item = usize> {
        let near = self.tree.locate_in_envelope(envelope(from, to, self.widest + margin));
        near.map(|it| it.data).filter(move |&index| self.members[index].blocks(from, to, margin))
    }
}
