//! A robot's poses, worked out from the progress that its agent reports.

use std::collections::VecDeque;

use baton_model::{
    Body, Path, Point, RobotId, Scenario,
    recording::{Lift, Line, Place, Pose},
};

/// Two positions that are nearer than this are one.
const SAME: f64 = 1e-6;

/// Where a robot was at a time.
#[derive(Clone)]
pub struct Fix {
    pub time: f64,
    pub position: Point,
    /// The path that it was on, and how far along.
    pub way: Option<(Path, f64)>,
}

impl Fix {
    pub fn at(time: f64, position: Point) -> Self {
        Self { time, position, way: None }
    }
}

pub struct Trail {
    id: RobotId,
    body: Body,
    last: Fix,
    /// The time of its last pose. It has rested from then until the last fix.
    posed: f64,
    /// Arrivals at stops that are later than the last fix. The ledger has their exact times.
    arrivals: VecDeque<Fix>,
}

fn corners(path: &Path, from: f64, to: f64) -> impl Iterator<Item = Point> {
    path.pieces(from, to).map(|[_, (_, end)]| end)
}

/// The corners between two fixes, as far as the paths at both ends tell.
fn between(from: &Fix, to: &Fix) -> Vec<Point> {
    let is_at = |one: Point, other| one.distance(other) < SAME;
    let start = to.way.as_ref().map_or(to.position, |(path, _)| path.start());
    match (&from.way, &to.way) {
        // A revised plan begins as the old one did.
        (Some((old, near)), Some((new, far)))
            if near <= far
                && is_at(old.start(), start)
                && is_at(new.position_at(*near), from.position) =>
        {
            corners(new, *near, *far).collect()
        }
        (old, new) => {
            let old = old.iter().filter(|(path, _)| is_at(path.end(), start));
            let rest = old.flat_map(|(path, near)| corners(path, *near, path.length()));
            let first = new
                .iter()
                .flat_map(|(path, far)| [start].into_iter().chain(corners(path, 0.0, *far)));
            rest.chain(first).collect()
        }
    }
}

impl Trail {
    /// A robot whose first pose, or whose placing, has been written.
    pub fn new(id: RobotId, body: Body, last: Fix) -> Self {
        Self { id, body, posed: last.time, last, arrivals: VecDeque::new() }
    }

    /// Up to when the lines so far hold all its moves.
    pub fn known_until(&self) -> f64 {
        self.last.time
    }

    /// Notes that the robot came to rest at a stop, where it may never be seen.
    pub fn arrive(&mut self, fix: Fix, lines: &mut Vec<Line>) {
        if fix.time > self.last.time {
            self.arrivals.insert(self.arrivals.partition_point(|it| it.time <= fix.time), fix);
        } else if fix.time < self.posed || fix.position.distance(self.last.position) >= SAME {
            lines.push(Line::Pose(Pose::new(fix.time, self.id.clone(), fix.position.into())));
        }
    }

    pub fn follow(&mut self, fix: Fix, site: &Scenario, lines: &mut Vec<Line>) {
        self.reach(fix.time, site, lines);
        self.go(fix, site, lines);
    }

    /// Takes the arrivals up to a time.
    pub fn reach(&mut self, time: f64, site: &Scenario, lines: &mut Vec<Line>) {
        while let Some(arrival) = self.arrivals.pop_front_if(|it| it.time <= time) {
            self.go(arrival, site, lines);
        }
    }

    fn go(&mut self, fix: Fix, site: &Scenario, lines: &mut Vec<Line>) {
        let Fix { time, position, .. } = self.last;
        if fix.time <= time {
            return;
        }
        if site.level_at(position) != site.level_at(fix.position) {
            lines.push(Line::Lift(Lift::new(fix.time, self.id.clone())));
            lines.push(Line::Place(Place::new(fix.time, self.id.clone(), self.body, fix.position)));
            self.posed = fix.time;
        } else if position.distance(fix.position) >= SAME {
            let mut points =
                [vec![position], between(&self.last, &fix), vec![fix.position]].concat();
            points.dedup_by(|a, b| a.distance(*b) < SAME);
            let length: f64 = points.array_windows().map(|[a, b]| a.distance(*b)).sum();
            self.pose(time, position, lines);
            let mut driven = 0.0;
            for [from, to] in points[..points.len() - 1].array_windows() {
                driven += from.distance(*to);
                self.pose(time + (fix.time - time) * driven / length, *to, lines);
            }
            self.pose(fix.time, fix.position, lines);
        }
        self.last = fix;
    }

    fn pose(&mut self, time: f64, position: Point, lines: &mut Vec<Line>) {
        if time > self.posed {
            self.posed = time;
            lines.push(Line::Pose(Pose::new(time, self.id.clone(), position.into())));
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn a_robot_goes_round_the_corners_of_its_paths_and_is_at_a_stop_where_it_was_never_seen() {
        let site = "{version: 1, robots: [{id: r, radius: 0.3, max_speed: 1, start: [0, 0]}]}";
        let site = Scenario::parse(site, "test").unwrap();
        let on = |time, corners: [[f64; 2]; 3], progress| {
            let path = Path::at_speed(corners.map(Point::from), 1.0).unwrap();
            Fix { time, position: path.position_at(progress), way: Some((path, progress)) }
        };
        let (there, back) =
            ([[0.0, 0.0], [2.0, 0.0], [2.0, 2.0]], [[2.0, 2.0], [0.0, 2.0], [0.0, 0.0]]);
        let (robot, mut lines) = (&site.robots()[0], Vec::new());
        let mut trail =
            Trail::new(robot.id.clone(), robot.body().unwrap(), Fix::at(0.0, Point::default()));
        trail.arrive(Fix::at(9.0, Point::new(2.0, 2.0)), &mut lines);
        for fix in
            [on(5.0, there, 0.0), on(6.0, there, 1.0), on(6.0, there, 1.0), on(12.0, back, 3.0)]
        {
            trail.follow(fix, &site, &mut lines);
        }
        let poses = lines.iter().map(|line| json!([line.time(), json!(line)["position"]]));
        let expected =
            [(5, [0, 0]), (6, [1, 0]), (7, [2, 0]), (9, [2, 2]), (11, [0, 2]), (12, [0, 1])];
        assert_eq!(
            poses.collect::<Value>(),
            json!(expected.map(|(time, at)| (f64::from(time), at.map(f64::from))))
        );
    }
}
