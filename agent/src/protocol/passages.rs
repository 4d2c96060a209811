//! Where a robot's body reaches into a doorway or a cabin.

use baton_model::{Infrastructure, Path, Point};

/// A robot stops so many metres before it would reach into a passage.
const SHORT_OF: f64 = 0.001;
/// Gaps that differ by less than so many metres are the same.
const ROUNDING: f64 = 1e-6;
/// A crossing's ends are found to so many metres. A revised path must get the same ones, or a robot that has
/// just left a cabin would need it again, while the next rider waits for that robot.
const PRECISION: f64 = 1e-9;

/// A door, or a lift's cabin on one level: all that lies within a radius of a line.
#[derive(Debug, Clone, Copy)]
pub(super) struct Passage<'a> {
    pub device: &'a str,
    /// Empty for a door.
    pub level: &'a str,
    pub opens_in: f64,
    line: [Point; 2],
    radius: f64,
}

/// A stretch of a path on which a robot needs a passage to be open.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Crossing {
    pub device: String,
    pub level: String,
    pub opens_in: f64,
    pub enters: f64,
    pub leaves: f64,
}

pub(super) fn all(site: &Infrastructure) -> impl Iterator<Item = Passage<'_>> {
    let doors = site.doors().iter().map(|door| Passage {
        device: &door.name,
        level: "",
        opens_in: door.opens_in,
        line: door.line,
        radius: 0.0,
    });
    let cabins = site.lifts().iter().flat_map(move |lift| {
        lift.cabins.iter().map(move |cabin| Passage {
            device: &lift.name,
            level: &site.levels()[cabin.level].name,
            opens_in: lift.opens_in,
            line: [cabin.position; 2],
            radius: lift.radius,
        })
    });
    doors.chain(cabins)
}

impl Passage<'_> {
    /// How near a straight way comes to it. That is negative inside a cabin.
    fn gap(&self, from: Point, to: Point) -> f64 {
        let [left, right] = self.line;
        let parts = |[a, b]: [Point; 2], [c, d]: [Point; 2]| {
            (b - a).cross(c - a) * (b - a).cross(d - a) < 0.0
        };
        if parts([from, to], self.line) && parts(self.line, [from, to]) {
            return 0.0;
        }
        let ends = [(from, left, right), (to, left, right), (left, from, to), (right, from, to)];
        ends.map(|(end, a, b)| end.distance(end.nearest_on(a, b)))
            .into_iter()
            .fold(f64::INFINITY, f64::min)
            - self.radius
    }

    pub fn is_touched_at(&self, place: Point, reach: f64) -> bool {
        self.gap(place, place) < reach - ROUNDING
    }

    /// Where a body of this reach touches it on a path. Each stretch is widened by the clearance.
    pub fn crossings(&self, path: &Path, reach: f64, clearance: f64) -> Vec<Crossing> {
        let (room, mut found) = (reach + clearance - ROUNDING, Vec::<(Crossing, f64)>::new());
        for [near, far] in path.pieces(0.0, path.length()) {
            let gap = self.gap(near.1, far.1);
            if gap >= room {
                continue;
            }
            // The furthest point from one end up to which the piece keeps clear.
            let edge = |(mut clear, start): (f64, Point), mut touching: f64| {
                // Far along a path, a float may be coarser than that.
                while (touching - clear).abs() > PRECISION.max(4.0 * f64::EPSILON * far.0) {
                    let middle = f64::midpoint(clear, touching);
                    *if self.gap(start, path.position_at(middle)) < room {
                        &mut touching
                    } else {
                        &mut clear
                    } = middle;
                }
                clear
            };
            let (enters, leaves) = ((edge(near, far.0) - SHORT_OF).max(0.0), edge(far, near.0));
            match found.last_mut().filter(|last| last.0.leaves >= enters) {
                Some(last) => (last.0.leaves, last.1) = (leaves, last.1.min(gap)),
                None => {
                    let (device, level) = (self.device.to_owned(), self.level.to_owned());
                    found.push((
                        Crossing { device, level, opens_in: self.opens_in, enters, leaves },
                        gap,
                    ));
                }
            }
        }
        found.into_iter().filter(|it| it.1 < reach - ROUNDING).map(|it| it.0).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_robot_that_has_just_left_a_cabin_has_left_it_however_its_path_goes_on() {
        let line = [Point::default(); 2];
        let cabin = Passage { device: "lift", level: "ground", opens_in: 1.0, line, radius: 0.9 };
        for step in 0..200 {
            let end = Point::new(1.2 + 0.037 * f64::from(step), 0.0);
            let path = Path::at_speed([line[0], end], 1.0).unwrap();
            let leaves = cabin.crossings(&path, 0.3, 0.0)[0].leaves;
            assert!((1.2 - 2.0 * ROUNDING..1.2).contains(&leaves), "{leaves} of {end}");
        }
    }
}
