//! The linear planner: speeds along a straight line, behind all that is planned already.

use baton_model::Point;

use super::obstacle::Obstacle;
use crate::joint::{Problem, Track, Vector};

/// Adds a journey through `way` to a robot's track. No other robot may end up on that way.
pub(super) fn drive(problem: &Problem, tracks: &mut [Track], robot: usize, way: &[Point]) {
    let speed = problem.robots()[robot].max_speed;
    for &to in way {
        let from = tracks[robot].end().1.floor();
        // The robot reaches each collision point no sooner than the other reaches its free point.
        let mut holds = vec![(1.0, 0.0)];
        for (other, track) in tracks.iter().enumerate().filter(|it| it.0 != robot) {
            let obstacle = Obstacle::between(problem, robot, other);
            for [(began, here), (ends, there)] in track.legs() {
                let crossing = obstacle.crossing((from, to), (here.floor(), there.floor()));
                holds.extend(crossing.map(|(share, free)| (share, began + (ends - began) * free)));
            }
        }
        holds.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (track, last) = (&mut tracks[robot], holds.len() - 1);
        for (index, (share, free)) in holds.into_iter().enumerate() {
            let place = Vector::above(if share < 1.0 { from.towards(to, share) } else { to }, 0.0);
            let (now, here) = track.end();
            let quickest = here.distance(place) / speed;
            if free - now > quickest || index == last {
                track.go(place, quickest.max(free - now));
            }
        }
    }
}
