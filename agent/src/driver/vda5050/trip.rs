//! The plan that a vehicle drives, and how far its states show it to have come.

use std::sync::Arc;

use baton_model::{Path, PlanId, Point};

use super::{
    memory::Memory,
    status::{Control, Pose, Status},
};

/// What the agent, too, allows beyond the tracking error.
const SLACK: f64 = 0.001;
/// Progress stays this short of the path's end until the vehicle has arrived.
const LAST_BIT: f64 = 1e-6;
/// How exactly a vehicle must take the heading at the end of its path, in radians.
pub(super) const HEADING_TOLERANCE: f64 = 0.1;
/// A deviation of 0 would mean the maker's own, however large.
pub(super) const LEAST_DEVIATION: f64 = 0.001;
/// On a path with curves, so much of the tracking error is left for the edges to differ from it.
const SLACK_SHARE: f64 = 0.25;

#[derive(Debug, Clone)]
pub(super) struct Trip {
    pub plan: PlanId,
    pub path: Arc<Path>,
    pub heading: Option<f64>,
    /// How far from the path the vehicle may be.
    pub tolerance: f64,
    /// The nodes' allowed deviation. What it leaves of the tolerance is for the edges.
    pub deviation: f64,
}

impl Trip {
    /// The tracking error is 0 for a robot that the scenario does not list.
    pub fn new(
        (plan, path, heading): (PlanId, Arc<Path>, Option<f64>),
        tracking_error: f64,
        deviation: Option<f64>,
    ) -> Self {
        let tolerance =
            if tracking_error > 0.0 { tracking_error } else { deviation.unwrap_or(0.0) };
        let has_curves = path.waypoints().iter().any(|waypoint| waypoint.curvature != 0.0);
        let most = tolerance * if has_curves { 1.0 - SLACK_SHARE } else { 1.0 };
        let deviation = deviation.unwrap_or(most).min(most).max(LEAST_DEVIATION);
        let heading = heading.map(|heading| Point::facing(heading).heading());
        Self { plan, path, heading, tolerance, deviation }
    }

    /// The progress that a state vouches for, which may be less than an earlier one did.
    pub fn progress(&self, memory: &Memory, status: &Status, pose: &Pose) -> f64 {
        if status.control() != Control::Fleet {
            return 0.0;
        }
        if self.is_at_permit(memory, status, pose) {
            return memory.permit;
        }
        // A node counts as passed from as far off as its deviation.
        let passed = status.passed(self.plan).map_or(0.0, |node| node - self.deviation);
        let from = memory.progress.max(passed);
        let to = status.next(self.plan).unwrap_or(memory.permit);
        let located = self.locate([from, to], pose.position());
        located.unwrap_or(from).min(self.path.length() - LAST_BIT)
    }

    /// Whether the vehicle has done all that its permit asks.
    pub fn is_at_permit(&self, memory: &Memory, status: &Status, pose: &Pose) -> bool {
        let permit = memory.permit;
        let is_near =
            self.path.position_at(permit).distance(pose.position()) <= self.tolerance + SLACK;
        let has_passed = status.passed(self.plan).is_some_and(|node| node >= permit);
        let turn = |heading| Point::facing(pose.theta).angle_to(Point::facing(heading)).abs();
        let must_turn = permit >= self.path.length()
            && self.heading.is_some_and(|heading| turn(heading) > HEADING_TOLERANCE);
        // It takes no order for less than the least deviation.
        let needs_nothing = permit - memory.progress <= LEAST_DEVIATION && !must_turn;
        let rests = !status.driving && status.nodes_ahead() == 0;
        rests && is_near && (has_passed || needs_nothing)
    }

    /// Whether the vehicle has ended its order for the whole permit, wherever that has left it.
    pub fn has_finished(&self, memory: &Memory, status: &Status) -> bool {
        status.is_idle() && status.passed(self.plan).is_some_and(|node| node >= memory.permit)
    }

    /// The distance at which a stretch first passes a position, if it does within the tolerance. A path
    /// may come by twice, and the first pass claims no more than is true.
    pub fn locate(&self, [from, to]: [f64; 2], position: Point) -> Option<f64> {
        let passes = self.path.pieces(from, to).map(|[(near, start), (far, end)]| {
            let nearest = position.nearest_on(start, end);
            ((near + start.distance(nearest)).min(far), nearest.distance(position))
        });
        let mut passes = passes.filter(|pass| pass.1 <= self.tolerance + SLACK);
        let first = passes.next()?;
        // The next chords of a curve, or the leg after a corner, belong to the same pass.
        let same = passes.take_while(|pass| pass.0 - first.0 <= 2.0 * self.tolerance);
        let nearer = |best: (f64, f64), it: (f64, f64)| {
            if it.1 < best.1 - Path::ROUNDING { it } else { best }
        };
        Some(same.fold(first, nearer).0)
    }
}
