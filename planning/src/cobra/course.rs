//! A way that was found, as a small roadmap on which each corner can also be taken in a few curves.
//!
//! The search then picks and times them, so a curve is as safe as any edge.

use baton_model::{Body, Path, Point, Roadmap};

use super::{
    Ground,
    curve::{Curve, SHARPEST},
    draft::Visit,
};

/// Each arc that is tried has this share of the last one's room. So many are tried, and so many kept.
const TIGHTER: f64 = 0.72;
const ARCS_TRIED: usize = 7;
const ARCS_KEPT: usize = 3;
/// Places on a leg that are nearer than this many metres are one.
const SAME_PLACE: f64 = 1e-4;
/// A leg has a place to wait after every so many of the robot's reaches, and at most so many.
const WAIT_EVERY: f64 = 2.0;
const MOST_WAITS: f64 = 30.0;

/// How the edges at a vertex are driven.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Mark {
    /// That of the arc within which it lies, or 0.
    pub curvature: f64,
    /// Whether the edges that lead to it are driven backwards.
    pub reverse: bool,
}

/// Vertex 0 is the start, and vertex 1 the goal.
pub(super) struct Course<'a> {
    body: Body,
    ground: &'a Ground<'a>,
    vertices: Vec<Point>,
    marks: Vec<Mark>,
    lines: Vec<(usize, usize, f64)>,
}

/// A straight leg, with the vertices on it by their distance from its start.
struct Leg {
    from: Point,
    to: Visit,
    places: Vec<(f64, usize)>,
}

impl Leg {
    fn along(&self) -> Point {
        self.to.at - self.from
    }
}

impl<'a> Course<'a> {
    pub fn new(body: Body, ground: &'a Ground<'a>, ends: [Point; 2]) -> Self {
        let marks = vec![Mark::default(); 2];
        Self { body, ground, vertices: ends.into(), marks, lines: Vec::new() }
    }

    /// Adds a way from the start to the goal. Its times do not count.
    pub fn add(&mut self, way: &[Visit]) {
        let mut legs = self.legs(way);
        let corners = if self.ground.has_curves(self.body) { 1..legs.len() } else { 0..0 };
        for corner in corners {
            let (before, after) = legs.split_at_mut(corner);
            self.round(&mut before[corner - 1], &mut after[0]);
        }
        for leg in &mut legs {
            let length = leg.along().length();
            let parts = (length / (WAIT_EVERY * self.body.reach())).ceil().min(MOST_WAITS);
            (1..parts as u32).for_each(|it| _ = self.place(leg, length * f64::from(it) / parts));
            self.lines.extend(leg.places.windows(2).map(|it| (it[0].1, it[1].1, leg.to.speed)));
        }
    }

    pub fn finish(self) -> (Roadmap, Vec<Mark>) {
        (Roadmap::directed(self.vertices, self.lines), self.marks)
    }

    fn vertex(&mut self, at: Point, mark: Mark) -> usize {
        self.vertices.push(at);
        self.marks.push(mark);
        self.vertices.len() - 1
    }

    /// The way's straight legs. Each of its visits stays a vertex, since the robot may have to wait there.
    fn legs(&mut self, way: &[Visit]) -> Vec<Leg> {
        let (mut legs, mut last) = (Vec::<Leg>::new(), 0);
        for (index, &visit) in way.iter().enumerate().skip(1) {
            let is_goal = index + 1 == way.len();
            let vertex = if is_goal { 1 } else { self.vertex(visit.at, visit.mark) };
            self.marks[vertex] = visit.mark;
            let before = self.vertices[std::mem::replace(&mut last, vertex)];
            match legs.last_mut().filter(|leg| leg.to.lies_between(leg.from, visit)) {
                Some(leg) => leg.to = visit,
                None => {
                    let start = legs.last().and_then(|leg| leg.places.last()).map_or(0, |it| it.1);
                    legs.push(Leg { from: before, to: visit, places: vec![(0.0, start)] });
                }
            }
            let leg = legs.last_mut().into_iter();
            leg.for_each(|leg| leg.places.push((leg.from.distance(visit.at), vertex)));
        }
        legs
    }

    /// The vertex at a distance along a leg.
    fn place(&mut self, leg: &mut Leg, distance: f64) -> usize {
        let next = leg.places.partition_point(|it| it.0 < distance - SAME_PLACE);
        if let Some(known) = leg.places.get(next).filter(|it| it.0 <= distance + SAME_PLACE) {
            return known.1;
        }
        let at = leg.from.towards(leg.to.at, distance / leg.along().length());
        let vertex = self.vertex(at, leg.to.mark);
        leg.places.insert(next, (distance, vertex));
        vertex
    }

    /// Adds the widest arcs that fit into a corner, and one that leaves half of each leg to the next.
    fn round(&mut self, before: &mut Leg, after: &mut Leg) {
        let (turn, speed) =
            (before.along().angle_to(after.along()), before.to.speed.min(after.to.speed));
        if !(Path::STRAIGHT..SHARPEST).contains(&turn.abs()) || before.to.mark != after.to.mark {
            return;
        }
        let shorter = before.along().length().min(after.along().length());
        let widest = (Curve::full_room(self.body, speed, turn).max(self.body.reach() / 4.0))
            .min(Curve::room_within(self.ground.corner_cutting, turn))
            .min(shorter);
        let mut rooms = Vec::from_iter((0..ARCS_TRIED).map(|it| widest * TIGHTER.powi(it as i32)));
        rooms.extend(Some(shorter / 2.0).filter(|&half| half < widest));
        rooms.sort_by(|a, b| b.total_cmp(a));
        let mut kept = 0;
        for room in rooms.into_iter().filter(|&room| room > 20.0 * SAME_PLACE) {
            if kept < ARCS_KEPT || room == shorter / 2.0 {
                kept += usize::from(self.add_arc([before, after], room).is_some());
            }
        }
    }

    fn add_arc(&mut self, [before, after]: [&mut Leg; 2], room: f64) -> Option<()> {
        let (turn, speed) =
            (before.along().angle_to(after.along()), before.to.speed.min(after.to.speed));
        let (curve, length) = (Curve::new(self.body, speed, turn, room), before.along().length());
        let start = before.from.towards(before.to.at, 1.0 - room / length);
        let inner = curve.inner_points(self.body, start, before.along());
        // Most arcs that do not fit fail in their middle.
        let middle = inner[inner.len() / 2];
        self.ground.free_way(middle, middle)?;
        let ends = [self.place(before, length - room), self.place(after, room)];
        let points = [&[self.vertices[ends[0]]], &inner[..], &[self.vertices[ends[1]]]].concat();
        let mut limits = points.windows(2).map(|chord| self.ground.free_way(chord[0], chord[1]));
        let speed = limits.try_fold(curve.speed, |least, limit| Some(least.min(limit?)))?;
        let (mark, mut last) = (Mark { curvature: curve.curvature(), ..before.to.mark }, ends[0]);
        for at in inner {
            let next = self.vertex(at, mark);
            self.lines.push((std::mem::replace(&mut last, next), next, speed));
        }
        self.lines.push((last, ends[1], speed));
        Some(())
    }
}
