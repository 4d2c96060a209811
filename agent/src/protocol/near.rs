//! The precedences of a robot's own plan that matter now. In a large fleet a plan has hundreds, and
//! going through all of them at each of the robot's reports would be most of an agent's work.

use std::{fmt, sync::Arc};

use baton_planning::cobra::Precedence;

use crate::ledger::Plan;

/// Metres further than asked that a list is good for.
const SPARE: f64 = 3.0;

/// It only saves time: what it gives is the same with or without it.
#[derive(Clone, Default)]
pub(super) struct Near {
    of: Arc<Vec<Precedence>>,
    stretch: [f64; 2],
    indices: Vec<usize>,
}

impl Near {
    /// In order, all precedences with a gate from `driven` to `limit`, and some more.
    pub fn within(
        &mut self,
        plan: &Plan,
        driven: f64,
        limit: f64,
    ) -> impl Iterator<Item = &Precedence> {
        if !Arc::ptr_eq(&self.of, &plan.behind)
            || driven < self.stretch[0]
            || limit > self.stretch[1]
        {
            (self.of, self.stretch) = (plan.behind.clone(), [driven, limit + SPARE]);
            let is_near = |it: &Precedence| {
                it.gates[0].stop <= limit + SPARE && it.gates[it.gates.len() - 1].stop >= driven
            };
            self.indices = (0..self.of.len()).filter(|&at| is_near(&self.of[at])).collect();
        }
        self.indices.iter().map(|&at| &self.of[at])
    }
}

impl fmt::Debug for Near {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("..")
    }
}
