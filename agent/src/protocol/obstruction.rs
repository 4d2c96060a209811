//! What lies on a robot's path that no gate knows of. A permit stops short of it.

use baton_model::RobotId;

use super::{context::Context, stray};
use crate::ledger::Progress;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Obstructions<'a> {
    /// How far the robot may drive before it is too near to a stray, and which.
    pub stray: Option<(f64, &'a RobotId)>,
    /// The same for an area that was closed after the plan was made. The robot's own sensors tell
    /// better whether a blockage that it found is still there.
    pub closure: Option<(f64, &'a str)>,
    /// The same for a wall that a change of the site brings.
    wall: Option<f64>,
}

impl<'a> Obstructions<'a> {
    pub fn ahead(progress: Progress, context: &'a Context) -> Self {
        let (state, id) = (context.replica.state(), context.id());
        let Some((me, plan)) = context.member().and_then(|it| Some((it, it.trip()?))) else {
            return Self::default();
        };
        let stray =
            stray::in_the_way(state, id, progress.distance, context.config.site.clearance());
        let closures = context.dispatch().closures(me);
        let new =
            state.closed.iter().filter(|it| it.1.came_after(plan.id) && !it.1.was_found_by(id));
        let entries = new.filter_map(|(name, closure)| {
            Some((closures.entry(&closure.area, &plan.way(), progress.permit)?, name.as_str()))
        });
        let wall = state.sites.limit(id, plan);
        Self { stray, closure: entries.min_by(|a, b| a.0.total_cmp(&b.0)), wall }
    }

    pub fn clear_of_strays_to(self) -> f64 {
        self.stray.map_or(f64::INFINITY, |stray| stray.0)
    }

    pub fn clear_to(self) -> f64 {
        self.closure
            .map(|it| it.0)
            .into_iter()
            .chain(self.wall)
            .fold(self.clear_of_strays_to(), f64::min)
    }

    /// What keeps the robot from going beyond a distance, in words.
    pub fn at(self, distance: f64) -> Option<String> {
        let stray = self.stray.filter(|it| it.0 <= distance);
        let closure = self.closure.filter(|it| it.0 <= distance);
        (stray.map(|it| format!("{} is astray in its way", it.1)))
            .or_else(|| closure.map(|it| format!("the closed area {} is in its way", it.1)))
            .or_else(|| {
                self.wall
                    .filter(|&it| it <= distance)
                    .map(|_| "a new wall is in its way".to_owned())
            })
    }
}
