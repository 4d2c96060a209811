//! What closed areas leave of the site.

use std::borrow::Cow;

use baton_model::{Area, Path, Point, Roadmap, RobotId};

use super::{exits::Exits, fleet::Dispatch};
use crate::ledger::Member;

/// A robot stops so many metres before it would touch a closed area.
const SHORT_OF: f64 = 0.001;

/// The closed areas, as one robot must keep clear of them.
#[derive(Clone, Copy)]
pub(crate) struct Closures<'a> {
    dispatch: Dispatch<'a>,
    pub(super) gap: f64,
}

impl<'a> Closures<'a> {
    pub(super) fn areas(self) -> impl Iterator<Item = (&'a str, &'a Area)> {
        self.dispatch.state.closed.iter().map(|(name, closure)| (name.as_str(), &closure.area))
    }

    /// The first closed area that a straight way touches.
    pub fn across(self, from: Point, to: Point) -> Option<&'a str> {
        self.areas().find(|(_, area)| area.is_near(from, to, self.gap)).map(|(name, _)| name)
    }

    /// The first closed area that a path touches.
    pub fn on(self, path: &Path) -> Option<&'a str> {
        self.areas().find(|(_, area)| self.entry(area, path, 0.0).is_some()).map(|(name, _)| name)
    }

    /// The last distance, from `driven` on, before a path first touches an area.
    pub fn entry(self, area: &Area, path: &Path, driven: f64) -> Option<f64> {
        let mut pieces = path.pieces(driven, path.length());
        let [near, far] = pieces.find(|[near, far]| area.is_near(near.1, far.1, self.gap))?;
        let inside = self.length_inside(area, far.1, near.1);
        Some((far.0 - inside - SHORT_OF).max(driven))
    }

    /// How far a straight way goes until it touches an area for the last time.
    pub(super) fn length_inside(self, area: &Area, from: Point, to: Point) -> f64 {
        let [mut inside, mut outside] = [0.0, 1.0];
        while (outside - inside) * from.distance(to) > SHORT_OF / 2.0 {
            let middle = f64::midpoint(inside, outside);
            let is_ahead = area.is_near(from.towards(to, middle), to, self.gap);
            *if is_ahead { &mut inside } else { &mut outside } = middle;
        }
        outside * from.distance(to)
    }

    /// Whether a robot at rest touches an area.
    pub fn holds(self, area: &Area, place: Point) -> bool {
        area.is_near(place, place, self.gap)
    }

    /// A roadmap without the edges that touch a closed area.
    pub fn open(self, roadmap: &Roadmap) -> Cow<'_, Roadmap> {
        if self.dispatch.state.closed.is_empty() {
            return Cow::Borrowed(roadmap);
        }
        self.open_but(roadmap, |_, _| false)
    }

    /// The same, but with the edges that `is_allowed` picks out.
    pub(super) fn open_but(
        self,
        roadmap: &Roadmap,
        is_allowed: impl Fn(Point, Point) -> bool,
    ) -> Cow<'_, Roadmap> {
        let areas = Vec::from_iter(self.areas().map(|it| it.1));
        Cow::Owned(roadmap.without(|from, to| {
            areas.iter().any(|area| area.is_near(from, to, self.gap)) && !is_allowed(from, to)
        }))
    }
}

/// The parts into which closed areas cut the roadmap. No robot gets from one to another.
pub(super) struct Regions<'a> {
    roadmap: &'a Roadmap,
    /// A forest in which each part is a tree. It is empty while no area is closed.
    parents: Vec<usize>,
}

impl Regions<'_> {
    pub fn of(&self, place: Point) -> Option<usize> {
        let vertex = self.parents.first().and_then(|_| self.roadmap.nearest(place))?;
        Some(self.root(vertex))
    }

    fn root(&self, mut vertex: usize) -> usize {
        while self.parents[vertex] != vertex {
            vertex = self.parents[vertex];
        }
        vertex
    }
}

impl<'a> Dispatch<'a> {
    /// The regions of the narrowest robot, which has the most room.
    pub(super) fn regions(self) -> Regions<'a> {
        let roadmap = self.site.roadmap();
        let mut regions = Regions { roadmap, parents: Vec::new() };
        let narrowest =
            self.state.members().values().min_by(|a, b| a.body.reach().total_cmp(&b.body.reach()));
        // A smaller robot may have ways that this roadmap lacks.
        let has_one_size =
            || self.state.members().keys().all(|it| self.site.reach_for(it) == self.site.reach());
        let Some(narrowest) = narrowest.filter(|_| !self.state.closed.is_empty() && has_one_size())
        else {
            return regions;
        };
        let open = self.closures(narrowest).open(roadmap);
        regions.parents.extend(0..roadmap.vertices().len());
        let edges = (0..roadmap.vertices().len())
            .flat_map(|from| open.edges(from).map(move |it| (from, it.to)));
        let shafts = self.site.lifts().iter().flat_map(|lift| lift.cabins.array_windows());
        let rides = shafts.filter_map(|[one, other]| {
            roadmap.nearest(one.position).zip(roadmap.nearest(other.position))
        });
        for (from, to) in edges.chain(rides) {
            let roots = [from, to].map(|vertex| regions.root(vertex));
            for vertex in [from, to, roots[0], roots[1]] {
                regions.parents[vertex] = roots[0].min(roots[1]);
            }
        }
        regions
    }

    pub fn closures(self, member: &Member) -> Closures<'a> {
        Closures { dispatch: self, gap: member.body.reach() + self.site.clearance() }
    }

    /// The robots whose plans have yet to pass through an area, or end in it.
    pub fn bound_through(self, area: &'a Area) -> impl Iterator<Item = &'a RobotId> {
        let touches = move |robot, member: &Member| {
            let driven = self.health_source.driven(robot, member);
            self.closures(member).entry(area, &member.plan.as_ref()?.path, driven)
        };
        self.state.members().iter().filter(move |it| touches(it.0, it.1).is_some()).map(|it| it.0)
    }

    /// The closed area that a robot would touch at a place.
    pub fn area_at(self, member: &Member, place: Point) -> Option<&'a str> {
        self.closures(member).across(place, place)
    }

    /// How closed areas keep a robot at rest from an endpoint, in words, if they do.
    pub fn cut_off(self, robot: &RobotId, endpoint: &str, goal: Point) -> Option<String> {
        let me = self.state.members().get(robot).filter(|_| !self.state.closed.is_empty())?;
        if me.position == goal {
            return None;
        }
        if let Some(area) = self.area_at(me, goal) {
            return Some(format!("{endpoint} is in the closed area {area}"));
        }
        if !self.is_one_level(me.position, goal) {
            return None;
        }
        let (whole, closures) = (self.site.roadmap_for(robot, me.position), self.closures(me));
        let open = closures.open_from(&whole, me.position, Some(goal), Exits::ANY);
        let (start, goal) = (whole.nearest(me.position)?, whole.nearest(goal)?);
        let to_goal = open.distances_to(goal);
        if to_goal[start].is_finite() {
            return None;
        }
        // An area on the shortest way is surely one that matters.
        let (left, vertices) = (whole.distances_to(goal), whole.vertices());
        let onward = |&vertex: &usize| {
            let nearer = whole.edges(vertex).filter(|edge| left[edge.to] < left[vertex]);
            let best =
                nearer.min_by(|a, b| (a.length + left[a.to]).total_cmp(&(b.length + left[b.to])));
            best.map(|edge| edge.to)
        };
        let way: Vec<usize> = std::iter::successors(Some(start), onward).collect();
        let area =
            way.windows(2).find_map(|it| closures.across(vertices[it[0]], vertices[it[1]]))?;
        Some(format!("{} cuts {robot} off from {endpoint}", self.state.closure(area)))
    }
}
