//! Ordering drafts that were made side by side, each without knowing of the others.

use baton_model::{PlanId, RobotId};

use super::{
    Clash, Draft, Forecast, Margins, Precedences, Region, forecast::Track, schedule::Waits,
    timeline::lag,
};

/// Drafts that keep clear of each other, on the timeline that each was made for.
///
/// Their gates rule out contact between them. Their forecasts may have differed a little, so
/// together with the committed plans they may still form a ring, which a [`Forecast`] finds.
#[derive(Debug)]
pub struct Concurrent(Forecast);

impl Concurrent {
    /// No drafts.
    pub fn new(margins: Margins) -> Self {
        Self(Forecast { margins, region: Region::ALL, tracks: Vec::new(), waits: Waits::default() })
    }

    /// Adds a robot's draft, unless it meets one that is there. In its precedences, the id of a plan
    /// is the place of that draft, from 0.
    pub fn add(&mut self, robot: &RobotId, draft: &Draft) -> Result<Precedences, Clash> {
        let precedences = draft.order(&self.0)?;
        let Forecast { margins, tracks, waits, .. } = &mut self.0;
        tracks.push(Track {
            robot: robot.clone(),
            plan: PlanId(tracks.len() as u64),
            reach: draft.body.reach() + margins.clearance,
            lag: lag(draft.body),
            strides: draft.strides(),
            firm: 0.0,
        });
        waits.own.push(0..0);
        Ok(precedences)
    }
}
