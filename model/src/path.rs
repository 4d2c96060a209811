//! The timed path that a robot drives.

use crate::Point;

/// The end of a leg of a path.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Waypoint {
    /// Where it is.
    pub position: Point,
    /// Seconds of driving from the start of the path, with each leg at its full speed.
    pub time: f64,
    /// If not 0, the leg that ends here is a chord of an arc with this curvature, in 1/m to the left.
    pub curvature: f64,
    /// Whether the leg that ends here is driven backwards.
    pub reverse: bool,
}

impl Waypoint {
    /// The waypoint at `position`, reached after `time` seconds of driving.
    pub fn new(position: Point, time: f64) -> Self {
        Self { position, time, curvature: 0.0, reverse: false }
    }
}

/// Why waypoints do not make a path.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("waypoint {index} {cause}")]
pub struct InvalidPath {
    index: usize,
    cause: &'static str,
}

/// Straight legs, each at its own constant speed. A point on it is named by the distance to it. A
/// curve is a run of short legs that have a [curvature](Waypoint::curvature).
///
/// ```
/// use baton_model::{Path, Point};
///
/// let corners = [Point::new(0.0, 0.0), Point::new(3.0, 0.0), Point::new(3.0, 4.0)];
/// let path = Path::at_speed(corners, 2.0)?;
/// assert_eq!(path.length(), 7.0);
/// assert_eq!(path.position_at(5.0), Point::new(3.0, 2.0));
/// assert_eq!(path.time_at(5.0), 2.5);
/// assert_eq!(path.distance_at(2.5), 5.0);
/// # Ok::<(), baton_model::InvalidPath>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Path {
    waypoints: Vec<Waypoint>,
    distances: Vec<f64>,
}

impl Path {
    /// A bend of at most this many radians is no corner, and no robot stops for it.
    pub const STRAIGHT: f64 = 0.001;

    /// The same between two chords of a curve. Between a chord and a straight leg it is half as much.
    pub const BEND: f64 = 0.125;

    /// Places that are at most this many metres apart differ only by rounding.
    pub const ROUNDING: f64 = 1e-8;

    /// A path through waypoints whose times rise from 0.
    pub fn new(waypoints: Vec<Waypoint>) -> Result<Self, InvalidPath> {
        let invalid = |index, cause| Err(InvalidPath { index, cause });
        match waypoints.first() {
            None => return invalid(0, "is missing"),
            Some(first) if first.time != 0.0 => return invalid(0, "is not at time 0"),
            Some(_) => {}
        }
        if let Some(index) = waypoints.iter().position(|point| !point.position.is_in_range()) {
            return invalid(index, "is out of range");
        }
        if let Some(index) = waypoints.iter().position(|point| !point.curvature.is_finite()) {
            return invalid(index, "has a curvature that is no finite number");
        }
        let mut distances = vec![0.0];
        for (index, leg) in waypoints.windows(2).enumerate() {
            let distance = distances[index] + leg[0].position.distance(leg[1].position);
            if distance <= distances[index] {
                return invalid(index + 1, "repeats the one before");
            }
            if !(leg[1].time > leg[0].time && leg[1].time.is_finite()) {
                return invalid(index + 1, "is not later than the one before");
            }
            distances.push(distance);
        }
        Ok(Self { waypoints, distances })
    }

    /// A path through `corners` at one speed.
    pub fn at_speed(
        corners: impl IntoIterator<Item = Point>,
        speed: f64,
    ) -> Result<Self, InvalidPath> {
        let mut waypoints: Vec<Waypoint> = Vec::new();
        for corner in corners {
            let time = |last: &Waypoint| last.time + last.position.distance(corner) / speed;
            waypoints.push(Waypoint::new(corner, waypoints.last().map_or(0.0, time)));
        }
        Self::new(waypoints)
    }

    /// The waypoints; at least one.
    pub fn waypoints(&self) -> &[Waypoint] {
        &self.waypoints
    }

    /// The distance to each waypoint.
    pub fn distances(&self) -> &[f64] {
        &self.distances
    }

    /// The speed on the leg that ends at a waypoint; 0 if there is no such leg.
    #[inline]
    pub fn speed_to(&self, waypoint: usize) -> f64 {
        self.leg_to(waypoint).map_or(0.0, |(along, time)| along.length() / time)
    }

    /// The turn at a waypoint, in radians to the left; 0 at the ends.
    pub fn turn_at(&self, waypoint: usize) -> f64 {
        let legs = self.leg_to(waypoint).zip(self.leg_to(waypoint.saturating_add(1)));
        legs.map_or(0.0, |(before, after)| before.0.angle_to(after.0))
    }

    /// How far a robot turns on the spot at a waypoint, in radians to the left. It is none where the
    /// robot drives on without stopping, and at the ends.
    ///
    /// ```
    /// use baton_model::{Path, Point};
    ///
    /// let spur = Path::at_speed([[0.0, 0.0], [2.0, 0.0], [1.0, 0.0]].map(Point::from), 1.0)?;
    /// assert_eq!(spur.corner_at(1).map(f64::abs), Some(std::f64::consts::PI));
    /// let mut backing_out = spur.waypoints().to_vec();
    /// backing_out[2].reverse = true;
    /// assert_eq!(Path::new(backing_out)?.corner_at(1), Some(0.0));
    /// # Ok::<(), baton_model::InvalidPath>(())
    /// ```
    pub fn corner_at(&self, waypoint: usize) -> Option<f64> {
        let (before, after) = (self.facing_to(waypoint)?, self.facing_to(waypoint + 1)?);
        let (turn, legs) = (before.angle_to(after), &self.waypoints[waypoint..waypoint + 2]);
        let chords = legs.iter().filter(|leg| leg.curvature != 0.0).count();
        let most = Self::STRAIGHT + chords as f64 * Self::BEND / 2.0;
        (turn.abs() > most || legs[0].reverse != legs[1].reverse).then_some(turn)
    }

    /// The way that a differential robot faces on the leg that ends at a waypoint, if there is one.
    pub fn facing_to(&self, waypoint: usize) -> Option<Point> {
        let (along, _) = self.leg_to(waypoint)?;
        Some(if self.waypoints[waypoint].reverse { along * -1.0 } else { along })
    }

    fn leg_to(&self, waypoint: usize) -> Option<(Point, f64)> {
        let (to, from) = (self.waypoints.get(waypoint)?, self.waypoints[waypoint.checked_sub(1)?]);
        Some((to.position - from.position, to.time - from.time))
    }

    /// Where the path begins.
    #[inline]
    pub fn start(&self) -> Point {
        self.waypoints[0].position
    }

    /// Where the path ends.
    #[inline]
    pub fn end(&self) -> Point {
        self.waypoints[self.waypoints.len() - 1].position
    }

    /// The distance to the end.
    #[inline]
    pub fn length(&self) -> f64 {
        self.distances[self.distances.len() - 1]
    }

    /// The position at `distance`, which is clamped to the path.
    #[inline]
    pub fn position_at(&self, distance: f64) -> Point {
        let (from, to, share) = self.leg_at(distance);
        from.position.towards(to.position, share)
    }

    /// The driving time to `distance`, which is clamped to the path.
    #[inline]
    pub fn time_at(&self, distance: f64) -> f64 {
        let (from, to, share) = self.leg_at(distance);
        from.time + (to.time - from.time) * share
    }

    /// The distance reached after `time` seconds of driving, at most the length.
    #[inline]
    pub fn distance_at(&self, time: f64) -> f64 {
        let next = self.waypoints.partition_point(|waypoint| waypoint.time <= time);
        if next == 0 || next == self.waypoints.len() {
            return self.distances[next.saturating_sub(1)];
        }
        let (from, to) = (self.waypoints[next - 1].time, self.waypoints[next].time);
        let (near, far) = (self.distances[next - 1], self.distances[next]);
        (near + (far - near) * (time - from) / (to - from)).min(far)
    }

    /// The ends of the straight pieces from one distance to another, with their distances. There
    /// is at least one piece, which may have no length.
    pub fn pieces(&self, from: f64, to: f64) -> impl Iterator<Item = [(f64, Point); 2]> {
        let (from, to) = (from.min(self.length()), to.max(from).min(self.length()));
        let corners = self.distances.iter().copied().filter(move |&at| from < at && at < to);
        let ends = [from].into_iter().chain(corners.clone()).zip(corners.chain([to]));
        ends.map(|(near, far)| [near, far].map(|at| (at, self.position_at(at))))
    }

    /// How far a position is from the stretch between two distances.
    pub fn offset(&self, position: Point, from: f64, to: f64) -> f64 {
        let nearest = self.pieces(from, to).map(|[near, far]| position.nearest_on(near.1, far.1));
        nearest.map(|nearest| nearest.distance(position)).fold(f64::INFINITY, f64::min)
    }

    /// This path as far as `cut`, and then `suffix`, which must start there. Distances up to the cut
    /// keep their meaning.
    ///
    /// ```
    /// use baton_model::{Path, Point};
    ///
    /// let east = Path::at_speed([Point::new(0.0, 0.0), Point::new(9.0, 0.0)], 1.0)?;
    /// let north = Path::at_speed([Point::new(3.0, 0.0), Point::new(3.0, 4.0)], 2.0)?;
    /// let revised = east.spliced(3.0, &north)?;
    /// assert_eq!((revised.length(), revised.time_at(7.0)), (7.0, 5.0));
    /// assert_eq!(revised.suffix(3.0), north);
    /// assert!(east.spliced(4.0, &north).is_err());
    /// # Ok::<(), baton_model::InvalidPath>(())
    /// ```
    pub fn spliced(&self, cut: f64, suffix: &Self) -> Result<Self, InvalidPath> {
        let kept = self.distances.partition_point(|&reached| reached < cut - Self::ROUNDING);
        if self.position_at(cut).distance(suffix.start()) > Self::ROUNDING {
            return Err(InvalidPath { index: kept, cause: "is not at the cut" });
        }
        let time = if kept == 0 { 0.0 } else { self.time_at(cut) };
        let cut_leg = self.waypoints[kept.min(self.waypoints.len() - 1)];
        let joint = Waypoint { position: suffix.start(), time, ..cut_leg };
        let later = suffix.waypoints[1..].iter().map(|&it| Waypoint { time: time + it.time, ..it });
        Self::new(self.waypoints[..kept].iter().copied().chain([joint]).chain(later).collect())
    }

    /// The part from `distance` on, as a path of its own.
    #[must_use]
    pub fn suffix(&self, distance: f64) -> Self {
        let next = self.distances.partition_point(|&it| it <= distance + Self::ROUNDING);
        let (start, time) = (self.position_at(distance), self.time_at(distance));
        let later =
            self.waypoints[next..].iter().map(|&it| Waypoint { time: it.time - time, ..it });
        let waypoints = Vec::from_iter([Waypoint::new(start, 0.0)].into_iter().chain(later));
        let legs = waypoints.windows(2).map(|leg| leg[0].position.distance(leg[1].position));
        let sums = legs.scan(0.0, |sum, leg| {
            *sum += leg;
            Some(*sum)
        });
        Self { distances: [0.0].into_iter().chain(sums).collect(), waypoints }
    }

    #[inline]
    fn leg_at(&self, distance: f64) -> (Waypoint, Waypoint, f64) {
        let next = self.distances.partition_point(|&reached| reached <= distance);
        if next == 0 || next == self.waypoints.len() {
            let end = self.waypoints[next.saturating_sub(1)];
            return (end, end, 0.0);
        }
        let (near, far) = (self.distances[next - 1], self.distances[next]);
        (self.waypoints[next - 1], self.waypoints[next], (distance - near) / (far - near))
    }
}
