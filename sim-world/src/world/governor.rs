//! Keeps a simulated robot within its limits of acceleration and braking.
//!
//! The speed is constant within a step, and changes by at most a limit's worth between two. It is
//! worked out here from the limits alone, not from the motion model that plans use.

use baton_model::{Body, Path};

/// How a robot drives in one step.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pace {
    pub speed: f64,
    /// The distance along the path that it must not pass.
    pub stop: f64,
}

/// What a robot can do in one step of `span` seconds.
#[derive(Debug, Clone, Copy)]
pub(super) struct Governor {
    span: f64,
    top_speed: f64,
    /// The most speed that it gains and loses.
    gain: f64,
    loss: f64,
    /// What it can lose if it was braking for a stop when its share fell.
    most_loss: f64,
    /// The share of each speed that is left for going along the path.
    share: f64,
}

impl Governor {
    /// `shares` are those of its speed and of its acceleration that the robot may use, and of its braking
    /// when it must.
    pub fn new(body: Body, span: f64, shares: [f64; 3]) -> Self {
        let (top_speed, limits) = (body.max_speed(), body.limits());
        let change =
            |limit: Option<f64>, share: f64| limit.map_or(top_speed, |it| it * share * span);
        let [loss, most_loss] = [shares[1], shares[2]].map(|it| change(limits.max_braking, it));
        let gain = change(limits.max_acceleration, shares[1]);
        Self { span, top_speed, gain, loss, most_loss, share: shares[0] }
    }

    /// The speed limit of the leg that ends at a waypoint.
    pub fn limit(&self, path: &Path, waypoint: usize) -> f64 {
        path.speed_to(waypoint).min(self.top_speed) * self.share
    }

    /// The pace of a robot that drove at `speed` in the last step, and wants to make the share
    /// `eagerness` of its leg's. It brakes in time for its permit, a corner and a slower leg.
    pub fn pace(
        &self,
        path: &Path,
        [progress, permit]: [f64; 2],
        speed: f64,
        eagerness: f64,
    ) -> Pace {
        let next = path.distances().partition_point(|&reached| reached <= progress);
        let wanted =
            (self.limit(path, next) * eagerness).clamp(speed - self.loss, speed + self.gain);
        let in_sight = progress + wanted * self.span * (1.0 + wanted / self.loss);
        let mut pace = Pace { speed: wanted, stop: permit };
        for (waypoint, &distance) in path.distances().iter().enumerate().skip(next) {
            if distance >= permit || distance > in_sight {
                break;
            }
            if path.corner_at(waypoint).is_some() {
                pace.stop = distance;
                break;
            }
            let limit = self.limit(path, waypoint + 1);
            pace.speed = pace.speed.min(self.slowing_to(limit, distance - progress));
        }
        let [gently, firmly] =
            [self.loss, self.most_loss].map(|loss| self.stopping_in(pace.stop - progress, loss));
        Pace { speed: pace.speed.min(gently.max(firmly.min(speed - self.most_loss))), ..pace }
    }

    /// The speed from which steps that each lose so much add up to exactly `distance`.
    fn stopping_in(&self, distance: f64, loss: f64) -> f64 {
        let steps = (((1.0 + 8.0 * distance / (loss * self.span)).sqrt() - 1.0) / 2.0).floor();
        distance / self.span / (steps + 1.0) + loss * steps / 2.0
    }

    /// The speed that leaves room, after this step, to brake to `limit` within `distance`.
    fn slowing_to(&self, limit: f64, distance: f64) -> f64 {
        let square = self.loss.powi(2) + limit.powi(2) + 2.0 * self.loss / self.span * distance;
        limit.max(square.sqrt() - self.loss)
    }
}
