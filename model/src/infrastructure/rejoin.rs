//! Getting back onto the lanes from a curve that cuts one of their corners.

use crate::{Edge, Path, Point, Roadmap};

/// The edges that pass over a place, each with the vertex that it starts from.
pub(super) fn edges_through(
    roadmap: &Roadmap,
    place: Point,
) -> impl Iterator<Item = (usize, Edge)> {
    let vertices = roadmap.vertices();
    let is_on = move |from, to| place.nearest_on(from, to).distance(place) < Path::ROUNDING;
    roadmap.all_edges().filter(move |it| is_on(vertices[it.0], vertices[it.1.to]))
}

/// Joins the vertex at a distance along a path to the lanes by that very path: onwards, and also back
/// if the lane that it has left is two-way. A wall may have been built on that path since, so only a way
/// whose legs `is_clear` accepts is joined. Returns false, and changes nothing, if it is on a lane or
/// has no such way.
pub(super) fn along_curve(
    roadmap: &mut Roadmap,
    start: usize,
    (path, distance): (&Path, f64),
    is_clear: impl Fn(Point, Point) -> bool,
) -> bool {
    let (waypoints, lanes) = (path.waypoints(), &*roadmap);
    let is_on_lane = |place: Point| edges_through(lanes, place).next().is_some();
    if is_on_lane(lanes.vertices()[start]) {
        return false;
    }
    let is_joint = |&it: &usize| is_on_lane(waypoints[it].position);
    let next = path.distances().partition_point(|&it| it <= distance + Path::ROUNDING);
    let Some(joins) = (next..waypoints.len()).find(is_joint) else { return false };
    let mut ways = vec![Vec::from_iter((next..=joins).map(|it| (it, path.speed_to(it))))];
    let passed = path.distances().partition_point(|&it| it < distance - Path::ROUNDING);
    if let Some(left) = (0..passed).rfind(is_joint) {
        let (at, back) =
            (waypoints[left].position, waypoints[left].position - waypoints[left + 1].position);
        let leads_back = |it: (usize, Edge)| {
            let along = lanes.vertices()[it.1.to] - lanes.vertices()[it.0];
            along.angle_to(back).abs() <= Path::BEND
        };
        if edges_through(lanes, at).any(leads_back) {
            ways.push((left..passed).rev().map(|it| (it, path.speed_to(it + 1))).collect());
        }
    }
    ways.retain(|way| {
        let places = way.iter().map(|it| waypoints[it.0].position);
        let before = [lanes.vertices()[start]].into_iter().chain(places.clone());
        before.zip(places).all(|(from, to)| is_clear(from, to))
    });
    for way in &ways {
        lead_along(roadmap, start, way.iter().map(|&(it, speed)| (waypoints[it].position, speed)));
    }
    !ways.is_empty()
}

/// Adds a one-way chain of places, each with its speed, of which the last is on a lane.
fn lead_along(roadmap: &mut Roadmap, start: usize, way: impl Iterator<Item = (Point, f64)>) {
    let (mut last, mut way) = (start, way.peekable());
    while let Some((place, speed)) = way.next() {
        let is_last = way.peek().is_none();
        let exits = Vec::from_iter(edges_through(roadmap, place).filter(|_| is_last));
        let known = roadmap.vertices().iter().position(|&it| is_last && it == place);
        let next = known.unwrap_or_else(|| roadmap.add_vertex(place));
        roadmap.lead(std::mem::replace(&mut last, next), next, speed);
        for (_, edge) in exits.into_iter().filter(|_| known.is_none()) {
            roadmap.lead(next, edge.to, edge.max_speed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_robot_goes_back_along_its_curve_only_if_its_lane_is_two_way() {
        let corners = Vec::from([[0.0, 0.0], [4.0, 0.0], [4.0, 4.0]].map(Point::from));
        let curve = [[0.0, 0.0], [3.0, 0.0], [3.4, 0.02], [4.0, 1.0], [4.0, 4.0]].map(Point::from);
        let path = Path::at_speed(curve, 1.0).unwrap();
        let one_way = Roadmap::directed(corners.clone(), [(0, 1, 1.0), (1, 2, 1.0)]);
        for (mut roadmap, can_go_back) in
            [(one_way, false), (Roadmap::new(corners, [(0, 1), (1, 2)]), true)]
        {
            let on_lane = roadmap.add_vertex(path.position_at(2.0));
            assert!(!along_curve(&mut roadmap, on_lane, (&path, 2.0), |_, _| true));
            let start = roadmap.add_vertex(path.position_at(3.5));
            let mut walled = roadmap.clone();
            assert_eq!(
                along_curve(&mut walled, start, (&path, 3.5), |_, to| to.y < 1.0),
                can_go_back
            );
            assert!(walled.edges(start).all(|it| walled.vertices()[it.to].y < 1.0));
            assert!(along_curve(&mut roadmap, start, (&path, 3.5), |_, _| true));
            assert!((roadmap.times_to(2, 1.0)[start] - (path.length() - 3.5)).abs() < 1e-9);
            let back = roadmap.times_to(0, 1.0)[start];
            assert!(
                if can_go_back { (back - 3.5).abs() < 1e-9 } else { back.is_infinite() },
                "{back}"
            );
        }
    }
}
