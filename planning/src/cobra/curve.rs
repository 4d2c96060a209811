//! Rounding one corner: the arc that touches both of its legs, as short chords.

use baton_model::{Body, Path, Point};

/// The share of a robot's limits that a curve asks for. Its controller needs the rest.
const SHARE: f64 = 0.95;
/// No chord changes the velocity by more than the robot can in so many seconds.
const CHORD_TIME: f64 = 0.2;
/// The least and the most radians that a chord is to turn by. Rounding may add a little.
const BENDS: [f64; 2] = [0.03, 0.96 * Path::BEND];
/// A sharper corner is quicker to take on the spot.
pub(super) const SHARPEST: f64 = 2.4;
/// An arc is expected to find room to begin so many of the robot's reaches before its corner.
const USUAL_ROOM: f64 = 1.5;

/// An arc between two legs.
#[derive(Debug, Clone, Copy)]
pub(super) struct Curve {
    /// In radians to the left.
    turn: f64,
    radius: f64,
    pub speed: f64,
}

impl Curve {
    /// The arc that leaves each leg at `room` from the corner, for a robot that comes at `speed`.
    pub fn new(body: Body, speed: f64, turn: f64, room: f64) -> Self {
        let radius = room / (turn.abs() / 2.0).tan();
        let turning = body.limits().max_turn_rate.map_or(speed, |rate| SHARE * rate * radius);
        let grip = grip(body).map_or(speed, |grip| (SHARE * grip * radius).sqrt());
        Self { turn, radius, speed: speed.min(turning).min(grip) }
    }

    /// The room beyond which an arc is no faster.
    pub fn full_room(body: Body, speed: f64, turn: f64) -> f64 {
        let turning = body.limits().max_turn_rate.map_or(0.0, |rate| speed / rate);
        let radius = turning.max(grip(body).map_or(0.0, |grip| speed * speed / grip)) / SHARE;
        radius * (turn.abs() / 2.0).tan()
    }

    /// The room within which an arc keeps so near to the two legs.
    pub fn room_within(offset: f64, turn: f64) -> f64 {
        offset / (1.0 - (turn / 2.0).cos()) * (turn.abs() / 2.0).tan()
    }

    /// In 1/m to the left.
    pub fn curvature(self) -> f64 {
        self.turn.signum() / self.radius
    }

    /// The points between its chords, if it begins at `start` along `direction`. There is at least one.
    pub fn inner_points(self, body: Body, start: Point, direction: Point) -> Vec<Point> {
        let smooth = grip(body).map_or(Path::BEND, |grip| grip * CHORD_TIME / self.speed);
        let chords = (self.turn.abs() / smooth.clamp(BENDS[0], BENDS[1])).ceil().max(2.0);
        let inwards = direction.heading() + self.turn.signum() * std::f64::consts::FRAC_PI_2;
        let centre = start + Point::facing(inwards) * self.radius;
        let point = |it| inwards + self.turn * f64::from(it) / chords;
        (1..chords as u32).map(|it| centre - Point::facing(point(it)) * self.radius).collect()
    }
}

/// How hard a body may accelerate across its path.
fn grip(body: Body) -> Option<f64> {
    let limits = body.limits();
    let along = limits.max_acceleration.into_iter().chain(limits.max_braking).reduce(f64::min);
    limits.max_lateral_acceleration.or(along)
}

/// As [`Body::time_lost`], if the corner is going to be rounded with the usual room.
pub(super) fn expected_loss(body: Body, speeds @ [before, after]: [f64; 2], turn: f64) -> f64 {
    let (stopping, speed) = (body.time_lost(speeds, turn), before.min(after));
    if speed == 0.0 || !(Path::STRAIGHT..SHARPEST).contains(&turn.abs()) {
        return stopping;
    }
    let room = Curve::full_room(body, speed, turn).min(USUAL_ROOM * body.reach());
    let curve = Curve::new(body, speed, turn, room);
    let ramps =
        body.time_lost([before, curve.speed], 0.0) + body.time_lost([curve.speed, after], 0.0);
    // The arc is shorter than the corner, but counting that would favour ways with many corners.
    let slower = curve.radius * turn.abs() * (1.0 / curve.speed - 1.0 / speed);
    stopping.min(ramps + slower + CHORD_TIME * turn.abs())
}
